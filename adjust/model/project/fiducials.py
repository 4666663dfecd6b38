"""The fiducial points of the Italian cadastre: their names, and the projection of their listed coordinates."""

import re
from typing import NamedTuple

from adjust.geodesy.ellipsoid import EARTH_RADIUS

ListedPosition = tuple[float, float]  # east and north, in metres

_NAME = re.compile(r"PF\s*([0-9]{1,4})/([0-9A-Z]{4})/([A-Z][0-9]{3})([A-Z]?)", re.I)
_GAUSS_BOAGA = "Gauss-Boaga"
_MIN_GAUSS_BOAGA_COORDINATE = 1e6  # metres; no Cassini-Soldner system reaches that far from its origin
_FALSE_EASTINGS = (1_500_000, 2_520_000)
_CENTRAL_SCALE = 0.9996


class FiducialName(NamedTuple):
    """As in PF06/0010/A045: the sheet's last character is its annex."""

    number: int
    sheet: str
    comune: str
    section: str

    def __str__(self) -> str:
        return f"PF{self.number:02}/{self.sheet}/{self.comune}{self.section}"


def parse_fiducial_name(text: str) -> FiducialName | None:
    """Return the parts of the name `text`, or None if it is not that of a fiducial point."""
    match = _NAME.fullmatch(text.upper())
    return FiducialName(int(match[1]), match[2], match[3], match[4]) if match else None


def is_gauss_boaga(point: ListedPosition) -> bool:
    """Return whether `point` (east and north, in metres) is on the Gauss-Boaga grid, and not a Cassini-Soldner one."""
    return min(point) > _MIN_GAUSS_BOAGA_COORDINATE


def _get_false_easting(point: ListedPosition) -> float:
    return min(_FALSE_EASTINGS, key=lambda easting: abs(point[0] - easting))


def identify_projection(name: str, point: ListedPosition) -> str:
    """Return a label that is equal for comparable points. Each comune, from `name`, has its Cassini-Soldner origin."""
    if is_gauss_boaga(point):
        return f"{_GAUSS_BOAGA} {_get_false_easting(point)}"
    parsed = parse_fiducial_name(name)
    return parsed.comune if parsed else ""


def compute_line_scale(first: ListedPosition, second: ListedPosition) -> float:
    """Return the scale factor between `first` and `second`: that of Gauss-Boaga at the midpoint, to 2 ppm.

    That of a Cassini-Soldner system is taken as 1. It is at most 60 ppm more, at 70 km from the origin.
    """
    if not is_gauss_boaga(first):
        return 1.0
    meridian_distance = (first[0] + second[0]) / 2 - _get_false_easting(first)
    return _CENTRAL_SCALE * (1 + (meridian_distance / EARTH_RADIUS) ** 2 / 2)
