"""Covariance blocks over the observations of a survey, in metres and radians."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
lazy from scipy import sparse

from adjust.core.arrays import FloatArray, IndexArray, SparseMatrix, group_indices
from adjust.solver.banded import invert_banded

MAX_DENSE_BLOCK_SIZE = 10_000  # observations; its inverse and the normal matrix that it fills take about 10 GB


def _expand_block_indices(indices: IndexArray) -> tuple[IndexArray, IndexArray]:
    """Return the row and the column index of every entry of the square block over each row of `indices`."""
    size = indices.shape[1]
    return np.repeat(indices, size, axis=1).ravel(), np.tile(indices, size).ravel()


@dataclass
class Covariances:
    """Covariance blocks of equal size.

    Attributes:
        members: The observation indices, shape (block count, size).
        matrices: The covariances, shape (block count, size, size), in metres and radians.
    """

    members: IndexArray
    matrices: FloatArray

    @property
    def sigmas(self) -> FloatArray:
        return np.sqrt(np.einsum("bii->bi", self.matrices))

    @cached_property
    def inverse_correlations(self) -> FloatArray:
        return np.linalg.inv(self.matrices / self.sigmas[:, :, None] / self.sigmas[:, None, :])

    def build_weight_matrix(self, observation_count: int) -> SparseMatrix:
        """Return the inverse correlations, shape (observation_count, observation_count)."""
        return sparse.csr_array(
            (self.inverse_correlations.ravel(), _expand_block_indices(self.members)),
            shape=(observation_count, observation_count),
        )

    def build_coupling_pattern(self, observation_count: int) -> SparseMatrix:
        """Return a boolean matrix with a row for each group of observations that the weights couple."""
        block_count, size = self.members.shape
        cells = np.ones(block_count * size, bool), self.members.ravel(), np.arange(0, block_count * size + 1, size)
        return sparse.csr_array(cells, shape=(block_count, observation_count))

    def scale_sigmas(self, factors: FloatArray) -> Covariances:
        """Return a copy with the same correlations, and each sigma multiplied by its entry in `factors`."""
        member_factors = factors[self.members]
        return Covariances(self.members, self.matrices * member_factors[:, :, None] * member_factors[:, None, :])

    def build_covariance_matrix(self, observation_count: int) -> SparseMatrix:
        """Return the covariances, shape (observation_count, observation_count)."""
        return sparse.csr_array(
            (self.matrices.ravel(), _expand_block_indices(self.members)), shape=(observation_count, observation_count)
        )

    # The next three act on diagonal sub-blocks: each is in one `block`, at the positions in one row of `indices`.

    def get_subblocks(self, block: IndexArray, indices: IndexArray) -> FloatArray:
        """Return the sub-blocks, shape (len(block), k, k), for `indices` of shape (len(block), k)."""
        return self.matrices[block[:, None, None], indices[:, :, None], indices[:, None, :]]

    def add_to_subblocks(self, block: IndexArray, indices: IndexArray, increments: FloatArray) -> Covariances:
        """Return a copy with `increments`, shape (len(block), k, k), added to the sub-blocks."""
        matrices = self.matrices.copy()
        matrices[block[:, None, None], indices[:, :, None], indices[:, None, :]] += increments
        return Covariances(self.members, matrices)

    def transform_subblocks(self, block: IndexArray, indices: IndexArray, transforms: FloatArray) -> Covariances:
        """Return S C S, where S is the identity except for the symmetric `transforms` on the sub-blocks."""
        matrices = self.matrices.copy()
        for side in (matrices, matrices.swapaxes(1, 2)):
            side[block[:, None], indices] = transforms @ side[block[:, None], indices]
        return Covariances(self.members, matrices)

    def renumber_members(self, new_indices: IndexArray) -> list[Covariances]:
        """Return the blocks by size, after mapping each observation to `new_indices`, where -1 drops it."""
        members = new_indices[self.members]
        present = members >= 0
        blocks = []
        for size, same_size in group_indices(present.sum(axis=1)):
            if size > 1:
                retained = np.nonzero(present[same_size])[1].reshape(-1, size)
                matrices = self.matrices[same_size[:, None, None], retained[:, :, None], retained[:, None, :]]
                blocks.append(Covariances(members[same_size[:, None], retained], matrices))
        return blocks


class BandedCovariance(Covariances):
    """One large block in which each observation is correlated with only a few others, stored as a sparse matrix."""

    def __init__(self, members: IndexArray, matrix: SparseMatrix) -> None:
        self.members = members
        self.matrix = sparse.csr_array(matrix)

    @property
    def matrices(self) -> FloatArray:  # type: ignore[override]
        """The dense matrix, for the exports."""
        return self.matrix.toarray()[None]

    @property
    def sigmas(self) -> FloatArray:
        return np.sqrt(self.matrix.diagonal())[None]

    @property
    def correlations(self) -> SparseMatrix:
        scale = sparse.diags_array(1 / self.sigmas[0])
        return scale @ self.matrix @ scale

    @cached_property
    def inverse_band(self) -> SparseMatrix | None:
        """The inverse of the correlation matrix, or None if that is not banded."""
        return invert_banded(self.correlations)

    def build_weight_matrix(self, observation_count: int) -> SparseMatrix:
        if self.inverse_band is None:
            return super().build_weight_matrix(observation_count)
        cells = self.inverse_band.tocoo()
        return sparse.csr_array(
            (cells.data, (self.members[0, cells.row], self.members[0, cells.col])),
            (observation_count, observation_count),
        )

    def build_coupling_pattern(self, observation_count: int) -> SparseMatrix:
        return (
            super().build_coupling_pattern(observation_count)
            if self.inverse_band is None
            else self.build_weight_matrix(observation_count).astype(bool)
        )

    def scale_sigmas(self, factors: FloatArray) -> BandedCovariance:
        scale = sparse.diags_array(factors[self.members[0]])
        return BandedCovariance(self.members, scale @ self.matrix @ scale)

    def build_covariance_matrix(self, observation_count: int) -> SparseMatrix:
        cells = self.matrix.tocoo()
        return sparse.csr_array(
            (cells.data, (self.members[0, cells.row], self.members[0, cells.col])),
            (observation_count, observation_count),
        )

    def get_subblocks(self, block: IndexArray, indices: IndexArray) -> FloatArray:
        size = indices.shape[1]
        return (
            self.matrix[_expand_block_indices(indices)].reshape(-1, size, size)
            if len(indices)
            else np.zeros((0, size, size))
        )

    def add_to_subblocks(self, block: IndexArray, indices: IndexArray, increments: FloatArray) -> BandedCovariance:
        return BandedCovariance(self.members, self.matrix + self._scatter_subblocks(indices, increments))

    def transform_subblocks(self, block: IndexArray, indices: IndexArray, transforms: FloatArray) -> BandedCovariance:
        transform = sparse.eye_array(self.matrix.shape[0]) + self._scatter_subblocks(
            indices, transforms - np.eye(indices.shape[1])
        )
        return BandedCovariance(self.members, transform @ self.matrix @ transform)

    def _scatter_subblocks(self, indices: IndexArray, subblocks: FloatArray) -> SparseMatrix:
        return sparse.csr_array((subblocks.ravel(), _expand_block_indices(indices)), shape=self.matrix.shape)

    def renumber_members(self, new_indices: IndexArray) -> list[Covariances]:
        retained = np.flatnonzero(new_indices[self.members[0]] >= 0)
        band = BandedCovariance(new_indices[self.members[:, retained]], self.matrix[retained][:, retained])
        if len(retained) < 2:
            return []
        return [Covariances(band.members, band.matrices) if band.inverse_band is None else band]
