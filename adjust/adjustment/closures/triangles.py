"""Compute the angular misclosures of triangles whose three angles were all observed."""

import numpy as np

from adjust.adjustment.closures.misclosures import SIZE_PER_ANGLE, TRIANGLE, Misclosures
from adjust.adjustment.closures.raw_observations import RawObservations
from adjust.core.arrays import IndexArray, KeyIndex, compute_line_keys, concatenate_ranges


def compute_triangle_misclosures(raw: RawObservations) -> Misclosures:
    corners = _find_triangles(*_find_reciprocal_sights(raw), len(raw.control))
    angles = raw.direction_sets.compute_angles(corners, np.roll(corners, -1, axis=1), np.roll(corners, -2, axis=1))
    total = angles.value.sum(axis=1)
    is_complete = ~np.isnan(total)
    corners = corners[is_complete]
    first, second, third = corners.T
    area = (raw.compute_vectors(first, second).conjugate() * raw.compute_vectors(first, third)).imag / 2
    excess = np.abs(area) * raw.model.geometry.compute_excess_per_area()[corners].mean(axis=1)
    misclosure = np.copysign(1, area) * total[is_complete]
    variance = angles.variance[is_complete].sum(axis=1)
    return Misclosures.from_table(TRIANGLE, corners, misclosure, variance, 3.0 * SIZE_PER_ANGLE, excess=excess)


def _find_reciprocal_sights(raw: RawObservations) -> tuple[IndexArray, IndexArray]:
    direction_sets = raw.direction_sets
    upward = direction_sets.target > direction_sets.station
    start = direction_sets.station[upward]
    end = direction_sets.target[upward]
    lines = np.unique(compute_line_keys(start, end), return_index=True)[1]
    lines = lines[direction_sets.is_sighted(end[lines], start[lines])]
    return start[lines], end[lines]


def _find_triangles(start: IndexArray, end: IndexArray, station_count: int) -> IndexArray:
    """Return sorted rows of three stations. Each is found from its corner of lowest degree, which bounds the work."""
    degree = np.bincount(np.append(start, end), minlength=station_count)
    is_reversed = degree[start] > degree[end]
    low = np.where(is_reversed, end, start)
    high = np.where(is_reversed, start, end)
    order = np.argsort(low, kind="stable")
    low = low[order]
    high = high[order]
    # Every pair of lines that leave one station, and whether a third joins their ends.
    index = np.arange(len(low))
    later_count = np.searchsorted(low, low, "right") - index - 1
    one = np.repeat(index, later_count)
    other = concatenate_ranges(index + 1, later_count)
    joined = KeyIndex(compute_line_keys(start, end)).find(compute_line_keys(high[one], high[other])) >= 0
    corners = np.sort(np.column_stack([low[one[joined]], high[one[joined]], high[other[joined]]]), axis=1)
    return corners[np.lexsort(corners.T[::-1])]
