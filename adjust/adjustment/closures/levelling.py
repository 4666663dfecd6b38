"""Compute levelling misclosures: double-run lines, loops, and lines between benchmarks."""

import numpy as np

from adjust.adjustment.closures.loops import find_routes
from adjust.adjustment.closures.misclosures import LEVELLING, Misclosures
from adjust.adjustment.closures.raw_observations import Lines, RawObservations
from adjust.core.arrays import IndexArray, KeyIndex, compute_line_keys


def compute_levelling_misclosures(raw: RawObservations) -> Misclosures:
    height_differences = raw.height_differences
    if not len(height_differences.start):
        return Misclosures.join([])
    keys = compute_line_keys(height_differences.start, height_differences.end)
    first = np.sort(np.unique(keys, return_index=True)[1])
    last = len(keys) - 1 - KeyIndex(keys[::-1]).find(keys[first])  # equals `first` for a line that was run one way only
    lines = _average_double_runs(height_differences, first, last)
    return Misclosures.join(
        [_close_double_runs(height_differences, first[first != last], last[first != last]), _close_loops(raw, lines)]
    )


def _close_double_runs(height_differences: Lines, forward: IndexArray, backward: IndexArray) -> Misclosures:
    table = np.column_stack(
        [height_differences.start[forward], height_differences.end[forward], height_differences.start[forward]]
    )
    misclosure, variance, length = (
        column[forward] + column[backward]
        for column in (height_differences.value, height_differences.variance, height_differences.length)
    )
    return Misclosures.from_table(LEVELLING, table, misclosure, variance, length, length)


def _average_double_runs(height_differences: Lines, first: IndexArray, last: IndexArray) -> Lines:
    """Return the weighted mean of each line's runs, directed from its station with the lower index."""
    last_variance = height_differences.variance[last]
    first_weight = np.where(first != last, last_variance / (last_variance + height_differences.variance[first]), 0.0)
    height_difference = height_differences.value[last] - first_weight * (
        height_differences.value[last] + height_differences.value[first]
    )
    start = height_differences.start[last]
    end = height_differences.end[last]
    height_difference = np.where(start < end, height_difference, -height_difference)
    return Lines(
        np.minimum(start, end),
        np.maximum(start, end),
        height_difference,
        last_variance * (1 - first_weight),
        height_differences.length[last],
    )


def _close_loops(raw: RawObservations, lines: Lines) -> Misclosures:
    line_lookup = KeyIndex(compute_line_keys(lines.start, lines.end))
    heights = raw.control[:, 2]
    height_variance = raw.control_variance[:, 2]
    parts = []
    for route_indices, table in find_routes(lines.start, lines.end, raw.has_control_height).group_by_length():
        start = table[:, :-1]
        end = table[:, 1:]
        legs = line_lookup.find(compute_line_keys(start, end).ravel()).reshape(start.shape)
        first = table[:, 0]
        last = table[:, -1]
        height_difference = (np.where(start < end, 1, -1) * lines.value[legs]).sum(axis=1)
        height_difference -= np.where(first != last, heights[last] - heights[first], 0)
        variance = lines.variance[legs].sum(axis=1) + (first != last) * (height_variance[first] + height_variance[last])
        length = lines.length[legs].sum(axis=1)
        parts.append(
            (route_indices, Misclosures.from_table(LEVELLING, table, height_difference, variance, length, length))
        )
    return Misclosures.join_sorted(parts)
