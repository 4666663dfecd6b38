"""Joining of runs of sights that come from one set-up, though other stations or files lie between them.

Rounds may be stored in separate files, or in a table that is sorted by round. A station may also be occupied again with
the same height of instrument. The readings distinguish the two: only a new occupation changes the centring.
"""

from dataclasses import replace

import numpy as np

from adjust.adjustment.network.preprocessed import PreprocessedSurvey
from adjust.core.arrays import FloatArray, IndexArray, KeyIndex, combine_labels, wrap_angle
from adjust.model.observations import kinds
from adjust.model.observations.table import Eccentricity, Observations
from adjust.model.stochastic.sigmas import compute_sigmas
from adjust.solver.statistics import compute_chi_squared_limit

# A false join would raise σ₀, and a false split weakens one link among a station's runs; at this level both are small.
_AGREEMENT_LEVEL = 0.02


def join_resumed_setups(survey: PreprocessedSurvey) -> PreprocessedSurvey:
    """Return `survey`, with each run joined to the previous one from its station if nothing shows a new occupation.

    The two must have the same `hi`, eccentricity and instrument, and their common sights must agree within the sigmas
    of reading. With no common sight, only an `hi` other than zero joins them.
    """
    observations = survey.observations
    index = np.flatnonzero(observations.setup >= 0)
    _, first = np.unique(observations.setup[index], return_index=True)
    if survey.settings.pointings == "independent" or len(np.unique(observations.at[index[first]])) == len(first):
        return survey
    rows = observations[index]
    run = np.unique(rows.setup, return_inverse=True)[1]
    height = np.zeros(len(first))
    height[run[rows.hi != 0]] = rows.hi[rows.hi != 0]
    offset = Eccentricity.from_observations(rows).instrument_offset
    key = combine_labels(rows.at[first], height, offset[first], rows.profile[first])
    order = np.argsort(key, kind="stable")
    previous = np.full(len(key), -1)
    previous[order[1:]] = np.where(key[order[1:]] == key[order[:-1]], order[:-1], -1)

    is_measured = rows.use & np.isfinite(rows.value) & (rows.sigma != 0)
    measured = rows[is_measured]
    squares, dof = _compare_runs(measured, compute_sigmas(survey, measured, None), run[is_measured], previous)
    agrees = np.where(dof > 0, squares <= compute_chi_squared_limit(_AGREEMENT_LEVEL, np.maximum(dof, 1)), height != 0)
    starts_setup = ((previous < 0) | ~agrees)[order]
    leader = np.empty(len(key), int)
    leader[order] = order[starts_setup][np.cumsum(starts_setup) - 1]
    setup = observations.setup.copy()
    setup[index] = rows.setup[first][leader][run]
    return replace(survey, observations=replace(observations, setup=setup))


def _compare_runs(
    rows: Observations, sigma: FloatArray, run: IndexArray, previous: IndexArray
) -> tuple[FloatArray, IndexArray]:
    """Return by run the χ² of its sights' means against those of the `previous` run, and its degrees of freedom."""
    run_count = len(previous)
    # Directions are comparable on one setting of the circle, so each run's first set stands for it.
    is_direction = rows.orientation >= 0
    first_set = np.full(run_count, np.iinfo(np.int32).max)
    np.minimum.at(first_set, run[is_direction], rows.orientation[is_direction])
    selected = ~is_direction | (rows.orientation == first_set[run])
    rows, sigma, run = rows[selected], sigma[selected], run[selected]

    line = combine_labels(rows.to, rows.back, rows.kind, np.where(kinds.SIGHTED[rows.kind], rows.ht, 0))
    _, first, sight = np.unique(run * len(rows) + line, return_index=True, return_inverse=True)
    is_angular = kinds.ANGULAR[rows.kind]
    deviation = rows.value - rows.value[first][sight]
    weight = sigma**-2.0
    total = np.bincount(sight, weight)
    mean = (
        rows.value[first] + np.bincount(sight, weight * np.where(is_angular, wrap_angle(deviation), deviation)) / total
    )
    face_balance = np.bincount(sight, weight * rows.face_factor) / total

    earlier = KeyIndex(run[first] * len(rows) + line[first]).find(previous[run[first]] * len(rows) + line[first])
    later = np.flatnonzero(earlier >= 0)
    earlier = earlier[later]
    difference = mean[later] - mean[earlier]
    pair_weight = 1 / (1 / total[later] + 1 / total[earlier])
    # Differences share an unknown constant if the circle was reset, or if the faces leave an instrument error in them.
    face_change = np.round(face_balance[later] - face_balance[earlier], 3)
    kind = rows.kind[first[later]]
    later_run = run[first[later]]
    group = combine_labels(later_run, kind, face_change)
    _, group_first = np.unique(group, return_index=True)
    has_constant = (kind == kinds.DIRECTION) | (face_change != 0)
    difference -= has_constant * difference[group_first][group]
    difference = np.where(kinds.ANGULAR[kind], wrap_angle(difference), difference)
    difference -= has_constant * (np.bincount(group, pair_weight * difference) / np.bincount(group, pair_weight))[group]
    constant_count = np.bincount(later_run[group_first[has_constant[group_first]]], minlength=run_count)
    squares = np.bincount(later_run, pair_weight * difference**2, run_count)
    return squares, np.bincount(later_run, minlength=run_count) - constant_count
