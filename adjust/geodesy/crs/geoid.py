"""Geoid undulations from a grid file that PROJ reads (GTX, GeoTIFF), or from an ISG file."""

from collections.abc import Callable
from functools import partial

import numpy as np
lazy import pyproj

from adjust.core.arrays import FloatArray
from adjust.core.codes.frames import GEOID_DATUM_UNKNOWN
from adjust.core.diagnostic import Diagnostic
from adjust.core.i18n.messages import format_message
from adjust.geodesy.crs.datum_shifts import create_datum_shift
from adjust.geodesy.crs.geoid_metadata import is_same_axis, read_geoid_metadata
from adjust.geodesy.crs.graticule import Georeference
from adjust.geodesy.crs.grid_file import GridFile
from adjust.geodesy.crs.isg import is_isg, read_isg
from adjust.geodesy.crs.realisations import WGS84, get_datum_name
from adjust.geodesy.crs.systems import CoordinateSystem
from adjust.geodesy.ellipsoid import GRS80
from adjust.geodesy.proj_runtime import run_pipeline

# Maps latitude, longitude and ellipsoidal height to the datum of a geoid grid.
type GeoidDatumTransform = Callable[[FloatArray], FloatArray]

_MAX_SATELLITE_DATUM_OFFSET = 5.0  # metres; GGRS87 and others use the ellipsoid GRS80, but far from the Earth's centre
_NOMINAL_EPOCH = 2020.0  # used when no epoch is specified; heights differ between frames by about 1 mm more each year
_NULL_SHIFT_TOLERANCE = 0.001  # metres
_GEOID_OPERATION = "+proj=vgridshift +multiplier=1"  # skips a NaN node, and reweights the other three
_NAN_PROBE_OPERATION = "+proj=gridshift +interpolation=bilinear"  # applies no shift in a cell with a NaN node
_UNMASKED_TOLERANCE = 1e-4  # in the grid's unit; a node with no value must have a weight below about 1e-7


def apply_identity(points: FloatArray) -> FloatArray:
    """Return `points` unchanged: the transform of a satellite datum, for which national geoid grids are made."""
    return points


def find_wgs84_transform(system: CoordinateSystem, points: FloatArray) -> GeoidDatumTransform | None:
    """Return the transform from `system` to WGS 84 near `points`; None if it is not known."""
    wgs84 = CoordinateSystem("EPSG:4326")
    shift = create_datum_shift(system, wgs84, points, ballpark=True, spatial=True)
    # A grid shift changes latitude and longitude only, and does not give the ellipsoid's height.
    if shift.ballpark or any("gridshift" in transformation.pipeline for transformation in shift.transformations):
        return apply_identity if system.is_earth_centred else None
    transform = partial(shift.apply, source=system, target=wgs84)
    displacement = wgs84.ellipsoid.to_geocentric(*transform(points)) - system.ellipsoid.to_geocentric(*points)
    is_geocentric = (
        system.is_earth_centred and (np.linalg.norm(displacement, axis=0) < _MAX_SATELLITE_DATUM_OFFSET).all()
    )
    return apply_identity if is_geocentric else transform


def find_frame_transform(
    system: CoordinateSystem, crs: str, points: FloatArray, epoch: float | None
) -> GeoidDatumTransform | None:
    """Return the transform from `system` to the datum of `crs` near `points`; None if none is known for heights."""
    frame = CoordinateSystem(crs)
    if get_datum_name(frame) == WGS84:  # a global model, or a converter's default label: either suits any such datum
        return find_wgs84_transform(system, points)
    shift = create_datum_shift(system, frame, points, ballpark=True, spatial=True, epoch=epoch or _NOMINAL_EPOCH)
    if not shift.transforms_heights:
        return apply_identity if system.is_earth_centred and frame.is_earth_centred else None
    transform = partial(shift.apply, source=system, target=frame)
    displacement = frame.ellipsoid.to_geocentric(*transform(points)) - system.ellipsoid.to_geocentric(*points)
    is_null = (
        is_same_axis(system.ellipsoid.semi_major_axis, frame.ellipsoid.semi_major_axis)
        and (np.abs(displacement) < _NULL_SHIFT_TOLERANCE).all()
    )
    return apply_identity if is_null else transform


def report_unknown_geoid_datum(system_name: str) -> Diagnostic:
    """Return the diagnostic for a CRS with no known transformation to the datum of the geoid grid."""
    message = format_message(
        "no shift is known from {name} to the ellipsoid that the geoid grid counts from, so the grid is applied to "
        "that system's own, which may be tens of metres off: add +towgs84 to the CRS, use a grid that is made for it, "
        "or give the undulation as a length",
        name=system_name,
    )
    return GEOID_DATUM_UNKNOWN.create(message)


