"""Parse and format standard deviations as surveyors write them: `2 mm + 2 ppm`, `1 mm/sqrt(km)`, `5 cc`."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from adjust.model.project.notation.units import NUMBER, get_unit_size, split_quantity

ANGULAR_KEYS = ("direction", "angle", "azimuth", "zenith")
IN_QUADRATURE = " in quadrature"  # after a sigma's constant and its growth
_MIN_PLAUSIBLE_SIGMA = 0.1  # few instruments are better than 0.1 mm, 0.1 mgon or 0.1 arcsec
_EXACT_DIGITS = 12  # all that was typed, and none of the binary rounding
_GROWTH = re.compile(rf"(.*?)\s*(?:(/\s*(?:sqrt\s*\(\s*km\s*\)|√\s*km))|(/\s*km)|\*\s*km\s*\^\s*({NUMBER}))", re.I)


@dataclass(frozen=True)
class Precision:
    """constant + rate · (length in km) ** power, in metres or radians; or the root of the sum of their squares."""

    constant: float
    rate: float = 0.0
    power: float = 1.0
    text: str = ""
    in_quadrature: bool = False

    def evaluate(self, length: Any) -> Any:
        """Return the sigma for a line of `length` metres, which may be an array."""
        if not self.rate:
            return self.constant
        growth = self.rate * (abs(length) / 1000) ** self.power
        return (self.constant**2 + growth**2) ** 0.5 if self.in_quadrature else self.constant + growth


# An instrument's precisions, by the keys of `sigma`; centring has one entry for each end of the sight.
Profile = Mapping[str, Precision]
FIXED = Precision(0.0, text="fixed")
# `centring_model` has no magnitude. A profile stores it as text, so that it is inherited and overridden like the rest.
CENTRING_MODELS = {name: Precision(0.0, text=name) for name in ("horizontal", "spatial")}
_CENTRING_ENDS = {"centring_instrument": "instrument", "centring_target": "target"}


def has_spatial_centring(profile: Profile) -> bool:
    """Return whether the sigma `profile` propagates centring into zenith angles."""
    return profile.get("centring_model") != CENTRING_MODELS["horizontal"]


def apply_default_centring_model(profile: Profile, get_default: Callable[[str, str], str]) -> Profile:
    """Return `profile`, with the horizontal model if it states none and an archive recorded that as the default."""
    is_undecided = "centring_model" not in profile and not profile.keys().isdisjoint(_CENTRING_ENDS)
    if not is_undecided or get_default("sigma.centring_model", "spatial") != "horizontal":
        return profile
    return {**profile, "centring_model": CENTRING_MODELS["horizontal"]}


def serialize_profile(profile: Profile) -> dict[str, Any]:
    """Return the keys of `sigma` that reproduce `profile`."""
    keys: dict[str, Any] = {key: precision.text for key, precision in profile.items() if key not in _CENTRING_ENDS}
    ends = {end: profile[key].text for key, end in _CENTRING_ENDS.items() if key in profile}
    if ends:
        keys["centring"] = ends["target"] if ends.get("instrument") == ends.get("target") else ends
    return keys


def parse_precision(text: str, angular: bool, allow_zero: bool = False) -> Precision:
    """Parse the sigma `text` of an angle or a length, according to `angular`. Raise ValueError if it is invalid."""
    constant = 0.0
    rate = 0.0
    power = 1.0
    in_quadrature = text.strip().endswith(IN_QUADRATURE)
    for term in re.split(r"(?<![0-9][eE])\+", text.strip().lstrip("+").removesuffix(IN_QUADRATURE)):
        size, term_power = _parse_term(term.strip(), angular)
        if term_power == 0:
            constant += size
        elif rate and term_power != power:
            raise ValueError(f"the sigma '{text}' grows with length in two ways: keep one")
        else:
            rate = rate + size
            power = term_power
    if constant + rate < 1e-15 and not allow_zero:
        raise ValueError(f"the sigma '{text}' must be above zero; to hold an observation exactly, write sigma: fixed")
    if in_quadrature and not (constant and rate):
        raise ValueError(f"the sigma '{text}' needs a constant and a growth, such as 2 mm + 2 ppm in quadrature")
    return Precision(constant, rate, power, " ".join(text.split()), in_quadrature)


def _split_growth(term: str) -> tuple[str, float]:
    """Return the quantity of `term`, and the power of km with which it grows: 2 mm/sqrt(km) gives 2 mm and 0.5."""
    if not (growth := _GROWTH.fullmatch(term)):
        return term, 0.0
    quantity, per_root_km, per_km, power = growth.groups()
    if per_root_km:
        return quantity, 0.5
    return quantity, 1.0 if per_km else float(power)


def _parse_term(term: str, angular: bool) -> tuple[float, float]:
    """Return the size of `term` in metres or radians on a line of 1 km, and its power of km."""
    term, power = _split_growth(term)
    value, unit = split_quantity(term)
    if unit is None:
        raise ValueError(f"the sigma '{term}' needs its unit, such as {suggest_sigma_units(value, angular)}")
    if value < 0 or not 0 <= power <= 4:
        raise ValueError(f"the sigma '{term}' must be above zero, with a power of km from 0 to 4")
    if angular and power:
        raise ValueError("an angle's sigma cannot grow with length: use `centring` for that effect")
    if unit == "ppm" and not angular and not power:
        return value * 1e-3, 1.0
    return value * get_unit_size(unit, angular), power


def suggest_sigma_units(value: float, angular: bool) -> str:
    """Return the likely meanings of the unitless sigma `value`. A small one is presumably in metres, gon or degrees."""
    is_small = 0 < abs(value) < _MIN_PLAUSIBLE_SIGMA
    if angular and is_small:
        return f"'{value * 1e4:g} cc' if it is in gon, or '{value * 3600:g} arcsec' if it is in degrees"
    if angular:
        return f"'{value:g} cc', '{value:g} mgon' or '{value:g} arcsec'"
    if is_small:
        return f"'{value * 1000:g} mm' if it is in metres"
    return f"'{value:g} mm' or '{value:g} m'" if abs(value) < 1 else f"'{value:g} mm'"


def parse_tolerance(text: str, angular: bool) -> Precision:
    """Parse `text` as a sigma, as a ratio of a length (`1:10000`), or as `10 arcsec*sqrt(n)` for n angles."""
    if ratio := re.fullmatch(r"1\s*:\s*([1-9]\d*)", text.strip()):
        if angular:
            raise ValueError("a ratio suits a length: give an angle, such as 10 arcsec*sqrt(n)")
        return Precision(0.0, 1000 / int(ratio[1]), 1.0, text)
    if angular and (root := re.fullmatch(r"(.*?)\s*\*?\s*(?:sqrt\(n\)|√n)", text.strip())):
        return Precision(0.0, parse_precision(root[1], angular).constant, 0.5, text)
    return parse_precision(text, angular)


DEFAULTS = {
    key: parse_precision(text, key in ANGULAR_KEYS)
    for key, text in {
        "direction": "10 cc",
        "angle": "14 cc",
        "azimuth": "15 cc",
        "zenith": "15 cc",
        "distance": "3 mm + 2 ppm",
        "dh": "2 mm/sqrt(km)",
    }.items()
}
FALLBACKS = DEFAULTS | {"dh_without_length": parse_precision("2 mm", angular=False)}


def scale_sigma_text(text: str, factor: float, digits: int = 3) -> str:
    """Return the sigma `text` with each term multiplied by `factor`, to `digits` significant digits."""
    terms = re.split(r"(?<![0-9][eE])\+", text.strip().lstrip("+"))
    return " + ".join(
        re.sub(NUMBER, lambda match: f"{float(match[0]) * factor:.{digits}g}", term.strip(), count=1) for term in terms
    )


def scale_precision(precision: Precision, factor: float) -> Precision:
    """Return `precision` multiplied by `factor`."""
    text = scale_sigma_text(precision.text, factor, _EXACT_DIGITS)
    return replace(precision, constant=precision.constant * factor, rate=precision.rate * factor, text=text)
