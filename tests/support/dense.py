"""A textbook adjustment of a simulated survey, with central differences and a dense inverse. In gon and metres."""

import copy
import math
from dataclasses import dataclass

import numpy as np
from scipy import stats

from tests.support.simulation import GON, NOISE

MEASURES = ("direction", "angle", "azimuth", "zenith", "slope", "distance", "dh")
ANGULAR = MEASURES[:4]
DETECTABLE = stats.norm.isf(0.001 / 2) + stats.norm.ppf(0.8)  # Baarda's δ₀
_STEPS = {"zero": 0.01, "scale": 1e-5}  # anything else: 0.1


@dataclass
class Observation:
    measure: str
    row: dict
    source: str

    @property
    def value(self):
        return self.row[self.measure]

    @property
    def sigma(self):
        return NOISE.get(self.measure, 2e-3)

    @property
    def stations(self):
        return [self.row[key] for key in ("at", "from", "to") if key in self.row]


class DenseAdjustment:
    """An unknown is (station, axis), (station, "zero"), or ("", name) for one of `estimate`."""

    def __init__(self, field, fixed, estimate=(), factors=None):
        self.field = copy.copy(field)
        self.observations = [
            Observation(measure, row, f"job.yaml:{line}")
            for line, row in enumerate(field.rows, 2)
            for measure in MEASURES
            if measure in row
        ]
        self.used = [
            observation for observation in self.observations if observation.row.get(f"use_{observation.measure}", True)
        ]
        self.values = {(name, axis): point[axis] for name, point in field.truth.items() for axis in range(3)}
        self.values |= {(name, "zero"): zero for name, zero in field.zeros.items()}
        self.unknowns = [key for key in self.values if key[1] == "zero" or key[0] not in fixed]
        self.unknowns += [("", name) for name in estimate]
        self.values |= {("", "scale"): 0.0, ("", "constant"): 0.0, ("", "refraction"): 0.13}
        self.sigma = np.array(
            [observation.sigma * (factors or {}).get(observation.measure, 1) for observation in self.used]
        )
        self._solve()

    def _solve(self):
        self.design = np.array(
            [[self._compute_derivative(observation, key) for key in self.unknowns] for observation in self.used]
        )
        weighted = self.design.T / self.sigma**2
        self.cofactors = np.linalg.inv(weighted @ self.design)
        gain = self.cofactors @ weighted
        for _ in range(3):
            self.residual = np.array([self.compute_residual(observation) for observation in self.used])
            for key, step in zip(self.unknowns, gain @ self.residual, strict=True):
                self.values[key] -= float(step)
        self.redundancy = 1 - np.diag(self.design @ gain)
        self.squares = (self.residual / self.sigma) ** 2
        self.dof = len(self.used) - len(self.unknowns)
        self.sigma0 = math.sqrt(self.squares.sum() / self.dof)
        self.confidence_factor = math.sqrt(2 * stats.f.ppf(0.95, 2, self.dof))
        checked = np.where(self.redundancy > 1e-3, self.redundancy, np.nan)
        self.w = self.residual / self.sigma / np.sqrt(checked)
        self.error = -self.residual / checked
        self.detectable = DETECTABLE * self.sigma / np.sqrt(checked)
        is_row_coordinate = [
            [name in observation.stations and axis in (0, 1, 2) for name, axis in self.unknowns]
            for observation in self.used
        ]
        self.effect = self.detectable * np.abs(gain.T * is_row_coordinate).max(axis=1)

    def get_point(self, name):
        return tuple(self.values[name, axis] for axis in range(3))

    def compute_residual(self, observation, changes=None):
        """Return computed minus observed, with the parameter values `changes` overriding the current ones."""
        values = self.values | (changes or {})
        row = observation.row
        self.field.truth = {name: tuple(values[name, axis] for axis in range(3)) for name in observation.stations}
        self.field.zeros = {row["at"]: values.get((row["at"], "zero"), 0)}
        self.field.refraction = values["", "refraction"]
        heights = row.get("hi", 0), row.get("ht", 0)
        computed = self.field.compute_true_value(observation.measure, row["at"], row["to"], row.get("from"), *heights)
        if observation.measure in ANGULAR:
            return (computed - observation.value + 200) % 400 - 200
        if observation.measure != "dh":
            computed = (computed - values["", "constant"]) / (1 + values["", "scale"])
        return computed - observation.value

    def _compute_derivative(self, observation, key):
        if key[0] not in ("", *observation.stations):
            return 0.0
        step = _STEPS.get(key[1], 0.1)
        ahead, behind = (
            self.compute_residual(observation, {key: self.values[key] + offset}) for offset in (step, -step)
        )
        return (ahead - behind) / (2 * step)

    def compute_sigma(self, key):
        index = self.unknowns.index(key)
        return self.sigma0 * math.sqrt(self.cofactors[index, index])

    def compute_covariance(self, name, origin=None):
        """Return the covariance of station `name`, or of its difference from station `origin`."""
        selection = np.array(
            [[(key == (name, axis)) - (key == (origin, axis)) for key in self.unknowns] for axis in range(3)]
        )
        return self.sigma0**2 * selection @ self.cofactors @ selection.T


def compute_ellipse(covariance):
    """Return the semi-axes, and the bearing of the major one in gon."""
    variances, axes = np.linalg.eigh(covariance[:2, :2])
    return math.sqrt(variances[1]), math.sqrt(variances[0]), math.atan2(*axes[:, 1]) * GON % 200
