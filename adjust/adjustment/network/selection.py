"""The observations that are in use, and the reason why each other one is not."""

from dataclasses import dataclass, replace

import numpy as np

from adjust.adjustment.network.preprocessed import PreprocessedSurvey
from adjust.core.arrays import BoolMask, IndexArray, create_mask
from adjust.core.i18n.messages import format_message
from adjust.geodesy.ellipsoid import EARTH_RADIUS
from adjust.model.observations import kinds
from adjust.model.observations.table import Observations
from adjust.model.parameters import ParameterLayout
from adjust.model.project.survey import Survey
from adjust.model.stochastic.face_errors import remove_face_errors
from adjust.model.stochastic.sigmas import get_stated_sigmas

REASON_TEXTS = (
    "",
    format_message("disabled"),
    format_message("dimension: 1 uses levelling only"),
    format_message("dimension: 2 holds the heights"),
    format_message("reduces its row's slope distance"),
    format_message("datum: released ignores control"),
    format_message("its target is a reference mark"),
    format_message("involves an undetermined station"),
    format_message("involves an undetermined height"),
    format_message("removed by data snooping"),
    format_message("rejected by robust estimation"),
    format_message("a plumb sight, adjusted as delta_e and delta_n"),
    format_message("adjusted as the dh that it gives"),
)
(
    USED,
    DISABLED,
    ONLY_LEVELLING,
    HEIGHTS_FIXED,
    REDUCES_SLOPE,
    RELEASED,
    TO_REFERENCE_MARK,
    STATION_UNDETERMINED,
    HEIGHT_UNDETERMINED,
) = range(9)
REJECTED_BY_SNOOPING, REJECTED_BY_ROBUST_FIT, REPLACED_BY_PLUMB_TIE, REPLACED_BY_DH = range(9, 13)
# The values of `reason` in a result. Scripts filter on them, so they stay as released where a report's wording differs.
_RELEASED_REASONS = {
    DISABLED: "switched off",
    STATION_UNDETERMINED: "reaches a station that is left out",
    HEIGHT_UNDETERMINED: "reaches a height that is left out",
}
STORED_REASONS = tuple(_RELEASED_REASONS.get(code, text) for code, text in enumerate(REASON_TEXTS))


@dataclass
class Selection:
    """The observations in use, and the parameters on which they depend."""

    rows: Observations  # all of them; a slope distance reduced by its zenith angle has become a distance
    reason: IndexArray  # by observation: an index into REASON_TEXTS
    fixed: BoolMask  # by station and axis
    active: BoolMask  # by parameter: whether an observation in use depends on it
    layout: ParameterLayout

    @property
    def used(self) -> BoolMask:
        """By observation: whether it is in use."""
        return self.reason == USED

    @property
    def unknown(self) -> BoolMask:
        """By parameter: whether it is active and not fixed."""
        unknown = self.active.copy()
        self.layout.get_coordinates(unknown)[self.fixed] = False
        return unknown


def select_observations(
    survey: Survey, undetermined: BoolMask, layout: ParameterLayout | None = None, excluded: IndexArray | None = None
) -> Selection:
    """Return the selection of the observations of `survey`.

    Args:
        survey: The survey.
        undetermined: By station: whether its position, and whether its height, is undetermined; shape (count, 2).
        layout: The layout of an earlier selection, to keep the same parameters.
        excluded: By observation: the reason for which the analysis rejects it, or USED.
    """
    rows = replace(survey.observations, sigma=get_stated_sigmas(survey))
    settings = survey.settings
    reason = np.where(rows.use, USED, DISABLED).astype(np.int8)

    def exclude(mask: BoolMask, code: int) -> None:
        reason[mask & (reason == USED)] = code

    def find_rows_at(stations: BoolMask) -> BoolMask:
        padded = np.append(stations, False)
        return padded[rows.at] | padded[rows.to] | padded[rows.back]

    for code, superseded in survey.superseded.items() if isinstance(survey, PreprocessedSurvey) else ():
        exclude(create_mask(len(rows), superseded), code)
    exclude(kinds.COORDINATE[rows.kind] & (settings.datum == "released"), RELEASED)
    exclude(kinds.DETERMINES_PLAN[rows.kind] & (settings.dimension == 1), ONLY_LEVELLING)
    layout = layout or _create_layout(survey, rows, reason == USED)
    if excluded is not None:
        reason = np.where(reason == USED, excluded, reason)
    exclude((rows.kind == kinds.ZENITH) & find_rows_at(layout.mark_bearing_index >= 0), TO_REFERENCE_MARK)
    exclude(kinds.DETERMINES_PLAN[rows.kind] & find_rows_at(undetermined[:, 0]), STATION_UNDETERMINED)
    is_height_missing = find_rows_at(undetermined[:, 1])
    if (reason == REPLACED_BY_PLUMB_TIE).any():
        # These measure only a height, and have no horizontal distance to be reduced to.
        is_vertical = (rows.kind == kinds.SLOPE) & np.isin(rows.row, rows.row[reason == REPLACED_BY_PLUMB_TIE])
        exclude(is_vertical & (settings.dimension == 2), HEIGHTS_FIXED)
        exclude(is_vertical & is_height_missing, HEIGHT_UNDETERMINED)
    rows, reducing = reduce_slopes(survey, rows, is_height_missing | (settings.dimension == 2))
    exclude(reducing, REDUCES_SLOPE)
    exclude((kinds.HEIGHT_ONLY[rows.kind] | (rows.kind == kinds.ZENITH)) & (settings.dimension == 2), HEIGHTS_FIXED)
    exclude(kinds.DETERMINES_HEIGHT[rows.kind] & is_height_missing, HEIGHT_UNDETERMINED)

    used = reason == USED
    station_count = layout.station_count
    plan = used & kinds.DETERMINES_PLAN[rows.kind]
    height = used & kinds.DETERMINES_HEIGHT[rows.kind]
    in_plan = create_mask(station_count, rows.at[plan], rows.to[plan], rows.back[plan])
    active = np.zeros(layout.size, bool)
    active[layout.mark_bearing_index[layout.marks]] = in_plan[layout.marks]
    active[layout.orientation_index] = create_mask(len(layout.orientation_index), rows.orientation[used])
    layout.get_coordinates(active)[:, :2] = (in_plan & (layout.mark_bearing_index < 0))[:, None]
    if settings.dimension != 2:
        layout.get_coordinates(active)[:, 2] = create_mask(station_count, rows.at[height], rows.to[height])
    return Selection(rows, reason, survey.stations.fixed & (settings.datum != "released"), active, layout)


