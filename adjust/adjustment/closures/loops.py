"""Find short, independent loops in a graph, and the lines between its control stations.

Legs are added to the graph in breadth-first order from the control. Each leg that closes a cycle is completed by the
shortest path through the legs added before it. All control stations are merged into one node, which turns a line
between two of them into a loop.
"""

from collections import ChainMap
from collections.abc import Iterable, Iterator, Mapping, MutableMapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from adjust.adjustment.closures.routes import Routes
from adjust.core.arrays import BoolMask, IndexArray, KeyIndex, concatenate_ranges, group_indices

_CONTROL_NODE = 0  # any other station's node is its index plus one
_BATCH_SIZE = 50_000  # closing legs, which bounds the memory of their searches
# A search that is deeper or wider than this continues singly and bidirectionally, so a hub is expanded last.
_MAX_BATCH_DEPTH = 24  # legs
_MAX_BATCH_WIDTH = 200  # legs expanded at one depth
_MAX_COPIED_NEIGHBOURS = 16  # nodes; a larger map of the origin's neighbours is not copied for each search
_MIN_BATCH_SIZE = 20  # searches; fewer are quicker one by one


def find_routes(start: IndexArray, end: IndexArray, is_control: BoolMask) -> Routes:
    """Return one route for each redundant leg. A route ends where it began, or joins two control stations.

    Args:
        start: Station index at one end of each leg, shape (leg_count,). No leg may occur twice.
        end: Station index at the other end.
        is_control: By station.
    """
    direct = is_control[start] & is_control[end]
    graph = _Graph(start[~direct], end[~direct], is_control)
    closing = graph.find_closing_arcs()
    parts = [Routes.from_table(np.column_stack([start[direct], end[direct]]))]
    sort_keys = [np.full(direct.sum(), -1)]
    for closing_indices, cycles in _find_cycles(graph, closing):
        parts.append(Routes.from_table(_convert_to_routes(graph.source_station[cycles], graph.target_station[cycles])))
        sort_keys.append(closing_indices)
    return Routes.join(parts).select(np.argsort(np.concatenate(sort_keys), kind="stable"))


class _Graph:
    """Adjacency lists of arcs (directed legs), sorted by source node and then in the order of the legs."""

    def __init__(self, start: IndexArray, end: IndexArray, is_control: BoolMask) -> None:
        station_node = np.where(is_control, _CONTROL_NODE, np.arange(1, len(is_control) + 1))
        self.node_count = len(is_control) + 1
        near = np.column_stack([start, end]).ravel()
        order = np.argsort(station_node[near], kind="stable")
        self.source_station = near[order]
        self.target_station = near[order ^ 1]
        self.source = station_node[self.source_station]  # nodes
        self.target = station_node[self.target_station]
        arc_index = np.empty(len(order), int)
        arc_index[order] = np.arange(len(order))
        self.reverse_arc = arc_index[order ^ 1]
        self.degree = np.bincount(self.source, minlength=self.node_count)
        self.first_arc = np.append(0, np.cumsum(self.degree))
        self.rank = self._rank_nodes()
        self._arc_lookup = KeyIndex(self.source * self.node_count + self.target)

    def _rank_nodes(self) -> IndexArray:
        """Return each node's position in breadth-first order, starting from the lowest node of each component."""
        _, component = csgraph.connected_components(self._build_adjacency(self.target, self.first_arc), directed=False)
        roots = np.sort(np.unique(component, return_index=True)[1])
        # An extra node, joined to every root, lets one traversal cover all the components.
        target = np.append(self.target, roots)
        rooted = self._build_adjacency(target, np.concatenate((self.first_arc, [len(target)])))
        order = csgraph.breadth_first_order(rooted, self.node_count, return_predecessors=False)[1:]
        component_root = roots[np.argsort(component[roots])]
        rank = np.empty(self.node_count, int)
        rank[order[np.argsort(component_root[component[order]], kind="stable")]] = np.arange(self.node_count)
        return rank

    @staticmethod
    def _build_adjacency(target: IndexArray, first_arc: IndexArray) -> sparse.csr_array:
        size = len(first_arc) - 1
        return sparse.csr_array(
            (np.ones(len(target)), target.astype(np.int32), first_arc.astype(np.int32)), (size, size)
        )

    def find_closing_arcs(self) -> IndexArray:
        """Return the arcs that close a cycle: of a node's arcs to nodes of lower rank, all but the first."""
        backward = np.flatnonzero(self.rank[self.target] < self.rank[self.source])
        closing = backward[1:][self.source[backward[1:]] == self.source[backward[:-1]]]
        return closing[np.argsort(self.rank[self.source[closing]], kind="stable")]

    def find_arcs(self, source: IndexArray, target: IndexArray) -> IndexArray:
        """Return the first arc from each `source` node to its `target` node, or -1."""
        return self._arc_lookup.find(source * self.node_count + target)

    @cached_property
    def as_lists(self) -> tuple[list[int], list[int], list[int]]:
        return self.first_arc.tolist(), self.target.tolist(), self.rank.tolist()


