"""Selection of the points at which a level's lines are joined by name, and the runs between them.

A level numbers its turning points, and the numbers repeat, so joining every name would invent loops.
"""

import re
from collections import Counter

from adjust.inputs.fieldbook.levelling.readings import LevelSetup, StaffReading
from adjust.inputs.fieldbook.levelling.runs import LevelRun, RunBuilder

_TURNING_POINT = re.compile(r"(?:TP|CP|WP)?[ _-]?\d*", re.I)
_MAX_NUMBER_STEP = 5  # a level's running number skips those of intermediate sights and of voided readings

type _Line = list[LevelSetup]


class LineReducer:
    """Reduces `lines`, each a list of consecutive set-ups, to runs between benchmarks.

    Args:
        benchmarks: The `benchmarks` option. If it is empty, every name but a turning point's number is a benchmark.
        known_marks: Names that the file defines elsewhere, and so are not turning points.

    Attributes:
        runs: The runs, each after its line number in the file.
        turning_points: The names at which a line was not cut.
    """

    def __init__(self, lines: list[_Line], benchmarks: set[str], known_marks: set[str]) -> None:
        self.runs: list[tuple[int, LevelRun]] = []
        self.turning_points: list[str] = []
        self._benchmarks = benchmarks
        self._known_marks = known_marks
        # A line's first name was typed, whereas its last may be the level's running number.
        self._start_names = {line[0].backsights[0].point for line in lines} - {"", "0"}
        shared_names = set() if benchmarks else self._start_names | _find_shared_ends(lines)
        numbered_marks = [_find_typed_numbers(line) & shared_names for line in lines]
        self._used_names = self._start_names.union(benchmarks, *numbered_marks)
        for line, marks in zip(lines, numbered_marks, strict=True):
            self._reduce_line(line, marks)

    def _is_benchmark(self, name: str) -> bool:
        if self._benchmarks:
            return name in self._benchmarks
        return name in self._known_marks or not _TURNING_POINT.fullmatch(name)

    def _create_unique_name(self, reading: StaffReading) -> str:
        """Return a name for the point of `reading` that joins it to no other run."""
        name = reading.point
        if not name or name in self._used_names:
            name = f"{name} (line {reading.line})".strip()
        self._used_names.add(name)
        return name

    def _reduce_line(self, line: _Line, numbered_marks: set[str]) -> None:
        first = line[0].backsights[0]
        is_named = first.point in self._start_names or first.point in self._benchmarks
        builder = RunBuilder(first.point if is_named else self._create_unique_name(first))
        last_index = len(_list_foresight_names(line)) - 1  # a last set-up may have only intermediate sights
        for index, setup in enumerate(line):
            for reading in setup.intermediate_sights:
                is_joined = self._is_benchmark(reading.point) and reading.point != builder.start
                end = reading.point if is_joined else self._create_unique_name(reading)
                self._add_run(reading.line, builder.reduce_to(end, setup.reduce_to([reading])))
            if index > last_index:
                break
            foresight = setup.foresights[0]
            leg = setup.reduce_to(setup.foresights)
            is_joined = self._is_benchmark(foresight.point) or foresight.point in numbered_marks
            if not is_joined and setup is not line[-1]:
                self.turning_points.append(foresight.point)
            if is_joined or index == last_index:
                is_named = is_joined or foresight.point in self._start_names
                end = foresight.point if is_named else self._create_unique_name(foresight)
                setups = line[index - len(builder.legs) : index + 1]
                self._add_main_run(builder.close_run(end, leg), setups)
            else:
                builder.add_turning_point(leg)

    def _add_main_run(self, run: LevelRun, setups: list[LevelSetup]) -> None:
        """Add `run`, whose legs come from `setups`. A loop is cut at its middle, so that its misclosure counts."""
        if run.start != run.end:
            self._add_run(setups[0].backsights[0].line, run)
            return
        half = max(len(setups) // 2, 1)
        self._used_names.add(run.start)
        middle = self._create_unique_name(setups[half - 1].foresights[0])
        self._add_main_run(LevelRun(run.start, middle, run.legs[:half]), setups[:half])
        if setups[half:]:
            self._add_run(setups[half].backsights[0].line, LevelRun(middle, run.end, run.legs[half:]))

    def _add_run(self, line_number: int, run: LevelRun) -> None:
        self._used_names |= {run.start, run.end}
        self.runs.append((line_number, run))


def _list_foresight_names(line: _Line) -> list[str]:
    return [setup.foresights[0].point for setup in line if setup.foresights]


def _find_typed_numbers(line: _Line) -> set[str]:
    """Return the numeric names in `line` that are out of sequence, and so were not generated by the level."""
    names = {reading.point for setup in line for reading in (*setup.foresights, *setup.intermediate_sights)}
    numeric_names = set(filter(str.isdecimal, names | {line[0].backsights[0].point}))
    numbers = set(map(int, numeric_names))
    return {name for name in numeric_names if not _is_in_sequence(int(name), numbers)}


def _is_in_sequence(number: int, numbers: set[int]) -> bool:
    """Return whether `number` is near zero, or near another of `numbers`."""
    nearby = range(number - _MAX_NUMBER_STEP, number + _MAX_NUMBER_STEP + 1)
    return number <= _MAX_NUMBER_STEP or any(other in numbers for other in nearby if other != number)


def _find_shared_ends(lines: list[_Line]) -> set[str]:
    """Return the typed numbers that end one of `lines`, and that another foresight reaches too."""
    visit_counts: Counter[str] = Counter()
    ends = set()
    for line in lines:
        typed_numbers = _find_typed_numbers(line)
        names = _list_foresight_names(line)
        visit_counts.update(name for name in names if name in typed_numbers)
        ends |= typed_numbers.intersection(names[-1:])
    return {name for name in ends if visit_counts[name] > 1}
