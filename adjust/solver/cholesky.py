"""Multifrontal Cholesky factorization, and the selected inverse by Takahashi's recurrence."""

import numpy as np
from scipy import sparse
from scipy.linalg.blas import dgemm, dsymm, dsyrk, dtrsm
from scipy.linalg.lapack import dpotrf, dpotri

from adjust.core.arrays import FloatArray, IndexArray, SparseMatrix
from adjust.solver.symbolic import Front, SymbolicFactorization, gather_entries

_PIVOT_TOLERANCE = 1e-15  # relative to its diagonal entry; a smaller pivot is zero within rounding error


class CholeskyFactor:
    """The factor L of a sparse symmetric matrix L Lᵀ. Only the lower triangle of each dense pivot block is valid.

    Attributes:
        symbolic: The ordering and the fronts.
        singular_unknowns: The unknowns whose pivot fell below `tolerance` times their diagonal entry. Each is
            regularized by adding that entry again.
        min_relative_pivot: The smallest pivot over its diagonal entry; zero if any unknown is singular.
    """

    def __init__(
        self, symbolic: SymbolicFactorization, matrix: SparseMatrix, tolerance: float = _PIVOT_TOLERANCE
    ) -> None:
        self.symbolic = symbolic
        self.singular_unknowns: list[int] = []
        self.min_relative_pivot = 1.0
        self._tolerance = tolerance
        self._blocks = _allocate_blocks(symbolic.fronts)
        self._eliminate_fronts(symbolic.gather_values(matrix))

    def _eliminate_fronts(self, values: FloatArray) -> None:
        """Compute the factor's blocks from the matrix's `values` on the pattern."""
        fronts = self.symbolic.fronts
        diagonal = values[self.symbolic.pattern.indptr[:-1]]
        diagonal = np.where(diagonal > 0, diagonal, 1.0)
        updates: dict[int, FloatArray] = {}  # by front: the update matrices not yet added to the parent
        for index, (front, (pivot_block, border_block)) in enumerate(zip(fronts, self._blocks, strict=True)):
            pivot_count = front.pivot_count
            size = front.size
            # A leaf needs no border-by-border block.
            buffer = np.zeros(size * (size if front.children else pivot_count))
            buffer[front.flat_indices] = values[front.entries]
            frontal_matrix = buffer.reshape((size, -1), order="F")
            for child in front.children:
                _add_update_matrix(frontal_matrix, fronts[child], updates.pop(child))
            self._factor_pivot_block(front, frontal_matrix[:pivot_count, :pivot_count], pivot_block, diagonal)
            if size > pivot_count:
                border_block[:] = frontal_matrix[pivot_count:, :pivot_count]
                border_block[:] = dtrsm(1.0, pivot_block, border_block, side=1, lower=1, trans_a=1, overwrite_b=1)
                accumulation = {"beta": 1.0, "c": frontal_matrix[pivot_count:, pivot_count:]} if front.children else {}
                updates[index] = dsyrk(-1.0, border_block, lower=1, **accumulation)

    def _factor_pivot_block(self, front: Front, block: FloatArray, factor: FloatArray, diagonal: FloatArray) -> None:
        """Write the factor of the pivot `block` of `front` into `factor`, and regularize each singular pivot."""
        diagonal = diagonal[front.start : front.stop]
        while True:
            factor[:] = block
            factor[:], lapack_info = dpotrf(factor, lower=1, overwrite_a=1)
            valid_count = lapack_info - 1 if lapack_info else len(block)
            relative_pivots = factor.diagonal()[:valid_count] ** 2 / diagonal[:valid_count]
            min_pivot = relative_pivots.min(initial=1.0)
            if not lapack_info and not min_pivot < self._tolerance:
                self.min_relative_pivot = min(self.min_relative_pivot, min_pivot)
                return
            index = int(np.argmax(relative_pivots < self._tolerance)) if min_pivot < self._tolerance else valid_count
            if not np.isfinite(block[index, index]):
                raise FloatingPointError("the matrix is not finite")
            block[index, index] += max(diagonal[index], abs(block[index, index]))
            self.singular_unknowns.append(int(self.symbolic.order[front.start + index]))
            self.min_relative_pivot = 0.0

    def solve(self, right_hand_side: FloatArray) -> FloatArray:
        """Return the solution for `right_hand_side`, of shape (unknown_count,) or (unknown_count, column_count)."""
        if right_hand_side.size == 0:
            return np.zeros(right_hand_side.shape)
        values = right_hand_side[self.symbolic.order].astype(float, copy=False)
        front_blocks = list(zip(self.symbolic.fronts, self._blocks, strict=True))
        for front, (pivot_block, border_block) in front_blocks:
            pivot_values = dtrsm(1.0, pivot_block, values[front.start : front.stop], lower=1)
            values[front.start : front.stop] = pivot_values
            values[front.border] -= border_block @ pivot_values
        for front, (pivot_block, border_block) in reversed(front_blocks):
            pivot_values = values[front.start : front.stop] - border_block.T @ values[front.border]
            values[front.start : front.stop] = dtrsm(1.0, pivot_block, pivot_values, lower=1, trans_a=1)
        return values[self.symbolic.inverse_order]

    def compute_selected_inverse(self) -> SelectedInverse:
        """Return the entries of the inverse that lie on the pattern of the matrix."""
        pattern = self.symbolic.pattern
        upper = sparse.csr_array((self._invert_fronts(), pattern.indices, pattern.indptr), shape=pattern.shape)
        return SelectedInverse(upper, self.symbolic.inverse_order)

    def _invert_fronts(self) -> FloatArray:
        """Return the inverse's values on the pattern, computed from the roots of the tree to its leaves."""
        fronts = self.symbolic.fronts
        values = np.empty(self.symbolic.pattern.nnz)
        border_inverses: dict[int, FloatArray] = {}  # by front: the inverse on its border, from its parent
        for front_index in reversed(range(len(fronts))):
            front = fronts[front_index]
            pivot_block, border_block = self._blocks[front_index]
            pivot_count = front.pivot_count
            size = front.size
            block = np.empty((size, size if front.children else pivot_count), order="F")
            inverse = dpotri(pivot_block, lower=1)[0]
            if size > pivot_count:
                border_inverse = border_inverses.pop(front_index)
                reduced = dtrsm(1.0, pivot_block, border_block, side=1, lower=1)
                block[pivot_count:, :pivot_count] = off_diagonal = dsymm(-1.0, border_inverse, reduced, lower=1)
                inverse = dgemm(-1.0, reduced, off_diagonal, beta=1.0, c=inverse, trans_a=1, overwrite_c=1)
                if front.children:
                    block[pivot_count:, pivot_count:] = border_inverse
            block[:pivot_count, :pivot_count] = inverse
            values[front.entries] = block.ravel(order="F")[front.flat_indices]
            for child in front.children:
                border_inverses[child] = _extract_border_block(block, fronts[child])
        return values


