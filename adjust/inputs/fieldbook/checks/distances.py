"""Comparison of distances with the instrument's coordinates, across all set-ups of a file.

A set-up with one or two targets cannot separate a prism constant from the grid's scale. The set-ups together can,
since they share that scale.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress

import numpy as np

from adjust.core.arrays import BoolMask, FloatArray
from adjust.core.codes import instruments as codes
from adjust.core.i18n.messages import format_message
from adjust.inputs.fieldbook.finding import DISTANCE_KEYS, Finding, format_lines
from adjust.inputs.fieldbook.setups import Sight

_MAX_SCALE_CHANGE = 5e-5  # within one job: 300 m of height, or 10 km across a grid
_SCALE_CHANGE_SIGMA = 5e-6
_ROUNDING_SIGMA_FRACTION = 1 / 8  # of the rounding tolerance, which sums the worst cases
_SIGNIFICANCE_FACTOR = 5  # standard deviations
_MIN_TARGET_COUNT = 4  # to estimate a constant as well as a scale
_MAX_OUTLIER_TARGET_COUNT = 2  # a set-up with more determines a separate scale, which the surveyor may have changed
_MIN_CONSISTENT_SETUP_COUNT = 3
_MIN_CONSISTENT_FRACTION = 0.75


@dataclass(frozen=True)
class SetupDistances:
    """One set-up's horizontal distances in metres, as measured and as computed from coordinates, one for each sight."""

    sights: list[Sight]
    measured: FloatArray
    computed: FloatArray
    rounding: float

    @property
    def target_count(self) -> int:
        return len({sight.target for sight in self.sights})


def check_distances(setups: list[SetupDistances]) -> Iterator[Finding]:
    """Yield a finding for a constant that all `setups` omit, or else for each that misfits their common scale."""
    if len(setups) < 2:
        return
    measured = np.concatenate([setup.measured for setup in setups])
    computed = np.concatenate([setup.computed for setup in setups])
    rounding = np.concatenate([np.full(len(setup.sights), setup.rounding) for setup in setups])
    # The pointings on one target share its coordinates, and so count as one sample.
    target_count = sum(setup.target_count for setup in setups)
    if target_count >= _MIN_TARGET_COUNT and (
        constant := _estimate_significant_constant(measured, computed, rounding, target_count)
    ):
        yield _create_finding([sight for setup in setups for sight in setup.sights], constant)
        return
    differences = computed - _estimate_common_scale(measured, computed) * measured
    yield from _find_outlier_setups(setups, differences, np.abs(differences) > rounding + _MAX_SCALE_CHANGE * measured)


def _estimate_significant_constant(
    measured: FloatArray, computed: FloatArray, rounding: FloatArray, target_count: int
) -> float:
    """Return the additive constant that all distances omit, in metres, or zero unless it is significant."""
    variance = measured.var()
    if not variance:
        return 0.0
    scale = np.mean((measured - measured.mean()) * computed) / variance
    constant = computed.mean() - scale * measured.mean()
    residuals = computed - scale * measured - constant
    mean_square = np.mean(measured**2)
    scatter = np.sqrt(
        np.mean(residuals**2 + (_ROUNDING_SIGMA_FRACTION * rounding) ** 2) + _SCALE_CHANGE_SIGMA**2 * mean_square
    )
    sigma = scatter * np.sqrt(mean_square / variance / (target_count - 2))
    is_significant = (
        abs(constant) > max(rounding.max(), _SIGNIFICANCE_FACTOR * sigma) and (np.abs(residuals) <= rounding).all()
    )
    return float(constant) if is_significant else 0.0


def _estimate_common_scale(measured: FloatArray, computed: FloatArray) -> float:
    """Return the length-weighted median of the ratios of `computed` to `measured`."""
    ratios = computed / np.where(measured > 0, measured, np.inf)
    order = np.argsort(ratios)
    cumulative_length = np.cumsum(measured[order])
    return float(ratios[order][np.searchsorted(cumulative_length, cumulative_length[-1] / 2)])


def _find_outlier_setups(
    setups: list[SetupDistances], differences: FloatArray, is_outlier: BoolMask
) -> Iterator[Finding]:
    ends = np.cumsum([len(setup.sights) for setup in setups])[:-1]
    setup_differences = np.split(differences, ends)
    setup_outliers = np.split(is_outlier, ends)
    has_outlier = np.array([mask.any() for mask in setup_outliers])
    if (~has_outlier).sum() < max(_MIN_CONSISTENT_SETUP_COUNT, _MIN_CONSISTENT_FRACTION * len(setups)):
        return
    for index in np.flatnonzero(has_outlier).tolist():
        # A changed scale would also affect the next or the previous set-up.
        is_isolated = has_outlier[max(index - 1, 0) : index + 2].sum() == 1
        if is_isolated and setups[index].target_count <= _MAX_OUTLIER_TARGET_COUNT:
            sights = list(compress(setups[index].sights, setup_outliers[index]))
            yield _create_finding(sights, float(np.median(setup_differences[index][setup_outliers[index]])))


def _create_finding(sights: list[Sight], constant: float) -> Finding:
    message = format_message(
        "the instrument's recorded coordinates imply distances {size:+.0f} mm from the readings, beyond the scale "
        "that the set-ups share (sights: {count}; lines: {lines}), and the readings were used; the likely cause is "
        "a prism constant that is in the coordinates only",
        size=1000 * constant,
        count=len(sights),
        lines=format_lines(sights),
    )
    return Finding(codes.INSTRUMENT_DISTANCE_MISMATCH, sights, message, DISTANCE_KEYS)
