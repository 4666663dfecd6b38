"""Reduction to the centre, of sights from an eccentric instrument or to an eccentric signal.

The triangles between marks, instrument and signal are solved in the plane with no series, so an offset need not be
small against its sight.
"""

import numpy as np

from adjust.core.arrays import FloatArray, IndexArray
from adjust.model.observations import kinds
from adjust.model.observations.table import Eccentricity, Observations
from adjust.model.parameters import ModelState

_MIN_LENGTH = 1e-3  # metres; keeps the angles of a plumbed line finite
_REFERENCE_MARK_DISTANCE = 1e12  # metres; a reference mark is taken to be too distant for an offset to matter


def compute_centre_reductions(model: ModelState, rows: Observations) -> FloatArray:
    """Return the amount to add to each of `rows` to refer it to the marks, in metres or radians."""
    reductions = np.zeros(len(rows))
    index = np.flatnonzero(Eccentricity.from_observations(rows).is_eccentric & (rows.to >= 0))
    reductions[index] = _compute_reductions(model, rows[index])
    return reductions


def _compute_reductions(model: ModelState, rows: Observations) -> FloatArray:
    eccentricity = Eccentricity.from_observations(rows)
    offset = eccentricity.instrument_offset
    mark_distance = _compute_mark_distance(model, rows.at, rows.to)
    # From the instrument's mark to the signal, as a complex number whose real axis runs to the signal's mark.
    mark_to_signal = mark_distance - eccentricity.signal_offset * np.exp(1j * eccentricity.to_signal)
    parallax = _compute_parallax(offset, eccentricity.to_target, np.abs(mark_to_signal))
    sight_distance = offset * np.cos(eccentricity.to_target) + np.abs(mark_to_signal) * np.cos(parallax)

    backsight_distance = _compute_mark_distance(model, rows.at, np.where(rows.back >= 0, rows.back, rows.to))
    back_parallax = np.where(
        rows.kind == kinds.ANGLE, _compute_parallax(offset, eccentricity.to_backsight, backsight_distance), 0
    )
    angle_reduction = parallax - (np.angle(mark_to_signal) + back_parallax)

    # The height difference is unchanged, while the horizontal length changes from `sight_distance` to `mark_distance`.
    distance_reduction = mark_distance - sight_distance
    slope = np.sqrt(np.maximum(rows.value**2 + distance_reduction * (mark_distance + sight_distance), 0))
    zenith_rate = (1 - model.refraction) * model.geometry.mean_curvature / 2  # radians per metre
    flat_zenith = rows.value - zenith_rate * sight_distance
    zenith = (
        np.arctan2(mark_distance * np.sin(flat_zenith), sight_distance * np.cos(flat_zenith))
        + zenith_rate * mark_distance
    )

    return np.select(
        [
            kinds.HORIZONTAL_ANGLE[rows.kind],
            kinds.HORIZONTAL_DISTANCE[rows.kind],
            rows.kind == kinds.SLOPE,
            rows.kind == kinds.ZENITH,
        ],
        [angle_reduction, distance_reduction, slope - rows.value, zenith - rows.value],
    )


def _compute_mark_distance(model: ModelState, start: IndexArray, end: IndexArray) -> FloatArray:
    length = np.maximum(model.geometry.compute_horizontal_distance(start, end).value, _MIN_LENGTH)
    return np.where(model.layout.mark_bearing_index[end] >= 0, _REFERENCE_MARK_DISTANCE, length)


def _compute_parallax(offset: FloatArray, angle_at_instrument: FloatArray, length: FloatArray) -> FloatArray:
    """Return the angle that the instrument's `offset` subtends at a target `length` metres from the mark."""
    return np.arcsin(np.clip(offset * np.sin(angle_at_instrument) / length, -1, 1))
