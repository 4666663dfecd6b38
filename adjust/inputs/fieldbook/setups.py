"""Total-station set-ups and sights as a raw file records them, in any format. Metres and degrees."""

import cmath
import math
from dataclasses import dataclass, field
from typing import NamedTuple

from adjust.inputs.fieldbook.precisions import InstrumentPrecision


@dataclass(frozen=True, slots=True)
class Position:
    """Grid coordinates in metres. A component that is not recorded is None."""

    east: float | None
    north: float | None
    height: float | None

    @property
    def plan(self) -> complex | None:
        """North + i east, so that a bearing is the number's argument."""
        return None if self.east is None or self.north is None else complex(self.north, self.east)


class StoredPoint(NamedTuple):
    """The coordinates and the code that a file records for a name, on `line`."""

    line: int
    position: Position
    code: str


@dataclass(eq=False, slots=True)
class HeightEntry:
    """One entry of an instrument or target height, shared by the sights for which it held."""

    metres: float


def get_metres(height: HeightEntry | None) -> float:
    """Return the value of `height`, or zero for None."""
    return height.metres if height else 0.0


@dataclass(eq=False, slots=True)
class Sight:
    """One pointing from the current set-up to `target`. Angles are in degrees as read, and lengths are in metres.

    `distance` is horizontal, and `dh` is mark to mark. `ppm` and `prism` are corrections that the distance does not yet
    include, or None.
    """

    line: int
    target: str
    note: str = ""
    code: str = ""
    direction: float | None = None
    zenith: float | None = None
    slope: float | None = None
    distance: float | None = None
    dh: float | None = None
    azimuth: float | None = None  # as in face I, for a sight that has no circle reading
    second_face: bool | None = None  # as the record states it, or None; see `in_second_face`
    is_circle_setting: bool = False  # for a backsight whose pointing is not stored
    ppm: float | None = None
    prism: float | None = None
    hi: HeightEntry | None = None
    ht: HeightEntry | None = None
    recorded_position: Position | None = None  # the target, as the instrument computed it from this sight
    derived_distance: float | None = None  # the instrument's horizontal distance
    derived_dh: float | None = None  # the instrument's height difference

    @property
    def needs_heights(self) -> bool:
        """Whether its reduction uses the instrument and target heights."""
        return self.zenith is not None or self.slope is not None

    @property
    def in_second_face(self) -> bool:
        return self.second_face or (self.zenith is not None and self.zenith > 180)

    @property
    def first_face_direction(self) -> float | None:
        """The direction as it would be read in face I, from 0 to 360."""
        return None if self.direction is None else (self.direction + 180 * self.in_second_face) % 360

    def correct_distance(self, length: float | None) -> float:
        """Return `length` with this sight's ppm and prism constant applied, or zero for None."""
        return length * (1 + 1e-6 * (self.ppm or 0.0)) + (self.prism or 0.0) if length else 0.0

    @property
    def horizontal_distance(self) -> float | None:
        if self.slope and self.zenith is not None:
            return self.correct_distance(self.slope) * abs(math.sin(math.radians(self.zenith)))
        return self.correct_distance(self.distance) or None

    @property
    def offset(self) -> complex | None:
        """The offset from the station to the target, north + i east, in the frame of the face I circle."""
        length = self.horizontal_distance
        if length is None or self.direction is None:
            return None
        return cmath.rect(length, math.radians(self.direction + 180 * self.in_second_face))

    @property
    def height_difference(self) -> float | None:
        """The height difference from mark to mark, without curvature."""
        if self.zenith is None:
            return self.dh
        zenith = math.radians(self.zenith)
        if self.slope:
            length = self.correct_distance(self.slope)
        elif self.distance and math.sin(zenith):
            length = self.correct_distance(self.distance) / abs(math.sin(zenith))
        else:
            return None
        return length * math.cos(zenith) + get_metres(self.hi) - get_metres(self.ht)


@dataclass(eq=False, slots=True)
class ReducedSight(Sight):
    """A line of a plan. Its `azimuth` is a grid bearing, and its sigmas include centring. Degrees and metres."""

    bearing_sigma: float | None = None
    distance_sigma: float | None = None


@dataclass(frozen=True, slots=True)
class Backsight:
    """A set-up's orientation, in degrees: the face I `circle_reading` on `target`, and its assumed `azimuth`."""

    line: int
    target: str  # empty for a bare azimuth
    circle_reading: float | None
    azimuth: float | None = None


@dataclass(eq=False, slots=True)
class Setup:
    """Sights that share a station and a setting of the circle."""

    line: int
    station: str  # empty while it is unknown
    position: Position | None = None  # as the instrument took it
    hi: HeightEntry | None = None  # at the start
    circle_correction: float | None = None  # degrees that the instrument added to its circle when it was oriented
    sights: list[Sight] = field(default_factory=list)
    backsight: Backsight | None = None  # it becomes a direction, unless the target has a stored sight
    instrument: InstrumentPrecision | None = None

    @property
    def orientation(self) -> float | None:
        """The azimuth of the circle's zero, as the instrument took it."""
        backsight = self.backsight
        if backsight is None or backsight.azimuth is None:
            return None
        return backsight.azimuth - (backsight.circle_reading or 0.0)
