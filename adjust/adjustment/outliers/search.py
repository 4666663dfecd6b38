"""Choose what to reject, among alternative hypotheses about a misfit.

Data snooping and robust estimation reject observations until the rest fit. In a sparse network a wrong shape can fit
too, once the observations that contradict it are rejected. So their proposal is only one hypothesis. Wherever it has
weakened the network, alternatives are scored in the full mode, and the one that assumes least is taken. This module
only decides the order of the trials, since their budget is limited.
"""

from contextlib import suppress
from functools import cached_property

import numpy as np

from adjust.adjustment.estimation.progress import ProgressCallback
from adjust.adjustment.estimation.solution import Solution
from adjust.adjustment.network.builder import preprocess_survey
from adjust.adjustment.network.selection import REJECTED_BY_ROBUST_FIT, REJECTED_BY_SNOOPING
from adjust.adjustment.outliers.coupling import Coupling, estimate_rejected_errors
from adjust.adjustment.outliers.evidence import NecessaryLine, RejectedLine, Suspects
from adjust.adjustment.outliers.generators.registry import generate_hypotheses
from adjust.adjustment.outliers.generators.spans import SpanCheck
from adjust.adjustment.outliers.hypothesis import Hypothesis
from adjust.adjustment.outliers.observation_groups import remove_duplicates, select_first_per_label
from adjust.adjustment.outliers.outlier_tests import OutlierTests
from adjust.adjustment.outliers.rejection import expand_to_baselines, run_data_snooping, run_robust_estimation
from adjust.adjustment.outliers.scores import FullScore, estimate_variance_factor
from adjust.adjustment.outliers.scoring import CANNOT_REJECT, Scorer
from adjust.adjustment.outliers.search_result import SearchResult, select_result
from adjust.adjustment.outliers.thresholds import THRESHOLDS
from adjust.core.arrays import BoolMask, IndexArray, create_mask
from adjust.core.errors import AdjustmentError
from adjust.model.observations import kinds
from adjust.model.observations.table import Observations
from adjust.model.project.survey import Survey


def reject_outliers(
    survey: Survey, initial_solution: Solution | None, progress: ProgressCallback, tries_alternatives: bool = True
) -> SearchResult:
    """Reject the outliers of `survey`, by robust estimation if it sets `robust`, and otherwise by data snooping.

    Args:
        survey: The survey to adjust.
        initial_solution: The adjustment of all its observations. If None, robust estimation is used.
        progress: Called with the name of each stage.
        tries_alternatives: False takes the method's proposal as it is, unless the method fails.

    Raises:
        AdjustmentError: If no hypothesis gives an adjustment.
    """
    search = _Search(preprocess_survey(survey), initial_solution, progress)
    search.run_methods()
    if tries_alternatives or not search.scorer.trials:
        search.try_span_names()
        search.try_single_line()
        for _ in range(THRESHOLDS.max_search_rounds):
            if not search.try_alternatives():
                break
    if result := select_result(search.scorer, search.restored):
        return result
    raise search.failure or AdjustmentError(CANNOT_REJECT)


