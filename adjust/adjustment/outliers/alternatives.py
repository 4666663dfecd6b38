"""Find the hypotheses that fit as well as a suspected one but give other coordinates, and withhold its edits.

An edit for the wrong cause removes the misfit too. The job is then accepted, and nothing shows that it is wrong.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from adjust.adjustment.estimation.reliability import Reliability
from adjust.adjustment.outliers.evidence import Suspects
from adjust.adjustment.outliers.finding import Finding
from adjust.adjustment.outliers.generators.registry import generate_hypotheses
from adjust.adjustment.outliers.hypothesis import Hypothesis
from adjust.adjustment.outliers.observation_groups import select_first_per_label
from adjust.adjustment.outliers.scores import FullScore, LinearScore
from adjust.adjustment.outliers.scoring import Scorer
from adjust.adjustment.outliers.search_result import SearchResult
from adjust.adjustment.outliers.thresholds import THRESHOLDS
from adjust.adjustment.outliers.wording import MAX_LISTED_ALTERNATIVES, describe_displacements, format_lines
from adjust.core.arrays import FloatArray, IndexArray, create_mask
from adjust.core.i18n.messages import format_list, format_message


class Alternative(NamedTuple):
    """A hypothesis, and by station how far it moves it from the suspected one: in metres, zero if not significant."""

    hypothesis: Hypothesis
    displacements: FloatArray


def score_shared_errors(scorer: Scorer, reliability: Reliability) -> list[LinearScore]:
    """Return the linear scores of the plausible errors that the worst observations of `reliability` may share."""
    solution = reliability.solution
    size = np.nan_to_num(np.abs(reliability.suspect_w))
    ranked = select_first_per_label(scorer.groups.reading, solution.equations.index[np.argsort(-size, kind="stable")])
    strain = np.zeros(len(solution.network.selection.rows))
    strain[solution.equations.index] = size
    hypotheses = generate_hypotheses(Suspects(solution, ranked[: THRESHOLDS.linear_suspect_count], strain))
    return list(scorer.score_plausible(hypotheses, reliability))


def find_linear_alternatives(
    scorer: Scorer, reliability: Reliability, suspected: Hypothesis, shared: list[LinearScore] | None = None
) -> list[Alternative]:
    """Return the alternatives to `suspected`, to first order.

    Args:
        scorer: Of the survey.
        reliability: Of an adjustment that still contains the error.
        suspected: A hypothesis with a correction.
        shared: The result of `score_shared_errors`, if the caller already has it.
    """
    if not (reference := scorer.score_linear(suspected, reliability)):
        return []
    solution = reliability.solution
    remaining = (solution.vtpv - reference.vtpv_reduction) / max(solution.dof - 1, 1)
    variance_factor = float(np.clip(remaining, 1.0, THRESHOLDS.max_fit_variance_factor))
    limit = reference.vtpv_reduction - THRESHOLDS.score_tie_tolerance * variance_factor
    scores = [*(shared or score_shared_errors(scorer, reliability)), *scorer.score_single_errors(reliability)]
    return _select_displacing(reference, [score for score in scores if score.vtpv_reduction > limit], variance_factor)


def find_full_alternatives(result: SearchResult, reference: FullScore) -> list[Alternative]:
    """Return the alternatives to `reference` among the tied hypotheses of `result`, other than the best."""
    # Rejecting all that `reference` rejects or corrects always fits as well, and explains nothing further.
    blamed = reference.rejected | create_mask(len(reference.rejected), reference.hypothesis.observations)
    scores = [score for score in result.tied[1:] if score.has_correction or not score.rejected[blamed].all()]
    return _select_displacing(reference, scores, result.variance_factor)


def _select_displacing[Score: (LinearScore, FullScore)](
    reference: Score, scores: Iterable[Score], variance_factor: float
) -> list[Alternative]:
    return [
        Alternative(score.hypothesis, displacements)
        for score in scores
        if (displacements := reference.compute_displacements(score, variance_factor)).any()
    ]


def find_common_rejections(hypotheses: Iterable[Hypothesis]) -> IndexArray:
    """Return the observations that all of `hypotheses`, of which there is at least one, reject."""
    return reduce(np.intersect1d, (hypothesis.rejected for hypothesis in hypotheses))


def describe_hypotheses(scorer: Scorer, hypotheses: Iterable[Hypothesis], common: IndexArray) -> str:
    """Return a list of what each of `hypotheses` takes to be wrong, apart from the `common` rejections."""
    phrases = dict.fromkeys(_describe_hypothesis(scorer, hypothesis, common) for hypothesis in hypotheses)
    return format_list(list(phrases), MAX_LISTED_ALTERNATIVES)


def _describe_hypothesis(scorer: Scorer, hypothesis: Hypothesis, common: IndexArray) -> str:
    survey = scorer.survey
    if hypothesis.has_correction:
        return hypothesis.generator.describe(survey, hypothesis)
    distinct = np.setdiff1d(hypothesis.rejected, common)
    if not len(distinct):
        return format_lines(survey, common) or format_message("nothing")
    if scorer.groups.mask_whole_setups(create_mask(len(survey.observations), hypothesis.rejected))[distinct].all():
        name = survey.stations.names[survey.observations.at[distinct[0]]]
        return format_message("the set-up at {name} ({where})", name=name, where=survey.format_source(distinct[0]))
    return format_lines(survey, distinct)


def attach_alternatives(
    scorer: Scorer,
    finding: Finding,
    suspected: Hypothesis,
    alternatives: Sequence[Alternative],
    common: IndexArray | None = None,
) -> Finding:
    """Return the `finding` of `suspected` with its `alternatives` named, and with no edit that would hide them.

    `common` holds the observations that every hypothesis of a search rejects, which are not named.
    """
    if not alternatives:
        return finding
    survey = scorer.survey
    hypotheses = [alternative.hypothesis for alternative in alternatives]
    if message := suspected.generator.format_preference(survey, suspected, hypotheses, finding.message):
        return replace(finding, message=message)
    displacements = np.max([alternative.displacements for alternative in alternatives], axis=0)
    names, size = describe_displacements(survey, displacements)
    message = format_message(
        "{cause}; or else the error is elsewhere, since these fit as well: {alternatives}. The choice moves {names}, "
        "by up to {size}, so no edit is offered: find out which it is",
        cause=finding.message,
        alternatives=describe_hypotheses(scorer, hypotheses, np.zeros(0, int) if common is None else common),
        names=format_list(names),
        size=size,
    )
    return replace(finding, message=message, mends=(), edits=())
