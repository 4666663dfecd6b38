"""Converts the heights of a conversion between geoids, ellipsoids and vertical datums."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from adjust.computations.points import PointTable
from adjust.core.arrays import FloatArray
from adjust.core.codes import frames as codes
from adjust.core.diagnostic import Diagnostic
from adjust.core.errors import convert_value_errors
from adjust.core.files import AnyPath
from adjust.geodesy.crs.geoid import GeoidDatumTransform, GeoidGrid, apply_identity, report_unknown_geoid_datum
from adjust.geodesy.crs.grid_file import GridFile
from adjust.geodesy.crs.systems import CoordinateSystem, DatumShift
from adjust.geodesy.crs.vertical import change_vertical_datum

Geoid = AnyPath | float | None
_MAX_LOCAL_UNDULATION = 15.0  # metres; a national ellipsoid was fitted to its geoid more closely than this


@dataclass
class HeightConverter:
    """Converts points with latitude, longitude (radians) and height (metres, positive up) along their first axis."""

    source: CoordinateSystem
    target: CoordinateSystem
    source_geoid: Geoid
    target_geoid: Geoid
    has_helmert: bool
    table: PointTable
    epoch: float | None
    description: str = "carried over unchanged"
    diagnostics: list[Diagnostic] = field(default_factory=list)

    @property
    def is_ellipsoidal(self) -> bool:
        """Whether the heights pass through the datum shift, as ellipsoidal ones."""
        if (
            self.source.is_cartesian
            or self.target.is_cartesian
            or self.source_geoid is not None
            or self.target_geoid is not None
        ):
            return True
        if self.source.vertical or self.target.vertical:
            return False
        return self.has_helmert or (self.source.has_ellipsoidal_heights and self.target.has_ellipsoidal_heights)

    def convert(self, points: FloatArray, shift: DatumShift) -> FloatArray:
        """Return `points` on the target's datum, with the target's type of height."""
        apply_shift = partial(shift.apply, source=self.source, target=self.target)
        with convert_value_errors("--to"):
            shifted = apply_shift(points)
        self.table.reject_rows(np.isnan(shifted[0]), "lies outside the datum shift's grid: give one that covers it")
        if self.is_ellipsoidal:
            shifted = self._convert_through_ellipsoid(points, apply_shift)
        else:
            shifted[2] = self._convert_without_ellipsoid(points)
        if np.isnan(self.table.coordinates[:, 2]).all():
            self.diagnostics.clear()
        return shifted

    def _convert_through_ellipsoid(
        self, points: FloatArray, apply_shift: Callable[[FloatArray], FloatArray]
    ) -> FloatArray:
        height_types = [
            "ellipsoidal" if geoid is None else "orthometric" for geoid in (self.source_geoid, self.target_geoid)
        ]
        self.description = f"{height_types[0]} in, {height_types[1]} out"
        source_geoid = self._open_geoid(self.source_geoid, self.source, "--from-geoid")
        target_geoid = self._open_geoid(self.target_geoid, self.target, "--to-geoid")
        source_transform, target_transform = (
            self._find_geoid_transform(geoid, points, apply_shift) if isinstance(geoid, GeoidGrid) else apply_identity
            for geoid in (source_geoid, target_geoid)
        )

        points = points.copy()
        if isinstance(source_geoid, GeoidGrid):
            orthometric = points[2].copy()
            for _ in range(2):  # the datum's scale acts on the first correction too
                points[2] += orthometric - self._compute_orthometric_heights(source_geoid, source_transform(points))
        else:
            points[2] += source_geoid
        shifted = apply_shift(points)
        if isinstance(target_geoid, GeoidGrid):
            shifted[2] = self._compute_orthometric_heights(target_geoid, target_transform(points))
        else:
            shifted[2] -= target_geoid
        return shifted

    def _open_geoid(self, geoid: Geoid, system: CoordinateSystem, option: str) -> GeoidGrid | float:
        if geoid is None:
            if system.vertical:
                self._warn_of_missing_geoid(system, option)
            return 0.0
        with convert_value_errors(option):
            if system.is_cartesian:
                raise ValueError("Cartesian coordinates have no orthometric height: give the geoid for the other side")
            if not isinstance(geoid, int | float):
                return GeoidGrid(GridFile.read(Path(geoid)), self.epoch)
        has_centred_system = self.source.is_earth_centred or self.target.is_earth_centred
        if has_centred_system and not system.is_earth_centred and abs(geoid) > _MAX_LOCAL_UNDULATION:
            message = (
                f"{option} {geoid:g} refers to the ellipsoid of {system.name}, and is large for that: if it refers "
                "to GRS80, as published undulations do, the heights are tens of metres off; give a geoid grid"
            )
            self.diagnostics.append(codes.UNDULATION_ELLIPSOID_MISMATCH.create(message))
        return geoid

    def _find_geoid_transform(
        self, geoid: GeoidGrid, points: FloatArray, apply_shift: Callable[[FloatArray], FloatArray]
    ) -> GeoidDatumTransform:
        """Return the transform from the source's datum to the geoid's: `apply_shift`, if that ends there."""
        from_source = geoid.find_transform(self.source, points)
        if from_source is apply_identity:
            return apply_identity
        from_target = geoid.find_transform(self.target, apply_shift(points))
        if from_target is apply_identity:
            return apply_shift
        if from_source:
            return from_source
        if from_target:
            return lambda source_points: from_target(apply_shift(source_points))
        if (diagnostic := report_unknown_geoid_datum(self.source.name)) not in self.diagnostics:
            self.diagnostics.append(diagnostic)
        return apply_identity

    def _compute_orthometric_heights(self, geoid: GeoidGrid, geoid_points: FloatArray) -> FloatArray:
        latitude, longitude, height = geoid_points
        undulation = geoid.interpolate(latitude, longitude)
        self.table.reject_rows(
            np.isnan(undulation), "lies outside the geoid grid, or beside a node with no value: give one that covers it"
        )
        return height - undulation

    def _convert_without_ellipsoid(self, points: FloatArray) -> FloatArray:
        """Return the heights, for a conversion in which they do not pass through the datum shift."""
        start = self.source.vertical
        end = self.target.vertical
        if start and end:
            return self._convert_vertical_datum(points, start.name, end.name)
        if start and self.target.has_ellipsoidal_heights:
            self._warn_of_missing_geoid(self.source, "--from-geoid")
        elif end and (self.source.has_ellipsoidal_heights or self.source.kind == "geographic"):
            self._warn_of_missing_geoid(self.target, "--to-geoid")
        elif start:
            self.description = f"carried over, still on the vertical datum of {start.name}"
        elif end:
            self.description = f"carried over, taken to be on the vertical datum of {end.name}"
        elif self.target.has_ellipsoidal_heights and (self.source.grid or not self.source.is_earth_centred):
            self._report_unconverted(
                f"{self.target.name} has ellipsoidal heights, but those on {self.source.name} are copied unchanged, "
                "and may be tens of metres off: give --from-geoid, which is 0 if they are ellipsoidal already"
            )
        return points[2]

    def _convert_vertical_datum(self, points: FloatArray, start: str, end: str) -> FloatArray:
        if changed := change_vertical_datum(self.source, self.target, points):
            heights, name = changed
            self.description = f"{start} to {end}, " + (f"by {name}" if name else "on the same datum")
            return heights
        self._report_unconverted(
            f"no transformation from the vertical datum of {start} to that of {end} is available, so the "
            "heights stay on the first, and may be metres off: give --from-geoid and --to-geoid"
        )
        return points[2]

    def _report_unconverted(self, message: str) -> None:
        self.diagnostics.append(codes.HEIGHTS_NOT_CONVERTED.create(message))

    def _warn_of_missing_geoid(self, system: CoordinateSystem, option: str) -> None:
        assert system.vertical
        self._report_unconverted(
            f"the vertical datum of {system.vertical.name} is a geoid, and none was applied, so heights may be tens "
            f"of metres off against ellipsoidal ones: give {option}"
        )