class _Search:
    """The state of one search. Below, `settled` is the mask of the observations that every trial of a stage rejects.

    Attributes:
        restored: The latest adjustment with the disputed observations in use.
        failure: The error of robust estimation, if it failed.
    """

    def __init__(self, survey: Survey, initial_solution: Solution | None, progress: ProgressCallback) -> None:
        self.survey = survey
        self.rows = survey.observations
        self.progress = progress
        self.is_robust = survey.settings.robust or initial_solution is None
        self.scorer = Scorer(survey, REJECTED_BY_ROBUST_FIT if self.is_robust else REJECTED_BY_SNOOPING)
        self.groups = self.scorer.groups
        self.initial = self.scorer.score_solution(initial_solution) if initial_solution else None
        self.initial_lost_count = self.initial.lost_count if self.initial else 0
        if self.initial and not self.initial.is_gross:
            self.scorer.linear_reference = self.initial.reliability
        self.empty_mask = np.zeros(len(self.rows), bool)
        self.restored = initial_solution
        self.failure: AdjustmentError | None = None

    @cached_property
    def spans(self) -> SpanCheck:
        return SpanCheck(self.survey, self.groups)

    @cached_property
    def ranked_readings(self) -> IndexArray:
        """One observation of each reading, the most suspect first."""
        if self.initial is None:
            order = np.append(self.spans.find_suspect_sights(), np.flatnonzero(self.rows.use))
        else:
            size = np.nan_to_num(np.abs(self.initial.reliability.w))
            order = self.initial.solution.equations.index[np.argsort(-size, kind="stable")]
        return select_first_per_label(self.groups.reading, order)

    def _mask_reading(self, observation: int) -> BoolMask:
        """Return the mask of `observation` with its repeats, and the other components of their baselines."""
        return expand_to_baselines(self.rows, self.groups.mask_groups(self.groups.reading, observation))

    def _try_rejecting(self, rejected: BoolMask, near: Solution | None = None) -> FullScore | None:
        return self.scorer.run_trial(Hypothesis.from_rejected(rejected), near)

    def run_methods(self) -> None:
        """Score the proposal of the requested method first, and the initial adjustment if that is no worse."""
        scorer = self.scorer
        if not self.is_robust:
            self._run_snooping()
        if not scorer.trials:
            try:
                initial_solution = self.initial.solution if self.initial else None
                proposal = run_robust_estimation(self.survey, self.progress, initial_solution)
                scorer.trials.append(scorer.score_proposal(*proposal))
            except AdjustmentError as error:
                self.failure = error
        if self.initial is None:
            return
        proposed = scorer.find_best()
        if self.is_robust and scorer.trial_budget and not _is_simple(proposed):
            self._run_snooping()
        if (
            proposed is None
            or proposed.lost_count > self.initial_lost_count
            or proposed.solution.vtpv > self.initial.solution.vtpv + THRESHOLDS.min_score_gain
        ):
            scorer.trials.append(self.initial)

    def _run_snooping(self) -> None:
        assert self.initial
        with suppress(AdjustmentError):
            proposal = run_data_snooping(self.initial.solution, self.progress)
            self.scorer.trials.append(self.scorer.score_proposal(*proposal))

    def try_span_names(self) -> None:
        """Try the names that the set-ups' own readings contradict: a target's, two swapped, or a set-up's."""
        if not self.scorer.trial_budget or (self.initial and not self.initial.is_gross):
            return
        best = self.scorer.find_best()
        if best and best.cause_count > THRESHOLDS.max_single_cause_lines and not _is_shape_suspect(best):
            return  # a strong network has shed many separate blunders
        self.progress("trying wrong names")
        for hypothesis in generate_hypotheses(self.spans):
            self.scorer.run_trial(hypothesis)
        if (best := self.scorer.find_best()) and best.renames and best.fits:
            return
        for direction in self.spans.find_suspect_setups()[: THRESHOLDS.search_suspect_count]:
            self._try_rejecting(self.groups.mask_groups(self.groups.setup, direction))

    def try_single_line(self) -> None:
        """Try one wrong line instead of all the rejections: from bad initial values, any of them may be wrong."""
        best = self.scorer.find_best()
        budget = self.scorer.trial_budget
        if best is None or best.cause_count < 2 or not budget or not _is_shape_suspect(best):
            return
        self.progress("trying one wrong line instead of all the rejections")
        suspects = [self.spans.find_suspect_sights(), np.flatnonzero(best.rejected), self.ranked_readings]
        self._try_lines(self.empty_mask, np.concatenate(suspects))
        # Most of these trials keep the blunder, and stop before they are solved. So half their cost is refunded.
        self.scorer.trial_budget = (self.scorer.trial_budget + budget) // 2

    def try_alternatives(self) -> bool:
        """Try the alternatives to the best hypothesis, and return whether one of them has become the best."""
        previous = self.scorer.find_best()
        if not self.scorer.trial_budget or (previous and previous.has_correction):
            return False
        self.progress("trying alternative hypotheses")
        is_disputed = previous is not None and self._try_replacing_rejections(previous)
        best = self.scorer.find_best()
        if best and self.initial and not best.has_correction and _has_common_station(self.rows, best.rejected):
            self._try_estimated_errors(self.empty_mask, self.ranked_readings, self.initial)
        best = self.scorer.find_best()
        if best is None or best.is_gross or (is_disputed and not _is_simple(best)):
            self._try_every_reading()
        if best := self.scorer.find_best():
            self._try_restoring(best)
        return self.scorer.find_best() is not previous

    def _try_replacing_rejections(self, best: FullScore) -> bool:
        """Try other causes for what `best` rejects. Return whether few enough lines are disputed to share one cause."""
        if not best.rejected.any():
            return False
        serious = [coupling for coupling in best.couplings if len(coupling.partners) and coupling.is_serious]
        if not serious and best.lost_count <= self.initial_lost_count:
            return False
        settled = self._mask_settled(best) if serious else self.empty_mask
        disputed = np.flatnonzero(best.rejected & ~settled)
        are_few = len(np.unique(self.groups.sight[disputed])) <= THRESHOLDS.max_single_cause_lines
        if are_few:
            self._try_single_causes(settled, select_first_per_label(self.groups.reading, disputed), serious)
        if not ((current := self.scorer.find_best()) and current.renames):
            self._try_exchanges(best, serious)
        return are_few

    def _mask_settled(self, best: FullScore) -> BoolMask:
        """Return the mask of the rejections on lines that are clearly wrong, and that no partner could replace."""
        disputed = [item.observation for item in best.couplings if len(item.partners) or not item.is_serious]
        return best.rejected & ~self.groups.mask_groups(self.groups.line, np.array(disputed, int))

    def _try_single_causes(self, settled: BoolMask, disputed: IndexArray, serious: list[Coupling]) -> None:
        """Try one cause instead of all the `disputed` readings."""
        partners = np.concatenate([np.zeros(0, int), *(coupling.partners for coupling in serious)])
        lost_fractions = np.concatenate([np.zeros(0), *(coupling.lost_fraction for coupling in serious)])
        suspects = remove_duplicates(np.append(disputed, partners[np.argsort(-lost_fractions, kind="stable")]))
        if self._try_lines(settled, suspects):
            return
        if len(disputed) > 1:
            for suspect in suspects:
                self._try_rejecting(settled | self._mask_reading(suspect))
        self._try_shared_errors(settled, suspects)
        self._try_necessary_lines(settled, suspects[: THRESHOLDS.search_suspect_count])

    def _try_exchanges(self, score: FullScore, serious: list[Coupling]) -> None:
        """Try each partner instead of the reading of `score` that it checked, if that is predicted to fit."""
        variance_factor = estimate_variance_factor([score])
        margin = 2 * THRESHOLDS.score_tie_tolerance
        best = self.scorer.find_best()
        if best and score.compute_total(variance_factor) > best.compute_total(variance_factor) + margin:
            return  # an exchange assumes about as much as `score`, which is beaten by far
        for coupling in serious:
            others = score.rejected & ~self._mask_reading(coupling.observation)
            limit = margin * variance_factor + THRESHOLDS.linearization_error * coupling.w**2
            for partner in coupling.partners[coupling.vtpv_increase < limit]:
                self._try_rejecting(others | self._mask_reading(partner))

    def _try_every_reading(self) -> None:
        """Try every line, shared error and reading in turn, the most suspect first."""
        if self._try_lines(self.empty_mask, self.ranked_readings):
            return
        self._try_shared_errors(self.empty_mask, self.ranked_readings)
        for suspect in self.ranked_readings[: self.scorer.trial_budget]:
            self._try_rejecting(self._mask_reading(suspect))

    def _try_lines(self, settled: BoolMask, suspects: IndexArray) -> bool:
        """Try each suspect's line as wrong, or as aimed at another target. Return whether a name is confirmed."""
        for suspect in select_first_per_label(self.groups.sight, suspects)[: self.scorer.trial_budget]:
            line = self.groups.mask_sight(suspect)
            without_line = self._try_rejecting(settled | line)
            if without_line is None or not without_line.fits:
                continue
            observations = np.flatnonzero(line)
            for hypothesis in generate_hypotheses(RejectedLine(self.scorer, without_line.solution, observations)):
                score = self.scorer.run_trial(hypothesis.with_rejected(settled))
                if score and score is self.scorer.find_best() and _is_confirmed(score, without_line):
                    return True
            for reading in select_first_per_label(self.groups.reading, observations)[: THRESHOLDS.search_suspect_count]:
                self._try_rejecting(settled | self._mask_reading(reading), without_line.solution)
        return False

    def _try_shared_errors(self, settled: BoolMask, suspects: IndexArray) -> None:
        best = self.scorer.find_best()
        restored = self.scorer.score_full(Hypothesis.from_rejected(settled)) if settled.any() else self.initial
        if reference := restored or best:
            for hypothesis in self._generate_shared(reference.solution, suspects, needs_linear_estimate=False):
                self.scorer.run_trial(hypothesis.with_rejected(settled))
        if restored:
            self._try_estimated_errors(settled, suspects, restored)

    def _try_estimated_errors(self, settled: BoolMask, suspects: IndexArray, restored: FullScore) -> None:
        """Try the shared errors that explain much of the misfit of `restored`, which rejects only `settled`."""
        self.restored = restored.solution
        hypotheses = self._generate_shared(restored.solution, suspects, needs_linear_estimate=True)
        for score in self.scorer.score_plausible(hypotheses, restored.reliability):
            if score.exceeds_fraction(THRESHOLDS.min_trial_explained_fraction):
                self.scorer.run_trial(score.hypothesis.with_rejected(settled), restored.solution)

    def _generate_shared(
        self, solution: Solution, suspects: IndexArray, needs_linear_estimate: bool
    ) -> list[Hypothesis]:
        strain = np.zeros(len(self.rows))
        strain[suspects] = np.arange(len(suspects), 0, -1)
        return [
            hypothesis
            for hypothesis in generate_hypotheses(
                Suspects(solution, suspects[: THRESHOLDS.search_suspect_count], strain)
            )
            if hypothesis.generator.needs_linear_estimate == needs_linear_estimate
            and hypothesis.generator.is_adjustable(self.survey, hypothesis)
        ]

    def _try_necessary_lines(self, settled: BoolMask, suspects: IndexArray) -> None:
        """Try corrections to the lines without which stations are undetermined."""
        min_lost_count = min((score.lost_count for score in self.scorer.trials), default=0)
        for suspect in suspects[self.rows.to[suspects] >= 0]:
            line = self.groups.mask_sight(suspect)
            without_line = self._try_rejecting(settled | line)
            if without_line and without_line.lost_count > min_lost_count and without_line.fits:
                for hypothesis in generate_hypotheses(NecessaryLine(self.survey, np.flatnonzero(line))):
                    self.scorer.run_trial(hypothesis.with_rejected(settled))

    def _try_restoring(self, best: FullScore) -> None:
        """Try `best` without the rejections that it took over from an earlier hypothesis, and that now fit."""
        if best is self.scorer.trials[0] or best.cause_count < 2 or (best.has_correction and not best.renames):
            return
        errors = estimate_rejected_errors(best.solution)
        failing = errors.index[errors.w > OutlierTests(best.solution, best.reliability).limit]
        rejected = expand_to_baselines(self.rows, create_mask(len(self.rows), failing))
        if rejected.sum() < best.rejected.sum():
            self.scorer.run_trial(best.hypothesis.with_rejected(rejected))


