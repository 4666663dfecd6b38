"""A station's astronomic latitude and longitude, from its zenith angles to stars: the method of position lines.

Each pointing gives dz = -cos A dΦ - sin A cos Φ dΛ. The index error and the scale of the refraction are estimated
too, with weak priors. Stars all round at one altitude cancel them; other choices give larger sigmas.
"""

from dataclasses import dataclass

import numpy as np

from adjust.core.arrays import FloatArray, wrap_angle
from adjust.geodesy.astronomy import EARTH_ROTATION_RATE, CelestialSights
from adjust.geodesy.ellipsoid import compute_enu_axes
from adjust.model.project.notation.units import ANGLES

_INDEX_ERROR_SIGMA = 10 * ANGLES["arcsec"]  # of the residual index error between calibrations
_POSITION_PRIOR_SIGMA = 0.01  # radians; keeps the system regular if all stars are in one azimuth
_ITERATION_COUNT = 5  # the equations are almost linear; three suffice from some degrees off
_MIN_POINTING_COUNT = 3
_MIN_SINGULAR_VALUE = 0.02  # of the matrix of the stars' directions, for an initial position


@dataclass(frozen=True)
class ZenithPointings:
    """One station's pointings, in radians."""

    moments: CelestialSights
    value: FloatArray  # in face I, and without refraction
    sigma: FloatArray
    sigma_time: FloatArray
    limb: FloatArray  # radii of the disc, downwards
    face: FloatArray  # +1 or -1
    refraction_sigma: FloatArray

    def compute_misclosures(self, latitude: float, longitude: float) -> tuple[FloatArray, FloatArray]:
        """Return observed minus computed zenith angles at the position, and each body's azimuth, in radians."""
        apparent = self.moments.compute_directions(latitude, longitude)
        return self.value - apparent.zenith - self.limb * apparent.radius, apparent.azimuth


@dataclass(frozen=True)
class AstronomicFix:
    """An estimated astronomic position, in radians, with each pointing's standardised residual `w`."""

    latitude: float
    longitude: float
    sigma_north: float  # angles on the sphere
    sigma_east: float
    misclosure: FloatArray  # of each pointing, after the solution
    w: FloatArray


def estimate_initial_position(zeniths: ZenithPointings) -> tuple[float, float] | None:
    """Return an initial latitude and longitude, or None if the stars' directions do not determine them.

    The zenith is the unit vector u for which u · s = cos z, for each star's direction s.
    """
    apparent = zeniths.moments.compute_directions(0.0, 0.0)
    local = np.sin(apparent.zenith) * np.array([np.sin(apparent.azimuth), np.cos(apparent.azimuth)])
    directions = np.vstack([local, np.cos(apparent.zenith)]).T @ compute_enu_axes(np.zeros(1), np.zeros(1))[..., 0]
    (x, y, z), _, _, singular_values = np.linalg.lstsq(directions, np.cos(zeniths.value), rcond=None)
    if len(singular_values) < _MIN_POINTING_COUNT or singular_values[-1] < _MIN_SINGULAR_VALUE:
        return None
    return float(np.arctan2(z, np.hypot(x, y))), float(np.arctan2(y, x))


def solve_position(zeniths: ZenithPointings, latitude: float, longitude: float) -> AstronomicFix:
    """Return the position, iterated from `latitude` and `longitude`. Sigmas are scaled by a variance factor above 1."""
    prior_weights = np.diag(np.array([_POSITION_PRIOR_SIGMA, _POSITION_PRIOR_SIGMA, _INDEX_ERROR_SIGMA, 1.0]) ** -2)
    for _ in range(_ITERATION_COUNT):
        misclosure, azimuth = zeniths.compute_misclosures(latitude, longitude)
        design = np.column_stack([-np.cos(azimuth), -np.sin(azimuth), zeniths.face, zeniths.refraction_sigma])
        time_error = EARTH_ROTATION_RATE * np.cos(latitude) * np.sin(azimuth) * zeniths.sigma_time
        variance = zeniths.sigma**2 + time_error**2
        cofactors = np.linalg.inv(design.T @ (design / variance[:, None]) + prior_weights)
        solution = cofactors @ design.T @ (misclosure / variance)
        longitude += solution[1] / np.cos(latitude)
        latitude += solution[0]
    residual = misclosure - design @ solution
    redundancy = 1 - np.einsum("pi,ij,pj->p", design, cofactors, design) / variance
    variance_factor = (residual**2 / variance).sum() / max(redundancy.sum(), 1)
    sigma_north, sigma_east = np.sqrt(cofactors.diagonal()[:2] * max(variance_factor, 1))
    w = residual / np.sqrt(variance * np.maximum(redundancy, 1e-3))
    return AstronomicFix(float(latitude), float(wrap_angle(np.array(longitude))), sigma_north, sigma_east, residual, w)
