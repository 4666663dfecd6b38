"""Side shots: the stations on which nothing else depends, and which nothing checks.

A station with exactly as many observations as unknowns leaves them no redundancy, and they affect no other station.
Counting is therefore enough, and needs no numerical threshold.
"""

from dataclasses import dataclass

import numpy as np

from adjust.adjustment.network.builder import Network
from adjust.adjustment.network.selection import USED, find_row_zeniths
from adjust.core.arrays import BoolMask, IndexArray, create_mask, has_any_per_row
from adjust.model.observations import kinds
from adjust.model.observations.table import Observations

_REPEATABLE_KINDS = (
    kinds.HORIZONTAL_ANGLE | kinds.ANY_DISTANCE | kinds.SIGHTED
)  # those that a total station may measure repeatedly


@dataclass(frozen=True)
class SideShots:
    stations: BoolMask
    observations: BoolMask  # those that serve only side shots


def find_side_shots(network: Network) -> SideShots:
    """Return the masks of the side shots of `network`, and of the observations that serve only them."""
    selection = network.selection
    rows = selection.rows
    station_count = selection.layout.station_count
    counted = selection.used & ~find_single_target_directions(rows, selection.used)
    observed = _count_observations_by_station(
        station_count, rows, counted & ~_find_repeated_pointings(station_count, rows, counted)
    )
    coordinates = selection.layout.get_coordinates(selection.unknown).sum(axis=1)
    unknowns = coordinates + _count_sets_by_station(station_count, rows, counted)
    stations = (coordinates > 0) & (observed == unknowns) & ~_find_datum_stations(network)
    if not stations.any():
        return SideShots(stations, np.zeros(len(rows), bool))
    # Only in a free network of one line or one triangle can two such stations share an observation.
    shared = counted & (_count_stations_by_observation(stations, rows) > 1)
    stations &= _count_observations_by_station(station_count, rows, shared) == 0
    return SideShots(
        stations, _find_side_shot_observations(stations, rows, selection.used) & (network.excluded == USED)
    )


def find_single_target_directions(rows: Observations, mask: BoolMask) -> BoolMask:
    """Return the mask of the directions in `mask` whose set has one target, so that they determine only its
    orientation.
    """
    directions = np.flatnonzero(mask & (rows.kind == kinds.DIRECTION))
    sets = rows.orientation[directions]
    return create_mask(len(rows), directions[_is_group_constant(sets, rows.to[directions])])


def _is_group_constant(group: IndexArray, values: IndexArray) -> BoolMask:
    """Return, for each entry, whether all `values` of its `group` are equal."""
    representative = np.zeros(group.max(initial=0) + 1, values.dtype)
    representative[group] = values
    return ~create_mask(len(representative), group[values != representative[group]])[group]


def _find_repeated_pointings(station_count: int, rows: Observations, counted: BoolMask) -> BoolMask:
    """Mask the repeats to a station that only one set-up sights. They check the reading, not the point."""
    sights = np.flatnonzero(counted & _REPEATABLE_KINDS[rows.kind])
    is_occupied = create_mask(station_count, rows.at[sights])
    sights = sights[_is_group_constant(rows.to[sights], rows.at[sights]) & ~is_occupied[rows.to[sights]]]
    if not len(sights):
        return np.zeros(len(rows), bool)
    # With a zenith angle, even from the other face, a slope distance is equivalent to a horizontal one.
    has_zenith = create_mask(station_count, rows.to[sights[find_row_zeniths(rows)[sights] >= 0]])
    is_reducible = (rows.kind[sights] == kinds.SLOPE) & has_zenith[rows.to[sights]]
    kind = np.where(is_reducible, int(kinds.DISTANCE), rows.kind[sights])
    keys = np.stack([kind, rows.to[sights], rows.back[sights], rows.orientation[sights], rows.hi[sights]])
    order = np.lexsort(keys)
    equals_previous = (np.diff(keys[:, order]) == 0).all(axis=0)
    return create_mask(len(rows), sights[order[1:][equals_previous]])


def _count_observations_by_station(station_count: int, rows: Observations, mask: BoolMask) -> IndexArray:
    """Return the number of observations in `mask` that involve each station."""
    ends = np.concatenate([rows.at[mask], rows.to[mask], rows.back[mask]])
    return np.bincount(ends + 1, minlength=station_count + 1)[1:]


def _count_stations_by_observation(stations: BoolMask, rows: Observations) -> IndexArray:
    """Return the number of stations in the mask `stations` that each observation involves."""
    padded = np.append(stations, False).astype(np.int8)
    return padded[rows.at] + padded[rows.to] + padded[rows.back]


def _count_sets_by_station(station_count: int, rows: Observations, counted: BoolMask) -> IndexArray:
    directions = counted & (rows.kind == kinds.DIRECTION)
    station_of_set = np.full(rows.orientation.max(initial=0) + 1, -1)
    station_of_set[rows.orientation[directions]] = rows.at[directions]
    return np.bincount(station_of_set + 1, minlength=station_count + 1)[1:]


def _find_datum_stations(network: Network) -> BoolMask:
    """Return the mask of the control, and of the stations explicitly selected for a free datum."""
    stations = network.survey.stations
    rows = network.selection.rows
    weighted = create_mask(len(stations), rows.at[rows.use & kinds.COORDINATE[rows.kind]])
    return has_any_per_row(stations.fixed | (stations.datum & network.datum_coordinates)) | weighted


def _find_side_shot_observations(stations: BoolMask, rows: Observations, used: BoolMask) -> BoolMask:
    """Return the mask of the observations of `stations`, and of the single backsight of a set with no other use."""
    involves_station = _count_stations_by_observation(stations, rows) > 0
    with_side_shots = create_mask(rows.orientation.max(initial=0) + 2, rows.orientation[involves_station & used])
    return involves_station | (
        find_single_target_directions(rows, used & ~involves_station) & with_side_shots[rows.orientation]
    )
