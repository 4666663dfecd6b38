"""Creation of a project from files or from data, and import of other formats."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from os import PathLike
from pathlib import Path
from typing import Any

lazy import networkx

from adjust.core.blas import limit_blas_threads
from adjust.core.diagnostic import Diagnostic
from adjust.core.errors import create_input_error
from adjust.core.files import AnyPath, check_targets, write_files
from adjust.core.records import Immutable
from adjust.model.project.keys.acknowledgements import apply_acknowledgements
from adjust.model.project.raw_file import RawFile
from adjust.model.project.survey import Survey
lazy from adjust.adjustment.network.graph import build_observation_graph
lazy from adjust.inputs.loading.loader import load_file, load_mapping
lazy from adjust.inputs.loading.overrides import format_override
lazy from adjust.inputs.loading.schema import build_project_schema
lazy from adjust.outputs.archives.container import is_archive
lazy from adjust.outputs.archives.importing import extract_survey
lazy from adjust.outputs.archives.reading import load_project_or_archive
lazy from adjust.outputs.exports.interchange.project_writer import format_project

SettingOverrides = Mapping[str, object] | Sequence[str] | None


class Project(Immutable):
    """A survey that has been read and validated by `load` or `build`. It is immutable, and can be pickled."""

    def __init__(self, _survey: Survey) -> None:
        self._survey = _survey

    @property
    def title(self) -> str:
        """The title; empty if the project has none."""
        return self._survey.settings.title

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed or skipped in reading it."""
        return self._survey.assumptions

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings that reading it raised. A result has these too."""
        return self._survey.warnings

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        """The `warnings` and `notes` as records, with the project's acknowledgements. A result has these too."""
        return apply_acknowledgements(self._survey.diagnostics, self._survey.settings.acknowledge)

    @property
    def raw_files(self) -> tuple[RawFile, ...]:
        """A summary of each instrument or controller file."""
        return self._survey.raw_files

    def describe(self) -> str:
        """Return the counts of stations and observations as text."""
        return f"{len(self._survey.stations)} stations, {len(self._survey.observations)} observations"

    def graph(self) -> networkx.MultiGraph:
        """Return a new networkx MultiGraph of the observations.

        A node is a station's name, with `fixed` (letters of enh) and any given `e`, `n` and `h` in metres. On a
        geographic CRS, `latitude` and `longitude` in decimal degrees take the place of `e` and `n`.

        An edge is an observation between two stations, with its `kind`, `source` and `use`; its key is the
        observation's index in `Result.observations`. An angle has two edges, one along each of its sides, and a GNSS
        vector has one for each component. An observed coordinate has none.

        >>> project = adjust.build({"observations": [{"from": "A", "to": "B", "dh": 1.234}]})
        >>> list(project.graph().edges(data="kind"))
        [('A', 'B', 'dh')]
        """

        return build_observation_graph(self._survey)

    def __repr__(self) -> str:
        return f"<Project {self.title!r}: {len(self._survey.observations)} observations>"


def format_overrides(settings: SettingOverrides) -> list[str]:
    """Return `settings`, a mapping or `--set` texts, as a list of KEY=VALUE texts."""

    if isinstance(settings, Mapping):
        return [format_override(key, value) for key, value in settings.items()]
    return [settings] if isinstance(settings, str) else list(settings or ())


def load(path: AnyPath, *, settings: SettingOverrides = None) -> Project:
    """Read a project file, an archive, or a file of any other known format. Raises InputError.

    `settings` override the file's, as `{"datum": "free", "sigma.distance": "3 mm"}` or as the texts of `--set`. A bare
    number is in the project's units. None restores a default; as a station's `fix` or `datum`, it releases the station.

    >>> _ = Path("job.yaml").write_text("observations: [{from: A, to: B, dh: 1.234}]")
    >>> adjust.load("job.yaml", settings={"title": "[draft] site"}).title
    '[draft] site'
    """
    with limit_blas_threads():
        return Project(load_project_or_archive(Path(path), format_overrides(settings)))


def build(project: Mapping[str, Any], *, folder: AnyPath = ".") -> Project:
    """Create a project from a mapping with the keys of a project file. Includes are relative to the directory `folder`.

    A pandas table may stand for `stations`, and for any list of rows. Raises InputError, whose messages start with the
    path of the invalid value.

    >>> adjust.build({"observations": [{"from": "A", "to": "B", "dh": 1.2}, {"from": "B", "dh": 0.4}]})
    Traceback (most recent call last):
    adjust.core.errors.InputError: <project>: observations[1]: this row names no target: add to: NAME
    """
    with limit_blas_threads():
        return Project(load_mapping(project, Path(folder)))


def get_survey(project: Project | AnyPath) -> Survey:
    """Return the survey of `project`, which is loaded first if it is a path."""
    return (project if isinstance(project, Project) else load(project))._survey


def import_files(
    paths: Sequence[AnyPath], target: AnyPath, *, settings: SettingOverrides = None, force: bool = False
) -> Project:
    """Write the files at `paths`, of any known formats, as the one editable project `target`. Raises InputError.

    The first file gives the settings and the units; `settings` are as for `load`. An existing `target` is replaced only
    with `force`. An archive's grids and logo are extracted beside it. Returns the project as it was read.

    >>> _ = Path("day1.csv").write_text("from,to,dh\\nA,B,1.234\\n")
    >>> adjust.import_files(["day1.csv"], "project.yaml")
    <Project '': 1 observations>
    """
    path_list = [] if isinstance(paths, str | PathLike) else list(paths)
    if not path_list:
        raise create_input_error("import", 0, "give a list of one or more files")
    first, *others = sources = list(map(Path, path_list))
    archives = list(filter(is_archive, sources))
    if archives and others:
        raise create_input_error(
            str(archives[0]), 0, "an archive cannot be imported with other files: import it alone first"
        )
    target = Path(target)
    with limit_blas_threads():
        attachments: dict[Path, bytes] = {}
        if archives:
            survey, attachments = extract_survey(first, format_overrides(settings), target.parent)
        else:
            survey = load_file(first, format_overrides(settings), others, requires_observations=False)
        files = {
            path: [data] for path, data in attachments.items() if not (path.is_file() and path.read_bytes() == data)
        }
        files[target] = [format_project(survey, target.parent).encode()]
        check_targets(files, survey.input_paths, force=force)
        write_files(files)
    return Project(survey)


def schema() -> dict[str, Any]:
    """Return the JSON Schema of a project file, with which an editor completes and explains keys.

    >>> adjust.schema()["properties"]["title"]["description"]
    "The report's title."
    """
    return deepcopy(build_project_schema())
