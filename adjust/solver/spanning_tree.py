"""Connected components of a graph, and propagation of values along a spanning tree."""

import numpy as np
lazy from scipy import sparse
lazy from scipy.sparse import csgraph

from adjust.core.arrays import FloatArray, IndexArray, SparseMatrix, compute_line_keys, find_median_indices


def _build_adjacency(node_count: int, start: IndexArray, end: IndexArray) -> SparseMatrix:
    return sparse.csr_array(
        (np.ones(len(start)), (start.astype(np.int32), end.astype(np.int32))), shape=(node_count, node_count)
    )


def label_components(node_count: int, start: IndexArray, end: IndexArray) -> IndexArray:
    """Return the connected component of each of `node_count` nodes, for the edges from `start` to `end`."""
    return csgraph.connected_components(_build_adjacency(node_count, start, end), directed=False)[1]


def propagate_differences(
    values: FloatArray, start: IndexArray, end: IndexArray, differences: FloatArray
) -> FloatArray:
    """Return `values` with each NaN row filled in from a known row, along the path with the fewest edges.

    Args:
        values: Shape (node_count, width), with NaN rows for the unknown nodes. Unreachable nodes stay NaN.
        start: The first node of each edge.
        end: The second node of each edge.
        differences: The value at `end` minus that at `start`, shape (edge_count, width). Parallel edges are
            represented by their median.
    """
    node_count = len(values)
    roots = np.flatnonzero(~np.isnan(values[:, 0]))
    differences = np.where((start < end)[:, None], differences, -differences)
    median_edges = find_median_indices(compute_line_keys(start, end), differences[:, 0])
    keys = compute_line_keys(start, end)[median_edges]
    differences = differences[median_edges]
    graph = _build_adjacency(node_count + 1, np.append(start, np.full(len(roots), node_count)), np.append(end, roots))
    order, parent = csgraph.breadth_first_order(graph, node_count, directed=False)
    descendants = order[1:][parent[order[1:]] != node_count]
    total = np.vstack([values, np.zeros(values.shape[1])])
    sign = np.where(parent[descendants] < descendants, 1, -1)[:, None]
    total[descendants] = sign * differences[np.searchsorted(keys, compute_line_keys(parent[descendants], descendants))]
    parent[parent < 0] = node_count
    # Pointer jumping: each pass doubles the length of the path that a node has summed.
    while (parent != node_count).any():
        total = total + total[parent]
        parent = parent[parent]
    return total[:node_count]
