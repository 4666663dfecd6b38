"""Normal equations with exact constraints and a free datum, each as a low-rank update of one sparse factor.

With the design matrix A, the weights P and the misclosures l, the normal equations are N x = AᵀP l, where N = AᵀP A is
the normal matrix. Its inverse Q is the cofactor matrix of the unknowns. See Koch, Parameter Estimation and Hypothesis
Testing in Linear Models, also for constraints and for models that lack full rank.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import linalg, sparse

from adjust.core.arrays import BoolMask, FloatArray, IndexArray, SparseMatrix
from adjust.solver.cholesky import CholeskyFactor, SelectedInverse
from adjust.solver.free_datum import FreeDatum, InnerConstraints
from adjust.solver.symbolic import SymbolicFactorization

_CHUNK_SIZE = 300_000  # products that are evaluated at once
_MIN_SQUARED_NORM = 1e-300  # stands for the squared norm of a constraint that involves no unknown
_DEPENDENCE_TOLERANCE = 1e-10  # constraints are scaled to eigenvalues near 1; a smaller one is redundant
_SUSPECT_PIVOT_TOLERANCE = 1e-8  # relative; far above rounding error, so that no null-space vector is missed
_SINGULAR_VALUE_TOLERANCE = 2e-8  # relative to a vector's largest entry; about the root of machine epsilon
_NULL_ENTRY_TOLERANCE = 1e-6  # relative to a null-space vector's largest entry; a smaller entry is zero
_MAX_BATCH_ENTRY_COUNT = 20_000_000  # in the candidate null-space vectors that are tested at once: 160 MB


def compute_normal_matrix(design: SparseMatrix, weights: SparseMatrix) -> SparseMatrix:
    """Return N = AᵀP A for the `design` matrix A and the weight matrix `weights`."""
    return design.T @ (weights @ design)


def _solve_with_constraints(
    factor: CholeskyFactor, constraint_response: FloatArray, right_hand_side: FloatArray
) -> FloatArray:
    return factor.solve(right_hand_side) - constraint_response @ (constraint_response.T @ right_hand_side)


class NormalEquations:
    """A factored normal matrix, from which steps and cofactors are computed.

    Args:
        symbolic: The ordering and the pattern of `normal`.
        normal: The normal matrix, shape (size + nuisance_count, size + nuisance_count).
        constraints: The design rows that a solution must satisfy exactly, shape (constraint_count, size).
        inner_constraints: The datum of each part of the matrix that is rank deficient.
        nuisance_count: The number of trailing parameters whose right-hand side is zero. Vectors of `size` unknowns
            omit them, but `compute_cofactors` and `propagate_variances` can address them.
    """

    def __init__(
        self,
        symbolic: SymbolicFactorization,
        normal: SparseMatrix,
        constraints: SparseMatrix | None = None,
        inner_constraints: Sequence[InnerConstraints] = (),
        nuisance_count: int = 0,
    ) -> None:
        self.size = symbolic.size - nuisance_count
        self._nuisance_count = nuisance_count
        constraints = sparse.csr_array((0, self.size) if constraints is None else constraints, copy=True)
        constraints.resize(constraints.shape[0], symbolic.size)
        self._constraints = constraints
        self._is_free = bool(inner_constraints)
        diagonal = normal.diagonal()
        positive = diagonal[: self.size][diagonal[: self.size] > 0]
        median_diagonal = float(np.median(positive)) if len(positive) else 1.0
        # Constraints and pinned unknowns get weights of ordinary size, so that the matrix stays well conditioned.
        squares = constraints.multiply(constraints)
        squared_norms = np.maximum(squares.sum(axis=1), _MIN_SQUARED_NORM)
        self._constraint_weights = (
            np.maximum(squares @ diagonal / squared_norms, median_diagonal)
            / squared_norms
            * (squared_norms > _MIN_SQUARED_NORM)
        )
        pinned = np.concatenate([np.zeros(0, int), *(datum.pinned_unknowns for datum in inner_constraints)])
        pin_weights = np.maximum(diagonal[pinned], median_diagonal)
        if constraints.shape[0] or len(pinned):
            normal = normal + constraints.T @ sparse.diags_array(self._constraint_weights) @ constraints
            normal = normal + sparse.csr_array((pin_weights, (pinned, pinned)), shape=normal.shape)
        self.factor = CholeskyFactor(symbolic, normal)
        self._inverse: SelectedInverse | None = None
        self._factor_constraints()
        # Not a bound method: the reference cycle would keep an old factor in memory until the next garbage collection.
        self._solve_pinned = partial(_solve_with_constraints, self.factor, self._constraint_response)
        self._datum = FreeDatum(symbolic, inner_constraints, pin_weights, self._solve_pinned)

    def _factor_constraints(self) -> None:
        """Eliminate the Lagrange multipliers, through the small cofactor matrix of the constraints."""
        rows = sparse.diags_array(np.sqrt(self._constraint_weights)) @ self._constraints
        response = self.factor.solve(rows.T.toarray())
        eigenvalues, eigenvectors = np.linalg.eigh(rows @ response)
        is_independent = eigenvalues > _DEPENDENCE_TOLERANCE
        self.constraint_rank = int(is_independent.sum())
        self._constraint_basis = eigenvectors[:, is_independent] / np.sqrt(eigenvalues[is_independent])
        self._constraint_response = response @ self._constraint_basis

    def solve(self, right_hand_side: FloatArray, constraint_misclosure: FloatArray, shifts: FloatArray) -> FloatArray:
        """Return the step x of the unknowns, shape (size,).

        Args:
            right_hand_side: AᵀP l, shape (size,).
            constraint_misclosure: Required minus computed value of each constraint, shape (constraint_count,).
            shifts: Each unknown's current value minus its datum value, shape (size,). Only a free datum uses them.
        """
        step = self._solve_pinned(self._pad(right_hand_side))
        step += self._constraint_response @ (
            self._constraint_basis.T @ (np.sqrt(self._constraint_weights) * constraint_misclosure)
        )
        if self._is_free:
            step -= self._datum.project_onto_null_space(self._pad(shifts) + step)
        return step[: self.size]

    def _pad(self, values: FloatArray) -> FloatArray:
        """Return `values` with a row of zeros for each nuisance parameter."""
        if not self._nuisance_count:
            return values
        return np.concatenate([values, np.zeros((self._nuisance_count, *values.shape[1:]))])

    def get_selected_inverse(self) -> SelectedInverse:
        """Return the selected inverse of the factor, which the first call computes."""
        self._inverse = self._inverse or self.factor.compute_selected_inverse()
        return self._inverse

    def _compute_pinned_cofactors(self, first: IndexArray, second: IndexArray) -> FloatArray:
        values = self.get_selected_inverse().get_entries(first, second)
        for column in self._constraint_response.T:
            values -= column[first] * column[second]
        return values

    def compute_cofactors(self, first: IndexArray, second: IndexArray) -> FloatArray:
        """Return Q at each pair of unknowns `first` and `second`, which must share a node or an observation."""
        values = self._compute_pinned_cofactors(first, second)
        for null_vector, correction in zip(self._datum.null_space.T, self._datum.cofactor_correction.T, strict=True):
            values += null_vector[first] * correction[second] + correction[first] * null_vector[second]
        return values

    def apply_cofactors(self, right_hand_side: FloatArray) -> FloatArray:
        """Return Q times `right_hand_side`, of shape (size,) or (size, column_count)."""
        return self._datum.apply_cofactors(self._pad(right_hand_side))[: self.size]

    @property
    def null_space(self) -> FloatArray:
        """A basis of the steps that change no observation, shape (size, datum defect)."""
        basis = self._datum.separated_null_space
        basis = basis if isinstance(basis, np.ndarray) else basis.toarray()
        return basis[: self.size, basis.any(axis=0)]

    def propagate_variances(self, rows: SparseMatrix) -> tuple[FloatArray, FloatArray]:
        """Propagate the cofactors Q to estimable linear functions of the unknowns.

        Args:
            rows: One function a in each row. Its unknowns must be coupled in the normal matrix.

        Returns:
            a Q aᵀ for each row, which does not depend on the datum; and Q aᵀ at the stored entries of `rows`.
        """
        widths = np.diff(rows.indptr)
        variance = np.zeros(len(widths))
        response = np.zeros(rows.nnz)
        for width in (np.flatnonzero(np.bincount(widths)[1:]) + 1).tolist():
            first, second = np.triu_indices(width)
            pair = np.empty((width, width), int)
            pair[first, second] = pair[second, first] = np.arange(len(first))
            same_width = np.flatnonzero(widths == width)
            for chunk in np.array_split(
                same_width, min(len(same_width), len(same_width) * len(first) // _CHUNK_SIZE + 1)
            ):
                entry_indices = rows.indptr[chunk, None] + np.arange(width)
                columns = rows.indices[entry_indices]
                values = rows.data[entry_indices]
                entries = self._compute_pinned_cofactors(columns[:, first].ravel(), columns[:, second].ravel())
                response[entry_indices] = products = np.einsum(
                    "rij,rj->ri", entries.reshape(len(chunk), -1)[:, pair], values
                )
                variance[chunk] = np.einsum("ri,ri->r", products, values)
        for null_vector, correction in zip(self._datum.null_space.T, self._datum.cofactor_correction.T, strict=True):
            response += null_vector[rows.indices] * np.repeat(rows @ correction[: rows.shape[1]], widths)
        return variance, response

    def propagate_blocks(self, rows: SparseMatrix, members: IndexArray) -> FloatArray:
        """Return A Q Aᵀ for each block of `rows`, whose indices are `members`, of shape (block_count, size)."""
        block_count, size = members.shape
        triplets = rows[members.ravel()].tocoo()
        unknown_count = rows.shape[1]
        keys, slots = np.unique(
            (triplets.row // size).astype(np.int64) * unknown_count + triplets.col, return_inverse=True
        )
        widths = np.bincount(keys // unknown_count, minlength=block_count)
        starts = np.cumsum(widths) - widths
        values = np.zeros((len(keys), size))
        np.add.at(values, (slots, triplets.row % size), triplets.data)
        result = np.zeros((block_count, size, size))
        for width in np.unique(widths[widths > 0]):
            same_width = np.flatnonzero(widths == width)
            for chunk in np.array_split(
                same_width, min(len(same_width), len(same_width) * width**2 // _CHUNK_SIZE + 1)
            ):
                block_slots = starts[chunk, None] + np.arange(width)
                columns = keys[block_slots] % unknown_count
                entries = self._compute_pinned_cofactors(
                    np.repeat(columns, width, 1).ravel(), np.tile(columns, width).ravel()
                )
                result[chunk] = (
                    values[block_slots].swapaxes(1, 2) @ entries.reshape(-1, width, width) @ values[block_slots]
                )
        return result


def find_undetermined_unknowns(symbolic: SymbolicFactorization, design: SparseMatrix, pinned: IndexArray) -> BoolMask:
    """Return a mask of the unknowns that take part in the null space of `design`, with the `pinned` ones fixed.

    The rows of `design` must have unit length. A small pivot does not prove a rank defect, since a long,
    well-determined traverse has them too. Each candidate null-space vector is therefore tested against the rows
    themselves.
    """
    size = symbolic.size
    rows = sparse.vstack([design, sparse.eye_array(size, format="csr")[pinned]], format="csr")
    normal = rows.T @ rows
    factor = CholeskyFactor(symbolic, normal, tolerance=_SUSPECT_PIVOT_TOLERANCE)
    is_undetermined = np.zeros(size, bool)
    batch_size = max(8, min(256, _MAX_BATCH_ENTRY_COUNT // max(size, 1)))
    for first in range(0, len(factor.singular_unknowns), batch_size):
        suspects = factor.singular_unknowns[first : first + batch_size]
        unit_vectors = np.zeros((size, len(suspects)))
        unit_vectors[suspects, np.arange(len(suspects))] = 1
        candidates = factor.solve(unit_vectors)
        candidates = np.linalg.qr(candidates / np.abs(candidates).max(axis=0))[0]
        images = np.vstack([rows @ candidates, np.zeros((len(suspects), len(suspects)))])
        _, singular_values, right_vectors = linalg.svd(images, full_matrices=False)
        null_vectors = np.abs(candidates @ right_vectors.T)
        null_vectors = null_vectors[:, singular_values < _SINGULAR_VALUE_TOLERANCE * null_vectors.max(axis=0)]
        is_undetermined |= (null_vectors > _NULL_ENTRY_TOLERANCE * null_vectors.max(axis=0, initial=0)).any(axis=1)
    return is_undetermined
