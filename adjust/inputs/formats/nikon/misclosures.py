"""Misclosures between set-ups and against known points, before any adjustment. Positions are north + i east."""

import cmath
import math
from collections import ChainMap
from collections.abc import Iterator, Mapping, MutableMapping
from typing import NamedTuple

_NOMINAL_LENGTH = 100.0  # metres, at which two bare directions to one target are compared


class DirectionSet(NamedTuple):
    """The sights from `station` that share one orientation."""

    station: str
    rays: list[tuple[str, float, float | None]]  # target, face I direction in degrees, and horizontal distance


def iter_misclosures(direction_sets: list[DirectionSet], known: Mapping[str, complex]) -> Iterator[float]:
    """Yield misclosures in metres. Their number and order do not depend on the directions."""
    for direction_set in direction_sets:
        yield from _iter_repeat_differences(direction_set)
    yield from _propagate_positions(direction_sets, ChainMap({}, known))  # type: ignore[arg-type]  # only the first map is written
    # A survey that starts on no known line is propagated in a local frame, where only lengths can be compared.
    local_positions: dict[str, complex] = {}
    yield from _propagate_positions(direction_sets, local_positions, starts_anywhere=True)
    common = [name for name in local_positions if name in known]
    for name in common[1:]:
        yield abs(abs(local_positions[name] - local_positions[common[0]]) - abs(known[name] - known[common[0]]))


def _iter_repeat_differences(direction_set: DirectionSet) -> Iterator[float]:
    first: dict[str, float] = {}
    for target, direction, _ in direction_set.rays:
        angle = direction - first.setdefault(target, direction)
        yield abs(_compute_offset(angle, _NOMINAL_LENGTH) - _NOMINAL_LENGTH)


def _propagate_positions(
    direction_sets: list[DirectionSet], positions: MutableMapping[str, complex], starts_anywhere: bool = False
) -> Iterator[float]:
    for direction_set in direction_sets:
        orientation = _compute_orientation(direction_set, positions)
        if starts_anywhere and not positions and direction_set.rays:
            positions[direction_set.station] = 0j
            orientation = 0.0
        if orientation is None:
            continue
        origin = positions[direction_set.station]
        for target, direction, length in direction_set.rays:
            if target in positions:
                line = positions[target] - origin
                yield abs(_compute_offset(direction + orientation, length or abs(line)) - line)
            elif length:
                positions[target] = origin + _compute_offset(direction + orientation, length)


def _compute_orientation(direction_set: DirectionSet, positions: Mapping[str, complex]) -> float | None:
    """Return the orientation in degrees from the first target with a position, or None."""
    if direction_set.station in positions:
        for target, direction, _ in direction_set.rays:
            if target in positions:
                return math.degrees(cmath.phase(positions[target] - positions[direction_set.station])) - direction
    return None


def _compute_offset(degrees: float, length: float) -> complex:
    return cmath.rect(length, math.radians(degrees))
