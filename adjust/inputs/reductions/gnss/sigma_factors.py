"""Scaling of the sigmas of baselines and positions along the local horizon, which needs the stations' positions."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from adjust.core.arrays import BoolMask, FloatArray, IndexArray
from adjust.core.errors import Problem
from adjust.geodesy.crs.graticule import open_crs
from adjust.geodesy.ellipsoid import compute_enu_axes
from adjust.inputs.documents.document import Number
from adjust.inputs.reductions.approximate_positions import estimate_geocentric
from adjust.model.observations import kinds
from adjust.model.observations.table import Observations
from adjust.model.project.covariances import Covariances
from adjust.model.project.survey import Survey


def apply_vector_factors(survey: Survey, factors_by_row: Mapping[int, Number], problems: list[Problem]) -> Survey:
    """Return `survey` with a reader's `factors_by_row` applied: horizontal and vertical, or east, north and up."""
    rows = survey.observations
    factors = np.ones((rows.row.max() + 1, 3))
    factors[list(factors_by_row)] = [np.atleast_1d(row_factors)[[0, -2, -1]] for row_factors in factors_by_row.values()]
    return scale_along_horizon(survey, factors[rows.row], problems)


def scale_along_horizon(survey: Survey, factors: FloatArray, problems: list[Problem]) -> Survey:
    """Return `survey` with each vector's covariance C as S C S, where S = Rᵀ diag(east, north, up) R.

    R rotates X, Y, Z into the horizon of the row's start. `factors` has the shape (observation_count, 3).
    """
    rows = survey.observations
    axes = compute_horizons(survey, np.ptp(factors, axis=1) > 0, problems)

    def scale_blocks(blocks: Covariances) -> Covariances:
        block, offsets, first = find_vectors_in_blocks(blocks, rows)
        row_axes = axes[rows.at[first]]
        return blocks.transform_subblocks(
            block, offsets, row_axes.swapaxes(1, 2) @ (factors[first, :, None] * row_axes)
        )

    return replace(survey, covariances=tuple(map(scale_blocks, survey.covariances)))


def compute_horizons(survey: Survey, needs_horizon: BoolMask, problems: list[Problem]) -> FloatArray:
    """Return each station's east, north and up in X, Y, Z, shape (station_count, 3, 3).

    It is an error if the station of an observation in the mask `needs_horizon` has no position.
    """
    rows = survey.observations
    latitude, longitude, _ = open_crs(survey.settings.crs).ellipsoid.to_geographic(estimate_geocentric(survey).T)
    if len(unpositioned := np.flatnonzero(needs_horizon & kinds.GEOCENTRIC[rows.kind] & np.isnan(latitude[rows.at]))):
        keys = "e and n" if survey.settings.frame.has_grid else "lat and lon"
        message = f"this vector's vertical factor needs to know where the job is: give {keys} for some station"
        problems.append(survey.create_problem(unpositioned[0], message))
    return compute_enu_axes(np.nan_to_num(latitude), np.nan_to_num(longitude)).transpose(2, 0, 1)


def find_vectors_in_blocks(blocks: Covariances, rows: Observations) -> tuple[IndexArray, IndexArray, IndexArray]:
    """Return each baseline's or position's index in `blocks`, its three offsets there, and its first observation."""
    block, offset = np.nonzero(np.isin(rows.kind[blocks.members], (kinds.BASELINE_X, kinds.POSITION_X)))
    return block, offset[:, None] + np.arange(3), blocks.members[block, offset]
