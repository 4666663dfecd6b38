"""The apparent direction of a star or the Sun, by ERFA (IAU 2006/2000A). Radians and seconds of time.

Precession, nutation, proper motion, parallax, aberration and the Earth's rotation are all modelled. With correct
UT1 - UTC and pole coordinates, a direction is accurate to well under 0.1″. Before 1960 ERFA takes TT - UT as 32 s,
which displaces the Sun by up to 1.5″ in 1900; stars are not affected.
"""

import datetime
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
lazy import erfa

from adjust.core.arrays import BoolMask, FloatArray

EARTH_ROTATION_RATE = 7.292115e-5  # rad/s
_SUN_RADIUS = np.radians(959.63 / 3600)  # at one astronomical unit
_VISUAL_WAVELENGTH = 0.55  # micrometres


class Star(NamedTuple):
    """A catalogue position on the ICRS at epoch 2000.0, in radians."""

    right_ascension: float
    declination: float
    motion_east: float = 0.0  # proper motion in radians per year, along the great circle
    motion_north: float = 0.0
    parallax: float = 0.0  # in seconds of arc


SUN = Star(np.nan, np.nan)  # it has no catalogue position


class ApparentDirection(NamedTuple):
    """The direction of a body's centre in the horizon of the plumb line, without refraction, in radians."""

    azimuth: FloatArray
    zenith: FloatArray
    radius: FloatArray  # of its disc


@dataclass(frozen=True)
class CelestialSights:
    """The times and targets of astronomical sights, with one row per sight.

    Attributes:
        utc: Year, month, day, hour, minute and second; shape (sight_count, 6).
        ut1_utc: UT1 - UTC in seconds.
        pole: The pole coordinates x and y in radians; shape (sight_count, 2).
        stars: The fields of `Star`; shape (sight_count, 5).
    """

    utc: FloatArray
    ut1_utc: FloatArray
    pole: FloatArray
    stars: FloatArray

    def __getitem__(self, selection: BoolMask | np.ndarray) -> CelestialSights:
        return CelestialSights(*(getattr(self, column.name)[selection] for column in fields(self)))

    def compute_directions(self, latitude: float, longitude: float) -> ApparentDirection:
        """Return the directions from the astronomic `latitude` and `longitude`.

        The observer's height is neglected: it changes the Sun's parallax by 0.001″ per kilometre.
        """
        *calendar, second = self.utc.T
        with warnings.catch_warnings(action="ignore", category=erfa.ErfaWarning):  # of years beyond its leap seconds
            day, fraction = erfa.dtf2d("UTC", *(column.astype(int) for column in calendar), second)
            observer, _ = erfa.apco13(day, fraction, self.ut1_utc, longitude, latitude, 0, *self.pole.T, 0, 0, 0, 0)
        is_sun = np.isnan(self.stars[:, 0])
        ascension, declination, east, north, parallax = np.nan_to_num(self.stars.T)
        stars = erfa.atciq(ascension, declination, east / np.cos(declination), north, parallax, 0, observer)
        sun_direction = erfa.ab(-observer["eh"], observer["v"], observer["em"], observer["bm1"])
        sun = erfa.c2s(erfa.rxp(observer["bpn"], sun_direction))
        azimuth, zenith, *_ = erfa.atioq(*np.where(is_sun, sun, stars), observer)
        return ApparentDirection(azimuth, zenith, is_sun * _SUN_RADIUS / observer["em"])


def to_utc_fields(times: Sequence[datetime.datetime]) -> FloatArray:
    """Return year, month, day, hour, minute and second in UTC for `times`, with shape (time_count, 6)."""
    utc_times = (time.astimezone(datetime.UTC) for time in times)
    return np.array([(*time.timetuple()[:5], time.second + time.microsecond / 1e6) for time in utc_times])


def compute_refraction(
    zenith: FloatArray, celsius: FloatArray, hectopascals: FloatArray, humidity: FloatArray
) -> FloatArray:
    """Return the correction to add to the observed `zenith` angle: A tan z + B tan³z, with ERFA's constants.

    `humidity` is in per cent. ERFA's notes compare the formula with ray tracing: it errs by 0.05″ at 70°, by 0.6″ at
    80°, and by up to 30″ at 85°.
    Angles are in radians; `celsius` and `hectopascals` are the temperature and pressure at the station.
    """
    linear_term, cubic_term = erfa.refco(hectopascals, celsius, humidity / 100, _VISUAL_WAVELENGTH)
    return linear_term * np.tan(zenith) + cubic_term * np.tan(zenith) ** 3


def compute_azimuth_rate(direction: ApparentDirection, latitude: float) -> FloatArray:
    """Return the rate of the azimuth of `direction` at `latitude`, in rad/s: dA/dt = ω (sin Φ - cos Φ cos A cot z)."""
    return EARTH_ROTATION_RATE * (
        np.sin(latitude) - np.cos(latitude) * np.cos(direction.azimuth) / np.tan(direction.zenith)
    )
