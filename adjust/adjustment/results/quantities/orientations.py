"""The angular unknowns: the orientation of each set of directions, and the bearing of each reference mark."""

import math
from dataclasses import dataclass

import numpy as np

from adjust.adjustment.results.analysis import Analysis
from adjust.adjustment.results.columns import FrozenColumns
from adjust.core.arrays import FloatArray, IndexArray
from adjust.model.observations import kinds


@dataclass(frozen=True, eq=False, kw_only=True)
class Orientations(FrozenColumns):
    """One row for each set with a direction in use, in radians."""

    station: IndexArray
    first_direction: IndexArray  # among the survey's observations
    directions: IndexArray  # their count
    value: FloatArray  # NaN in a plan
    sigma: FloatArray
    rms_residual: FloatArray


@dataclass(frozen=True, eq=False, kw_only=True)
class ReferenceMarks(FrozenColumns):
    """The targets that have a bearing and no position, in radians."""

    mark: IndexArray
    station: IndexArray  # from which it is sighted
    bearing: FloatArray
    sigma: FloatArray


def compute_orientations(analysis: Analysis) -> Orientations:
    selection = analysis.network.selection
    rows = selection.rows
    directions = np.flatnonzero(selection.used & (rows.kind == kinds.DIRECTION))
    set_indices = rows.orientation[directions]
    sets, first, counts = np.unique(set_indices, return_index=True, return_counts=True)
    parameters = selection.layout.orientation_index[sets]
    squares = np.bincount(set_indices, analysis.observations.residual[directions] ** 2)[sets]
    return Orientations(
        station=rows.at[directions[first]],
        first_direction=directions[first],
        directions=counts,
        value=np.where(analysis.planned, np.nan, analysis.solution.values[parameters] % math.tau),
        sigma=analysis.precision.compute_sigmas(parameters),
        rms_residual=np.sqrt(squares / counts),
    )


def compute_reference_marks(analysis: Analysis) -> ReferenceMarks:
    selection = analysis.network.selection
    layout = selection.layout
    reached = selection.active[layout.mark_bearing_index[layout.marks]]
    parameters = layout.mark_bearing_index[layout.marks[reached]]
    return ReferenceMarks(
        mark=layout.marks[reached],
        station=layout.mark_origins[reached],
        bearing=analysis.solution.values[parameters] % math.tau,
        sigma=analysis.precision.compute_sigmas(parameters),
    )
