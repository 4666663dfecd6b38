"""The record of approximate coordinates, and the helpers that their computations share."""

from dataclasses import dataclass, field

import numpy as np

from adjust.core.arrays import BoolMask, FloatArray, IndexArray
from adjust.model.observations import kinds
from adjust.model.observations.table import Observations
from adjust.solver.spanning_tree import label_components


@dataclass
class Approximation:
    """Approximate coordinates, and the ambiguities that were met in computing them.

    Attributes:
        coordinates: Positions with shape (station_count, 3); NaN where none was determined.
        mirrors: By station index with a mirror ambiguity, its two horizontal positions (2, 2), or None if not known.
        mirror_heights: Indices of the stations with two possible heights.
        anchors: Indices of the parameters that define arbitrary local frames.
        arbitrary_handedness: Whether the handedness of such a frame was chosen arbitrarily.
        marginal_mirrors: Indices of the stations whose hints barely resolved their mirror ambiguity.
        evaluation_count: How often a station's loci were computed: a machine-independent measure of cost.
    """

    coordinates: FloatArray
    mirrors: dict[int, FloatArray | None] = field(default_factory=dict)
    mirror_heights: list[int] = field(default_factory=list)
    anchors: list[int] = field(default_factory=list)
    arbitrary_handedness: bool = False
    marginal_mirrors: list[int] = field(default_factory=list)
    evaluation_count: int = 0

    @property
    def ambiguous_stations(self) -> list[int]:
        """Indices of the stations that have no position because of an unresolved mirror ambiguity."""
        return [station for station in self.mirrors if np.isnan(self.coordinates[station, 0])]


def split_input_coordinates(
    control: FloatArray, input_coordinates: FloatArray, reached: BoolMask, trust_input: bool
) -> tuple[FloatArray, FloatArray]:
    """Return all the coordinates in the input (the hints), and those of them that need not be recomputed."""
    hints = drop_partial_positions(np.where(np.isnan(control), input_coordinates, control))
    return hints, np.where(~reached | trust_input, hints, drop_partial_positions(control))


def drop_partial_positions(positions: FloatArray) -> FloatArray:
    """Return `positions` with both horizontal coordinates NaN wherever one is."""
    result = positions.copy()
    result[np.isnan(positions[:, :2]).any(axis=1), :2] = np.nan
    return result


def label_horizontal_components(rows: Observations, members: BoolMask) -> IndexArray:
    """Return each station's connected component under the horizontal observations; -1 outside the mask `members`."""
    component, _, _ = label_incidence_graph(rows[kinds.DETERMINES_PLAN[rows.kind]], members)
    return np.where(members, component[: len(members)], -1)


def label_incidence_graph(rows: Observations, members: BoolMask) -> tuple[IndexArray, IndexArray, IndexArray]:
    """Label the components of the graph that links each station in the mask `members` to its observations.

    Its nodes are the stations, followed by one for each direction set and each other observation. So the directions of
    one set are connected through their orientation, even from a station that is no member.

    Returns:
        The component of each node; and, for the `at`, `to` and `back` of all `rows`, the observation's node and the
        station (-1 for none).
    """
    first_row_node = rows.orientation.max(initial=0) + 1
    nodes = len(members) + np.where(rows.orientation >= 0, rows.orientation, first_row_node + np.arange(len(rows)))
    nodes, stations = np.tile(nodes, 3), np.concatenate([rows.at, rows.to, rows.back])
    is_member = np.append(members, False)[stations]
    component = label_components(int(nodes.max(initial=len(members))) + 1, nodes[is_member], stations[is_member])
    return component, nodes, stations
