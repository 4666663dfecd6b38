"""The weight matrix of observations that share errors, in factored form so that it stays sparse for any round count.

    l = A x + e + S t + G u

`e` is the independent error of each pointing, with the weights W. `t` has one error for each repeated sight, from the
target's centring and height. `u` holds the nuisance parameters of each set-up: the instrument's east, north and height,
and its face errors. They are scaled to unit variance.

Eliminating `t` gives P₁ = W − U Uᵀ, where U has one column for each sight. Eliminating `u` too gives the weight matrix

    P = P₁ − P₁ G (I + Gᵀ P₁ G)⁻¹ Gᵀ P₁

AᵀP A would couple every target of a set-up to every other. So `u` stays among the unknowns of the normal equations,
where it changes neither x nor its cofactors.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from adjust.core.arrays import BoolMask, FloatArray, IndexArray, SparseMatrix, create_mask
from adjust.model.equations.system import ObservationEquations
from adjust.model.observations.table import Observations
from adjust.model.parameters import ModelState
from adjust.model.project.notation.precision import has_spatial_centring
from adjust.model.project.survey import Survey
from adjust.model.stochastic.centring import CentringTerms, compute_centring_terms, get_setup_sigmas, has_centring
from adjust.model.stochastic.face_errors import ERROR_COUNT, find_face_errors
from adjust.model.stochastic.repeated_sights import NO_SIGHT, label_repeated_sights
from adjust.model.stochastic.sigmas import build_weight_matrix, find_couplings, select_covariance_blocks
from adjust.solver.normal_equations import compute_normal_matrix

# Radians. A face error is a free unknown; this prior only keeps it defined while its rows are down-weighted.
FACE_ERROR_PRIOR = 0.03
_AXIS_COUNT = 3
_SLOT_COUNT = _AXIS_COUNT + ERROR_COUNT  # the nuisance parameters that a set-up can have
_MIN_INDIVIDUAL_FRACTION = 1e-12  # of a row's variance, so that its unshared part never rounds to zero


class StochasticModel:
    """The errors that the rows of `equations` share. It does not depend on the parameters' values.

    Attributes:
        sight: By row: the repeated sight that it belongs to, or NO_SIGHT.
        covariance_blocks: The stated covariances among the rows.
        face_errors: Over all the survey's observations, `all_rows`.
        nuisance_setup, nuisance_station: By nuisance parameter. The centring errors come first, then the face errors.
    """

    def __init__(self, survey: Survey, all_rows: Observations, equations: ObservationEquations) -> None:
        self.survey = survey
        self.rows = rows = equations.rows
        self.covariance_blocks = select_covariance_blocks(survey.covariances, equations.index, len(all_rows))
        in_block = create_mask(len(rows), *(blocks.members.ravel() for blocks in self.covariance_blocks))
        self.sight = label_repeated_sights(survey, rows, ~in_block)
        self.sight_count = int(self.sight.max(initial=NO_SIGHT)) + 1
        if self.covariance_blocks:  # a stated covariance is complete
            all_rows = replace(
                all_rows, face_factor=all_rows.face_factor * ~create_mask(len(all_rows), equations.index[in_block])
            )
        self.face_errors = find_face_errors(
            survey, all_rows, create_mask(len(all_rows), equations.index[self.sight >= 0])
        )
        self.face_design = self.face_errors.design[equations.index]
        setup_count = int(rows.setup.max(initial=-1)) + 1
        is_eligible = (rows.setup >= 0) & ~in_block & (rows.sigma != 0)
        self._is_shared: BoolMask = is_eligible & self._find_sharing_setups(setup_count)[rows.setup]
        self._has_centring = has_centring(survey) and bool(self._is_shared.any())
        self._has_axis = self._find_centring_axes(setup_count)
        centring_setup, axis = np.nonzero(self._has_axis)
        self.centring_count = len(axis)
        self.nuisance_setup = np.concatenate([centring_setup, self.face_errors.setup])
        self.nuisance_slot = np.concatenate([axis, _AXIS_COUNT + self.face_errors.error_type])
        station = np.zeros(setup_count + 1, int)
        station[rows.setup] = rows.at
        self.nuisance_station = station[self.nuisance_setup]

    def _find_sharing_setups(self, setup_count: int) -> BoolMask:
        """Return by set-up whether its sights share the instrument's errors; one more entry stands for no set-up.

        Otherwise they are independent for each sight, as in classical programs. That is the case under the horizontal
        centring model, unless the set-up repeats a sight.
        """
        rows = self.rows
        if self.survey.settings.pointings == "independent":
            return np.zeros(setup_count + 1, bool)
        is_spatial = (get_setup_sigmas(self.survey).instrument > 0) & [
            has_spatial_centring(profile) for _, profile in self.survey.profiles
        ]
        is_centred = is_spatial[rows.profile] & np.isnan(rows.sigma) if is_spatial.any() else False
        return create_mask(setup_count + 1, rows.setup[(self.sight >= 0) | is_centred])

    @property
    def has_shared_errors(self) -> bool:
        return self.sight_count > 0 or len(self.nuisance_setup) > 0

    def has_same_pattern(self, other: StochasticModel) -> bool:
        """Return whether this model and `other`, of the same rows, couple the same unknowns."""
        arrays, other_arrays = (
            (
                model.sight,
                model.rows.setup,
                model._is_shared,
                model.nuisance_setup,
                model.nuisance_slot,
                model.face_design.indices,
            )
            for model in (self, other)
        )
        return all(map(np.array_equal, arrays, other_arrays, strict=True))

    def _find_centring_axes(self, setup_count: int) -> BoolMask:
        """Return by set-up whether the instrument's east, north and height are nuisance parameters."""
        has_axis = np.zeros((setup_count, _AXIS_COUNT), bool)
        if self._has_centring:
            sigmas = get_setup_sigmas(self.survey)
            for axes, sigma in ((slice(0, 2), sigmas.instrument), (slice(2, 3), sigmas.height)):
                has_axis[self.rows.setup[self._is_shared & (sigma > 0)[self.rows.profile]], axes] = True
        return has_axis

    def compute_weights(self, sigma: FloatArray, model: ModelState) -> WeightMatrix:
        """Return the weights for the total `sigma` of each row. Any excess over the stated sigma is not shared."""
        row_count = len(sigma)
        individual_sigma = sigma
        sight_variance = np.zeros(self.sight_count)
        centring_design = sparse.csr_array((row_count, 0))
        if self._has_centring:
            stated = compute_centring_terms(self.survey, self.rows, model)
            instrument, target_variance = self._compute_shared_terms(stated, model)
            is_repeat = self.sight >= 0
            sight_variance[self.sight[is_repeat]] = target_variance[is_repeat]
            shared = (instrument**2).sum(axis=1) + np.append(sight_variance, 0.0)[self.sight]
            individual_variance = sigma**2 - np.minimum(shared, stated.variance)
            individual_sigma = np.sqrt(np.maximum(individual_variance, _MIN_INDIVIDUAL_FRACTION * sigma**2))
            centring_design = self._build_centring_design(instrument)
        nuisance_design = centring_design
        if len(self.face_errors):
            nuisance_design = sparse.hstack([centring_design, FACE_ERROR_PRIOR * self.face_design], format="csr")
        return WeightMatrix(
            self, build_weight_matrix(individual_sigma, self.covariance_blocks), sight_variance, nuisance_design
        )

    def _compute_shared_terms(self, stated: CentringTerms, model: ModelState) -> CentringTerms:
        """Return the terms that each row shares, given the `stated` ones that its sigma includes.

        One error must have one size. If an edit scaled some pointings, or one states a sigma, their differences from
        the others would otherwise seem to measure the centring. So the original profile holds for all of them.
        """
        rows = self.rows
        has_terms = stated.variance > 0
        sight_has_terms = create_mask(self.sight_count + 1, self.sight[has_terms])[self.sight]
        is_sharing = self._is_shared & (has_terms | sight_has_terms)

        def compute_with_first_profile(labels: IndexArray) -> CentringTerms:
            first = np.full(labels.max() + 2, len(self.survey.profiles))
            np.minimum.at(first, labels[has_terms], rows.profile[has_terms])  # a scaled copy follows its original
            profile = np.where(is_sharing & (labels >= 0), first[labels], rows.profile)
            if np.array_equal(profile, rows.profile) and has_terms[is_sharing].all():
                return stated
            return compute_centring_terms(
                self.survey, replace(rows, profile=profile, includes_centring=is_sharing), model
            )

        instrument = compute_with_first_profile(rows.setup).instrument * is_sharing[:, None]
        return CentringTerms(instrument, compute_with_first_profile(self.sight).target_variance)

    def _build_centring_design(self, instrument: FloatArray) -> SparseMatrix:
        """Return the centring columns of G, whose pattern does not depend on the values of `instrument`."""
        is_present = self._has_axis[self.rows.setup] & self._is_shared[:, None]
        column = np.cumsum(self._has_axis).reshape(-1, _AXIS_COUNT) - 1
        pointers = np.concatenate(([0], np.cumsum(is_present.sum(axis=1))))
        entries = instrument[is_present], column[self.rows.setup][is_present], pointers
        return sparse.csr_array(entries, shape=(len(instrument), self.centring_count))


