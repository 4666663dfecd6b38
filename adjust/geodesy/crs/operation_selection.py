"""Selects published datum transformations from the datums, the area and whether an epoch is known.

| datums | operation |
|---|---|
| WGS 84, and a frame that is aligned to the ITRS | none |
| a global frame, and another or a plate-fixed frame | EPSG's Helmert chain, to the datum's realisation |
| a global frame, and any other datum | through ETRF2000 in Europe; else as WGS 84, with no motion |
| WGS 84 with an epoch, and a plate-fixed frame | as ITRF2020 |
| any other pair | PROJ's candidates, by area |
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from adjust.core.arrays import BoolMask, FloatArray
from adjust.geodesy.crs import realisations
from adjust.geodesy.crs.frame_graph import FrameStep, find_frame_path, load_operation
from adjust.geodesy.crs.grid import is_in_area_of_use
from adjust.geodesy.crs.pipelines import build_geocentric_pipeline, join_pipelines
from adjust.geodesy.crs.realisations import WGS84, Realisation, get_datum_name, get_realisations, is_earth_fixed
from adjust.geodesy.crs.systems import CoordinateSystem
from adjust.geodesy.crs.transformation import (
    AREA_TOLERANCE,
    NO_OPERATION,
    Transformation,
    TransformationChoice,
    choose_transformations,
)

_ETRS89_CRS = "EPSG:4258"
_WGS84_CRS = "EPSG:4326"
_UNMODELLED_DRIFT = 1.0  # metres; EPSG's accuracy for taking a plate-fixed datum as WGS 84


def choose_operations(
    source: CoordinateSystem, target: CoordinateSystem, points: FloatArray, *, spatial: bool, has_epoch: bool
) -> TransformationChoice:
    """Return the transformation for each of `points` (latitude and longitude in radians, along the first axis).

    With `spatial`, ellipsoidal heights are transformed too. The result is ballpark if no transformation is known.
    """
    return _OperationSelector(points, spatial, has_epoch).choose(source, target)


@dataclass(frozen=True)
class _OperationSelector:
    points: FloatArray
    spatial: bool
    has_epoch: bool

    def choose(self, source: CoordinateSystem, target: CoordinateSystem) -> TransformationChoice:
        pair = source, target
        if any(system.geographic.is_bound for system in pair):
            return self._choose_bound(source, target)
        names = get_datum_name(source), get_datum_name(target)
        if WGS84 in names and all(map(realisations.is_itrs_aligned, names)):
            return self._align_with_wgs84(source, target)
        if any(is_earth_fixed(system) and get_datum_name(system) != WGS84 for system in pair):
            return self._choose_global(source, target)
        if WGS84 in names:
            is_dated = self.has_epoch and all(system.is_earth_centred for system in pair)
            return (is_dated and self._find_time_dependent_chain(source, target)) or self._search_proj(source, target)
        return self._choose_plate_fixed(source, target)

    def _choose_bound(self, source: CoordinateSystem, target: CoordinateSystem) -> TransformationChoice:
        """Apply the user's +towgs84, which leads to WGS 84 and so to every frame that is aligned to it."""
        source, target = (_replace_with_wgs84(system) for system in (source, target))
        choice = self._search_proj(source, target)
        transformations = tuple(replace(operation, user_defined=True) for operation in choice.transformations)
        return replace(choice, transformations=transformations)

    def _align_with_wgs84(self, source: CoordinateSystem, target: CoordinateSystem) -> TransformationChoice:
        """Return a null shift. Its accuracy is the ensemble's if the source is WGS 84, whose realisation is unknown."""
        is_ambiguous = get_datum_name(source) == WGS84 != get_datum_name(target)
        accuracy = realisations.WGS84_ENSEMBLE_ACCURACY if is_ambiguous else 0.0
        pipeline = build_geocentric_pipeline(source, [], target)
        return self._apply_everywhere(Transformation("none: WGS 84 follows the ITRF", accuracy, pipeline))

    def _choose_global(self, source: CoordinateSystem, target: CoordinateSystem) -> TransformationChoice:
        if choice := self._find_time_dependent_chain(source, target):
            return choice
        start, end = _replace_with_wgs84(source), _replace_with_wgs84(target)
        choice = self._search_proj(start, end)
        if _is_ballpark(choice):  # what remains is valid at one epoch, which PROJ does not check
            choice = self._search_proj(source, target)
            return replace(
                choice, transformations=tuple(replace(operation, accuracy=None) for operation in choice.transformations)
            )
        transformations = tuple(
            operation
            if operation.accuracy is None
            else replace(operation, accuracy=max(operation.accuracy, _UNMODELLED_DRIFT))
            for operation in choice.transformations
        )
        return replace(choice, transformations=transformations)

    def _find_time_dependent_chain(
        self, source: CoordinateSystem, target: CoordinateSystem
    ) -> TransformationChoice | None:
        """Return the time-dependent chain between a global frame and another datum, or None if there is none."""
        if choice := self._find_helmert_chain(source, target):
            return choice
        etrs89 = CoordinateSystem(_ETRS89_CRS)
        is_source_global = is_earth_fixed(source)
        in_europe = (
            self._find_helmert_chain(source, etrs89) if is_source_global else self._find_helmert_chain(etrs89, target)
        )
        if not (in_europe and _is_published(in_europe)) or is_source_global == is_earth_fixed(target):
            return None
        query = self._search_proj if self.has_epoch else self._search_proj_directly
        national = query(etrs89, target) if is_source_global else query(source, etrs89)
        if not _is_published(national):
            return None
        return _join_choices(in_europe, national) if is_source_global else _join_choices(national, in_europe)

    def _find_helmert_chain(self, source: CoordinateSystem, target: CoordinateSystem) -> TransformationChoice | None:
        """Return EPSG's Helmert chain between the datums' realisations; None if it covers none of the points."""
        pairs = product(_resolve_realisations(source, is_source=True), _resolve_realisations(target, is_source=False))
        return next(filter(None, (self._build_helmert_chain(source, target, start, end) for start, end in pairs)), None)

    def _build_helmert_chain(
        self, source: CoordinateSystem, target: CoordinateSystem, start: Realisation, end: Realisation
    ) -> TransformationChoice | None:
        steps = find_frame_path(start.datum_name, end.datum_name)
        if steps is None:
            return None
        transformation = Transformation(
            " + ".join(step.name for step in steps) or "none: both datums are the same realisation",
            round(start.accuracy + sum(step.accuracy for step in steps) + end.accuracy, 6),
            build_geocentric_pipeline(source, [step.pipeline for step in steps if step.pipeline], target),
        )
        is_outside = ~self._find_covered(steps)
        if not is_outside.any():
            return self._apply_everywhere(transformation)
        if is_outside.all():
            return None
        return TransformationChoice(
            (transformation, replace(transformation, accuracy=None, is_outside_area=True)), is_outside.astype(int)
        )

    def _find_covered(self, steps: Sequence[FrameStep]) -> BoolMask:
        is_covered = np.ones(self.points.shape[1], bool)
        for step in steps:
            is_covered &= is_in_area_of_use(load_operation(step.code), self.points[0], self.points[1], AREA_TOLERANCE)
        return is_covered | np.isnan(self.points[0])

    def _choose_plate_fixed(self, source: CoordinateSystem, target: CoordinateSystem) -> TransformationChoice:
        start, end = get_realisations(source)[0], get_realisations(target)[0]
        is_european = all(realisation.datum_name.startswith(realisations.ETRF_PREFIX) for realisation in (start, end))
        is_exact = is_european and not (start.accuracy or end.accuracy)
        if is_exact and (self.has_epoch or start == end) and (choice := self._find_helmert_chain(source, target)):
            return choice
        choice = self._search_proj(source, target)
        is_indirect = any(operation.ballpark or "WGS 84" in operation.name for operation in choice.transformations)
        if is_indirect and realisations.is_nad83(source) and realisations.is_nad83(target):
            # Some of EPSG's shifts from NAD83 to WGS 84 are null and some are not, so a chain may shift by 1.5 m.
            accuracy = max(start.accuracy, end.accuracy, _UNMODELLED_DRIFT)
            return self._apply_everywhere(Transformation("none: both datums realise NAD83", accuracy))
        return choice

    def _search_proj(self, source: CoordinateSystem, target: CoordinateSystem) -> TransformationChoice:
        direct = self._search_proj_directly(source, target)
        if not _is_ballpark(direct):
            return direct
        # Where the direct transformation needs a grid that is not installed, PROJ does not look for another way.
        for hub in map(CoordinateSystem, (_ETRS89_CRS, _WGS84_CRS)):
            if get_datum_name(hub) in (get_datum_name(source), get_datum_name(target)):
                continue
            first, second = self._search_proj_directly(source, hub), self._search_proj_directly(hub, target)
            if _is_published(first) and _is_published(second):
                return _join_choices(first, second)
        return direct

    def _search_proj_directly(self, source: CoordinateSystem, target: CoordinateSystem) -> TransformationChoice:
        start, end = (system.geographic.to_3d() if self.spatial else system.geographic for system in (source, target))
        return choose_transformations(start, end, self.points[0], self.points[1])

    def _apply_everywhere(self, transformation: Transformation) -> TransformationChoice:
        return TransformationChoice((transformation,), np.zeros(self.points.shape[1], int))


