"""The precision of the pairs that the project's `relative` key requests."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from adjust.adjustment.results.analysis import Analysis
from adjust.adjustment.results.lines import Lines
from adjust.adjustment.results.quantities.all_pairs import PairSearch, search_all_pairs
from adjust.adjustment.results.quantities.relative import (
    PairPrecisions,
    compute_grid_vectors,
    compute_relative_precision,
    rank_pairs,
)
from adjust.core.arrays import FloatArray, compute_line_keys
from adjust.model.project.keys.requests import AllPairs, Boundary, Pair


def compute_requested_pairs(analysis: Analysis) -> tuple[PairPrecisions, PairSearch | None]:
    """Return the named pairs in input order, then the others worst first; and the statistics of any `all` search."""
    requests = analysis.survey.settings.relative
    pairs = [request for request in requests if isinstance(request, Pair)]
    sides = [side for request in requests if isinstance(request, Boundary) for side in request.list_sides()]
    lines = _look_up_lines(analysis, [*(pair.stations for pair in pairs), *sides])
    blocks = analysis.precision.full_covariance.compute_pair_blocks(lines.start, lines.end)
    search = None
    if any(isinstance(request, AllPairs) for request in requests):
        worst_pairs, search = search_all_pairs(analysis)
        lines = Lines(np.append(lines.start, worst_pairs.lines.start), np.append(lines.end, worst_pairs.lines.end))
        blocks = np.vstack([blocks, worst_pairs.blocks])
    order = _order_pairs(lines, compute_relative_precision(analysis, lines, blocks).score, named_count=len(pairs))
    relative = compute_relative_precision(analysis, Lines(lines.start[order], lines.end[order]), blocks[order])
    return _apply_pair_directions(analysis, relative, pairs), search


def _look_up_lines(analysis: Analysis, pairs: Sequence[Sequence[str]]) -> Lines:
    indices = [[analysis.station_index_by_name[name] for name in pair] for pair in pairs]
    return Lines(*np.array(indices, int).reshape(-1, 2).T)


def _order_pairs(lines: Lines, scores: FloatArray, named_count: int) -> FloatArray:
    """Return the output order. A side that two boundaries share is listed once."""
    first = (
        np.unique(compute_line_keys(lines.start[named_count:], lines.end[named_count:]), return_index=True)[1]
        + named_count
    )
    others = first[rank_pairs(Lines(lines.start[first], lines.end[first]), scores[first])]
    return np.append(np.arange(named_count), others)


def _apply_pair_directions(analysis: Analysis, relative: PairPrecisions, pairs: Sequence[Pair]) -> PairPrecisions:
    """Apply each pair's `along` and `limit`. That limit applies across the direction, and replaces the project's."""
    along = relative.along.copy()
    for row, pair in enumerate(pairs):
        if pair.along is not None:
            along[row] = _resolve_bearing(analysis, pair.along) % math.tau
    relative = replace(relative, along=along)
    across = analysis.limits.compute_half_width(relative.sigma_across)
    uncertainty = relative.uncertainty.copy()
    limit = relative.limit.copy()
    for row, pair in enumerate(pairs):
        if pair.limit:
            uncertainty[row] = across[row]
            limit[row] = np.nan if np.isnan(across[row]) else pair.limit.evaluate(relative.length[row])
    return replace(relative, uncertainty=uncertainty, limit=limit)


def _resolve_bearing(analysis: Analysis, along: float | tuple[str, ...]) -> float:
    if not isinstance(along, tuple):
        return along
    line = _look_up_lines(analysis, [along])
    (east,), (north,) = compute_grid_vectors(analysis, line.start, line.end)
    return float(np.arctan2(east, north)) if east or north else np.nan