def _create_layout(survey: Survey, rows: Observations, used: BoolMask) -> ParameterLayout:
    """Return the layout. A reference mark is a target with no position that one station sights by angles only."""
    count = len(survey.stations)
    orienting = used & kinds.ORIENTING[rows.kind]
    origin = np.full(count + 1, -1)
    origin[rows.to[orienting]] = rows.at[orienting]
    plan = used & kinds.DETERMINES_PLAN[rows.kind]
    is_turned = plan & kinds.HORIZONTAL_ANGLE[rows.kind] & ~orienting
    needs_position = create_mask(
        count,
        rows.at[plan],
        rows.to[plan & (~kinds.ANGULAR[rows.kind] | (origin[rows.to] != rows.at))],
        rows.back[plan & (origin[rows.back] != rows.at)],
    )
    sighted = create_mask(count, rows.to[is_turned], rows.back[is_turned])
    marks = np.flatnonzero(
        (origin[:count] >= 0) & sighted & ~needs_position & np.isnan(survey.stations.input_coordinates[:, 0])
    )
    directions = rows.orientation >= 0
    set_stations = np.zeros(rows.orientation.max(initial=-1) + 1, int)
    set_stations[rows.orientation[directions]] = rows.at[directions]
    return ParameterLayout.create(count, set_stations, marks, origin[marks])


def find_row_zeniths(rows: Observations) -> IndexArray:
    """Return for each of `rows` the index of the zenith angle on its input row, or -1."""
    zeniths = np.flatnonzero(rows.use & (rows.kind == kinds.ZENITH))
    by_row = np.full(rows.row.max(initial=0) + 1, -1)
    by_row[rows.row[zeniths]] = zeniths
    return by_row[rows.row]


def reduce_slopes(survey: Survey, rows: Observations, selected: BoolMask) -> tuple[Observations, BoolMask]:
    """Reduce the slope distances in the mask `selected` to the marks' mean height, if their row has a zenith angle.

    Returns:
        `rows` with those as horizontal distances, and a mask of the zenith angles that reduced them.
    """
    slopes = np.flatnonzero(selected & (rows.kind == kinds.SLOPE))
    zeniths = find_row_zeniths(rows)[slopes] if len(slopes) else slopes
    slopes = slopes[zeniths >= 0]
    zeniths = zeniths[zeniths >= 0]
    length = rows.value[slopes]
    zenith = remove_face_errors(survey, rows)[zeniths] if len(zeniths) else rows.value[zeniths]
    horizontal = length * np.sin(zenith)
    if survey.settings.frame.curved:
        refraction = np.where(np.isnan(rows.refraction[slopes]), survey.settings.refraction, rows.refraction[slopes])
        zenith = zenith + refraction * horizontal / (2 * EARTH_RADIUS)
        across = length * np.sin(zenith)
        radial = EARTH_RADIUS + rows.hi[slopes] + length * np.cos(zenith)
        horizontal = np.arctan2(across, radial) * (EARTH_RADIUS + np.hypot(across, radial) - rows.ht[slopes]) / 2
    if len(slopes):
        rows = replace(rows, kind=rows.kind.copy(), value=rows.value.copy())
        rows.kind[slopes] = kinds.DISTANCE
        rows.value[slopes] = horizontal
    return rows, create_mask(len(rows), zeniths[rows.use[slopes]])
