"""Reduction of staff readings, stadia and subtense bars to measures, and the corrections of EDM distances."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from adjust.core.arrays import BoolMask, FloatArray
from adjust.core.i18n.messages import mark_translatable
from adjust.geodesy.atmosphere import compute_refractivity
from adjust.inputs.cells.parser import CellParser
from adjust.model.project.notation.precision import parse_precision, suggest_sigma_units
from adjust.model.project.notation.units import parse_length, parse_number, split_quantity
from adjust.model.project.survey import Caption

_BUILT_IN_DEFAULTS = {
    "stadia_constant": "100", "bar": "2 m", "sigma_stadia": "1 mm", "sigma_subtense": "1 arcsec",
    "humidity": "60", "wavelength": "658", "reference_refractivity": "286.34",
}  # fmt: skip
# From an eccentric station, these cannot be reduced to the mark without the sight's direction.
_KEYS_NEEDING_DIRECTION = ("zenith", "slope", "distance", "stadia", "subtense")
_MAX_PRESSURE_MMHG = 800  # a bare pressure above this can only be in hPa
_HECTOPASCALS_PER_UNIT = {None: 1.0, "hpa": 1.0, "mbar": 1.0, "mmhg": 1.333224, "inhg": 33.86389}


@dataclass
class ReductionStep:
    """One reduction, by row. `before` is NaN where the reading was of another kind."""

    rows: BoolMask
    measure: str
    caption: Caption
    before: FloatArray
    after: FloatArray


class IndirectMeasure(NamedTuple):
    """A measure that is computed from other readings, by row. `sigma` is NaN for the default."""

    rows: BoolMask
    value: FloatArray
    sigma: FloatArray


@dataclass
class FieldReducer:
    """Reduces the readings in `cells`, and records each step. `get_default` lets an archive pin a built-in value."""

    cells: CellParser
    get_default: Callable[[str, str], str]
    steps: list[ReductionStep] = field(default_factory=list)
    assumed_defaults: dict[str, str] = field(default_factory=dict)

    def parse_parameter(self, key: str, rows: BoolMask, parse: Callable[[str], float]) -> FloatArray:
        """Return the column `key`, with its built-in default if a row in the mask `rows` needs it."""
        values = self.cells.parse_column(key, lambda text: parse(self.cells.append_unit(key, text)), np.nan)
        if key in _BUILT_IN_DEFAULTS and (rows & ~self.cells.has(key)).any():
            self.assumed_defaults[key] = self.get_default(f"reductions.{key}", _BUILT_IN_DEFAULTS[key])
            values[~self.cells.has(key)] = parse(self.assumed_defaults[key])
        return values

    def _parse_length(self, text: str) -> float:
        return parse_length(text, self.cells.units.metres)

    def derive_measures(self) -> dict[str, IndirectMeasure]:
        """Return the measures that are computed from other readings, by measure name."""
        measures = {"dh": self._derive_height_differences(), "distance": self._derive_optical_distances()}
        return {measure: indirect for measure, indirect in measures.items() if indirect}

    def _derive_height_differences(self) -> IndirectMeasure | None:
        cells = self.cells
        rows = cells.has("back") | cells.has("fore")
        if not rows.any():
            return None
        back, back_count = cells.parse_column("back", self._sum_readings, [np.nan, 0]).T
        fore, fore_count = cells.parse_column("fore", self._sum_readings, [np.nan, 0]).T
        has_unequal_counts = (back_count != fore_count) & ~np.isnan(back + fore)
        is_unpaired = cells.has("back") != cells.has("fore")
        cells.report_rows(
            rows & (has_unequal_counts | is_unpaired), "back", "give one fore reading for each back reading"
        )
        cells.report_rows(rows & cells.has("dh"), "dh", "this row has both dh and staff readings: keep one")
        caption = Caption(
            mark_translatable("back {back:.4f} − fore {fore:.4f} m; set-ups: {count:.0f}"),
            {"back": back, "fore": fore, "count": back_count},
        )
        blank = np.full(cells.row_count, np.nan)
        self.steps.append(ReductionStep(rows, "dh", caption, blank, back - fore))
        return IndirectMeasure(rows, back - fore, blank)

    def _derive_optical_distances(self) -> IndirectMeasure | None:
        cells = self.cells
        stadia = cells.has("stadia")
        subtense = cells.has("subtense")
        if not (stadia | subtense).any():
            return None
        has_several = stadia * 1 + subtense + cells.has("distance") > 1
        cells.report_rows(has_several, "distance", "give one of distance, stadia and subtense on a row")
        has_sigma = cells.has("sigma") | cells.has("sigma_distance")
        by_stadia, stadia_sigma = self._reduce_stadia(stadia, stadia & ~has_sigma)
        by_bar, bar_sigma = self._reduce_subtense(subtense, subtense & ~has_sigma)
        return IndirectMeasure(
            stadia | subtense, np.where(stadia, by_stadia, by_bar), np.where(stadia, stadia_sigma, bar_sigma)
        )

    def _sum_readings(self, text: str) -> tuple[float, int]:
        readings = [self._parse_length(self.cells.normalize_number(part.strip())) for part in text.split(";")]
        return sum(readings), len(readings)

    def _reduce_stadia(self, rows: BoolMask, needs_sigma: BoolMask) -> tuple[FloatArray, FloatArray]:
        intercept = self.cells.parse_lengths("stadia")
        constant = self.parse_parameter("stadia_constant", rows, parse_number)
        gain = constant * np.sin(np.nan_to_num(self.cells.parse_angles("zenith"), nan=np.pi / 2)) ** 2
        self.cells.report_rows(
            gain * intercept <= 0, "stadia", "stadia is the length of staff between the hairs: give one above zero"
        )
        distance = gain * intercept
        caption = Caption(
            mark_translatable("stadia: {constant:g} × {intercept:.4f} m × sin²z"),
            {"constant": constant, "intercept": intercept},
        )
        self.steps.append(ReductionStep(rows, "distance", caption, np.full_like(distance, np.nan), distance))
        sigma = self.parse_parameter("sigma_stadia", needs_sigma, lambda text: parse_precision(text, False).constant)
        return distance, gain * sigma

    def _reduce_subtense(self, rows: BoolMask, needs_sigma: BoolMask) -> tuple[FloatArray, FloatArray]:
        angle = self.cells.parse_angles("subtense")
        bar = self.parse_parameter("bar", rows, self._parse_length)
        is_invalid = (angle <= 0) | (angle >= np.pi) | (rows & (bar <= 0))
        self.cells.report_rows(is_invalid, "subtense", "subtense is the small angle across a bar: give both above zero")
        half_angle = np.where(is_invalid, np.nan, angle / 2)
        distance = bar / 2 / np.tan(half_angle)
        caption = Caption(mark_translatable("subtense bar of {bar:g} m"), {"bar": bar})
        self.steps.append(ReductionStep(rows, "distance", caption, np.full_like(distance, np.nan), distance))
        sigma = self.parse_parameter("sigma_subtense", needs_sigma, lambda text: parse_precision(text, True).constant)
        return distance, bar / 4 / np.sin(half_angle) ** 2 * sigma

    def correct_distances(self, measure: str, values: FloatArray) -> FloatArray:
        """Return the EDM distances `values`, in metres, corrected for atmosphere, scale and prism constant."""
        cells = self.cells
        rows = cells.has(measure)
        if (has_weather := rows & cells.has_any(("temperature", "pressure"))).any():
            values = self._correct_for_atmosphere(measure, values, has_weather)
        if (has_scale := rows & cells.has("ppm")).any():
            ppm = self.parse_parameter("ppm", has_scale, _create_range_parser(-10_000, 10_000, "ppm"))
            caption = Caption(mark_translatable("scale {ppm:+g} ppm"), {"ppm": ppm})
            values = self._apply_correction(has_scale, measure, values, 1e-6 * ppm * values, caption)
        if (has_prism := rows & cells.has("prism")).any():
            prism = self.parse_parameter("prism", has_prism, _parse_prism_constant)
            caption = Caption(mark_translatable("prism constant"))
            values = self._apply_correction(has_prism, measure, values, prism, caption)
        return values

    def _correct_for_atmosphere(self, measure: str, values: FloatArray, rows: BoolMask) -> FloatArray:
        temperature, pressure, humidity = self.parse_weather(rows).T
        wavelength = self.parse_parameter("wavelength", rows, _create_range_parser(300, 2000, "nm"))
        reference = self.parse_parameter("reference_refractivity", rows, _create_range_parser(0, 400, ""))
        ppm = reference - compute_refractivity(temperature, pressure, humidity, wavelength)
        caption = Caption(
            mark_translatable("atmosphere at {temperature:.1f} °C, {pressure:.0f} hPa: {ppm:+.1f} ppm"),
            {"temperature": temperature, "pressure": pressure, "ppm": ppm},
        )
        return self._apply_correction(rows, measure, values, 1e-6 * ppm * values, caption)

    def parse_weather(self, rows: BoolMask) -> FloatArray:
        """Return °C, hPa and % humidity, shape (row_count, 3), or NaN. Only the mask `rows` needs them."""
        cells = self.cells
        cells.report_rows(
            rows & (cells.has("temperature") != cells.has("pressure")), "pressure", "give both temperature and pressure"
        )
        parsers = {
            "temperature": _parse_temperature,
            "pressure": _parse_pressure,
            "humidity": _create_range_parser(0, 100, "%"),
        }
        return np.column_stack([self.parse_parameter(key, rows, parse) for key, parse in parsers.items()])

    def _apply_correction(
        self, rows: BoolMask, measure: str, values: FloatArray, correction: FloatArray, caption: Caption
    ) -> FloatArray:
        self.steps.append(ReductionStep(rows, measure, caption, values, np.where(rows, values + correction, values)))
        return self.steps[-1].after


def _create_range_parser(low: float, high: float, unit: str) -> Callable[[str], float]:
    def parse(text: str) -> float:
        if not low <= (value := parse_number(text.removesuffix(unit))) <= high:
            raise ValueError(f"{text} should lie between {low:g} and {high:g} {unit}: check it and its unit")
        return value

    return parse


def _parse_prism_constant(text: str) -> float:
    value, unit = split_quantity(text)
    if unit is None and value:
        raise ValueError(f"'{text}' needs its unit, such as {suggest_sigma_units(value, angular=False)}")
    return parse_length(text, 1.0)


def _parse_temperature(text: str) -> float:
    value = parse_number(re.sub(r"\s*°?\s*[CcFf]?$", "", text))
    return _create_range_parser(-60, 60, "°C")(repr((value - 32) / 1.8 if text[-1] in "Ff" else value))


def _parse_pressure(text: str) -> float:
    value, unit = split_quantity(text)
    if unit not in _HECTOPASCALS_PER_UNIT:
        raise ValueError(f"'{unit}' is not a unit of pressure: use hPa, mbar, mmHg or inHg")
    if unit is None and value < _MAX_PRESSURE_MMHG:
        raise ValueError(f"'{text}' could be hPa or mmHg: write its unit")
    return _create_range_parser(400, 1100, "hPa")(repr(value * _HECTOPASCALS_PER_UNIT[unit]))


def parse_eccentricities(
    cells: CellParser, pointings: dict[str, FloatArray], second_face: BoolMask, sense: float
) -> FloatArray:
    """Return the columns of `Observations.eccentric`, by row.

    `pointings` holds the horizontal measures as they were read, in radians. `sense` is -1 for anticlockwise angles.
    """
    if not cells.table.columns.keys() & {"eccentricity", "centre_direction", "target_eccentricity", "target_angle"}:
        return np.zeros((cells.row_count, 0))
    for length, angle in (("eccentricity", "centre_direction"), ("target_eccentricity", "target_angle")):
        cells.report_rows(cells.has(length) != cells.has(angle), length, f"give both {length} and {angle}")
    offset = cells.parse_lengths("eccentricity", 0.0)
    centre = cells.parse_angles("centre_direction")
    signal = cells.parse_lengths("target_eccentricity", 0.0)
    cells.report_rows((offset < 0) | (signal < 0), "eccentricity", "an eccentricity is a distance: give one above zero")
    pointing = np.full(cells.row_count, np.nan)
    for measure in ("bearing", "geodetic_azimuth", "azimuth", "angle", "direction"):
        if measure in pointings:
            reading = pointings[measure] - np.pi * second_face * (measure == "direction")
            pointing = np.where(np.isnan(reading), pointing, reading)
    needs_direction = cells.has_any(_KEYS_NEEDING_DIRECTION)
    has_no_direction = (offset > 0) & np.isnan(pointing) & ~np.isnan(centre)
    cells.report_rows(
        has_no_direction & needs_direction,
        "eccentricity",
        "a sight from an eccentric station needs its direction, to be reduced to the mark: add it",
    )
    cells.report_rows(
        (offset > 0) & cells.has("angle") & cells.has("direction"),
        "angle",
        "on an eccentric station, put the angle and the direction on separate rows",
    )
    angles = sense * np.nan_to_num([pointing - centre, -centre, cells.parse_angles("target_angle")])
    return np.column_stack([np.where(has_no_direction, 0, offset), angles[0], angles[1], signal, angles[2]])
