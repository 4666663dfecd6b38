"""Combine the epochs of one occupation. Their errors are correlated, so their number must not reduce the sigmas."""

from typing import NamedTuple

import numpy as np

from adjust.core.arrays import FloatArray
from adjust.inputs.fieldbook.gnss.vectors import compute_local_axes
from adjust.inputs.formats.rtklib.solutions import Epochs

_MIN_SIGMA = 1e-4  # metres: the rounding of the file's terms, which can leave a matrix singular
_STATIONARY_TOLERANCE = np.array(
    [0.05, 0.05, 0.10]
)  # metres east, north and up; the scatter of a stationary antenna's fixes
_OUTLIER_SIGMA_FACTOR = 5.0  # an epoch may also deviate by this multiple of its sigma
_MAX_OUTLIER_FRACTION = 0.1  # of the epochs; more than this are not wrong fixes, but another position
_MAX_STATIC_SIGMA_RATIO = 0.8  # last over first; two epochs of a static filter already give 0.71
_MAX_INCREASE_FRACTION = 0.02  # of the epochs; a static filter's sigma rises only when it resolves ambiguities again


class Solution(NamedTuple):
    line: int
    time: float
    position: FloatArray
    covariance: FloatArray
    epoch_count: int  # that agree with it
    outlier_count: int

    @property
    def has_moved(self) -> bool:
        return self.outlier_count > _MAX_OUTLIER_FRACTION * (self.epoch_count + self.outlier_count)


def is_running_estimate(epochs: Epochs) -> bool:
    """Return whether the sigmas shrink steadily, forwards or backwards in time, as only a static filter's do."""
    sigmas = np.sqrt(np.einsum("eii->e", epochs.covariance))
    if sigmas[0] < sigmas[-1]:
        sigmas = sigmas[::-1]
    increase_count = np.count_nonzero(np.diff(sigmas) > _MIN_SIGMA)
    return bool(
        sigmas[-1] < _MAX_STATIC_SIGMA_RATIO * sigmas[0] and increase_count <= _MAX_INCREASE_FRACTION * len(sigmas)
    )


def select_best_epoch(epochs: Epochs) -> Solution:
    """Return the last of the most precise `epochs` of a static run, in which each epoch includes all earlier data."""
    variance_sums = np.einsum("eii->e", epochs.covariance)
    best = len(epochs) - 1 - int(np.argmin(variance_sums[::-1].round(12)))
    outlier_count = int(_find_outliers(epochs, epochs.position[best]).sum())
    covariance = _make_definite(epochs.covariance[best])
    return Solution(
        int(epochs.line[best]),
        epochs.time[best],
        epochs.position[best],
        covariance,
        len(epochs) - outlier_count,
        outlier_count,
    )


def average_epochs(epochs: Epochs) -> Solution:
    """Return the mean of `epochs`, with the covariance of one epoch, or their scatter where that is larger."""
    is_outlier = _find_outliers(epochs, np.median(epochs.position, axis=0))
    inliers = epochs[~is_outlier] if not is_outlier.all() else epochs
    mean = inliers.position[0] + (inliers.position - inliers.position[0]).mean(axis=0)
    axes = compute_local_axes(mean[None])[0]
    reported = _make_definite(inliers.covariance.mean(axis=0))
    scatter = (((inliers.position - mean) @ axes.T) ** 2).sum(axis=0) / max(len(inliers) - 1, 1)
    excess = np.maximum(scatter - (axes @ reported @ axes.T).diagonal(), 0)
    covariance = reported + axes.T @ np.diag(excess) @ axes
    return Solution(
        int(inliers.line[0]), inliers.time.mean(), mean, covariance, int((~is_outlier).sum()), int(is_outlier.sum())
    )


def _find_outliers(epochs: Epochs, centre: FloatArray) -> np.ndarray:
    axes = compute_local_axes(centre[None])[0]
    sigmas = np.sqrt(np.abs(np.einsum("ai,eij,aj->ea", axes, epochs.covariance, axes)))
    return (
        np.abs((epochs.position - centre) @ axes.T) > np.maximum(_STATIONARY_TOLERANCE, _OUTLIER_SIGMA_FACTOR * sigmas)
    ).any(axis=1)


def _make_definite(covariance: FloatArray) -> FloatArray:
    variances, directions = np.linalg.eigh(covariance)
    return directions * np.maximum(variances, _MIN_SIGMA**2) @ directions.T
