"""Comparison of a recomputed result with the stored one, within the differences between machines and releases."""

from collections.abc import Iterator

import numpy as np

from adjust.adjustment.results.serialization.reader import StoredObservations, StoredResult, project_to_common_plane
from adjust.core.arrays import FloatArray

COORDINATE_TOLERANCE = 1e-5  # metres
_RELATIVE_SIGMA_TOLERANCE = 1e-3  # by which σ₀ and precisions may differ
_ABSOLUTE_SIGMA0_TOLERANCE = 1e-5  # a σ₀ below this is rounding error
_RESIDUAL_TOLERANCE = 0.01  # in sigmas of the observation
_RESIDUAL_RESOLUTION = 1e-8  # of a stored residual, in metres or degrees
_METRES_PER_DEGREE = 70_000  # of longitude, in middle latitudes
_COORDINATES = ("e", "n", "h")
_PRECISIONS = ("sigma_e", "sigma_n", "sigma_h", "ellipse a", "ellipse b")


def find_differences(stored: StoredResult, recomputed: StoredResult) -> Iterator[str]:
    """Yield a sentence for each value of `recomputed` that differs from `stored` by more than its tolerance."""
    yield from _compare_summaries(stored, recomputed)
    yield from _compare_stations(*project_to_common_plane(stored, recomputed))
    if (
        stored.converted.shape != recomputed.converted.shape
        or (np.abs(stored.converted - recomputed.converted) > COORDINATE_TOLERANCE / _METRES_PER_DEGREE).any()
    ):
        yield "the coordinates on the second system differ"
    yield from _compare_observations(stored.observations, recomputed.observations)


def _compare_summaries(stored: StoredResult, recomputed: StoredResult) -> Iterator[str]:
    for key in ("observations", "unknowns", "dof"):
        if stored.summary.get(key) != recomputed.summary[key]:
            yield f"{key}: was {stored.summary.get(key)}, is {recomputed.summary[key]}"
    if not np.isclose(
        stored.sigma0,
        recomputed.sigma0,
        rtol=_RELATIVE_SIGMA_TOLERANCE,
        atol=_ABSOLUTE_SIGMA0_TOLERANCE,
        equal_nan=True,
    ):
        yield f"sigma0: was {stored.sigma0:.5f}, is {recomputed.sigma0:.5f}"
    if stored.left_out != recomputed.left_out:
        before, after = (", ".join(result.left_out) or "none" for result in (stored, recomputed))
        yield f"undetermined stations: were {before}; are {after}"


def _compare_stations(stored: StoredResult, recomputed: StoredResult) -> Iterator[str]:
    for name in sorted(stored.index.keys() ^ recomputed.index.keys()):
        yield f"station {name} is in one result only"
    common = [name for name in stored.names if name in recomputed.index]

    def stack_values(result: StoredResult) -> FloatArray:
        return np.column_stack([result.coordinates, result.sigma, result.ellipse.a, result.ellipse.b])[
            result.get_station_indices(common)
        ]

    before = stack_values(stored)
    after = stack_values(recomputed)
    labels = _COORDINATES + _PRECISIONS
    tolerance = COORDINATE_TOLERANCE + _RELATIVE_SIGMA_TOLERANCE * np.abs(before) * np.isin(labels, _PRECISIONS)
    differs = (np.abs(after - before) > tolerance) | (np.isnan(after) != np.isnan(before))
    for row, column in np.argwhere(differs):
        yield f"station {common[row]}, {labels[column]}: was {before[row, column]:.5f} m, is {after[row, column]:.5f} m"


def _compare_observations(before: StoredObservations, after: StoredObservations) -> Iterator[str]:
    if before.keys != after.keys:
        yield "the list of observations differs"
        return
    use_differs = before.used != after.used
    residual_differs = (
        np.abs(after.residual - before.residual) > _RESIDUAL_TOLERANCE * before.sigma + _RESIDUAL_RESOLUTION
    )
    for row in np.flatnonzero(use_differs | residual_differs):
        key = before.keys[row]
        residuals = f"residual was {before.residual[row]:.7f}, is {after.residual[row]:.7f}"
        change = "used in one result only" if use_differs[row] else residuals
        yield f"{key.kind} {'-'.join(key.stations)} ({before.sources[row]}): {change}"
