"""The records common to DNA and DynaML, and the parsers of their fields, which raise ValueError."""

import datetime
import math
import re
from dataclasses import dataclass, field

from adjust.inputs.documents.epochs import format_epoch
from adjust.inputs.documents.numbers import parse_numeric_field

ARCSECOND = math.pi / 648_000

_PACKED = re.compile(r"([+-]?)(\d{0,3})(?:\.(\d*))?")


@dataclass
class Station:
    line: int
    name: str
    constraints: str
    type: str
    coordinates: tuple[str, str, str]
    zone: str
    description: str


@dataclass
class Direction:
    line: int
    target: str
    value: float  # radians
    sigma: str
    ignored: bool


@dataclass
class Member:
    """One vector or position of a cluster."""

    line: int
    first: str
    second: str
    values: list[str]
    covariance: list[float]  # xx, xy, xz, yy, yz, zz
    cross_covariances: list[list[float]] = field(default_factory=list)  # 3 x 3 by rows, for each later member


@dataclass
class Measurement:
    line: int
    type: str
    ignored: bool
    stations: tuple[str, str, str] = ("", "", "")
    value: float = math.nan  # metres or radians
    sigma: str = ""  # metres or seconds
    hi: str = ""
    ht: str = ""
    directions: list[Direction] = field(default_factory=list)  # after the first
    members: list[Member] = field(default_factory=list)
    coordinate_type: str = ""  # of a cluster of positions
    scalars: tuple[str, ...] = ("", "", "", "")  # on the variances: overall, latitude, longitude and height
    frame: str = ""
    epoch: str = ""


def parse_required_number(text: str, name: str) -> float:
    value = parse_numeric_field(text.strip(), name)
    if value is None:
        raise ValueError(f"{name} is missing: add it, or check the columns")
    return value


def parse_count(text: str, name: str) -> int:
    if not re.fullmatch(r"[0-9]{1,6}", text.strip()) or not int(text):
        raise ValueError(f"{name} is '{text.strip()[:20]}': expected a count above zero")
    return int(text)


def convert_sexagesimal(is_negative: bool, degrees: float, minutes: float, seconds: float, name: str) -> float:
    if not (0 <= minutes < 60 and 0 <= seconds <= 60 and degrees <= 360):
        raise ValueError(
            f"{name} has {degrees:g} degrees, {minutes:g} minutes and {seconds:g} seconds, which is out of range"
        )
    return math.radians(degrees + minutes / 60 + seconds / 3600) * (-1 if is_negative else 1)


def parse_packed_angle(text: str, name: str) -> float:
    """Return radians from `text` as ddd.mmssss. The digits are split as text, since a float may round 0.3 down."""
    match = _PACKED.fullmatch(text.strip())
    if not match or not (match[2] or match[3]):
        raise ValueError(f"{name} is '{text.strip()[:30]}': expected an angle as ddd.mmssss")
    digits = (match[3] or "").ljust(4, "0")
    return convert_sexagesimal(
        match[1] == "-", int(match[2] or 0), int(digits[:2]), float(f"{digits[2:4]}.{digits[4:]}"), name
    )


def parse_epoch_date(text: str) -> str:
    """Return the decimal year of `text` as dd.mm.yyyy, or an empty string if it is empty."""
    if not text:
        return ""
    try:
        day, month, year = map(int, text.split("."))
        return format_epoch(datetime.date(year, month, day))
    except ValueError, OverflowError:
        raise ValueError(f"the epoch '{text[:20]}' is not a date: write it as dd.mm.yyyy") from None
