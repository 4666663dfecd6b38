"""Estimates a transformation from common points by Gauss-Newton iteration, and tests their residuals."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from adjust.computations.fit_models import MODELS, FitModel, initialize_model
from adjust.computations.fit_results import FitParameter
from adjust.core.arrays import BoolMask, FloatArray
from adjust.core.errors import create_input_error
from adjust.solver import statistics

_DIFFERENCE_STEP = 1e-4  # in sigmas; for propagating the parameters' errors from the centroids to the origins
_COMPLEX_STEP = 1e-30  # so small that its square vanishes
_MAX_ITERATIONS = 100
_MIN_SINGULAR_VALUE_RATIO = 1e-7  # smallest over largest; 0.1 mm of width in a kilometre of points
_CONVERGENCE_TOLERANCE = 1e-11  # relative to the points' extent; slightly above rounding error
_MIN_REDUNDANCY = 1e-9  # a component of a point's residual with less redundancy cannot be tested
_SIGNIFICANCE = 0.05  # the probability that any correct point is flagged
_MAX_ANGLE_SIGMA = 10 * 3600.0  # arcseconds; a linearised sigma above this means that the angle is not determined
_MIN_FLAGGED_RESIDUAL = 1e-5  # metres; in an exact fit, smaller residuals are rounding error


@dataclass(frozen=True)
class FitSolution:
    """A fit about the centroids of the common points, which avoids cancellation in large coordinates."""

    model: FitModel
    source_centre: FloatArray
    target_centre: FloatArray
    values: FloatArray
    design: FloatArray
    cofactor_root: FloatArray  # R, such that the cofactor matrix is R·Rᵀ

    def compute_uncentred_values(self, values: FloatArray) -> FloatArray:
        """Return the parameters that `values` imply about the origins of the two coordinate systems."""
        to_centre = np.eye(self.model.dimensions + 1)
        to_centre[:-1, -1] = -self.source_centre
        from_centre = np.eye(self.model.dimensions + 1)
        from_centre[:-1, -1] = self.target_centre
        return np.array(
            self.model.read_parameters(from_centre @ np.array(self.model.build_matrix(*values)) @ to_centre)
        )

    def compute_parameters(self, coordinate_sigma: float) -> dict[str, FitParameter]:
        """Return the parameters, with the sigmas that follow from `coordinate_sigma` in metres (NaN if unknown)."""
        steps = _DIFFERENCE_STEP * self.cofactor_root.T
        changes = np.array(
            [
                self.compute_uncentred_values(self.values + step) - self.compute_uncentred_values(self.values - step)
                for step in steps
            ]
        )
        is_angle = [unit == "deg" for unit in self.model.parameters.values()]
        changes[:, is_angle] -= 360 * np.round(changes[:, is_angle] / 360)  # the steps may straddle 180 degrees
        sigmas = np.linalg.norm(changes, axis=0) / (2 * _DIFFERENCE_STEP) * coordinate_sigma
        if self.model.angle_jacobian is not None:
            sigmas[3:6] = np.linalg.norm(self.model.angle_jacobian @ self.cofactor_root[3:6], axis=1) * coordinate_sigma
            if sigmas[3] > _MAX_ANGLE_SIGMA > sigmas[4]:
                sigmas[[3, 5]] = np.nan
        columns = zip(self.model.parameters.items(), self.compute_uncentred_values(self.values), sigmas, strict=True)
        return {
            name: FitParameter(float(value), None if np.isnan(sigma) else float(sigma), unit)
            for (name, unit), value, sigma in columns
        }

    def transform_points(self, points: FloatArray) -> FloatArray:
        return _apply_model(self.model, self.values, points - self.source_centre) + self.target_centre

    def compute_residuals(self, source_points: FloatArray, target_points: FloatArray) -> FloatArray:
        transformed = _apply_model(self.model, self.values, source_points - self.source_centre)
        return transformed - (target_points - self.target_centre)

    def compute_gains(self, points: FloatArray) -> FloatArray:
        """Return the sensitivities of `points` to independent unit errors, by point, coordinate and error."""
        centred = points - self.source_centre
        design = _compute_jacobian(lambda values: _apply_model(self.model, values, centred), self.values)
        return (design @ self.cofactor_root).reshape(*centred.shape, -1)


def fit_common_points(model: str, source_points: FloatArray, target_points: FloatArray, file: str) -> FitSolution:
    """Fit the named `model`. Both sets of points have shape (point_count, dimensions), in metres.

    Raises:
        InputError: The points do not determine the model. The error is located in `file`.
    """
    fit_model = MODELS[model]
    min_point_count = math.ceil(len(fit_model.parameters) / fit_model.dimensions)
    if len(target_points) < min_point_count:
        raise create_input_error(
            file,
            0,
            f"{model} needs {min_point_count} common points, and {len(target_points)} share an id: check the names",
        )
    source_centre = source_points.mean(axis=0)
    target_centre = target_points.mean(axis=0)
    centred = source_points - source_centre, target_points - target_centre
    fit_model, initial_values = initialize_model(model, *centred)
    solved = _solve_gauss_newton(fit_model, initial_values, *centred)
    if solved is None:
        raise create_input_error(
            file,
            0,
            f"these common points cannot determine a {model}: they coincide, lie on one line, or do not match; add or "
            "check some",
        )
    return FitSolution(fit_model, source_centre, target_centre, *solved)


def _apply_model(fit_model: FitModel, values: FloatArray, points: FloatArray) -> FloatArray:
    projected = np.column_stack([points, np.ones(len(points))]) @ np.array(fit_model.build_matrix(*values)).T
    return projected[:, :-1] / projected[:, -1:]


def _compute_jacobian(function: Callable[[FloatArray], FloatArray], values: FloatArray) -> FloatArray:
    """Differentiate `function` at `values` by a complex step, which is exact to rounding."""
    steps = 1j * _COMPLEX_STEP * np.eye(len(values))
    return np.column_stack([function(values + step).imag.ravel() / _COMPLEX_STEP for step in steps])


def _solve_gauss_newton(
    fit_model: FitModel, values: FloatArray, source_points: FloatArray, target_points: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray] | None:
    """Return the parameters, the design matrix and the cofactor root; None if singular or not convergent."""
    for _ in range(_MAX_ITERATIONS):
        with np.errstate(all="ignore"):
            design = _compute_jacobian(
                lambda trial_values: _apply_model(fit_model, trial_values, source_points), values
            )
        column_norms = np.linalg.norm(design, axis=0)
        if not (np.isfinite(design).all() and column_norms.all()):
            return None
        left, singular_values, right = np.linalg.svd(design / column_norms, full_matrices=False)
        if singular_values[-1] < _MIN_SINGULAR_VALUE_RATIO * singular_values[0]:
            return None
        cofactor_root = right.T / singular_values / column_norms[:, None]
        projected_misclosure = left.T @ (target_points - _apply_model(fit_model, values, source_points)).ravel()
        values = values + cofactor_root @ projected_misclosure
        if np.abs(projected_misclosure).max() <= _CONVERGENCE_TOLERANCE * max(np.abs(target_points).max(), 1):
            return values, design, cofactor_root
    return None


def flag_outliers(
    residuals: FloatArray, whitened: FloatArray, sigma: float | None, sum_of_squares: float, dof: int
) -> BoolMask:
    """Return the points whose residual vector fails the w test against `sigma`, or Pope's test if that is None.

    `whitened` is the design matrix times the cofactor root, and so has orthonormal columns.
    """
    count, dimensions = residuals.shape
    rows = whitened.reshape(count, dimensions, -1)
    redundancy = np.eye(dimensions) - rows @ rows.swapaxes(1, 2)
    squared = np.einsum("pi,pij,pj->p", residuals, np.linalg.pinv(redundancy, _MIN_REDUNDANCY), residuals)
    standardised = np.sqrt(np.abs(squared))
    if sigma:
        return standardised > sigma * statistics.compute_w_limit(
            statistics.compute_test_level(1 - _SIGNIFICANCE, count), dimensions
        )
    if dof <= dimensions:
        return np.zeros(count, bool)
    # With few points τ can barely exceed a limit at 0.1 %, so the significance is always divided among the points.
    limit = statistics.compute_tau_limit(_SIGNIFICANCE / count, dof, dimensions) * statistics.compute_sigma0(
        sum_of_squares, dof
    )
    return standardised > max(limit, _MIN_FLAGGED_RESIDUAL)
