"""Numbering of set-ups: the occupations of a station, whose sights share the errors of centring and hi."""

import numpy as np

from adjust.core.arrays import BoolMask, FloatArray, IndexArray
from adjust.model.observations import kinds
from adjust.model.observations.table import Eccentricity, Observations


class SetupCounter:
    """Numbers the set-ups of successive documents.

    A set-up is a run of consecutive sights from one station. A change of `hi`, of instrument or of eccentricity starts
    a new one, but the directions of one set always stay together. The network later joins runs that continue one
    another.
    """

    def __init__(self) -> None:
        self._count = 0

    def assign_setups(self, observations: Observations) -> None:
        """Fill the `setup` column of one document's observations, for the kinds that a total station measures."""
        index = np.flatnonzero(kinds.FROM_SETUP[observations.kind])
        if not len(index):
            return
        station = observations.at[index]
        height = _fill_forward(observations.hi[index], station)
        offset = Eccentricity.from_observations(observations).instrument_offset[index]
        starts = _find_changes(station, height, offset, observations.profile[index])
        setup = _merge_by_set(np.cumsum(starts) - 1, observations.orientation[index])
        observations.setup[index] = self._count + setup
        self._count += int(setup.max()) + 1


def _find_changes(*columns: FloatArray) -> BoolMask:
    """Return a mask of the first row, and of each row that differs from the previous one in any column."""
    changed = np.logical_or.reduce([column[1:] != column[:-1] for column in columns])
    return np.concatenate(([True], changed))


def _fill_forward(height: FloatArray, station: IndexArray) -> FloatArray:
    """Return `height`, where a row without one takes the previous row's from the same station."""
    has_height = (height != 0) | _find_changes(station)
    source = np.maximum.accumulate(np.where(has_height, np.arange(len(height)), 0))
    return height[source]


def _merge_by_set(run: IndexArray, orientation: IndexArray) -> IndexArray:
    """Return the set-up of each row: its `run`, joined to the first run that shares a direction set with it."""
    is_direction = orientation >= 0
    sets = orientation[is_direction]
    first_run = np.full(sets.max(initial=-1) + 1, run[-1])
    np.minimum.at(first_run, sets, run[is_direction])
    merged = np.arange(run[-1] + 1)
    np.minimum.at(merged, run[is_direction], first_run[sets])
    while not np.array_equal(root := merged[merged], merged):
        merged = root
    return np.unique(merged, return_inverse=True)[1][run]
