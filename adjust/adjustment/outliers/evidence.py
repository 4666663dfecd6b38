"""Define the kinds of evidence from which generators propose hypotheses. `generators.spans.SpanCheck` is one more."""

from dataclasses import dataclass

from adjust.adjustment.estimation.solution import Solution
from adjust.adjustment.outliers.scores import FullScore
from adjust.adjustment.outliers.scoring import Scorer
from adjust.adjustment.outliers.thresholds import THRESHOLDS
from adjust.core.arrays import FloatArray, IndexArray
from adjust.model.project.survey import Survey


@dataclass(frozen=True)
class Suspects:
    """The worst observations of an adjustment, which may share one error.

    Attributes:
        solution: The adjustment.
        observations: Indices into the survey of the few worst readings, the worst first.
        strain: By observation of the survey: larger for a more suspect one, and zero for one that is not suspect.
    """

    solution: Solution
    observations: IndexArray
    strain: FloatArray


@dataclass(frozen=True)
class RowError:
    """The estimated error of the first failing observation in one row of a file.

    A generator yields only hypotheses that `scorer` finds to fit, and the first one is reported.

    Attributes:
        scorer: Of the survey.
        solution: The adjustment that gave the estimate.
        observation: Index into the survey.
        error: Observed minus true, in metres or radians.
        sigma: Of `error`.
        is_only_in_row: Whether no other observation of the row fails.
        is_only_at_target: Whether no other observation of the same kind and target fails.
    """

    scorer: Scorer
    solution: Solution
    observation: int
    error: float
    sigma: float
    is_only_in_row: bool
    is_only_at_target: bool

    @property
    def tolerance(self) -> float:
        """Within which a correction must account for `error`."""
        return THRESHOLDS.transcription_tolerance * self.sigma


@dataclass(frozen=True)
class RejectedLine:
    """The `observations` of one line, which `solution` rejects and without which it fits."""

    scorer: Scorer
    solution: Solution
    observations: IndexArray


@dataclass(frozen=True)
class NecessaryLine:
    """The `observations` of one line, without which the rest fits but some stations are undetermined."""

    survey: Survey
    observations: IndexArray


@dataclass(frozen=True)
class RejectedSetups:
    """A `score` whose hypothesis rejects entire set-ups."""

    score: FullScore


@dataclass(frozen=True)
class AngleReadings:
    """The angles of `survey` as they were loaded, before anything is derived from them."""

    survey: Survey
