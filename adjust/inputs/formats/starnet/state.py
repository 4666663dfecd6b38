"""STAR*NET's inline options, and the conversion of tokens to metres and radians under them."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

from adjust.model.project.notation.units import ANGLES, LENGTHS, NUMBER, parse_angle, parse_number

LINEAR_UNITS = {"meters": "m", "metres": "m", "feetus": "ft-us", "feetint": "ft-intl"}
# These control the listing, or affect only unsupported records (P).
WITHOUT_EFFECT = ("ellipse", "relative", "ptolerance", "copyinput", "longitude")
UNIMPLEMENTED = ("curve", "lweight", "elevation", "geoid", "grid", "measured", "3reduce", "vlevel", "loostol")
# How many words an option takes, where that is not any number.
WORD_COUNTS = {"2d": 0, "3d": 0, "end": 0, "refraction": 1, "multiplier": 1, "separator": 1}
# The word with which an option that is not implemented only restates STAR*NET's default.
_NEUTRAL_WORDS = {"curve": "on", "vlevel": "off"}
_SIGMA_UNITS = {"seconds": "arcsec", "milligons": "mgon", "centesimal": "cc", "cc": "cc"}
_QUADRANT = re.compile(r"([NS])(\d[\d.-]*)([EW])", re.I)
_DASHED = re.compile(r"([+-]?\d+)-(\d+)(?:-(\d+\.?\d*))?")
_QUADRANT_ORIGINS = {"NE": 0, "SE": 1, "SW": 1, "NW": 2}  # in multiples of 180 degrees


def expand_abbreviation(word: str, choices: Iterable[str], label: str) -> str:
    """Return the only one of `choices` that starts with `word`. `label` names the word in the error message."""
    known = list(choices)
    matches = (
        [word.lower()] if word.lower() in known else [choice for choice in known if choice.startswith(word.lower())]
    )
    if len(matches) > 1:
        raise ValueError(f"'{word}' could be {' or '.join(matches)}: write it out")
    if not matches:
        raise ValueError(f"{label} '{word}' is not known, and might change the numbers: correct or remove it")
    return matches[0]


def is_neutral(option: str, words: list[str]) -> bool:
    """Return whether the unimplemented `option` changes no number with the arguments `words`."""
    if len(words) != 1 or words[0].lower() == "o":  # the start of both ON and OFF
        return False
    return _NEUTRAL_WORDS.get(option, "").startswith(words[0].lower())


def extract_bearing(token: str) -> str | None:
    """Return the bearing in a traverse's backsight or foresight `token`, or None if it is a station name."""
    if token[:2].upper() == "B=":
        return token[2:]
    dashed = r"[NS]\d+-[\d.-]+[EW]|(?:360|3[0-5]\d|[0-2]?\d?\d)-[0-5]?\d-(?:60|[0-5]?\d)(?:\.\d*)?"
    return token if re.fullmatch(dashed, token, re.I) else None


def _is_on(option: str, words: list[str]) -> bool:
    if len(words) > 1:
        raise ValueError(f".{option.upper()} {' '.join(words)} is not implemented: give plain ON or OFF")
    return expand_abbreviation(words[0], ("on", "off"), "the switch") == "on" if words else True


