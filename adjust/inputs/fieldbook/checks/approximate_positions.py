"""Approximate positions of a raw file's points, propagated from set-up to set-up. Points are north + i east.

Nothing is closed or averaged, so two names for one mark are separated by the misclosure of the path between them.
"""

import cmath
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from adjust.geodesy.ellipsoid import EARTH_RADIUS
from adjust.geodesy.similarity import locate_free_station
from adjust.inputs.fieldbook.checks.tolerances import MAX_POLE_OFFSET, MAX_SCALE_ERROR
from adjust.inputs.fieldbook.finding import NameConflict
from adjust.inputs.fieldbook.setups import Position, Setup, Sight

GRID_FRAME = 0  # the frame of the file's stored coordinates; a set-up that is tied to nothing starts another
_CURVATURE_COEFFICIENT = (1 - 0.13) / (2 * EARTH_RADIUS)  # curvature, less the usual refraction
_MIN_BACKSIGHT_LENGTH = 1.0  # metres


@dataclass(eq=False, slots=True)
class TraversePoint:
    """A point's position in metres. Only points with the same `frame` can be compared."""

    name: str
    frame: int
    plan: complex
    height: float | None
    origin: TraversePoint | None = None  # the station from which it was reached
    path_length: float = 0.0  # along the sights, from the start of its chain
    sight: Sight | None = None

    def measure_path_to(self, other: TraversePoint) -> float:
        """Return the total length of the sights that join this point to `other`, in metres."""
        first: TraversePoint | None = self
        second: TraversePoint | None = other
        while first and second and first is not second:
            if first.path_length >= second.path_length and first.origin:
                first = first.origin
            else:
                second = second.origin
        shared = first.path_length if first and first is second else 0.0
        return self.path_length + other.path_length - 2 * shared


@dataclass(frozen=True, slots=True)
class _Orientation:
    target: str  # empty if no single sight gave it
    bearing: complex  # of that target, as a unit vector; or else of the circle's zero


