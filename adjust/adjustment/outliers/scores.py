"""Define the results of scoring a hypothesis, and compare the coordinates that two of them give."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from adjust.adjustment.estimation.reliability import Reliability
from adjust.adjustment.estimation.solution import Solution
from adjust.adjustment.network.initial_values.start import compute_relative_misclosures
from adjust.adjustment.network.selection import HEIGHT_UNDETERMINED, STATION_UNDETERMINED
from adjust.adjustment.outliers.coupling import (
    Coupling,
    compute_coordinate_shifts,
    compute_coordinate_sigmas,
    compute_couplings,
    get_adjusted_coordinates,
    get_rejected_mask,
)
from adjust.adjustment.outliers.hypothesis import Hypothesis
from adjust.adjustment.outliers.observation_groups import ObservationGroups
from adjust.adjustment.outliers.thresholds import THRESHOLDS
from adjust.core.arrays import BoolMask, FloatArray


@dataclass(frozen=True, eq=False)
class LinearScore:
    """A hypothesis, evaluated to first order on an adjustment that still contains the error.

    Attributes:
        hypothesis: With its estimated sizes.
        solution: That adjustment.
        vtpv_reduction: The part of its vᵀPv that the correction would remove.
        penalty: For the fitted sizes, in units of score.
    """

    hypothesis: Hypothesis
    solution: Solution
    vtpv_reduction: float
    penalty: float

    def exceeds_fraction(self, fraction: float) -> bool:
        """Return whether the correction removes more than `fraction` of what vᵀPv has above its expectation."""
        return self.vtpv_reduction > fraction * (self.solution.vtpv - self.solution.dof)

    @cached_property
    def shifts(self) -> FloatArray:
        """How far the correction would move each station, in metres, shape (station_count, 3)."""
        hypothesis = self.hypothesis
        errors = hypothesis.generator.compute_effects(self.solution, hypothesis) @ hypothesis.sizes
        right_hand_side = self.solution.design.T @ (self.solution.weights @ errors)
        shifts = -compute_coordinate_shifts(self.solution, right_hand_side[:, None])[0]
        if hypothesis.generator.moves_station:
            shifts[hypothesis.station, list(hypothesis.axes)] += hypothesis.sizes
        return shifts

    @cached_property
    def _sigmas(self) -> FloatArray:
        """A fixed coordinate has no sigma, and gets that of the least precise station."""
        sigmas = compute_coordinate_sigmas(self.solution)
        return np.where(np.isnan(sigmas), np.nan_to_num(sigmas).max(axis=0), sigmas)

    def compute_displacements(self, other: LinearScore, variance_factor: float) -> FloatArray:
        """Return by station the distance in metres to its position under `other`; zero if that is not significant."""
        return _measure_significant(other.shifts - self.shifts, self._sigmas, variance_factor)


@dataclass(frozen=True, eq=False)
class FullScore:
    """A hypothesis, evaluated by an adjustment of its own.

    Attributes:
        hypothesis: With its estimated sizes.
        solution: The adjustment of the corrected survey, without the rejected observations.
        groups: Of the uncorrected survey.
        correction_penalty: For the fitted sizes, in units of score.
    """

    hypothesis: Hypothesis
    solution: Solution
    groups: ObservationGroups
    correction_penalty: float

    @property
    def has_correction(self) -> bool:
        return self.hypothesis.has_correction

    @property
    def renames(self) -> bool:
        return self.hypothesis.generator.renames

    @cached_property
    def rejected(self) -> BoolMask:
        """By observation of the survey."""
        return get_rejected_mask(self.solution)

    @cached_property
    def cause_count(self) -> int:
        """The number of independent mistakes that the hypothesis assumes."""
        return self.groups.count_causes(self.rejected) + self.has_correction

    @cached_property
    def _is_lost(self) -> BoolMask:
        return np.isin(self.solution.network.selection.reason, (STATION_UNDETERMINED, HEIGHT_UNDETERMINED))

    @cached_property
    def lost_count(self) -> int:
        """The number of observations that are unused because a station is undetermined."""
        return int(self._is_lost.sum())

    @cached_property
    def penalty(self) -> float:
        """For all that the hypothesis assumes, in units of score."""
        unused = self.groups.reading[self.rejected | self._is_lost]
        reading_count = len(np.unique(unused))
        return (
            THRESHOLDS.cause_penalty * self.cause_count
            + THRESHOLDS.parameter_penalty * reading_count
            + THRESHOLDS.repeat_penalty * (len(unused) - reading_count)
            + self.correction_penalty
        )

    @property
    def fits(self) -> bool:
        return self.solution.vtpv < THRESHOLDS.max_fit_variance_factor * max(self.solution.dof, 1)

    @cached_property
    def is_gross(self) -> bool:
        return has_gross_residual(self.solution)

    @cached_property
    def reliability(self) -> Reliability:
        return Reliability(self.solution)

    @cached_property
    def couplings(self) -> list[Coupling]:
        """Of each rejected reading."""
        return compute_couplings(self.reliability, self.groups)

    @cached_property
    def _sigmas(self) -> FloatArray:
        return compute_coordinate_sigmas(self.solution)

    def compute_total(self, variance_factor: float) -> float:
        """Return the score, of which lower is better: the remaining vᵀPv over `variance_factor`, plus the penalty."""
        return self.solution.vtpv / variance_factor + self.penalty

    def compute_displacements(self, other: FullScore, variance_factor: float) -> FloatArray:
        """Return by station the distance in metres to its position under `other`; zero if that is not significant."""
        sigmas = self._sigmas
        if other.hypothesis.generator.moves_station:
            sigmas = np.where(np.isnan(sigmas), other._sigmas, sigmas)  # fixed here, released there
        differences = get_adjusted_coordinates(other.solution) - get_adjusted_coordinates(self.solution)
        return _measure_significant(differences, sigmas, variance_factor)


def _measure_significant(differences: FloatArray, sigmas: FloatArray, variance_factor: float) -> FloatArray:
    """Return the length of each row of `differences` that exceeds its precision on some axis, and otherwise zero."""
    limits = THRESHOLDS.significant_displacement * np.sqrt(variance_factor) * sigmas
    is_significant = (np.abs(differences) > np.maximum(limits, THRESHOLDS.min_displacement)).any(axis=1)
    return np.linalg.norm(np.nan_to_num(differences), axis=1) * is_significant


def estimate_variance_factor(scores: Sequence[FullScore]) -> float:
    """Return the variance factor at which `scores` are compared: that of the best fit, if it exceeds 1."""
    factors = [score.solution.vtpv / score.solution.dof for score in scores if score.solution.dof > 0]
    return float(np.clip(min(factors, default=1.0), 1.0, THRESHOLDS.max_variance_factor))


def has_gross_residual(solution: Solution) -> bool:
    """Return whether a residual of `solution` is too large for a first-order estimate of the blunder."""
    model = solution.network.create_model(solution.values)
    relative = compute_relative_misclosures(solution.equations, solution.residual, model)
    is_large = np.abs(solution.residual) > THRESHOLDS.min_gross_residual * solution.sigma
    return bool((relative[is_large] > THRESHOLDS.max_linear_misclosure).any())
