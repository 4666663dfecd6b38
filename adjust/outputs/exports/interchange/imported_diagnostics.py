"""The keys `acknowledge` and `imported_diagnostics` of an imported project.

The project holds values only, so the diagnostics of the readers, edits and frame changes do not arise from it again.
Those that are critical or acknowledged are written into it, or an import would raise the verdict.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from adjust.adjustment.pipeline.survey_adjustment import adjust_survey
from adjust.core.codes.loading import GNSS_HEIGHTS_NEED_GEOID
from adjust.core.diagnostic import Diagnostic, Severity
from adjust.core.errors import AdjustmentError, InputError
from adjust.inputs.documents.source import FileResolver, Source
from adjust.inputs.loading.loader import load_file
from adjust.model.project.keys.acknowledgements import Acknowledgement, apply_acknowledgements
from adjust.model.project.notation.yaml_text import format_flow
from adjust.model.project.source_file import SourceFile
from adjust.model.project.survey import Survey


def format_diagnostic_keys(survey: Survey, project_text: str, directory: Path) -> str:
    """Return the YAML to append to `project_text`, which is `survey` as a project file in `directory`."""
    diagnostics = apply_acknowledgements(survey.diagnostics, survey.settings.acknowledge)
    significant = [
        diagnostic
        for diagnostic in diagnostics
        if diagnostic.severity == Severity.CRITICAL or diagnostic.acknowledgement
    ]
    lost: list[Diagnostic] = []
    geoid_line = ""
    if significant or survey.frame_errors or survey.stations.input_positions:
        imported = _load_project_text(project_text, directory)
        lost = [*_select_lost(significant, imported), *_find_lost_frame_errors(survey, imported)]
        if imported and _needs_geoid(imported) and not _needs_geoid(survey):
            geoid_line = "\ngeoid: 0  # the heights were given above the ellipsoid\n"
    entries = {
        "acknowledge": [entry.to_keys() for entry in _relocate_acknowledgements(survey, diagnostics, lost)],
        "imported_diagnostics": list(map(_serialize_diagnostic, lost)),
    }
    return geoid_line + "".join(
        f"\n{key}:\n" + "".join(f"  - {format_flow(item)}\n" for item in items)
        for key, items in entries.items()
        if items
    )


def _needs_geoid(survey: Survey) -> bool:
    """Return whether `survey` reports a missing geoid. An import can cause that: it writes ellipsoidal heights as h."""
    return any(diagnostic.code == GNSS_HEIGHTS_NEED_GEOID.code for diagnostic in survey.diagnostics)


class _InMemoryProjectResolver(FileResolver):
    """Supplies `content` as the top file, and reads any others from `directory`."""

    def __init__(self, directory: Path, content: bytes) -> None:
        super().__init__(directory)
        self._content = content

    def open(self, name: str, parent: SourceFile | None = None) -> Source:
        return super().open(name, parent) if self.files else self.add_file(name, name, None, self._content)


def _load_project_text(text: str, directory: Path) -> Survey | None:
    """Return None if `text` cannot be loaded yet, as when an archive's geoid grid is still to be extracted."""
    with suppress(InputError):
        resolver = _InMemoryProjectResolver(directory, text.encode())
        return load_file(directory / "project.yaml", resolver=resolver, requires_observations=False)
    return None


def _select_lost(diagnostics: Sequence[Diagnostic], imported: Survey | None) -> Iterator[Diagnostic]:
    """Yield those of `diagnostics` for which `imported` has none with the same code, severity and stations."""

    def get_key(diagnostic: Diagnostic) -> tuple[str, str, frozenset[str]]:
        return diagnostic.code, diagnostic.severity, frozenset(diagnostic.stations)

    recurring = Counter(map(get_key, imported.diagnostics if imported else ()))
    for diagnostic in diagnostics:
        recurring[get_key(diagnostic)] -= 1
        if recurring[get_key(diagnostic)] < 0:
            yield diagnostic


def _find_lost_frame_errors(survey: Survey, imported: Survey | None) -> Sequence[Diagnostic]:
    """Return the frame errors of `survey` that `imported` lacks, and that exceed the adjusted precision.

    If `survey` cannot be adjusted, its precision is unknown, and all of them count.
    """
    recurring_codes = {error.diagnostic.code for error in (imported.frame_errors if imported else ())}
    lost = {
        (error.diagnostic.code, error.diagnostic.file): error.diagnostic
        for error in survey.frame_errors
        if error.diagnostic.code not in recurring_codes
    }
    if lost and len(survey.observations):
        with suppress(AdjustmentError):
            return [
                diagnostic
                for diagnostic in adjust_survey(survey).diagnostics
                if (diagnostic.code, diagnostic.file) in lost
            ]
    return apply_acknowledgements(lost.values(), survey.settings.acknowledge)


def _serialize_diagnostic(diagnostic: Diagnostic) -> dict[str, Any]:
    values = {
        "code": diagnostic.code,
        "severity": diagnostic.severity != Severity.CRITICAL and diagnostic.severity,
        "message": str(diagnostic.message),
        "stations": list(diagnostic.stations),
        "acknowledgement": diagnostic.acknowledgement,
    }
    return {key: value for key, value in values.items() if value}


def _relocate_acknowledgements(
    survey: Survey, diagnostics: Sequence[Diagnostic], lost: Sequence[Diagnostic]
) -> Iterator[Acknowledgement]:
    """Yield the entries of `survey`, with station names in place of each file and line.

    An entry that matches only `lost` diagnostics is omitted, since those carry its reason. One stays unchanged if it
    has no stations, or if they would also match an unacknowledged diagnostic; it is then reported as unmatched.
    """
    unacknowledged = [diagnostic for diagnostic in (*diagnostics, *lost) if diagnostic.acknowledgement is None]
    recurring = [diagnostic for diagnostic in diagnostics if diagnostic not in lost]
    for entry in survey.settings.acknowledge:
        if entry.file is None and not entry.lines:
            yield entry
            continue
        name_lists = [diagnostic.stations for diagnostic in recurring if entry.matches(diagnostic)]
        if not name_lists and any(map(entry.matches, lost)):
            continue
        name_lists = name_lists or ([entry.stations] if entry.stations else _list_row_stations(survey, entry))
        relocated = [replace(entry, file=None, lines=(), stations=names) for names in dict.fromkeys(name_lists)]
        is_wider = any(candidate.matches(diagnostic) for candidate in relocated for diagnostic in unacknowledged)
        yield from relocated if relocated and all(name_lists) and not is_wider else [entry]


def _list_row_stations(survey: Survey, entry: Acknowledgement) -> list[tuple[str, ...]]:
    """Return the station names of each observation on the lines of `entry`."""
    rows = survey.observations
    selected = np.zeros(len(rows), bool)
    for span in entry.lines:
        selected |= (rows.line >= span.start) & (rows.line < span.stop)
    selected &= np.isin(
        rows.file, [index for index, file in enumerate(survey.files) if entry.file in (None, file.name)]
    )
    ends = np.column_stack([rows.at[selected], rows.back[selected], rows.to[selected]])
    return [tuple(survey.stations.get_names(row[row >= 0])) for row in ends]
