"""The summary of an instrument's or a controller's file, before any edit."""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass

from adjust.core.i18n.messages import format_list
from adjust.model.project.notation.units import LENGTHS

_MAX_SETUP_COUNT = 200
_MAX_NAME_COUNT = 30
_LINE_WIDTH = 110
_LABEL_WIDTH = 19


@dataclass(frozen=True, kw_only=True)
class RawSetup:
    """One set-up of an instrument's file, with one set of directions.

    Attributes:
        station: The name of the instrument's station; empty if the file gives none.
        line: The line number at which the set-up starts.
        hi: The instrument height in metres, or None if the file gives none.
        backsight: The name of the backsight, or an empty string.
        targets: The number of distinct targets.
        first_face: The number of sights in face I.
        second_face: The number of sights in face II.
    """

    station: str
    line: int
    hi: float | None
    backsight: str
    targets: int
    first_face: int
    second_face: int


@dataclass(frozen=True, kw_only=True)
class RepeatedName:
    """A station name that an instrument's file uses more than once.

    Attributes:
        name: The name.
        occupied: The number of set-ups on it.
        measured: The number of set-ups, vectors and staff readings that observe it.
        elsewhere: The line numbers of the sights that place it far from its first measured position.
    """

    name: str
    occupied: int
    measured: int
    elsewhere: tuple[int, ...]


@dataclass(frozen=True, kw_only=True)
class RawFile:
    """The summary of an instrument's or a controller's file, before any edit.

    Attributes:
        file: The file's name, relative to the project.
        length_unit: The unit in which `describe` prints lengths.
        setups: The set-ups of a total station.
        vectors: The number of GNSS vectors.
        level_setups: The number of set-ups of a level.
        points: The number of stored points.
        repeated: The names that are used more than once.
        skipped: The number of skipped records, by type.
    """

    file: str
    length_unit: str
    setups: tuple[RawSetup, ...]
    vectors: int
    level_setups: int
    points: int
    repeated: tuple[RepeatedName, ...]
    skipped: frozendict[str, int]

    def describe(self) -> str:
        """Return the summary as the text that `adjust check` prints first."""
        lines = [self.file, "=" * min(len(self.file), _LINE_WIDTH)]
        for label, text in self._iter_facts():
            first = f"{label:{_LABEL_WIDTH}} "
            lines += textwrap.wrap(text, _LINE_WIDTH, initial_indent=first, subsequent_indent=" " * len(first))
        return "\n".join([*lines, *self._iter_setup_lines()])

    def _iter_facts(self) -> Iterator[tuple[str, str]]:
        if self.setups or not (self.vectors or self.level_setups):
            yield from self._iter_sight_facts()
        counts = {"GNSS vectors": self.vectors, "Level set-ups": self.level_setups, "Stored points": self.points}
        yield from ((label, str(count)) for label, count in counts.items() if count)
        yield "Names that repeat", self._describe_repeats() or "none"
        yield (
            "Skipped",
            ", ".join(f"{record_type} ({count})" for record_type, count in self.skipped.items()) or "nothing",
        )

    def _iter_sight_facts(self) -> Iterator[tuple[str, str]]:
        first = sum(setup.first_face for setup in self.setups)
        second = sum(setup.second_face for setup in self.setups)
        yield "Set-ups", f"{len(self.setups)} (stations: {len({setup.station for setup in self.setups})})"
        yield "Sights", f"{first + second} (face I: {first}; face II: {second})"

    def _describe_repeats(self) -> str:
        groups = {
            "used for different places": [
                f"{repeat.name} (line {repeat.elsewhere[0]})" for repeat in self.repeated if repeat.elsewhere
            ],
            "occupied again": [f"{repeat.name} ({repeat.occupied})" for repeat in self.repeated if repeat.occupied > 1],
            "measured again": [f"{repeat.name} ({repeat.measured})" for repeat in self.repeated if repeat.measured > 1],
        }
        return "; ".join(f"{label}: {format_list(names, _MAX_NAME_COUNT)}" for label, names in groups.items() if names)

    def _iter_setup_lines(self) -> Iterator[str]:
        if not self.setups:
            return
        headings = "Line", "Station", f"hi ({self.length_unit})", "Backsight", "Targets", "Face I", "Face II"
        columns = zip(*map(self._format_cells, self.setups[:_MAX_SETUP_COUNT]), strict=True)
        padded = [
            _pad_column(heading, list(cells)) for heading, cells in zip(headings, columns, strict=True) if any(cells)
        ]
        yield ""
        yield from ("  ".join(row).rstrip() for row in zip(*padded, strict=True))
        if len(self.setups) > _MAX_SETUP_COUNT:
            yield f"and {len(self.setups) - _MAX_SETUP_COUNT} more set-ups"

    def _format_cells(self, setup: RawSetup) -> tuple[str, ...]:
        hi = "" if setup.hi is None else f"{setup.hi / LENGTHS[self.length_unit]:.3f}"
        counts = setup.targets, setup.first_face, setup.second_face
        return str(setup.line), setup.station or "?", hi, setup.backsight, *map(str, counts)


def _pad_column(heading: str, cells: list[str]) -> list[str]:
    cells = [heading, *(" ".join(cell.split()) for cell in cells)]
    width = max(map(len, cells))
    return [cell.ljust(width) if heading in ("Station", "Backsight") else cell.rjust(width) for cell in cells]
