"""Realistic precisions for vectors and positions: a default, factors, a floor, and the setting up of the antennas.

Along each of east, north and up, variance = max(factor × stated sigma, floor)² + antennas × (centring or height)².
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from adjust.core.arrays import BoolMask, FloatArray, IndexArray, create_mask
from adjust.core.errors import Problem
from adjust.core.i18n.messages import format_message
from adjust.geodesy.ellipsoid import GRS80
from adjust.inputs.reductions.approximate_positions import estimate_geocentric
from adjust.inputs.reductions.gnss.detection import find_gnss_observations
from adjust.inputs.reductions.gnss.sigma_factors import compute_horizons, find_vectors_in_blocks, scale_along_horizon
from adjust.model.observations import kinds
from adjust.model.observations.table import Observations
from adjust.model.project.covariances import Covariances
from adjust.model.project.keys.gnss import DIRECTIONS, GNSS_KEYS
from adjust.model.project.notation.precision import Profile
from adjust.model.project.survey import Survey

_DIRECTION_BY_AXIS = ("horizontal", "horizontal", "vertical")
_PLACEHOLDER_SIGMA = 1.0  # metres; the sigma of a row that takes the default, which is a factor on it


class Weighting(NamedTuple):
    """The rows of one file that one instrument measured."""

    profile: Profile
    rows: IndexArray  # indices in the survey
    edit_factors: FloatArray  # by which edits scale each row's sigmas, and so all that is added to them


def _compute_metres_per_unit(rows: Observations) -> FloatArray:
    latitude = np.zeros(rows.row.max() + 1)
    latitude[rows.row[rows.kind == kinds.OBSERVED_LAT]] = rows.value[rows.kind == kinds.OBSERVED_LAT]
    latitude = np.nan_to_num(latitude[rows.row])
    radii = [GRS80.compute_meridian_radius(latitude), GRS80.compute_prime_vertical_radius(latitude) * np.cos(latitude)]
    return np.select([rows.kind == kinds.OBSERVED_LAT, rows.kind == kinds.OBSERVED_LON], radii, 1.0)


def set_placeholder_sigmas(survey: Survey, weightings: list[Weighting]) -> tuple[Survey, BoolMask]:
    """Return `survey` with a placeholder sigma on the observations that take `gnss`, and their mask.

    The real sigma may depend on a length that is not known before validation.
    """
    rows = survey.observations
    has_default = create_mask(
        rows.row.max() + 1, *(weighting.rows for weighting in weightings if "gnss_horizontal" in weighting.profile)
    )
    uses_default = (
        has_default[rows.row] & np.isnan(rows.sigma) & ~survey.find_block_members() & find_gnss_observations(rows)
    )
    sigma = np.where(uses_default, _PLACEHOLDER_SIGMA / _compute_metres_per_unit(rows), rows.sigma)
    return replace(survey, observations=replace(rows, sigma=sigma)), uses_default


@dataclass
class _VarianceTerms:
    """The terms of the variance model, shape (observation_count, 3) for east, north and up; in metres."""

    factor: FloatArray
    floor: FloatArray
    centring: FloatArray

    def compute_added_variance(
        self, variance: FloatArray, index: tuple[IndexArray, IndexArray] | IndexArray
    ) -> FloatArray:
        """Return the variance to add, for the floor and the centring, to a `variance` that has been scaled already."""
        return np.maximum(self.floor[index] ** 2 - variance, 0) + self.centring[index] ** 2


def apply_gnss_weights(
    survey: Survey, weightings: list[Weighting], uses_default: BoolMask, problems: list[Problem]
) -> Survey:
    """Return `survey` with the precisions of `weightings`. `uses_default` marks the observations with a placeholder."""
    rows = survey.observations
    length = _compute_vector_lengths(survey)
    terms = _compute_terms(rows, weightings, length, uses_default)
    is_weighted = create_mask(rows.row.max() + 1, *(weighting.rows for weighting in weightings))[rows.row]
    is_weighted &= find_gnss_observations(rows) & ((rows.sigma != 0) | (rows.sigma_rate != 0))
    survey = _weight_single_coordinates(survey, terms, is_weighted & ~kinds.GEOCENTRIC[rows.kind])
    if not (is_weighted & kinds.GEOCENTRIC[rows.kind]).any():
        return survey
    survey = scale_along_horizon(_convert_sigmas_to_blocks(survey, is_weighted, length), terms.factor, problems)
    axes = compute_horizons(survey, (np.ptp(terms.floor, axis=1) > 0) | (np.ptp(terms.centring, axis=1) > 0), problems)

    def add_variance(blocks: Covariances) -> Covariances:
        block, offsets, first = find_vectors_in_blocks(blocks, rows)
        row_axes = axes[rows.at[first]]
        variance = np.einsum("tai,tij,taj->ta", row_axes, blocks.get_subblocks(block, offsets), row_axes)
        return blocks.add_to_subblocks(
            block,
            offsets,
            np.einsum("tai,ta,taj->tij", row_axes, terms.compute_added_variance(variance, first), row_axes),
        )

    return replace(survey, covariances=tuple(map(add_variance, survey.covariances)))


def _compute_vector_lengths(survey: Survey) -> FloatArray:
    """Return the length by row, in metres; zero for a position. A planned vector's is that between its stations."""
    rows = survey.observations
    length = np.zeros(rows.row.max() + 1)
    first = np.flatnonzero(rows.kind == kinds.BASELINE_X)
    vectors = rows.value[first[:, None] + np.arange(3)]
    if np.isnan(vectors).any():
        points = estimate_geocentric(survey)
        vectors = np.where(np.isnan(vectors), points[rows.to[first]] - points[rows.at[first]], vectors)
    length[rows.row[first]] = np.nan_to_num(np.linalg.norm(vectors, axis=1))
    return length


