"""The sky by the classical formulas, good to about 1″ for a star and 5″ for the Sun. Nothing here uses ERFA.

Precession is IAU 1976, nutation has its four main terms, and the Earth's orbit is a Kepler ellipse with the
main pulls of Venus, Jupiter and the Moon.
"""

import datetime

import numpy as np
from scipy.spatial.transform import Rotation

ARCSEC = np.pi / 648_000


def _to_julian_centuries(moment, seconds):
    return ((moment - datetime.datetime(2000, 1, 1, 12)).total_seconds() + seconds) / 86_400 / 36_525


def _compute_date_terms(moment):
    """Return centuries of TT, nutation in longitude, mean and true obliquity, and the Sun's true longitude."""
    t = _to_julian_centuries(moment, 69.184)
    node, sun, moon = np.radians([125.04452 - 1934.136261 * t, 280.46646 + 36000.76983 * t, 218.3165 + 481267.8813 * t])
    phases = np.array([node, 2 * sun, 2 * moon, 2 * node])
    nutation = np.sin(phases) @ [-17.20, -1.32, -0.23, 0.21] * ARCSEC
    mean = (84381.448 - 46.815 * t) * ARCSEC
    return (
        t,
        nutation,
        mean,
        mean + np.cos(phases) @ [9.20, 0.57, 0.10, -0.09] * ARCSEC,
        _compute_solar_longitude(t + 1),
    )


def _compute_solar_longitude(t):
    """Return the Sun's true longitude by Newcomb's theory, at `t` centuries from 1900."""
    anomaly = np.radians(358.47583 + 35999.04975 * t - 0.00015 * t**2) * np.arange(1, 4)
    centre = np.sin(anomaly) @ [1.919460 - 0.004789 * t, 0.020094 - 0.0001 * t, 0.000293]
    phases = np.array([153.23, 216.57, 312.69, 260.74, 141.19]) + t * np.array(
        [22518.7541, 45037.5082, 32964.3577, 445267.1142, 20.20]
    )
    perturbations = np.cos(np.radians(phases)) @ [0.00134, 0.00154, 0.00200, 0.00179, 0.00178]
    return np.radians(279.69668 + 36000.76892 * t + 0.0003025 * t**2 + centre + perturbations)


def _to_unit_vector(longitude, latitude):
    return np.array([np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)])


def compute_apparent_position(moment, star):
    """Right ascension and declination of the date. `star` is those of J2000 in degrees, or None for the Sun."""
    t, nutation, mean, true, sun = _compute_date_terms(moment)
    if star is None:
        ecliptic = _to_unit_vector(sun, 0.0)
    else:
        angles = [2306.2181 * t + 0.30188 * t**2, -2004.3109 * t + 0.42665 * t**2, 2306.2181 * t + 1.09468 * t**2]
        precessed = Rotation.from_euler("zyz", np.array(angles) * ARCSEC).apply(_to_unit_vector(*np.radians(star)))
        ecliptic = Rotation.from_euler("x", -mean).apply(precessed)
    perihelion = np.radians(102.937 + 1.72 * t)
    ecliptic += (
        20.49552
        * ARCSEC
        * (_to_unit_vector(sun - np.pi / 2, 0.0) + 0.016708 * _to_unit_vector(perihelion + np.pi / 2, 0.0))
    )
    x, y, z = Rotation.from_euler("zx", [nutation, true]).apply(ecliptic)
    return np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))


def compute_azimuth_and_zenith(moment, star, latitude, longitude, ut1_utc=0.0):
    """Azimuth and zenith angle in degrees, with no refraction, from astronomic degrees."""
    _, nutation, _, obliquity, _ = _compute_date_terms(moment)
    t = _to_julian_centuries(moment, ut1_utc)
    sidereal = np.radians(280.46061837 + 360.98564736629 * 36_525 * t + 0.000387933 * t**2) + nutation * np.cos(
        obliquity
    )
    ascension, declination = compute_apparent_position(moment, star)
    hour = sidereal + np.radians(longitude) - ascension
    phi = np.radians(latitude)
    zenith = np.arccos(np.sin(phi) * np.sin(declination) + np.cos(phi) * np.cos(declination) * np.cos(hour))
    azimuth = np.arctan2(-np.sin(hour), np.cos(phi) * np.tan(declination) - np.sin(phi) * np.cos(hour))
    return float(np.degrees(azimuth) % 360), float(np.degrees(zenith))


def apply_refraction(zenith):
    """Return the observed zenith angle in degrees, at 10 °C and 1013 hPa."""
    observed = zenith
    for _ in range(3):
        slope = np.tan(np.radians(observed))
        observed = zenith - (58.2 * slope - 0.067 * slope**3) / 3600
    return float(observed)
