"""Selection of the time model that best describes each station's movement, and of its start date.

The best has the smallest weighted sum of squares plus a penalty for each free choice: a date, as in Schwarz's
criterion, or a second vector. A steady rate is thus preferred unless another model is significantly better.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from adjust.core.arrays import BoolMask, FloatArray, IndexArray, has_any_per_row
from adjust.deformation.time_series.datum.tracks import Tracks, VectorEstimate
from adjust.deformation.time_series.scan import Scan, ScanResult
from adjust.solver.statistics import compute_chi_squared_limit

_MODEL_SELECTION_LEVEL = 0.01  # the probability that noise alone selects a more complex model
_CHOICE_PENALTY = float(compute_chi_squared_limit(_MODEL_SELECTION_LEVEL, 1))
_FIT_TEST_LEVEL = 0.001  # the probability that the true model fails its goodness-of-fit test
_MIN_EXPLAINED_FRACTION = 0.5  # of the movement; below this, a model that fails that test is `irregular`


@dataclass
class Patterns:
    """The selected time model of each station."""

    kinds: list[str]
    since: IndexArray  # the first epoch after the movement began
    fits: BoolMask
    rates: VectorEstimate  # at the station's last epoch, in metres a year
    rate_is_recent: BoolMask  # `rates` is that of the last epochs, which contradict the model's
    curves: FloatArray  # by epoch first, on the scale of the displacements


class _Candidate(NamedTuple):
    """One time model, fitted to every station."""

    kind: str
    curves: FloatArray
    rates: VectorEstimate
    squares: FloatArray
    parameters: IndexArray
    penalty: FloatArray | float
    start_epoch: IndexArray


def compute_time_scale(tracks: Tracks) -> float:
    """Return the factor from years to the basis functions' time, whose unit is the duration of the series."""
    span = float(tracks.series.years[-1])
    return 1 / span if span else 0.0


def find_patterns(
    tracks: Tracks,
    displacements: FloatArray,
    significant: BoolMask,
    scan: Scan,
    scan_results: dict[str, ScanResult],
    fitted: dict[str, VectorEstimate],
) -> Patterns:
    """Select each station's model. `fitted` has the estimate of each test type's best function in `scan_results`."""
    candidates = list(_fit_candidates(tracks, displacements, scan.ranks, scan_results, fitted))
    choice = np.argmin([candidate.squares + candidate.penalty for candidate in candidates], axis=0)
    stations = np.arange(len(choice))

    def get_selected(field: str) -> FloatArray:
        return np.stack([getattr(candidate, field) for candidate in candidates])[choice, stations]

    squares = get_selected("squares")
    scatter = scan_results["scatter"].statistic
    fits = squares <= scan.levels.compute_limits(_FIT_TEST_LEVEL, scan.redundancy - get_selected("parameters"))
    kinds = np.array([candidate.kind for candidate in candidates], object)[choice]
    kinds[~fits & (scatter - squares < _MIN_EXPLAINED_FRACTION * (scatter - scan.redundancy))] = "irregular"
    kinds[tracks.observed.sum(axis=0) <= 2] = "undetermined"
    # A model that does not fit gives no date, and no movement starts after it was first significant.
    start_epoch = np.where(kinds == "irregular", scan_results["spike"].row, get_selected("start_epoch"))
    first_significant = np.argmax(significant, axis=0)
    start_epoch = np.where(
        has_any_per_row(significant.T) & (~fits | (first_significant < start_epoch)), first_significant, start_epoch
    )
    rates = zip(*(candidate.rates for candidate in candidates), strict=True)
    rate = VectorEstimate._make(np.stack(part)[choice, stations] for part in rates)
    return Patterns(
        kinds=kinds.tolist(),
        since=_find_next_observed_epoch(tracks.observed, start_epoch),
        fits=fits,
        rates=rate.combine_terms((kinds != "irregular")[:, None] * 1.0),
        rate_is_recent=np.zeros(len(stations), bool),
        curves=np.stack([candidate.curves for candidate in candidates])[choice, :, stations].swapaxes(0, 1),
    )


