"""All epochs as stacked arrays, with the same stations and axes, one frame, and covariances on one scale."""

from collections.abc import Sequence

import numpy as np

from adjust.core.arrays import BoolMask, FloatArray, IndexArray, has_any_per_row
from adjust.deformation.time_series.datum import alignment
from adjust.deformation.time_series.epochs.dates import count_years
from adjust.deformation.time_series.epochs.epoch import GENERATOR_RANK_TOLERANCE, Epoch
from adjust.deformation.time_series.epochs.geographic import build_rotations, project_epochs

FIXED_VARIANCE = 1e-10  # m²; a fixed coordinate gets a sigma of 0.01 mm, so that its weight is finite
_WEIGHT_TOLERANCE = 1e-7  # relative to a typical weight; a smaller weight is rounding error
_MIN_MOTION_FRACTION = 1e-3  # of a null-space vector's largest element; a smaller element counts as zero


class Series:
    """Arrays are by epoch, station and axis, in metres, and zero where an epoch does not have a coordinate.

    Only the `axes` that some epoch determines are stored. Flat coordinate indices run station by station.
    """

    def __init__(self, epochs: Sequence[Epoch], factors: FloatArray) -> None:
        north: dict[str, float] = {}
        if not epochs[0].settings["has_grid"]:
            epochs, north = project_epochs(epochs)
        self.epochs = epochs
        self.factors = factors
        self.names = list(dict.fromkeys(name for epoch in epochs for name in epoch.names))
        self.index_by_name = {name: index for index, name in enumerate(self.names)}
        self.north = np.array(
            [north.get(name, 0.0) for name in self.names]
        )  # the map bearing of each station's true north
        self.rows = [np.array([self.index_by_name[name] for name in epoch.names]) for epoch in epochs]
        self.years = np.array([count_years(epochs[0].date, epoch.date) for epoch in epochs])
        self._coordinates = self._stack_field("coordinates", np.nan)
        self.axes = np.flatnonzero(~np.isnan(self._coordinates).all(axis=(0, 1)))
        self.present: BoolMask = ~np.isnan(self._coordinates[:, :, self.axes])
        self.references: BoolMask = has_any_per_row(self._stack_field("references", False).T)
        self.linked: BoolMask = ~has_any_per_row(~self._stack_field("linked", True).T)
        self.repeated: BoolMask = (self.present.sum(axis=0) > 1).any(axis=1)
        self._defects = [alignment.classify_datum_defect(epoch.coordinates, epoch.generators) for epoch in epochs]
        self.align(self.references)
        variances = np.einsum("ksii->ksi", self.blocks)[self.present]
        self.typical_variance = float(np.mean(np.minimum(variances, np.quantile(variances, 0.75))))
        self.min_weight = _WEIGHT_TOLERANCE / self.typical_variance

    def _stack_field(self, field: str, fill_value: float | bool) -> FloatArray:
        shape = getattr(self.epochs[0], field).shape[1:]
        stack = np.full((len(self.epochs), len(self.names), *shape), fill_value)
        for layer, rows, epoch in zip(stack, self.rows, self.epochs, strict=True):
            layer[rows] = getattr(epoch, field)
        return stack

    def align(self, preferred: BoolMask) -> None:
        """Transform the epochs into one frame, fitted on the `preferred` stations, and update dependent arrays."""
        self.transformations, self.template = alignment.fit_transformations(self._coordinates, self._defects, preferred)
        transformed = np.stack(
            [
                transformation.apply(coordinates)
                for transformation, coordinates in zip(self.transformations, self._coordinates, strict=True)
            ]
        )
        if self.epochs[0].settings["georeferenced"]:
            # On the ellipsoid a translation is not uniform, so it is left to the epoch's datum generators.
            shifts = np.nan_to_num(transformed - self._coordinates).sum(axis=1)
            transformed -= (shifts / np.maximum((~np.isnan(transformed)).sum(axis=1), 1))[:, None]
        self.offsets: FloatArray = np.nan_to_num(transformed - self.template)[:, :, self.axes]
        self.rotations: FloatArray = np.stack(
            [transformation.matrix[np.ix_(self.axes, self.axes)] for transformation in self.transformations]
        )
        blocks = self._stack_field("blocks", 0.0)[:, :, self.axes][..., self.axes] * self.factors[:, None, None, None]
        self._fixed = self._stack_field("fixed", False)[:, :, self.axes]
        blocks += FIXED_VARIANCE * self._fixed[..., None] * np.eye(len(self.axes))
        self.blocks: FloatArray = self.rotations[:, None] @ blocks @ self.rotations[:, None].swapaxes(2, 3)
        self.generators = [self._build_generators(epoch_index) for epoch_index in range(len(self.epochs))]

    def _build_generators(self, epoch_index: int) -> FloatArray:
        """Return an epoch's datum generators as orthonormal columns, with a row for each coordinate of the series."""
        epoch_generators = self.rotations[epoch_index] @ self.epochs[epoch_index].generators[:, self.axes]
        generators = np.zeros((*self.present.shape[1:], epoch_generators.shape[2]))
        generators[self.rows[epoch_index]] = epoch_generators
        return alignment.compute_orthonormal_basis(
            generators.reshape(self.present[epoch_index].size, epoch_generators.shape[2])
        )

    @property
    def plan_positions(self) -> FloatArray:
        """East and north by station, also for those that are only levelled; NaN if unknown."""
        positions = self.template[:, :2].copy()
        for rows, epoch in zip(self.rows, self.epochs, strict=True):
            positions[rows] = np.where(np.isnan(positions[rows]), epoch.plan_positions, positions[rows])
        return positions

    def build_rotations(self, angles: FloatArray) -> FloatArray:
        """Return the matrices on the series' axes that add `angles` (radians) to a bearing."""
        return build_rotations(angles)[..., self.axes[:, None], self.axes]

    def get_coordinate_indices(self, stations: IndexArray) -> IndexArray:
        axis_count = len(self.axes)
        return (axis_count * stations[:, None] + np.arange(axis_count)).ravel()

    def compute_covariance(self, epoch_index: int, first: IndexArray, second: IndexArray) -> FloatArray:
        """Return one epoch's covariance in m² between the stations `first` and the linked stations `second`."""
        epoch = self.epochs[epoch_index]
        present = ~np.isnan(epoch.coordinates[:, self.axes])
        rows = self._index_coordinates(epoch_index, present)[first].ravel()
        columns = self._index_coordinates(epoch_index, present & epoch.linked[:, None])[second].ravel()
        covariance = epoch.cofactors.take(rows, axis=0).take(columns, axis=1)
        covariance[rows < 0] = 0
        covariance[:, columns < 0] = 0
        covariance *= self.factors[epoch_index]
        if epoch.is_held:
            covariance += (
                FIXED_VARIANCE
                * self._fixed[epoch_index, first].reshape(-1, 1)
                * (self.get_coordinate_indices(first)[:, None] == self.get_coordinate_indices(second))
            )
        rotation = self.rotations[epoch_index]
        axis_count = len(rotation)
        covariance = (covariance.reshape(-1, axis_count) @ rotation.T).reshape(len(first), axis_count, len(columns))
        return (rotation @ covariance).reshape(len(rows), len(columns))

    def _index_coordinates(self, epoch_index: int, mask: BoolMask) -> IndexArray:
        """Return, by station and axis of the series, the index among an epoch's coordinates in `mask`, or -1."""
        indices = np.full(self.present.shape[1:], -1)
        indices[self.rows[epoch_index]] = np.where(mask, np.cumsum(mask).reshape(mask.shape) - 1, -1)
        return indices

    def find_tied_coordinates(self, group: BoolMask) -> BoolMask:
        """Return the mask, by epoch, station and axis, of the coordinates that a datum on `group` puts in one frame.

        An epoch needs enough of the group to remove its datum defect, and those stations must link it to earlier
        epochs.
        Otherwise, as when every benchmark was replaced, a new frame begins, which the old stations cannot join.
        """
        in_group = np.repeat(group, len(self.axes))
        seen = np.zeros(len(in_group), bool)
        tied = self.present.reshape(len(self.epochs), -1).copy()
        earlier_frames: list[BoolMask] = []  # the coordinates of each frame that a newer one has replaced
        for epoch_tied, generators in zip(tied, self.generators, strict=True):
            epoch_tied &= ~_find_undetermined(generators, epoch_tied & in_group)
            for frame in earlier_frames:
                undetermined = _find_undetermined(generators, epoch_tied & in_group & frame)
                epoch_tied &= ~(undetermined & frame)
                frame |= epoch_tied & ~undetermined
            if (epoch_tied & in_group & ~seen).any():
                undetermined = _find_undetermined(generators, epoch_tied & in_group & seen)
                epoch_tied &= ~(undetermined & seen)
                epoch_tied &= ~_find_undetermined(generators, epoch_tied & in_group)
                if seen.any() and (epoch_tied & undetermined).any():
                    earlier_frames.append(seen | (epoch_tied & ~undetermined))
            seen |= epoch_tied
        return tied.reshape(self.present.shape)


def _find_undetermined(generators: FloatArray, fixed: BoolMask) -> BoolMask:
    """Return the mask of the coordinates that `generators` can still move when those in `fixed` are constrained."""
    eigenvalues, eigenvectors = np.linalg.eigh(generators[fixed].T @ generators[fixed])
    magnitudes = np.linalg.norm(generators @ eigenvectors[:, eigenvalues < GENERATOR_RANK_TOLERANCE**2], axis=1)
    return magnitudes > _MIN_MOTION_FRACTION * magnitudes.max()
