"""Reduction of a levelling book, with one row per point, to one row for each run between named points."""

import math
from collections.abc import Iterable

from adjust.core.arrays import BoolMask
from adjust.inputs.cells.parser import CellParser
from adjust.inputs.documents.document import Cell, Table
from adjust.inputs.edits.markers import MARKER_PREFIX, get_edited_key
from adjust.inputs.fieldbook.levelling.runs import LevelLeg, LevelRun, RunBuilder

_STAFF_KEYS = ("back", "fore", "intermediate")


def reduce_level_book(cells: CellParser) -> Table:
    """Return the table of `cells` with the lines of a levelling book replaced by runs.

    A row with staff readings and no `to` is a line of the book. One without a name is a turning point.
    """
    in_book = (cells.has("back") | cells.has("fore") | cells.has("intermediate")) & ~cells.has("to")
    cells.report_rows(
        cells.has("intermediate") & (~in_book | cells.has("fore") | cells.has("back")),
        "intermediate",
        "an intermediate sight stands alone on its row, with its point in `at`",
    )
    if not in_book.any():
        return cells.table
    if (is_from_to := cells.has("back") & ~in_book).any():
        message = "this file mixes the lines of a levelling book with from-to readings: keep them in two files"
        cells.report_rows(is_from_to, "back", message)
        return Table()
    return _LevelBookReducer(cells).reduce(in_book)


class _LevelBookReducer:
    def __init__(self, cells: CellParser) -> None:
        self.cells = cells
        self.table = cells.table
        self.readings = {key: cells.parse_lengths(key) for key in _STAFF_KEYS}
        self.lengths = cells.parse_lengths("length", needs_unit=True)
        self.output = Table(decimal=self.table.decimal)
        self.builder = RunBuilder()
        self.back: float | None = None  # the back reading that awaits its fore reading
        self.markers: dict[str, Cell] = {}  # that edits left on the lines of the present run
        self.last_back_row = 0  # the row of the latest back reading

    def reduce(self, in_book: BoolMask) -> Table:
        texts = {key: self.cells.get_texts(key) | column.numbers for key, column in self.table.columns.items()}
        for row, line in enumerate(self.table.lines):
            line_cells = {key: column[row] for key, column in texts.items() if row in column}
            if in_book[row]:
                self._read_line(row, line_cells)
            else:
                self.output.add_row(line, line_cells, self.table.setups[row] if self.table.setups else -1)
        self._check_last_run()
        for key, column in self.output.columns.items():
            column.unit = self.cells.get_unit(key)
        return self.output

    def _check_last_run(self) -> None:
        ends_on_intermediate = self.cells.has("intermediate")[self.last_back_row :].any()
        if self.builder.legs or (self.back is not None and not ends_on_intermediate):
            self._report_error(
                self.last_back_row, "this run never closes on a named point: add its fore reading and name"
            )

    def _report_error(self, row: int, message: str) -> None:
        self.cells.errors.add(self.table.lines[row], message)

    def _read_line(self, row: int, line_cells: dict[str, Cell]) -> None:
        name = str(line_cells.get("at") or line_cells.get("from", ""))
        if "intermediate" not in line_cells:  # on which no later reading depends
            self.markers |= _select_markers(line_cells)
        if "fore" in line_cells or "intermediate" in line_cells:
            self._read_sight(row, self.markers | line_cells, name)
        if name and "fore" in line_cells:
            self.markers = _select_next_run_markers(line_cells)
        if "back" in line_cells:
            self._read_back(row, name, has_fore="fore" in line_cells)

    def _read_sight(self, row: int, line_cells: dict[str, Cell], name: str) -> None:
        if self.back is None:
            self._report_error(
                row, "this reading has no back reading before it: add one, on a named point if a line starts there"
            )
            return
        is_fore = "fore" in line_cells
        fore = self.readings["fore" if is_fore else "intermediate"][row]
        leg = LevelLeg(self.back, float(fore), float(self.lengths[row]))
        if is_fore:
            self.back = None
        if name:
            run = self.builder.close_run(name, leg) if is_fore else self.builder.reduce_to(name, leg)
            self._add_run(row, line_cells, run)
        elif is_fore:
            self.builder.add_turning_point(leg)

    def _read_back(self, row: int, name: str, has_fore: bool) -> None:
        """Add the back reading in `row`. `has_fore` states whether the same line has a fore reading."""
        if not has_fore and (self.back is not None or bool(self.builder.legs) == bool(name)):
            self._report_error(
                row,
                "a line starts on a named point, after the last has closed on one: check for a missing name or "
                "fore reading",
            )
        if name:
            self.builder = RunBuilder(name)
        self.back = float(self.readings["back"][row])
        self.last_back_row = row

    def _add_run(self, row: int, line_cells: dict[str, Cell], run: LevelRun) -> None:
        if run.start == run.end:
            message = f"this run returns to {run.end} with no other named point: name one of its turning points"
            self._report_error(row, message)
            return
        if math.isnan(run.height_difference):  # an invalid reading, which has been reported
            return
        cells: dict[str, Cell | None] = {
            key: text for key, text in line_cells.items() if key not in ("at", "intermediate")
        }
        cells["from"] = run.start
        cells["to"] = run.end
        cells["back"] = _format_readings(leg.back for leg in run.legs)
        cells["fore"] = _format_readings(leg.fore for leg in run.legs)
        cells["length"] = run.length
        self.output.add_row(self.table.lines[row], cells)


def _select_markers(line_cells: dict[str, Cell]) -> dict[str, Cell]:
    return {key: cell for key, cell in line_cells.items() if key.startswith(MARKER_PREFIX)}


def _select_next_run_markers(line_cells: dict[str, Cell]) -> dict[str, Cell]:
    """Return the markers that the next run inherits: it is shown as edited, but its sigma is unchanged."""
    key = get_edited_key(None)
    return {key: line_cells[key]} if key in line_cells and "back" in line_cells else {}


def _format_readings(readings: Iterable[float]) -> str:
    return "; ".join(f"{reading:.7f} m" for reading in readings)
