"""The staff readings of a level, grouped by set-up. Metres."""

import math
from dataclasses import dataclass, field
from statistics import fmean

from adjust.inputs.fieldbook.levelling.runs import LevelLeg


@dataclass
class StaffReading:
    """The reading `staff` on `point`, with the sight's `distance` if that was recorded."""

    line: int
    point: str
    staff: float
    distance: float | None


@dataclass
class LevelSetup:
    """One set-up of the level. Its backsights are repeated readings on one point, and so are its foresights."""

    backsights: list[StaffReading] = field(default_factory=list)
    foresights: list[StaffReading] = field(default_factory=list)
    intermediate_sights: list[StaffReading] = field(default_factory=list)

    @property
    def reading_count(self) -> int:
        return len(self.backsights) + len(self.foresights) + len(self.intermediate_sights)

    def reduce_to(self, readings: list[StaffReading]) -> LevelLeg:
        """Return the leg from the mean of the backsights to the mean of `readings`."""
        back, fore = (fmean(reading.staff for reading in group) for group in (self.backsights, readings))
        return LevelLeg(back, fore, _average_distances(self.backsights) + _average_distances(readings))


def _average_distances(readings: list[StaffReading]) -> float:
    return fmean(math.nan if reading.distance is None else reading.distance for reading in readings)
