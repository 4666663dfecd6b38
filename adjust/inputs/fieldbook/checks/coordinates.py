"""Comparison of a raw file's readings with the coordinates that the instrument computed from the same sights.

The two differ only by rounding, a scale factor and curvature, unless the file was misread, edited, or omits a value
that the instrument applied. Neither the station's coordinates nor its orientation need be recorded.
"""

import math
from collections.abc import Iterator, Mapping
from itertools import compress

import numpy as np

from adjust.core.codes import instruments as codes
from adjust.core.i18n.messages import format_message
from adjust.inputs.fieldbook.checks.distances import SetupDistances, check_distances
from adjust.inputs.fieldbook.checks.heights import compare_heights
from adjust.inputs.fieldbook.checks.positions import HorizontalComparison, create_position_finding
from adjust.inputs.fieldbook.checks.tolerances import MAX_POLE_OFFSET, SAME_MARK_TOLERANCE
from adjust.inputs.fieldbook.finding import (
    NAME_KEYS,
    Finding,
    NameConflict,
    format_lines,
    format_station,
)
from adjust.inputs.fieldbook.setups import Position, Setup, Sight

_MAX_FACE_DIFFERENCE = 0.05  # degrees; a larger difference between the faces is a blunder


class CoordinateCheck:
    """The comparison for all `setups` of a file. `points` maps names to the coordinates stored apart from any sight."""

    def __init__(self, setups: list[Setup], points: Mapping[str, Position]) -> None:
        self.setups = setups
        self.points = points
        self.origins: dict[Setup, complex] = {}  # the instrument positions that the coordinates imply
        self.setups_missing_hi: list[Setup] = []
        self._setup_distances: list[SetupDistances] = []  # of the set-ups that are internally consistent

    def iter_findings(self) -> Iterator[Finding]:
        """Yield the findings, and fill in `origins` and `setups_missing_hi`."""
        for index, setup in enumerate(self.setups):
            if sights := [sight for sight in setup.sights if _can_be_checked(sight)]:
                neighbours = [other for other in self.setups[max(index - 1, 0) : index + 2] if other is not setup]
                yield from _find_reused_names(setup, sights)
                yield from self._check_setup(setup, sights, neighbours)
        yield from check_distances(self._setup_distances)

    def _check_setup(self, setup: Setup, sights: list[Sight], neighbours: list[Setup]) -> Iterator[Finding]:
        """Check the horizontal positions, and then the heights of the sights that agree horizontally."""
        direction_error, zenith_error = _compute_face_differences(setup)
        comparison = HorizontalComparison(sights, setup.position.plan if setup.position else None, direction_error)
        if fit := comparison.fit_station():
            if not fit.is_inlier.all():
                is_outlier, cause = comparison.diagnose(fit, neighbours)
                yield create_position_finding(
                    setup, list(compress(sights, is_outlier)), fit.residuals[is_outlier].max(), cause
                )
                sights = list(compress(sights, ~is_outlier))
            elif comparison.origin is not None:
                measured, computed = np.abs(comparison.offsets), np.abs(comparison.points - comparison.origin)
                self._setup_distances.append(SetupDistances(sights, measured, computed, comparison.rounding))
            if len({sight.target for sight in sights}) >= (1 if comparison.origin is not None else 2):
                self.origins[setup] = fit.origin
        yield from self._check_heights(setup, sights, comparison.rounding, zenith_error)

    def _check_heights(
        self, setup: Setup, sights: list[Sight], rounding: float, zenith_error: float
    ) -> Iterator[Finding]:
        station_height = self._find_station_height(setup)
        findings = list(compare_heights(setup, sights, station_height, rounding, zenith_error))
        if findings and station_height is not None and sights[0].hi is None:
            self.setups_missing_hi.append(setup)
        yield from findings

    def _find_station_height(self, setup: Setup) -> float | None:
        if setup.position:
            return setup.position.height
        if setup not in self.origins:
            return None
        # The name of a station that the file does not record is the user's, and need not be the file's.
        candidates = [self.points.get(setup.station)] if setup.line else list(self.points.values())
        for point in candidates:
            if point and point.plan is not None and abs(point.plan - self.origins[setup]) < SAME_MARK_TOLERANCE:
                return point.height
        return None


def _can_be_checked(sight: Sight) -> bool:
    recorded = sight.recorded_position
    if recorded is None or recorded.plan is None or sight.offset is None:
        return False
    return bool(recorded.plan or recorded.height)  # zeros stand for no value


def _compute_face_differences(setup: Setup) -> tuple[float, float]:
    """Return the largest face differences in direction and zenith, in radians. A controller may use the mean."""
    first_face_sights = {sight.target: sight for sight in setup.sights if not sight.in_second_face}
    directions = []
    zeniths = []
    for second in setup.sights:
        if not (second.in_second_face and (first := first_face_sights.get(second.target))):
            continue
        if first.direction is not None and second.direction is not None:
            directions.append(first.direction - second.direction + 180)
        zeniths.append((first.zenith or 0.0) + (second.zenith or 0.0))
    return _get_max_face_difference(directions), _get_max_face_difference(zeniths)


def _get_max_face_difference(degrees: list[float]) -> float:
    sizes = (abs(math.remainder(angle, 360)) for angle in degrees)
    return math.radians(max((size for size in sizes if size < _MAX_FACE_DIFFERENCE), default=0.0))


def _find_reused_names(setup: Setup, sights: list[Sight]) -> Iterator[Finding]:
    """Yield a finding if one name has distant coordinates, as when the instrument's numbering restarts."""
    first_sight: dict[str, Sight] = {}
    conflicts = []
    for sight in sights:
        earlier = first_sight.setdefault(sight.target, sight)
        difference = abs(_get_recorded_plan(sight) - _get_recorded_plan(earlier))
        if difference > MAX_POLE_OFFSET:
            conflicts.append(NameConflict(sight, earlier, difference))
    if conflicts:
        later = [conflict.measurement for conflict in conflicts]
        message = format_message(
            "at {station}, {name} lies {separation:.3f} m from the point of that name on line {line}, by the "
            "instrument's recorded coordinates, and both were taken as one (such sights: {count}; lines: {lines}): "
            "give them different names",
            station=format_station(setup),
            name=later[0].target,
            separation=conflicts[0].separation,
            line=conflicts[0].earlier.line,
            count=len(conflicts),
            lines=format_lines(later),
        )
        yield Finding(codes.POINT_NAME_REUSED, later, message, NAME_KEYS, {"suffix": "b"})


def _get_recorded_plan(sight: Sight) -> complex:
    return (sight.recorded_position.plan or 0j) if sight.recorded_position else 0j
