"""The search for the least precise of all station pairs, without inverting the normal matrix.

Stations are examined in order of decreasing sigma, and one solve per coordinate pairs a station with all later ones.
A pair's semi-major axis is at most the sum of its stations', so the next station bounds all remaining pairs. The
search ends when that bound cannot change the result.
"""

from dataclasses import dataclass

import numpy as np

from adjust.adjustment.results.analysis import Analysis
from adjust.adjustment.results.columns import EAST, HEIGHT, PLAN, Ellipses
from adjust.adjustment.results.lines import Lines
from adjust.adjustment.results.quantities.relative import compute_relative_precision, rank_pairs
from adjust.core.arrays import FloatArray, IndexArray

MAX_LISTED_PAIRS = 5000  # all the pairs of 100 stations
MAX_EXAMINED_PAIRS = 25_000_000  # examined stations times all stations: enough for a whole network of 5,000


@dataclass(frozen=True)
class PairSearch:
    """The statistics of the search over all pairs."""

    pair_count: int  # excluding pairs of two fixed stations
    examined_count: int  # stations, each with all its pairs
    exceeded_count: int  # examined pairs beyond their limit, listed or not
    is_complete: bool  # whether the listed pairs are proven to be the worst
    untested_count: int  # pairs that were not examined, and that the bound does not prove to pass


@dataclass(frozen=True)
class RankedPairs:
    lines: Lines
    blocks: FloatArray  # as `compute_relative_precision` takes them
    scores: FloatArray

    def merge(self, others: RankedPairs) -> RankedPairs:
        """Return the worst MAX_LISTED_PAIRS of these pairs and `others`, the worst first."""
        start = np.append(self.lines.start, others.lines.start)
        end = np.append(self.lines.end, others.lines.end)
        scores = np.append(self.scores, others.scores)
        selected = rank_pairs(Lines(start, end), scores)[:MAX_LISTED_PAIRS]
        return RankedPairs(
            Lines(start[selected], end[selected]), np.vstack([self.blocks, others.blocks])[selected], scores[selected]
        )

    @property
    def min_score(self) -> float:
        """The score that another pair needs to be listed."""
        return float(self.scores[-1]) if len(self.scores) == MAX_LISTED_PAIRS else -np.inf


def search_all_pairs(analysis: Analysis) -> tuple[RankedPairs, PairSearch]:
    """Return the worst pairs of the network, and the statistics of the search."""
    order, bounds, adjusted_count = _sort_by_uncertainty(analysis)
    covariance = analysis.precision.full_covariance
    has_limit = analysis.limits.has_pair_limit and _has_horizontal_unknowns(analysis)
    passing_score = 1.0 if has_limit else np.inf
    worst = RankedPairs(Lines(np.zeros(0, int), np.zeros(0, int)), np.zeros((0, 3, 3)), np.zeros(0))
    exceeded_count = 0
    examined_count = 0
    for batch in covariance.iter_batches(min(adjusted_count, MAX_EXAMINED_PAIRS // max(len(order), 1))):
        if bounds[examined_count] < min(worst.min_score, passing_score):
            break
        later = order[examined_count:]
        covariances = covariance.compute_blocks(later, order[batch])
        row, column = np.nonzero(np.arange(len(later))[:, None] > np.arange(batch.stop - examined_count))
        lines = Lines(np.minimum(later[row], later[column]), np.maximum(later[row], later[column]))
        blocks = covariances[row, :, column]
        blocks = np.where((later[row] == lines.start)[:, None, None], blocks, blocks.swapaxes(1, 2))
        relative = compute_relative_precision(analysis, lines, blocks)
        exceeded_count += int(relative.exceeded.sum())
        scores = relative.score
        listed = scores >= worst.min_score
        worst = worst.merge(RankedPairs(Lines(lines.start[listed], lines.end[listed]), blocks[listed], scores[listed]))
        examined_count = batch.stop
    remaining_bound = bounds[examined_count] if examined_count < adjusted_count else -np.inf
    fixed_count = len(order) - adjusted_count
    return worst, PairSearch(
        pair_count=_count_pairs(adjusted_count, fixed_count),
        examined_count=examined_count,
        exceeded_count=exceeded_count,
        is_complete=bool(remaining_bound <= worst.min_score),
        untested_count=_count_pairs(adjusted_count - examined_count, fixed_count)
        if remaining_bound > passing_score
        else 0,
    )


def _count_pairs(adjusted_count: int, fixed_count: int) -> int:
    return adjusted_count * (adjusted_count - 1) // 2 + adjusted_count * fixed_count


def _has_horizontal_unknowns(analysis: Analysis) -> bool:
    return bool(analysis.stations.adjusted[:, PLAN].any())


def _sort_by_uncertainty(analysis: Analysis) -> tuple[IndexArray, FloatArray, int]:
    """Return the stations by decreasing sigma, a bound on the pair scores from each one on, and the adjusted count.

    The stations are those with a horizontal position, or in a levelling network those with a height.
    """
    stations = analysis.stations
    in_plan = _has_horizontal_unknowns(analysis)
    known = np.flatnonzero(~np.isnan(stations.sigma[:, EAST if in_plan else HEIGHT]))
    sigma = stations.ellipse.a if in_plan else np.where(stations.adjusted[:, HEIGHT], stations.sigma[:, HEIGHT], np.nan)
    order = known[np.argsort(-np.nan_to_num(sigma[known], nan=-1), kind="stable")]
    bounds = 2 * np.nan_to_num(sigma[order])
    if in_plan:
        any_bearing = np.zeros(len(order))
        bounds = analysis.limits.compute_pair_uncertainty(Ellipses(bounds, bounds, any_bearing), any_bearing)
        min_limit = float(np.nan_to_num(analysis.limits.compute_pair_limits(np.zeros(1))[0], nan=1))
        bounds = bounds / min_limit if min_limit else np.full(len(order), np.inf)
    return order, bounds, int((~np.isnan(sigma[known])).sum())
