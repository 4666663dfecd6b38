"""Detection of the cells of a levelling book that are discarded when its lines are joined into runs."""

import numpy as np

from adjust.core.codes import loading as codes
from adjust.core.diagnostic import Diagnostic
from adjust.core.i18n.messages import format_list, format_message
from adjust.inputs.cells.parser import CellParser
from adjust.model.project.keys.rows import ROW_KEYS

_BOOK_KEYS = ("at", "from", "back", "fore", "intermediate", "length", "code", "note")


def check_level_book_usage(cells: CellParser, diagnostics: list[Diagnostic]) -> None:
    """Report the ignored `cells`. A run takes its keys from the line that closes it on a named point."""
    if not cells.table.columns.keys() & {"back", "fore", "intermediate"}:
        return
    is_sighted = cells.has("fore") | cells.has("intermediate")
    book_rows = np.flatnonzero((is_sighted | cells.has("back")) & ~cells.has("to"))
    is_closing = (is_sighted & (cells.has("at") | cells.has("from")))[book_rows]
    if not is_closing.any():
        return
    closing_rows = book_rows[is_closing]
    closed_by = closing_rows[np.minimum(np.searchsorted(closing_rows, book_rows), len(closing_rows) - 1)]
    discarded = {}
    for key in cells.table.columns:
        if key not in _BOOK_KEYS and key in ROW_KEYS:
            texts = cells.get_texts(key)
            pairs = zip(book_rows.tolist(), closed_by.tolist(), strict=True)
            discarded[key] = [row for row, last in pairs if row in texts and texts[row] != texts.get(last)]
    _report_discarded(
        cells, discarded, format_message("a run takes it from the line that closes it on a named point"), diagnostics
    )
    has_length = cells.parse_lengths("length", 0.0, needs_unit=True)[book_rows] > 0
    runs_without_length = closed_by[is_sighted[book_rows] & ~cells.has("length")[book_rows]]
    is_unused = has_length & (~is_sighted[book_rows] | np.isin(closed_by, runs_without_length))
    suggestion = format_message("give it beside every fore or intermediate reading of the run, and nowhere else")
    _report_discarded(cells, {"length": book_rows[is_unused].tolist()}, suggestion, diagnostics)


def _report_discarded(
    cells: CellParser, discarded: dict[str, list[int]], suggestion: str, diagnostics: list[Diagnostic]
) -> None:
    if rows := set().union(*discarded.values()):
        keys = format_list([key for key in discarded if discarded[key]])
        text = format_message(
            "{keys} ignored in the book (rows: {count}): {suggestion}",
            keys=keys,
            count=len(rows),
            suggestion=suggestion,
        )
        location = cells.errors.file.locate(cells.table.lines[min(rows)])
        diagnostics.append(codes.LEVEL_BOOK_KEY_IGNORED.create(text, location))
