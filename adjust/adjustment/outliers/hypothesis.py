"""Define a hypothesis about the cause of a misfit, and the interface of the generators that propose them."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from adjust.adjustment.estimation.solution import Solution
from adjust.adjustment.outliers.finding import Finding
from adjust.adjustment.outliers.wording import format_lines, list_sources
from adjust.core.arrays import BoolMask, FloatArray, IndexArray, SparseMatrix, create_mask
from adjust.model.project.survey import Survey

SINGLE_ERROR = "single_error"  # the cause of an error in one observation, or in the pointings of one sight
_MAX_SOURCE_COUNT = 100  # of the observations of a shared error, those that its finding cites


class HypothesisGenerator[Evidence]:
    """Proposes the hypotheses of one kind of error, and says how that error acts and how it is corrected.

    The defaults describe one constant bias of unknown size in `Hypothesis.observations`. So a subclass needs only
    `evidence_type`, `causes`, `generate`, `describe` and `create_finding`, and an entry in `registry.GENERATORS`.
    A generator never evaluates a hypothesis: the `Scorer` does.

    Attributes:
        evidence_type: The class of evidence that `generate` takes; see the module `evidence`.
        causes: The values of `Hypothesis.cause` that it proposes.
        needs_linear_estimate: Whether the full mode estimates the sizes to first order and calls `remove_error`.
            Otherwise it calls `apply`, and then `read_sizes`.
        renames: Whether the correction changes station names.
        moves_station: Whether the correction shifts `Hypothesis.station` by the sizes.
        can_match_by_chance: Whether a hypothesis for one row must be compared with alternatives although it fits.
        lead_over_single_error: By how many parameter penalties a shared error must beat the worst observation alone.
        lead_over_shared_error: Likewise, a shared error that an earlier generator proposed.
    """

    evidence_type: type[Evidence]
    causes: tuple[str, ...] = ()
    needs_linear_estimate = True
    renames = False
    moves_station = False
    can_match_by_chance = False
    lead_over_single_error = 2
    lead_over_shared_error = 0

    def generate(self, evidence: Evidence) -> Iterator[Hypothesis]:
        """Yield the hypotheses that `evidence` suggests, the most likely first."""
        return iter(())

    def compute_effects(self, solution: Solution, hypothesis: Hypothesis) -> SparseMatrix:
        """Return the error in each row of `solution` per unit of each size, shape (row_count, size_count)."""
        return sparse.csr_array(1.0 * hypothesis.mask_rows(solution)[:, None])

    def is_plausible(self, hypothesis: Hypothesis) -> bool:
        """Return whether an error of this kind can have the estimated `hypothesis.sizes`."""
        return True

    def is_corroborated(self, survey: Survey, hypothesis: Hypothesis) -> bool:
        """Return whether the uncorrected `survey` itself suggests the estimated `hypothesis.sizes`."""
        return False

    def is_repeated_mistake(self, survey: Survey, hypothesis: Hypothesis) -> bool:
        """Return whether `hypothesis` needs the same mistake to have been made at several stations."""
        return False

    def is_adjustable(self, survey: Survey, hypothesis: Hypothesis) -> bool:
        """Return whether the search may score `hypothesis` in the full mode."""
        return True

    def remove_error(self, solution: Solution, hypothesis: Hypothesis) -> Survey:
        """Return the survey of `solution` without an error of `hypothesis.sizes`."""
        survey = solution.network.survey
        value = survey.observations.value.copy()
        value[solution.equations.index] -= self.compute_effects(solution, hypothesis) @ hypothesis.sizes
        return replace(survey, observations=replace(survey.observations, value=value))

    def apply(self, survey: Survey, hypothesis: Hypothesis) -> Survey | None:
        """Return `survey` with the correction of `hypothesis`, or None if its readings rule that out."""
        return survey

    def read_sizes(self, survey: Survey, solution: Solution, hypothesis: Hypothesis) -> FloatArray:
        """Return the sizes that `solution`, which follows `apply` on `survey`, gives the error; NaN if undetermined."""
        return hypothesis.sizes

    def describe(self, survey: Survey, hypothesis: Hypothesis) -> str:
        """Return a noun phrase for what is wrong, such as `the control at C1`."""
        return format_lines(survey, hypothesis.observations)

    def create_finding(self, solution: Solution, hypothesis: Hypothesis) -> Finding:
        """Return the finding of `hypothesis` with its edits. `solution` is any adjustment of the uncorrected survey."""
        raise NotImplementedError(f"{type(self).__name__} has no finding for the cause {hypothesis.cause!r}")

    def format_preference(
        self, survey: Survey, hypothesis: Hypothesis, alternatives: Sequence[Hypothesis], message: str
    ) -> str | None:
        """Return `message` with a caution, if `hypothesis` is far likelier than `alternatives` that fit as well.

        The finding then keeps its edits. None withholds them.
        """
        return None


def _create_empty_index() -> IndexArray:
    return np.zeros(0, int)


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """One explanation of a misfit: the observations that it rejects, and at most one correction.

    Attributes:
        generator: Defines how the error acts and how it is corrected.
        cause: The kind of error, as in `Finding.cause`; empty if the hypothesis only rejects observations.
        observations: Indices into the survey of the observations that the error affects.
        station: Index of the station with the error, or of the true target of a renamed sight; -1 for none.
        axes: The axes (0 east, 1 north, 2 up) along which `station` is displaced.
        sizes: The estimated parameters of the error, in metres, radians or as a ratio; empty until it is scored.
        value: The correct value of a single mistranscribed observation, in metres or radians; otherwise NaN.
        rejected: Sorted indices into the survey of the observations that are rejected.
    """

    generator: HypothesisGenerator[Any] = field(default_factory=HypothesisGenerator)
    cause: str = ""
    observations: IndexArray = field(default_factory=_create_empty_index)
    station: int = -1
    axes: tuple[int, ...] = ()
    sizes: FloatArray = field(default_factory=lambda: np.zeros(0))
    value: float = np.nan
    rejected: IndexArray = field(default_factory=_create_empty_index)

    @classmethod
    def from_rejected(cls, rejected: BoolMask) -> Hypothesis:
        """Return the hypothesis that only rejects the observations in `rejected`, a mask by observation."""
        return cls(rejected=np.flatnonzero(rejected))

    def with_rejected(self, rejected: BoolMask) -> Hypothesis:
        """Return the same correction, with the observations in the mask `rejected` as those that are rejected."""
        return replace(self, rejected=np.flatnonzero(rejected))

    @property
    def has_correction(self) -> bool:
        return bool(self.cause)

    @property
    def key(self) -> Hashable:
        """Equal for two hypotheses that differ at most in their estimated sizes."""
        return self.rejected.tobytes(), self.cause, self.station, self.axes, self.observations.tobytes()

    @property
    def magnitude(self) -> float:
        """The signed size of an error with one parameter, or the length of a shift in plan."""
        return float(self.sizes[0] if len(self.sizes) == 1 else np.hypot(*self.sizes))

    def mask_rows(self, solution: Solution) -> BoolMask:
        """Return by row of `solution` whether the error affects it."""
        return create_mask(len(solution.network.selection.rows), self.observations)[solution.equations.index]

    def list_sources(self, survey: Survey) -> tuple[str, ...]:
        """Return the `file:line` of the first observations that the error affects."""
        return list_sources(survey, self.observations[:_MAX_SOURCE_COUNT])
