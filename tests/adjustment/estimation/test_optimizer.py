"""Test the step strategies, the options and the convergence report."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import least_squares

from adjust.adjustment.estimation.convergence import DEFAULT_OPTIONS, Termination
from adjust.adjustment.estimation.optimizer import Optimizer
from adjust.adjustment.estimation.problem import LeastSquaresProblem
from adjust.adjustment.estimation.progress import ignore_progress
from adjust.adjustment.estimation.solution import NoConvergenceError
from adjust.adjustment.estimation.steps import DampedGaussNewton, GaussNewton, Newton
from adjust.adjustment.network.builder import build_network
from adjust.inputs.loading.loader import load_mapping

CONTROL = {"A": (0, 0), "B": (100, 0), "C": (50, 100)}
SIGMAS = np.array([0.002, 0.002, 0.1])


class Trilateration:
    """One station P, with distances from the control. Those from A and B are too short by `shortening` metres."""

    def __init__(self, position, shortening=0.0, **option_changes):
        self.position = position
        self.distances = [math.dist(position, point) - shortening * (name != "C") for name, point in CONTROL.items()]
        stations = {name: {"e": east, "n": north, "fix": "en"} for name, (east, north) in CONTROL.items()}
        stations["P"] = dict(zip("en", position, strict=True))
        rows = [
            {"from": name, "to": "P", "distance": distance, "sigma": f"{sigma} m"}
            for name, distance, sigma in zip(CONTROL, self.distances, SIGMAS, strict=True)
        ]
        project = {"crs": "cartesian", "stations": stations, "observations": rows}
        self.network = build_network(load_mapping(project, Path()))
        options = replace(DEFAULT_OPTIONS, **option_changes)
        self.optimizer = Optimizer(LeastSquaresProblem(self.network), ignore_progress, options)

    def create_start(self, east, north):
        values = self.network.start.values.copy()
        self.get_position(values)[:] = east, north
        return values

    def get_position(self, values):
        return self.network.layout.get_coordinates(values)[3, :2]

    def compute_residuals(self, position):
        return (np.linalg.norm(np.array(list(CONTROL.values())) - position, axis=1) - self.distances) / SIGMAS

    def find_minimum(self):
        return least_squares(self.compute_residuals, self.position, "3-point", xtol=1e-15, ftol=1e-15, gtol=1e-15).x


@pytest.mark.parametrize("strategy", [GaussNewton(), GaussNewton(False), DampedGaussNewton(), Newton()], ids=repr)
def test_every_strategy_reaches_the_minimum(strategy):
    case = Trilateration((40, 30), shortening=0.02)
    report = case.optimizer.minimize(case.create_start(45, 38), strategy)
    assert report.termination is Termination.CONVERGED
    assert case.get_position(report.solution.values) == pytest.approx(case.find_minimum(), abs=1e-6)
    assert report.solution.iteration_count == len(report.step_sizes)
    assert report.step_sizes[-1] < DEFAULT_OPTIONS.step_tolerance <= min(report.step_sizes[:-1])


@pytest.mark.parametrize(("reuses_factorization", "expected_count"), [(True, 1), (False, 2)])
def test_factorization_is_reused_near_the_minimum(monkeypatch, reuses_factorization, expected_count):
    case = Trilateration((40, 30))
    systems = []
    factorize = case.optimizer.problem.factorize
    monkeypatch.setattr(case.optimizer.problem, "factorize", lambda system: systems.append(system) or factorize(system))
    solution = case.optimizer.run(case.create_start(40.001, 30), GaussNewton(reuses_factorization))
    assert (solution.iteration_count, len(systems)) == (2, expected_count)
    assert solution.design is systems[-1].design and solution.linearization_point is systems[-1].model.values


def test_only_damped_step_reduces_cost_from_poor_start():
    case = Trilateration((40, 30), max_iteration_count=1)
    start = case.create_start(40, 0.5)
    initial_cost, full_cost, damped_cost = (
        np.sum(case.compute_residuals(case.get_position(values)) ** 2)
        for values in (
            start,
            case.optimizer.minimize(start, GaussNewton()).values,
            case.optimizer.minimize(start, DampedGaussNewton()).values,
        )
    )
    assert damped_cost < initial_cost < full_cost


def test_newton_converges_where_gauss_newton_overshoots():
    """The distances from A and B are too short to meet, and have almost no derivative across their line."""
    case = Trilateration((50, 1), shortening=0.5)
    assert case.optimizer.minimize(case.network.start.values, GaussNewton()).termination is Termination.ITERATION_LIMIT
    report = case.optimizer.minimize(case.network.start.values, Newton())
    assert case.get_position(report.solution.values) == pytest.approx(case.find_minimum(), abs=1e-5)
    assert case.get_position(case.optimizer.solve().values) == pytest.approx(case.find_minimum(), abs=1e-5)


@pytest.mark.parametrize(
    ("start", "option_changes", "termination", "step_count"),
    [
        ((60, 60), {"max_iteration_count": 2}, Termination.ITERATION_LIMIT, 2),
        ((60, 60), {"divergence_step": 1.0}, Termination.DIVERGED, 1),
        ((math.nan, 60), {}, Termination.NOT_FINITE, 0),
    ],
)
def test_failure_is_reported_and_raised(start, option_changes, termination, step_count):
    case = Trilateration((40, 30), **option_changes)
    report = case.optimizer.minimize(case.create_start(*start), GaussNewton())
    assert (report.termination, len(report.step_sizes), report.solution) == (termination, step_count, None)
    with pytest.raises(NoConvergenceError, match="does not converge: the last step moved P by up to"):
        case.optimizer.run(case.create_start(*start))
