"""Selects PROJ's datum transformation for each point by its area of use. Nothing here uses the network."""

import re
from dataclasses import dataclass, replace

import numpy as np
lazy import pyproj

from adjust.core.arrays import BoolMask, FloatArray, IndexArray
from adjust.geodesy.crs.grid_file import GridFile
from adjust.geodesy.proj_runtime import disable_network, run_pipeline, suppress_warnings

GRID_PLACEHOLDER = "<grid file>"  # replaces the grid's path in a pipeline, since that path differs between processes
AREA_TOLERANCE = 0.1  # degrees; a transformation applies this far outside its area, if no other covers the point
# Sicily's bounding box includes Reggio Calabria. This polyline follows the Strait of Messina, in degrees.
_STRAIT_LATITUDES = (38.22, 38.245, 38.26, 38.35)
_STRAIT_LONGITUDES = (15.60, 15.635, 15.68, 15.70)
_CONVERSION_STEP = re.compile(r"(Inverse of )?(axis order|Conversion from|Null geographic offset)", re.I)
NO_OPERATION = "none needed"


@dataclass(frozen=True)
class Transformation:
    """`pipeline` is PROJ's, longitude first; empty if nothing changes. `accuracy` is in metres, None if not stated."""

    name: str
    accuracy: float | None
    pipeline: str = ""
    ballpark: bool = False  # no shift between the datums is known, so none is applied
    is_outside_area: bool = False  # it is applied outside the area for which it was made
    grid: GridFile | None = None
    user_defined: bool = False  # by helmert, ntv2 or +towgs84

    @property
    def needs_epoch(self) -> bool:
        return "t_epoch=" in self.pipeline

    @property
    def transforms_heights(self) -> bool:
        """Whether ellipsoidal heights reach the target's ellipsoid. A grid shift and a 2D operation leave them."""
        return not (self.ballpark or "gridshift" in self.pipeline or "v_3" in self.pipeline)

    def run(self, *axes: FloatArray) -> FloatArray:
        """Transform longitude, latitude, height and optionally epoch, in native units; NaN out of range."""
        pipeline = (
            self.pipeline.replace(GRID_PLACEHOLDER, self.grid.format_pipeline_path()) if self.grid else self.pipeline
        )
        try:
            return run_pipeline(pipeline, *axes)
        except pyproj.exceptions.ProjError:
            raise ValueError(
                f"PROJ cannot set up the datum shift ({self.name}): check its file or its parameters"
            ) from None


@dataclass(frozen=True)
class TransformationChoice:
    """The transformations in use, and the `index` into them of each point."""

    transformations: tuple[Transformation, ...]
    index: IndexArray
    regional: bool = False  # whether it differs from PROJ's first candidate for all the points together


@dataclass(frozen=True)
class _Candidate:
    """A transformation that PROJ proposes, with the name and the bounds in degrees of its area of use."""

    transformation: Transformation
    area_name: str
    west: float
    south: float
    east: float
    north: float

    @property
    def width(self) -> float:
        return (self.east - self.west) % 360 or 360

    @property
    def size(self) -> float:
        return self.width * (self.north - self.south)

    @property
    def error(self) -> float:
        return np.inf if self.transformation.accuracy is None else self.transformation.accuracy

    @property
    def country(self) -> str:
        return self.area_name.partition(" - ")[0]

    @property
    def is_offshore(self) -> bool:
        name = self.area_name.lower()
        return "offshore" in name and "onshore" not in name

    def is_in_bounds(self, latitude: FloatArray, longitude: FloatArray, margin: float = 0.0) -> BoolMask:
        in_longitude_range = (longitude - self.west + margin) % 360 <= self.width + 2 * margin
        return in_longitude_range & (latitude >= self.south - margin) & (latitude <= self.north + margin)

    def contains(self, latitude: FloatArray, longitude: FloatArray) -> BoolMask:
        inside = self.is_in_bounds(latitude, longitude)
        if self.area_name.startswith("Italy - Sicily"):
            inside &= longitude < np.interp(latitude, _STRAIT_LATITUDES, _STRAIT_LONGITUDES)
        return inside

    def is_superseded_by(self, other: _Candidate) -> bool:
        """Return whether `other` takes precedence where both cover a point, even if its area is larger.

        `other` must be more accurate. That does not suffice against a region, such as an island, with its own shift
        inside a continent's bounding box. It suffices against the same country's older shifts, against offshore shifts,
        whose boxes include the coast, and against a neighbour whose box only overlaps.
        """
        nested = other.is_in_bounds(np.array([self.south, self.north]), np.array([self.west, self.east])).all()
        return other.error < self.error and (self.country == other.country or self.is_offshore or not nested)


