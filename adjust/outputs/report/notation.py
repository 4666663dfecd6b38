"""Format numbers in the project's units."""

import math
from collections.abc import Iterable

import numpy as np

from adjust.core.arrays import BoolMask, FloatArray
from adjust.model.project.notation.units import ANGLES, Units, format_sexagesimal


def format_numbers(values: Iterable[float], decimals: int, sign: str = "") -> list[str]:
    """Return `values` with `decimals` decimals: empty for NaN, and never "-0.0". `sign` is "+" to print plus signs."""
    column = np.asarray(values, float)
    # One % operation formats all values, for speed. It has no `z` option, so negative zeros are replaced afterwards.
    text = (f"%{sign}.{decimals}f\n" * len(column)) % tuple(column.tolist())
    text = text.replace(f"-{0:.{decimals}f}\n", f"{0:{sign}.{decimals}f}\n").replace(f"{sign}nan", "")
    return text.split("\n")[:-1]


def format_dms(values: FloatArray, decimals: int) -> list[str]:
    """Return `values`, in radians, as degrees, minutes and seconds with `decimals` decimals; empty for NaN."""
    texts = ("" if math.isnan(value) else format_sexagesimal(value, decimals) for value in values.tolist())
    return [text and "{}°{}'{}\"".format(*text.rsplit("-", 2)) for text in texts]


class Notation:
    """Formats lengths in metres and angles in radians in the project's `units`. NaN gives an empty string.

    Small quantities (sigmas, residuals) are printed in mm, or in feet if the project is, and in cc or arcseconds.
    `small_size` is the size of the small length unit in metres. A `sign` of "+" prints plus signs.
    """

    def __init__(self, units: Units) -> None:
        self.units = units
        self.length_unit = units.length
        metric = units.length == "m"
        self.small_unit = "mm" if metric else units.length
        self.small_size = 1e-3 if metric else units.metres
        self._small_decimals = 2 if metric else 4
        self.sexagesimal = units.angle in ("dms", "dmmss", None)
        self.decimal_angle = "deg" if self.sexagesimal else units.angle or ""
        self.angle_unit = "° ' \"" if self.sexagesimal else self.decimal_angle
        self.small_angle_name = "cc" if units.angle == "gon" else "arcsec"
        self.small_angle_unit = "cc" if units.angle == "gon" else '"'
        self._small_angle_suffix = " cc" if units.angle == "gon" else '"'

    def format_lengths(self, values: FloatArray, decimals: int = 4) -> list[str]:
        return format_numbers(values / self.units.metres, decimals)

    def format_small_lengths(self, values: FloatArray, sign: str = "") -> list[str]:
        return format_numbers(values / self.small_size, self._small_decimals, sign)

    def format_angles(self, values: FloatArray) -> list[str]:
        if self.sexagesimal:
            return format_dms(values, 2)
        return format_numbers(values / ANGLES[self.decimal_angle], {"gon": 5, "deg": 6, "rad": 8}[self.decimal_angle])

    def format_coarse_angles(self, values: FloatArray) -> list[str]:
        """Return `values` in the decimal angle unit with few decimals, as for the bearing of an ellipse."""
        return format_numbers(values / ANGLES[self.decimal_angle], 3 if self.decimal_angle == "rad" else 1)

    def format_small_angles(self, values: FloatArray, sign: str = "") -> list[str]:
        return format_numbers(values / ANGLES[self.small_angle_name], 2, sign)

    def format_small_quantity(self, value: float, angular: bool = False, sign: str = "") -> str:
        """Return one small length, or angle if `angular`, with its unit."""
        if angular:
            return self.format_small_angles(np.array([value]), sign)[0] + self._small_angle_suffix
        return f"{self.format_small_lengths(np.array([value]), sign)[0]} {self.small_unit}"

    def format_small_quantities(self, values: FloatArray, angular: BoolMask, sign: str = "") -> list[str]:
        """Return small angles (where `angular`) and lengths as one column, each with its unit."""
        angles = self.format_small_angles(np.where(angular, values, np.nan), sign)
        lengths = self.format_small_lengths(np.where(angular, np.nan, values), sign)
        return [
            angle + self._small_angle_suffix if angle else length and f"{length} {self.small_unit}"
            for angle, length in zip(angles, lengths, strict=True)
        ]

    def format_measurements(self, values: FloatArray, angular: BoolMask) -> list[str]:
        """Return angles (where `angular`) and lengths as one column, each with its unit."""
        suffix = "" if self.sexagesimal else f" {self.decimal_angle}"
        angles = [text and text + suffix for text in self.format_angles(np.where(angular, values, np.nan))]
        lengths = [
            text and f"{text} {self.length_unit}" for text in self.format_lengths(np.where(angular, np.nan, values))
        ]
        return [angle or length for angle, length in zip(angles, lengths, strict=True)]

    def format_length(self, value: float, decimals: int = 4) -> str:
        """Return one length with its unit."""
        return f"{self.format_lengths(np.array([value]), decimals)[0]} {self.length_unit}"
