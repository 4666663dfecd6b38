"""The hidden columns in which edits record the edited measures and the factors on their sigmas.

They are columns of the table, so that they stay with their rows when a levelling book is reduced.
"""

from collections.abc import Callable

import numpy as np

from adjust.core.arrays import BoolMask, FloatArray, group_indices
from adjust.inputs.cells.parser import CellParser
from adjust.model.observations import kinds
from adjust.model.observations.table import Observations
from adjust.model.project.notation.precision import DEFAULTS, Profile, scale_precision

MARKER_PREFIX = "#"  # no user's key starts so


def get_edited_key(measure: str | None) -> str:
    """Return the key of the column that marks `measure` as edited, or the whole row if it is None."""
    return f"{MARKER_PREFIX}edited {measure or ''}"


def get_factor_key(measure: str | None) -> str:
    """Return the key of the column with the factor on the sigma of `measure`, or of the whole row if it is None."""
    return f"{MARKER_PREFIX}factor {measure or ''}"


def get_explicit_sigma_key(measure: str | None) -> str:
    """Return the key of the column that marks a sigma which an edit set, on `measure` or on the whole row."""
    return f"{MARKER_PREFIX}sigma {measure or ''}"


def find_edited(cells: CellParser, observations: Observations) -> BoolMask:
    """Return the mask of the edited `observations`, which were converted from `cells`."""
    return _find_marked(cells, observations, get_edited_key)


def get_explicit_sigmas(cells: CellParser, observations: Observations) -> FloatArray:
    """Return the sigmas that edits gave to `observations`, which also apply in a covariance block; NaN for others."""
    components = np.where(kinds.GEOCENTRIC[observations.kind], np.nan_to_num(observations.value), 0)
    vector_length = np.sqrt(np.bincount(observations.row, components**2))[observations.row]
    sigma = observations.sigma + observations.sigma_rate * vector_length
    return np.where(_find_marked(cells, observations, get_explicit_sigma_key) & (sigma > 0), sigma, np.nan)


def _find_marked(cells: CellParser, observations: Observations, get_key: Callable[[str | None], str]) -> BoolMask:
    mask = cells.has(get_key(None))[observations.row]
    for measure, components in kinds.MEASURES.items():
        if get_key(measure) in cells.table.columns:
            mask |= cells.has(get_key(measure))[observations.row] & kinds.create_mask(*components)[observations.kind]
    return mask


def get_sigma_factors(cells: CellParser, observations: Observations) -> FloatArray:
    """Return the factor by which edits scale the sigma of each of `observations`, which were converted from `cells`."""
    factors = cells.parse_column(get_factor_key(None), float, 1.0)[observations.row]
    for measure, components in kinds.MEASURES.items():
        if get_factor_key(measure) in cells.table.columns:
            is_measure = kinds.create_mask(*components)[observations.kind]
            factors[is_measure] *= cells.parse_column(get_factor_key(measure), float, 1.0)[observations.row[is_measure]]
    return factors


def scale_sigmas(
    observations: Observations, factors: FloatArray, profiles: list[tuple[str, Profile]], defaults: Profile
) -> None:
    """Multiply the sigmas of `observations` by `factors`, in place.

    A row that is weighted by an instrument gets a scaled copy of it, completed from `defaults` and added to `profiles`.
    """
    # No instrument key holds the sigma of a levelled line without a length, so that line gets an explicit sigma.
    is_per_length = np.array([bool({**defaults, **profile}["dh"].rate) for _, profile in profiles])[
        observations.profile
    ]
    has_no_length = (observations.kind == kinds.DH) & np.isnan(observations.length) & np.isnan(observations.sigma)
    observations.sigma[has_no_length & is_per_length & (factors != 1)] = defaults["dh_without_length"].constant
    observations.sigma *= factors
    observations.sigma_rate *= factors.astype(np.float32)
    default_rows = np.flatnonzero((factors != 1) & np.isnan(observations.sigma))
    distinct, factor_index = np.unique(factors[default_rows], return_inverse=True)
    for label, members in group_indices(observations.profile[default_rows] * len(distinct) + factor_index):
        profile_index, distinct_index = divmod(label, len(distinct))
        name, profile = profiles[profile_index]
        factor = float(distinct[distinct_index])
        complete_profile = {key: defaults[key] for key in DEFAULTS} | dict(profile)
        scaled_profile = (
            f"{name or 'sigma'} × {factor:g}",
            {key: scale_precision(precision, factor) for key, precision in complete_profile.items()},
        )
        if scaled_profile not in profiles:
            profiles.append(scaled_profile)
        observations.profile[default_rows[members]] = profiles.index(scaled_profile)
