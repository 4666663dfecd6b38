"""Search the projected coordinate reference systems by name, code or area of use."""

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import cache

lazy from pyproj import CRS
lazy from pyproj.database import query_crs_info
lazy from pyproj.enums import PJType

_MAX_MATCH_COUNT = 40
# What surveyors call them, where EPSG's name does not say it.
_ALIASES = {"3003": "gauss boaga ovest west roma40", "3004": "gauss boaga est east roma40"}
_UNITS = {"metre": "m", "US survey foot": "ft-us", "foot": "ft-intl"}


@dataclass(frozen=True)
class CrsMatch:
    """A projected CRS of the EPSG registry."""

    code: str
    name: str
    area: str
    unit: str = ""  # of its coordinates; empty if a project does not support it


def _tokenize_text(text: str) -> list[str]:
    ascii_text = unicodedata.normalize("NFKD", text.lower()).encode("ascii", "ignore").decode()
    return re.findall(r"[a-z]+|\d+", ascii_text)


@cache
def _load_catalogue() -> list[tuple[CrsMatch, str, str]]:
    """Return each CRS with the words of its name and of its area, every word enclosed in spaces."""
    catalogue = []
    for info in query_crs_info("EPSG", PJType.PROJECTED_CRS):
        system = CrsMatch(f"EPSG:{info.code}", info.name, (info.area_of_use and info.area_of_use.name) or "")
        name_words = _tokenize_text(f"{system.code} {system.name} {_ALIASES.get(info.code, '')}")
        catalogue.append((system, f" {' '.join(name_words)} ", f" {' '.join(_tokenize_text(system.area))} "))
    return catalogue


def search_crs(text: str) -> list[CrsMatch]:
    """Return the systems that match every word of `text`, with matches by name before matches by area.

    A word matches by prefix, and a number only as a whole.
    """
    terms = [f" {word} " if word.isdecimal() else f" {word}" for word in _tokenize_text(text.replace("talia", "taly"))]
    ranked = [
        (sum(word not in name for word in terms), len(system.name), system.name, system)
        for system, name, area in (_load_catalogue() if terms else ())
        if all(word in name or word in area for word in terms)
    ]
    return [_add_unit(entry[-1]) for entry in sorted(ranked, key=lambda entry: entry[:3])[:_MAX_MATCH_COUNT]]


def _add_unit(system: CrsMatch) -> CrsMatch:
    return replace(system, unit=_UNITS.get(CRS(system.code).axis_info[0].unit_name, ""))
