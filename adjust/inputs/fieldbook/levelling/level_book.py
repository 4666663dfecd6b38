"""The builder to which readers pass a level's staff readings, and its checks against the level's computed values."""

from collections import Counter

from adjust.core.codes import instruments as codes
from adjust.core.i18n.messages import format_list, format_message
from adjust.inputs.documents.document import Cell, Document
from adjust.inputs.fieldbook.levelling.benchmarks import LineReducer
from adjust.inputs.fieldbook.levelling.readings import LevelSetup, StaffReading
from adjust.inputs.fieldbook.levelling.runs import LevelRun
from adjust.inputs.fieldbook.severity import is_significant, select_severity

_HEIGHT_TOLERANCE = 0.0005  # metres; the level's running height is rounded
_STAFF_ROUNDING = 0.0001  # metres for each set-up, in a line's total height difference
_LENGTH_ROUNDING = 0.01  # metres for each set-up, in a line's total lengths
_MAX_LISTED_NAME_COUNT = 5  # turning points, as examples in a note


class LevelBook:
    """Groups staff readings into set-ups and lines, and writes their runs to `document`. Lengths are in metres.

    Args:
        skipped: Takes the counts of discarded readings.
        benchmarks: The names in the `benchmarks` option.

    Attributes:
        known_marks: Names that the file defines elsewhere, and so are not turning points.
        lines: The closed set-ups, in chains where each backsight is on the previous foresight's point.
        setup: The current set-up.
    """

    def __init__(self, document: Document, skipped: Counter[str], benchmarks: set[str]) -> None:
        self.known_marks: set[str] = set()
        self.lines: list[list[LevelSetup]] = [[]]
        self.setup = LevelSetup()
        self._document = document
        self._skipped = skipped
        self._benchmarks = benchmarks
        self._running_height: float | None = None
        self._totalled_setups: list[LevelSetup] = []  # those that the level's totals cover

    def start_line(self, is_continued: bool = False) -> None:
        """Start a line. If `is_continued`, the level's totals run on from the previous one."""
        self.close_setup()
        if not is_continued:
            self._totalled_setups = []
        self.lines.append([])
        self._running_height = None

    def add_backsight(self, reading: StaffReading, is_first: bool = False) -> None:
        """Add `reading`, in a new set-up if it is on another point. `is_first` if it is certainly a set-up's first."""
        backsights = self.setup.backsights
        if backsights and (reading.point != backsights[0].point or (is_first and self.setup.foresights)):
            self.close_setup()
        elif backsights and is_first:
            self._skipped[format_message("readings that were taken again")] += len(backsights)
            backsights.clear()
        self.setup.backsights.append(reading)

    def add_foresight(self, reading: StaffReading) -> None:
        """Add `reading`, in a new set-up if the current one has a foresight on another point."""
        if self.setup.foresights and reading.point != self.setup.foresights[0].point:
            self.close_setup()
        self.setup.foresights.append(reading)

    def add_intermediate_sight(self, reading: StaffReading) -> None:
        """Add `reading` to the current set-up, or to the last: some levels record it after the foresight."""
        setup = self.lines[-1][-1] if self.lines[-1] and not self.setup.backsights else self.setup
        setup.intermediate_sights.append(reading)

    def check_running_height(self, line: int, height: float) -> None:
        """Compare the level's running `height` with the readings of the current set-up, and close that."""
        setup = self.setup
        if setup.backsights and setup.foresights and self._running_height is not None:
            leg = setup.reduce_to(setup.foresights)
            difference = height - self._running_height - (leg.back - leg.fore)
            if abs(difference) > _HEIGHT_TOLERANCE:
                message = format_message(
                    "the level's recorded height differs by {difference:.4f} m from the readings, which were used",
                    difference=difference,
                )
                self._report_height_mismatch(line, message, difference)
        if setup.foresights or not setup.backsights:
            self.close_setup()
            self._running_height = height

    def check_totals(self, line: int, dh: float | None, back_length: float | None, fore_length: float | None) -> None:
        """Compare the level's total height difference `dh` and sight lengths with the readings so far.

        A difference reveals a set-up that is missing from the file.
        """
        setups = [setup for setup in (*self._totalled_setups, self.setup) if setup.backsights and setup.foresights]
        if not setups:
            return
        run = LevelRun("", "", tuple(setup.reduce_to(setup.foresights) for setup in setups))
        if dh is not None:
            self._check_total_height(line, dh - run.height_difference, len(setups))
        if back_length is not None and fore_length is not None and run.length is not None:
            self._check_total_length(line, back_length + fore_length - run.length, len(setups))

    def _check_total_height(self, line: int, difference: float, setup_count: int) -> None:
        if abs(difference) > _HEIGHT_TOLERANCE + _STAFF_ROUNDING * setup_count:
            message = format_message(
                "the level's total height difference differs by {difference:.4f} m from the readings, which were used",
                difference=difference,
            )
            self._report_height_mismatch(line, message, difference)

    def _check_total_length(self, line: int, difference: float, setup_count: int) -> None:
        if abs(difference) > _LENGTH_ROUNDING * (setup_count + 1):
            message = format_message(
                "the level's total length differs by {difference:.2f} m from the sights, which were used",
                difference=difference,
            )
            self._document.add_diagnostic(codes.LEVEL_LENGTH_MISMATCH, line, message)

    def _report_height_mismatch(self, line: int, message: str, difference: float) -> None:
        diagnostic_type = select_severity(codes.LEVEL_HEIGHT_MISMATCH, is_critical=is_significant(difference))
        self._document.add_diagnostic(diagnostic_type, line, message)

    def discard_setup(self, includes_finished: bool) -> None:
        """Discard the current set-up or, if that is empty and `includes_finished`, the last closed one."""
        setup, self.setup = self.setup, LevelSetup()
        is_empty = not (setup.backsights or setup.foresights)
        if includes_finished and is_empty and self.lines[-1] and self._totalled_setups:
            setup = self.lines[-1].pop()
            self._totalled_setups.pop()
            self._running_height = None
        self._skipped[format_message("readings that were taken again")] += setup.reading_count

    def close_setup(self) -> None:
        """Append the current set-up to its line, or to a new one if it does not connect. Skip an incomplete one."""
        setup, self.setup = self.setup, LevelSetup()
        if not (setup.backsights and (setup.foresights or setup.intermediate_sights)):
            self._skipped[format_message("readings of unfinished set-ups")] += setup.reading_count
            return
        self._running_height = None
        line = self.lines[-1]
        if line and not (line[-1].foresights and line[-1].foresights[0].point == setup.backsights[0].point):
            self.lines.append([])
        self.lines[-1].append(setup)
        self._totalled_setups.append(setup)

    def write_runs(self) -> None:
        """Add one row to the document for each run between benchmarks, and a note on the turning points."""
        self.close_setup()
        reducer = LineReducer([line for line in self.lines if line], self._benchmarks, self.known_marks)
        for line, run in reducer.runs:
            length = run.length if run.length and run.length > 0 else None
            cells: dict[str, Cell | None] = {
                "from": run.start,
                "to": run.end,
                "dh": run.height_difference,
                "length": length,
            }
            self._document.rows.add_row(line, cells)
        if names := reducer.turning_points:
            message = format_message(
                "turning points, never joined by name: {count} ({names}); list any that are benchmarks in benchmarks:",
                count=len(names),
                names=format_list(list(dict.fromkeys(filter(None, names))), _MAX_LISTED_NAME_COUNT),
            )
            self._document.add_diagnostic(codes.TURNING_POINTS, None, message)
