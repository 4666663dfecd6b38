"""The instrument errors that change sign between the faces, as unknowns of each set-up that determines them.

With s = +1 on face I and -1 on face II, and z the zenith angle:

    error of a direction    = s (collimation / sin z + trunnion tilt · cot z)
    error of a zenith angle = s · index error
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from adjust.core.arrays import (
    BoolMask,
    FloatArray,
    IndexArray,
    SparseMatrix,
    combine_labels,
    compute_medians,
    create_mask,
    group_indices,
    wrap_angle,
)
from adjust.model.observations import kinds
from adjust.model.observations.table import Observations
from adjust.model.project.survey import Survey
from adjust.model.stochastic.repeated_sights import label_repeated_sights
from adjust.model.stochastic.sigmas import compute_sigmas
from adjust.solver.statistics import compute_chi_squared_limit

COLLIMATION, TRUNNION_TILT, INDEX_ERROR = range(3)
ERROR_COUNT = 3
_ARCSECOND = math.radians(1 / 3600)
# One sight in both faces cannot tell an instrument error from a blunder in one face, so its half difference is taken
# for an instrument error only within these limits: absolute, or from the median of the instrument's other set-ups.
_MAX_UNCONFIRMED_ERROR = 60 * _ARCSECOND  # beyond this, an instrument is sent for adjustment
_MAX_DRIFT = 20 * _ARCSECOND  # temperature and transport change an index error by less
_MAX_INSTRUMENT_ERROR = 600 * _ARCSECOND  # even a badly adjusted instrument is better
_MIN_SETUPS_FOR_MEDIAN = 3
_MIN_COTANGENT_RANGE = 0.2  # among a set-up's sights; below it, the collimation absorbs a tilt of 10" to within 1"
_NOISE_TEST_LEVEL = 0.2  # so high that face differences which pass cannot raise σ₀ noticeably
_MIN_SINE = 1e-3  # of a zenith angle; keeps the coefficients of a plumb sight finite


@dataclass(frozen=True)
class FaceErrors:
    """The unknowns of a selection of observations, in radians.

    Attributes:
        design: Shape (observations, unknowns): the effect of each unknown, also on the rows that are not in use.
        setup: The set-up of each unknown.
        error_type: COLLIMATION, TRUNNION_TILT or INDEX_ERROR, for each unknown.
        initial_values: Their estimates from the face differences alone.
    """

    design: SparseMatrix
    setup: IndexArray
    error_type: IndexArray
    initial_values: FloatArray

    def __len__(self) -> int:
        return len(self.setup)

    def compute_offsets(self) -> FloatArray:
        """Return the error that `initial_values` put into each observation, except those that a blunder caused."""
        return self.design @ np.where(np.abs(self.initial_values) < _MAX_INSTRUMENT_ERROR, self.initial_values, 0)


def find_face_errors(survey: Survey, rows: Observations, used: BoolMask) -> FaceErrors:
    """Return the face errors that the observations in the mask `used` determine. `rows` are all those of `survey`."""
    has_faces = survey.settings.pointings != "independent" and (rows.face_factor < 0).any()
    sight = label_repeated_sights(survey, rows, used & (rows.face_factor != 0)) if has_faces else np.zeros(0, int)
    if not (sight >= 0).any():
        return FaceErrors(sparse.csr_array((len(rows), 0)), np.zeros(0, int), np.zeros(0, int), np.zeros(0))
    coefficients = _compute_coefficients(rows)
    pairs = _FacePairs.collect(rows, sight, coefficients)
    values = _estimate_by_setup(pairs, int(rows.setup.max()) + 1)
    values[_find_error_free_setups(survey, rows, coefficients)] = np.nan
    setup, error_type = np.nonzero(~np.isnan(values))
    column = np.full(values.shape, -1)
    column[setup, error_type] = np.arange(len(setup))
    columns = np.where(((rows.setup >= 0) & (rows.sigma != 0))[:, None] & (coefficients != 0), column[rows.setup], -1)
    row, slot = np.nonzero(columns >= 0)
    design = sparse.csr_array((coefficients[row, slot], (row, columns[row, slot])), shape=(len(rows), len(setup)))
    return FaceErrors(design, setup, error_type, values[setup, error_type])


def remove_face_errors(survey: Survey, rows: Observations) -> FloatArray:
    """Return the values of `rows`, which are all those of `survey`, without the face errors that those in use show."""
    return rows.value - find_face_errors(survey, rows, rows.use).compute_offsets()


def _compute_coefficients(rows: Observations) -> FloatArray:
    """Return the derivative of each observation by the three errors, with shape (observations, 3)."""
    is_direction = rows.kind == kinds.DIRECTION
    is_zenith = (rows.kind == kinds.ZENITH) & np.isfinite(rows.value)
    # One zenith angle serves all the pointings of a sight. A sight with none is taken as level.
    line = combine_labels(rows.setup, rows.to)
    zenith = np.full(line.max() + 1, np.pi / 2)
    zenith[line[is_zenith]] = rows.value[is_zenith]
    sine = np.maximum(np.abs(np.sin(zenith)), _MIN_SINE)
    cotangent = np.cos(zenith) / sine
    terms = np.column_stack([is_direction / sine[line], is_direction * cotangent[line], ~is_direction])
    return rows.face_factor[:, None] * terms


@dataclass(frozen=True)
class _FacePairs:
    """One entry for each sight that is read in both faces, on one setting of the circle."""

    setup: IndexArray
    instrument: IndexArray  # equal for one instrument in one file
    is_direction: BoolMask
    differencing: SparseMatrix  # (pairs, observations): gives half of face I minus face II
    half_difference: FloatArray
    coefficients: FloatArray  # (pairs, 3): its derivatives by the three errors

    @classmethod
    def collect(cls, rows: Observations, sight: IndexArray, coefficients: FloatArray) -> _FacePairs:
        index = np.flatnonzero(sight >= 0)
        circle = combine_labels(sight[index], rows.orientation[index])
        is_second = rows.face_factor[index] < 0
        second_count = np.bincount(circle, is_second)
        first_count = np.bincount(circle) - second_count
        is_paired = ((first_count > 0) & (second_count > 0))[circle]
        index, circle, is_second = index[is_paired], circle[is_paired], is_second[is_paired]
        _, first, pair = np.unique(sight[index], return_index=True, return_inverse=True)
        # The signed weights give half the difference of the two face means, averaged over the circle settings.
        weight = np.where(is_second, -1 / second_count[circle], 1 / first_count[circle])
        weight = weight / np.bincount(pair, np.abs(weight))[pair]
        differencing = sparse.csr_array((weight, (pair, index)), shape=(len(first), len(rows)))
        reference = np.zeros(len(first_count))
        reference[circle] = rows.value[index]
        offset = np.zeros(len(rows))
        offset[index] = rows.value[index] - reference[circle]
        offset = np.where(kinds.ANGULAR[rows.kind], wrap_angle(offset), offset)
        leading = rows[index[first]]
        return cls(
            setup=leading.setup,
            instrument=combine_labels(leading.file, leading.profile),
            is_direction=leading.kind == kinds.DIRECTION,
            differencing=differencing,
            half_difference=differencing @ offset,
            coefficients=differencing @ coefficients,
        )


def _find_error_free_setups(survey: Survey, rows: Observations, coefficients: FloatArray) -> BoolMask:
    """Return by set-up whether unknowns would only cost degrees of freedom.

    That is so if its instrument's face differences are mere noise, and its faces are balanced, so that any error
    cancels in the coordinates. Rejected rows count too, so that every trial of a search has the same unknowns.
    """
    has_faces = rows.use & (rows.face_factor != 0) & (rows.setup >= 0) & np.isfinite(rows.value)
    sight = label_repeated_sights(survey, rows, has_faces)
    pairs = _FacePairs.collect(rows, sight, coefficients)
    variance = pairs.differencing.power(2) @ np.nan_to_num(compute_sigmas(survey, rows, None)) ** 2
    squares = np.bincount(pairs.instrument, pairs.half_difference**2 / variance)
    is_noise = squares <= compute_chi_squared_limit(_NOISE_TEST_LEVEL, np.bincount(pairs.instrument))
    index = np.flatnonzero(has_faces)
    circle = combine_labels(sight[index], rows.orientation[index])
    is_unbalanced = (sight[index] < 0) | (np.bincount(circle, np.sign(rows.face_factor[index])) != 0)[circle]
    setup_count = int(rows.setup.max()) + 1
    return ~create_mask(setup_count, pairs.setup[~is_noise[pairs.instrument]], rows.setup[index[is_unbalanced]])


def _estimate_by_setup(pairs: _FacePairs, setup_count: int) -> FloatArray:
    """Return the three errors of each set-up, with NaN for one that is not estimated."""
    values = np.full((setup_count, ERROR_COUNT), np.nan)
    for error_type, selected in ((COLLIMATION, pairs.is_direction), (INDEX_ERROR, ~pairs.is_direction)):
        setup = pairs.setup[selected]
        pair_estimates = pairs.half_difference[selected] / pairs.coefficients[selected, error_type]
        median = compute_medians(setup, pair_estimates, setup_count)
        instrument = np.full(setup_count, -1)
        instrument[setup] = pairs.instrument[selected]
        is_confirmed = np.bincount(setup, minlength=setup_count) > 1
        values[:, error_type] = np.where(is_confirmed | _is_plausible(median, instrument), median, np.nan)
    _add_trunnion_tilts(pairs, values)
    return values


def _is_plausible(error: FloatArray, instrument: IndexArray) -> BoolMask:
    """Return for each set-up whether `error` is a likely value for its instrument."""
    is_plausible = np.abs(error) <= _MAX_UNCONFIRMED_ERROR
    for instrument_index, members in group_indices(instrument):
        if instrument_index >= 0 and len(members) >= _MIN_SETUPS_FOR_MEDIAN:
            is_plausible[members] = np.abs(error[members] - np.median(error[members])) <= _MAX_DRIFT
    return is_plausible


def _add_trunnion_tilts(pairs: _FacePairs, values: FloatArray) -> None:
    """Estimate the tilt with the collimation, at the set-ups whose sights differ enough in slope."""
    setup = pairs.setup[pairs.is_direction]
    terms = pairs.coefficients[pairs.is_direction][:, [COLLIMATION, TRUNNION_TILT]]
    max_cotangent = np.full(len(values), -np.inf)
    min_cotangent = np.full(len(values), np.inf)
    np.maximum.at(max_cotangent, setup, terms[:, 1])
    np.minimum.at(min_cotangent, setup, terms[:, 1])
    steep = np.flatnonzero(max_cotangent - min_cotangent > _MIN_COTANGENT_RANGE)
    normal = np.zeros((len(values), 2, 2))
    right_hand_side = np.zeros((len(values), 2))
    np.add.at(normal, setup, terms[:, :, None] * terms[:, None, :])
    np.add.at(right_hand_side, setup, terms * pairs.half_difference[pairs.is_direction, None])
    estimates = (np.linalg.pinv(normal[steep]) @ right_hand_side[steep, :, None])[:, :, 0]
    # A larger tilt would be a blunder in the steep sight, which must stay in the residuals.
    is_plausible = np.abs(estimates[:, 1]) <= _MAX_UNCONFIRMED_ERROR
    is_redundant = np.bincount(setup, minlength=len(values))[steep] > 2
    is_plausible &= is_redundant | (np.abs(estimates[:, 0]) <= _MAX_UNCONFIRMED_ERROR)
    values[steep[is_plausible], COLLIMATION] = estimates[is_plausible, 0]
    values[steep[is_plausible], TRUNNION_TILT] = estimates[is_plausible, 1]
