"""Detection of heights that differ by about the geoid undulation, which suggests that some are ellipsoidal."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from adjust.adjustment.network.control import collect_control_coordinates
from adjust.adjustment.network.initial_values import heights
from adjust.adjustment.network.selection import Selection
from adjust.core.arrays import BoolMask, FloatArray, IndexArray, group_indices
from adjust.core.codes import loading as codes
from adjust.core.diagnostic import Diagnostic
from adjust.core.i18n.messages import format_list, format_message
from adjust.geodesy.frames.surface import Surface
from adjust.model.observations import kinds
from adjust.model.project.survey import Survey
from adjust.solver.spanning_tree import label_components, propagate_differences

_MIN_UNDULATION = 4.0  # metres; a smaller one cannot be told from the errors of approximate heights
_MIN_UNKNOWN_UNDULATION = 8.0  # metres, where the project states none
_MAX_UNDULATION = 110.0  # metres, anywhere on Earth
_RELATIVE_TOLERANCE = 0.05  # of the undulation, on the spread within a level and on the difference of levels
_MIN_TOLERANCE = 1.0  # metres
_MAX_LINE_LENGTH = 50_000.0  # metres; a longer line's approximate height difference exceeds that tolerance
_MIN_DISTINCT_HEIGHT_COUNT = 2  # approximate heights that must agree, where no undulation is known


def diagnose_height_datums(
    survey: Survey, selection: Selection, surface: Surface, positions: FloatArray
) -> Iterator[Diagnostic]:
    """Yield a diagnostic if the stated heights form two levels, compared with those that the observations propagate.

    `positions` are the initial values, shape (station_count, 3).
    """
    if not surface.frame.georeferenced:
        return
    control = collect_control_coordinates(survey, selection)[:, 2]
    input_heights = survey.stations.input_coordinates[:, 2]
    active = selection.layout.get_coordinates(selection.active)[:, 2]
    # A station's input height is a second statement if a position observes it as well.
    controlled = np.flatnonzero(active & ~np.isnan(control))
    others = np.flatnonzero(active & ~np.isnan(input_heights) & (input_heights != control))
    # So is its observed height, where it is fixed as well.
    observed = collect_control_coordinates(survey, replace(selection, fixed=np.zeros_like(selection.fixed)))[:, 2]
    occupied = np.flatnonzero(active & selection.fixed[:, 2] & ~np.isnan(observed))
    station = np.concatenate([controlled, occupied, others])
    if not len(controlled) or len(station) < 2:
        return
    stated = np.concatenate([control[controlled], observed[occupied], input_heights[others]])
    is_control = np.arange(len(station)) < len(controlled) + len(occupied)
    offset, group = _compute_offsets(
        station, stated, control, _collect_height_differences(selection, surface, positions)
    )
    for label, members in group_indices(group):
        if label < 0 or np.ptp(offset[members]) < _MIN_UNDULATION:
            continue
        undulation = float(
            np.median(np.nan_to_num(surface.compute_undulations(station[members], positions[station[members]])))
        )
        if levels := _find_two_levels(offset[members], stated[members], is_control[members], undulation):
            text = _describe_mismatch(survey, station[members], *levels, undulation)
            yield codes.HEIGHT_DATUMS_MIXED.create(
                text, stations=survey.stations.get_names(np.unique(station[members]))
            )
            return


def _compute_offsets(
    station: IndexArray, stated: FloatArray, control: FloatArray, height_differences: heights.HeightDifferences
) -> tuple[FloatArray, IndexArray]:
    """Return each stated height minus the propagated one, and the group in which it is compared (-1 for none)."""
    component = label_components(len(control), height_differences.start, height_differences.end)
    controlled = np.flatnonzero(~np.isnan(control))
    roots = controlled[np.unique(component[controlled], return_index=True)[1]]
    known = np.full((len(control), 1), np.nan)
    known[roots, 0] = control[roots]
    offset = (
        stated
        - propagate_differences(
            known, height_differences.start, height_differences.end, height_differences.value[:, None]
        )[station, 0]
    )
    station_component = component[station]
    # Isolated stations form one group, in which each is compared with its other stated height.
    group = np.where(np.bincount(component)[station_component] == 1, len(control), station_component)
    return offset, np.where(np.isnan(offset) | (np.bincount(station_component)[station_component] == 1), -1, group)


def _collect_height_differences(
    selection: Selection, surface: Surface, positions: FloatArray
) -> heights.HeightDifferences:
    rows = selection.rows
    rows = rows[selection.used & (kinds.DETERMINES_HEIGHT | kinds.HORIZONTAL_DISTANCE)[rows.kind] & (rows.to >= 0)]
    if kinds.BASELINE[rows.kind].any():
        rows = rows[~(kinds.BASELINE[rows.kind] & np.isin(rows.row, rows.row[np.abs(rows.value) > _MAX_LINE_LENGTH]))]
    return heights.compute_height_differences(rows, positions[:, :2], surface.frame)


def _find_two_levels(
    offset: FloatArray, stated: FloatArray, is_control: BoolMask, undulation: float
) -> tuple[BoolMask, float] | None:
    """Return a mask of the upper level and its height above the lower; None unless there are two distinct levels."""
    ordered = np.sort(offset)
    is_upper = offset > ordered[np.argmax(np.diff(ordered))]
    if not is_upper.any():
        return None
    difference = float(np.median(offset[is_upper]) - np.median(offset[~is_upper]))
    tolerance = max(_MIN_TOLERANCE, _RELATIVE_TOLERANCE * difference)
    if max(np.ptp(offset[is_upper]), np.ptp(offset[~is_upper])) > 2 * tolerance:
        return None
    min_count = 1 if undulation else _MIN_DISTINCT_HEIGHT_COUNT
    are_intentional = all(
        _is_intentional(stated[level], is_control[level], min_count) for level in (is_upper, ~is_upper)
    )
    return (
        (is_upper, difference) if are_intentional and _matches_undulation(difference, undulation, tolerance) else None
    )


def _matches_undulation(difference: float, undulation: float, tolerance: float) -> bool:
    if not undulation:
        return _MIN_UNKNOWN_UNDULATION < difference < _MAX_UNDULATION
    return abs(undulation) > _MIN_UNDULATION and abs(difference - abs(undulation)) < tolerance


def _is_intentional(stated: FloatArray, is_control: BoolMask, min_count: int) -> bool:
    """Return whether the `stated` heights are real. Approximate heights that are all equal or zero are placeholders."""
    return bool(is_control.any() or len(np.unique(stated[stated != 0])) >= min_count)


def _describe_mismatch(
    survey: Survey, station: IndexArray, is_upper: BoolMask, difference: float, undulation: float
) -> str:
    units = survey.settings.units
    fields = {
        "high": format_list(survey.stations.get_names(np.unique(station[is_upper]))),
        "low": format_list(survey.stations.get_names(np.unique(station[~is_upper]))),
        "gap": f"{difference / units.metres:.1f} {units.length}",
    }
    if fields["high"] == fields["low"]:
        return format_message(
            "the two heights given for {stations} differ by {gap}, as if one were an ellipsoidal height: "
            "write that one as ellipsoidal_h and the orthometric height as h, and check the project's geoid",
            stations=fields["high"],
            gap=fields["gap"],
        )
    if undulation:
        return format_message(
            "the heights given for {high} are {gap} too high for those of {low}, which is about the geoid "
            "undulation: write an ellipsoidal height as ellipsoidal_h, and an orthometric height as h",
            **fields,
        )
    return format_message(
        "the heights given for {high} are {gap} too high for those of {low}, which may be the geoid "
        "undulation: if some are ellipsoidal heights, write them as ellipsoidal_h, and give the project "
        "its geoid",
        **fields,
    )
