"""Groups of stations that delta_e and delta_n tie so closely that they can be located as one."""

from dataclasses import dataclass, replace

import numpy as np

from adjust.adjustment.network.initial_values.plane_observations import collect_horizontal_ties, reduce_slope_distances
from adjust.core.arrays import BoolMask, FloatArray, IndexArray
from adjust.model.observations import kinds
from adjust.model.observations.table import Observations
from adjust.solver.spanning_tree import label_components, propagate_differences

MAX_PLUMB_TIE = 0.02  # metres; the direction of a shorter tie is meaningless
MAX_ECCENTRIC_TIE = 5.0  # metres; neglecting a shorter tie gives usable initial values, unless the sights are as short


@dataclass
class StationGroups:
    """Each station's representative, which is located for the whole group, and its offset (e, n) from it in metres."""

    representative: IndexArray
    offset: FloatArray

    @classmethod
    def from_ties(cls, max_length: float, rows: Observations, rank: IndexArray, is_located: BoolMask) -> StationGroups:
        """Group the stations with ties of at most `max_length` metres. The lowest in `rank` represents each group."""
        ties, steps = collect_horizontal_ties(rows)
        length = np.hypot(*steps.T)
        # Merging two located stations gains nothing, and may hide a second solution.
        short = length <= np.where(is_located[ties.at] & is_located[ties.to], MAX_PLUMB_TIE, max_length)
        stations = np.arange(len(rank))
        if not short.any():
            return cls(stations, np.zeros((len(rank), 2)))
        ties = ties[short]
        component = label_components(len(rank), ties.at, ties.to)
        order = np.lexsort((rank, component))
        representative = order[np.searchsorted(component[order], component)]
        offset = np.where((representative == stations)[:, None], np.zeros(2), np.nan)
        return cls(representative, propagate_differences(offset, ties.at, ties.to, steps[short]))

    @property
    def dependents(self) -> IndexArray:
        return np.flatnonzero(self.representative != np.arange(len(self.representative)))

    def map_to_representatives(self, rows: Observations, heights: FloatArray) -> Observations:
        """Return `rows` as observed between representatives. Slopes are reduced first, as heights differ."""
        if not len(self.dependents):
            return rows
        is_slope = rows.kind == kinds.SLOPE
        value = rows.value.copy()
        value[is_slope] = reduce_slope_distances(rows, heights)
        representative = np.concatenate((self.representative, [-1]))
        merged = replace(
            rows,
            kind=np.where(is_slope, kinds.DISTANCE, rows.kind),
            value=value,
            at=representative[rows.at],
            to=representative[rows.to],
            back=representative[rows.back],
        )
        return merged[(merged.at != merged.to) & (merged.at != merged.back) & (merged.to != merged.back)]