class GeoidGrid:
    """A geoid model read from `file`. `epoch` is that of the positions, as a decimal year.

    Raises:
        ValueError: The file is not a readable geoid grid.
    """

    def __init__(self, file: GridFile, epoch: float | None = None) -> None:
        self.file = file
        self.metadata = read_geoid_metadata(file)
        self._epoch = epoch
        self._transforms: dict[str, GeoidDatumTransform] = {}  # by CRS, so that every iteration uses the same one
        self.isg = read_isg(file) if is_isg(file) else None
        try:
            self.interpolate(np.zeros(1), np.zeros(1))
        except pyproj.exceptions.ProjError:
            raise ValueError(f"PROJ cannot read {file.name} as a geoid grid: give a GTX, GeoTIFF or ISG file") from None

    def interpolate(self, latitude: FloatArray, longitude: FloatArray) -> FloatArray:
        """Return metres above the grid's ellipsoid, at `latitude` and `longitude` (radians) on its datum.

        Interpolation is bilinear. The result is NaN outside the grid, and next to a node that has no value.
        """
        if self.isg:
            return self.isg.interpolate(latitude, longitude)
        values = _interpolate_grid(self.file, latitude, longitude)
        if self.metadata.unmasked:
            difference = _interpolate_grid(self.metadata.unmasked, latitude, longitude) - values
            values = np.where(np.abs(difference) < _UNMASKED_TOLERANCE, values, np.nan)
        if self.metadata.nan_probe:
            probed = _interpolate_grid(self.metadata.nan_probe, latitude, longitude, _NAN_PROBE_OPERATION)
            values = np.where(probed == 0, np.nan, values)
        return values * self.metadata.metres_per_unit

    def find_transform(self, system: CoordinateSystem, points: FloatArray) -> GeoidDatumTransform | None:
        """Return the transform from `system` to the grid's datum near `points`; None if it is not known."""
        crs, interpolation_crs = self.metadata.crs, self.metadata.interpolation_crs
        if crs is None:
            axis = self.metadata.semi_major_axis
            if axis is None or is_same_axis(axis, GRS80.semi_major_axis):
                return find_wgs84_transform(system, points)
            return apply_identity if is_same_axis(axis, system.ellipsoid.semi_major_axis) else None
        height_transform = find_frame_transform(system, crs, points, self._epoch)
        if interpolation_crs is None or CoordinateSystem(interpolation_crs).datum == CoordinateSystem(crs).datum:
            return height_transform
        horizontal_transform = find_frame_transform(system, interpolation_crs, points, self._epoch)
        return (
            partial(_combine_transforms, horizontal_transform, height_transform)
            if horizontal_transform and height_transform
            else None
        )

    def find_network_transform(
        self, grid: Georeference, latitude: FloatArray, longitude: FloatArray
    ) -> GeoidDatumTransform | None:
        """Return the transform at the network's median station. Using several would put a step in the geoid."""
        valid_indices = np.flatnonzero(~np.isnan(latitude + longitude))
        if not len(valid_indices):
            return None
        median_index = valid_indices[np.argsort(latitude[valid_indices])[len(valid_indices) // 2]]
        point = np.array([[latitude[median_index]], [longitude[median_index]], [0.0]])
        return self.find_transform(CoordinateSystem(grid.definition), point)

    def compute_undulation(self, grid: Georeference, latitude: FloatArray, longitude: FloatArray) -> FloatArray:
        """Return the undulation in metres above the ellipsoid of `grid`, at `latitude` and `longitude` on its datum.

        It is the model's undulation minus the height of that ellipsoid above the model's ellipsoid, and is as accurate
        as the datum shift between them: metres, for an old national datum.
        """
        if np.isnan(latitude).all():
            return self.interpolate(latitude, longitude)
        if grid.definition not in self._transforms:
            self._transforms[grid.definition] = self.find_network_transform(grid, latitude, longitude) or apply_identity
        transform = self._transforms[grid.definition]
        latitude, longitude, ellipsoid_height = transform(np.array([latitude, longitude, np.zeros_like(latitude)]))
        return self.interpolate(latitude, longitude) - ellipsoid_height


def _interpolate_grid(
    file: GridFile, latitude: FloatArray, longitude: FloatArray, operation: str = _GEOID_OPERATION
) -> FloatArray:
    pipeline = f"{operation} +grids={file.format_pipeline_path()}"
    return np.asarray(run_pipeline(pipeline, np.degrees(longitude), np.degrees(latitude), np.zeros_like(latitude))[2])


def _combine_transforms(
    horizontal_transform: GeoidDatumTransform, height_transform: GeoidDatumTransform, points: FloatArray
) -> FloatArray:
    return np.array([*horizontal_transform(points)[:2], height_transform(points)[2]])