class ApproximatePositions:
    """The positions that `setups` give in file order, starting from the `stored` coordinates.

    Attributes:
        points: The first determination of each name.
        conflicts: The later determinations that lie too far from it to be the same point.
    """

    def __init__(self, setups: list[Setup], stored: Mapping[str, Position]) -> None:
        self.stored = stored
        self.points: dict[str, TraversePoint] = {}
        self.conflicts: list[NameConflict] = []
        self._bearings: dict[tuple[TraversePoint, str], complex] = {}  # of targets that were sighted with no distance
        self._last_frame = GRID_FRAME
        for setup in setups:
            if setup.station and (sights := [sight for sight in setup.sights if sight.direction is not None]):
                self._add_setup(setup, sights)

    def get_known_point(self, name: str) -> TraversePoint | None:
        """Return the first determination of `name`, or else its stored position, or None."""
        return self.points.get(name) or self.get_stored_point(name)

    def get_stored_point(self, name: str) -> TraversePoint | None:
        """Return the position that the file stores for `name`, or None."""
        position = self.stored.get(name)
        return (
            TraversePoint(name, GRID_FRAME, position.plan, position.height)
            if position and position.plan is not None
            else None
        )

    def _add_setup(self, setup: Setup, sights: list[Sight]) -> None:
        station, orientation = self._start_setup(setup, sights)
        self.points.setdefault(setup.station, station)
        backsight = next((sight for sight in sights if sight.target == orientation.target), None)
        rotation = orientation.bearing / _get_unit_direction(backsight) if backsight else orientation.bearing
        for sight in sights:
            if sight.target == orientation.target:
                rotation = orientation.bearing / _get_unit_direction(sight)  # the circle may be shifted between rounds
            self._locate_target(station, sight, rotation)

    def _start_setup(self, setup: Setup, sights: list[Sight]) -> tuple[TraversePoint, _Orientation]:
        station = self.get_known_point(setup.station) or self._resect_station(setup, sights)
        if station and (orientation := self._find_orientation(station, setup, sights)):
            return station, orientation
        self._last_frame += 1
        return TraversePoint(setup.station, self._last_frame, 0j, 0.0), _Orientation(sights[0].target, 1 + 0j)

    def _locate_target(self, station: TraversePoint, sight: Sight, rotation: complex) -> None:
        length = sight.horizontal_distance
        if length is None:
            self._bearings.setdefault((station, sight.target), rotation * _get_unit_direction(sight))
            return
        dh = sight.height_difference
        if dh is not None and sight.zenith is not None:
            dh += _CURVATURE_COEFFICIENT * length**2
        height = None if dh is None or station.height is None else station.height + dh
        plan = station.plan + length * rotation * _get_unit_direction(sight)
        point = TraversePoint(sight.target, station.frame, plan, height, station, station.path_length + length, sight)
        earlier = self.points.setdefault(sight.target, point)
        separation = abs(earlier.plan - plan)
        if earlier.sight and earlier.frame == point.frame and _is_another_point(separation, station, earlier, length):
            self.conflicts.append(NameConflict(sight, earlier.sight, separation))

    def _find_orientation(self, station: TraversePoint, setup: Setup, sights: list[Sight]) -> _Orientation | None:
        if orientation := self._select_backsight(station, sights, self.points.get):
            return orientation
        for sight in sights:
            if bearing := self._bearings.get((station, sight.target)):
                return _Orientation(sight.target, bearing)
        if station.origin is None and any(sight.target in self.points for sight in sights):
            return None  # its stored coordinates do not fit its targets, and so are only assumed
        if orientation := self._select_backsight(station, sights, self.get_stored_point):
            return orientation
        if station.frame == GRID_FRAME and setup.orientation is not None:
            return _Orientation("", cmath.rect(1, math.radians(setup.orientation)))
        return None

    def _select_backsight(
        self, station: TraversePoint, sights: list[Sight], find: Callable[[str], TraversePoint | None]
    ) -> _Orientation | None:
        """Return the orientation from the farthest target that `find` knows and whose distance fits."""
        best = None
        longest = 0.0
        for sight in sights:
            target = find(sight.target)
            if target and (bearing := self._compute_bearing(station, target)):
                length = abs(target.plan - station.plan)
                misfit = abs((sight.horizontal_distance or length) - length)
                if length > longest and not _is_another_point(misfit, station, target, length):
                    best = _Orientation(sight.target, bearing)
                    longest = length
        return best

    @staticmethod
    def _compute_bearing(station: TraversePoint, target: TraversePoint | None) -> complex | None:
        if target is None or target.frame != station.frame:
            return None
        offset = target.plan - station.plan
        return offset / abs(offset) if abs(offset) >= _MIN_BACKSIGHT_LENGTH else None

    def _resect_station(self, setup: Setup, sights: list[Sight]) -> TraversePoint | None:
        """Return the station's position from its first known target and the one farthest from that, or None."""
        known = self._list_known_targets(sights)
        if not known:
            return None
        first, near, start = known[0]
        _, far, end = max(known, key=lambda target: abs(target[2].plan - start.plan) * (target[2].frame == start.frame))
        if self._compute_bearing(start, end) is None or far == near:
            return None
        height = (
            None if start.height is None or first.height_difference is None else start.height - first.height_difference
        )
        plan = locate_free_station((near, far), (start.plan, end.plan), scales=False)
        return TraversePoint(setup.station, start.frame, plan, height, start, start.path_length + abs(near))

    def _list_known_targets(self, sights: list[Sight]) -> list[tuple[Sight, complex, TraversePoint]]:
        """Return each sight to a known point, with its offset from the station and that point."""
        return [
            (sight, offset, point)
            for sight in sights
            if (offset := sight.offset) and (point := self.get_known_point(sight.target))
        ]


def _is_another_point(separation: float, station: TraversePoint, target: TraversePoint, length: float) -> bool:
    """Return whether `separation` from `target` exceeds the error of a sight of `length` from `station`. Metres."""
    if separation <= MAX_POLE_OFFSET:  # the usual case, which needs no walk along the path
        return False
    return separation > MAX_POLE_OFFSET + MAX_SCALE_ERROR * (length + station.measure_path_to(target))


def _get_unit_direction(sight: Sight) -> complex:
    """Return the face I reading as a unit vector."""
    return cmath.rect(1, math.radians(sight.first_face_direction or 0.0))
