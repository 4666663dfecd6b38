"""The null space of a free network, and the inner constraints that define its datum (Baarda's S-transformation).

One column holds a null-space vector of every connected component at once, since components do not interact. A thousand
components therefore need no more columns than one.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from adjust.core.arrays import FloatArray, IndexArray, SparseMatrix, group_indices
from adjust.solver.symbolic import SymbolicFactorization


@dataclass
class InnerConstraints:
    """The datum of one part of a network whose normal matrix is rank deficient. All arrays are indices of unknowns.

    Attributes:
        pinned_unknowns: A minimal constraint: fixing these removes the rank defect during the factorization.
        datum_unknowns: The unknowns whose sum of squared shifts is minimized.
        remaining_defect: The part of the rank defect that `datum_unknowns` do not remove.
        anchor_unknowns: The unknowns that remove the remaining defect for the estimates.
        fallback_unknowns: The unknowns that remove the remaining defect for the cofactors.
    """

    pinned_unknowns: IndexArray
    datum_unknowns: IndexArray
    remaining_defect: int
    anchor_unknowns: IndexArray
    fallback_unknowns: IndexArray


class FreeDatum:
    """The S-transformation from the minimal constraint to the inner constraints.

    `solve` applies the inverse of the normal matrix to whose diagonal the `pin_weights` have been added.
    """

    def __init__(
        self,
        symbolic: SymbolicFactorization,
        inner_constraints: Sequence[InnerConstraints],
        pin_weights: FloatArray,
        solve: Callable[[FloatArray], FloatArray],
    ) -> None:
        self._inner_constraints = inner_constraints
        self._solve = solve
        self._component = _label_components(symbolic) if len(inner_constraints) > 1 else np.zeros(symbolic.size, int)
        pinned = np.concatenate([np.zeros(0, int), *(constraints.pinned_unknowns for constraints in inner_constraints)])
        # Correlated observations can join several parts into one component, which then needs columns for all of them.
        self._pin_column = np.zeros(len(pinned), int)
        for _, members in group_indices(self._component[pinned]):
            self._pin_column[members] = np.arange(len(members))
        pin_loads = np.zeros((symbolic.size, self._pin_column.max(initial=-1) + 1))
        pin_loads[pinned, self._pin_column] = pin_weights
        # The response to a load on a pinned unknown is a null-space vector, also on a curved surface.
        self.null_space = solve(pin_loads)

    def _separate_components(self, columns: FloatArray) -> FloatArray | SparseMatrix:
        """Return `columns` with separate columns for each connected component."""
        if not self._component.any():
            return columns
        size, width = columns.shape
        column_indices = self._component[:, None] * width + np.arange(width)
        return sparse.csr_array((columns.ravel(), column_indices.ravel(), width * np.arange(size + 1)))

    @cached_property
    def separated_null_space(self) -> FloatArray | SparseMatrix:
        return self._separate_components(self.null_space)

    def _build_constraint_matrix(self, for_values: bool) -> FloatArray:
        """Return the matrix B of the constraints Bᵀx = 0, scaled so that Bᵀ `null_space` is the identity."""
        matrix = np.zeros(self.null_space.shape)
        first = 0
        for constraints in self._inner_constraints:
            columns = self._pin_column[first : first + len(constraints.pinned_unknowns)]
            first += len(columns)
            auxiliary = constraints.anchor_unknowns if for_values else constraints.fallback_unknowns
            rows = np.union1d(constraints.datum_unknowns, auxiliary)
            basis = self.null_space[rows[:, None], columns]
            datum_rows = np.searchsorted(rows, constraints.datum_unknowns)
            auxiliary_rows = np.searchsorted(rows, auxiliary)
            _, eigenvectors = np.linalg.eigh(basis[datum_rows].T @ basis[datum_rows])
            block = np.zeros(basis.shape)
            block[auxiliary_rows, : constraints.remaining_defect] = (
                basis[auxiliary_rows] @ eigenvectors[:, : constraints.remaining_defect]
            )
            block[datum_rows, constraints.remaining_defect :] = (
                basis[datum_rows] @ eigenvectors[:, constraints.remaining_defect :]
            )
            matrix[rows[:, None], columns] = block @ np.linalg.inv(basis.T @ block)
        return matrix

    @cached_property
    def _value_constraints(self) -> FloatArray | SparseMatrix:
        return self._separate_components(self._build_constraint_matrix(for_values=True))

    @cached_property
    def _cofactor_constraints(self) -> tuple[FloatArray, FloatArray | SparseMatrix]:
        """The constraint matrix for the cofactors: with shared columns, and with separate ones for each component."""
        matrix = self._build_constraint_matrix(for_values=False)
        return matrix, self._separate_components(matrix)

    def project_onto_null_space(self, shifts: FloatArray) -> FloatArray:
        """Return the null-space vector that must be subtracted from `shifts` to satisfy the inner constraints."""
        return self.separated_null_space @ (self._value_constraints.T @ shifts)

    @cached_property
    def cofactor_correction(self) -> FloatArray:
        """Y such that the datum adds G Yᵀ + Y Gᵀ to the cofactors within one component, where G is `null_space`."""
        matrix, separated = self._cofactor_constraints
        response = self._solve(matrix)
        return self.separated_null_space @ (separated.T @ response) / 2 - response

    def apply_cofactors(self, right_hand_side: FloatArray) -> FloatArray:
        """Return the cofactor matrix in this datum times `right_hand_side`."""
        _, matrix = self._cofactor_constraints
        solution = self._solve(right_hand_side - matrix @ (self.separated_null_space.T @ right_hand_side))
        return solution - self.separated_null_space @ (matrix.T @ solution)


def _label_components(symbolic: SymbolicFactorization) -> IndexArray:
    """Return for each unknown the number of its connected component in the normal matrix."""
    return csgraph.connected_components(symbolic.pattern, directed=False)[1][symbolic.inverse_order]
