"""Reduction of a set-up's sights to one horizontal circle: faces, azimuths and the backsight's setting."""

import cmath
import math
from bisect import bisect
from collections import defaultdict
from collections.abc import Iterator

from adjust.inputs.fieldbook.setups import Setup, Sight

_MAX_FACE_DIFFERENCE = 0.5  # degrees: above any collimation error, and below any deliberate shift of the circle


def normalize_circle(setup: Setup) -> bool:
    """Normalise the faces and azimuths of `setup` in place, and return whether its circle setting became a sight."""
    _resolve_faces(setup.sights)
    _convert_azimuths(setup)
    return _add_backsight(setup)


def _resolve_faces(sights: list[Sight]) -> None:
    """Give every pointing its face, with its angles as they are read in that face."""
    by_target = defaultdict(list)
    for sight in sights:
        by_target[sight.target].append(sight)
    repeated = [pointings for pointings in by_target.values() if len(pointings) > 1]
    with_direction = [[sight for sight in pointings if sight.direction is not None] for pointings in repeated]
    _restore_directions(with_direction)
    for sight in sights:
        if sight.second_face and sight.zenith is not None and sight.zenith <= 180:
            sight.zenith = 360 - sight.zenith
    for pointings in with_direction:
        _infer_faces(pointings)
    for pointings in repeated:
        _reduce_azimuths(pointings)


def compute_angle_difference(first: float, second: float) -> float:
    """Return the absolute difference of two angles in degrees, from 0 to 180."""
    return abs(math.remainder(first - second, 360))


def score_axis_exchange(offset: complex, azimuth: float, tolerance: float) -> int:
    """Return 1 if `offset` has `azimuth` only with its axes exchanged, -1 if only as it is, and else 0.

    `offset` is north + i east, and `azimuth` and `tolerance` are in degrees.
    """
    bearing = math.degrees(cmath.phase(offset))
    fits_exchanged = compute_angle_difference(90 - bearing, azimuth) < tolerance
    return fits_exchanged - (compute_angle_difference(bearing, azimuth) < tolerance)


def _is_near(first: float | None, second: float | None, offset: float = 0.0) -> bool:
    """Return whether the angle `first` equals `second` plus `offset`, to within the difference between faces."""
    if first is None or second is None:
        return False
    return compute_angle_difference(first, second + offset) < _MAX_FACE_DIFFERENCE


def _restore_directions(pointings_by_target: list[list[Sight]]) -> None:
    """Restore each direction that its writer reduced to face I, although the record says face II.

    If the zenith angle is not reduced, all the set-up's directions must be: a single one is a blunder.
    """
    pairs = [pair for pointings in pointings_by_target for pair in _compare_faces(pointings)]
    are_all_reduced = all(is_reduced for _, is_reduced in pairs)
    for sight, is_reduced in pairs:
        if is_reduced and sight.direction is not None and (are_all_reduced or (sight.zenith or 0.0) <= 180):
            sight.direction = (sight.direction + 180) % 360


def _compare_faces(pointings: list[Sight]) -> Iterator[tuple[Sight, bool]]:
    """Yield each stated face II pointing that matches one in face I, and whether its direction is reduced.

    The circle may be shifted between rounds, so only the adjacent face I pointings are compared.
    """
    first_face_indices = [index for index, sight in enumerate(pointings) if not sight.in_second_face]
    for index, sight in enumerate(pointings):
        if sight.second_face:
            following = bisect(first_face_indices, index)
            readings = [
                pointings[neighbour].direction
                for neighbour in first_face_indices[max(following - 1, 0) : following + 1]
            ]
            if any(_is_near(sight.direction, reading, 180) for reading in readings):
                yield sight, False
            elif any(_is_near(sight.direction, reading) for reading in readings):
                yield sight, True


def _has_known_face(sight: Sight) -> bool:
    return sight.second_face is not None or sight.zenith is not None


def _infer_faces(pointings: list[Sight]) -> None:
    """Set the face of pointings with no face or zenith angle: 180° from the previous reading is a change of face."""
    previous = next(filter(_has_known_face, pointings), None)
    for sight in pointings:
        if previous and not _has_known_face(sight):
            offset = 0 if previous.in_second_face else 180
            sight.second_face = _is_near(sight.direction, previous.direction, offset)
        previous = sight


def _reduce_azimuths(pointings: list[Sight]) -> None:
    """Reduce to face I each face II azimuth that was recorded as it was read."""
    azimuths = (sight.azimuth for sight in pointings if sight.azimuth is not None and not sight.in_second_face)
    if (first_face_azimuth := next(azimuths, None)) is None:
        return
    for sight in pointings:
        may_be_second_face = sight.in_second_face or not _has_known_face(sight)
        if may_be_second_face and sight.azimuth is not None and _is_near(sight.azimuth, first_face_azimuth, 180):
            sight.azimuth = (sight.azimuth + 180) % 360
            sight.second_face = True


def _convert_azimuths(setup: Setup) -> None:
    """Convert azimuths that were turned from a backsight to directions, since they share its orientation error."""
    orientation = setup.orientation
    if orientation is None:
        return
    for sight in setup.sights:
        if sight.azimuth is not None and sight.direction is None:
            sight.direction = (sight.azimuth - orientation + 180 * sight.in_second_face) % 360
            sight.azimuth = None


def _add_backsight(setup: Setup) -> bool:
    """Insert the circle setting as a sight if the backsight has no stored pointing, and return whether it was."""
    backsight = setup.backsight
    if backsight is None or backsight.circle_reading is None or backsight.target in ("", setup.station):
        return False
    targets = {sight.target for sight in setup.sights if sight.direction is not None}
    if not targets or backsight.target in targets:
        return False
    setup.sights.insert(
        0, Sight(backsight.line, backsight.target, direction=backsight.circle_reading % 360, is_circle_setting=True)
    )
    return True
