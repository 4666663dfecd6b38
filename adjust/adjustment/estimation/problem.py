"""The nonlinear least-squares problem of a network: its linearization, and the factorization of that."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from adjust.adjustment.estimation.factorization import analyze_pattern, factorize_normal_equations
from adjust.adjustment.estimation.solution import SuspectPivotError
from adjust.adjustment.network.builder import Network
from adjust.core.arrays import FloatArray, IndexArray, SparseMatrix
from adjust.core.errors import AdjustmentError
from adjust.model.equations.system import ObservationEquations
from adjust.model.parameters import ModelState
from adjust.model.stochastic.sigmas import compute_sigmas
from adjust.model.stochastic.stochastic_model import StochasticModel, WeightMatrix
from adjust.solver.normal_equations import NormalEquations
from adjust.solver.symbolic import SymbolicFactorization

MAX_CONSTRAINT_ENTRY_COUNT = 200_000_000  # exact constraints times unknowns, which form a dense matrix: 1.6 GB
_SUSPECT_PIVOT = 1e-6  # relative to its diagonal entry; a smaller one may be due to a hinge


@dataclass(frozen=True)
class LinearSystem:
    """The observation equations at one set of parameter values, in metres and radians.

    Attributes:
        model: The parameter values, and the geometry.
        misclosure: l, observed minus computed, by row.
        design: A, shape (row_count, unknown_count).
        sigma: The total sigma of each row; 0 for an exact constraint.
        stochastic_model: The errors that the rows share.
    """

    model: ModelState
    misclosure: FloatArray
    design: SparseMatrix
    sigma: FloatArray
    stochastic_model: StochasticModel

    @property
    def is_finite(self) -> bool:
        return all(np.isfinite(array).all() for array in (self.misclosure, self.design.data, self.sigma))

    @cached_property
    def weights(self) -> WeightMatrix:
        """The weight matrix P."""
        return self.stochastic_model.compute_weights(self.sigma, self.model)

    def compute_cost(self, vector: FloatArray) -> float:
        """Return the weighted sum of squares of `vector`, which has an entry for each row."""
        return float(vector @ (self.weights @ vector))

    def compute_right_hand_side(self) -> FloatArray:
        """Return AᵀP l."""
        return self.design.T @ (self.weights @ self.misclosure)


class LeastSquaresProblem:
    """The minimization of vᵀP v over the unknowns of a network, subject to its exact constraints and its datum.

    Attributes:
        network: The network.
        equations: Its observations in use. Their order is that of all arrays by row.
        stochastic_model: The errors that those rows share.
        symbolic: The ordering of the normal equations. The first factorization computes it, unless one of a problem
            with the same pattern is given.
        unknown: By parameter: whether it is an unknown.
        station, axis: By unknown, as `ParameterLayout.owners` and `ParameterLayout.axes`.
        constraint_rows: The rows whose sigma is 0, which a solution must satisfy exactly.

    Raises:
        AdjustmentError: If there are too many exact constraints for the number of unknowns.
    """

    def __init__(self, network: Network, symbolic: SymbolicFactorization | None = None) -> None:
        selection = network.selection
        self.network = network
        self.equations = ObservationEquations(selection.rows, selection.used)
        self.stochastic_model = StochasticModel(network.survey, selection.rows, self.equations)
        self.symbolic = symbolic
        self.unknown = selection.unknown
        self.station = network.layout.owners[self.unknown]
        self.axis = network.layout.axes[self.unknown]
        self.constraint_rows: IndexArray = np.flatnonzero(self.equations.rows.sigma == 0)
        self._convergence_scales = network.layout.convergence_scales[self.unknown]
        if len(self.constraint_rows) * len(self.axis) > MAX_CONSTRAINT_ENTRY_COUNT:
            raise AdjustmentError(
                f"{len(self.constraint_rows)} observations are held fixed, too many for a network of this size: "
                "give them a small sigma instead"
            )

    @cached_property
    def face_offsets(self) -> FloatArray:
        """By row: the face error that the face differences alone show, in radians or metres."""
        return self.stochastic_model.face_errors.compute_offsets()[self.equations.index]

    @cached_property
    def _datum_values(self) -> FloatArray:
        """The parameter values from which the shifts of a free datum are measured."""
        values = self.network.start.values.copy()
        input_coordinates = self.network.survey.stations.input_coordinates
        coordinates = self.network.layout.get_coordinates(values)
        for constraints in self.network.inner_constraints:
            cells = self.station[constraints.datum_unknowns], self.axis[constraints.datum_unknowns]
            coordinates[cells] = input_coordinates[cells]
        return values

    def linearize(self, values: FloatArray) -> LinearSystem:
        """Return the linear system at the parameter `values`. It is not finite if the geometry is undefined there."""
        with np.errstate(all="ignore"):
            model = self.network.create_model(values)
            misclosure, design = self.equations.linearize(model, self.unknown)
            sigma = compute_sigmas(self.network.survey, self.equations.rows, model)
        return LinearSystem(model, misclosure, design, sigma, self.stochastic_model)

    def compute_misclosure(self, values: FloatArray) -> FloatArray:
        """Return observed minus computed for each row, at the parameter `values`."""
        with np.errstate(all="ignore"):
            return self.equations.compute_misclosure(self.network.create_model(values))

    def factorize(self, system: LinearSystem) -> NormalEquations:
        """Return the factored normal equations of `system`.

        Raises:
            SuspectPivotError: If the first factorization suggests a rank defect, and the network has not had the full
                rank check.
        """
        is_first = self.symbolic is None
        if self.symbolic is None:
            self.symbolic = analyze_pattern(system.design, system.weights, self.station, self.axis, system.model)
        normal = factorize_normal_equations(
            self.symbolic, system.design, system.weights, self.network.inner_constraints
        )
        if is_first and not self.network.is_rank_checked and normal.factor.min_relative_pivot < _SUSPECT_PIVOT:
            raise SuspectPivotError
        return normal

    def solve_step(self, system: LinearSystem, normal: NormalEquations, right_hand_side: FloatArray) -> FloatArray:
        """Return the step of the unknowns for `right_hand_side` that also satisfies the constraints and the datum."""
        shifts = self.network.compute_shifts(self._datum_values, system.model.values)
        return normal.solve(right_hand_side, system.misclosure[self.constraint_rows], shifts)

    def apply_step(self, values: FloatArray, step: FloatArray) -> FloatArray:
        """Return the parameter `values` after a `step` of the unknowns."""
        parameter_step = np.zeros(len(values))
        parameter_step[self.unknown] = step
        return self.network.layout.apply_step(values, parameter_step, self.network.surface.frame)

    def measure_step(self, step: FloatArray) -> FloatArray:
        """Return by unknown the size of `step` in metres; 0 for those in which the equations are linear."""
        return np.where(self._convergence_scales > 0, np.abs(step), 0) * self._convergence_scales

    def compute_reweighted_iterate(
        self, values: FloatArray, sigma_function: Callable[[FloatArray, FloatArray], FloatArray]
    ) -> FloatArray:
        """Return the parameter `values` after one step of iteratively reweighted least squares.

        Args:
            values: The current parameter values.
            sigma_function: Returns each row's sigma, from its a priori sigma and its misclosure without face errors.
        """
        system = self.linearize(values)
        system = replace(system, sigma=sigma_function(system.sigma, system.misclosure - self.face_offsets))
        step = self.solve_step(system, self.factorize(system), system.compute_right_hand_side())
        return self.apply_step(values, step)
