"""Loading of an archive's survey from its recorded files, CRS definitions and defaults, and from nothing else."""

import re
import shutil
import tempfile
import weakref
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

import orjson

from adjust.core.errors import InputError, create_input_error
from adjust.core.i18n.translation import languages
from adjust.inputs.documents.source import FileResolver, Source
from adjust.inputs.formats.registry import describe_missing_plugins
from adjust.inputs.loading.loader import load_file
from adjust.model.project.source_file import SourceFile
from adjust.model.project.survey import Survey
from adjust.outputs.archives.container import ARCHIVE_FORMAT, MANIFEST, Container, is_archive, replace_surrogates
from adjust.outputs.archives.migration import has_changed_default, migrate_defaults

# The ways in which a CRS definition can make PROJ open a file by its path.
_PATH_IN_CRS = re.compile(r"""(?:PARAMETERFILE\[[^\]]*?,\s*"|(?:init|grids|file|model)\s*=\s*"*)[^"\s]*[/\\]""", re.I)


def load_project_or_archive(path: Path, changes: Sequence[str] = ()) -> Survey:
    """Return the survey of the project or archive at `path`, with the KEY=VALUE texts of `changes` applied."""
    return Archive(path).load_survey(changes) if is_archive(path) else load_file(path, changes)


class Archive:
    """A verified archive and its manifest. Raises InputError if either is invalid, or has a newer format."""

    def __init__(self, path: Path) -> None:
        self.container = Container(path)
        try:
            manifest = orjson.loads(self.container.read(MANIFEST))
            if manifest["format"] > ARCHIVE_FORMAT:
                raise create_input_error(
                    str(path),
                    0,
                    f"this archive has format {manifest['format']}, newer than this release reads: upgrade adjust",
                )
            self.project = str(manifest["project"])
            self.language = str(manifest["options"]["language"])
            self.changes = [str(change) for change in manifest["options"]["set"]]
            self.members = _to_string_dict(manifest["files"])
            self.grids = _to_string_dict(manifest["crs"])
            self.defaults = migrate_defaults(_to_string_dict(manifest["defaults"]))
            self.versions = _to_string_dict(manifest["versions"])
            self.links = {(str(link["in"]), str(link["path"])): str(link["file"]) for link in manifest["links"]}
            if not {self.project, *self.links.values()} <= self.members.keys():
                raise KeyError("files")
            if any(_PATH_IN_CRS.search(value) for value in self.defaults.values()):
                raise InputError([self.container.create_problem(MANIFEST, "names a file outside the archive")])
        except ValueError, KeyError, TypeError, AttributeError:
            raise InputError([self.container.create_problem(MANIFEST, "is not the manifest of an archive")]) from None

    def load_survey(self, changes: Sequence[str] = (), with_current_defaults: bool = False) -> Survey:
        """Load the survey with the archive's overrides and then `changes`, under its own or the current defaults."""
        if missing := describe_missing_plugins(self.defaults):
            raise create_input_error(str(self.container.path), 0, "; ".join(missing))
        resolver = _ArchiveResolver(self, changes)
        for key, value in self.defaults.items():
            if not (with_current_defaults and has_changed_default(key)):
                resolver.provenance.defaults[key] = value
        survey = load_file(Path(self.project), [*self.changes, *changes], resolver=resolver)
        language = self.language if self.language in languages() else survey.settings.language
        return replace(survey, settings=replace(survey.settings, language=language))


def _to_string_dict(values: Any) -> dict[str, str]:
    return {str(key): str(value) for key, value in values.items()}


class _ArchiveResolver(FileResolver):
    """Resolves paths through the manifest, never on the disk. Members are extracted under numeric names."""

    def __init__(self, archive: Archive, changes: Sequence[str]) -> None:
        super().__init__(Path(tempfile.mkdtemp(prefix="adjust-")))
        weakref.finalize(self.provenance, shutil.rmtree, self.base, ignore_errors=True)
        self.archive = archive
        self.trusted_crs = {change.partition("=")[2].strip() for change in changes}
        self.provenance.archive = archive.container.path
        self.paths = {
            name: self.base / str(number) / (re.sub(r"[^\w.-]|^\.+", "_", PurePosixPath(name).name)[-100:] or "_")
            for number, name in enumerate(archive.members)
        }
        if len(set(archive.members.values())) < len(archive.members):
            raise InputError([archive.container.create_problem(MANIFEST, "lists one member as several files")])

    def find_path(self, name: str, parent: SourceFile | None) -> Path:
        known = self.archive.links.get((parent.name if parent else "", replace_surrogates(name)))
        if known is None:
            return self.base / "absent"
        path = self.paths[known]
        if not path.exists():
            path.parent.mkdir()
            path.write_bytes(self.archive.container.read(self.archive.members[known]))
        return path

    def open(self, name: str, parent: SourceFile | None = None) -> Source:
        if (parent.name if parent else "", replace_surrogates(name)) not in self.archive.links:
            raise ValueError(f"{name} is not in the archive, and an archive cannot use files outside it")
        return super().open(name, parent)

    def get_names(self, path: Path) -> tuple[str, str]:
        name = next(name for name, member_path in self.paths.items() if member_path == path)
        return name, f"{self.archive.container.path}/{self.archive.members[name]}"

    def resolve_crs(self, text: str, define: Callable[[], str] | None = None) -> str:
        if text not in self.archive.grids and (define or text in self.trusted_crs):
            return super().resolve_crs(text, define)
        definition = self.archive.grids.get(text)
        if definition is None or _PATH_IN_CRS.search(definition):
            raise ValueError("the archive does not record this CRS, or its definition names a file outside the archive")
        return self.provenance.grids.setdefault(text, definition)
