"""Parse text into metres and radians. Invalid text raises ValueError, with a suggested fix."""

import math
import re
from dataclasses import dataclass

LENGTHS = {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft-us": 1200 / 3937, "ft-intl": 0.3048}
ANGLES = {
    "gon": math.pi / 200,
    "mgon": math.pi / 200e3,
    "cc": math.pi / 200e4,
    "deg": math.pi / 180,
    "arcmin": math.pi / 10800,
    "arcsec": math.pi / 648000,
    "rad": 1.0,
    "mrad": 1e-3,
    "mil": math.pi / 3200,
}
PROJECT_ANGLES = ("gon", "deg", "dms", "dmmss", "rad")
PROJECT_LENGTHS = ("m", "ft-us", "ft-intl")
MAX_MAGNITUDE = 1e12  # no survey holds such a number, and its square stays far from overflow

_SPELLINGS = {'"': "arcsec", "''": "arcsec", "″": "arcsec", "”": "arcsec", "sec": "arcsec", "°": "deg", "grad": "gon"}
NUMBER = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_QUANTITY = re.compile(rf"({NUMBER})\s*([^\d\s.,+-][^\d\s]*)?")
_SEXAGESIMAL = re.compile(
    r"""([+-]?)(\d+) (?:\s*[°º]\s*|[-:]|\s+) (\d+)
        (?: (?:\s*['′’]\s*|[-:]|\s+) (\d+\.?\d*) \s*(?:"|″|”|''|′′|’’)? | \s*['′’] )""",
    re.VERBOSE,
)


@dataclass(frozen=True)
class Units:
    """The units of a number that has none. `metres` is the size of the length unit, which may come from a CRS."""

    angle: str | None = None
    length: str = "m"
    metres: float = 1.0

    def to_keys(self) -> dict[str, str | None]:
        return {"angle": self.angle, "length": self.length}


def normalize_unit_name(text: str) -> str:
    """Return the canonical name of the unit `text`. An ambiguous foot raises ValueError."""
    name = text.strip().lower()
    if name in ("ft", "feet", "foot"):
        raise ValueError(f"'{text}' could be either of two feet, 2 ppm apart: write ft-us or ft-intl")
    return _SPELLINGS.get(name, name)


def split_quantity(text: str) -> tuple[float, str | None]:
    """Return the number in `text`, and the name of its unit or None."""
    match = _QUANTITY.fullmatch(text.strip().replace("−", "-"))
    if not match:
        if re.search(r"\d,\d", text):
            raise ValueError(f"'{text}' has a comma: write a decimal point, and no thousands separator")
        raise ValueError(f"'{text}' is not a number: write digits with a decimal point, such as 12.345")
    value = float(match[1])
    if abs(value) > MAX_MAGNITUDE:
        raise ValueError(f"'{text}' is too large to be a survey value: check the digits")
    return value, normalize_unit_name(match[2]) if match[2] else None


def parse_number(text: str) -> float:
    """Return `text` as a number, which must have no unit."""
    value, unit = split_quantity(text)
    if unit:
        raise ValueError(f"'{text}' should be a plain number: remove '{unit}'")
    return value


def get_unit_size(unit: str, angular: bool) -> float:
    """Return the size of `unit` in radians if `angular`, or else in metres."""
    sizes = ANGLES if angular else LENGTHS
    if unit not in sizes:
        raise ValueError(f"'{unit}' is not a unit of {'angle' if angular else 'length'}: use {', '.join(sizes)}")
    return sizes[unit]


def parse_length(text: str, metres: float | None) -> float:
    """Return `text` in metres. `metres` is the size of the default unit; if it is None, `text` must have a unit."""
    value, unit = split_quantity(text)
    if unit:
        return value * get_unit_size(unit, angular=False)
    if metres is None:
        raise ValueError(f"'{text}' needs its unit: write '{text} km' or '{text} m'")
    return value * metres


def parse_small_angle(text: str) -> float:
    """Return `text`, which must have a unit, in radians."""
    value, unit = split_quantity(text)
    if not unit:
        raise ValueError(f"'{text}' needs its unit, such as '{text} arcsec'")
    return value * get_unit_size(unit, angular=True)


def parse_angle(text: str, unit: str | None) -> float:
    """Return `text` in radians. `unit` is the default: a key of `ANGLES`, dms or dmmss."""
    text = text.strip().replace("−", "-")
    if match := _SEXAGESIMAL.fullmatch(text):
        _check_sexagesimal(text, unit)
        return _convert_sexagesimal(text, match[1], int(match[2]), int(match[3]), float(match[4] or 0))
    if unit in ("dms", "deg") and re.search(r"\d[-: °]\d", text):
        raise ValueError(f"'{text}' is not an angle: write degrees, minutes and seconds as 12-30-15.2")
    value, explicit_unit = split_quantity(text)
    unit = explicit_unit or unit
    if unit is None:
        raise ValueError("the angle has no unit: add units: {angle: gon} to the project (or deg, dms, dmmss, rad)")
    if unit == "dms":
        return _convert_whole_degrees(text, value)
    if unit == "dmmss":
        return _convert_packed_degrees(text, value)
    return value * get_unit_size(unit, angular=True)


def _check_sexagesimal(text: str, unit: str | None) -> None:
    """Reject 12-30-15 as a typing error unless `unit` is in degrees, or `text` has a degree sign."""
    if unit not in ("dms", "deg") and not re.search("[°º]", text):
        raise ValueError(
            f"'{text}' is in degrees, minutes and seconds, but the angle unit is {unit or 'not set'}: "
            "write units: {angle: dms}"
        )


def _convert_whole_degrees(text: str, value: float) -> float:
    if value != int(value):
        raise ValueError(
            f"'{text}' could be decimal degrees or packed degrees, minutes and seconds: "
            "set the angle unit to deg or dmmss, or write it as 12-30-15"
        )
    return math.radians(value)


def _convert_packed_degrees(text: str, value: float) -> float:
    """Return radians from dd.mmss: 12.30152 is 12° 30' 15.2″."""
    degrees, digits = f"{abs(value):.11f}".split(".")
    minutes = int(digits[:2])
    seconds = float(f"{digits[2:4]}.{digits[4:]}")
    return _convert_sexagesimal(text, "-" * (value < 0), int(degrees), minutes, seconds)


def _convert_sexagesimal(text: str, sign: str, degrees: int, minutes: int, seconds: float) -> float:
    # Instruments round 59.96 up to 60.0 without carrying, so exactly 60 seconds passes.
    if minutes > 59 or seconds > 60 or degrees > MAX_MAGNITUDE:
        raise ValueError(
            f"'{text}' has {minutes} minutes and {seconds:g} seconds, but each must be below 60: "
            "correct it, or use the angle unit deg for decimal degrees"
        )
    return math.radians(degrees + minutes / 60 + seconds / 3600) * (-1 if sign == "-" else 1)


def format_sexagesimal(radians: float, decimals: int) -> str:
    """Format `radians` as 12-30-15.2, with `decimals` of a second. It is rounded first, so that 60 never appears."""
    steps = 10**decimals
    minutes, seconds = divmod(round(abs(math.degrees(radians)) * 3600 * steps), 60 * steps)
    sign = "-" if radians < 0 and (minutes or seconds) else ""
    return f"{sign}{minutes // 60}-{minutes % 60:02}-{seconds / steps:0{decimals + 3 if decimals else 2}.{decimals}f}"


def parse_flag(text: str) -> bool:
    """Return the boolean value of `text`, in English or Italian."""
    word = text.strip().lower()
    if word in ("true", "yes", "y", "on", "1", "vero", "sì", "si"):
        return True
    if word in ("false", "no", "n", "off", "0", "falso"):
        return False
    raise ValueError(f"'{text}' is neither true nor false: write one of those")


def parse_letters(text: str) -> tuple[bool, bool, bool]:
    """Return whether `text` contains each of the letters e, n and h."""
    letters = set(text.lower()) - set(" ,")
    if not letters <= set("enh"):
        raise ValueError(f"'{text}' should be letters of enh, such as en, h or enh")
    return "e" in letters, "n" in letters, "h" in letters
