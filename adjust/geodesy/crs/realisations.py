"""The classification of datums: which move against the ground, and which realisation stands for a generic datum."""

import re
from functools import cache
from typing import NamedTuple

lazy import pyproj

from adjust.geodesy.crs.systems import CoordinateSystem

WGS84 = "World Geodetic System 1984"
ITRF_PREFIX = "International Terrestrial Reference Frame"
CURRENT_ITRF = f"{ITRF_PREFIX} 2020"
ETRF_PREFIX = "European Terrestrial Reference Frame"
WGS84_ENSEMBLE_ACCURACY = 2.0  # metres, from EPSG

# The realisations of the ITRS, and the frames that are aligned to one. WKT 1 does not mark them as dynamic.
_ITRS_ALIGNED = re.compile(rf"(International|Australian) Terrestrial Reference Frame|IG[Sbc]\d\d|{WGS84}")
# EPSG marks these as dynamic too, but they rotate with the Eurasian plate.
_PLATE_FIXED = re.compile(rf"{ETRF_PREFIX}|NKG_ETRF")
_NAD83 = re.compile(r"NAD83|North American Datum (of )?1983")


class Realisation(NamedTuple):
    """The datum name of a frame with published parameters, and how well it stands for another datum, in metres."""

    datum_name: str
    accuracy: float


_ETRF2000_CODES = (9067,)
_NAD83_CODES = (6322, 6325, 6318)  # PA11, MA11, and last 2011, whose bounding box also holds the Pacific islands
# By geographic CRS code: the realisations' codes in the order to try, and the accuracy. EPSG has these only as text.
_REALISATION_CODES: dict[int, tuple[tuple[int, ...], float]] = {
    4258: (_ETRF2000_CODES, 0.1),  # ETRS89: EUREF recommends ETRF2000, and EPSG gives the ensemble's accuracy
    6706: (_ETRF2000_CODES, 0.0),  # RDN2008 is ETRF2000 at 2008.0
    9702: (_ETRF2000_CODES, 0.0),  # ETRF2000-PL, at 2011.0
    9777: (_ETRF2000_CODES, 0.0),  # RGF93 v2, at 2009.0
    9782: (_ETRF2000_CODES, 0.0),  # RGF93 v2b, at 2019.0
    7798: (_ETRF2000_CODES, 0.0),  # BGS2005, at 2005.0
    8685: (_ETRF2000_CODES, 0.0),  # SRB_ETRS89, at 2010.63
    4617: ((10414,), 1.0),  # NAD83(CSRS) covers every version, to about 1 m; this is version 8
    4269: (_NAD83_CODES, 2.0),  # NAD83 of 1986
    4152: (_NAD83_CODES, 1.0),  # NAD83(HARN), and the next two: EPSG says only "better than 1 m"
    8860: (_NAD83_CODES, 1.0),  # NAD83(FBN)
    4759: (_NAD83_CODES, 1.0),  # NAD83(NSRS2007)
    4747: ((10959,), 0.25),  # GR96, with the accuracy of its ensemble
}


def get_datum_name(system: CoordinateSystem) -> str:
    """Return the name of the datum, which is the same whether or not the definition declares it an ensemble."""
    return _strip_ensemble(system.datum.name) if system.datum else ""


def _strip_ensemble(name: str) -> str:
    return name.removesuffix(" ensemble")


def is_itrs_aligned(datum_name: str) -> bool:
    """Return whether the datum is an ITRF, an IGS frame, WGS 84 or one of its realisations."""
    return bool(_ITRS_ALIGNED.match(datum_name))


def is_nad83(system: CoordinateSystem) -> bool:
    return bool(_NAD83.match(get_datum_name(system)))


def is_earth_fixed(system: CoordinateSystem) -> bool:
    """Return whether the coordinates of a mark change with plate motion, and so are valid only at their epoch."""
    name = get_datum_name(system)
    return is_itrs_aligned(name) or (system.is_dynamic and not _PLATE_FIXED.match(name))


def get_realisations(system: CoordinateSystem) -> list[Realisation]:
    """Return the frames that stand for the system's datum in different regions; by default, that datum itself."""
    name = get_datum_name(system)
    return _load_realisations().get(name, [Realisation(name, 0.0)])


@cache
def _load_realisations() -> dict[str, list[Realisation]]:
    def look_up_name(code: int) -> str:
        datum = pyproj.CRS.from_epsg(code).datum
        assert datum
        return _strip_ensemble(datum.name)

    return {
        look_up_name(code): [
            Realisation(look_up_name(realisation_code), accuracy) for realisation_code in realisation_codes
        ]
        for code, (realisation_codes, accuracy) in _REALISATION_CODES.items()
    }
