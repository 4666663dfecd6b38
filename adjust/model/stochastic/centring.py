"""The effect on each observation of centring the instrument and the target, and of measuring their heights."""

from typing import NamedTuple

import numpy as np

from adjust.core.arrays import ComplexArray, FloatArray, IndexArray, group_indices
from adjust.model.observations import kinds
from adjust.model.observations.kinds import Kind
from adjust.model.observations.table import Observations
from adjust.model.parameters import ModelState
from adjust.model.project.notation.precision import Profile, has_spatial_centring
from adjust.model.project.survey import Survey

SETUP_KEYS = ("centring_instrument", "centring_target", "height")
_MIN_LENGTH = 1e-3  # metres; keeps the terms of a plumb sight finite


class SetupSigmas(NamedTuple):
    """The sigmas of centring the instrument and the target, and of measuring the height of each, in metres."""

    instrument: FloatArray
    target: FloatArray
    height: FloatArray


class CentringTerms(NamedTuple):
    """In the unit of each observation.

    Attributes:
        instrument: Shape (observations, 3): the change caused by one sigma of the instrument's east, north and height.
        target_variance: The variance caused by the target's centring and height, and by an angle's backsight.
    """

    instrument: FloatArray
    target_variance: FloatArray

    @property
    def variance(self) -> FloatArray:
        return np.einsum("ri,ri->r", self.instrument, self.instrument) + self.target_variance


def has_centring(survey: Survey) -> bool:
    """Return whether any instrument states a centring or height precision above zero."""
    return any(any(_get_sigmas(profile)) for _, profile in survey.profiles)


def compute_centring_terms(survey: Survey, rows: Observations, model: ModelState) -> CentringTerms:
    """Return the terms of `rows` at the geometry of `model`. They are zero for a row that states its total sigma."""
    terms = CentringTerms(np.zeros((len(rows), 3)), np.zeros(len(rows)))
    applicable = np.flatnonzero((np.isnan(rows.sigma) & kinds.FROM_SETUP[rows.kind]) | rows.includes_centring)
    for label, members in group_indices(rows.profile[applicable] * kinds.COUNT + rows.kind[applicable]):
        profile_index, kind = divmod(label, kinds.COUNT)
        _, profile = survey.profiles[profile_index]
        if any(_get_sigmas(profile)):
            index = applicable[members]
            kind_terms = _compute_kind_terms(kinds.ALL[kind], profile, rows[index], model)
            terms.instrument[index], terms.target_variance[index] = kind_terms
    return terms


def get_setup_sigmas(survey: Survey) -> SetupSigmas:
    """Return the set-up sigmas that each profile of `survey` states, as arrays by profile."""
    return SetupSigmas(*np.reshape([_get_sigmas(profile) for _, profile in survey.profiles], (-1, len(SETUP_KEYS))).T)


def _get_sigmas(profile: Profile) -> list[float]:
    return [profile[key].constant if key in profile else 0.0 for key in SETUP_KEYS]


def _compute_kind_terms(kind: Kind, profile: Profile, rows: Observations, model: ModelState) -> CentringTerms:
    instrument_sigma, target_sigma, height_sigma = _get_sigmas(profile)
    by_plan, by_height = _compute_derivatives(kind, rows, model, has_spatial_centring(profile))
    target_variance = (target_sigma * np.abs(by_plan)) ** 2 + (height_sigma * by_height) ** 2
    if kind == kinds.ANGLE:
        by_backsight = _compute_bearing_derivative(rows.at, rows.back, model)
        target_variance += (target_sigma * np.abs(by_backsight)) ** 2
        by_plan = by_plan - by_backsight
    plan = instrument_sigma * by_plan
    return CentringTerms(-np.column_stack([plan.real, plan.imag, height_sigma * by_height]), target_variance)


def _compute_derivatives(
    kind: Kind, rows: Observations, model: ModelState, is_spatial: bool
) -> tuple[ComplexArray, FloatArray]:
    """Return the derivatives by the target's position, as east + i north, and by its height."""
    zeros = np.zeros(len(rows))
    if kinds.HORIZONTAL_ANGLE[kind]:
        return _compute_bearing_derivative(rows.at, rows.to, model), zeros
    # These three are derived from sights: a trigonometric height difference, and the ties of a plumb sight.
    if kind == kinds.DH:
        return zeros, zeros + 1
    if kind in (kinds.DELTA_E, kinds.DELTA_N):
        return zeros + (1 if kind == kinds.DELTA_E else 1j), zeros
    east, north = model.geometry.compute_ground_vector(rows.at, rows.to)
    heading = np.exp(1j * np.arctan2(north, east))
    if kind not in (kinds.ZENITH, kinds.SLOPE):
        return heading * kinds.ANY_DISTANCE[kind], zeros
    length, cosine = compute_sight_geometry(rows, model)
    sine = np.sqrt(1 - cosine**2)
    if kind == kinds.SLOPE:
        return heading * (sine if is_spatial else 1), cosine
    return heading * cosine / length * is_spatial, -sine / length


def _compute_bearing_derivative(start: IndexArray, end: IndexArray, model: ModelState) -> ComplexArray:
    """Return the derivative by the position of `end`; zero for a reference mark, which is far away."""
    east, north = model.geometry.compute_ground_vector(start, end)
    derivative = (north - 1j * east) / np.maximum(east**2 + north**2, _MIN_LENGTH**2)
    return np.where(model.layout.mark_bearing_index[end] >= 0, 0, derivative)


def compute_sight_geometry(rows: Observations, model: ModelState) -> tuple[FloatArray, FloatArray]:
    """Return the slope length in metres of each of `rows` at `model`, and the cosine of its zenith angle."""
    sight = model.geometry.compute_sight(rows.at, rows.to, rows.hi, rows.ht)
    length = np.sqrt(np.maximum(sight.east**2 + sight.north**2 + sight.up**2, _MIN_LENGTH**2))
    return length, np.clip(sight.up / length, -1, 1)
