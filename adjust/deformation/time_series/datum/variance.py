"""The variance factor of each epoch.

One epoch's σ₀ is a poor estimate, and one that is small by chance would cause false movements. The epochs therefore
use their pooled σ₀, except that a significantly worse epoch uses its own.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from adjust.core.arrays import BoolMask, FloatArray
from adjust.deformation.time_series.epochs.epoch import Epoch
from adjust.solver.statistics import compute_sigma0_bounds

_VARIANCE_TEST_LEVEL = 0.01  # the probability that any epoch of a homogeneous series fails the F test
# With fewer degrees of freedom, the F limits would hide a movement of tens of sigmas. The a priori sigmas are then
# used, or the larger a posteriori ones, unless the global test rejects them.
_MIN_POOLED_DOF = 10
_MIN_MEASURED_SIGMA0 = 0.1  # a smaller σ₀ is the rounding error of computed observations


@dataclass(frozen=True)
class SeriesVariance:
    factors: FloatArray  # by epoch
    sigma0: float | None  # pooled; None if the a priori sigmas are used
    dof: int | None  # None if the factor counts as known
    is_downweighted: BoolMask  # by epoch


def estimate_variance(epochs: Sequence[Epoch], is_a_posteriori: bool) -> SeriesVariance:
    """Return the variance factors of `epochs`, which are all 1 unless `is_a_posteriori`."""
    vtpv = np.array([epoch.vtpv for epoch in epochs])
    dof = np.array([max(epoch.dof, 0) for epoch in epochs])
    epoch_factors = vtpv / np.maximum(dof, 1)
    a_priori = SeriesVariance(np.ones(len(epochs)), None, None, np.zeros(len(epochs), bool))
    if not is_a_posteriori or not dof.any():
        return a_priori
    is_consistent = _find_consistent_epochs(vtpv, dof)
    pooled_factor = float(vtpv[is_consistent].sum() / dof[is_consistent].sum())
    pooled_dof = int(dof[is_consistent].sum())
    is_estimated = _can_estimate_variance(pooled_factor**0.5, pooled_dof)
    pooled_factor = pooled_factor if is_estimated else max(pooled_factor, 1.0)
    is_downweighted = ~is_consistent & (epoch_factors > pooled_factor)
    sigma0 = pooled_factor**0.5 if is_estimated or pooled_factor > 1 else None
    return SeriesVariance(
        np.where(is_downweighted, epoch_factors, pooled_factor),
        sigma0,
        pooled_dof if is_estimated else None,
        is_downweighted,
    )


def _can_estimate_variance(sigma0: float, dof: int) -> bool:
    _, upper = compute_sigma0_bounds(dof, 1 - _VARIANCE_TEST_LEVEL)
    return sigma0 >= _MIN_MEASURED_SIGMA0 and (dof >= _MIN_POOLED_DOF or sigma0 > upper)


def _find_consistent_epochs(vtpv: FloatArray, dof: FloatArray) -> BoolMask:
    """Remove the epoch that differs most from the others by the F test, until none does; of two, the noisier."""
    is_consistent = dof > 0
    while is_consistent.sum() > 1:
        members = np.flatnonzero(is_consistent)
        other_dof = dof[members].sum() - dof[members]
        other_variance = np.maximum(vtpv[members].sum() - vtpv[members], np.finfo(float).eps) / other_dof
        ratio = vtpv[members] / dof[members] / other_variance
        high = special.fdtrc(dof[members], other_dof, ratio)
        low = special.fdtr(dof[members], other_dof, ratio)
        p_value = np.minimum(high, 2 * low)
        if p_value.min() > _VARIANCE_TEST_LEVEL / len(dof) / 2:
            break
        is_consistent[members[np.lexsort((-ratio, p_value))[0]]] = False
    return is_consistent