def _compute_terms(
    rows: Observations, weightings: list[Weighting], length: FloatArray, uses_default: BoolMask
) -> _VarianceTerms:
    factor = np.ones((len(length), 3))
    default, floor, centring = np.zeros((3, len(length), 3))
    for profile, row_indices, edit_factors in weightings:
        for axis, direction in enumerate(_DIRECTION_BY_AXIS):
            if precision := profile.get(f"gnss_factor_{direction}"):
                factor[row_indices, axis] = precision.constant
            keys = f"gnss_{direction}", f"gnss_floor_{direction}", "gnss_height" if axis == 2 else "gnss_centring"
            for column, key in zip((default, floor, centring), keys, strict=True):
                if key in profile:
                    column[row_indices, axis] = edit_factors * profile[key].evaluate(length[row_indices])
    antenna_counts = np.where(kinds.BASELINE[rows.kind], 2, 1)[:, None]
    return _VarianceTerms(
        factor=np.where(uses_default[:, None], default[rows.row] / _PLACEHOLDER_SIGMA, factor[rows.row]),
        floor=floor[rows.row],
        centring=np.sqrt(antenna_counts) * centring[rows.row],
    )


def _weight_single_coordinates(survey: Survey, terms: _VarianceTerms, mask: BoolMask) -> Survey:
    """Return `survey` with weighted grid coordinates, latitudes, longitudes and heights."""
    if not mask.any():
        return survey
    rows = survey.observations
    index = np.flatnonzero(mask)
    cells = index, kinds.LOCAL_AXIS[rows.kind[index]]
    metres = _compute_metres_per_unit(rows)[index]
    variance = survey.get_input_sigmas() ** 2
    factor = np.ones(len(rows))
    added = np.zeros(len(rows))
    factor[index] = terms.factor[cells]
    added[index] = terms.compute_added_variance(variance[index] * (factor[index] * metres) ** 2, cells) / metres**2

    def add_variance(blocks: Covariances) -> Covariances:
        block, offset = np.nonzero(mask[blocks.members])
        return blocks.scale_sigmas(factor).add_to_subblocks(
            block, offset[:, None], added[blocks.members[block, offset], None, None]
        )

    sigma = np.where(mask, np.sqrt((rows.sigma * factor) ** 2 + added), rows.sigma)
    covariances = tuple(map(add_variance, survey.covariances))
    return replace(survey, observations=replace(rows, sigma=sigma), covariances=covariances)


def _convert_sigmas_to_blocks(survey: Survey, mask: BoolMask, length: FloatArray) -> Survey:
    """Return `survey` with a covariance for each vector that has one sigma, so that it can differ by direction."""
    rows = survey.observations
    is_uncorrelated = mask & kinds.GEOCENTRIC[rows.kind] & ~survey.find_block_members()
    if not is_uncorrelated.any():
        return survey
    members = np.flatnonzero(is_uncorrelated).reshape(-1, 3)
    sigma = rows.sigma + rows.sigma_rate * length[rows.row]
    blocks = Covariances(members, sigma[members][:, :, None] ** 2 * np.eye(3))
    rows = replace(
        rows, sigma=np.where(is_uncorrelated, np.nan, rows.sigma), sigma_rate=rows.sigma_rate * ~is_uncorrelated
    )
    return replace(survey, observations=rows, covariances=(*survey.covariances, blocks))


def _format_precision(profile: Profile, key: str) -> str:
    pair = {
        direction: profile[f"{key}_{direction}"].text for direction in DIRECTIONS if f"{key}_{direction}" in profile
    }
    if key in profile or not pair:
        return profile[key].text if key in profile else ""
    is_isotropic = pair.get("horizontal") == pair.get("vertical")
    return pair["vertical"] if is_isotropic else ", ".join(f"{direction} {text}" for direction, text in pair.items())


def describe_weightings(weightings: list[Weighting]) -> Iterator[str]:
    """Yield one message for each distinct set of GNSS precisions in `weightings`, with its number of rows."""
    counts: dict[str, int] = {}
    for profile, rows, _ in weightings:
        keys = "; ".join(f"{key}: {text}" for key in GNSS_KEYS if (text := _format_precision(profile, key)))
        counts[keys] = counts.get(keys, 0) + len(rows)
    for keys, count in counts.items():
        yield format_message("GNSS precisions follow {keys} (rows: {count})", keys=keys, count=count)
