"""Coordinate systems of all types, and conversions between them through latitude, longitude and height."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
lazy import pyproj
lazy from scipy.spatial import KDTree

from adjust.core.arrays import FloatArray, IndexArray, wrap_angle
from adjust.geodesy.crs.grid import get_declared_crs, get_horizontal_crs, is_earth_centred, open_grid, resolve_alias
from adjust.geodesy.crs.transformation import Transformation, TransformationChoice
from adjust.geodesy.ellipsoid import EARTH_RADIUS, Ellipsoid, compute_enu_axes
from adjust.geodesy.proj_runtime import cache_per_thread

_SPHERE = Ellipsoid(EARTH_RADIUS, EARTH_RADIUS)


class CoordinateSystem:
    """A system whose coordinates are rows of (e, n, h) in metres, (latitude, longitude, h) in radians, or (X, Y, Z).

    Args:
        definition: An EPSG code, a PROJ string, WKT or an alias.
        kind: "grid", "geographic", "geocentric" or "enu"; by default, the type of the CRS.
        origin: For "enu", latitude and longitude in radians (from the CRS's prime meridian), and height in metres.
    """

    def __init__(self, definition: str, kind: str | None = None, origin: Sequence[float] = (0, 0, 0)) -> None:
        self._definition = resolve_alias(definition)
        self._uses_declared_axes = kind is None
        declared = get_declared_crs(definition)
        crs = get_horizontal_crs(declared)
        if not (crs.geodetic_crs and crs.ellipsoid and crs.prime_meridian):
            raise ValueError(f"'{crs.name}' is tied to no ellipsoid: give a grid, a geographic or a geocentric CRS")
        self.kind = kind or ("grid" if crs.is_projected else "geocentric" if crs.is_geocentric else "geographic")
        self.grid = open_grid(definition) if self.kind == "grid" else None
        self.name = f"{kind} on {crs.geodetic_crs.name}" if kind else self.grid.name if self.grid else crs.name
        self.ellipsoid = Ellipsoid(crs.ellipsoid.semi_major_metre, crs.ellipsoid.semi_minor_metre)
        self.prime_meridian = crs.prime_meridian.longitude * float(crs.prime_meridian.unit_conversion_factor)
        self.radians_per_unit = self.geographic.axis_info[0].unit_conversion_factor
        self.is_earth_centred = is_earth_centred(crs)
        self._read_height_axis(declared)
        latitude, native_longitude, height = origin
        longitude = native_longitude + self.prime_meridian
        self._origin = self.ellipsoid.to_geocentric(latitude, longitude, height)
        self._axes = compute_enu_axes(np.array([latitude]), np.array([longitude]))[:, :, 0]

    # `geographic`, `datum` and `vertical` return PROJ's objects for the calling thread. Do not store them.

    @property
    def geographic(self) -> pyproj.CRS:
        """The CRS of the system's native latitudes and longitudes, with its +towgs84 if it has one."""
        return _load_geographic_crs(self._definition)

    @property
    def datum(self) -> pyproj.crs.Datum | None:
        return get_horizontal_crs(get_declared_crs(self._definition)).datum

    @property
    def is_dynamic(self) -> bool:
        """Whether EPSG marks the datum as dynamic, as it does every ITRF and also every ETRF."""
        return bool(self.datum and self.datum.type_name.startswith("Dynamic"))

    @property
    def vertical(self) -> pyproj.CRS | None:
        """The vertical part of a compound CRS."""
        return _load_vertical_crs(self._definition) if self._uses_declared_axes else None

    def _read_height_axis(self, declared: pyproj.CRS) -> None:
        """Set the unit and sign of heights. Without a third axis they have the grid's unit and an unknown reference."""
        unbound = _unbind_crs(declared)
        axes = unbound.axis_info if self._uses_declared_axes and not self.is_cartesian else []
        self.has_ellipsoidal_heights = self.is_cartesian or (len(axes) == 3 and not unbound.is_compound)
        self.metres_per_height_unit = self.grid.metres_per_unit if self.grid else 1.0
        self.height_sign = 1.0  # -1 for depths
        if vertical := self.vertical:
            self.name += f" + {vertical.name}"
            self._set_height_axis(vertical.axis_info[0])
        elif self.has_ellipsoidal_heights and axes:
            self._set_height_axis(axes[2])

    def _set_height_axis(self, axis: Any) -> None:
        self.metres_per_height_unit = axis.unit_conversion_factor
        self.height_sign = -1.0 if axis.direction == "down" else 1.0

    @property
    def is_cartesian(self) -> bool:
        return self.kind in ("geocentric", "enu")

    def to_geographic(self, coordinates: FloatArray) -> FloatArray:
        """Return latitude, longitude from Greenwich and height of the rows of `coordinates`, along the first axis."""
        first, second, third = coordinates.T
        if self.grid:
            return np.array([*self.grid.unproject(first, second)[:2], third])
        if self.kind == "geographic":
            return np.array([first, second + self.prime_meridian, third])
        geocentric = coordinates @ self._axes + self._origin if self.kind == "enu" else coordinates
        return np.array(self.ellipsoid.to_geographic(geocentric.T))

    def convert_positions(self, positions: FloatArray) -> FloatArray:
        """Return `to_geographic` of a project's `positions`, which with no grid are longitude, latitude and height."""
        return self.to_geographic(positions) if self.grid else positions.T[[1, 0, 2]]

    def from_geographic(self, points: FloatArray) -> FloatArray:
        """Return rows of the system's coordinates for `points`, of shape (3, point_count). Inverts `to_geographic`."""
        latitude, longitude, height = points
        if self.grid:
            return np.column_stack([*self.grid.project(latitude, longitude), height])
        if self.kind == "geographic":
            return np.column_stack([latitude, wrap_angle(longitude - self.prime_meridian), height])
        geocentric = self.ellipsoid.to_geocentric(latitude, longitude, height).T
        return (geocentric - self._origin) @ self._axes.T if self.kind == "enu" else geocentric


def _unbind_crs(crs: pyproj.CRS) -> pyproj.CRS:
    return crs.source_crs if crs.is_bound and crs.source_crs else crs


@cache_per_thread
def _load_geographic_crs(definition: str) -> pyproj.CRS:
    declared = get_declared_crs(definition)
    crs = get_horizontal_crs(declared)
    assert crs.geodetic_crs
    geographic = pyproj.crs.GeographicCRS(datum=crs.datum) if crs.is_geocentric else crs.geodetic_crs.to_2d()
    horizontal = declared.sub_crs_list[0] if declared.is_compound else declared
    if horizontal.is_bound:
        return pyproj.crs.BoundCRS(geographic, horizontal.target_crs, horizontal.coordinate_operation)
    return geographic


@cache_per_thread
def _load_vertical_crs(definition: str) -> pyproj.CRS | None:
    parts = _unbind_crs(get_declared_crs(definition)).sub_crs_list
    return next((get_horizontal_crs(part) for part in parts if part.is_vertical), None)


@dataclass(frozen=True)
class DatumShift:
    """The transformations between the datums of two systems.

    Attributes:
        choice: The transformation of each anchor.
        anchors: Latitude, longitude (radians) and height, with shape (3, anchor_count). Any other point takes the
            transformation of the nearest anchor.
        epoch: The date of the coordinates, as a decimal year.
    """

    choice: TransformationChoice
    anchors: FloatArray
    epoch: float | None = None

    @property
    def transformations(self) -> tuple[Transformation, ...]:
        return self.choice.transformations

    @property
    def name(self) -> str:
        return "; ".join(dict.fromkeys(transformation.name for transformation in self.transformations))

    @property
    def ballpark(self) -> bool:
        return any(transformation.ballpark for transformation in self.transformations)

    @property
    def transforms_heights(self) -> bool:
        return all(transformation.transforms_heights for transformation in self.transformations)

    @property
    def needs_epoch(self) -> bool:
        return any(transformation.needs_epoch for transformation in self.transformations)

    @property
    def is_epoch_missing(self) -> bool:
        return self.needs_epoch and self.epoch is None

    @property
    def accuracy(self) -> float | None:
        """The accuracy of the worst transformation, in metres; None if any is unknown."""
        accuracies = [
            transformation.accuracy for transformation in self.transformations if transformation.accuracy is not None
        ]
        return None if self.is_epoch_missing or len(accuracies) < len(self.transformations) else max(accuracies)

    def apply(self, points: FloatArray, source: CoordinateSystem, target: CoordinateSystem) -> FloatArray:
        """Return `points` on the datum of `target`. They have the layout of `anchors`."""
        index = self._find_transformation_indices(points)
        shifted = points.copy()
        for transformation_index, transformation in enumerate(self.transformations):
            mask = index == transformation_index
            if transformation.pipeline and mask.any():
                shifted[:, mask] = self._apply_transformation(transformation, points[:, mask], source, target)
        return shifted

    def find_discontinuity(self, max_distance: float) -> tuple[int, int] | None:
        """Return the indices of two anchors within `max_distance` metres that take different transformations."""
        points = _to_sphere(self.anchors)
        for transformation_index in range(len(self.transformations) - 1):
            members = np.flatnonzero(self.choice.index == transformation_index)
            others = np.flatnonzero(self.choice.index > transformation_index)
            distance, nearest = KDTree(points[others]).query(points[members])
            closest = np.argmin(distance)
            if distance[closest] <= max_distance:
                return int(members[closest]), int(others[nearest[closest]])
        return None

    def _find_transformation_indices(self, points: FloatArray) -> IndexArray:
        if len(self.transformations) == 1:
            return np.zeros(points.shape[1], int)
        return self.choice.index[KDTree(_to_sphere(self.anchors)).query(_to_sphere(points))[1]]

    def _apply_transformation(
        self, transformation: Transformation, points: FloatArray, source: CoordinateSystem, target: CoordinateSystem
    ) -> FloatArray:
        latitude, longitude, height = points
        axes = [
            wrap_angle(longitude - source.prime_meridian) / source.radians_per_unit,
            latitude / source.radians_per_unit,
            height,
        ]
        if self.epoch is not None:
            axes.append(np.full_like(height, self.epoch))
        longitude, latitude, height = transformation.run(*axes)[:3]
        return np.array(
            [latitude * target.radians_per_unit, longitude * target.radians_per_unit + target.prime_meridian, height]
        )


def _to_sphere(points: FloatArray) -> FloatArray:
    return np.nan_to_num(_SPHERE.to_geocentric(points[0], points[1], 0.0).T)


def compute_conversion_jacobian(
    convert: Callable[[FloatArray], FloatArray],
    coordinates: FloatArray,
    target: CoordinateSystem,
    apply_steps: Callable[[FloatArray, FloatArray], FloatArray] = np.add,
) -> FloatArray:
    """Return the Jacobian of `convert` at `coordinates`, in metres on `target` per metre: shape (point_count, 2, 2).

    It uses central differences over one metre, across which any conversion is linear. `apply_steps` displaces the
    coordinates by steps in metres.
    """
    columns = []
    for step in np.eye(3)[:2]:
        steps = np.broadcast_to(step, coordinates.shape)
        low = convert(apply_steps(coordinates, -steps))
        high = convert(apply_steps(coordinates, steps))
        change = (high - low)[:, :2] / 2
        if target.kind == "geographic":
            latitude = low[:, 0]
            latitude_change, longitude_change = change.T
            east = (
                wrap_angle(2 * longitude_change)
                / 2
                * target.ellipsoid.compute_prime_vertical_radius(latitude)
                * np.cos(latitude)
            )
            north = latitude_change * target.ellipsoid.compute_meridian_radius(latitude)
            change = np.column_stack([east, north])
        columns.append(change)
    return np.stack(columns, axis=2)
