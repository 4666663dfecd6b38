"""An approximate plane adjustment of the newest stations of a growing cluster."""

from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from adjust.adjustment.network.initial_values.plane_observations import PlaneObservations
from adjust.core.arrays import FloatArray, SparseMatrix

_ITERATION_COUNT = 2  # the positions are already close to the solution
_MIN_LENGTH = 1e-6  # metres; keeps the derivatives of a zero-length line finite
_ROBUST_SCALE_FACTOR = 10  # a residual of this many times the median starts to lose weight
# Slight damping replaces a datum where no older station constrains the cluster.
_DAMPING = 1e-9
_MIN_DIAGONAL = 1e-20


class AdjustableCluster(Protocol):
    """The attributes of a `Cluster` that the readjustment uses."""

    observations: PlaneObservations
    positions: dict[int, complex]
    orientations: dict[int, complex]
    is_oriented: bool
    is_scaled: bool
    is_mirrorable: bool


def adjust_cluster(cluster: AdjustableCluster, free_stations: list[int]) -> None:
    """Update the positions of `free_stations` and their orientations. Large residuals get little weight."""
    direction_sets = _find_incident_sets(cluster, free_stations)
    free_sets = [
        set_index
        for set_index in direction_sets
        if not (cluster.is_oriented and set_index in cluster.observations.known_orientations)
    ]
    columns = _Columns(free_stations, free_sets)
    lines = _list_distances(cluster, columns) + _list_directions(cluster, direction_sets, columns)
    if not lines:
        return
    shift = _solve(cluster, lines, columns)
    for station, column in columns.by_station.items():
        cluster.positions[station] += complex(shift[column], shift[column + 1])
    for set_index, column in columns.by_set.items():
        cluster.orientations[set_index] *= complex(np.exp(1j * shift[column]))


class _Columns:
    """Column indices: two per free station, one per free direction set, and two dummy columns for fixed parameters."""

    def __init__(self, free_stations: list[int], free_sets: list[int]) -> None:
        self.by_station = {station: 2 * index for index, station in enumerate(free_stations)}
        self.by_set = {set_index: 2 * len(free_stations) + index for index, set_index in enumerate(free_sets)}
        self.dummy = 2 * len(free_stations) + len(free_sets)


# Start, end, the orientation's column, the heading and the length. A sight has no length, and a length no heading.
_Line = tuple[int, int, int, complex, float]


def _find_incident_sets(cluster: AdjustableCluster, free_stations: list[int]) -> list[int]:
    if cluster.is_mirrorable:
        return []
    observations = cluster.observations
    touched = {
        set_index
        for station in free_stations
        for set_index in (*observations.sets_at[station], *observations.sets_to[station])
    }
    return [set_index for set_index in touched if set_index in cluster.orientations]


def _list_distances(cluster: AdjustableCluster, columns: _Columns) -> list[_Line]:
    if not cluster.is_scaled:
        return []
    return [
        (station, other, columns.dummy, 0j, length)
        for station in columns.by_station
        for other, length in cluster.observations.lengths[station].items()
        if other in cluster.positions and (other not in columns.by_station or other > station)
    ]


def _list_directions(cluster: AdjustableCluster, direction_sets: list[int], columns: _Columns) -> list[_Line]:
    lines: list[_Line] = []
    for set_index in direction_sets:
        station = cluster.observations.set_stations[set_index]
        column = columns.by_set.get(set_index, columns.dummy)
        orientation = cluster.orientations[set_index]
        lines += [
            (station, target, column, orientation * reading, 0.0)
            for target, reading in cluster.observations.direction_sets[set_index].items()
            if target in cluster.positions
        ]
    return lines


def _solve(cluster: AdjustableCluster, lines: list[_Line], columns: _Columns) -> FloatArray:
    """Return the correction of each column. Distance residuals are relative, and so comparable with angles."""
    dummy_column = columns.dummy
    starts, ends, orientation_column, heading, length = map(np.array, zip(*lines, strict=True))
    start_column, end_column = (
        np.array([columns.by_station.get(station, dummy_column) for station in side.tolist()])
        for side in (starts, ends)
    )
    initial_vector = np.array([cluster.positions[end] - cluster.positions[start] for start, end, *_ in lines])
    is_length = length > 0
    cell_columns = np.column_stack([start_column, start_column + 1, end_column, end_column + 1, orientation_column])
    cell_rows = np.repeat(np.arange(len(lines)), cell_columns.shape[1])
    shift = np.zeros(dummy_column + 2)
    for _ in range(_ITERATION_COUNT):
        displacements = shift[:-1] + 1j * shift[1:]
        vector = initial_vector + displacements[end_column] - displacements[start_column]
        size = np.maximum(np.abs(vector), _MIN_LENGTH)
        rotated = heading * np.exp(1j * shift[orientation_column])
        residual = np.where(is_length, 1 - length / size, np.angle(vector * np.conj(rotated)))
        gradient = np.where(is_length, 1, 1j) * vector / size**2
        residual_scale = (
            _ROBUST_SCALE_FACTOR * np.median(np.abs(residual)) + _ROBUST_SCALE_FACTOR * cluster.observations.noise_level
        )
        weight = 1 / np.hypot(1, residual / residual_scale)
        terms = np.column_stack([-gradient.real, -gradient.imag, gradient.real, gradient.imag, is_length - 1.0])
        cells = (terms * weight[:, None]).ravel(), (cell_rows, cell_columns.ravel())
        design = sparse.csc_array(cells, shape=(len(lines), dummy_column + 2))[:, :dummy_column]
        shift[:dummy_column] -= _solve_damped(design, weight * residual)
    return shift


def _solve_damped(design: SparseMatrix, right_hand_side: FloatArray) -> FloatArray:
    normal = design.T @ design
    normal = sparse.csc_array(normal + sparse.diags_array(_DAMPING * normal.diagonal() + _MIN_DIAGONAL))
    factor = splu(normal, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return np.asarray(factor.solve(design.T @ right_hand_side))
