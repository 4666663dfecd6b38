"""The network's design matrix in flat space, with rows of unit length. Its rank defects hold on any surface."""

from functools import cached_property

import numpy as np
from scipy import sparse

from adjust.adjustment.network.selection import Selection
from adjust.core.arrays import BoolMask, FloatArray, IndexArray, SparseMatrix
from adjust.geodesy.frames.frame import Frame
from adjust.geodesy.frames.surface import CARTESIAN_SURFACE
from adjust.model.equations.system import ObservationEquations
from adjust.model.observations import kinds
from adjust.model.observations.table import Observations
from adjust.model.parameters import NO_AXIS, NO_STATION, ModelState
from adjust.solver.normal_equations import find_undetermined_unknowns
from adjust.solver.symbolic import SymbolicFactorization

_MAX_OTHER_UNKNOWNS_PER_NODE = 4  # with the three coordinates, these still make a small block
_MIN_ROW_NORM = 1e-300
# Rows have unit length, so a station's block of the normal matrix has eigenvalues near 1 where it is determined.
_SUSPECT_DETERMINANT = 1e-9  # a cheap filter, well above the determinant of any singular block
SINGULAR_EIGENVALUE = 1e-13  # rounding error
_NULL_ENTRY_TOLERANCE = 1e-10  # on the square of a coordinate's entry in a null-space vector of unit length


def assign_nodes(station: IndexArray, axis: IndexArray) -> tuple[IndexArray, IndexArray]:
    """Return each unknown's node in the solver's graph, and each node's station.

    A station's other unknowns, such as its orientations, share the node of its coordinates, unless they are so many
    that they would make a large dense block. An unknown of the whole network is a node, which lies at station 0.

    Args:
        station: By unknown, as `ParameterLayout.owners`.
        axis: By unknown, as `ParameterLayout.axes`.
    """
    is_global = station == NO_STATION
    station = np.where(is_global, 0, station)
    is_other = (axis == NO_AXIS) & ~is_global
    is_crowded = np.bincount(station, is_other) > _MAX_OTHER_UNKNOWNS_PER_NODE
    is_separate = is_global | (is_other & is_crowded[station])
    label = np.where(is_separate, len(is_crowded) + np.arange(len(station)), station)
    _, first, node = np.unique(label, return_index=True, return_inverse=True)
    return node, station[first]


def _rotate_to_station_axes(
    design: SparseMatrix, rows: Observations, selection: Selection, north: FloatArray
) -> SparseMatrix:
    """Return `design` for steps along each station's east and north. Observed coordinates use those axes already."""
    column = selection.layout.get_coordinates(np.cumsum(selection.active) - 1)
    stations = np.flatnonzero(selection.layout.get_coordinates(selection.active)[:, 0])
    east_column, north_column, _ = column[stations].T
    diagonal = np.ones(design.shape[1])
    diagonal[east_column] = diagonal[north_column] = np.cos(north[stations])
    sine = np.sin(north[stations])
    entries = np.append(east_column, north_column), np.append(north_column, east_column)
    rotation = sparse.diags_array(diagonal) + sparse.csr_array((np.append(sine, -sine), entries), (len(diagonal),) * 2)
    is_coordinate_row = kinds.COORDINATE[rows.kind]
    if not is_coordinate_row.any():
        return sparse.csr_array(design @ rotation)
    return sparse.csr_array(
        sparse.diags_array(1.0 * ~is_coordinate_row) @ design @ rotation
        + sparse.diags_array(1.0 * is_coordinate_row) @ design
    )


