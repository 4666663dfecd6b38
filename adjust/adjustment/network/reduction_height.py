"""The check of whether an assumed height can distort the reduction of ground distances to the grid."""

from collections.abc import Iterator

import numpy as np

from adjust.adjustment.network.control import collect_control_coordinates
from adjust.adjustment.network.initial_values.start import InitialValues, get_mean_height
from adjust.adjustment.network.preprocessed import compute_instrumental_sigmas
from adjust.adjustment.network.selection import Selection
from adjust.core.arrays import BoolMask, FloatArray, create_mask
from adjust.core.codes import loading as codes
from adjust.core.diagnostic import Diagnostic
from adjust.core.i18n.messages import format_list, format_message
from adjust.geodesy.ellipsoid import EARTH_RADIUS
from adjust.geodesy.frames.surface import Surface
from adjust.model.observations import kinds
from adjust.model.project.survey import Survey

_UNKNOWN_SITE_HEIGHT = 500.0  # metres of error where no height is known at all; about the median height of land
_TYPICAL_GRADIENT = 0.02  # of the terrain between a station with a height and one without
_COVERAGE_FACTOR = 2.0  # a bias below this many sigmas stays inside a 95 % region
_MIN_CONTROL_SPAN = 0.5  # fraction of the network's extent that control must span to determine its scale
_GROUND_DISTANCE = kinds.create_mask(kinds.DISTANCE, kinds.SLOPE)


def check_reduction_height(
    survey: Survey, selection: Selection, surface: Surface, start: InitialValues
) -> Iterator[Diagnostic]:
    """Yield a diagnostic if a height is assumed for the reduction to the grid."""
    settings = survey.settings
    if not surface.frame.georeferenced or settings.mean_height is not None:
        return
    active = selection.layout.get_coordinates(selection.active)
    control = collect_control_coordinates(survey, selection)
    known_heights = np.where(np.isnan(control[:, 2]), survey.stations.input_coordinates[:, 2], control[:, 2])
    is_height_missing = active[:, 0] & np.isnan(known_heights)
    # Height differences determine a station's height only if some height is known.
    if not np.isnan(known_heights).all():
        is_height_missing &= ~active[:, 2]
    if not is_height_missing.any():
        return
    plan = surface.frame.project_to_plane(start.approximation.coordinates).coordinates[:, :2]
    is_control = ~np.isnan(control[:, :2]).any(axis=1)
    is_critical = _can_distort_scale(survey, selection, plan, is_height_missing, known_heights, is_control)
    if not is_critical and active[is_height_missing, 2].all():
        return  # the diagnostic of the free datum names the assumed height
    names = survey.stations.get_names(is_height_missing)
    text = format_message(
        "no height is known for {names}, so {height} was assumed; 100 m of height is 16 ppm of distance: "
        "give h or mean_height",
        names=format_list(names),
        height=f"{get_mean_height(survey) / settings.units.metres:.1f} {settings.units.length}",
    )
    yield (codes.REDUCTION_HEIGHT_UNKNOWN if is_critical else codes.REDUCTION_HEIGHT_ASSUMED).create(
        text, stations=names
    )


def _can_distort_scale(
    survey: Survey,
    selection: Selection,
    plan: FloatArray,
    is_height_missing: BoolMask,
    known_heights: FloatArray,
    is_control: BoolMask,
) -> bool:
    """Return whether the error of the assumed height can exceed the distances' precision without being detected."""
    rows = selection.rows
    is_ground_distance = selection.used & _GROUND_DISTANCE[rows.kind]
    index = np.flatnonzero(is_ground_distance & (is_height_missing[rows.at] | is_height_missing[rows.to]))
    if not len(index):
        return False
    extent = _compute_extent(plan[create_mask(len(plan), rows.at[index], rows.to[index])])
    is_ranged = create_mask(len(plan), rows.at[is_ground_distance], rows.to[is_ground_distance])
    if _compute_extent(plan[is_ranged & is_control]) > _MIN_CONTROL_SPAN * extent:
        return False
    differences = np.abs(known_heights[~np.isnan(known_heights)] - get_mean_height(survey))
    height_error = max(differences.max(), _TYPICAL_GRADIENT * extent) if len(differences) else _UNKNOWN_SITE_HEIGHT
    # A scale error grows with the extent, and the random error with the square root of the number of legs.
    leg_count = max(extent / np.median(rows.value[index]), 1.0)
    sigma = np.median(compute_instrumental_sigmas(survey, index)) * np.sqrt(leg_count)
    return bool(extent * height_error / EARTH_RADIUS > _COVERAGE_FACTOR * sigma)


def _compute_extent(plan: FloatArray) -> float:
    """Return the diagonal of the bounding box of the rows of `plan` that are not NaN, in metres."""
    known = plan[~np.isnan(plan[:, 0])]
    return float(np.hypot(*np.ptp(known, axis=0))) if len(known) else 0.0
