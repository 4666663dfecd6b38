"""The Italian cadastre's test of the difference between two values of a measured distance."""

from dataclasses import dataclass

import numpy as np

from adjust.adjustment.results.analysis import Analysis
from adjust.adjustment.results.columns import FrozenColumns
from adjust.adjustment.results.quantities.relative import compute_grid_vectors
from adjust.core.arrays import BoolMask, FloatArray, IndexArray, compute_line_keys
from adjust.model.observations import kinds
from adjust.model.project.keys.tolerance_presets import compute_cadastral_tolerance


@dataclass(frozen=True, eq=False, kw_only=True)
class CadastralDistances(FrozenColumns):
    """One row for each line with a distance in use, in metres."""

    start: IndexArray
    end: IndexArray
    length: FloatArray
    difference: FloatArray  # the range of its values, including the adjusted one
    limit: FloatArray

    @property
    def exceeded(self) -> BoolMask:
        return self.difference > self.limit


def compute_cadastral_distances(analysis: Analysis) -> CadastralDistances | None:
    """Return the test of each measured line, or None for a plan or without a cadastral preset."""
    terrain = analysis.limits.terrain
    if not terrain or analysis.planned:
        return None
    rows = analysis.survey.observations
    index = np.flatnonzero(analysis.observations.used & kinds.ANY_DISTANCE[rows.kind])
    _, first, line = np.unique(
        compute_line_keys(rows.at[index], rows.to[index]), return_index=True, return_inverse=True
    )
    # Residuals make values comparable that were measured between different heights; the adjusted value's is zero.
    residual = analysis.observations.residual[index]
    highest = np.zeros(len(first))
    lowest = np.zeros(len(first))
    np.maximum.at(highest, line, residual)
    np.minimum.at(lowest, line, residual)
    start = rows.at[index[first]]
    end = rows.to[index[first]]
    length = np.hypot(*compute_grid_vectors(analysis, start, end))
    return CadastralDistances(
        start=start,
        end=end,
        length=length,
        difference=highest - lowest,
        limit=compute_cadastral_tolerance(length, terrain),
    )
