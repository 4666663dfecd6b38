"""Parsing of latitudes and longitudes."""

import math
import re

import numpy as np

from adjust.core.arrays import FloatArray
from adjust.inputs.cells.parser import CellParser
from adjust.model.project.notation.units import NUMBER, parse_angle

MERIDIANS = {"greenwich": 0.0, "monte-mario": math.radians(12 + 27 / 60 + 8.40 / 3600)}


def parse_geographic(text: str, key: str, unit: str | None = None) -> float:
    """Return the latitude or longitude `text` in radians.

    Args:
        text: Degrees, whatever the project's angle unit, with a sign or a hemisphere's letter.
        key: The name of the value, which ends in `lat` for a latitude.
        unit: The project's angle unit. If it is sexagesimal, a bare decimal number is ambiguous.

    Raises:
        ValueError: If the text is invalid, ambiguous or out of range.
    """
    is_latitude = key.endswith("lat")
    degrees, hemisphere = _split_hemisphere(text, "NS" if is_latitude else "EW")
    has_decimals = re.fullmatch(NUMBER, degrees) and float(degrees) % 1
    if has_decimals and unit in ("dms", "dmmss"):
        raise ValueError(
            f"'{text}' could be decimal or packed degrees: write '{text} deg' or '{text} dmmss', or as 43-40-27.172"
        )
    angle = parse_angle(degrees, "deg") * (-1 if hemisphere in ("S", "W") else 1)
    if abs(angle) > (math.pi / 2 if is_latitude else 2 * math.pi):
        raise ValueError(f"'{text}' is too large for a {'latitude' if is_latitude else 'longitude'}: check the columns")
    return angle


def _split_hemisphere(text: str, letters: str) -> tuple[str, str]:
    """Return the degrees in `text`, and the one of `letters` that stands before or after them, if any."""
    match = re.fullmatch(rf"([{letters}]?)\s*(.*?)\s*([{letters}]?)", text.strip())
    assert match
    before, degrees, after = match.groups()
    letter = before + after
    if len(letter) > 1 or (letter and degrees[:1] in "-−"):
        raise ValueError(f"'{text}' gives its hemisphere twice: keep the sign or one letter")
    return degrees, letter


def parse_geographic_column(cells: CellParser, key: str) -> FloatArray:
    """Return the latitudes or longitudes under `key` in `cells`, in radians, or NaN."""

    def parse(text: str) -> float:
        return parse_geographic(cells.append_unit(key, text), key, cells.units.angle)

    is_decimal = cells.get_unit(key) == "deg" or (not cells.get_unit(key) and cells.units.angle not in ("dms", "dmmss"))
    angles = cells.parse_numbers(key, parse, math.pi / 180 if is_decimal else None, np.nan)
    label, limit = ("latitude", math.pi / 2) if key.endswith("lat") else ("longitude", 2 * math.pi)
    cells.report_rows(np.abs(angles) > limit, key, f"{key}: this is too large for a {label}: check the columns")
    return np.where(np.abs(angles) > limit, np.nan, angles)
