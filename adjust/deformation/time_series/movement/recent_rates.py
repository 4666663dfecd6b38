"""The rate over each station's last epochs, for a change of movement that no pattern models.

An accelerating creep, or a slide after an old step, is fitted by a pattern whose rate is far below the current one.
Lines are therefore fitted to growing windows of the last epochs, while each is consistent with all shorter ones.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from adjust.core.arrays import BoolMask, FloatArray
from adjust.deformation.time_series.datum.series import FIXED_VARIANCE
from adjust.deformation.time_series.datum.tracks import Tracks, VectorEstimate
from adjust.deformation.time_series.movement.patterns import Patterns, compute_time_scale
from adjust.deformation.time_series.scan import SignificanceLevels
from adjust.solver.statistics import compute_chi_squared_limit

_CONTRADICTION_LEVEL = 0.001  # the probability that noise alone makes a shorter line contradict another rate
_WINDOW_GROWTH_FACTOR = 1.5  # on the number of epochs, from one line to the next
_MIN_DEVIATION_COUNT = 8  # so that the median resists the three outliers that a step and a change of rate cause
_MEDIAN_SQUARE = float(compute_chi_squared_limit(0.5, 1))  # of a standard normal error


def apply_recent_rates(tracks: Tracks, patterns: Patterns, moved: BoolMask, levels: SignificanceLevels) -> Patterns:
    """Return `patterns` with the recent rate of each `moved` station whose last epochs contradict its pattern."""
    if not moved.any():
        return patterns
    pattern_rates = patterns.rates
    recent = _estimate_recent_rates(tracks, moved, levels)
    # A line lags behind a true acceleration, so a slower one only replaces a pattern that does not fit.
    is_faster = np.linalg.norm(recent.values, axis=1) > np.linalg.norm(pattern_rates.values, axis=1)
    kinds = np.array(patterns.kinds)
    is_contradicted = (
        moved
        & (kinds != "undetermined")
        & (is_faster | ~patterns.fits)
        & _is_contradicted(recent, pattern_rates, levels)
    )
    return replace(
        patterns,
        rates=_select_estimates(is_contradicted, recent, pattern_rates),
        rate_is_recent=is_contradicted,
        fits=patterns.fits
        & (~is_contradicted | (kinds == "step")),  # a step at the last epoch has a rate, and still fits
    )


def _estimate_recent_rates(tracks: Tracks, moved: BoolMask, levels: SignificanceLevels) -> VectorEstimate:
    lines = _fit_recent_lines(tracks)
    best = next(lines)
    shorter = [best]
    is_consistent = moved
    for line in lines:
        is_consistent = is_consistent & ~np.any(
            [_is_contradicted(shorter_line, line, levels) for shorter_line in shorter], axis=0
        )
        if not is_consistent.any():
            break
        best = _select_estimates(is_consistent, line, best)
        shorter.append(line)
    return best


def _fit_recent_lines(tracks: Tracks) -> Iterator[VectorEstimate]:
    """Yield the rates over each station's last two epochs, then over more, with a free offset from earlier epochs."""
    remaining_counts = np.cumsum(tracks.observed[::-1], axis=0)[::-1]
    time = tracks.series.years[:, None] * compute_time_scale(tracks)
    slope = np.tile([compute_time_scale(tracks), 0], (remaining_counts.shape[1], 1))
    roughness = _estimate_roughness(tracks)[..., None] * np.eye(tracks.present.shape[2])
    window_size = 2
    while window_size == 2 or window_size < len(time):
        in_window = remaining_counts <= window_size
        # Centring the time decorrelates the slope from the offset, however short the window.
        middle = (time * in_window).sum(axis=0) / in_window.sum(axis=0)
        line = tracks.fit(np.stack([(time - middle) * in_window, in_window], axis=2)).combine_terms(slope)
        yield line._replace(covariances=roughness @ line.covariances @ roughness)
        window_size = math.ceil(window_size * _WINDOW_GROWTH_FACTOR)


def _estimate_roughness(tracks: Tracks) -> FloatArray:
    """Return, by station and axis, the typical deviation of an epoch from its neighbours' line, in sigmas; at least 1.

    A wall with a daily cycle has a large rate between any two days, which must not count as a slide.
    """
    order = np.argsort(~tracks.present, axis=0, kind="stable")  # the epochs that have the coordinate come first
    years = tracks.series.years[order]
    positions = np.take_along_axis(tracks.positions, order, axis=0)
    variances = np.take_along_axis(np.einsum("ksii->ksi", tracks.blocks), order, axis=0) + FIXED_VARIANCE
    span = years[2:] - years[:-2]
    fraction = np.divide(years[1:-1] - years[:-2], span, out=np.full(span.shape, 0.5), where=span > 0)
    deviations = positions[1:-1] - (1 - fraction) * positions[:-2] - fraction * positions[2:]
    squares = deviations**2 / (variances[1:-1] + (1 - fraction) ** 2 * variances[:-2] + fraction**2 * variances[2:])
    squares[~np.take_along_axis(tracks.present, order, axis=0)[2:]] = np.nan
    has_enough_epochs = tracks.present.sum(axis=0) - 2 >= _MIN_DEVIATION_COUNT
    factors = np.ones(has_enough_epochs.shape)
    if has_enough_epochs.any():
        factors[has_enough_epochs] = np.nanmedian(squares[:, has_enough_epochs], axis=0) / _MEDIAN_SQUARE
    return np.sqrt(np.maximum(factors, 1))


def _is_contradicted(line: VectorEstimate, other: VectorEstimate, levels: SignificanceLevels) -> BoolMask:
    """Test `other` against `line`. It rests on more epochs, so the line's covariance bounds that of the difference."""
    known = line.known
    covariances = line.covariances * known[..., None] * known[:, None]
    statistic, rank = VectorEstimate((line.values - other.values) * known, covariances, known).compute_statistics()
    return statistic > levels.compute_limits(_CONTRADICTION_LEVEL, rank)


def _select_estimates(mask: BoolMask, first: VectorEstimate, second: VectorEstimate) -> VectorEstimate:
    return VectorEstimate(
        np.where(mask[:, None], first.values, second.values),
        np.where(mask[:, None, None], first.covariances, second.covariances),
        np.where(mask[:, None], first.known, second.known),
    )