def _fit_candidates(
    tracks: Tracks,
    displacements: FloatArray,
    ranks: IndexArray,
    scan_results: dict[str, ScanResult],
    fitted: dict[str, VectorEstimate],
) -> Iterator[_Candidate]:
    epoch_count, station_count, axis_count = displacements.shape
    epoch_indices = np.arange(epoch_count)[:, None]
    time = np.repeat(tracks.series.years[:, None] * compute_time_scale(tracks), station_count, axis=1)
    last_time = np.where(tracks.observed, time, 0).max(axis=0)
    mean_covariance = np.linalg.pinv(tracks.weights.sum(axis=0), hermitian=True)
    start = np.ones(station_count, int)
    vector_penalty = compute_chi_squared_limit(_MODEL_SELECTION_LEVEL, np.maximum(ranks, 1))

    def fit_candidate(
        kind: str,
        terms: list[tuple[FloatArray, FloatArray | float]],
        penalty: FloatArray | float,
        start_epoch: IndexArray,
        test_type: str = "",
    ) -> _Candidate:
        """Fit `terms`, each a basis function with its slope at the station's last epoch."""
        basis = np.stack([function for function, _ in terms], axis=2)
        slopes = np.column_stack([np.broadcast_to(slope, station_count) for _, slope in terms]) * compute_time_scale(
            tracks
        )
        estimate = fitted[test_type] if test_type else tracks.fit(basis)
        curves = np.einsum("ksq,sqi->ksi", basis, estimate.values.reshape(station_count, -1, axis_count))
        curves += (mean_covariance @ (tracks.weights @ (displacements - curves)[..., None]).sum(axis=0))[..., 0]
        residuals = displacements - curves
        squares = np.einsum("ksi,ksij,ksj->s", residuals, tracks.weights, residuals)
        return _Candidate(
            kind,
            curves,
            estimate.combine_terms(slopes),
            squares,
            estimate.compute_statistics()[1],
            penalty,
            start_epoch,
        )

    def build_step(first: IndexArray) -> tuple[FloatArray, float]:
        return (epoch_indices >= first) * 1.0, 0.0

    def build_ramp(first: IndexArray) -> tuple[FloatArray, float]:
        """Return a ramp that starts at the epoch before `first`."""
        return np.maximum(time - time[first - 1, 0], 0), 1.0

    steady = time, 1.0
    parabola = time**2, 2 * last_time
    step_epoch = scan_results["step"].row + 1
    date_penalty = 2 * np.log(np.maximum(tracks.observed.sum(axis=0) - 1, 1))
    yield fit_candidate("steady", [steady], 0.0, start, "steady")
    yield fit_candidate("step", [build_step(step_epoch)], date_penalty, step_epoch, "step")
    yield fit_candidate("acceleration", [steady, parabola], vector_penalty + _CHOICE_PENALTY, start)
    from_rest = fit_candidate("acceleration", [parabola], _CHOICE_PENALTY, start, "acceleration")
    if "onset" not in scan_results:
        yield from_rest
        return
    first = scan_results["onset"].row + 2
    onset = fit_candidate("onset", [build_ramp(first)], _CHOICE_PENALTY + 1, first, "onset")
    yield onset
    # An acceleration from rest is invisible at first. If a later onset fits about as well, it gives the date.
    yield from_rest._replace(start_epoch=np.where(onset.squares < from_rest.squares + _CHOICE_PENALTY, first, start))
    for onset_epoch in (first - 1, first):  # an onset between two epochs, or with a step
        yield fit_candidate(
            "onset",
            [build_ramp(onset_epoch), build_step(onset_epoch)],
            vector_penalty + _CHOICE_PENALTY + 1,
            onset_epoch,
        )


def _find_next_observed_epoch(observed: BoolMask, epochs: IndexArray) -> IndexArray:
    """Return each station's first observed epoch at or after `epochs`, excluding its very first."""
    epoch_indices = np.arange(len(observed))[:, None]
    later = observed & (epoch_indices >= epochs) & (epoch_indices > np.argmax(observed, axis=0))
    return np.where(later.any(axis=0), np.argmax(later, axis=0), len(observed) - 1)
