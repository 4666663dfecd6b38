"""Comparison of a set-up's height differences with its recorded heights, and diagnosis of a mismatch."""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from adjust.core.arrays import FloatArray
from adjust.core.codes import instruments as codes
from adjust.core.i18n.messages import format_message
from adjust.geodesy.ellipsoid import EARTH_RADIUS
from adjust.inputs.fieldbook.checks.tolerances import ANGLE_ROUNDING, MIN_DIAGNOSIS_SIGHT_COUNT
from adjust.inputs.fieldbook.finding import HEIGHT_KEYS, Finding, format_lines, format_station
from adjust.inputs.fieldbook.setups import Setup, Sight, get_metres


def compare_heights(
    setup: Setup, sights: list[Sight], station_height: float | None, rounding: float, face_difference: float
) -> Iterator[Finding]:
    """Yield a finding for each instrument or target height that the recorded heights of `sights` contradict.

    Args:
        station_height: In metres, or None to estimate it from the sights.
        rounding: The tolerance for the rounding of the file's values, in metres.
        face_difference: The largest difference between the faces' zenith angles, in radians.
    """
    heights = np.array([sight.recorded_position.height if sight.recorded_position else None for sight in sights], float)
    height_differences = np.array([sight.height_difference for sight in sights], float)
    is_known = ~np.isnan(heights + height_differences)
    if not heights[is_known].any():  # a 2D job records zeros
        return
    sights = list(compress(sights, is_known))
    lengths = np.array([sight.horizontal_distance for sight in sights], float)
    # The instrument applied full curvature, none, or curvature less refraction: assume half.
    half_curvature = lengths**2 / (2 * EARTH_RADIUS) / 2
    tolerance = rounding + (ANGLE_ROUNDING + face_difference) * lengths + half_curvature
    implied = (heights - height_differences)[is_known] - half_curvature  # the station's height, by each sight
    if station_height is None:
        station_height = _compute_cluster_median(implied, tolerance)
    yield from _diagnose_height_differences(setup, sights, implied - station_height, tolerance)


def _diagnose_height_differences(
    setup: Setup, sights: list[Sight], differences: FloatArray, tolerance: FloatArray
) -> Iterator[Finding]:
    """Attribute `differences` to a wrong instrument height, then to a second one, and the rest to target heights."""
    is_outlier = np.abs(differences) > tolerance
    if is_outlier.all():
        is_member = np.abs(differences - _compute_cluster_median(differences, tolerance)) <= tolerance
        common_offset = float(np.median(differences[is_member]))
        yield _create_instrument_height_finding(setup, list(compress(sights, is_member)), common_offset)
        is_outlier = ~is_member
    else:
        common_offset = 0.0
    if not is_outlier.any():
        return
    # An offset that persists across a change of target height belongs to the instrument.
    second_offset = _compute_cluster_median(differences[is_outlier], tolerance[is_outlier])
    is_member = is_outlier & (np.abs(differences - second_offset) <= tolerance)
    if (
        len({get_metres(sight.ht) for sight in compress(sights, is_member)}) > 1
        and is_member.sum() >= MIN_DIAGNOSIS_SIGHT_COUNT
    ):
        yield _create_height_change_finding(setup, list(compress(sights, is_member)), second_offset - common_offset)
        is_outlier &= ~is_member
    if is_outlier.any():
        yield _create_target_height_finding(
            setup, list(compress(sights, is_outlier)), differences[is_outlier][0] - common_offset
        )


def _compute_cluster_median(values: FloatArray, tolerance: FloatArray) -> float:
    """Return the median of the `values` within `tolerance` of the middle one, which never lies between two clusters."""
    middle = np.sort(values)[len(values) // 2]
    return float(np.median(values[np.abs(values - middle) <= tolerance]))


def _create_instrument_height_finding(setup: Setup, sights: list[Sight], difference: float) -> Finding:
    first = sights[0]
    if first.hi is None:
        message = format_message(
            "at {station}, no instrument height is recorded, but the instrument's recorded coordinates imply "
            "{implied:.3f} m (sights: {count}; lines: {lines}); zero was used: give hi: {implied:.3f} m (beside "
            "file:, or with --set)",
            station=format_station(setup),
            implied=difference,
            count=len(sights),
            lines=format_lines(sights),
        )
        action = {"set": {"hi": f"{difference:.3f} m"}}
        return Finding(codes.INSTRUMENT_HEIGHT_MISMATCH, sights, message, HEIGHT_KEYS, action, setup)
    message = format_message(
        "at {station}, the instrument's recorded coordinates imply an instrument height of {implied:.3f} m, and "
        "{used:.3f} m was used (sights: {count}; lines: {lines}): check it, and the target height",
        station=format_station(setup),
        implied=first.hi.metres + difference,
        used=first.hi.metres,
        count=len(sights),
        lines=format_lines(sights),
    )
    return Finding(
        codes.INSTRUMENT_HEIGHT_MISMATCH, sights, message, HEIGHT_KEYS, {"add": {"hi": f"{difference:.3f} m"}}, setup
    )


def _create_height_change_finding(setup: Setup, sights: list[Sight], change: float) -> Finding:
    message = format_message(
        "at {station}, the instrument's recorded coordinates imply an instrument height {change:+.3f} m from that "
        "of the other sights (sights: {count}; lines: {lines}): it was probably set up again with no record",
        station=format_station(setup),
        change=change,
        count=len(sights),
        lines=format_lines(sights),
    )
    return Finding(
        codes.INSTRUMENT_HEIGHT_MISMATCH, sights, message, HEIGHT_KEYS, {"add": {"hi": f"{change:.3f} m"}}, setup
    )


def _create_target_height_finding(setup: Setup, sights: list[Sight], first_difference: float) -> Finding:
    first = sights[0]
    message = format_message(
        "at {station}, the instrument's recorded coordinates imply a target height of {implied:.3f} m for {target}, "
        "and {used:.3f} m was used (sights whose heights disagree: {count}; lines: {lines})",
        station=format_station(setup),
        implied=get_metres(first.ht) - first_difference,
        target=first.target,
        used=get_metres(first.ht),
        count=len(sights),
        lines=format_lines(sights),
    )
    action = {"add": {"ht": f"{-first_difference:.3f} m"}} if len(sights) == 1 else None
    return Finding(codes.TARGET_HEIGHT_MISMATCH, sights, message, HEIGHT_KEYS, action)