def _resolve_realisations(system: CoordinateSystem, *, is_source: bool) -> list[Realisation]:
    """Return the realisations, which for WGS 84 at a known epoch are the current ITRF."""
    if get_datum_name(system) != WGS84:
        return get_realisations(system)
    return [Realisation(realisations.CURRENT_ITRF, realisations.WGS84_ENSEMBLE_ACCURACY if is_source else 0.0)]


def _replace_with_wgs84(system: CoordinateSystem) -> CoordinateSystem:
    return CoordinateSystem(_WGS84_CRS) if realisations.is_itrs_aligned(get_datum_name(system)) else system


def _is_ballpark(choice: TransformationChoice) -> bool:
    return choice.transformations[0].ballpark


def _is_published(choice: TransformationChoice) -> bool:
    return not any(operation.ballpark or operation.accuracy is None for operation in choice.transformations)


def _join_choices(first: TransformationChoice, second: TransformationChoice) -> TransformationChoice:
    """Return `first` followed by `second`. Their accuracies are added, which is conservative."""
    count = len(second.transformations)
    pairs, index = np.unique(first.index * count + second.index, return_inverse=True)
    transformations = []
    for pair in pairs.tolist() or [0]:
        legs = (first.transformations[pair // count], second.transformations[pair % count])
        name = " + ".join(leg.name for leg in legs if leg.name != NO_OPERATION) or NO_OPERATION
        accuracy = round(sum(leg.accuracy or 0 for leg in legs), 6)
        transformations.append(Transformation(name, accuracy, join_pipelines([leg.pipeline for leg in legs])))
    return TransformationChoice(tuple(transformations), index, first.regional or second.regional)
