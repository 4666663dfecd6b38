"""Find the observations that only their own repeats check.

Two faces or several rounds have residuals, and so look checked. But an error that they share, such as a wrong target
or a wrong target height, may still leave no trace.
"""

import numpy as np
from scipy import sparse

from adjust.adjustment.estimation.reliability import MIN_TESTABLE_REDUNDANCY, Reliability
from adjust.adjustment.estimation.solution import Solution
from adjust.adjustment.outliers.coupling import CHUNK_ENTRY_COUNT, Means, estimate_mean_redundancy
from adjust.core.arrays import BoolMask, FloatArray, IndexArray, SparseMatrix
from adjust.model.observations import kinds
from adjust.model.observations.table import Observations

_MAX_ENTRY_COUNT = 20_000_000  # unknowns × measures that are computed exactly; beyond it, the estimate is used
_MAX_BLOCK_SIZE = 3  # rows, as a vector has; a larger block involves unknowns that the selected inverse lacks


def find_checked_only_by_repeats(reliability: Reliability, candidates: BoolMask) -> BoolMask:
    """Return the part of `candidates`, a mask by row of `reliability.solution`, that only repeats check."""
    solution = reliability.solution
    measure = _label_measures(solution.equations.rows)
    is_candidate = candidates & reliability.is_testable & (np.bincount(measure)[measure] > 1)
    if not is_candidate.any():
        return is_candidate
    means = Means.from_labels(np.arange(len(measure)), solution.effective_sigma, measure)
    redundancy = estimate_mean_redundancy(reliability, means)
    # That estimate errs only on the low side, unless the rows are correlated.
    sight = solution.stochastic_model.sight
    is_correlated = (np.diff(solution.weights.individual.indptr) > 1) | (sight >= 0)
    is_uncertain = is_candidate & (is_correlated | (redundancy[measure] < MIN_TESTABLE_REDUNDANCY))
    # The repeats of one set-up have had their exact test already.
    is_one_sight = (sight >= 0) & (np.bincount(sight + 1)[sight + 1] == np.bincount(measure)[measure])
    redundancy[measure[is_one_sight]] = reliability.sights.redundancy[sight[is_one_sight]]
    uncertain = np.unique(measure[is_uncertain & ~is_one_sight])
    uncertain = uncertain[np.argsort(redundancy[uncertain], kind="stable")]
    if not len(uncertain):
        return is_candidate & (redundancy[measure] < MIN_TESTABLE_REDUNDANCY)
    is_local = _is_local(solution, means.averaging[uncertain])
    redundancy[uncertain[is_local]] = _compute_local_redundancy(solution, means.averaging[uncertain[is_local]])
    uncertain = uncertain[~is_local]
    unknown_count = max(solution.design.shape[1], len(uncertain), 1)
    exact = uncertain[: _MAX_ENTRY_COUNT // unknown_count]
    chunk_size = max(CHUNK_ENTRY_COUNT // unknown_count, 1)
    for first in range(0, len(exact), chunk_size):
        chunk = exact[first : first + chunk_size]
        redundancy[chunk] = _compute_shared_redundancy(reliability, means.averaging[chunk])
    return is_candidate & (redundancy[measure] < MIN_TESTABLE_REDUNDANCY)


def _label_measures(rows: Observations) -> IndexArray:
    """Return by row a label, counted from 0, that is shared by all the rows of one kind on one line."""
    stride = 2 + max(int(end.max(initial=0)) for end in (rows.at, rows.to, rows.back))
    line = rows.at.astype(np.int64) * stride + rows.to + 1
    if (rows.back >= 0).any():
        line = np.unique(line, return_inverse=True)[1] * stride + rows.back + 1
    return np.unique(line * len(kinds.ALL) + rows.kind, return_inverse=True)[1]


def _is_local(solution: Solution, averaging: SparseMatrix) -> BoolMask:
    """Return for each mean whether all its rows involve the same unknowns, whose cofactors are therefore stored."""
    members = averaging.astype(bool)
    weights = solution.weights
    is_narrow = (np.diff(weights.individual.indptr) <= _MAX_BLOCK_SIZE) & ~weights.shares_errors
    correlated = sparse.diags_array(is_narrow, dtype=bool) @ weights.individual.astype(bool)
    reached = correlated @ solution.design.astype(bool)
    union_size = np.diff(sparse.csr_array(members @ reached).indptr)
    first_row = members.indices[members.indptr[:-1]]
    return (union_size == np.diff(sparse.csr_array(reached).indptr)[first_row]) & ~(members @ ~is_narrow)


def _build_shared_errors(solution: Solution, averaging: SparseMatrix) -> tuple[SparseMatrix, FloatArray]:
    """Return a row for each mean, with a unit error in all its observations; and each such error's weight."""
    errors = sparse.csr_array((averaging != 0).astype(float))
    return errors, (solution.weights @ errors.T).multiply(errors.T).sum(axis=0)


def _compute_local_redundancy(solution: Solution, averaging: SparseMatrix) -> FloatArray:
    """Return the same as `_compute_shared_redundancy` for local means, from the selected inverse alone."""
    errors, weight = _build_shared_errors(solution, averaging)
    absorbed, _ = solution.normal_equations.propagate_variances(
        sparse.csr_array(errors @ solution.weights.individual @ solution.design)
    )
    return 1 - absorbed / weight


def _compute_shared_redundancy(reliability: Reliability, averaging: SparseMatrix) -> FloatArray:
    """Return for each mean the fraction of one error, made in all its rows, that would reach the residuals."""
    errors, weight = _build_shared_errors(reliability.solution, averaging)
    return np.diagonal(reliability.build_bias_equations(errors.T)[1]) / weight
