"""The normal orthometric correction, for levelled lines that run north or south."""

from dataclasses import replace

import numpy as np

from adjust.core.errors import Problem
from adjust.core.i18n.messages import mark_translatable
from adjust.geodesy.crs.graticule import open_crs
from adjust.inputs.cells.parser import MAX_REPORTED_ERRORS
from adjust.model.observations import kinds
from adjust.model.project.survey import Caption, Reduction, Survey
from adjust.solver.spanning_tree import propagate_differences

GRAVITY_FLATTENING = 0.0053  # the relative increase of normal gravity from the equator to the poles


def apply_orthometric_correction(survey: Survey, problems: list[Problem]) -> Survey:
    """Return `survey` with corrected height differences, and append to `problems` those whose ends have no position.

    Heights need be right only to a few metres, so they are propagated along the uncorrected lines.
    """
    rows = survey.observations
    stations = survey.stations
    index = np.flatnonzero((rows.kind == kinds.DH) & ~np.isnan(rows.value))
    start = rows.at[index]
    end = rows.to[index]
    latitude = stations.latitude
    if survey.settings.frame.georeferenced:
        latitude = open_crs(survey.settings.crs).unproject(*stations.input_coordinates[:, :2].T)[0]
    is_used = rows.use[index]
    heights = propagate_differences(
        stations.input_coordinates[:, 2:], start[is_used], end[is_used], rows.value[index[is_used], None]
    )[:, 0]
    correction = (
        -GRAVITY_FLATTENING
        * np.sin(latitude[start] + latitude[end])
        * (heights[start] + heights[end])
        / 2
        * (latitude[end] - latitude[start])
    )
    for row in index[np.isnan(correction) & is_used][:MAX_REPORTED_ERRORS]:
        message = (
            "the orthometric correction needs a height in the network, and the approximate position of both ends: give "
            "lat, or e and n on a map grid"
        )
        problems.append(survey.create_problem(row, message))
    value = rows.value.copy()
    value[index] += np.nan_to_num(correction)
    reduction = Reduction(rows[index], value[index], Caption(mark_translatable("normal orthometric correction")))
    return replace(survey, observations=replace(rows, value=value), reductions=(*survey.reductions, reduction))
