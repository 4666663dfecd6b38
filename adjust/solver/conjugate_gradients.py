"""The truncated, preconditioned conjugate gradient method, which computes a Newton step from Hessian products."""

from collections.abc import Callable

import numpy as np

from adjust.core.arrays import FloatArray

LinearOperator = Callable[[FloatArray], FloatArray]

_MAX_ITERATION_COUNT = 50  # each iteration resolves about one weakly determined direction
_RESIDUAL_TOLERANCE = 1e-8  # the fraction of the squared gradient norm that may remain


def solve_conjugate_gradients(
    residual: FloatArray, apply_hessian: LinearOperator, apply_preconditioner: LinearOperator
) -> FloatArray:
    """Return the step that solves H · step = `residual`, truncated at the first direction of negative curvature.

    Args:
        residual: The negative gradient, shape (unknown_count,).
        apply_hessian: Returns H times a vector.
        apply_preconditioner: Returns an approximate inverse of H times a vector. The step lies in its range, so with
            the cofactor matrix it keeps the datum and all exact constraints.
    """
    step = np.zeros(len(residual))
    direction = apply_preconditioner(residual)
    initial_norm = squared_norm = residual @ direction
    for _ in range(_MAX_ITERATION_COUNT):
        if squared_norm <= _RESIDUAL_TOLERANCE * initial_norm or not direction.any():
            break
        hessian_product = apply_hessian(direction)
        curvature = direction @ hessian_product
        if curvature <= 0:
            return step if step.any() else direction
        step = step + squared_norm / curvature * direction
        residual = residual - squared_norm / curvature * hessian_product
        preconditioned = apply_preconditioner(residual)
        previous_norm = squared_norm
        squared_norm = residual @ preconditioned
        direction = preconditioned + squared_norm / previous_norm * direction
    return step
