"""Plausibility checks on one file's rows: the range of angles, and instrument and target heights."""

import math

import numpy as np

from adjust.core.arrays import FloatArray, create_mask
from adjust.core.codes import loading as codes
from adjust.core.diagnostic import Diagnostic, DiagnosticType, Location
from adjust.core.i18n.messages import format_list, format_message
from adjust.inputs.cells.parser import CellParser
from adjust.inputs.documents.document import Document
from adjust.inputs.reductions.fieldwork.row_conversion import ConvertedRows
from adjust.model.observations import kinds
from adjust.model.observations.table import Observations
from adjust.model.project.source_file import SourceFile

_MAX_POLE_HEIGHT = 8.0  # metres; anything taller is a signal or a tower
_MAX_TOWER_HEIGHT = 60.0  # metres
_MIN_TOWER_SIGHT_LENGTH = 1000.0  # metres; towers are built for long lines
_MAX_LISTED_LINES = 5


def check_row_plausibility(cells: CellParser, rows: ConvertedRows, document: Document) -> None:
    """Add diagnostics to `document` for implausible angles and heights in its `cells`, converted as `rows`."""
    observations = rows.observations
    _check_angle_range(observations, document)
    for key in ("hi", "ht"):
        if key in cells.table.columns:
            _check_height_range(key, cells, observations, document)


def _check_angle_range(observations: Observations, document: Document) -> None:
    exceeds_turn = kinds.HORIZONTAL_ANGLE[observations.kind] & (np.abs(observations.value) > 1.001 * math.tau)
    if exceeds_turn.any():
        text = format_message(
            "an angle exceeds a full turn ({count} in all): is the angle unit right?", count=exceeds_turn.sum()
        )
        document.add_diagnostic(codes.ANGLE_EXCEEDS_FULL_TURN, observations.line[exceeds_turn][0], text)


def create_diagnostic_at_lines(
    diagnostic_type: DiagnosticType, text: str, file: SourceFile, lines: list[int]
) -> Diagnostic:
    """Return a diagnostic whose message starts with the first few of `lines`."""
    sources = [file.format_source(line) for line in dict.fromkeys(lines)]
    return diagnostic_type.create(
        text, Location(file.name, lines[0], format_list(sources, _MAX_LISTED_LINES)), sources=sources
    )


def _check_height_range(key: str, cells: CellParser, observations: Observations, document: Document) -> None:
    height: FloatArray = getattr(observations, key)
    is_relevant = observations.use & kinds.DETERMINES_HEIGHT[observations.kind]
    is_too_tall = is_relevant & (np.abs(height) > _MAX_POLE_HEIGHT)
    if not is_too_tall.any():
        return
    is_short = kinds.ANY_DISTANCE[observations.kind] & (observations.value < _MIN_TOWER_SIGHT_LENGTH)
    excludes_tower = (
        create_mask(cells.row_count, observations.row[is_short])[observations.row] | ~kinds.SIGHTED[observations.kind]
    )
    is_too_tall &= excludes_tower | (np.abs(height) > _MAX_TOWER_HEIGHT)
    if is_too_tall.any():
        text = format_message(
            "{key} is {height:g} m, too much for a tripod or a pole: check its unit and decimal point",
            key=key,
            height=height[is_too_tall][0],
        )
        lines = [cells.table.get_line(row, key) for row in observations.row[is_too_tall].tolist()]
        document.diagnostics.append(
            create_diagnostic_at_lines(codes.IMPLAUSIBLE_SETUP_HEIGHT, text, document.source.file, lines)
        )
