"""Nested dissection of a graph, vectorized over each level of the separator tree."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from adjust.core.arrays import BoolMask, FloatArray, IndexArray, SparseMatrix, create_mask

MAX_LEAF_WEIGHT = 96  # unknowns; smaller leaves cost Python time, larger ones cost arithmetic and memory
_MAX_TREE_EDGE_RATIO = 1.5  # edges per node; a tree has 1, and a mesh 2 or more
_WIDE_SEPARATOR_SIZE = 12  # nodes; a narrower one is not worth another search


@dataclass
class SeparatorTree:
    """The fronts in postorder: the front of each node, and the parent of each front (-1 for a root)."""

    front_of_node: IndexArray
    parent: IndexArray


def dissect_graph(graph: SparseMatrix, weight: IndexArray, positions: FloatArray | None = None) -> SeparatorTree:
    """Return the tree that splits `graph` recursively by small separators.

    Args:
        graph: A symmetric adjacency matrix, shape (node_count, node_count).
        weight: The number of unknowns in each node.
        positions: Plane coordinates, shape (node_count, 2), if known. They suggest straight cuts.
    """
    node_count = graph.shape[0]
    edges = sparse.csr_array(graph).tocoo()
    start = edges.row[edges.row != edges.col]
    end = edges.col[edges.row != edges.col]
    nodes = np.arange(node_count)
    parent_front = np.full(node_count, -1)
    front_of_node = np.empty(node_count, np.int64)
    parents: list[int] = []
    by_axis = [] if positions is None else [np.argsort(axis, kind="stable") for axis in positions.T]
    while len(nodes):
        remaining = _build_adjacency(start, end, len(nodes))
        _, component = csgraph.connected_components(remaining, connection="strong")
        component_weight = np.bincount(component, weight[nodes])
        component_parent = np.empty(len(component_weight), np.int64)
        component_parent[component] = parent_front
        is_large = (component_weight > MAX_LEAF_WEIGHT) & (np.bincount(component) > 1)
        front = _create_fronts(is_large, component_weight, component_parent, parents)[component]
        is_assigned = ~is_large[component]
        if is_large.any():
            is_assigned |= _find_separators(remaining, start, component, weight[nodes], by_axis)
        front_of_node[nodes[is_assigned]] = front[is_assigned]
        renumbered = np.cumsum(~is_assigned, dtype=np.int32) - 1
        is_remaining_edge = ~(is_assigned.take(start) | is_assigned.take(end))
        start = renumbered.take(start[is_remaining_edge])
        end = renumbered.take(end[is_remaining_edge])
        by_axis = [renumbered[order[~is_assigned[order]]] for order in by_axis]
        nodes = nodes[~is_assigned]
        parent_front = front[~is_assigned]
    return _renumber_in_postorder(front_of_node, parents)


def _build_adjacency(start: IndexArray, end: IndexArray, node_count: int) -> SparseMatrix:
    """Return the adjacency matrix of edges that are sorted by `start`, which needs no format conversion."""
    pointers = np.concatenate([[0], np.cumsum(np.bincount(start, minlength=node_count))]).astype(np.int32)
    return sparse.csr_array(
        (np.ones(len(end)), end.astype(np.int32, copy=False), pointers), shape=(node_count, node_count)
    )


def _create_fronts(is_large: BoolMask, weight: FloatArray, parent_front: IndexArray, parents: list[int]) -> IndexArray:
    """Return each component's front: one for a large component's separator, and shared leaves for small siblings."""
    front = np.empty(len(is_large), np.int64)
    front[is_large] = len(parents) + np.arange(is_large.sum())
    parents += parent_front[is_large].tolist()
    free_capacity = 0.0
    small = np.flatnonzero(~is_large)
    small = small[np.argsort(parent_front[small], kind="stable")]
    for component, parent, size in zip(
        small.tolist(), parent_front[small].tolist(), weight[small].tolist(), strict=True
    ):
        if size > free_capacity or parent != parents[-1]:
            parents.append(parent)
            free_capacity = MAX_LEAF_WEIGHT
        free_capacity -= size
        front[component] = len(parents) - 1
    return front


def _find_separators(
    graph: SparseMatrix, start: IndexArray, component: IndexArray, weight: IndexArray, by_axis: list[IndexArray]
) -> BoolMask:
    """Return a mask of each component's lightest separator, among the median cuts of a few node orders."""
    sizes = np.bincount(component)
    first = np.cumsum(sizes) - sizes
    seeds = _traverse_components(graph, component, _sort_by_component(np.arange(len(component)), component)[first])[
        first + sizes - 1
    ]
    is_forward = start < graph.indices
    edge_start = start[is_forward].astype(np.intp)
    edge_end = graph.indices[is_forward].astype(np.intp)
    best = np.zeros(len(component), bool)
    best_weight = np.full(len(sizes), np.inf)

    def try_cut(order: IndexArray) -> None:
        is_far_side = np.empty(len(component), bool)
        is_far_side[order] = np.arange(len(component)) >= (first + sizes // 2)[component[order]]
        for separator in _find_vertex_covers(edge_start, edge_end, is_far_side):
            separator_weight = np.bincount(component[separator], weight[separator], len(sizes))
            is_better = separator_weight < best_weight
            if is_better.any():
                np.copyto(best, separator, where=is_better[component])
                best_weight[is_better] = separator_weight[is_better]

    try_cut(_traverse_components(graph, component, seeds))
    for order in by_axis:
        try_cut(_sort_by_component(order, component))
    # A branching tree is wide at every distance from its root, but a depth-first order cuts few branches.
    if (
        len(edge_start) < _MAX_TREE_EDGE_RATIO * len(component)
        and np.bincount(component[best]).max(initial=0) > _WIDE_SEPARATOR_SIZE
    ):
        try_cut(_traverse_components(graph, component, seeds, csgraph.depth_first_order))
    return best


def _sort_by_component(order: IndexArray, component: IndexArray) -> IndexArray:
    """Return `order` sorted stably by component. The smallest integer type makes numpy's radix sort fastest."""
    return order[np.argsort(component[order].astype(np.min_scalar_type(component.max())), kind="stable")]


def _traverse_components(
    graph: SparseMatrix,
    component: IndexArray,
    seeds: IndexArray,
    search: Callable[..., IndexArray] = csgraph.breadth_first_order,
) -> IndexArray:
    """Return the nodes by component, in the order of a `search` from its seed. One extra node is the common root."""
    node_count = len(component)
    ends = np.concatenate([graph.indices, seeds], dtype=np.int32)
    pointers = np.concatenate([graph.indptr, [len(ends)]], dtype=np.int32)
    rooted = sparse.csr_array((np.ones(len(ends)), ends, pointers), shape=(node_count + 1, node_count + 1))
    return _sort_by_component(search(rooted, node_count, return_predecessors=False)[1:], component)


def _find_vertex_covers(start: IndexArray, end: IndexArray, is_far_side: BoolMask) -> list[BoolMask]:
    """Return three vertex covers of the cut edges: the near ends, the far ends, and the ends of higher degree."""
    cut = np.flatnonzero(is_far_side.take(start) != is_far_side.take(end))
    start = start[cut]
    end = end[cut]
    near = np.where(is_far_side[start], end, start)
    far = np.where(is_far_side[start], start, end)
    cut_degree = np.bincount(np.concatenate([near, far]), minlength=len(is_far_side))
    higher_degree = np.where(cut_degree[far] > cut_degree[near], far, near)
    return [create_mask(len(is_far_side), ends) for ends in (near, far, higher_degree)]


def _renumber_in_postorder(front_of_node: IndexArray, parents: list[int]) -> SeparatorTree:
    children: list[list[int]] = [[] for _ in range(len(parents) + 1)]
    for front, parent in enumerate(parents):
        children[parent].append(front)
    order = []
    stack = list(children[-1])
    while stack:
        order.append(stack.pop())
        stack += children[order[-1]]
    order.reverse()
    new_index = np.full(len(parents) + 1, -1)
    new_index[order] = np.arange(len(parents))
    return SeparatorTree(new_index[front_of_node], new_index[np.array(parents, int)[order]])
