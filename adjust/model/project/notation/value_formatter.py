"""Format metres and radians for a project file: as briefly as they were typed, and without loss."""

import math
from dataclasses import dataclass

import numpy as np

from adjust.core.arrays import FloatArray
from adjust.model.project.notation.units import ANGLES, LENGTHS, PROJECT_LENGTHS, Units, format_sexagesimal

# The rounding error that unit conversions may add to a typed value. An angle of this size is 0.1 µm at 100 km.
_ANGLE_TOLERANCE = 1e-12
_RELATIVE_TOLERANCE = 1e-14
_SIGNIFICANT_DIGITS = 15  # any more would show binary rounding
_MAX_LENGTH_DECIMALS = 10
# The decimals that an instrument records, and those that represent any value to within the tolerance.
_ANGLE_DECIMALS = {"dms": (4, 7), "gon": (7, 11), "deg": (8, 11), "rad": (9, 12)}
_TYPED_LENGTH_DECIMALS = 5


def format_decimal(value: float, decimals: int) -> str:
    """Format `value` with at most `decimals` decimals, and no trailing zeros."""
    return f"{value:z.{decimals}f}".rstrip("0").rstrip(".")


def format_number(value: float) -> str:
    """Format `value` with all its significant digits, and none of the binary rounding error."""
    whole_digits = int(math.log10(max(abs(value), 1))) + 1
    return format_decimal(value, min(_MAX_LENGTH_DECIMALS, _SIGNIFICANT_DIGITS - whole_digits))


def _get_angle_resolution(unit: str) -> float:
    return ANGLES["arcsec" if unit == "dms" else unit] / 10 ** _ANGLE_DECIMALS[unit][0]


def _is_typed_angle(radians: FloatArray | float, unit: str) -> bool:
    step = _get_angle_resolution(unit)
    return bool((abs(radians - np.rint(radians / step) * step) <= _ANGLE_TOLERANCE).all())


def _is_typed_length(metres: FloatArray, metres_per_unit: float) -> bool:
    step = metres_per_unit / 10**_TYPED_LENGTH_DECIMALS
    return bool((abs(metres - np.rint(metres / step) * step) <= _RELATIVE_TOLERANCE * abs(metres)).all())


@dataclass(frozen=True)
class ValueFormatter:
    """Formats one file's values. Those that were typed in a unit other than the `project` one retain it."""

    project: Units
    angle_unit: str
    length_unit: str

    @classmethod
    def from_units(cls, units: Units) -> ValueFormatter:
        """Return a formatter in `units`. It avoids packed degrees, which can be mistaken for decimal ones."""
        return cls(units, "dms" if units.angle in (None, "dmmss") else str(units.angle), units.length)

    @classmethod
    def from_values(cls, project: Units, angles: FloatArray, lengths: FloatArray) -> ValueFormatter:
        """Return a formatter in the units in which `angles` (radians) and `lengths` (metres) were evidently typed."""
        angles = angles[~np.isnan(angles)]
        lengths = lengths[~np.isnan(lengths)]
        project_angle = str(project.angle)
        angle_units = (unit for unit in (project_angle, *_ANGLE_DECIMALS) if _is_typed_angle(angles, unit))
        sizes = {project.length: project.metres} | {unit: LENGTHS[unit] for unit in PROJECT_LENGTHS}
        length_units = (unit for unit, size in sizes.items() if _is_typed_length(lengths, size))
        return cls(project, next(angle_units, project_angle), next(length_units, project.length))

    def format_length(self, metres: float) -> str:
        if self.length_unit == self.project.length:
            return format_number(metres / self.project.metres)
        return f"{format_number(metres / LENGTHS[self.length_unit])} {self.length_unit}"

    def format_rounded_length(self, metres: float) -> str:
        """Format `metres` to a millionth of the project's unit, which removes the rounding error of conversions."""
        return format_decimal(metres / self.project.metres, _TYPED_LENGTH_DECIMALS + 1)

    def format_rounded_angle(self, radians: float) -> str:
        """Format `radians` to the resolution that an instrument records."""
        step = _get_angle_resolution(self.angle_unit)
        return self.format_angle(round(radians / step) * step)

    def format_angle(self, radians: float) -> str:
        unit = self.angle_unit
        typed, full = _ANGLE_DECIMALS[unit]
        decimals = typed if _is_typed_angle(radians, unit) else full
        if unit != "dms":
            text = format_decimal(radians / ANGLES[unit], decimals)
            return text if unit == self.project.angle else f"{text} {unit}"
        text = format_sexagesimal(radians, decimals).rstrip("0").rstrip(".")
        return text if unit == self.project.angle else "{}°{}′{}″".format(*text.rsplit("-", 2))

    def format_small_angle(self, radians: float) -> str:
        """Format `radians` in cc or arcsec to suit the project, unless only the other unit gives a short value."""
        units = ("cc", "arcsec") if self.project.angle == "gon" else ("arcsec", "cc")
        texts = {unit: f"{radians / ANGLES[unit]:.10g}" for unit in units}
        unit = min(units, key=lambda unit: len(texts[unit]) > _SIGNIFICANT_DIGITS // 2)
        return f"{texts[unit]} {unit}"