def choose_transformations(
    source: pyproj.CRS, target: pyproj.CRS, latitude: FloatArray, longitude: FloatArray
) -> TransformationChoice:
    """Return, for each point (radians from Greenwich), the transformation with the smallest area that covers it."""
    latitude = np.degrees(latitude)
    longitude = np.degrees(longitude)
    candidates = _list_candidates(source, target, latitude, longitude)
    published = [candidate for candidate in candidates if not candidate.transformation.ballpark]
    if not (published and len(latitude)):
        return TransformationChoice(((published or candidates)[0].transformation,), np.zeros(len(latitude), int))

    near = [candidate.is_in_bounds(latitude, longitude, AREA_TOLERANCE) for candidate in published]
    index = _select_smallest_area(published, [candidate.contains(latitude, longitude) for candidate in published])
    index = np.where(index < 0, _select_smallest_area(published, near), index)

    fallback = _create_fallback(published, near)
    transformations = [*(candidate.transformation for candidate in published), fallback]  # so that -1 means the last
    used, index = np.unique(index, return_inverse=True)
    selected = tuple(transformations[candidate_index] for candidate_index in used)
    return TransformationChoice(
        selected, index, regional=any(transformation.pipeline != fallback.pipeline for transformation in selected)
    )


def _create_fallback(candidates: list[_Candidate], near: list[BoolMask]) -> Transformation:
    """Return the transformation outside every area: PROJ's first for all the points, with unknown accuracy."""
    first = next(
        (candidate for candidate, is_near in zip(candidates, near, strict=True) if is_near.all()), candidates[0]
    )
    return replace(first.transformation, accuracy=None, is_outside_area=True)


def _select_smallest_area(candidates: list[_Candidate], covered: list[BoolMask]) -> IndexArray:
    """Return each point's candidate index, or -1. PROJ's order breaks ties."""
    index = np.full(len(covered[0]), -1)
    for candidate_index in sorted(range(len(candidates)), key=lambda candidate_index: candidates[candidate_index].size):
        unassigned = covered[candidate_index] & (index < 0)
        if not unassigned.any():
            continue
        for other, covered_by_other in zip(candidates, covered, strict=True):
            if candidates[candidate_index].is_superseded_by(other):
                unassigned &= ~covered_by_other
        index[unassigned] = candidate_index
    return index


def _list_candidates(
    source: pyproj.CRS, target: pyproj.CRS, latitude: FloatArray, longitude: FloatArray
) -> list[_Candidate]:
    is_valid = ~np.isnan(latitude + longitude)
    area = None
    if is_valid.any():
        wrapped = (longitude[is_valid] + 180) % 360 - 180
        area = pyproj.transformer.AreaOfInterest(
            wrapped.min(), latitude[is_valid].min(), wrapped.max(), latitude[is_valid].max()
        )
    with disable_network(), suppress_warnings():  # PROJ warns of better grids that are not installed
        transformers = pyproj.transformer.TransformerGroup(
            source, target, always_xy=True, area_of_interest=area
        ).transformers
    if not transformers:
        raise ValueError(f"PROJ has no transformation from {source.name} to {target.name}: check both systems")
    return [_create_candidate(transformer) for transformer in transformers]


def _create_candidate(transformer: pyproj.Transformer) -> _Candidate:
    area = transformer.area_of_use
    if area is None:
        return _Candidate(_to_transformation(transformer), "World", -180, -90, 180, 90)
    return _Candidate(_to_transformation(transformer), area.name or "", *area.bounds)


def _to_transformation(transformer: pyproj.Transformer) -> Transformation:
    description = transformer.description.replace(" (with axis order normalized for visualization)", "")
    steps = [step for step in description.split(" + ") if not _CONVERSION_STEP.match(step)]
    return Transformation(
        name=" + ".join(steps) or NO_OPERATION,
        accuracy=transformer.accuracy if transformer.accuracy >= 0 else None,
        pipeline=transformer.definition,
        ballpark="ballpark" in transformer.description.lower(),
    )
