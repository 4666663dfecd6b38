"""Adjust a survey, and check whether its angles would fit better in another unit or in the other sense."""

import math
from typing import NamedTuple

import numpy as np

from adjust.adjustment.estimation.progress import ProgressCallback
from adjust.adjustment.estimation.solution import NoConvergenceError, Solution
from adjust.adjustment.estimation.solving import solve_survey
from adjust.adjustment.outliers.evidence import AngleReadings
from adjust.adjustment.outliers.generators.angles import REVERSED_SENSE, UNIT_MISTAKES
from adjust.adjustment.outliers.generators.registry import generate_hypotheses
from adjust.adjustment.outliers.scoring import Scorer
from adjust.adjustment.outliers.thresholds import THRESHOLDS
from adjust.core.arrays import IndexArray
from adjust.core.errors import AdjustmentError
from adjust.core.i18n.messages import format_message
from adjust.model.project.survey import Survey

_REVERSED_SENSE_ADVICE = (
    "the horizontal angles run the other way round. Either e and n are swapped, or the sense is stated wrongly: try "
    "--set angles=clockwise or --set angles=anticlockwise. Some older Gama files write right-handed for clockwise."
)


class UnitWarning(NamedTuple):
    """A `message` about the angle unit. `is_proven` if the fit shows it, and not only the readings."""

    message: str
    is_proven: bool


class SuspectAngleUnitError(NoConvergenceError):
    """The adjustment does not converge. A run that goes on to reject outliers reports `unit_warning`."""

    def __init__(self, message: str, unit_warning: UnitWarning | None = None) -> None:
        super().__init__(message)
        self.unit_warning = unit_warning


def solve_with_angle_checks(
    survey: Survey, progress: ProgressCallback, excluded: IndexArray | None = None
) -> tuple[Solution, UnitWarning | None]:
    """Return `solve_survey` of the same arguments, and any warning about the angle unit.

    Raises:
        AdjustmentError: If the angles fit only in the other sense.
        NoConvergenceError: With the wrong unit or sense in its message, if that is the reason.
    `excluded` holds, by observation, the code of the reason for its exclusion, or 0.
    """
    try:
        solution = solve_survey(survey, progress, excluded)
    except NoConvergenceError as error:
        if warning := _check_unit(survey, None):
            raise SuspectAngleUnitError(f"{error}\n{warning.message}", warning) from None
        if _is_sense_reversed(survey, None):
            raise NoConvergenceError(f"{error}\nIt does converge if {_REVERSED_SENSE_ADVICE}") from None
        raise
    if solution.sigma0 > THRESHOLDS.wrong_sense_sigma0 and _is_sense_reversed(survey, solution):
        raise AdjustmentError(f"the observations fit only if {_REVERSED_SENSE_ADVICE}")
    return solution, _check_unit(survey, solution)


def _is_sense_reversed(survey: Survey, solution: Solution | None) -> bool:
    scorer = Scorer(survey, is_preliminary=True)
    for hypothesis in generate_hypotheses(AngleReadings(survey)):
        if hypothesis.cause == REVERSED_SENSE:
            score = scorer.score_full(hypothesis, max_gross_fraction=THRESHOLDS.max_unit_gross_fraction)
            return bool(score and score.solution.dof > 1 and _has_far_better_quartile(score.solution, solution))
    return False


def _check_unit(survey: Survey, solution: Solution | None) -> UnitWarning | None:
    """Let the fit decide where it can, and otherwise the readings. `solution` is None if it did not converge."""
    scorer = Scorer(survey, is_preliminary=True)
    fits_badly = solution is None or solution.sigma0 > THRESHOLDS.wrong_unit_sigma0
    tries_every_unit = fits_badly and len(survey.observations) <= THRESHOLDS.max_unit_trial_size
    warning = None
    for hypothesis in generate_hypotheses(AngleReadings(survey)):
        if not (mistake := UNIT_MISTAKES.get(hypothesis.cause)):
            continue
        signature = mistake.find_signature(survey.observations[hypothesis.observations])
        if not (signature or tries_every_unit) or hypothesis.generator.apply(survey, hypothesis) is None:
            continue
        # A unit that the readings suggest is always solved, since only a worse fit refutes it.
        score = scorer.score_full(hypothesis, max_gross_fraction=1 if signature else THRESHOLDS.max_unit_gross_fraction)
        source = survey.format_source(int(hypothesis.observations[0]))
        if score and fits_badly and _has_far_better_fit(score.solution, solution):
            message = format_message(
                "{where}: the observations fit only if these angles are {mistake}: set the angle unit to {unit}",
                where=source,
                mistake=mistake.description,
                unit=mistake.true_unit,
            )
            return UnitWarning(message, is_proven=True)
        if signature and not warning and not _is_refuted(score.solution if score else None, solution):
            message = format_message(
                "{where}: these angles look like {mistake}, as {sign}: if so, set the angle unit to {unit}",
                where=source,
                mistake=mistake.description,
                sign=signature,
                unit=mistake.true_unit,
            )
            warning = UnitWarning(message, is_proven=False)
    return warning


def _is_refuted(converted: Solution | None, solution: Solution | None) -> bool:
    """Return whether the angles fit clearly worse in the other unit. None is an adjustment that failed."""
    if solution is None:
        return False
    limit = THRESHOLDS.refuting_fit_ratio * max(solution.sigma0, 1)
    return converted is None or converted.sigma0 > limit


def _has_far_better_fit(converted: Solution, solution: Solution | None) -> bool:
    if converted.dof < 1:
        return False
    ratio = THRESHOLDS.decisive_fit_ratio if converted.dof > 1 else THRESHOLDS.single_check_fit_ratio
    limit = solution.sigma0 / ratio if solution else math.inf
    if converted.sigma0 < min(limit, THRESHOLDS.max_sound_sigma0):
        return True
    return converted.dof >= THRESHOLDS.min_robust_fit_dof and _has_far_better_quartile(converted, solution)


def _has_far_better_quartile(converted: Solution, solution: Solution | None) -> bool:
    limit = _compute_residual_quartile(solution) / THRESHOLDS.decisive_fit_ratio if solution else math.inf
    return _compute_residual_quartile(converted) < min(limit, THRESHOLDS.max_sound_sigma0)


def _compute_residual_quartile(solution: Solution) -> float:
    """Return the lower quartile of |residual| / sigma, which a few blunders do not affect."""
    sizes = np.abs(solution.residual) / np.where(solution.sigma > 0, solution.sigma, np.inf)
    sizes = sizes[sizes > THRESHOLDS.min_checked_residual]
    return float(np.quantile(sizes, 0.25)) if len(sizes) else 0.0
