"""Compute traverse misclosures: distribute the angular misclosure evenly, then accumulate the legs.

Traverses with the same number of legs are computed together, with one row each.
"""

from typing import NamedTuple

import numpy as np

from adjust.adjustment.closures.direction_sets import Measurements
from adjust.adjustment.closures.loops import find_routes
from adjust.adjustment.closures.misclosures import SIZE_PER_ANGLE, TRAVERSE_ANGULAR, TRAVERSE_LINEAR, Misclosures
from adjust.adjustment.closures.raw_observations import RawObservations
from adjust.adjustment.network.initial_values.plane_observations import NORTH
from adjust.core.arrays import BoolMask, ComplexArray, FloatArray, IndexArray, create_mask, has_any_per_row

_MIN_RELATIVE_WIDTH = 1e-12  # of an ellipse's size; a smaller width across the misclosure is only rounding


class _Traverses(NamedTuple):
    """`angles` has one at each station. The first and the last are NaN where that end is not oriented."""

    stations: IndexArray
    angles: Measurements

    def select(self, mask: BoolMask) -> _Traverses:
        return _Traverses(self.stations[mask], Measurements(*(column[mask] for column in self.angles)))


def compute_traverse_misclosures(raw: RawObservations) -> Misclosures:
    usable = create_mask(len(raw.control), raw.direction_sets.station) | raw.is_control_point
    lines = raw.lengths
    is_usable_leg = usable[lines.start] & usable[lines.end]
    degree = np.bincount(np.append(lines.start[is_usable_leg], lines.end[is_usable_leg]), minlength=len(usable))
    parts = []
    for route_indices, table in find_routes(
        lines.start[is_usable_leg], lines.end[is_usable_leg], raw.is_control_point
    ).group_by_length():
        is_closed = table[:, 0] == table[:, -1]
        for mask, build in (
            (is_closed & ~_is_mesh_triangle(table, degree), _build_loops),
            (~is_closed, _build_link_traverses),
        ):
            if mask.any() and table.shape[1] > 2:  # one leg is no traverse
                traverses = build(raw, table[mask])
                is_complete = ~has_any_per_row(np.isnan(traverses.angles.value[:, 1:-1]))
                parts += _close_traverses(
                    raw, traverses.select(is_complete), table[mask][is_complete], route_indices[mask][is_complete]
                )
    return Misclosures.join_sorted(parts)


def _is_mesh_triangle(table: IndexArray, degree: IndexArray) -> BoolMask:
    """Return by route whether it is a triangle in a mesh, whose angles are tested as a triangle and not a traverse."""
    return (table.shape[1] == 4) & ((degree[table[:, 1:]] > 2).sum(axis=1) > 1)


def _build_loops(raw: RawObservations, table: IndexArray) -> _Traverses:
    """Return closed traverses, each starting where an angle is missing, if one is. The opening angle is set to zero."""
    cycle = table[:, :-1]
    angles = raw.direction_sets.compute_angles(cycle, np.roll(cycle, 1, axis=1), table[:, 1:])
    order = (np.isnan(angles.value).argmax(axis=1)[:, None] + np.arange(table.shape[1])) % cycle.shape[1]
    stations, value, variance = (np.take_along_axis(column, order, axis=1) for column in (cycle, *angles))
    value[:, 0] = variance[:, 0] = 0.0
    return _Traverses(stations, Measurements(value, variance))


def _build_link_traverses(raw: RawObservations, table: IndexArray) -> _Traverses:
    """Return traverses between control stations, each starting at an oriented end if it has one."""
    north = np.full((len(table), 1), NORTH)
    opening = raw.direction_sets.compute_angles(table[:, 0], north[:, 0], table[:, 1])
    stations = np.where(np.isnan(opening.value)[:, None], table[:, ::-1], table)
    backs = np.hstack([north, stations[:, :-1]])
    fores = np.hstack([stations[:, 1:], north])
    return _Traverses(stations, raw.direction_sets.compute_angles(stations, backs, fores))