def _allocate_blocks(fronts: list[Front]) -> list[tuple[FloatArray, FloatArray]]:
    """Return each front's pivot block and border block, in the column-major order that LAPACK overwrites in place."""
    buffer = np.empty(sum(front.size * front.pivot_count for front in fronts))
    blocks = []
    end = 0
    for front in fronts:
        start = end
        middle = start + front.pivot_count**2
        end = start + front.size * front.pivot_count
        pivot_block = buffer[start:middle].reshape((front.pivot_count, front.pivot_count), order="F")
        blocks.append((pivot_block, buffer[middle:end].reshape((len(front.border), front.pivot_count), order="F")))
    return blocks


def _add_update_matrix(block: FloatArray, child: Front, update: FloatArray) -> None:
    """Add the `update` matrix of `child` to its parent's frontal matrix `block` (the extend-add operation)."""
    parent_indices = child.parent_indices
    runs = child.parent_slices
    if runs is None:
        np.add.at(
            block.ravel(order="F"),
            (parent_indices[:, None] * len(block) + parent_indices).ravel(),
            update.ravel(order="F"),
        )
        return
    for run_index, (columns, block_columns) in enumerate(runs):
        for rows, block_rows in runs[run_index:]:
            block[block_rows, block_columns] += update[rows, columns]


def _extract_border_block(block: FloatArray, child: Front) -> FloatArray:
    """Return the rows and columns of the parent's `block` that belong to the border of `child`."""
    parent_indices = child.parent_indices
    runs = child.parent_slices
    if runs is None:
        return block.T.take(parent_indices, axis=0).take(parent_indices, axis=1).T
    submatrix = np.empty((len(parent_indices), len(parent_indices)), order="F")
    for run_index, (columns, block_columns) in enumerate(runs):
        for rows, block_rows in runs[run_index:]:
            submatrix[rows, columns] = block[block_rows, block_columns]
    return submatrix


class SelectedInverse:
    """The entries of a matrix's inverse that lie on the pattern of its symbolic factorization."""

    def __init__(self, upper: SparseMatrix, inverse_order: IndexArray) -> None:
        self._upper = upper
        self._inverse_order = inverse_order

    def get_entries(self, rows: IndexArray, columns: IndexArray) -> FloatArray:
        """Return the entry at each pair of `rows` and `columns`, which must lie on the pattern."""
        rows = self._inverse_order[rows]
        columns = self._inverse_order[columns]
        return gather_entries(self._upper, np.minimum(rows, columns), np.maximum(rows, columns))
