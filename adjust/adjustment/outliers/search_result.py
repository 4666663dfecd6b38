"""Select the adjustment that a search for outliers returns, from the hypotheses that it scored."""

from collections.abc import Iterator
from dataclasses import dataclass

from adjust.adjustment.estimation.solution import Solution
from adjust.adjustment.outliers.generators.heights import TARGET_HEIGHT
from adjust.adjustment.outliers.hypothesis import Hypothesis
from adjust.adjustment.outliers.scores import FullScore, estimate_variance_factor
from adjust.adjustment.outliers.scoring import Scorer
from adjust.adjustment.outliers.thresholds import THRESHOLDS
from adjust.core.arrays import create_mask


@dataclass(frozen=True)
class SearchResult:
    """What a search for outliers found.

    Attributes:
        scorer: Of the survey, for further evaluations in the linear mode.
        selected: The adjustment to report. It only rejects observations, since nothing is corrected automatically.
        best: The best hypothesis, which may instead correct an error and keep those observations.
        tied: The hypotheses that are about as good as `best`, which comes first.
        variance_factor: At which they were compared.
        restored: The adjustment with the disputed observations in use, if there is one.
    """

    scorer: Scorer
    selected: FullScore
    best: FullScore
    tied: list[FullScore]
    variance_factor: float
    restored: Solution | None


def select_result(scorer: Scorer, restored: Solution | None) -> SearchResult | None:
    """Return the result of the trials of `scorer`, or None if no adjustment without a correction exists."""
    if (best := scorer.find_best()) is None:
        return None
    variance_factor = estimate_variance_factor(scorer.trials)
    ranked = sorted(scorer.trials, key=lambda score: (score is not best, score.compute_total(variance_factor)))
    limit = best.compute_total(variance_factor) + THRESHOLDS.score_tie_tolerance
    tied = [score for score in ranked if score.compute_total(variance_factor) < limit]
    selected = best
    if best.has_correction:
        if not (substitute := next(_iter_substitutes(scorer, ranked, tied, variance_factor, restored), None)):
            return None
        selected = substitute
    scorer.clear_trials()
    return SearchResult(scorer, selected, best, tied, variance_factor, restored)


def _iter_substitutes(
    scorer: Scorer, ranked: list[FullScore], tied: list[FullScore], variance_factor: float, restored: Solution | None
) -> Iterator[FullScore]:
    """Yield the adjustments that can stand in for `ranked[0]` without its correction, the most suitable first."""
    best = ranked[0]
    affected = create_mask(len(best.rejected), best.hypothesis.observations)
    score = scorer.score_full(Hypothesis.from_rejected(best.rejected | affected), best.solution)
    without_affected = [score] if score else []
    if best.renames:
        yield from without_affected
    uncorrected = [score for score in ranked if not score.has_correction]
    for score in uncorrected:
        is_complete = score.lost_count <= best.lost_count
        if is_complete and score.fits and not best.compute_displacements(score, variance_factor).any():
            yield score
    complete = [
        score
        for score in without_affected
        if score.lost_count <= best.lost_count and score.solution.network.defect == best.solution.network.defect
    ]
    equal = [score for score in tied if not score.has_correction]
    # A wrong target height affects a sight or two. Any other error affects every observation at its station.
    yield from complete + equal if best.hypothesis.cause == TARGET_HEIGHT else equal + complete
    if restored:
        yield scorer.score_solution(restored)
    yield from without_affected + uncorrected