@dataclass(frozen=True)
class State:
    """The options in effect on one line. `assumed` names the settings that neither the file nor its project sets."""

    length_unit: str
    metres: float  # in that unit
    gons: bool
    east_first: bool
    from_first: bool
    spatial: bool
    delta: bool
    assumed: frozenset[str]
    sigma_unit: str = ""
    instrument: str = ""
    refraction: float | None = None
    multiplier: float = 1.0
    scale: float = 1.0  # of the horizontal
    prism: float = 0.0  # metres
    prism_on: bool = True
    in_quadrature: bool = False  # how a distance's default sigma joins its constant and its ppm
    adds_centring: bool = False  # to the sigmas that lines state
    map_mode: bool = False
    separator: str = "-"
    is_data_on: bool = True
    aliases: frozendict[str, str] = field(default_factory=frozendict)  # the station's name, by alias
    aliases_on: bool = True

    def set_explicitly(self, setting: str, **values: object) -> State:
        return replace(self, assumed=self.assumed - {setting}, **values)  # type: ignore[arg-type]

    def apply_option(self, option: str, words: list[str], initial: State) -> State:
        """Return the state after the inline `option` with the arguments `words`. A bare .UNITS restores `initial`."""
        return self._apply_units(words, initial) if option == "units" else _OPTIONS[option](self, words)

    def _apply_order(self, words: list[str]) -> State:
        state = self
        for word in words:
            order = expand_abbreviation(word.replace("-", ""), ("ne", "en", "atfromto", "fromatto"), "the order")
            if order in ("ne", "en"):
                state = state.set_explicitly("axes", east_first=order == "en")
            else:
                state = state.set_explicitly("stations", from_first=order == "fromatto")
        return state

    def _apply_units(self, words: list[str], initial: State) -> State:
        if not words:
            return replace(
                self,
                length_unit=initial.length_unit,
                metres=initial.metres,
                gons=initial.gons,
                sigma_unit="",
                assumed=self.assumed | (initial.assumed & {"length", "angle"}),
            )
        state = self
        for word in words:
            state = state._with_unit(word)
        return state

    def _with_unit(self, word: str) -> State:
        choices = [
            choice
            for choice in (*LINEAR_UNITS, "dms", "gons", *_SIGMA_UNITS)
            if choice != "metres" or word.lower() == choice
        ]
        unit = "meters" if word.lower() == "m" else expand_abbreviation(word, choices, "the unit")
        if unit in LINEAR_UNITS:
            return self.set_explicitly("length", length_unit=LINEAR_UNITS[unit], metres=LENGTHS[LINEAR_UNITS[unit]])
        if unit in _SIGMA_UNITS:
            return replace(self, sigma_unit=_SIGMA_UNITS[unit])
        return self.set_explicitly("angle", gons=unit == "gons")

    def _apply_scale(self, words: list[str]) -> State:
        scale = parse_number(words[0]) if words else 1.0
        if len(words) > 1 or scale <= 0:
            raise ValueError(".SCALE takes one factor above zero: write it as .SCALE 0.9996")
        return replace(self, scale=scale)

    def _apply_prism(self, words: list[str]) -> State:
        if len(words) == 1 and words[0].isalpha():
            switch = expand_abbreviation(words[0], ("on", "off", "clear"), "the switch")
            return replace(self, prism=0.0) if switch == "clear" else replace(self, prism_on=switch == "on")
        if not 1 <= len(words) <= 2:
            raise ValueError(
                ".PRISM takes a correction in mm, or the right constant and the one that was set: write .PRISM -30, "
                "or .PRISM OFF"
            )
        correct, was_set = [*map(parse_number, words), 0.0][:2]
        return replace(self, prism=(correct - was_set) * LENGTHS["mm"], prism_on=True)

    def _apply_edm(self, words: list[str]) -> State:
        model = expand_abbreviation(" ".join(words), ("additive", "propagate"), "the word") if words else "additive"
        return replace(self, in_quadrature=model == "propagate")

    def _apply_alias(self, words: list[str]) -> State:
        choices = ("name", "on", "off", "clear", "prefix", "suffix")
        action = expand_abbreviation(words[0], choices, "the .ALIAS keyword") if words else ""
        if action in ("on", "off", "clear") and len(words) == 1:
            return (
                replace(self, aliases=frozendict()) if action == "clear" else replace(self, aliases_on=action == "on")
            )
        if action != "name" or len(words) < 3:
            raise ValueError(
                "this form of .ALIAS is not implemented: write .ALIAS NAME station alias..., or ON, OFF or CLEAR"
            )
        _, station, *aliases = words
        station = self.aliases.get(station, station)
        if chained := [alias for alias in aliases if alias != station and alias in self.aliases.values()]:
            raise ValueError(f"{chained[0]} has aliases of its own, so it cannot be one: use one name for the station")
        return replace(self, aliases=self.aliases | dict.fromkeys(aliases, station), aliases_on=True)

    def resolve_alias(self, name: str) -> str:
        return self.aliases.get(name, name) if self.aliases_on else name

    def parse_length(self, token: str) -> float:
        return parse_number(token) * self.multiplier * self.metres

    def parse_angle(self, token: str) -> float | str:
        """Return `token` in radians. One with invalid minutes or seconds remains text, for the loader to reject."""
        if match := _QUADRANT.fullmatch(token):
            quadrant = (match[1] + match[3]).upper()
            angle = parse_angle(*self._normalize_angle(match[2]))
            return _QUADRANT_ORIGINS[quadrant] * math.pi + (angle if quadrant in ("NE", "SW") else -angle)
        text, unit = self._normalize_angle(token)
        try:
            return parse_angle(text, unit)
        except ValueError:
            return text if unit == "dms" else f"{text} {unit}"

    def _normalize_angle(self, token: str) -> tuple[str, str]:
        """Return `token` as a project file would have it, and its unit."""
        if re.fullmatch(NUMBER, token):
            return token, "gon" if self.gons else "dmmss"
        if not (match := _DASHED.fullmatch(token)):
            raise ValueError(f"'{token}' is not an angle: write it as 12-30-15.2, or a bearing as N12-30-15E")
        return f"{match[1]}°{match[2]}'{match[3] or 0}\"", "dms"

    def parse_sigma(self, token: str, angular: bool) -> float | str:
        """Return `token` in metres or radians. An invalid one remains text, for the loader to reject."""
        if not angular:
            sigma = self.parse_length(token)
            return sigma if sigma > 0 else f"{sigma / self.metres:.15g} {self.length_unit}"
        unit = self.sigma_unit or ("mgon" if self.gons else "arcsec")
        if re.fullmatch(NUMBER, token) and float(token) > 0:
            return parse_number(token) * ANGLES[unit]
        return f"{token} {unit}"


_OPTIONS: dict[str, Callable[[State, list[str]], State]] = {
    "order": State._apply_order,
    "delta": lambda state, words: state.set_explicitly("vertical", delta=_is_on("delta", words)),
    "2d": lambda state, _: state.set_explicitly("layout", spatial=False),
    "3d": lambda state, _: state.set_explicitly("layout", spatial=True),
    "instrument": lambda state, words: replace(state, instrument=" ".join(words)),
    "refraction": lambda state, words: replace(state, refraction=2 * parse_number(words[0]) if words else None),
    "multiplier": lambda state, words: replace(state, multiplier=parse_number(words[0]) if words else 1.0),
    "mapmode": lambda state, words: replace(state, map_mode=_is_on("mapmode", words)),
    "separator": lambda state, words: replace(state, separator=words[0] if words else "-"),
    "data": lambda state, words: replace(state, is_data_on=_is_on("data", words)),
    "scale": State._apply_scale,
    "prism": State._apply_prism,
    "edm": State._apply_edm,
    "alias": State._apply_alias,
    "addcentering": lambda state, words: replace(state, adds_centring=_is_on("addcentering", words)),
}
IMPLEMENTED = ("units", *_OPTIONS, "include", "end", "gps")