class WeightMatrix:
    """The weight matrix P, which multiplies vectors and dense or sparse matrices from the left.

    Attributes:
        individual: W, the sparse weights of the errors that rows do not share.
        sight_weight: By repeated sight: the sum of its rows' individual weights.
        shared_fraction: By repeated sight: the fraction of its mean's variance that its rows share.
        nuisance_design: G.
    """

    def __init__(
        self,
        stochastic_model: StochasticModel,
        individual: SparseMatrix,
        sight_variance: FloatArray,
        nuisance_design: SparseMatrix,
    ) -> None:
        self.stochastic_model = stochastic_model
        self.individual = individual
        self.nuisance_design = nuisance_design
        self._repeats = np.flatnonzero(stochastic_model.sight >= 0)
        sight = stochastic_model.sight[self._repeats]
        individual_weight = individual.diagonal()[self._repeats]
        self.sight_weight = np.bincount(sight, individual_weight, stochastic_model.sight_count)
        self.shared_fraction = sight_variance / (sight_variance + 1 / self.sight_weight)
        shape = stochastic_model.sight_count, individual.shape[0]
        self.averaging = sparse.csr_array(
            (individual_weight / self.sight_weight[sight], (sight, self._repeats)), shape=shape
        )
        self._shared_weight = sparse.diags_array(self.shared_fraction * self.sight_weight, format="csr")

    @property
    def has_shared_errors(self) -> bool:
        return self.stochastic_model.has_shared_errors

    @property
    def shares_errors(self) -> BoolMask:
        """By row: whether it repeats a sight or depends on a nuisance parameter."""
        return (self.stochastic_model.sight >= 0) | (np.diff(self.nuisance_design.indptr) > 0)

    def _multiply_sight_weights(self, values: Any) -> Any:
        """Return P₁ times `values`."""
        return self.individual @ values - self.averaging.T @ (self._shared_weight @ (self.averaging @ values))

    @cached_property
    def _nuisance_cofactors(self) -> SparseMatrix:
        """(I + Gᵀ P₁ G)⁻¹, which has one small block for each set-up."""
        design = self.nuisance_design
        normal = sparse.coo_array(design.T @ self._multiply_sight_weights(design))
        _, block = np.unique(self.stochastic_model.nuisance_setup, return_inverse=True)
        slot = self.stochastic_model.nuisance_slot
        matrices = np.tile(np.eye(_SLOT_COUNT), (block.max(initial=-1) + 1, 1, 1))
        matrices[block[normal.row], slot[normal.row], slot[normal.col]] += normal.data
        parameter = np.full((len(matrices), _SLOT_COUNT), -1)
        parameter[block, slot] = np.arange(len(slot))
        row, column = np.broadcast_arrays(parameter[:, :, None], parameter[:, None, :])
        is_present = (row >= 0) & (column >= 0)
        entries = np.linalg.inv(matrices)[is_present], (row[is_present], column[is_present])
        return sparse.csr_array(entries, shape=normal.shape)

    def estimate_nuisance(self, misclosures: Any) -> Any:
        """Return the nuisance parameters u that best explain `misclosures`, which are observed minus computed."""
        return self._nuisance_cofactors @ (self.nuisance_design.T @ self._multiply_sight_weights(misclosures))

    def estimate_face_errors(self, misclosure: FloatArray) -> FloatArray:
        """Return the face errors in radians, in the order of the model's `face_errors`."""
        if not len(self.stochastic_model.face_errors):
            return np.zeros(0)
        return FACE_ERROR_PRIOR * self.estimate_nuisance(misclosure)[self.stochastic_model.centring_count :]

    def compute_effective_sigmas(self, sigma: FloatArray) -> FloatArray:
        """Return the total `sigma` of each row, with the part that repeats share counted once for each of them."""
        sight = self.stochastic_model.sight[self._repeats]
        shared = np.maximum(sigma[self._repeats] ** 2 - 1 / self.individual.diagonal()[self._repeats], 0)
        effective = sigma.copy()
        effective[self._repeats] = np.sqrt(sigma[self._repeats] ** 2 + (np.bincount(sight)[sight] - 1) * shared)
        return effective

    def compute_weighted_squares(self, residual: FloatArray) -> float:
        """Return vᵀP v."""
        return max(float(residual @ (self @ residual)), 0.0)

    def __matmul__(self, values: Any) -> Any:
        if not self.has_shared_errors:
            return self.individual @ values
        if self.nuisance_design.shape[1]:
            values = values - self.nuisance_design @ self.estimate_nuisance(values)
        return self._multiply_sight_weights(values)

    def augment_design(self, design: SparseMatrix) -> SparseMatrix:
        """Return [A G]."""
        has_nuisance = self.nuisance_design.shape[1] > 0
        return sparse.hstack([design, self.nuisance_design], format="csr") if has_nuisance else design

    def average_rows(self, matrix: SparseMatrix) -> SparseMatrix:
        """Return `averaging @ matrix`, but keep explicit zeros, so that the pattern is constant."""
        entries = matrix[self._repeats].tocoo()
        weight = self.averaging.sum(axis=0)[self._repeats]
        sight = self.stochastic_model.sight[self._repeats]
        shape = self.stochastic_model.sight_count, matrix.shape[1]
        return sparse.csr_array((entries.data * weight[entries.row], (sight[entries.row], entries.col)), shape=shape)

    def build_normal_matrix(self, design: SparseMatrix) -> SparseMatrix:
        """Return the normal matrix of the unknowns of `design`, followed by the nuisance parameters."""
        augmented = self.augment_design(design)
        normal = compute_normal_matrix(augmented, self.individual)
        if not self.has_shared_errors:
            return normal
        is_nuisance = np.arange(augmented.shape[1]) >= design.shape[1]
        prior = sparse.diags_array(is_nuisance.astype(float))
        return normal + prior - compute_normal_matrix(self.averaging @ augmented, self._shared_weight)

    def build_couplings(self, design: SparseMatrix) -> SparseMatrix:
        """Return a row for each group of unknowns that are coupled in that normal matrix."""
        augmented = self.augment_design(design)
        pattern = find_couplings(augmented, self.stochastic_model.covariance_blocks)
        if not self.has_shared_errors:
            return pattern
        return sparse.vstack([pattern, find_couplings(self.average_rows(augmented), [])], format="csr")
