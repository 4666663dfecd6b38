"""Detection of one mark under two names: stations that adjust to the same position, with no tie between them."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
lazy from scipy.sparse.csgraph import connected_components
lazy from scipy.spatial import KDTree

from adjust.adjustment.results.analysis import Analysis
from adjust.adjustment.results.columns import EAST, HEIGHT, PLAN
from adjust.core.arrays import BoolMask, FloatArray, IndexArray, compute_line_keys, create_mask
from adjust.core.codes.adjustment import COINCIDENT_STATIONS
from adjust.core.diagnostic import Diagnostic
from adjust.core.i18n.messages import format_list, format_message

_MAX_SEPARATION_IN_SIGMAS = 4.0  # between two determinations of one point
_MIN_SEPARATION_LIMIT = 0.001  # metres; closer marks cannot be distinguished
_MAX_SEPARATION_LIMIT = 0.05  # metres; stations farther apart are two marks, whatever their sigmas
_MAX_TIE_LENGTH = 0.5  # horizontal metres; such a line joins a mark to its pole, its tripod or its eccentric
_NEIGHBOUR_COUNT = 4
_MAX_LISTED_PAIRS = 5


def check_coincident_stations(
    analysis: Analysis, at: IndexArray, to: IndexArray, length: FloatArray
) -> Iterator[Diagnostic]:
    """Yield a diagnostic for coincident stations. `at`, `to` and `length` (metres) describe the horizontal lines."""
    pairs = _find_coincident_pairs(analysis)
    if not len(pairs):
        return
    station_count = len(analysis.survey.stations)
    rows = analysis.solution.equations.rows
    is_intentional = _is_connected(pairs, at[length < _MAX_TIE_LENGTH], to[length < _MAX_TIE_LENGTH], station_count)
    is_intentional |= _is_observed(pairs, rows.at, rows.to)
    is_intentional |= _is_observed(pairs, rows.back, rows.to)
    is_intentional |= _has_same_neighbours(pairs, at, to, station_count)
    # A free station is often set up again at an earlier position. It has no mark, so it is never a target.
    unmarked = ~create_mask(station_count, rows.to, rows.back) & np.isnan(
        analysis.survey.stations.input_coordinates[:, EAST]
    )
    is_intentional |= unmarked[pairs].all(axis=1)
    if analysis.network.inner_constraints:  # each free component has a separate frame
        is_intentional |= ~_is_connected(pairs, at, to, station_count)
    pairs = pairs[~is_intentional]
    if len(pairs):
        # Only the pairs that the listing shows need their sources.
        texts = [_describe_pair(analysis, pair) for pair in pairs[:_MAX_LISTED_PAIRS]] + [""] * (
            len(pairs) - _MAX_LISTED_PAIRS
        )
        text = format_message(
            "these stations adjust to the same position: {pairs}; if they are one mark, give it one name, so that"
            " its observations check each other",
            pairs=format_list(texts, _MAX_LISTED_PAIRS),
        )
        yield COINCIDENT_STATIONS.create(text, stations=analysis.survey.stations.get_names(np.unique(pairs)))


def _find_coincident_pairs(analysis: Analysis) -> IndexArray:
    """Return the station pairs, shape (pair_count, 2), whose horizontal and vertical separations are insignificant."""
    stations = analysis.stations
    known = stations.adjusted | analysis.network.selection.fixed
    positioned = np.flatnonzero(known[:, PLAN].all(axis=1) & np.isfinite(stations.coordinates[:, PLAN]).all(axis=1))
    pairs = positioned[_find_close_pairs(stations.plane_coordinates[positioned, PLAN])]
    pairs = pairs[stations.adjusted[pairs, PLAN].any(axis=(1, 2))]
    # Use a priori sigmas: a blunder elsewhere inflates σ₀, and chance can shrink it.
    scale = _MAX_SEPARATION_IN_SIGMAS / np.sqrt(analysis.precision.variance_factor or 1)

    def compute_limit(sigma: FloatArray) -> FloatArray:
        return np.clip(scale * np.hypot(*np.nan_to_num(sigma[pairs]).T), _MIN_SEPARATION_LIMIT, _MAX_SEPARATION_LIMIT)

    first, second = pairs.T
    east, north, height_difference = analysis.model.geometry.compute_steps(
        stations.coordinates[first], stations.coordinates[second]
    ).T
    is_vertically_separate = np.abs(height_difference) > np.where(
        known[pairs, HEIGHT].all(axis=1), compute_limit(stations.sigma[:, HEIGHT]), _MAX_TIE_LENGTH
    )
    return pairs[(np.hypot(east, north) <= compute_limit(stations.ellipse.a)) & ~is_vertically_separate]


def _has_close_candidates(points: FloatArray) -> bool:
    """Test cheaply for close `points`, which share a cell in one of four grids that are shifted by half a cell."""
    cells = (points - points.min(axis=0, initial=np.inf)) / (2 * _MAX_SEPARATION_LIMIT)
    for shift in ((0, 0), (0, 0.5), (0.5, 0), (0.5, 0.5)):
        east, north = np.floor(cells + shift).astype(np.int64).T
        if not np.diff(np.sort((east << 32) + north)).all():
            return True
    return False


def _find_close_pairs(points: FloatArray) -> IndexArray:
    if not _has_close_candidates(points):  # avoids importing scipy.spatial in most jobs
        return np.empty((0, 2), int)
    _, neighbours = KDTree(points).query(points, _NEIGHBOUR_COUNT, distance_upper_bound=_MAX_SEPARATION_LIMIT)
    indices = np.broadcast_to(np.arange(len(points))[:, None], neighbours.shape)
    is_pair = (neighbours < len(points)) & (neighbours > indices)
    return np.column_stack([indices[is_pair], neighbours[is_pair]])


def _is_connected(pairs: IndexArray, at: IndexArray, to: IndexArray, station_count: int) -> BoolMask:
    """Return, for each of `pairs`, whether a path along the lines from `at` to `to` joins its stations."""
    lines = sparse.coo_array((np.ones(len(at), bool), (at, to)), shape=(station_count, station_count))
    component = connected_components(lines, directed=False)[1]
    first, second = pairs.T
    return component[first] == component[second]


def _is_observed(pairs: IndexArray, at: IndexArray, to: IndexArray) -> BoolMask:
    return np.isin(compute_line_keys(*pairs.T), compute_line_keys(at, to))


def _has_same_neighbours(pairs: IndexArray, at: IndexArray, to: IndexArray, station_count: int) -> BoolMask:
    """Detect pairs such as a point that one set-up shot twice, for which one name would add no check."""
    ends = np.append(at, to), np.append(to, at)
    neighbours = sparse.csr_array((np.ones(2 * len(at), bool), ends), shape=(station_count, station_count))
    first, second = pairs.T
    return (neighbours[first] != neighbours[second]).sum(axis=1) == 0


def _describe_pair(analysis: Analysis, pair: IndexArray) -> str:
    survey = analysis.survey
    rows = survey.observations

    def describe_station(station: int) -> str:
        mentions = np.flatnonzero((rows.at == station) | (rows.to == station) | (rows.back == station))
        name = survey.stations.names[station]
        return f"{name} ({survey.format_source(mentions[0])})" if len(mentions) else name

    return " = ".join(map(describe_station, pair.tolist()))
