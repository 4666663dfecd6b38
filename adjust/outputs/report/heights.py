"""Decide whether a job's heights are orthometric or ellipsoidal, so that its reports can say which."""

from enum import Enum, auto

import numpy as np

from adjust.adjustment.results.columns import HEIGHT
from adjust.core.arrays import BoolMask, create_mask
from adjust.core.i18n.messages import format_message
from adjust.model.observations import kinds
from adjust.model.project.survey import Survey

_OBSERVES_ELLIPSOIDAL_HEIGHT = kinds.POSITION | kinds.create_mask(kinds.OBSERVED_ELLIPSOIDAL_H)


class HeightType(Enum):
    """The reference surface of the heights under the key `h`."""

    ORTHOMETRIC = auto()
    ELLIPSOIDAL = auto()
    UNSPECIFIED = auto()  # a local datum, or input that does not decide between the other two


HEIGHT_HEADINGS = {
    HeightType.ORTHOMETRIC: format_message("Orthometric height H"),
    HeightType.ELLIPSOIDAL: format_message("Ellipsoidal height h"),
    HeightType.UNSPECIFIED: format_message("Height H"),
}


def classify_heights(survey: Survey) -> HeightType:
    """Return the type of the adjusted heights of `survey`.

    With a geoid undulation they are orthometric. Without one, they are of the type of the heights that define the
    datum, except that `geoid: 0` declares the heights of a GNSS job to be ellipsoidal.
    """
    settings, rows = survey.settings, survey.observations
    if not settings.frame.georeferenced:
        return HeightType.UNSPECIFIED
    if has_undulations(survey):
        return HeightType.ORTHOMETRIC
    is_ellipsoidal = create_mask(len(survey.stations), np.array(list(survey.stations.ellipsoidal), int))
    has_positions = settings.datum != "released" and (rows.use & _OBSERVES_ELLIPSOIDAL_HEIGHT[rows.kind]).any()
    is_control = _find_height_control(survey)
    if not (is_control.any() or has_positions):  # a free or a horizontal network rests on all input heights
        is_control = ~np.isnan(survey.stations.input_coordinates[:, HEIGHT])
    has_ellipsoidal_control = has_positions or (is_control & is_ellipsoidal).any()
    has_other_control = (is_control & ~is_ellipsoidal).any()
    if has_ellipsoidal_control and not has_other_control:
        return HeightType.ELLIPSOIDAL
    has_gnss_heights = has_ellipsoidal_control or (rows.use & kinds.BASELINE[rows.kind]).any()
    if settings.geoid is not None:
        return HeightType.ELLIPSOIDAL if has_gnss_heights else HeightType.UNSPECIFIED
    return HeightType.ORTHOMETRIC if has_other_control and not has_gnss_heights else HeightType.UNSPECIFIED


def get_height_heading(survey: Survey) -> str:
    """Return the untranslated heading, without a unit, of a column of the heights of `survey`."""
    return HEIGHT_HEADINGS[classify_heights(survey)]


def has_undulations(survey: Survey) -> bool:
    """Return whether `survey` has a geoid grid or a non-zero undulation, so that H and h differ."""
    return bool(survey.settings.geoid_grid or survey.settings.geoid or np.nan_to_num(survey.stations.geoid).any())


def _find_height_control(survey: Survey) -> BoolMask:
    """Return the mask of the stations whose heights are fixed, weighted or marked as datum."""
    stations, rows = survey.stations, survey.observations
    is_control = stations.datum[:, HEIGHT].copy()
    if survey.settings.datum != "released":
        is_weighted = create_mask(len(stations), rows.at[rows.use & (rows.kind == kinds.OBSERVED_H)])
        is_control |= stations.fixed[:, HEIGHT] | is_weighted
    return is_control