def _is_simple(score: FullScore | None) -> bool:
    """Return whether `score` fits, and assumes at most one wrong line."""
    if score is None or score.groups.mask_whole_setups(score.rejected).any():
        return False
    return score.cause_count <= 1 and score.fits


def _is_shape_suspect(score: FullScore) -> bool:
    """Return whether `score` misfits grossly, or fits only with several causes and by leaving a measure unchecked."""
    if score.is_gross:
        return True
    limit = THRESHOLDS.wrong_shape_lost_fraction
    return score.cause_count > 1 and any((coupling.lost_fraction > limit).any() for coupling in score.couplings)


def _has_common_station(rows: Observations, rejected: BoolMask) -> bool:
    """Return whether most of the `rejected` sights, and at least two, share a station, as after a wrong height."""
    sighted = rejected & kinds.SIGHTED[rows.kind]
    lines = np.unique(np.column_stack([rows.at[sighted], rows.to[sighted]]), axis=0)
    return len(lines) > 1 and 2 * np.bincount(lines.ravel()).max() > max(len(lines), 2)


def _is_confirmed(renamed: FullScore, without_line: FullScore) -> bool:
    """Return whether so many distinct readings fit the new name that chance cannot explain it."""
    observations = renamed.hypothesis.observations
    repeat_count = len(observations) - len(np.unique(renamed.groups.reading[observations]))
    gained_dof = renamed.solution.dof - repeat_count - without_line.solution.dof
    return renamed.fits and gained_dof >= THRESHOLDS.name_confirmation_dof
