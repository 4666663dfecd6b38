"""Reduction of a levelling line to runs, each of which is one height difference between two named points."""

import math
from typing import NamedTuple


class LevelLeg(NamedTuple):
    """A backsight and one other sight from the same set-up of the level.

    Attributes:
        back: The staff reading of the backsight, in metres.
        fore: That of the foresight or intermediate sight.
        length: The sum of the two sight lengths in metres, or NaN if one is missing.
    """

    back: float
    fore: float
    length: float


class LevelRun(NamedTuple):
    """The consecutive `legs` from the point `start` to the point `end`."""

    start: str
    end: str
    legs: tuple[LevelLeg, ...]

    @property
    def height_difference(self) -> float:
        """The height of `end` above `start`, in metres. It is NaN if a reading is."""
        return sum(leg.back - leg.fore for leg in self.legs)

    @property
    def length(self) -> float | None:
        """The total sight length in metres, or None if a leg has none."""
        length = sum(leg.length for leg in self.legs)
        return None if math.isnan(length) else length


class RunBuilder:
    """Follows a line from the point `start`, and cuts it into runs at the named points.

    Attributes:
        start: The last named point that a foresight reached.
        legs: The legs since then, which end on turning points.
    """

    def __init__(self, start: str = "") -> None:
        self.start = start
        self.legs: list[LevelLeg] = []

    def add_turning_point(self, leg: LevelLeg) -> None:
        """Extend the current run by `leg`."""
        self.legs.append(leg)

    def reduce_to(self, end: str, leg: LevelLeg) -> LevelRun:
        """Return the run that `leg` completes at `end`, without advancing the line, as for an intermediate sight."""
        return LevelRun(self.start, end, (*self.legs, leg))

    def close_run(self, end: str, leg: LevelLeg) -> LevelRun:
        """Return the run that the foresight `leg` completes at `end`, and start the next one there."""
        run = self.reduce_to(end, leg)
        self.start = end
        self.legs = []
        return run
