"""The distinct observed lines of a network."""

from dataclasses import dataclass

import numpy as np

from adjust.adjustment.network.selection import Selection
from adjust.adjustment.results.columns import FrozenColumns
from adjust.core.arrays import BoolMask, IndexArray, compute_line_keys
from adjust.model.observations import kinds


@dataclass(frozen=True, eq=False)
class Lines(FrozenColumns):
    """Pairs of station indices. Observed lines are in input order, each in the sense of its first observation."""

    start: IndexArray
    end: IndexArray

    def __len__(self) -> int:
        return len(self.start)


def find_observed_lines(selection: Selection) -> tuple[Lines, Lines]:
    """Return the lines of all used observations, and the lines of the horizontal ones."""
    kind = selection.rows.kind
    between_stations = selection.used & ~kinds.COORDINATE[kind]
    in_plan = between_stations & kinds.DETERMINES_PLAN[kind]
    lines = _find_distinct_lines(selection, between_stations)
    return lines, lines if np.array_equal(in_plan, between_stations) else _find_distinct_lines(selection, in_plan)


def _find_distinct_lines(selection: Selection, mask: BoolMask) -> Lines:
    rows = selection.rows
    start = rows.at[mask]
    end = rows.to[mask]
    if (rows.back >= 0).any():  # an angle has two lines
        start = np.repeat(start, 2)
        end = np.column_stack([rows.back[mask], end]).ravel()
    ends_at_station = (end >= 0) & (selection.layout.mark_bearing_index[end] < 0)
    start = start[ends_at_station]
    end = end[ends_at_station]
    first = np.sort(np.unique(compute_line_keys(start, end), return_index=True)[1])
    return Lines(start[first], end[first])
