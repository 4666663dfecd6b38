"""Chainages and offsets as plane geometry. A pair is an angle and a distance, and a single one is a straight line."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from adjust.adjustment.network.initial_values.plane_observations import look_up_medians
from adjust.core.arrays import FloatArray, IndexArray
from adjust.model.observations import kinds
from adjust.model.observations.table import Observations

_MIN_INTERSECTION_SINE = 0.01  # lines that intersect at a smaller angle count as parallel


def _label_line_points(rows: Observations) -> IndexArray:
    """Return a label that is equal for the rows that measure the same point from the same line."""
    return np.unique(np.column_stack([rows.at, rows.back, rows.to]), axis=0, return_inverse=True)[1].ravel()


def _find_partner_values(rows: Observations) -> FloatArray:
    """Return the offset of each chainage and the chainage of each offset, from any row; NaN if there is none."""
    labels = 2 * _label_line_points(rows).astype(np.int64)
    is_offset = rows.kind == kinds.OFFSET
    return look_up_medians(labels + is_offset, rows.value, labels + ~is_offset)


def convert_to_polar(rows: Observations) -> Observations:
    """Return `rows` with each pair of chainage and offset replaced by a distance and an angle."""
    index = np.flatnonzero(kinds.ALIGNED[rows.kind])
    if not len(index):
        return rows
    partner = _find_partner_values(rows[index])
    index = index[~np.isnan(partner)]
    partner = partner[~np.isnan(partner)]
    is_offset = rows.kind[index] == kinds.OFFSET
    rows = replace(rows, kind=rows.kind.copy(), value=rows.value.copy(), sigma=rows.sigma.copy(), back=rows.back.copy())
    value = rows.value[index]
    rows.kind[index] = np.where(is_offset, int(kinds.ANGLE), int(kinds.DISTANCE))
    rows.value[index] = np.where(is_offset, np.arctan2(value, partner) % math.tau, np.hypot(value, partner))
    rows.back[index[~is_offset]] = -1
    lengths = np.maximum(np.hypot(value, partner), 1.0)
    rows.sigma[index[is_offset]] /= lengths[is_offset]
    return rows


class UnpairedAlignments:
    """The chainages and offsets that `convert_to_polar` left. Points are e + i·n, and the grid's scale is neglected."""

    def __init__(self, rows: Observations) -> None:
        self.rows = rows[kinds.ALIGNED[rows.kind]]

    def compute_lines(self, positions: FloatArray) -> dict[int, list[tuple[complex, complex]]]:
        """Return a point and the unit heading of each line through each station that is NaN in `positions`."""
        rows = self.rows
        points = positions[:, 0] + 1j * positions[:, 1]
        span = points[rows.back] - points[rows.at]
        usable = np.isnan(points[rows.to]) & (np.abs(span) > 0)
        rows = rows[usable]
        forward = span[usable] / np.abs(span[usable])
        measured_direction = np.where(rows.kind == kinds.OFFSET, -1j * forward, forward)
        origins = points[rows.at] + rows.value * measured_direction
        lines = defaultdict(list)
        for station, origin, direction in zip(
            rows.to.tolist(), origins.tolist(), measured_direction.tolist(), strict=True
        ):
            lines[station].append((origin, 1j * direction))
        return lines

    def intersect_lines(self, positions: FloatArray) -> FloatArray:
        """Return a copy of `positions`, with the stations added that lie on two such lines."""
        result = positions.copy()
        for station, ((origin, heading), *others) in self.compute_lines(positions).items():
            for other_origin, other_heading in others:
                sine = (heading / other_heading).imag
                if abs(sine) > _MIN_INTERSECTION_SINE:
                    point = origin + heading * ((other_origin - origin) / other_heading).imag / sine
                    result[station] = point.real, point.imag
        return result
