"""The a priori sigma of each observation, and the weight matrix of stated covariances."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from adjust.core.arrays import FloatArray, IndexArray, SparseMatrix, group_indices
from adjust.core.codes.adjustment import SIGMAS_ASSUMED, STEEP_SIGHT_CENTRING, STEEP_SIGHT_CENTRING_IGNORED
from adjust.core.diagnostic import Diagnostic
from adjust.core.i18n.messages import format_list, format_message, mark_translatable
from adjust.model.observations import kinds
from adjust.model.observations.kinds import Kind
from adjust.model.observations.table import Observations
from adjust.model.parameters import ModelState
from adjust.model.project.covariances import Covariances
from adjust.model.project.notation.precision import Profile, has_spatial_centring
from adjust.model.project.survey import Survey
from adjust.model.stochastic.centring import (
    compute_centring_terms,
    compute_sight_geometry,
    get_setup_sigmas,
    has_centring,
)

_MAX_SIGMA_GROWTH = 2  # by an omitted term; beyond this factor, good sights are flagged as blunders
_CENTRING_INCLUDED = mark_translatable(
    "on this steep sight, centring makes the zenith angle's sigma {factor:.1f} times as large (sights where it more "
    "than doubles: {count})"
)
_CENTRING_IGNORED = mark_translatable(
    "on this steep sight, centring would make the zenith angle's sigma {factor:.1f} times as large (sights where it "
    "more than doubles: {count}): write centring_model: spatial under sigma"
)


def get_stated_sigmas(survey: Survey) -> FloatArray:
    """Return the sigma that each observation of `survey` or its covariance block states; NaN for a default."""
    sigma = survey.observations.sigma.copy()
    for blocks in survey.covariances:
        sigma[blocks.members] = blocks.sigmas
    return sigma


def compute_sigmas(survey: Survey, rows: Observations, model: ModelState | None) -> FloatArray:
    """Return the a priori sigma of each of `rows`, in metres or radians: `rows.sigma`, with the defaults filled in.

    The centring and height terms need the geometry of `model`, and are omitted if that is None.
    """
    sigma = rows.sigma.copy()
    defaulted = np.flatnonzero(np.isnan(sigma))
    for label, members in group_indices(rows.profile[defaulted] * kinds.COUNT + rows.kind[defaulted]):
        profile_index, kind = divmod(label, kinds.COUNT)
        _, profile = survey.profiles[profile_index]
        index = defaulted[members]
        sigma[index] = _compute_profile_sigmas(kinds.ALL[kind], {**survey.default_sigmas, **profile}, rows, index)
    if model and has_centring(survey):
        sigma[defaulted] = np.sqrt(
            sigma[defaulted] ** 2 + compute_centring_terms(survey, rows, model).variance[defaulted]
        )
    return sigma


def _compute_profile_sigmas(kind: Kind, profile: Profile, rows: Observations, index: IndexArray) -> FloatArray:
    assert kind.sigma_key
    sigma = profile[kind.sigma_key].evaluate((rows.length if kind == kinds.DH else rows.value)[index])
    return np.where(np.isnan(sigma), profile["dh_without_length"].constant, sigma)


def diagnose_steep_sights(survey: Survey, rows: Observations, model: ModelState) -> Iterator[Diagnostic]:
    """Yield a diagnostic for each centring model, if centring dominates the error of some zenith angles under it."""
    if not has_centring(survey):
        return
    setup_sigmas = get_setup_sigmas(survey)
    centring = setup_sigmas.instrument**2 + setup_sigmas.target**2
    is_spatial = np.array([has_spatial_centring(profile) for _, profile in survey.profiles])
    zeniths = rows[(rows.kind == kinds.ZENITH) & np.isnan(rows.sigma)]
    length, cosine = compute_sight_geometry(zeniths, model)
    term = centring[zeniths.profile] * (cosine / length) ** 2
    is_included = is_spatial[zeniths.profile]
    growth = np.sqrt(1 + term / (compute_sigmas(survey, zeniths, model) ** 2 - term * is_included))
    for diagnostic_type, sentence, selected in (
        (STEEP_SIGHT_CENTRING, _CENTRING_INCLUDED, is_included),
        (STEEP_SIGHT_CENTRING_IGNORED, _CENTRING_IGNORED, ~is_included),
    ):
        if count := int((selected & (growth > _MAX_SIGMA_GROWTH)).sum()):
            worst = np.argmax(growth * selected)
            location = survey.files[zeniths.file[worst]].locate(zeniths.line[worst])
            yield diagnostic_type.create(format_message(sentence, factor=growth[worst], count=count), location)


def diagnose_default_sigmas(survey: Survey, rows: Observations) -> list[Diagnostic]:
    """Return a diagnostic that names the built-in precisions on which some of `rows` fall back, if there are any."""
    uses_default = np.isnan(rows.sigma)
    descriptions = {}
    for label in np.flatnonzero(
        np.bincount(rows.profile[uses_default] * kinds.COUNT + rows.kind[uses_default])
    ).tolist():
        profile_index, kind = divmod(label, kinds.COUNT)
        _, profile = survey.profiles[profile_index]
        key = kinds.ALL[kind].sigma_key
        if key and key not in profile:
            descriptions[key] = f"{key}: {survey.default_sigmas[key].text}"
    if "dh" in descriptions and (uses_default & (rows.kind == kinds.DH) & np.isnan(rows.length)).any():
        descriptions["dh"] = format_message(
            "{sigma} ({other} with no length)",
            sigma=descriptions["dh"],
            other=survey.default_sigmas["dh_without_length"].text,
        )
    if not descriptions:
        return []
    text = format_message(
        "no sigma was given, so these were assumed: {sigmas}", sigmas=format_list(list(descriptions.values()))
    )
    return [SIGMAS_ASSUMED.create(text)]


def select_covariance_blocks(
    covariances: Sequence[Covariances], index: IndexArray, observation_count: int
) -> list[Covariances]:
    """Return the blocks among the observations in `index`, renumbered by their position in it."""
    new_index = np.full(observation_count, -1)
    new_index[index] = np.arange(len(index))
    return [renumbered for blocks in covariances for renumbered in blocks.renumber_members(new_index)]


def build_weight_matrix(sigma: FloatArray, blocks: list[Covariances]) -> SparseMatrix:
    """Return the sparse weight matrix with the correlations of `blocks`. A row whose `sigma` is 0 gets no weight."""
    inverse_sigma = np.divide(1, sigma, out=np.zeros_like(sigma), where=sigma > 0)
    is_uncorrelated = np.ones(len(sigma))
    for block in blocks:
        is_uncorrelated[block.members] = 0
    weights = sparse.diags_array(is_uncorrelated * inverse_sigma**2, format="csr")
    for block in blocks:
        block_weights = block.build_weight_matrix(len(sigma))
        block_weights.data *= (
            np.repeat(inverse_sigma, np.diff(block_weights.indptr)) * inverse_sigma[block_weights.indices]
        )
        weights = weights + block_weights
    return weights


def find_couplings(design: SparseMatrix, blocks: list[Covariances]) -> SparseMatrix:
    """Return a row for each group of unknowns that a row of `design` or one of the covariance `blocks` couples."""
    pattern = sparse.csr_array((np.ones(design.nnz, bool), design.indices, design.indptr), shape=design.shape)
    block_patterns = [block.build_coupling_pattern(design.shape[0]) @ pattern for block in blocks]
    return sparse.vstack([pattern, *block_patterns], format="csr") if block_patterns else pattern