class FlatModel:
    """The scaled design matrix of the unknowns of `selection`, at the parameter `values`.

    Attributes:
        layout, values: The parameters, with the positions projected to one plane.
        parameter, station, axis, is_coordinate: By unknown. One of the whole network counts as one of station 0.
        metres_per_unit: By unknown: 1 for a coordinate, and the station's longest sight for an angle, so that all
            columns are in metres.
    """

    def __init__(self, selection: Selection, values: FloatArray, frame: Frame) -> None:
        layout = selection.layout
        unknown = selection.unknown
        equations = ObservationEquations(selection.rows, selection.used)
        equations.rows.hi = equations.rows.ht = np.zeros(len(equations))
        flat = frame.project_to_plane(layout.get_coordinates(values))
        values = values.copy()
        layout.get_coordinates(values)[:] = flat.coordinates
        model = ModelState(layout, values, CARTESIAN_SURFACE, 0.0)
        self.has_grid = frame.has_grid
        self.north = flat.north  # by station: the bearing of its n axis in this model
        self.coordinates = model.coordinates
        self.layout = layout
        self.values = values
        station = np.maximum(layout.owners, 0)
        rows = equations.rows[equations.rows.orientation >= 0]
        lengths = np.where(
            layout.mark_bearing_index[rows.to] >= 0, 0, np.hypot(*model.geometry.compute_grid_vector(rows.at, rows.to))
        )
        max_sight_length = np.ones(layout.station_count)
        np.maximum.at(max_sight_length, rows.at, lengths)
        metres_per_unit = np.where(layout.is_angle, max_sight_length[station], 1.0)
        design = equations.linearize(model, selection.active)[1]
        if not self.has_grid:
            design = _rotate_to_station_axes(design, equations.rows, selection, self.north)
        design.data /= metres_per_unit[selection.active][design.indices]
        row_norms = np.sqrt(design.multiply(design).sum(axis=1))
        design.data /= np.repeat(np.maximum(row_norms, _MIN_ROW_NORM), np.diff(design.indptr))
        self.design = sparse.csr_array(design[:, np.flatnonzero(unknown[selection.active])])
        self.design.eliminate_zeros()
        self.parameter = np.flatnonzero(unknown)
        self.station = station[unknown]
        self.axis = layout.axes[unknown]
        self.is_coordinate: BoolMask = self.axis != NO_AXIS
        self.metres_per_unit = metres_per_unit[unknown]

    @cached_property
    def station_count(self) -> int:
        """The number of stations with an unknown coordinate."""
        return len(np.unique(self.station[self.is_coordinate]))

    def find_singular_stations(self) -> BoolMask:
        """Return by station whether its position, and its height, is undetermined with all other unknowns fixed."""
        count = len(self.coordinates)
        is_coordinate = self.is_coordinate
        column = np.full((count, 3), -1)
        column[self.station[is_coordinate], self.axis[is_coordinate]] = np.flatnonzero(is_coordinate)
        by_column = sparse.csc_array(self.design)
        blocks = np.tile(np.eye(3), (count, 1, 1))
        for first in range(3):
            for second in range(first + 1):
                both = np.flatnonzero((column[:, first] >= 0) & (column[:, second] >= 0))
                if len(both):
                    products = by_column[:, column[both, first]].multiply(by_column[:, column[both, second]])
                    blocks[both, first, second] = blocks[both, second, first] = products.sum(axis=0)
        is_singular = np.zeros((count, 2), bool)
        suspects = np.flatnonzero(
            np.linalg.det(blocks) < _SUSPECT_DETERMINANT * np.maximum(np.einsum("sii->s", blocks), 1) ** 2
        )
        eigenvalues, eigenvectors = np.linalg.eigh(blocks[suspects])
        null_squares = eigenvectors**2 * (eigenvalues < SINGULAR_EIGENVALUE)[:, None, :]
        is_singular[suspects] = (
            np.column_stack([null_squares[:, :2].sum(axis=(1, 2)), null_squares[:, 2].sum(axis=1)])
            > _NULL_ENTRY_TOLERANCE
        )
        return is_singular

    def find_undetermined_stations(self, pinned: IndexArray) -> BoolMask:
        """Return the same with only the `pinned` unknowns fixed, which finds hinges. This costs a factorization."""
        node, node_station = assign_nodes(self.station, self.axis)
        symbolic = SymbolicFactorization(self.design, node, self.coordinates[node_station, :2])
        return self.mark_stations(np.flatnonzero(find_undetermined_unknowns(symbolic, self.design, pinned)))

    def mark_stations(self, unknowns: IndexArray) -> BoolMask:
        """Return by station whether one of `unknowns` is part of its position, and whether one is its height."""
        mask = np.zeros((len(self.coordinates), 2), bool)
        unknowns = unknowns[self.is_coordinate[unknowns]]
        mask[self.station[unknowns], self.axis[unknowns] // 2] = True
        return mask

    def find_core_unknowns(self) -> BoolMask:
        """Return by unknown whether it belongs to the best observed station or to a neighbour that is well observed."""
        pattern = abs(self.design)
        weight = np.bincount(self.station, np.bincount(self.design.indices, minlength=len(self.station)))
        is_best_observed = self.station == np.argmax(weight)
        is_neighbour = (pattern.T @ (pattern @ is_best_observed.astype(float)) > 0) & self.is_coordinate
        return is_neighbour & (
            weight[self.station] >= np.median(weight[self.station[is_neighbour]]) if is_neighbour.any() else True
        )
