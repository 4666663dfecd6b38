"""A geographic CRS with the interface of a map grid. Its horizontal coordinates are longitude and latitude."""

from functools import lru_cache

import numpy as np
lazy import pyproj

from adjust.core.arrays import BoolMask, FloatArray, wrap_angle
from adjust.geodesy.crs.grid import (
    AREA_MARGIN,
    Grid,
    get_declared_crs,
    get_horizontal_crs,
    is_earth_centred,
    is_in_area_of_use,
    open_grid,
)
from adjust.geodesy.ellipsoid import Ellipsoid


class Graticule:
    """A geographic CRS, in radians from Greenwich whatever it declares. A geocentric CRS has that of its datum."""

    metres_per_unit = 1.0  # lengths are in metres, as the CRS names no unit for them
    unit_name = "metre"

    def __init__(self, definition: str) -> None:
        self.definition = definition
        ellipsoid = self.crs.ellipsoid
        assert ellipsoid is not None
        self.ellipsoid = Ellipsoid(ellipsoid.semi_major_metre, ellipsoid.semi_minor_metre)

    @property
    def crs(self) -> pyproj.CRS:
        """PROJ's object for the calling thread. Do not store it."""
        crs = get_horizontal_crs(get_declared_crs(self.definition))
        return pyproj.crs.GeographicCRS(crs.name, crs.datum) if crs.is_geocentric else crs.to_2d()

    @property
    def name(self) -> str:
        name = get_horizontal_crs(get_declared_crs(self.definition)).name
        return "latitude and longitude" if name == "unknown" else name

    @property
    def is_earth_centred(self) -> bool:
        return is_earth_centred(self.crs)

    def project(self, latitude: FloatArray, longitude: FloatArray) -> FloatArray:
        return np.array([wrap_angle(longitude), latitude])

    def unproject(self, longitude: FloatArray, latitude: FloatArray) -> tuple[FloatArray, FloatArray]:
        return np.array(latitude), np.array(longitude)

    def contains(self, longitude: FloatArray, latitude: FloatArray, margin: float = AREA_MARGIN) -> BoolMask:
        return is_in_area_of_use(get_declared_crs(self.definition), latitude, longitude, margin)


Georeference = Grid | Graticule  # relates a project's positions to the Earth


@lru_cache(maxsize=16)
def is_geographic(definition: str) -> bool:
    """Return whether `definition` is a geographic or geocentric CRS. Raise ValueError if it is no CRS."""
    crs = get_horizontal_crs(get_declared_crs(definition))
    return (crs.is_geographic and not crs.is_derived) or crs.is_geocentric  # a rotated pole is a derived one


def open_crs(definition: str) -> Georeference:
    """Return the grid or graticule of `definition`. Raise ValueError if no network can be adjusted on it."""
    return Graticule(definition) if is_geographic(definition) else open_grid(definition)
