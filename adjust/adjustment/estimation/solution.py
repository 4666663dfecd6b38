"""The least-squares solution of a network, and the errors of its computation."""

from dataclasses import dataclass
from functools import cached_property

from adjust.adjustment.estimation.fit_statistics import FitStatistics, SumOfSquares, compute_repeat_squares
from adjust.adjustment.network.builder import Network
from adjust.core.arrays import FloatArray, IndexArray, SparseMatrix
from adjust.core.errors import AdjustmentError
from adjust.model.equations.system import ObservationEquations
from adjust.model.project.covariances import Covariances
from adjust.model.stochastic.stochastic_model import StochasticModel, WeightMatrix
from adjust.solver.normal_equations import NormalEquations


class NoConvergenceError(AdjustmentError):
    """The iteration found no minimum."""


class SuspectPivotError(Exception):
    """A pivot is so small that the network may have a hinge, and it has not had the full rank check."""


@dataclass
class Solution:
    """A converged adjustment, in metres and radians. Arrays by row are in the order of `equations`.

    Attributes:
        network: The network that was adjusted.
        equations: Its observations in use.
        values: The adjusted value of each parameter.
        residual: By row: adjusted minus observed, once the face errors are eliminated.
        face_error_values: The estimated face errors, in the order of `stochastic_model.face_errors`.
        vtpv: The weighted sum of squared residuals.
        sigma: By row: the total a priori sigma, with the errors that it shares.
        design: A at `linearization_point`, shape (row_count, unknown_count).
        weights: P at `linearization_point`.
        normal_equations: The factorization of those two.
        iteration_count: The iterations of the run that converged.
        linearization_point: The parameter values at the last factorization.
    """

    network: Network
    equations: ObservationEquations
    values: FloatArray
    residual: FloatArray
    face_error_values: FloatArray
    vtpv: float
    sigma: FloatArray
    design: SparseMatrix
    weights: WeightMatrix
    normal_equations: NormalEquations
    iteration_count: int
    linearization_point: FloatArray

    @property
    def stochastic_model(self) -> StochasticModel:
        return self.weights.stochastic_model

    @property
    def covariance_blocks(self) -> list[Covariances]:
        return self.stochastic_model.covariance_blocks

    @property
    def unknown_count(self) -> int:
        return int(self.design.shape[1]) + len(self.face_error_values)

    @property
    def dof(self) -> int:
        equation_count = int((self.sigma > 0).sum()) + self.normal_equations.constraint_rank
        return equation_count - self.unknown_count + self.network.defect

    @property
    def sigma0(self) -> float:
        """The a posteriori σ₀. With no redundancy it is about 0."""
        return SumOfSquares(self.vtpv, self.dof).sigma0

    @cached_property
    def fit_statistics(self) -> FitStatistics:
        repeats = compute_repeat_squares(self.weights, self.residual)
        return FitStatistics(SumOfSquares(self.vtpv, self.dof), repeats, self.network.survey.settings.confidence)

    @cached_property
    def effective_sigma(self) -> FloatArray:
        """By row: the sigma with which a weighted mean of independent repeats has the variance of the real ones."""
        return self.weights.compute_effective_sigmas(self.sigma)

    def compute_face_offsets(self, observations: IndexArray) -> FloatArray:
        """Return the estimated face error in each of `observations`, which are indices in the survey."""
        return self.stochastic_model.face_errors.design[observations] @ self.face_error_values
