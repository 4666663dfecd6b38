"""A map grid through PROJ, always as east and north in metres and as radians from Greenwich.

The projection's formulas and their domain are PROJ's. Its distortion is computed by finite differences, and so needs
no formula for each projection; the terms are those of Snyder, Map Projections: A Working Manual (1987), § 4.
"""

import re
from functools import lru_cache

import numpy as np
lazy import pyproj

from adjust.core.arrays import BoolMask, FloatArray, wrap_angle
from adjust.geodesy.ellipsoid import Ellipsoid
from adjust.geodesy.proj_runtime import cache_per_thread, run_transformer

CRS_ALIASES = {
    "gauss-boaga-west": "EPSG:3003",
    "gauss-boaga-east": "EPSG:3004",
    "roma40": "EPSG:4265",
    "roma40-monte-mario": "EPSG:4806",
    "wgs84": "EPSG:4326",
}
AREA_MARGIN = 3.0  # degrees; surveys often extend beyond the edge of their zone
_DIFFERENCE_STEP = 1e-5  # radians, 64 m: central differences are then accurate to 1e-10
_AXIS_OFFSET = 1e-3  # in the grid's unit; enough to move a point off an axis
_MAX_INVERSE_RESIDUAL = 1000.0  # metres; an inverse with a larger residual has converged to a different point
_MAX_ROUND_TRIP_ERROR = 10.0  # metres; a point with a larger error is outside the projection's domain
_MIN_PARALLEL_RATIO = 0.2  # relative to the equator; keeps a polar grid's longitude margin finite
_GRS80_SEMI_MAJOR_AXIS = 6_378_137.0
_AXIS_TOLERANCE = 1.5  # metres; the ellipsoids of the satellite era differ by a metre at most
_EARTH_CENTRED_ELLIPSOIDS = {"GRS 1980", "WGS 84", "CGCS2000", "GSK-2011", "PZ-90"}


