"""Parse the numeric fields of instrument files. Invalid text raises ValueError, with a suggested fix."""

import math

from adjust.model.project.notation.units import MAX_MAGNITUDE, parse_angle


def parse_numeric_field(text: str, name: str) -> float | None:
    """Return `text` as a number, or None if it is empty. `name` identifies the field in the error message."""
    if not text:
        return None
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not abs(value) <= MAX_MAGNITUDE or "_" in text:
        raise ValueError(f"{name} is '{text[:30]}': expected a number")
    return value


def parse_packed_degrees(text: str, name: str) -> float | None:
    """Return decimal degrees from `text` as dd.mmss, or None if it is empty. `name` identifies the field."""
    value = parse_numeric_field(text, name)
    try:
        return None if value is None else math.degrees(parse_angle(f"{value:.11f}", "dmmss"))
    except ValueError:
        raise ValueError(
            f"{name} is '{text[:30]}': expected degrees, minutes and seconds as dd.mmss; correct it, or the "
            "file's angle unit"
        ) from None
