"""Compute the angle between any two targets at a station, from the direction sets that contain them."""

from collections import defaultdict
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from adjust.core.arrays import ComplexArray, FloatArray, IndexArray, KeyIndex, concatenate_ranges

MIN_VARIANCE = 1e-30  # stands in for that of an observation which is held exactly
_MAX_LINKED_SETS = 8  # at one station, that are searched for a link between two targets


class Measurements(NamedTuple):
    """Values with their variances; NaN where nothing was measured."""

    value: FloatArray
    variance: FloatArray


class DirectionSets:
    """One entry per reading. A target is a station index or NORTH, and occurs at most once in a set."""

    def __init__(
        self,
        station: IndexArray,
        set_number: IndexArray,
        target: IndexArray,
        readings: Measurements,
        centring: ComplexArray,
        station_count: int,
    ) -> None:
        self.station = station
        self.set_number = set_number.astype(np.int64)
        self.target = target
        self.readings = readings
        self._centring = centring
        self._target_count = station_count + 1
        self._by_sight = KeyIndex(self._make_keys(station, target))
        self._by_set = KeyIndex(self._make_keys(self.set_number, target))

    def _make_keys(self, number: IndexArray, target: IndexArray) -> IndexArray:
        return number.astype(np.int64) * self._target_count + target + 1

    def is_sighted(self, station: IndexArray, target: IndexArray) -> IndexArray:
        return self._by_sight.find(self._make_keys(station, target)) >= 0

    def compute_angles(self, station: IndexArray, back: IndexArray, fore: IndexArray) -> Measurements:
        """Return the angles at `station` from `back` to `fore`, which broadcast to the shape of `station`.

        An angle is the mean over the sets that contain both targets, or else is linked through a third target.
        """
        shape = station.shape
        station, back, fore = (np.broadcast_to(end, shape).ravel() for end in (station, back, fore))
        first, count = self._by_sight.find_spans(self._make_keys(station, back))
        angle_index = np.repeat(np.arange(len(station)), count)
        backs = self._by_sight.order[concatenate_ranges(first, count)]
        fores = self._by_set.find(self._make_keys(self.set_number[backs], fore[angle_index]))
        has_both = fores >= 0
        value, variance = self._average_angles(angle_index[has_both], backs[has_both], fores[has_both], len(station))
        unlinked = np.flatnonzero(np.isnan(value) & (count > 0))
        for index in unlinked[self.is_sighted(station[unlinked], fore[unlinked])].tolist():
            value[index], variance[index] = self._link_through_third_target(
                *(int(end[index]) for end in (station, back, fore))
            )
        return Measurements(value.reshape(shape), variance.reshape(shape))

    def _average_angles(
        self, angle_index: IndexArray, backs: IndexArray, fores: IndexArray, count: int
    ) -> Measurements:
        value, variance = self.readings
        covariance = (self._centring[fores] * self._centring[backs].conjugate()).real
        weight = 1 / np.maximum(variance[fores] + variance[backs] - 2 * covariance, MIN_VARIANCE)
        total = np.bincount(angle_index, weight, count)
        total = np.where(total > 0, total, np.nan)
        return Measurements(np.bincount(angle_index, weight * (value[fores] - value[backs]), count) / total, 1 / total)

    @cached_property
    def _sets(self) -> tuple[dict[tuple[int, int], list[int]], dict[int, dict[int, tuple[float, float]]]]:
        """For the stations with several sets: the sets that contain each sight, and each set's readings."""
        first_of_set = np.unique(self.set_number, return_index=True)[1]
        has_several_sets = np.bincount(self.station[first_of_set])[self.station] > 1
        sets_by_sight = defaultdict(list)
        readings: dict[int, dict[int, tuple[float, float]]] = defaultdict(dict)
        columns = self.station, self.set_number, self.target, *self.readings
        for station, number, target, value, variance in zip(
            *(column[has_several_sets].tolist() for column in columns), strict=True
        ):
            sets_by_sight[station, target].append(number)
            readings[number][target] = value, variance
        return sets_by_sight, readings

    def _link_through_third_target(self, station: int, back: int, fore: int) -> tuple[float, float]:
        """Return the most precise angle from a set that contains `back` and another that contains `fore`."""
        sets_by_sight, readings = self._sets
        backs, fores = (
            [readings[set_number] for set_number in sets_by_sight[station, end][:_MAX_LINKED_SETS]]
            for end in (back, fore)
        )
        angles = [
            (
                first[link][0] - first[back][0] + second[fore][0] - second[link][0],
                first[link][1] + first[back][1] + second[fore][1] + second[link][1],
            )
            for first, second in product(backs, fores)
            for link in first.keys() & second.keys()
        ]
        return min(angles, key=lambda angle: angle[1], default=(np.nan, np.nan))
