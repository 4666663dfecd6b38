"""The reliability of rows that share errors, and the test of each repeated sight's mean.

With Ã = [A G], Q the inverse of the normal matrix, and P₁ as in `model.stochastic.stochastic_model`:

    P Qv P = P₁ − P₁ Ã Q Ãᵀ P₁

A row of P₁ Ã is w (a − θ b), where w is the row's individual weight, a its row of Ã, b the weighted mean of its sight's
rows and θ the sight's shared fraction. Every product with Q therefore lies on the pattern of the selected inverse.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from adjust.adjustment.estimation.solution import Solution
from adjust.core.arrays import FloatArray, IndexArray, SparseMatrix
from adjust.solver.symbolic import gather_entries


class SharedReliability(NamedTuple):
    """The first four are by entry of `rows`, and the last two by repeated sight."""

    rows: IndexArray
    redundancy: FloatArray  # the diagonal of Qv P
    bias_weight: FloatArray  # the diagonal of P Qv P
    response: SparseMatrix  # the change of the row's unknowns for a unit error in the row
    sight_bias_weight: FloatArray  # the weight of the estimate of an error that all its pointings share
    sight_variance: FloatArray  # of its mean, with the errors of the target and of the instrument


def compute_shared_reliability(solution: Solution) -> SharedReliability:
    """Return the reliability of the rows of `solution` that repeat a sight or depend on a nuisance parameter."""
    weights = solution.weights
    stochastic_model = solution.stochastic_model
    augmented = weights.augment_design(solution.design)
    rows = np.flatnonzero(weights.shares_errors)
    means = weights.average_rows(augmented)
    mean_variance, mean_entries = solution.normal_equations.propagate_variances(means)
    mean_response = sparse.csr_array((mean_entries, means.indices, means.indptr), shape=means.shape)

    design = augmented[rows]
    sight = stochastic_model.sight[rows]
    weight = weights.individual.diagonal()[rows]
    fraction = np.append(weights.shared_fraction, 0.0)[sight]
    row_of_entry = np.repeat(np.arange(len(rows)), np.diff(design.indptr))
    variance, row_entries = solution.normal_equations.propagate_variances(design)
    in_sight = np.flatnonzero(sight[row_of_entry] >= 0)
    from_mean = np.zeros(design.nnz)
    from_mean[in_sight] = gather_entries(mean_response, sight[row_of_entry[in_sight]], design.indices[in_sight])
    response = weight[row_of_entry] * (row_entries - fraction[row_of_entry] * from_mean)
    mean_covariance = np.bincount(row_of_entry, design.data * from_mean, len(rows))
    absorbed = weight**2 * (
        variance - 2 * fraction * mean_covariance + fraction**2 * np.append(mean_variance, 0.0)[sight]
    )
    diagonal = weight * (1 - fraction * weight / np.append(weights.sight_weight, 1.0)[sight])
    # Centring errors are part of the residuals, while face errors are estimated like any other unknown.
    nuisance = design.indices - solution.design.shape[1]
    is_estimated = (nuisance < 0) | (nuisance >= stochastic_model.centring_count)
    leverage = np.bincount(row_of_entry, design.data * response * is_estimated, len(rows))

    mean_weight = weights.sight_weight * (1 - weights.shared_fraction)
    centring = means[:, solution.design.shape[1] : solution.design.shape[1] + stochastic_model.centring_count]
    return SharedReliability(
        rows=rows,
        redundancy=1 - leverage,
        bias_weight=diagonal - absorbed,
        response=sparse.csr_array((response, design.indices, design.indptr), shape=design.shape),
        sight_bias_weight=mean_weight - mean_weight**2 * mean_variance,
        sight_variance=1 / mean_weight + centring.power(2).sum(axis=1),
    )
