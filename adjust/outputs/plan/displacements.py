"""Compute the drawn length of each displacement on a plan, in sheet units."""

from typing import NamedTuple

import numpy as np

from adjust.core.arrays import BoolMask, FloatArray
from adjust.outputs.plan.layout import MARGIN, Plan

_MAX_BAR_LENGTH = MARGIN - 5
_MAX_ARROW_LENGTH = 2 * _MAX_BAR_LENGTH
_MIN_TRUNCATED_LENGTH = 14  # a shorter arrow hardly leaves its own symbol
_CLEARANCE = 7  # an arrow that comes this near another station seems to start there
_MAX_DISTANCE_FRACTION = 0.45  # of the distance to the next station, so that two opposing arrows do not meet


class DisplacementMarks(NamedTuple):
    """Arrows and bars by station, in sheet units; NaN where there is none. Truncated ones are not to scale."""

    arrows: FloatArray  # east and north
    arrow_is_truncated: BoolMask
    bars: FloatArray  # up
    bar_is_truncated: BoolMask


def compute_displacement_marks(plan: Plan) -> DisplacementMarks:
    """Return the marks for `plan`, whose network must have `vectors` and `height_changes`."""
    network = plan.network
    assert network.vectors is not None and network.height_changes is not None
    arrows = network.vectors * plan.ellipse_scale
    lengths = np.hypot(*arrows.T)
    drawn_lengths = _compress_lengths(lengths, _MAX_ARROW_LENGTH)
    for station in plan.drawn[drawn_lengths[plan.drawn] > _MIN_TRUNCATED_LENGTH].tolist():
        drawn_lengths[station] = _truncate_before_neighbours(
            plan, station, arrows[station] / lengths[station], drawn_lengths[station]
        )
    is_truncated = drawn_lengths < lengths
    arrows[is_truncated] *= (drawn_lengths[is_truncated] / lengths[is_truncated])[:, None]
    height_changes = network.height_changes * plan.ellipse_scale
    bars = np.sign(height_changes) * _compress_lengths(np.abs(height_changes), _MAX_BAR_LENGTH)
    return DisplacementMarks(arrows, is_truncated, bars, np.abs(bars) < np.abs(height_changes))


def _compress_lengths(lengths: FloatArray, max_length: float) -> FloatArray:
    """Map the `lengths` above `max_length` to at most that value, preserving their order."""
    too_long = lengths > max_length * (1 + 1e-9)
    return np.where(too_long, max_length * (1 + lengths / lengths[too_long].max(initial=max_length)) / 2, lengths)


def _truncate_before_neighbours(plan: Plan, station: int, direction: FloatArray, length: float) -> float:
    """Return `length`, reduced if the arrow from `station` along the unit vector `direction` hits a station."""
    right, down = (plan.points[plan.drawn] - plan.points[station]).T
    east, north = direction
    along = right * east - down * north
    across = np.abs(right * north + down * east)
    is_obstacle = (across < _CLEARANCE) & (along > _CLEARANCE) & (along < length + _CLEARANCE)
    return (
        max(_MAX_DISTANCE_FRACTION * float(along[is_obstacle].min()), _MIN_TRUNCATED_LENGTH)
        if is_obstacle.any()
        else length
    )