class Grid:
    """The projected CRS of `definition`. Raises ValueError for any other type of CRS."""

    def __init__(self, definition: str) -> None:
        self.definition = definition
        self._resolved_definition = resolve_alias(definition)
        crs = self.crs
        geodetic = crs.geodetic_crs
        ellipsoid = crs.ellipsoid
        assert geodetic is not None and ellipsoid is not None and crs.prime_meridian is not None
        self.ellipsoid = Ellipsoid(ellipsoid.semi_major_metre, ellipsoid.semi_minor_metre)
        self.unit_name = crs.axis_info[0].unit_name
        self.metres_per_unit = crs.axis_info[0].unit_conversion_factor
        self._meridian = crs.prime_meridian.longitude * float(crs.prime_meridian.unit_conversion_factor)
        self._radians_per_unit = geodetic.axis_info[0].unit_conversion_factor
        self._latitude_first = geodetic.axis_info[0].direction == "north"
        self._north_first, self._east_metres, self._north_metres = self._read_axes()
        _load_projection(self._resolved_definition)  # fails early if PROJ cannot compute on the CRS

    @property
    def crs(self) -> pyproj.CRS:
        """PROJ's object for the calling thread. Do not store it."""
        return _load_projected_crs(self._resolved_definition)

    def _read_axes(self) -> tuple[bool, float, float]:
        """Return whether the northing comes first, and the signed metres per unit of the east and north axes."""
        first, second = self.crs.axis_info[:2]
        directions = {first.direction, second.direction}
        if not (directions & {"east", "west"} and directions & {"north", "south"}):
            # Both axes of a polar grid point north or south, so only their names distinguish them.
            return "north" in first.name.lower(), self.metres_per_unit, self.metres_per_unit
        east = -self.metres_per_unit if "west" in directions else self.metres_per_unit
        north = -self.metres_per_unit if "south" in directions else self.metres_per_unit
        return first.direction in ("north", "south"), east, north

    @property
    def name(self) -> str:
        if self.crs.name != "unknown":
            return self.crs.name
        return self.crs.coordinate_operation.method_name if self.crs.coordinate_operation else "map grid"

    @property
    def is_earth_centred(self) -> bool:
        """Whether the datum is a satellite-era one, whose axes GNSS baselines share."""
        return is_earth_centred(self.crs)

    def to_native_angles(self, latitude: FloatArray, longitude: FloatArray) -> list[FloatArray]:
        """Return longitude and latitude in the CRS's unit and from its prime meridian, such as grads from Paris."""
        return [wrap_angle(longitude - self._meridian) / self._radians_per_unit, latitude / self._radians_per_unit]

    def project(self, latitude: FloatArray, longitude: FloatArray) -> FloatArray:
        """Return east and north in metres along the first axis, from `latitude` and `longitude` in radians."""
        angles = self.to_native_angles(latitude, longitude)[::-1]
        first, second = self._transform(angles if self._latitude_first else angles[::-1], "FORWARD")
        east, north = (second, first) if self._north_first else (first, second)
        return np.array([east * self._east_metres, north * self._north_metres])

    def _transform(self, pair: list[FloatArray], direction: str) -> FloatArray:
        return run_transformer(_load_projection(self._resolved_definition), *pair, direction=direction)

    def _unproject_approximately(self, east: FloatArray, north: FloatArray) -> tuple[FloatArray, FloatArray]:
        axes = [east / self._east_metres, north / self._north_metres]
        axes = axes[::-1] if self._north_first else axes
        angles = self._transform(axes, "INVERSE")
        if (failed := np.isnan(angles[0])).any():
            # PROJ's iterative inverses can fail exactly on an axis. The Newton step in `unproject` removes the offset.
            angles[:, failed] = self._transform([axis[failed] + _AXIS_OFFSET for axis in axes], "INVERSE")
        first, second = angles * self._radians_per_unit
        return (first, second + self._meridian) if self._latitude_first else (second, first + self._meridian)

    def unproject(self, east: FloatArray, north: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return latitude and longitude in radians, and `ground_per_grid`, from `east` and `north` in metres.

        `ground_per_grid` has shape (2, 2, point_count): metres on the ellipsoid (rows: east, north) per metre of the
        grid (columns: e, n). Some of PROJ's inverses are series that are accurate to a millimetre, so one Newton step
        makes the result consistent with the forward projection. All values are NaN outside the projection's domain.
        """
        latitude, longitude = self._unproject_approximately(east, north)
        meridian_radius = self.ellipsoid.compute_meridian_radius(latitude)
        parallel_radius = self.ellipsoid.compute_prime_vertical_radius(latitude) * np.cos(latitude)
        with np.errstate(invalid="ignore", divide="ignore"):
            ground_per_grid = self._compute_ground_per_grid(latitude, longitude, meridian_radius, parallel_radius)
            grid_residual = np.array([east, north]) - self.project(latitude, longitude)
            residual = np.einsum("ijs,js->is", ground_per_grid, grid_residual)
            residual[:, np.hypot(*residual) > _MAX_INVERSE_RESIDUAL] = np.nan
            residual_east, residual_north = residual
            return (
                latitude + residual_north / meridian_radius,
                wrap_angle(longitude + residual_east / parallel_radius),
                ground_per_grid,
            )

    def _compute_ground_per_grid(
        self, latitude: FloatArray, longitude: FloatArray, meridian_radius: FloatArray, parallel_radius: FloatArray
    ) -> FloatArray:
        """Return the inverse of the projection's Jacobian."""
        step = np.minimum(_DIFFERENCE_STEP, (np.pi / 2 - np.abs(latitude)) / 2)  # never across the pole
        eastward = self.project(latitude, longitude + _DIFFERENCE_STEP) - self.project(
            latitude, longitude - _DIFFERENCE_STEP
        )
        northward = self.project(latitude + step, longitude) - self.project(latitude - step, longitude)
        de_deast, dn_deast = eastward / (2 * _DIFFERENCE_STEP * parallel_radius)
        de_dnorth, dn_dnorth = northward / (2 * step * meridian_radius)
        area = de_deast * dn_dnorth - dn_deast * de_dnorth
        return np.array([[dn_dnorth, -de_dnorth], [-dn_deast, de_deast]]) / area

    def contains(self, east: FloatArray, north: FloatArray, margin: float = AREA_MARGIN) -> BoolMask:
        """Return whether each point (`east`, `north`) lies within `margin` degrees of the grid's area of use."""
        latitude, longitude = self._unproject_approximately(east, north)
        inside = np.hypot(*(self.project(latitude, longitude) - [east, north])) < _MAX_ROUND_TRIP_ERROR
        return inside & is_in_area_of_use(self.crs, latitude, longitude, margin)


def is_in_area_of_use(
    crs: pyproj.CRS | pyproj.crs.CoordinateOperation, latitude: FloatArray, longitude: FloatArray, margin: float
) -> BoolMask:
    """Return whether `latitude` and `longitude` (radians) are within `margin` degrees of any area of `crs`."""
    area = crs.area_of_use
    if area is None:
        return np.ones(len(latitude), bool)
    latitude, longitude = np.degrees([latitude, longitude])
    width = (area.east - area.west) % 360 or 360
    longitude_margin = margin / max(np.cos(np.radians((area.south + area.north) / 2)), _MIN_PARALLEL_RATIO)
    inside = (longitude - area.west + longitude_margin) % 360 <= width + 2 * longitude_margin
    return inside & (latitude >= area.south - margin) & (latitude <= area.north + margin)


def compute_convergence(ground_per_grid: FloatArray) -> FloatArray:
    """Return the meridian convergence in radians: minus the grid bearing of true north, on any projection.

    `ground_per_grid` comes from `Grid.unproject`. On a transverse Mercator grid the result is about Δλ sin φ.
    """
    deast_de, deast_dn = ground_per_grid[0]
    return np.arctan2(deast_dn, deast_de)


def compute_point_scale(ground_per_grid: FloatArray) -> FloatArray:
    """Return the point scale factor, grid length over ellipsoid length, from `ground_per_grid` of `Grid.unproject`.

    It is the square root of the areal scale, and so the geometric mean of the axes of Tissot's ellipse.
    """
    (deast_de, deast_dn), (dnorth_de, dnorth_dn) = ground_per_grid
    return 1 / np.sqrt(np.abs(deast_de * dnorth_dn - deast_dn * dnorth_de))


def is_earth_centred(crs: pyproj.CRS) -> bool:
    ellipsoid = crs.ellipsoid
    return ellipsoid is not None and (
        abs(ellipsoid.semi_major_metre - _GRS80_SEMI_MAJOR_AXIS) < _AXIS_TOLERANCE
        or ellipsoid.name in _EARTH_CENTRED_ELLIPSOIDS
    )


def resolve_alias(definition: str) -> str:
    """Return the EPSG code if `definition` is one of `CRS_ALIASES`, and otherwise `definition` itself."""
    return CRS_ALIASES.get(definition.lower(), definition)


@cache_per_thread
def _parse_crs(definition: str) -> pyproj.CRS | None:
    """Return None for an unknown CRS, so that the failure is cached too: PROJ searches for a name for a second."""
    try:
        return pyproj.CRS.from_user_input(definition)
    except pyproj.exceptions.CRSError:
        return None


@cache_per_thread
def _load_crs(definition: str) -> pyproj.CRS:
    if definition.lower() in ("local", "cartesian"):
        raise ValueError(
            f"'{definition}' is a site grid, which is not georeferenced: name a CRS such as EPSG:3003, or use "
            "`adjust fit` on common points"
        )
    crs = _parse_crs(definition)
    if crs is None:
        raise ValueError(
            f"PROJ does not know the CRS '{definition[:80]}': give an EPSG code such as EPSG:3003, a PROJ string "
            f"or WKT, or gauss-boaga-west or gauss-boaga-east; a project's crs may also be local or cartesian"
        )
    # PROJ matches a name approximately, and so may return a different grid.
    is_name = not re.search(r"[:=\[{]|^\d+$", definition)
    if is_name and definition.lower() != crs.name.lower():
        raise ValueError(
            f"'{definition}' is not the full name of a CRS (the nearest is '{crs.name}'): give its EPSG code"
        )
    return crs


def get_declared_crs(definition: str) -> pyproj.CRS:
    """Return PROJ's object for `definition`, for the calling thread. Raise ValueError if it is no CRS."""
    return _load_crs(resolve_alias(definition))


def get_horizontal_crs(crs: pyproj.CRS) -> pyproj.CRS:
    """Return `crs` without its vertical component and its bound transformation."""
    while crs.is_compound or crs.is_bound:
        crs = crs.sub_crs_list[0] if crs.is_compound else crs.source_crs or crs
    return crs


@cache_per_thread
def _load_projected_crs(definition: str) -> pyproj.CRS:
    crs = get_horizontal_crs(get_declared_crs(definition))
    if not crs.is_projected:
        raise ValueError(f"'{crs.name}' is not a projected CRS: name the map grid, such as a UTM zone, or use local")
    return crs.to_2d() if len(crs.axis_info) > 2 else crs


@cache_per_thread
def _load_projection(definition: str) -> pyproj.Transformer:
    crs = _load_projected_crs(definition)
    return pyproj.Transformer.from_crs(crs.geodetic_crs, crs)


@lru_cache(maxsize=16)
def open_grid(definition: str) -> Grid:
    """Return the cached grid of `definition`, which threads may share. Raise ValueError if it is no usable map grid."""
    try:
        return Grid(definition)
    except pyproj.exceptions.ProjError as error:
        raise ValueError(f"PROJ cannot compute on this CRS ({error}): name a single zone or grid") from None
