"""Critical values of statistical tests, and error ellipses.

All assume normal errors, and a model that is linear over the size of those errors. The w test and the minimal
detectable bias are Baarda's (1968), and the tau test is Pope's (1976). Each limit is a quantile of the distribution
that it names, which scipy computes with no approximating formula. A significance `level` or a `confidence` lies
strictly between 0 and 1.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from adjust.core.arrays import FloatArray

BAARDA_LEVEL = 0.001  # the significance level of one test, as Baarda chose it
# A job with no blunder may fail with probability 1 - confidence in all. The global test's upper tail takes half of
# that, and the test of the network's part of σ₀ a tenth. These fractions are the rest.
OUTLIER_LEVEL_FRACTION = 0.3
CLOSURE_LEVEL_FRACTION = 0.1
_TEST_POWER = 0.8  # the probability of detecting the minimal detectable bias; also Baarda's choice
MDB_FACTOR = float(-special.ndtri(BAARDA_LEVEL / 2) + special.ndtri(_TEST_POWER))  # his δ₀ = 4.13, in one dimension
_BEARING_TOLERANCE = 1e-9  # radians; a bearing this near to π is 0 with a rounding error


def compute_test_level(confidence: float, test_count: int, fraction: float = 1.0) -> float:
    """Return the significance level of each of `test_count` tests, at most Baarda's.

    On data with no blunder, any of them then fails with probability `fraction` · (1 - `confidence`). Šidák's formula is
    exact for independent tests, and conservative for correlated residuals.
    """
    return min(BAARDA_LEVEL, -math.expm1(math.log1p(-fraction * (1 - confidence)) / max(test_count, 1)))


def compute_sigma0(vtpv: float, dof: float) -> float:
    """Return σ₀ = √(`vtpv` / `dof`), for a weighted sum of squares and its redundancy, which must be above 0.

    A sum that rounding or correlation has made negative counts as 0.
    """
    return math.sqrt(max(vtpv, 0.0) / dof)


def compute_chi_squared_limit(level: float, dof: ArrayLike) -> Any:
    """Return the value that χ² exceeds with probability `level`, for one `dof` or for an array of them."""
    return special.chdtri(dof, level)


def compute_quadratic_form_limit(level: float, rank: int, dof: int | None) -> float:
    """Return the critical value of a quadratic form of `rank` ≥ 1, divided by the variance factor.

    It is that of χ²(rank) if the variance factor is known a priori (`dof` is None), and that of rank · F(rank, dof) if
    it is estimated with `dof` ≥ 1 degrees of freedom.
    `level` is the significance level, a probability.
    """
    if dof is None:
        return float(compute_chi_squared_limit(level, rank))
    # The beta quantile takes `level` itself. The F quantile takes 1 - `level`, which loses the far tail to rounding.
    return dof * (1 / float(special.betaincinv(dof / 2, rank / 2, level)) - 1)


def compute_f_limit(level: float, numerator_dof: int, denominator_dof: int) -> float:
    """Return the one-sided critical value of F, the ratio of two independent estimates of one variance."""
    return compute_quadratic_form_limit(level, numerator_dof, denominator_dof) / numerator_dof


def compute_w_limit(level: float, dimensions: int = 1) -> float:
    """Return Baarda's critical value of |w|, whose square is χ² with `dimensions` degrees of freedom.

    The a priori sigmas must be correct.
    `level` is the significance level, a probability.
    """
    return math.sqrt(compute_chi_squared_limit(level, dimensions))


def compute_tau_limit(level: float, dof: int, dimensions: int = 1) -> float:
    """Return Pope's critical value of w / σ₀, whose square over `dof` has a beta distribution.

    The a priori sigmas may be wrong by a common factor. The limit is infinite unless `dof` exceeds `dimensions`.
    """
    if dof <= dimensions:
        return math.inf
    return math.sqrt(dof * special.betaincinv(dimensions / 2, (dof - dimensions) / 2, 1 - level))


def compute_sigma0_bounds(dof: float, confidence: float) -> tuple[float, float]:
    """Return the limits of σ₀ in the two-sided global test: `dof` σ₀² is χ² with `dof` > 0 degrees of freedom.

    `confidence` is the probability between the two limits.
    """
    tail = (1 - confidence) / 2
    lower = compute_sigma0(compute_chi_squared_limit(1 - tail, dof), dof)
    upper = compute_sigma0(compute_chi_squared_limit(tail, dof), dof)
    return lower, upper


def compute_confidence_factor(confidence: float, dof: int | None, dimensions: int = 2) -> float:
    """Return the factor from a standard ellipse or sigma to its `confidence` region.

    It is √χ²(dimensions) if the variance factor is known a priori (`dof` is None), and √(dimensions F(dimensions, dof))
    if it is estimated with `dof` ≥ 1 degrees of freedom.
    """
    return math.sqrt(compute_quadratic_form_limit(1 - confidence, dimensions, dof))


def compute_ellipses(east_variance: FloatArray, north_variance: FloatArray, covariance: FloatArray) -> FloatArray:
    """Return the standard ellipse of each 2 × 2 covariance matrix, shape (count, 3).

    The columns are the semi-axes a and b, which are the roots of the eigenvalues, and the bearing of a in radians, in
    [0, π). A circle's bearing is arbitrary.
    """
    mean = (east_variance + north_variance) / 2
    half_difference = np.hypot((north_variance - east_variance) / 2, covariance)
    major, minor = np.sqrt(np.maximum([mean + half_difference, mean - half_difference], 0))
    bearing = np.arctan2(2 * covariance, north_variance - east_variance) / 2 % np.pi
    return np.column_stack([major, minor, np.where(bearing > np.pi - _BEARING_TOLERANCE, 0, bearing)])