def _close_traverses(
    raw: RawObservations, traverses: _Traverses, table: IndexArray, route_indices: IndexArray
) -> list[tuple[IndexArray, Misclosures]]:
    """Return the angular and the linear misclosures, with sort keys that keep each traverse's two together."""
    stations = traverses.stations
    is_oriented = ~np.isnan(traverses.angles.value[:, 0])
    is_checked = is_oriented & ~np.isnan(traverses.angles.value[:, -1])
    angle, angle_variance = map(np.nan_to_num, traverses.angles)
    is_observed = np.ones(angle.shape, bool)
    is_observed[:, 0] = stations[:, 0] != stations[:, -1]
    count = is_observed.sum(axis=1)
    misclosure = angle.sum(axis=1)
    angular = Misclosures.from_table(
        TRAVERSE_ANGULAR, table, misclosure, angle_variance.sum(axis=1), 1.0 * SIZE_PER_ANGLE * count
    )

    # The angles are observed minus computed, so their running sum rotates each leg from its computed direction.
    rotation = np.cumsum(angle - (is_checked * misclosure / count)[:, None] * is_observed, axis=1)[:, :-1]
    computed = raw.compute_legs(stations)
    headings = np.exp(1j * (np.angle(computed) + rotation))
    lengths = raw.get_leg_lengths(stations[:, :-1], stations[:, 1:])
    position = np.cumsum(np.hstack([np.zeros((len(table), 1)), headings * lengths.value]), axis=1)

    # How a unit error in each observation moves the far end, and that observation's variance.
    centre = np.where(is_checked, (position * is_observed).sum(axis=1) / count, position[:, -1])
    end_variance = is_observed[:, 0] * (raw.point_variance[stations[:, 0]] + raw.point_variance[stations[:, -1]])
    effects = np.column_stack(
        [1j * (centre[:, None] - position), headings, np.ones(len(table)), np.full(len(table), 1j)]
    )
    variances = np.column_stack([angle_variance, lengths.variance, end_variance, end_variance])
    linear_misclosure = _compute_linear_misclosure(
        position[:, -1], computed.sum(axis=1), effects, variances, is_oriented
    )
    length = lengths.value.sum(axis=1)
    linear = Misclosures.from_table(
        TRAVERSE_LINEAR, table, *linear_misclosure, length, length, dimensions=1 + is_oriented
    )
    return [
        (2 * route_indices[is_checked], angular.select(np.flatnonzero(is_checked))),
        (2 * route_indices + 1, linear),
    ]


def _compute_linear_misclosure(
    observed_end: ComplexArray, span: ComplexArray, effects: ComplexArray, variances: FloatArray, is_oriented: BoolMask
) -> Measurements:
    """Return the distance from `observed_end` to `span`, or only their difference in length if not oriented."""
    span_variance = ((effects * np.exp(-1j * np.angle(observed_end))[:, None]).real ** 2 * variances).sum(axis=1)
    return Measurements(
        np.where(is_oriented, np.abs(observed_end - span), np.abs(np.abs(observed_end) - np.abs(span))),
        np.where(is_oriented, _compute_variance_along(observed_end - span, effects, variances), span_variance),
    )


def _compute_variance_along(misclosure: ComplexArray, effects: ComplexArray, variances: FloatArray) -> FloatArray:
    """Return the squared radius of the error ellipse in the direction of `misclosure`."""
    total = (np.abs(effects) ** 2 * variances).sum(axis=1)
    skew = (effects**2 * variances).sum(axis=1)
    across = total - (skew.conjugate() * np.exp(2j * np.angle(misclosure))).real
    has_width = across > _MIN_RELATIVE_WIDTH * total
    return np.where(has_width, np.maximum(total**2 - np.abs(skew) ** 2, 0) / np.where(has_width, 2 * across, 1), total)
