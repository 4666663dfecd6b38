"""Conversion of estimated vectors to the fields of `Movement`."""

from typing import Any

import numpy as np

from adjust.core.arrays import BoolMask, FloatArray, IndexArray
from adjust.deformation.time_series.datum.tracks import VectorEstimate

_DECIMALS = 9  # of a metre or a degree; further digits are rounding error
_MIN_LENGTH = 1e-9  # metres; a shorter vector has no bearing


def round_values(values: FloatArray) -> list[float | None]:
    """Return `values` rounded for publication, with None for NaN."""
    return [None if value != value else value for value in (np.round(values, _DECIMALS) + 0.0).tolist()]


def compute_movement_fields(
    estimate: VectorEstimate, axes: IndexArray, along: float | None, test: FloatArray, significant: BoolMask
) -> list[dict[str, Any]]:
    """Return the fields of a `Movement` for each vector of `estimate`.

    Args:
        estimate: Vectors in metres or metres a year, shape (count, len(axes)).
        axes: The indices, among east, north and up, of the estimate's components.
        along: The bearing along which to resolve the vectors, in radians, or None.
        test: Each vector's size over its limit.
        significant: Whether each vector is significant.
    """
    count = len(estimate.values)
    values = np.full((count, 3), np.nan)
    values[:, axes] = np.where(estimate.known, estimate.values, np.nan)
    covariances = np.zeros((count, 3, 3))
    covariances[:, axes[:, None], axes] = estimate.covariances
    sigmas = np.where(np.isnan(values), np.nan, np.sqrt(np.maximum(np.einsum("sii->si", covariances), 0)))
    east, north, _ = values.T

    def resolve_component(bearing: Any) -> tuple[FloatArray, FloatArray]:
        unit = np.column_stack(np.broadcast_arrays(np.sin(bearing), np.cos(bearing), east)[:2])
        component = east * unit[:, 0] + north * unit[:, 1]
        variance = np.einsum("si,sij,sj->s", unit, covariances[:, :2, :2], unit)
        return component, np.where(np.isnan(component), np.nan, np.sqrt(np.maximum(variance, 0)))

    bearing = np.arctan2(east, north)
    length, sigma_length = resolve_component(bearing)
    nonzero_length = np.where(length > _MIN_LENGTH, length, np.nan)
    columns = {
        **dict(zip("enh", values.T, strict=True)),
        **dict(zip(("sigma_e", "sigma_n", "sigma_h"), sigmas.T, strict=True)),
        "length": length,
        "sigma_length": sigma_length,
        "bearing": np.where(np.isnan(nonzero_length), np.nan, np.degrees(bearing) % 360),
        "sigma_bearing": np.degrees(np.minimum(resolve_component(bearing + np.pi / 2)[1] / nonzero_length, np.pi)),
        "test": test,
    }
    columns["along"], columns["sigma_along"] = resolve_component(np.nan if along is None else along)
    columns["across"], columns["sigma_across"] = resolve_component(np.nan if along is None else along + np.pi / 2)
    lists: dict[str, list[Any]] = {name: round_values(column) for name, column in columns.items()}
    lists["significant"] = significant.tolist()
    return [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]
