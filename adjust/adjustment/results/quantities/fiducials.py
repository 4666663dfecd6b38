"""The distances between fiducial points, as surveyed and as the cadastre lists them."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
lazy from scipy.spatial import KDTree

from adjust.adjustment.results.analysis import Analysis
from adjust.adjustment.results.columns import EAST, PLAN, FrozenColumns
from adjust.core.arrays import BoolMask, FloatArray, IndexArray
from adjust.core.codes.adjustment import FIDUCIALS_NOT_COMPARED
from adjust.core.diagnostic import Diagnostic
from adjust.core.i18n.messages import format_list, format_message
from adjust.model.observations import kinds
from adjust.model.project.fiducials import compute_line_scale, identify_projection
from adjust.model.project.keys.tolerance_presets import compute_cadastral_tolerance
from adjust.solver.spanning_tree import label_components

DEFAULT_TERRAIN = "difficult"  # has the widest limits, so a distance that exceeds them exceeds those of any terrain
_MAX_NEIGHBOUR_COUNT = 11  # gives every pair of up to 12 points, and a linear number of pairs beyond that


@dataclass(frozen=True, eq=False, kw_only=True)
class FiducialDistances(FrozenColumns):
    """One row for each pair. Both lengths are in metres on the ellipsoid, independent of map scale and height."""

    start: IndexArray
    end: IndexArray
    surveyed: FloatArray
    listed: FloatArray
    limit: FloatArray
    terrain: str

    @property
    def difference(self) -> FloatArray:
        return self.surveyed - self.listed

    @property
    def exceeded(self) -> BoolMask:
        return np.abs(self.difference) > self.limit


def compute_fiducial_distances(analysis: Analysis) -> tuple[FiducialDistances, list[Diagnostic]]:
    """Return the distances, and a warning for the fiducial points that are compared with no other."""
    stations = analysis.survey.stations
    listed = {} if analysis.planned else stations.fiducials
    start, end = _select_pairs(analysis, sorted(listed)) if listed else np.zeros((2, 0), int)
    surveyed = analysis.model.geometry.compute_ellipsoid_distance(start, end).value if len(start) else np.zeros(0)
    ends = [(listed[first], listed[second]) for first, second in zip(start.tolist(), end.tolist(), strict=True)]
    lengths = np.array([np.hypot(*np.subtract(*pair)) / compute_line_scale(*pair) for pair in ends], float)
    terrain = analysis.limits.terrain or DEFAULT_TERRAIN
    limit = compute_cadastral_tolerance(surveyed, terrain)
    distances = FiducialDistances(start=start, end=end, surveyed=surveyed, listed=lengths, limit=limit, terrain=terrain)
    unpaired = np.setdiff1d(np.array(list(listed), int), np.append(start, end))
    if not len(unpaired):
        return distances, []
    warning = format_message(
        "fiducial_e and fiducial_n have no effect for {names}: a distance is compared between two points that the "
        "survey joins, that are listed on one plane, and that are not both fixed",
        names=format_list(stations.get_names(unpaired)),
    )
    return distances, [FIDUCIALS_NOT_COMPARED.create(warning, stations=stations.get_names(unpaired))]


def _select_pairs(analysis: Analysis, listed: list[int]) -> IndexArray:
    """Return the station indices of the pairs to compare, shape (2, pair_count)."""
    stations = analysis.survey.stations
    selection = analysis.network.selection
    reached = selection.layout.get_coordinates(selection.active)[:, EAST]
    fixed = set(np.flatnonzero(selection.fixed[:, PLAN].all(axis=1)).tolist())
    part = _label_components(analysis)
    groups: dict[tuple[str, int], list[int]] = {}
    for station in (station for station in listed if reached[station]):
        plane = identify_projection(stations.names[station], stations.fiducials[station])
        groups.setdefault((plane, part[station]), []).append(station)
    pairs = (pair for members in groups.values() for pair in _pair_neighbours(members, analysis.model.coordinates))
    return np.array([pair for pair in pairs if not fixed.issuperset(pair)], int).reshape(-1, 2).T


def _label_components(analysis: Analysis) -> IndexArray:
    """Label the connected components. Under a free datum, the distance between two components is undefined."""
    selection = analysis.network.selection
    station_count = selection.layout.station_count
    if not analysis.network.inner_constraints:
        return np.zeros(station_count, int)
    rows = selection.rows[selection.used & kinds.DETERMINES_PLAN[selection.rows.kind]]
    ends = np.append(rows.to, rows.back)
    return label_components(station_count, np.tile(rows.at, 2)[ends >= 0], ends[ends >= 0])


def _pair_neighbours(members: list[int], coordinates: FloatArray) -> list[tuple[int, int]]:
    if len(members) <= _MAX_NEIGHBOUR_COUNT + 1:
        return list(combinations(members, 2))
    points = coordinates[members, PLAN]
    _, nearest = KDTree(points).query(points, _MAX_NEIGHBOUR_COUNT + 1)
    pairs = ((members[row], members[other]) for row, others in enumerate(nearest) for other in others)
    return sorted({(min(pair), max(pair)) for pair in pairs if pair[0] != pair[1]})
