"""Propose angles that were read in the wrong unit, or in the wrong sense."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from adjust.adjustment.outliers.evidence import AngleReadings
from adjust.adjustment.outliers.hypothesis import Hypothesis, HypothesisGenerator
from adjust.adjustment.outliers.thresholds import THRESHOLDS
from adjust.core.arrays import FloatArray, compute_line_keys, wrap_angle
from adjust.core.i18n.messages import format_message
from adjust.model.observations import kinds
from adjust.model.observations.table import Observations
from adjust.model.project.survey import Survey

REVERSED_SENSE = "reversed_sense"
_GON_AS_DEGREES = "gon_as_degrees"
_DEGREES_PER_GON = 0.9
_ROUNDING = 1e-9  # radians, or relative


@dataclass(frozen=True)
class UnitMistake:
    """One unit that was read as another.

    Attributes:
        description: Such as `gon read as degrees`.
        assumed_unit: The project's unit with which the mistake is likely.
        true_unit: The unit to set instead.
        convert: Maps readings in radians, as they were interpreted, to what was meant; NaN if impossible.
        find_signature: Returns a clause that says what in the readings shows the mistake, or None.
    """

    description: str
    assumed_unit: str
    true_unit: str
    convert: Callable[[FloatArray], FloatArray]
    find_signature: Callable[[Observations], str | None]


def _split_packed(readings: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the degrees, minutes and seconds of `readings` whose decimal degrees are really packed as d.mmss."""
    degrees, remainder = np.divmod(np.round(np.abs(np.degrees(readings)) * 1e4, 5), 1e4)
    minutes, seconds = np.divmod(remainder, 100)
    return degrees, minutes, seconds


def _unpack_degrees(readings: FloatArray) -> FloatArray:
    degrees, minutes, seconds = _split_packed(readings)
    angles = np.sign(readings) * np.radians(degrees + minutes / 60 + seconds / 3600)
    return np.where((minutes < 60) & (seconds <= 60), angles, np.nan)


def _pack_degrees(readings: FloatArray) -> FloatArray:
    degrees, remainder = np.divmod(np.round(np.abs(np.degrees(readings)) * 3600, 5), 3600)
    minutes, seconds = np.divmod(remainder, 60)
    return np.sign(readings) * np.radians(degrees + minutes / 100 + seconds / 1e4)


def _reinterpret_as_degrees(readings: FloatArray) -> FloatArray:
    return np.where(readings <= math.tau * _DEGREES_PER_GON + _ROUNDING, readings / _DEGREES_PER_GON, np.nan)


def _restore_readings(rows: Observations) -> FloatArray:
    """Return the angles as they were read, before the reduction to face I."""
    readings = rows.value.copy()
    is_turned = rows.second_face & (rows.kind == kinds.DIRECTION)
    readings[is_turned] = (readings[is_turned] + math.pi) % math.tau
    return np.where(rows.second_face & (rows.kind == kinds.ZENITH), math.tau - readings, readings)


def _find_level_signature(rows: Observations, factor: float, level_reading: int) -> str | None:
    """Return a clause if the sights would be about level with their zenith angles multiplied by `factor`."""
    zeniths = rows[rows.kind == kinds.ZENITH]
    if not len(zeniths):
        return None
    angles = _restore_readings(zeniths) * factor
    slopes = np.degrees(np.minimum(angles, math.tau - angles)) - 90
    level_fraction = np.mean(abs(slopes) < THRESHOLDS.max_level_slope)
    if abs(np.median(slopes)) > THRESHOLDS.max_median_slope or level_fraction < THRESHOLDS.min_level_fraction:
        return None
    exceeds_full_circle = (rows.value > math.tau * (1 + _ROUNDING)).any()
    line_count = len(np.unique(compute_line_keys(zeniths.at, zeniths.to)))
    if exceeds_full_circle or (line_count >= THRESHOLDS.min_level_line_count and not _is_one_sector(rows, zeniths)):
        return format_message("the zenith angles lie near {level}", level=level_reading)
    return None


def _is_one_sector(rows: Observations, zeniths: Observations) -> bool:
    """Return whether each set-up reads its `zeniths` in one direction only, as towards a wall or down a ramp."""
    zenith_lines = compute_line_keys(zeniths.at, zeniths.to)
    directions = rows[(rows.kind == kinds.DIRECTION) & np.isin(compute_line_keys(rows.at, rows.to), zenith_lines)]
    if not len(directions):
        return len(np.unique(zeniths.at)) == len(np.unique(zenith_lines))
    _, first, set_index = np.unique(directions.orientation, return_index=True, return_inverse=True)
    angles = wrap_angle(directions.value - directions.value[first][set_index])
    return bool(np.abs(angles).max() < math.radians(THRESHOLDS.hillside_sector))


