"""Comparison of a set-up's directions and distances with its recorded coordinates, and diagnosis of a mismatch."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from adjust.core.arrays import BoolMask, ComplexArray, FloatArray
from adjust.core.codes import instruments as codes
from adjust.core.i18n.messages import format_message
from adjust.inputs.fieldbook.checks.polar_fit import PolarFit, fit_polar_offsets
from adjust.inputs.fieldbook.checks.tolerances import ANGLE_ROUNDING, MIN_DIAGNOSIS_SIGHT_COUNT, SAME_MARK_TOLERANCE
from adjust.inputs.fieldbook.fields import DEGREES_PER_GON
from adjust.inputs.fieldbook.finding import DISTANCE_KEYS, Finding, format_lines, format_station
from adjust.inputs.fieldbook.setups import Setup, Sight
from adjust.model.project.notation.units import LENGTHS

_ROUNDING_TOLERANCE = 0.008  # metres: a distance, two heights and two sets of coordinates, each to 1 mm or 0.01 ft
_CENTIMETRE_ROUNDING_TOLERANCE = 0.02  # the same, where coordinates are stored to 1 cm


class HorizontalComparison:
    """One set-up's `sights`, compared with the eastings and northings that were recorded with them.

    Args:
        origin: The station's recorded position, north + i east, or None.
        face_difference: The largest difference between the faces' directions, in radians.
    """

    def __init__(self, sights: list[Sight], origin: complex | None, face_difference: float) -> None:
        self.sights = sights
        self.origin = origin
        self.offsets = _collect_offsets(sights)
        self.points = np.array([sight.recorded_position.plan for sight in sights if sight.recorded_position])
        centimetres = 100 * self.points
        is_in_centimetres = np.abs(centimetres - centimetres.round()).max() < 1e-4
        self.rounding = _CENTIMETRE_ROUNDING_TOLERANCE if is_in_centimetres else _ROUNDING_TOLERANCE
        self.tolerance = self.rounding + (ANGLE_ROUNDING + face_difference) * np.abs(self.offsets)

    def fit_station(self) -> PolarFit | None:
        """Return the robust fit of the sights to their coordinates, or None if it is undetermined."""
        if self.origin is None and len(self.sights) < 2:
            return None
        return fit_polar_offsets(self.offsets, self.points, self.tolerance, self.origin)

    def diagnose(self, fit: PolarFit, neighbours: list[Setup]) -> tuple[BoolMask, str]:
        """Return the mask of the erroneous sights, and the likely cause."""
        all_sights = np.ones(len(self.sights), bool)
        if len(self.sights) > (self.origin is None) + 1:
            for offsets, cause in self._iter_setup_hypotheses():
                if fit_polar_offsets(offsets, self.points, self.tolerance, self.origin).is_inlier.all():
                    return all_sights, cause
        is_outlier = ~fit.is_inlier
        return is_outlier, self._diagnose_outliers(is_outlier, fit, neighbours)

    def _iter_setup_hypotheses(self) -> Iterator[tuple[ComplexArray, str]]:
        """Yield the corrected offsets and the description for each error hypothesis that affects a whole set-up."""
        for factor in (LENGTHS["ft-intl"], 1 / LENGTHS["ft-intl"]):
            yield self.offsets * factor, format_message("the length unit, feet for metres or the reverse")
        for factor in (1 / DEGREES_PER_GON, DEGREES_PER_GON):
            rescaled = [_scale_angles(sight, factor) for sight in self.sights]
            yield _collect_offsets(rescaled), format_message("the angle unit, gon for degrees or the reverse")
        elevations = [
            sight if sight.zenith is None else replace(sight, zenith=(90 - sight.zenith) % 360) for sight in self.sights
        ]
        yield _collect_offsets(elevations), format_message("vertical readings that are elevations, not zenith angles")
        if len(self.sights) >= MIN_DIAGNOSIS_SIGHT_COUNT:
            yield self.offsets.conj(), format_message("a circle that runs anticlockwise, or east and north exchanged")
            # What one metre more of measured distance adds to each offset.
            growth = self.offsets / [sight.correct_distance(sight.slope or sight.distance) for sight in self.sights]
            constant = self._estimate_additive_constant(growth)
            yield (
                self.offsets + constant * growth,
                format_message(
                    "a prism constant of {size:+.0f} mm that is in the coordinates only", size=1000 * constant
                ),
            )

    def _estimate_additive_constant(self, growth: ComplexArray) -> float:
        columns = [self.offsets, growth]
        if self.origin is None:
            columns.append(np.ones_like(growth))
        centre = self.points.mean() if self.origin is None else self.origin
        rotation, rotated_constant = np.linalg.lstsq(np.column_stack(columns), self.points - centre, rcond=None)[0][:2]
        return float((rotated_constant / rotation).real) if rotation else 0.0

    def _diagnose_outliers(self, is_outlier: BoolMask, fit: PolarFit, neighbours: list[Setup]) -> str:
        offsets = self.offsets[is_outlier]
        points = self.points[is_outlier]
        tolerance = self.tolerance[is_outlier]
        # Each target's recorded offset from the station, divided by its measured offset.
        ratios = (points - fit.origin) / np.where(offsets == 0, 1, offsets * fit.rotation)
        lengths = np.abs(offsets)

        def is_negligible(relative_errors: FloatArray) -> bool:
            return bool((np.abs(relative_errors) * lengths <= tolerance).all())

        if is_negligible(np.abs(ratios + 1)):
            return format_message("the face: the direction is 180° out")
        if other := self._find_matching_setup(is_outlier, fit, neighbours):
            return format_message(
                "sights that belong to the set-up on {name} (line {line})", name=other.station, line=other.line
            )
        if is_negligible(np.abs(ratios) - 1):  # the distances agree
            return format_message("a changed direction, or a circle that was set again with no record")
        if fit.is_inlier.any() and is_negligible(ratios.imag):  # the directions agree
            change = np.median((ratios.real - 1) * lengths)
            return format_message(
                "a prism constant or an offset of about {size:+.0f} mm, or a changed distance", size=1000 * change
            )
        return self._diagnose_unrecorded_setup(is_outlier, fit) or format_message(
            "readings or coordinates that were changed, or sights that belong to another set-up"
        )

    def _find_matching_setup(self, is_outlier: BoolMask, fit: PolarFit, neighbours: list[Setup]) -> Setup | None:
        """Return the neighbouring set-up, on another mark, from which the outliers fit."""
        offsets, points, tolerance = self.offsets[is_outlier], self.points[is_outlier], self.tolerance[is_outlier]
        for other in neighbours:
            origin = other.position.plan if other.position else None
            is_other_mark = origin is not None and abs(origin - fit.origin) > SAME_MARK_TOLERANCE
            if is_other_mark and fit_polar_offsets(offsets, points, tolerance, origin).is_inlier.all():
                return other
        return None

    def _diagnose_unrecorded_setup(self, is_outlier: BoolMask, fit: PolarFit) -> str | None:
        """Return the cause if the outliers fit a separate station, or else None."""
        offsets = self.offsets[is_outlier]
        points = self.points[is_outlier]
        tolerance = self.tolerance[is_outlier]
        separate_fit = fit_polar_offsets(offsets, points, tolerance, None)
        origins = points - fit.rotation * offsets
        has_same_orientation = len(offsets) > 1 and (np.abs(origins - origins.mean()) <= tolerance).all()
        if separate_fit.is_inlier.all() and (has_same_orientation or len(offsets) >= MIN_DIAGNOSIS_SIGHT_COUNT):
            return format_message(
                "sights that belong to another set-up, {distance:.3f} m away, which is not recorded (at e {east:.3f}, "
                "n {north:.3f} m)",
                east=separate_fit.origin.imag,
                north=separate_fit.origin.real,
                distance=abs(separate_fit.origin - fit.origin),
            )
        return None


def create_position_finding(setup: Setup, sights: list[Sight], max_residual: float, cause: str) -> Finding:
    """Return the finding for `sights`, which misfit by up to `max_residual` metres because of `cause`."""
    message = format_message(
        "at {station}, the instrument's recorded coordinates are up to {residual:.3f} m from where the readings put "
        "them (sights: {count}; lines: {lines}), and the readings were used; the likely cause is {cause}",
        station=format_station(setup),
        residual=max_residual,
        count=len(sights),
        lines=format_lines(sights),
        cause=cause,
    )
    return Finding(
        codes.INSTRUMENT_POSITION_MISMATCH, sights, message, ("at", "direction", "zenith", *DISTANCE_KEYS), setup=setup
    )


def _collect_offsets(sights: list[Sight]) -> ComplexArray:
    return np.array([sight.offset or 0j for sight in sights])


def _scale_angles(sight: Sight, factor: float) -> Sight:
    return replace(
        sight, direction=sight.direction and sight.direction * factor, zenith=sight.zenith and sight.zenith * factor
    )
