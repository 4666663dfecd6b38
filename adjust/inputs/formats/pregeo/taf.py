"""Reader for the TAF, the cadastre's current table of fiducial points: one point a line, in fixed columns."""

import re
import unicodedata

from adjust.core.codes import files as codes
from adjust.core.i18n.messages import format_message
from adjust.inputs.documents.context import ReaderContext
from adjust.inputs.documents.document import Document
from adjust.inputs.documents.format import SCORE_CERTAIN, Format
from adjust.inputs.documents.source import Source
from adjust.model.project.fiducials import FiducialName

# Up to the end of the easting, in column 126. The heights after it are of another mark, on a datum that is not stated.
_RECORD = re.compile(
    r"(?P<comune>[A-Z][0-9]{3})(?P<section>[A-Z ]).(?P<sheet>[ 0-9]{4}).(?P<annex>[0-9A-Z ]).(?P<number>[ 0-9]{4})"
    r".{13}(?P<description>.{70})[ |](?P<north>[-+ 0-9.,]{12})[ |](?P<east>[-+ 0-9.,]{12})(?![0-9.,])"
)
_EASTING_END_COLUMN = 126
_LETTERED_SHEETS = {10: "A", 11: "B"}  # by their hundreds


def score_source(source: Source) -> float:
    lines = [line for line in _split_lines(source.header) if line.strip()][:20]
    match_count = sum(bool(_RECORD.match(line.ljust(_EASTING_END_COLUMN))) and len(line) > 114 for line in lines)
    return SCORE_CERTAIN if 2 * match_count >= len(lines) > 0 else 0.0


def read_document(source: Source, context: ReaderContext) -> Document:
    document = Document(source, is_catalogue=True)
    lines = _split_lines(source.text)
    invalid_lines = []
    uncomputed_count = 0
    for line, text in enumerate(lines, 1):
        if not text.strip():
            continue
        is_truncated = line == len(lines) and len(text) < _EASTING_END_COLUMN
        if is_truncated or not (cells := _parse_point(text)):
            invalid_lines.append(line)
        elif cells["fiducial_e"] or cells["fiducial_n"]:
            document.stations.add_row(line, cells)
        else:
            uncomputed_count += 1
    if invalid_lines:
        # A province has thousands of points, and a job needs three: a missing one is reported by name.
        message = format_message(
            "this line does not have the TAF's columns, or is truncated, and is skipped ({count} in all)",
            count=len(invalid_lines),
        )
        document.add_diagnostic(codes.TAF_LINE_SKIPPED, invalid_lines[0], message, lines=invalid_lines)
    document.report_skipped({format_message("points whose coordinates are not computed"): uncomputed_count})
    return document


def _split_lines(text: str) -> list[str]:
    """Return the lines with one character to a column, even if an editor has decomposed the accented letters."""
    return unicodedata.normalize("NFC", text).replace("\xa0", " ").split("\n")


def _parse_point(text: str) -> dict[str, str | float] | None:
    if not (match := _RECORD.match(text.ljust(_EASTING_END_COLUMN))):
        return None
    try:
        hundreds, remainder = divmod(sheet := int(match["sheet"]), 100)
        label = f"{_LETTERED_SHEETS[hundreds]}{remainder:02}" if hundreds in _LETTERED_SHEETS else f"{sheet:03}"
        annex = match["annex"].strip() or "0"
        name = FiducialName(int(match["number"]), label + annex, match["comune"], match["section"].strip())
        east, north = (float(match[axis].replace(",", ".")) for axis in ("east", "north"))
    except ValueError:
        return None
    return {"id": str(name), "fiducial_e": east, "fiducial_n": north, "note": match["description"].strip()}


FORMAT = Format("taf", "cadastral TAF lists", (".taf",), score_source, read_document)