class _Frontier(NamedTuple):
    """The nodes that a batch of searches reached at one depth, sorted by search."""

    search: IndexArray
    arc: IndexArray
    parent: IndexArray  # index into the previous frontier


def _find_cycles(graph: _Graph, closing: IndexArray) -> Iterator[tuple[IndexArray, IndexArray]]:
    """Yield indices into `closing`, with a row of arcs for each: the closing arc, then the path back to its source."""
    is_closed = np.zeros(len(closing), bool)
    for first in range(0, len(closing), _BATCH_SIZE):
        for searches, cycles in _search_batch(graph, closing[first : first + _BATCH_SIZE]):
            is_closed[first + searches] = True
            yield first + searches, cycles
    remaining = np.flatnonzero(~is_closed)
    single_cycles = list(map(_BidirectionalSearch(graph).find_cycle, closing[remaining].tolist()))
    for _, same_length in group_indices(np.array(list(map(len, single_cycles)), int)):
        yield remaining[same_length], np.array([single_cycles[index] for index in same_length.tolist()])


def _search_batch(graph: _Graph, closing: IndexArray) -> Iterator[tuple[IndexArray, IndexArray]]:
    """Search breadth first from each closing arc's target, until a node is adjacent to its source by an earlier arc."""
    origin = graph.source[closing]
    frontiers = [_Frontier(np.arange(len(closing)), closing, np.zeros(0, int))]
    while len(frontiers) < _MAX_BATCH_DEPTH and len(frontiers[-1].search) >= _MIN_BATCH_SIZE:
        frontier = frontiers[-1]
        return_arc = graph.find_arcs(origin[frontier.search], graph.target[frontier.arc])
        arrived = np.flatnonzero((return_arc >= 0) & (return_arc < closing[frontier.search]))
        arrived = arrived[np.unique(frontier.search[arrived], return_index=True)[1]]
        yield (
            frontier.search[arrived],
            np.column_stack([*_trace_paths(frontiers, arrived), graph.reverse_arc[return_arc[arrived]]]),
        )
        is_active = (
            np.bincount(frontier.search, graph.degree[graph.target[frontier.arc]], len(closing)) <= _MAX_BATCH_WIDTH
        )
        is_active[frontier.search[arrived]] = False
        frontiers.append(_expand_frontier(graph, frontiers, np.flatnonzero(is_active[frontier.search]), origin))


def _trace_paths(frontiers: list[_Frontier], indices: IndexArray) -> list[IndexArray]:
    """Return the arcs that led to `indices` of the last frontier, one array per depth."""
    arcs = []
    for frontier in reversed(frontiers[1:]):
        arcs.append(frontier.arc[indices])
        indices = frontier.parent[indices]
    return [frontiers[0].arc[indices], *reversed(arcs)]


def _expand_frontier(graph: _Graph, frontiers: list[_Frontier], indices: IndexArray, origin: IndexArray) -> _Frontier:
    nodes = graph.target[frontiers[-1].arc[indices]]
    arc = concatenate_ranges(graph.first_arc[nodes], graph.degree[nodes])
    parent = np.repeat(indices, graph.degree[nodes])
    search = frontiers[-1].search[parent]
    allowed = np.flatnonzero(graph.rank[graph.target[arc]] < graph.rank[origin[search]])
    # In a breadth-first search, an arc can lead back only to the last two frontiers.
    seen = np.concatenate(
        [frontier.search * graph.node_count + graph.target[frontier.arc] for frontier in frontiers[-2:]]
    )
    keys = search[allowed] * graph.node_count + graph.target[arc[allowed]]
    first = np.unique(np.append(seen, keys), return_index=True)[1]
    new = allowed[first[first >= len(seen)] - len(seen)]
    return _Frontier(search[new], arc[new], parent[new])


