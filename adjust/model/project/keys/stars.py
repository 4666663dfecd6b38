"""The key `stars`: catalogue positions, as the user copies them."""

import math
import re

from adjust.model.project.keys.declaration import REQUIRED, Key, KeyScope, create_keys_schema
from adjust.model.project.keys.value_types import EPOCH, NUMBER, TEXT, ValueType, create_dictionary_schema, parse_epoch
from adjust.model.project.nodes import ErrorCollector, MappingNode
from adjust.model.project.notation.units import ANGLES, parse_angle, parse_number, split_quantity
lazy from adjust.geodesy.astronomy import Star

SUN_NAMES = ("sun", "sole")
STAR_KEYS = {
    "ra": Key(
        TEXT.with_label("`2-31-49.09` (hours), `2.5303 h` or `37.9546 deg`"),
        KeyScope.ROW,
        "Right ascension on the ICRS (J2000). An almanac's apparent position is not valid here.",
        REQUIRED,
    ),
    "dec": Key(TEXT.with_label("degrees"), KeyScope.ROW, "Declination, such as `89-15-50.8`.", REQUIRED),
    "pm_ra": Key(NUMBER, KeyScope.ROW, "Proper motion in right ascension times cos(dec), in mas per year.", "`0`"),
    "pm_dec": Key(NUMBER, KeyScope.ROW, "Proper motion in declination, in mas per year.", "`0`"),
    "parallax": Key(NUMBER, KeyScope.ROW, "Parallax, in mas.", "`0`"),
    "epoch": Key(EPOCH, KeyScope.ROW, "The epoch of the position: 2016 for Gaia DR3.", "`2000`"),
}
STARS = ValueType(create_dictionary_schema(create_keys_schema(STAR_KEYS, "ra", "dec")), label="mapping by name")

_MILLIARCSECOND = ANGLES["arcsec"] / 1000
_MAX_PROPER_MOTION = 11_000  # mas a year; Barnard's star
_CATALOGUE_EPOCH = 2000.0


def parse_right_ascension(text: str) -> float:
    """Return radians from `text`: hours, minutes and seconds, or a decimal with the unit h or deg."""
    if match := re.fullmatch(r"(\d+)\s*[-:h ]\s*(\d+)\s*[-:m ]\s*(\d+\.?\d*)\s*s?", text.strip()):
        angle = 15 * parse_angle("-".join(match.groups()), "dms")
    else:
        value, unit = split_quantity(text)
        if unit not in ("h", "deg"):
            raise ValueError(f"'{text}' could be hours or degrees: write {value} h or {value} deg, or as 2-31-49.09")
        angle = math.radians(value * (15 if unit == "h" else 1))
    if not 0 <= angle <= 2 * math.pi:
        raise ValueError(f"'{text}' is beyond 24 hours: write hours, minutes and seconds, or decimal degrees with deg")
    return angle


def read_stars(values: MappingNode, errors: ErrorCollector) -> dict[str, Star]:
    """Return the stars in the settings `values` by name, with their positions brought to the epoch 2000."""
    example = "{ra: 2-31-49.09, dec: 89-15-50.8}"
    catalogue = errors.get_mapping(values, "stars", f"Polaris: {example}")
    stars = {}
    for name in catalogue:
        entry = errors.get_mapping(catalogue, name, example)
        errors.check_keys(entry, STAR_KEYS)
        if name.lower() in SUN_NAMES:
            errors.add(entry.line, "the Sun's position is computed: remove it from stars")
        elif not (entry.get("ra") and entry.get("dec")):
            errors.add(entry.line, f"a star needs its catalogue position: write {example}")
        stars[name] = _read_star(entry, errors)
    return stars


def _read_star(entry: MappingNode, errors: ErrorCollector) -> Star:
    ascension = errors.parse_scalar(entry, "ra", parse_right_ascension) or 0.0
    declination = errors.parse_scalar(entry, "dec", _parse_declination) or 0.0
    east, north, parallax = (
        errors.parse_scalar(entry, key, _parse_milliarcseconds) or 0.0 for key in ("pm_ra", "pm_dec", "parallax")
    )
    years = _CATALOGUE_EPOCH - (errors.parse_scalar(entry, "epoch", parse_epoch) or _CATALOGUE_EPOCH)
    return Star(
        right_ascension=ascension + years * east * _MILLIARCSECOND / math.cos(declination),
        declination=declination + years * north * _MILLIARCSECOND,
        motion_east=east * _MILLIARCSECOND,
        motion_north=north * _MILLIARCSECOND,
        parallax=parallax / 1000,
    )


def _parse_declination(text: str) -> float:
    angle = parse_angle(text, "deg")
    if abs(angle) >= math.pi / 2:
        raise ValueError(f"'{text}' is too large for a declination: give it in degrees")
    return angle


def _parse_milliarcseconds(text: str) -> float:
    value = parse_number(text)
    if abs(value) > _MAX_PROPER_MOTION:
        raise ValueError(f"'{text}' is too large for any star: give it in thousandths of a second of arc")
    return value
