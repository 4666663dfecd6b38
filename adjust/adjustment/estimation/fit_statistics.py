"""σ₀, and its parts within and between repeated pointings.

Repeats add many degrees of freedom that test only the instrument's repeatability. They say nothing about centring,
heights or control, so the sum of squares of the network itself is kept separate.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import spsolve

from adjust.core.arrays import FloatArray, IndexArray, SparseMatrix
from adjust.model.project.keys.settings import Settings
from adjust.model.stochastic.stochastic_model import WeightMatrix
from adjust.solver import statistics

MIN_SCALING_DOF = 10  # with fewer degrees of freedom, a σ₀ that fails low is more likely luck than precision
MAX_ACCEPTED_SIGMA0 = 1.1  # no sigma is known to better than a tenth, however many observations there are
MIN_MEASURED_SIGMA0 = 0.005  # observations that agree better were computed or copied, however many they are
_MAX_UNREJECTED_SIGMA0 = 1.5
_REJECTION_LEVEL = 0.001  # of the global test
_RIDGE = 1e-12  # relative; keeps the equations regular while rows are down-weighted
_NETWORK_LEVEL = 0.005  # of the tests of the network's part; small, since the global test covers it too


class SumOfSquares(NamedTuple):
    """A weighted sum of squared residuals, with its degrees of freedom."""

    vtpv: float
    dof: int

    @property
    def sigma0(self) -> float:
        return statistics.compute_sigma0(self.vtpv, max(self.dof, 1))

    def is_above(self, sigma0: float, level: float) -> bool:
        """Return whether σ₀ exceeds `sigma0`, and exceeds 1 at this one-sided significance."""
        return (
            self.dof > 0 and self.sigma0 > sigma0 and self.vtpv > statistics.compute_chi_squared_limit(level, self.dof)
        )

    def is_below_one(self, level: float) -> bool:
        """Return whether σ₀ is below 1 at this one-sided significance."""
        return self.dof > 0 and self.vtpv < statistics.compute_chi_squared_limit(1 - level, self.dof)


@dataclass(frozen=True)
class FitStatistics:
    """`repeats` is the part of `total` that the differences among repeated pointings make."""

    total: SumOfSquares
    repeats: SumOfSquares
    confidence: float

    @property
    def network(self) -> SumOfSquares:
        return SumOfSquares(max(self.total.vtpv - self.repeats.vtpv, 0.0), self.total.dof - self.repeats.dof)

    @property
    def _tail(self) -> float:
        return (1 - self.confidence) / 2

    @property
    def total_fails(self) -> bool:
        """Whether the global test fails high, by enough to matter."""
        return self.total.is_above(MAX_ACCEPTED_SIGMA0, self._tail)

    @property
    def network_fails(self) -> bool:
        """Whether the means of repeated pointings misfit, which their agreement can hide from the global test."""
        return self.repeats.dof > 0 and self.network.is_above(MAX_ACCEPTED_SIGMA0, _NETWORK_LEVEL)

    @property
    def fails(self) -> bool:
        return self.total_fails or self.network_fails

    @property
    def is_rejected(self) -> bool:
        return self.total.is_above(_MAX_UNREJECTED_SIGMA0, _REJECTION_LEVEL)

    def select_scale(self, settings: Settings) -> SumOfSquares | None:
        """Return the sum of squares whose σ₀ scales the precisions under `settings`, or None if they stay a priori."""
        if settings.variance == "apriori" or self.total.dof <= 0:
            return None
        if settings.variance == "aposteriori":
            return self.total
        squares = self.network if self._has_overprecise_repeats() else self.total
        is_low_by_chance = squares.dof < MIN_SCALING_DOF and squares.is_below_one(self._tail)
        return None if squares.dof <= 0 or is_low_by_chance or squares.sigma0 < MIN_MEASURED_SIGMA0 else squares

    def _has_overprecise_repeats(self) -> bool:
        """Return whether the repeats agree so well that pooling them would understate the network's errors."""
        if self.repeats.dof <= 0:
            return False
        if self.repeats.is_below_one(self._tail):
            return True
        network = self.network
        if network.dof <= 0:
            return False
        max_ratio = statistics.compute_f_limit(_NETWORK_LEVEL, network.dof, self.repeats.dof)
        return network.sigma0**2 > max_ratio * self.repeats.sigma0**2


def compute_repeat_squares(weights: WeightMatrix, residual: FloatArray) -> SumOfSquares:
    """Return the sum of squares that remains if every repeated sight, orientation and face error is a free unknown."""
    model = weights.stochastic_model
    repeats = np.flatnonzero(model.sight >= 0)
    if not len(repeats):
        return SumOfSquares(0.0, 0)
    sight = model.sight[repeats]
    weight = weights.individual.diagonal()[repeats]
    design = sparse.hstack(
        [_build_orientation_design(model.rows.orientation[repeats], sight), model.face_design[repeats]]
    )
    design = sparse.csr_array(design)
    averaging = weights.averaging[:, repeats]
    deviation = residual[repeats] - (averaging @ residual[repeats])[sight]
    vtpv = float(weight @ deviation**2)
    if design.shape[1]:
        means = averaging @ design
        normal = design.T @ sparse.diags_array(weight) @ design
        reduced = normal - means.T @ sparse.diags_array(weights.sight_weight) @ means
        right_hand_side = design.T @ (weight * deviation)
        ridge = sparse.diags_array(_RIDGE * normal.diagonal())
        vtpv -= float(right_hand_side @ spsolve(sparse.csc_array(reduced + ridge), right_hand_side))
    return SumOfSquares(max(vtpv, 0.0), len(repeats) - model.sight_count - design.shape[1])


def _build_orientation_design(orientation: IndexArray, sight: IndexArray) -> SparseMatrix:
    """Return a column for each orientation, except one in each group of sets that repeated sights link."""
    directions = np.flatnonzero(orientation >= 0)
    _, set_index = np.unique(orientation[directions], return_inverse=True)
    set_count = int(set_index.max(initial=-1)) + 1
    design = sparse.csr_array((np.ones(len(directions)), (directions, set_index)), shape=(len(sight), set_count))
    by_sight = sparse.csr_array(
        (np.ones(len(directions)), (sight[directions], set_index)), (sight.max() + 1, set_count)
    )
    _, group = csgraph.connected_components(by_sight.T @ by_sight, directed=False)
    return design[:, np.setdiff1d(np.arange(set_count), np.unique(group, return_index=True)[1])]
