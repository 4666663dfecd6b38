"""An ellipsoid of revolution: radii, geocentric coordinates and geodesics. Radians and metres.

The formulas are closed, and hold at every latitude. The radii are equations 4-18 and 4-20 of Snyder, Map Projections: A
Working Manual (1987), and the geocentric coordinates are those of PROJ's `cart`.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
lazy import pyproj

from adjust.core.arrays import FloatArray
from adjust.geodesy.proj_runtime import run_pipeline, to_list_if_single

EARTH_RADIUS = 6_371_000.0  # the mean radius; no radius of curvature differs from it by more than 0.6 %


@dataclass(frozen=True)
class Ellipsoid:
    """The semi-axes a and b, in metres. With the two equal, it is a sphere."""

    semi_major_axis: float
    semi_minor_axis: float

    @property
    def eccentricity_squared(self) -> float:
        """e² = 1 - b² / a²."""
        return 1 - (self.semi_minor_axis / self.semi_major_axis) ** 2

    def compute_prime_vertical_radius(self, latitude: Any) -> Any:
        """Return the east-west radius of curvature at `latitude`: nu = a / √(1 - e² sin²φ)."""
        return self.semi_major_axis / np.sqrt(1 - self.eccentricity_squared * np.sin(latitude) ** 2)

    def compute_meridian_radius(self, latitude: Any) -> Any:
        """Return the north-south radius of curvature at `latitude`: rho = (1 - e²) nu³ / a²."""
        return (
            (1 - self.eccentricity_squared)
            * self.compute_prime_vertical_radius(latitude) ** 3
            / self.semi_major_axis**2
        )

    def to_geocentric(self, latitude: Any, longitude: Any, height: Any) -> FloatArray:
        """Return X, Y and Z along the first axis. The formula is exact at any ellipsoidal `height`."""
        radius = self.compute_prime_vertical_radius(latitude)
        parallel = (radius + height) * np.cos(latitude)
        polar = (radius * (1 - self.eccentricity_squared) + height) * np.sin(latitude)
        return np.array([parallel * np.cos(longitude), parallel * np.sin(longitude), polar])

    def to_geographic(self, geocentric: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return latitude, longitude and height of `geocentric`, which has X, Y and Z along its first axis.

        PROJ uses Bowring's formula (1976). It is accurate to about a micrometre within 10 km of the ellipsoid, and to 2
        mm at 400 km.
        """
        cartesian = f"+proj=cart +a={self.semi_major_axis} +b={self.semi_minor_axis}"
        longitude, latitude, height = run_pipeline(cartesian, *geocentric, direction="INVERSE")
        return np.radians(latitude), np.radians(longitude), height

    @property
    def geodesics(self) -> pyproj.Geod:
        """Karney's algorithms (Algorithms for geodesics, 2013): 15 nm on the Earth, for lines of any length."""
        return pyproj.Geod(a=self.semi_major_axis, b=self.semi_minor_axis)

    def solve_geodesic(
        self, latitude: FloatArray, longitude: FloatArray, end_latitude: FloatArray, end_longitude: FloatArray
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return the geodesic's azimuth at the start, its reverse azimuth at the end, and its length."""
        ends = [to_list_if_single(angle) for angle in (longitude, latitude, end_longitude, end_latitude)]
        forward, back, length = self.geodesics.inv(ends[0], ends[1], ends[2], ends[3], radians=True)
        return np.asarray(forward), np.asarray(back), np.asarray(length)


GRS80 = Ellipsoid(6_378_137.0, 6_356_752.314140)  # the ellipsoid of satellite positioning; WGS 84's differs by 0.1 mm


def compute_enu_axes(latitude: FloatArray, longitude: FloatArray) -> FloatArray:
    """Return the geocentric unit vectors east, north and up: shape (3 vectors, 3 components, station_count).

    `latitude` and `longitude` are geodetic, in radians, with shape (station_count,).
    """
    sin_lat = np.sin(latitude)
    cos_lat = np.cos(latitude)
    sin_lon = np.sin(longitude)
    cos_lon = np.cos(longitude)
    return np.array(
        [
            [-sin_lon, cos_lon, np.zeros_like(sin_lon)],
            [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat],
            [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat],
        ]
    )
