"""Create a project from raw files and the answers to a few questions."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from adjust.core.errors import InputError, create_input_error
from adjust.core.files import write_files
from adjust.core.i18n.messages import format_message
from adjust.inputs.documents.format import Format
from adjust.inputs.documents.source import Source
from adjust.inputs.formats import project_file, registry
from adjust.inputs.loading.document_cache import DocumentCache
from adjust.inputs.loading.loader import load_with_edits
from adjust.model.project.source_file import SourceFile
from adjust.outputs.report.model import Translate
from adjust.workbench.editing.form_fields import read_form_values
from adjust.workbench.errors import RequestError
from adjust.workbench.session.runs import EditBufferDirectory
from adjust.workbench.wizard.inspection import FileInspection, suggest_answers
from adjust.workbench.wizard.project_text import generate_project_lines

_HEADER_BYTE_COUNT = 40_000  # enough to detect a file's format
_MAX_FILE_COUNT = 300
_IGNORED_SUFFIXES = (
    ".zip",
    ".html",
    ".pdf",
    ".md",
    ".docx",
    ".dxf",
    ".dwg",
    ".jpg",
    ".png",
    ".geojson",
    ".schema.json",
)


def detect_file_format(path: Path) -> Format | None:
    with suppress(OSError, InputError):
        with path.open("rb") as stream:
            content = stream.read(-1 if path.suffix.lower() == ".xlsx" else _HEADER_BYTE_COUNT)
        return registry.identify_format(Source(SourceFile(path.name, path.name, path, ""), 0, content))
    return None


def is_project(path: Path) -> bool:
    """Return whether `path` is a project file, by its suffix or its content."""
    return path.suffix.lower() in (".yaml", ".yml") or detect_file_format(path) is project_file.FORMAT


def _list_candidate_files(directory: Path) -> list[Path]:
    try:
        paths = sorted(path for path in directory.iterdir() if path.is_file() and path.name[0] != ".")
    except OSError as error:
        raise create_input_error(
            str(directory), 0, f"this directory cannot be read ({error.strerror}): check its permissions"
        ) from None
    return [path for path in paths if not path.name.lower().endswith(_IGNORED_SUFFIXES) and path.name.isprintable()][
        :_MAX_FILE_COUNT
    ]


class ProjectWizard:
    """The projects and survey files beside the raw file, or in the directory, at `path`."""

    def __init__(self, path: Path) -> None:
        self.directory = path if path.is_dir() else path.parent
        self.input_file = None if path.is_dir() else path
        paths = [*_list_candidate_files(self.directory), *([self.input_file] if self.input_file else [])]
        self.projects = {candidate.name: candidate for candidate in paths if is_project(candidate)}
        self.files = {
            candidate.name: file_format
            for candidate in paths
            if candidate.name not in self.projects and (file_format := detect_file_format(candidate))
        }
        self._require_usable_file(path)

    def _require_usable_file(self, path: Path) -> None:
        if self.input_file and self.input_file.name not in self.files:
            load_with_edits(self.input_file, DocumentCache(), ())  # raises an InputError that lists the known formats
        if not self.files and not self.projects:
            raise create_input_error(
                str(path), 0, "this directory holds no project and no survey file: name the one that does"
            )

    def find_existing_project(self) -> Path | None:
        """Return the directory's only project, or the project that the wizard created earlier for the raw file."""
        if not self.input_file:
            return next(iter(self.projects.values())) if len(self.projects) == 1 else None
        project = self.projects.get(f"{self.input_file.stem}.yaml")
        return project if project and self.input_file.name.encode() in project.read_bytes() else None

    def list_choices(self) -> dict[str, Any]:
        """Return the projects and the files that the page offers, and an unused project name."""
        selected = [self.input_file.name] if self.input_file else list(self.files)
        return {
            "directory": self.directory.name,
            "projects": list(self.projects),
            "files": [
                {"name": name, "format": file_format.title, "selected": name in selected}
                for name, file_format in self.files.items()
            ],
            "name": self._find_unused_name(),
        }

    def inspect_files(self, names: Sequence[str]) -> dict[str, Any]:
        """Return the default answers for the files `names`."""
        return suggest_answers(self._create_inspections(names))

    def create_project(self, answers: Mapping[str, Any], translate: Translate) -> Path:
        """Write the project and return its path. An invalid answer raises RequestError; errors in raw files are shown
        later.
        """
        name = read_form_values({"name": answers["name"]}).get("name", "")
        name = name if name.lower().endswith((".yaml", ".yml")) else f"{name}.yaml"
        if Path(name).name != name or "\\" in name or name.startswith("."):
            raise RequestError(format_message("Give the project a file name without a directory."))
        path = self.directory / name
        if os.path.lexists(path):
            raise RequestError(format_message("{file} exists already: choose another name.", file=name))
        content = "\n".join(
            [*generate_project_lines(answers, self._create_inspections(list(answers["files"])), translate), ""]
        ).encode()
        try:
            load_with_edits(path, DocumentCache(), (), (), EditBufferDirectory(path, content))
        except InputError as error:
            if project_errors := [problem.message for problem in error.problems if problem.file == str(path)]:
                raise RequestError("\n".join(project_errors)) from None
        write_files({path: [content]})
        return path

    def _create_inspections(self, names: Sequence[str]) -> dict[str, FileInspection]:
        known = [name for name in self.files if name in names]
        if not known:
            raise RequestError(format_message("Choose at least one file."))
        return {name: FileInspection(self.directory / name) for name in known}

    def _find_unused_name(self) -> str:
        stem = self.input_file.stem if self.input_file else self.directory.name or "project"
        names = (f"{stem}{f'-{number}' if number > 1 else ''}.yaml" for number in range(1, 1000))
        return next((name for name in names if not os.path.lexists(self.directory / name)), "")
