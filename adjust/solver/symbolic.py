"""The symbolic phase of the sparse Cholesky factorization, which all iterations share."""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from adjust.core.arrays import FloatArray, IndexArray, SparseMatrix
from adjust.solver.ordering import dissect_graph

# Copying by slices is faster than by index arrays only for a border this long, with this many entries per slice.
_MIN_SLICED_BORDER_SIZE = 100
_MIN_ENTRIES_PER_SLICE = 300

SlicePairs = list[tuple[slice, slice]]


@dataclass(slots=True)
class Front:
    """A dense frontal matrix. It eliminates the unknowns `start` to `stop` - 1, which couple only to its `border`."""

    start: int
    stop: int
    border: IndexArray
    entries: slice  # its range in the data of the pattern
    flat_indices: IndexArray  # the column-major positions of those entries in the frontal matrix
    children: list[int]
    parent_indices: IndexArray = field(init=False)  # the border's positions in the parent's frontal matrix
    parent_slices: SlicePairs | None = field(init=False)  # the same as contiguous runs, if those are faster

    @property
    def pivot_count(self) -> int:
        return self.stop - self.start

    @property
    def size(self) -> int:
        return self.stop - self.start + len(self.border)


class SymbolicFactorization:
    """The elimination order, the pattern and the fronts of a sparse symmetric matrix.

    Args:
        couplings: One row for each group of unknowns that are coupled in the matrix, such as a design matrix.
        node_of_unknown: The graph node of each unknown, numbered from 0 with no gaps. The unknowns of one node are
            coupled, and stay adjacent in the order.
        positions: Plane coordinates of the nodes, shape (node_count, 2), if known.
    """

    def __init__(
        self, couplings: SparseMatrix, node_of_unknown: IndexArray, positions: FloatArray | None = None
    ) -> None:
        self.size = size = len(node_of_unknown)
        weight = np.bincount(node_of_unknown)
        couplings = sparse.csr_array(couplings)
        incidence = sparse.csr_array(
            (
                np.ones(couplings.nnz, bool),
                node_of_unknown[couplings.indices].astype(np.int32),
                couplings.indptr.copy(),
            ),
            shape=(couplings.shape[0], len(weight)),
        )
        incidence.sum_duplicates()
        graph = sparse.csr_array(incidence.T @ incidence + sparse.eye_array(len(weight), dtype=bool))
        tree = dissect_graph(graph, weight, positions)
        front_of_unknown = tree.front_of_node[node_of_unknown]
        self.order = np.lexsort((node_of_unknown, front_of_unknown)).astype(np.int32)
        self.inverse_order = np.empty(size, np.int32)
        self.inverse_order[self.order] = np.arange(size)
        nodes = sparse.csr_array(
            (np.ones(size, bool), node_of_unknown[self.order].astype(np.int32), np.arange(size + 1, dtype=np.int32)),
            shape=(size, len(weight)),
        )
        # The upper triangle, in elimination order: a row lists the later unknowns that are coupled to its own.
        self.pattern = sparse.triu(nodes @ graph @ nodes.T, format="csr")
        self.pattern.sort_indices()
        self.pattern_rows = np.repeat(np.arange(size, dtype=np.int32), np.diff(self.pattern.indptr))
        self.fronts = self._build_fronts(np.bincount(front_of_unknown, minlength=len(tree.parent)), tree.parent)

    def _build_fronts(self, pivot_counts: IndexArray, parents: IndexArray) -> list[Front]:
        fronts: list[Front] = []
        children: list[list[int]] = [[] for _ in range(len(parents) + 1)]
        local_index = np.empty(self.size, np.int64)
        stop = 0
        for front_index, (pivot_count, parent) in enumerate(zip(pivot_counts.tolist(), parents.tolist(), strict=True)):
            start = stop
            stop = start + pivot_count
            entries = slice(self.pattern.indptr[start], self.pattern.indptr[stop])
            columns = self.pattern.indices[entries]
            coupled = np.concatenate([columns, *(fronts[child].border for child in children[front_index])])
            coupled = np.sort(coupled[coupled >= stop])
            border = np.concatenate([coupled[:1], coupled[1:][coupled[1:] != coupled[:-1]]], dtype=np.intp)
            size = pivot_count + len(border)
            local_index[start:stop] = np.arange(pivot_count)
            local_index[border] = np.arange(pivot_count, size)
            flat_indices = (local_index.take(columns) + size * local_index.take(self.pattern_rows[entries])).astype(
                np.min_scalar_type(size * size)
            )
            fronts.append(Front(start, stop, border, entries, flat_indices, children[front_index]))
            for child in children[front_index]:
                fronts[child].parent_indices = local_index[fronts[child].border]
                fronts[child].parent_slices = _find_contiguous_runs(fronts[child].parent_indices)
            if len(border):
                children[parent].append(front_index)
        return fronts

    def gather_values(self, matrix: SparseMatrix) -> FloatArray:
        """Return the entries of the symmetric `matrix`, in the order of `pattern.data`."""
        matrix = sparse.csr_array(matrix.T if matrix.format == "csc" else matrix)
        matrix.sum_duplicates()
        return gather_entries(matrix, self.order[self.pattern_rows], self.order[self.pattern.indices])


def _find_contiguous_runs(parent_indices: IndexArray) -> SlicePairs | None:
    """Return a border's contiguous runs as slices of the child and of the parent, or None if they are too short."""
    if len(parent_indices) <= _MIN_SLICED_BORDER_SIZE:
        return None
    breaks = (np.flatnonzero(parent_indices[1:] - parent_indices[:-1] != 1) + 1).tolist()
    if len(breaks) ** 2 * _MIN_ENTRIES_PER_SLICE > len(parent_indices) ** 2:
        return None
    starts = [0, *breaks]
    return [
        (slice(start, stop), slice(parent_start, parent_start + stop - start))
        for start, stop, parent_start in zip(
            starts, [*breaks, len(parent_indices)], parent_indices[starts].tolist(), strict=True
        )
    ]


def gather_entries(matrix: SparseMatrix, rows: IndexArray, columns: IndexArray) -> FloatArray:
    """Return the entry of the sparse `matrix` at each pair of `rows` and `columns`."""
    return np.asarray(matrix[rows, columns]).ravel() if len(rows) else np.zeros(0)