def _find_packed_signature(rows: Observations) -> str | None:
    readings = _restore_readings(rows)
    if np.isnan(_unpack_degrees(readings)).any():
        return None
    _, minutes, seconds = _split_packed(readings)
    if len(np.unique(minutes[seconds > 0])) < THRESHOLDS.min_packed_count:
        return None
    return format_message("their decimals never reach 60 minutes or 60 seconds")


UNIT_MISTAKES = {
    _GON_AS_DEGREES: UnitMistake(
        format_message("gon read as degrees"),
        assumed_unit="deg",
        true_unit="gon",
        convert=lambda readings: readings * _DEGREES_PER_GON,
        find_signature=lambda rows: _find_level_signature(rows, _DEGREES_PER_GON, 100),
    ),
    "degrees_as_gon": UnitMistake(
        format_message("degrees read as gon"),
        assumed_unit="gon",
        true_unit="deg",
        convert=_reinterpret_as_degrees,
        find_signature=lambda rows: _find_level_signature(rows, 1 / _DEGREES_PER_GON, 90),
    ),
    "packed_as_decimal": UnitMistake(
        format_message("packed degrees, minutes and seconds read as decimal degrees"),
        assumed_unit="deg",
        true_unit="dmmss",
        convert=_unpack_degrees,
        find_signature=_find_packed_signature,
    ),
    "decimal_as_packed": UnitMistake(
        format_message("decimal degrees read as packed degrees, minutes and seconds"),
        assumed_unit="dmmss",
        true_unit="deg",
        convert=_pack_degrees,
        find_signature=lambda rows: None,
    ),
}


class AngleUnitGenerator(HypothesisGenerator[AngleReadings]):
    """One of UNIT_MISTAKES, in all the angles together or in those of one file."""

    evidence_type = AngleReadings
    causes = tuple(UNIT_MISTAKES)
    needs_linear_estimate = False

    def generate(self, evidence: AngleReadings) -> Iterator[Hypothesis]:
        survey = evidence.survey
        rows = survey.observations
        angles = np.flatnonzero(rows.use & kinds.ANGULAR[rows.kind])
        if not len(angles):
            return
        files = np.unique(rows.file[angles]).tolist()
        unit = survey.settings.units.angle
        causes = [cause for cause, mistake in UNIT_MISTAKES.items() if mistake.assumed_unit == unit]
        if files != [0]:  # another file than the project's may have its own unit, which is hardly ever packed
            causes += [cause for cause, mistake in UNIT_MISTAKES.items() if mistake.assumed_unit not in (unit, "dmmss")]
        scopes = [angles]
        if 1 < len(files) <= THRESHOLDS.max_unit_file_count:
            scopes += [angles[rows.file[angles] == file] for file in files]
        for scope in scopes:
            for cause in causes:
                yield Hypothesis(self, cause, scope)

    def apply(self, survey: Survey, hypothesis: Hypothesis) -> Survey | None:
        rows = survey.observations
        affected = rows[hypothesis.observations]
        readings = _restore_readings(affected)
        angles = UNIT_MISTAKES[hypothesis.cause].convert(readings)
        if np.isnan(angles).any():
            return None
        is_turned = affected.second_face & (affected.kind == kinds.DIRECTION)
        angles[is_turned] -= math.pi
        value = rows.value.copy()
        is_reflected = affected.second_face & (affected.kind == kinds.ZENITH)
        value[hypothesis.observations] = np.where(is_reflected, math.tau - angles, angles)
        use = rows.use.copy()
        if hypothesis.cause == _GON_AS_DEGREES:
            # The reduction to face I has made the readings from 360 to 400 look like those from 0 to 40.
            use[hypothesis.observations] = ~(is_turned & (readings < math.tau / _DEGREES_PER_GON - math.tau))
        return replace(survey, observations=replace(rows, value=value, use=use))


class AngleSenseGenerator(HypothesisGenerator[AngleReadings]):
    """Horizontal angles that run the other way round."""

    evidence_type = AngleReadings
    causes = (REVERSED_SENSE,)
    needs_linear_estimate = False

    def generate(self, evidence: AngleReadings) -> Iterator[Hypothesis]:
        if len(observations := np.flatnonzero(kinds.HORIZONTAL_ANGLE[evidence.survey.observations.kind])):
            yield Hypothesis(self, REVERSED_SENSE, observations)

    def apply(self, survey: Survey, hypothesis: Hypothesis) -> Survey:
        value = survey.observations.value.copy()
        value[hypothesis.observations] *= -1
        return replace(survey, observations=replace(survey.observations, value=value))
