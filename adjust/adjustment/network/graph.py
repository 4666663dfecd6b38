"""The graph of stations and observations, and its weak links: the bridges and the articulation points."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
lazy import networkx

from adjust.core.arrays import BoolMask, compute_line_keys, create_mask
from adjust.model.observations import kinds
from adjust.model.project.survey import Survey

_GROUND_NODE = -1  # joined to all control, so that a path from one control station to another is a loop
_MIN_NESTED_SIZE = 4  # the fewest stations that close a loop on their anchor and have two more attached to it
_MAX_NESTING_DEPTH = 5  # each link lists all stations beyond it, so a long chain of loops would be quadratic


@dataclass(frozen=True)
class WeakLink:
    """One station, or one line, whose loss would disconnect other stations from the control.

    Attributes:
        stations: The station; or the two ends of the line, with the one nearer the control first.
        hanging: The stations that would be disconnected, sorted by name.
        coordinates: `en` or `h` if the link is weak only in plan or only in height. Empty if it is weak in all that
            the network measures.
    """

    stations: tuple[str, ...]
    hanging: tuple[str, ...]
    coordinates: str = ""


def build_observation_graph(survey: Survey) -> networkx.MultiGraph:
    """Return the graph of `survey`, with a node for each station and an edge for each line of each observation."""
    stations = survey.stations
    rows = survey.observations
    graph = networkx.MultiGraph()
    keys = ("e", "n", "h")
    positions = stations.input_coordinates
    if not survey.settings.frame.has_grid:
        keys = ("longitude", "latitude", "h")
        positions = np.column_stack([np.degrees(positions[:, :2]), positions[:, 2]])
    for name, position, fixed in zip(stations.names, positions.tolist(), stations.fixed.tolist(), strict=True):
        known = {key: value for key, value in zip(keys, position, strict=True) if not np.isnan(value)}
        graph.add_node(
            name, **known, fixed="".join(letter for letter, is_fixed in zip("enh", fixed, strict=True) if is_fixed)
        )
    for index in np.flatnonzero(rows.to >= 0).tolist():
        attributes = {
            "kind": kinds.KEYS[rows.kind[index]],
            "source": survey.format_source(index),
            "use": bool(rows.use[index]),
        }
        for target in (rows.back[index], rows.to[index]):
            if target >= 0:
                graph.add_edge(stations.names[rows.at[index]], stations.names[target], key=index, **attributes)
    return graph


def find_weak_links(survey: Survey, used: BoolMask) -> list[WeakLink]:
    """Return the weak links among the observations in the mask `used`, with the largest dependent part first.

    A side shot depends on its one line by design, and is not listed. Plan and height are searched separately, since a
    benchmark or a levelled line determines nothing in plan.
    """
    kind = survey.observations.kind
    east, north, up = survey.stations.fixed.T
    in_plan = used & kinds.DETERMINES_PLAN[kind]
    in_height = used & kinds.DETERMINES_HEIGHT[kind] & (survey.settings.dimension != 2)
    plan = set(_find_links(survey, in_plan, east | north))
    height = set(_find_links(survey, in_height, up))
    links = plan | height
    if in_plan.any() and in_height.any():
        links = plan & height
        links |= {replace(link, coordinates="en") for link in plan - height}
        links |= {replace(link, coordinates="h") for link in height - plan}
    return sorted(links, key=lambda link: (-len(link.hanging), link.stations, link.hanging, link.coordinates))


def _find_links(survey: Survey, used: BoolMask, fixed: BoolMask) -> list[WeakLink]:
    graph = _build_line_graph(survey, used)
    control = set(np.flatnonzero(_find_control_stations(survey, used, fixed)).tolist())
    links: list[WeakLink] = []
    for stations in list(networkx.connected_components(graph)):
        component = graph.subgraph(stations).copy()
        links += _iter_dependent_parts(_find_core(component, control & stations), component, survey.stations.names)
    return links


def _build_line_graph(survey: Survey, used: BoolMask) -> networkx.Graph:
    rows = survey.observations[used]
    start = np.tile(rows.at, 2)
    end = np.append(rows.to, rows.back)
    start = start[end >= 0]
    end = end[end >= 0]
    distinct = np.unique(compute_line_keys(start, end), return_index=True)[1]
    return networkx.Graph(zip(start[distinct].tolist(), end[distinct].tolist(), strict=True))


def _find_control_stations(survey: Survey, used: BoolMask, fixed: BoolMask) -> BoolMask:
    rows = survey.observations
    weighted = create_mask(len(survey.stations), rows.at[used & kinds.COORDINATE[rows.kind]])
    return (fixed | weighted) & (survey.settings.datum != "released")


def _find_core(component: networkx.Graph, control: set[int]) -> set[int]:
    """Return the stations between control, or on a loop through its one station; else the largest biconnected set."""
    if not control:
        return max(networkx.biconnected_components(component), key=len)
    if len(control) == 1:
        loops = [block for block in networkx.biconnected_components(component) if block & control and len(block) > 2]
        return control.union(*loops)
    grounded = component.copy()
    grounded.add_edges_from((_GROUND_NODE, station) for station in control)
    return next(block for block in networkx.biconnected_components(grounded) if _GROUND_NODE in block) - {_GROUND_NODE}


def _find_first_loops(component: networkx.Graph, anchor: int) -> set[int]:
    """Return the stations that bridges join to `anchor`, and the loops at which those bridges end."""
    blocks = list(networkx.biconnected_components(component))
    single_lines = networkx.Graph(tuple(block) for block in blocks if len(block) == 2)
    single_lines.add_node(anchor)
    reached: set[int] = networkx.node_connected_component(single_lines, anchor)
    return reached.union(*(block for block in blocks if not reached.isdisjoint(block)))


def _iter_dependent_parts(
    core: set[int], component: networkx.Graph, names: list[str], depth: int = 1
) -> Iterator[WeakLink]:
    """Yield a link for each part outside `core`, and for the parts nested in it. An open traverse is one link."""
    for hanging in networkx.connected_components(component.subgraph(component.nodes - core)):
        if len(hanging) > 1:
            ties = list(networkx.edge_boundary(component, hanging))
            inner, anchor = ties[0]
            link = (names[anchor], names[inner]) if len(ties) == 1 else (names[anchor],)
            yield WeakLink(link, tuple(sorted(names[station] for station in hanging)))
            if depth < _MAX_NESTING_DEPTH and len(hanging) >= _MIN_NESTED_SIZE:
                branch = component.subgraph(hanging | {anchor}).copy()
                yield from _iter_dependent_parts(_find_first_loops(branch, anchor), branch, names, depth + 1)
