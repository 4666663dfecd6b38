"""The check of the result's heights against the height differences that `dimension` leaves unused.

Only adjusted or fixed heights are tested, since an input height may be only approximate.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from adjust.adjustment.network.selection import HEIGHTS_FIXED, ONLY_LEVELLING
from adjust.adjustment.network.trigonometric import compute_trigonometric_heights
from adjust.adjustment.results.analysis import Analysis
from adjust.adjustment.results.columns import EAST, HEIGHT, NORTH
from adjust.core.arrays import BoolMask, FloatArray, IndexArray, create_mask
from adjust.core.codes.adjustment import UNUSED_HEIGHT_MISFIT
from adjust.core.diagnostic import Diagnostic
from adjust.core.i18n.messages import format_message
from adjust.model.observations import kinds

_MIN_GROSS_MISCLOSURE = 0.1  # metres; less may be due to approximate hi and ht on sights meant for horizontal use
_GROSS_SIGMAS = 10.0  # the sigmas of unused observations are often only defaults
_REFRACTION_UNCERTAINTY = 1.0  # near the ground, the coefficient can differ from the project's by this much


class _HeightMisclosures(NamedTuple):
    """Each observation's misclosure against the result's heights, its sigma and its sight length, in metres."""

    observation: IndexArray
    misclosure: FloatArray
    sigma: FloatArray
    sight_length: FloatArray


def check_unused_heights(analysis: Analysis) -> Iterator[Diagnostic]:
    unused = np.isin(analysis.observations.reason, (ONLY_LEVELLING, HEIGHTS_FIXED))
    if not unused.any():
        return
    survey = analysis.survey
    rows = survey.observations
    known = analysis.stations.adjusted | analysis.stations.fixed
    unused &= known[rows.at, HEIGHT] & known[rows.to, HEIGHT]
    zeniths = unused & (rows.kind == kinds.ZENITH)
    with_distance = _compute_trigonometric_misclosures(analysis, zeniths)
    in_plan = known[:, EAST] & known[:, NORTH]
    without_distance = (
        zeniths & ~create_mask(len(rows), with_distance.observation) & in_plan[rows.at] & in_plan[rows.to]
    )
    parts = (
        with_distance,
        _compute_zenith_misclosures(analysis, without_distance),
        _compute_levelling_misclosures(analysis, unused & kinds.HEIGHT_DIFFERENCE[rows.kind]),
    )
    misclosures = _HeightMisclosures(*map(np.concatenate, zip(*parts, strict=True)))
    gross = np.flatnonzero(misclosures.misclosure > _compute_limits(analysis, misclosures))
    if not len(gross):
        return
    worst = gross[np.argmax(misclosures.misclosure[gross])]
    units = survey.settings.units
    text = format_message(
        "{kind} {line} is not used under dimension: {dimension}, but it differs from the heights of the "
        "result by {gap:.3f} {unit}{others}: look for a blunder in it, in its hi and ht, or in the source of "
        "those heights",
        kind=kinds.ALL[rows.kind[misclosures.observation[worst]]].label,
        line=survey.format_ends(misclosures.observation[worst]),
        dimension=survey.settings.dimension,
        gap=misclosures.misclosure[worst] / units.metres,
        unit=units.length,
        others=format_message(" (the worst of {count})", count=len(gross)) if len(gross) > 1 else "",
    )
    yield UNUSED_HEIGHT_MISFIT.create(
        text,
        survey.locate(misclosures.observation[worst]),
        sources=survey.format_sources(misclosures.observation[gross]),
    )


def _compute_limits(analysis: Analysis, misclosures: _HeightMisclosures) -> FloatArray:
    """Return the limits in metres from the a priori sigmas, since the blunder in question would inflate σ₀."""
    rows = analysis.survey.observations[misclosures.observation]
    height_variance = analysis.stations.covariance[:, HEIGHT, HEIGHT] / (analysis.precision.variance_factor or 1)
    sigma = np.sqrt(misclosures.sigma**2 + height_variance[rows.at] + height_variance[rows.to])
    refraction_allowance = (
        _REFRACTION_UNCERTAINTY * misclosures.sight_length**2 * analysis.network.surface.frame.mean_curvature / 2
    )
    return np.maximum(_MIN_GROSS_MISCLOSURE, _GROSS_SIGMAS * sigma) + refraction_allowance


def _compute_trigonometric_misclosures(analysis: Analysis, zeniths: BoolMask) -> _HeightMisclosures:
    rows = analysis.survey.observations
    index, distances, height_difference, sigma = compute_trigonometric_heights(analysis.survey, np.flatnonzero(zeniths))
    heights = analysis.stations.coordinates[:, HEIGHT]
    misclosure = np.abs(heights[rows.to[index]] - heights[rows.at[index]] - height_difference)
    return _HeightMisclosures(index, misclosure, sigma, rows.value[distances])


def _compute_zenith_misclosures(analysis: Analysis, zeniths: BoolMask) -> _HeightMisclosures:
    index = np.flatnonzero(zeniths)
    rows = analysis.survey.observations[index]
    results = analysis.observations
    positions = analysis.stations.coordinates
    sight_length = np.linalg.norm(analysis.model.geometry.compute_steps(positions[rows.at], positions[rows.to]), axis=1)
    return _HeightMisclosures(
        index, sight_length * np.abs(results.residual[index]), sight_length * results.sigma[index], sight_length
    )


def _compute_levelling_misclosures(analysis: Analysis, mask: BoolMask) -> _HeightMisclosures:
    index = np.flatnonzero(mask)
    results = analysis.observations
    return _HeightMisclosures(index, np.abs(results.residual[index]), results.sigma[index], np.zeros(len(index)))
