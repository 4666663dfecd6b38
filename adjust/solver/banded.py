"""Inversion of large banded correlation matrices.

The inverse of a banded matrix is dense, but its entries decay geometrically with the distance from the diagonal, unless
the matrix is nearly singular. Beyond some bandwidth they are below rounding error, so the inverse is stored as a band
too, and is computed from overlapping diagonal windows.
"""

import numpy as np
lazy from scipy import linalg, sparse
lazy from scipy.sparse import csgraph

from adjust.core.arrays import BoolMask, SparseMatrix

_DROP_TOLERANCE = 1e-11  # relative to the inverse's diagonal; changes no result in its tenth digit
_MAX_BANDWIDTH = 256  # of the inverse; a wider one costs as much as a dense inverse of any usual size
_MIN_BANDWIDTH_RATIO = 4  # the inverse's bandwidth over that of the matrix
_MIN_EIGENVALUE = 1e-12  # of a correlation matrix that counts as positive definite


def has_narrow_band(matrix: SparseMatrix) -> bool:
    """Return whether the symmetric `matrix` can be reordered to a band so narrow that its inverse may be banded."""
    return _compute_bandwidth(_minimize_bandwidth(matrix)[0]) * _MIN_BANDWIDTH_RATIO <= _MAX_BANDWIDTH


def _compute_bandwidth(matrix: SparseMatrix) -> int:
    entries = matrix.tocoo()
    return max(int(np.abs(entries.col - entries.row).max(initial=0)), 1)


def is_positive_definite(correlations: SparseMatrix) -> bool:
    """Return whether all eigenvalues of the banded matrix `correlations` exceed `_MIN_EIGENVALUE`."""
    band = sparse.triu(_minimize_bandwidth(correlations)[0], format="coo")
    bandwidth = int((band.col - band.row).max())
    diagonals = np.zeros((bandwidth + 1, band.shape[0]))
    diagonals[bandwidth + band.row - band.col, band.col] = band.data
    diagonals[bandwidth] -= _MIN_EIGENVALUE
    try:
        linalg.cholesky_banded(diagonals)
    except linalg.LinAlgError:
        return False
    return True


def invert_banded(correlations: SparseMatrix) -> SparseMatrix | None:
    """Return the inverse of `correlations`, or None if its entries do not decay within `_MAX_BANDWIDTH`."""
    matrix, order = _minimize_bandwidth(correlations)
    matrix_bandwidth = _compute_bandwidth(matrix)
    bandwidth = max(32, _MIN_BANDWIDTH_RATIO * matrix_bandwidth)
    while bandwidth <= _MAX_BANDWIDTH:
        if (upper := _compute_upper_band(matrix, bandwidth, matrix_bandwidth)) is not None:
            inverse_order = np.argsort(order)
            return sparse.csr_array(upper + sparse.triu(upper, 1).T)[inverse_order][:, inverse_order]
        bandwidth *= 2
    return None


def _minimize_bandwidth(matrix: SparseMatrix) -> tuple[SparseMatrix, np.ndarray]:
    """Return `matrix` in reverse Cuthill-McKee order, and that permutation."""
    order = csgraph.reverse_cuthill_mckee(sparse.csr_matrix(matrix), symmetric_mode=True)
    return sparse.csr_array(matrix)[order][:, order], order


def _compute_upper_band(matrix: SparseMatrix, bandwidth: int, matrix_bandwidth: int) -> SparseMatrix | None:
    """Return the upper band of the inverse, or None if it is wider than `bandwidth`.

    Each block of rows is taken from the inverse of a window that extends `bandwidth` beyond it on both sides.
    """
    size = matrix.shape[0]
    row_blocks = []
    for first in range(0, size, bandwidth):
        start = max(first - bandwidth, 0)
        stop = min(first + 2 * bandwidth, size)
        window = np.linalg.inv(matrix[start:stop, start:stop].toarray())
        window_rows = slice(first - start, min(first + bandwidth, size) - start)
        rows = window[window_rows]
        is_significant: BoolMask = np.abs(rows) > _DROP_TOLERANCE * np.sqrt(
            np.outer(window.diagonal()[window_rows], window.diagonal())
        )
        if (start > 0 and is_significant[:, :matrix_bandwidth].any()) or (
            stop < size and is_significant[:, -matrix_bandwidth:].any()
        ):
            return None
        row, column = np.nonzero(is_significant)
        row_blocks.append(sparse.csr_array((rows[row, column], (row, column + start)), shape=(len(rows), size)))
    return sparse.triu(sparse.vstack(row_blocks), format="csr")
