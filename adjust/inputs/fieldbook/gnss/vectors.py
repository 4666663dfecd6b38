"""GNSS vectors as a controller stores them, and their reduction to the marks. Metres throughout."""

import math
from dataclasses import dataclass

import numpy as np

from adjust.core.arrays import FloatArray
from adjust.geodesy.ellipsoid import Ellipsoid, compute_enu_axes
from adjust.inputs.fieldbook.setups import Position
from adjust.model.project.notation.precision import Precision

Triple = tuple[float, float, float]

MAX_GEOID_SLOPE = 2e-4  # radians: 40 seconds, as in high mountains
_WGS84 = Ellipsoid(6_378_137.0, 6_356_752.314245)
_UPPER_TRIANGLE = np.triu_indices(3)
_SURFACE_RADIUS_RANGE = (6.3e6, 6.4e6)  # metres from the Earth's centre


@dataclass(eq=False, slots=True)
class GnssVector:
    """`delta` is geocentric, and joins the points that lie `base_height` and `rover_height` above the marks."""

    line: int
    base: str
    rover: str
    delta: Triple
    base_position: Triple | None = None  # of its mark, geocentric; it defines the vertical
    base_height: float = 0.0
    rover_height: float = 0.0
    covariance: tuple[float, ...] | None = None  # xx, xy, xz, yy, yz, zz
    horizontal_sigma: float | None = None  # the root of the sum of the variances in east and north
    vertical_sigma: float | None = None
    is_fixed: bool = True  # false for a float or a code solution
    code: str = ""
    note: str = ""
    recorded_position: Position | None = None  # the rover's mark, as the controller computed it from this vector

    @property
    def target(self) -> str:
        return self.rover

    @property
    def has_precision(self) -> bool:
        return self.covariance is not None or bool(self.horizontal_sigma and self.vertical_sigma)

    @property
    def needs_position(self) -> bool:
        """Whether the reduction or the covariance depends on the direction of the vertical."""
        return bool(self.base_height or self.rover_height) or self.covariance is None


def convert_to_geocentric(latitude: float, longitude: float, height: float) -> Triple:
    """Return geocentric metres from `latitude` and `longitude` in degrees and `height` in metres, on WGS 84."""
    if abs(latitude) > 90 or abs(longitude) > 360:
        raise ValueError(
            f"latitude and longitude are {latitude:g}° and {longitude:g}°: expected at most ±90° and ±360°"
        )
    x, y, z = _WGS84.to_geocentric(math.radians(latitude), math.radians(longitude), height).tolist()
    return x, y, z


def is_on_earth(position: Triple | None) -> bool:
    """Return whether the geocentric `position`, in metres, is near the Earth's surface."""
    return position is not None and _SURFACE_RADIUS_RANGE[0] < math.hypot(*position) < _SURFACE_RADIUS_RANGE[1]


def compute_local_axes(positions: FloatArray) -> FloatArray:
    """Return the east, north and up unit vectors at geocentric `positions`, shape (count, 3), in metres.

    The result has the shape (count, 3 axes, 3 components).
    """
    x, y, z = positions.T
    # Exact on the ellipsoid, and within 0.3 seconds at a height of 3 km.
    latitude = np.arctan2(z, (1 - _WGS84.eccentricity_squared) * np.hypot(x, y))
    return compute_enu_axes(latitude, np.arctan2(y, x)).transpose(2, 0, 1)


def compute_ellipsoidal_heights(positions: FloatArray) -> FloatArray:
    """Return the WGS 84 heights of geocentric `positions`, shape (count, 3), in metres."""
    return np.atleast_1d(_WGS84.to_geographic(positions.T)[2])


class ReducedVectors:
    """Vectors reduced from mark to mark, as arrays with one row for each."""

    def __init__(self, vectors: list[GnssVector], assumed_sigma: tuple[Precision, Precision]) -> None:
        """Reduce `vectors`. `assumed_sigma` is the horizontal and vertical precision of one that states none."""
        between_antennas = np.array([vector.delta for vector in vectors])
        self.bases = np.array([vector.base_position or (0.0, 0.0, 0.0) for vector in vectors])
        self.rover_axes = compute_local_axes(self.bases + between_antennas)
        base_poles = compute_local_axes(self.bases)[:, 2] * np.array([[vector.base_height] for vector in vectors])
        rover_poles = self.rover_axes[:, 2] * np.array([[vector.rover_height] for vector in vectors])
        self.deltas = between_antennas + base_poles - rover_poles
        self.covariances = self._compute_covariances(vectors, assumed_sigma)

    def _compute_covariances(self, vectors: list[GnssVector], assumed_sigma: tuple[Precision, Precision]) -> FloatArray:
        lengths = np.linalg.norm(self.deltas, axis=1)
        horizontal = np.array([vector.horizontal_sigma or np.nan for vector in vectors])
        vertical = np.array([vector.vertical_sigma or np.nan for vector in vectors])
        unstated = np.isnan(horizontal + vertical)
        horizontal = np.where(unstated, assumed_sigma[0].evaluate(lengths), horizontal)
        vertical = np.where(unstated, assumed_sigma[1].evaluate(lengths), vertical)
        variances = np.column_stack([horizontal**2 / 2, horizontal**2 / 2, vertical**2])
        matrices = np.einsum("vai,va,vaj->vij", self.rover_axes, variances, self.rover_axes)
        terms: FloatArray = matrices[:, _UPPER_TRIANGLE[0], _UPPER_TRIANGLE[1]]
        for row, vector in enumerate(vectors):
            if vector.covariance is not None:
                terms[row] = vector.covariance
        return terms