class _BidirectionalSearch:
    """Finds the cycle of one closing arc at a time. The origin's neighbours are cached, so a hub is read only once."""

    def __init__(self, graph: _Graph) -> None:
        self._graph = graph
        self._origin = -1
        self._next_arc = 0
        self._neighbour_arcs: dict[int, int] = {}  # by node: the earlier arc from the origin that reaches it
        self._neighbour_degree = 0  # summed over those nodes
        self._shortcuts: dict[tuple[int, ...], list[int]] = {}  # by start nodes: a path of two arcs between them

    def find_cycle(self, closing: int) -> list[int]:
        graph = self._graph
        _, target, _ = graph.as_lists
        self._add_earlier_arcs(closing)
        ends = (target[closing], *self._neighbour_arcs) if len(self._neighbour_arcs) <= _MAX_COPIED_NEIGHBOURS else ()
        if shortcut := self._shortcuts.get(ends):
            return [closing, *shortcut, int(graph.reverse_arc[self._neighbour_arcs[target[shortcut[-1]]]])]
        cycle = self._search(closing)
        if ends and len(cycle) == 4:  # none shorter can appear later
            self._shortcuts[ends] = cycle[1:-1]
        return cycle

    def _add_earlier_arcs(self, closing: int) -> None:
        first_arc, target, rank = self._graph.as_lists
        if (origin := int(self._graph.source[closing])) != self._origin:
            self._origin = origin
            self._next_arc = first_arc[origin]
            self._neighbour_arcs = {}
            self._neighbour_degree = 0
        for arc in range(self._next_arc, closing):
            node = target[arc]
            if rank[node] < rank[origin] and node not in self._neighbour_arcs:
                self._neighbour_arcs[node] = arc
                self._neighbour_degree += first_arc[node + 1] - first_arc[node]
        self._next_arc = closing

    def _search(self, closing: int) -> list[int]:
        """Return the arcs of the shortest cycle through `closing`, always expanding the frontier with fewer arcs."""
        graph = self._graph
        first_arc, target, rank = graph.as_lists
        start = target[closing]
        # By node, the arc that reached it: from the closing arc's target, and from the origin.
        outward = {start: closing}
        is_hub = len(self._neighbour_arcs) > _MAX_COPIED_NEIGHBOURS
        inward = ChainMap({}, self._neighbour_arcs) if is_hub else dict(self._neighbour_arcs)
        sides = outward, inward
        frontiers: list[Iterable[int]] = [[start], self._neighbour_arcs]
        degrees = [first_arc[start + 1] - first_arc[start], self._neighbour_degree]
        meeting = start if start in inward else None
        while meeting is None:
            side = int(degrees[1] < degrees[0])
            frontiers[side], meeting = _expand_side(
                graph, frontiers[side], sides[side], sides[1 - side], rank[self._origin]
            )
            degrees[side] = sum(first_arc[node + 1] - first_arc[node] for node in frontiers[side])
        path_out = _trace_path(graph, outward, meeting, self._origin)
        path_back = _trace_path(graph, inward, meeting, self._origin)
        return [*path_out, *graph.reverse_arc[path_back[::-1]].tolist()]


def _expand_side(
    graph: _Graph,
    frontier: Iterable[int],
    visited: MutableMapping[int, int],
    other_visited: Mapping[int, int],
    rank_limit: int,
) -> tuple[list[int], int | None]:
    """Return the next frontier, or else the node at which it meets `other_visited`."""
    first_arc, target, rank = graph.as_lists
    next_frontier = []
    for node in frontier:
        for arc in range(first_arc[node], first_arc[node + 1]):
            reached = target[arc]
            if rank[reached] < rank_limit and reached not in visited:
                visited[reached] = arc
                if reached in other_visited:
                    return [], reached
                next_frontier.append(reached)
    return next_frontier, None


def _trace_path(graph: _Graph, reached_by: Mapping[int, int], node: int, origin: int) -> list[int]:
    arcs = []
    while node != origin:
        arcs.append(reached_by[node])
        node = int(graph.source[arcs[-1]])
    return arcs[::-1]


def _convert_to_routes(source_station: IndexArray, target_station: IndexArray) -> IndexArray:
    """Return cycles as rows of stations, starting where a cycle passes between two controls, or else at its lowest."""
    jumps = source_station != np.roll(target_station, 1, axis=1)
    first = np.where(jumps.any(axis=1), jumps.argmax(axis=1), source_station.argmin(axis=1))
    order = (first[:, None] + np.arange(source_station.shape[1])) % source_station.shape[1]
    stations = np.column_stack(
        [np.take_along_axis(source_station, order, 1), np.take_along_axis(target_station, order[:, -1:], 1)]
    )
    is_closed = stations[:, 0] == stations[:, -1]
    backwards = np.where(is_closed, stations[:, -2] < stations[:, 1], stations[:, -1] < stations[:, 0])
    return np.where(backwards[:, None], stations[:, ::-1], stations)
