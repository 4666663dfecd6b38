"""Checks for signs that a converged result is not reliable."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from adjust.adjustment.estimation.fit_statistics import MIN_MEASURED_SIGMA0
from adjust.adjustment.results.analysis import Analysis
from adjust.adjustment.results.checks.coincident_stations import check_coincident_stations
from adjust.adjustment.results.checks.unused_heights import check_unused_heights
from adjust.adjustment.results.columns import HEIGHT, PLAN
from adjust.core.arrays import FloatArray, IndexArray
from adjust.core.codes.adjustment import (
    APPROXIMATIONS_CONTRADICTED,
    CENTRING_NOT_STATED,
    DATUM_STATIONS_CONTRADICTED,
    GROSS_RESIDUALS,
    PRECISIONS_NOT_SCALED,
    SMALL_SIGMA0,
    WEAK_STATIONS,
)
from adjust.core.diagnostic import Diagnostic
from adjust.core.i18n.messages import format_list, format_message
from adjust.model.observations import kinds

_GROSS_LENGTH_FRACTION = 0.01  # of its line; a larger residual distorts the network, and invalidates the linear tests
_MIN_LINE_LENGTH = 1.0  # metres; a plumb line or a tie is treated as having this length
# On a short line 1 % is only a centring error, so the residual must be large in itself, or against its sigma.
_GROSS_OFFSET = 0.1  # metres
_GROSS_W = 30.0
_WEAK_LENGTH_FRACTION = 0.02  # of a station's longest line
_WEAK_SIGMA = 0.1  # metres; a smaller sigma is never reported, however short the lines
_CONTRADICTED_LENGTH_FRACTION = 0.1  # of a station's longest line
_CONTRADICTED_SHIFT = 1.0  # metres; approximate coordinates may be wrong by this much
_SMALL_SIGMA0 = 0.1  # the ellipses are then a tenth of what the sigmas give
_MIN_POINTING_COUNT = 4  # their mean is twice as precise as one, which is better than most tripods are centred
_MAX_SMALL_SIGMA0_DOF = 3  # with more, such a σ₀ shows pessimistic sigmas, and scaling them is right


def check_plausibility(analysis: Analysis) -> Iterator[Diagnostic]:
    """Yield the diagnostics of gross residuals, weak, contradicted or coincident stations, and unreliable scaling."""
    rows = analysis.solution.equations.rows
    is_horizontal = kinds.DETERMINES_PLAN[rows.kind] & (rows.to >= 0)
    at = rows.at[is_horizontal]
    to = rows.to[is_horizontal]
    length = np.hypot(*analysis.model.geometry.compute_grid_vector(at, to))
    longest_lines = np.zeros(len(analysis.survey.stations))
    for end in (at, to):
        np.maximum.at(longest_lines, end, length)
    yield from _diagnose_gross_residuals(analysis)
    yield from check_unused_heights(analysis)
    yield from _diagnose_weak_stations(analysis, at, to, longest_lines)
    yield from _diagnose_contradicted_stations(analysis, longest_lines)
    yield from _diagnose_small_sigma0(analysis)
    yield from _diagnose_unstated_centring(analysis)
    yield from check_coincident_stations(analysis, at, to, length)


def _compute_line_lengths(analysis: Analysis, index: IndexArray) -> FloatArray:
    """Return the length in metres over which each observation at `index` acts."""
    rows = analysis.network.selection.rows[index]
    length = np.hypot(*analysis.model.geometry.compute_grid_vector(rows.at, rows.to))
    heights = analysis.stations.coordinates[:, HEIGHT]
    height_difference = np.nan_to_num(heights[rows.to] + rows.ht - heights[rows.at] - rows.hi)
    length = np.where(rows.kind == kinds.ZENITH, np.hypot(length, height_difference), length)
    return np.where(kinds.ANY_DISTANCE[rows.kind], rows.value, length)


def find_gross_residuals(analysis: Analysis) -> IndexArray:
    """Return the indices of the observations with a gross residual, the worst first."""
    survey = analysis.survey
    results = analysis.observations
    kind = survey.observations.kind
    linear = kinds.HEIGHT_ONLY[kind] | kinds.COORDINATE[kind]
    index = np.flatnonzero((np.abs(results.suspect_w) > analysis.summary.w_limit) & ~linear)
    if not len(index):
        return index
    length = _compute_line_lengths(analysis, index)
    offset = np.abs(results.residual[index]) * np.where(kinds.ANGULAR[kind[index]], length, 1)
    fraction = offset / np.maximum(length, _MIN_LINE_LENGTH)
    gross = (fraction > _GROSS_LENGTH_FRACTION) & (
        (offset > _GROSS_OFFSET) | (np.abs(results.suspect_w[index]) > _GROSS_W)
    )
    return index[gross][np.argsort(-fraction[gross], kind="stable")]


def _diagnose_gross_residuals(analysis: Analysis) -> Iterator[Diagnostic]:
    survey = analysis.survey
    gross = find_gross_residuals(analysis)
    if len(gross):
        worst = int(gross[0])
        text = format_message(
            "some residuals are gross, the worst being {line} ({where}): do not use these coordinates until the "
            "blunder is found",
            line=survey.format_ends(worst),
            where=survey.format_source(worst),
        )
        location = survey.locate(worst)
        yield replace(GROSS_RESIDUALS.create(text, sources=[location.label]), file=location.file, line=location.line)


def _diagnose_weak_stations(
    analysis: Analysis, at: IndexArray, to: IndexArray, longest_lines: FloatArray
) -> Iterator[Diagnostic]:
    stations = analysis.stations
    sigma = np.nan_to_num(np.fmax(stations.ellipse.a, stations.sigma[:, HEIGHT]))
    apriori = sigma / np.sqrt(max(analysis.precision.variance_factor, 1e-300))
    # Far from the datum all neighbours have large sigmas, so a station is compared with its best neighbour.
    min_neighbour_sigma = np.full(len(longest_lines), np.inf)
    np.minimum.at(min_neighbour_sigma, np.append(at, to), apriori[np.append(to, at)])
    weak = (longest_lines > 0) & (
        apriori - min_neighbour_sigma > np.maximum(_WEAK_LENGTH_FRACTION * longest_lines, _WEAK_SIGMA)
    )
    if weak.any():
        names = analysis.survey.stations.get_names(weak)
        text = format_message(
            "weakly determined, with a sigma above 2 % of their longest line: {names}", names=format_list(names)
        )
        yield WEAK_STATIONS.create(text, stations=names)


def _diagnose_contradicted_stations(analysis: Analysis, longest_lines: FloatArray) -> Iterator[Diagnostic]:
    stations = analysis.survey.stations
    shift = np.hypot(*analysis.stations.shift[:, PLAN].T)
    moved = (longest_lines > 0) & (
        shift > np.maximum(_CONTRADICTED_LENGTH_FRACTION * longest_lines, _CONTRADICTED_SHIFT)
    )
    if moved.any():
        carries_datum = bool(analysis.stations.datum[moved].any())
        text = format_message(
            "the observations contradict the given coordinates of {names}{hint}",
            names=format_list(stations.get_names(moved)),
            hint=format_message("; the given coordinates still define the free datum") if carries_datum else "",
        )
        diagnostic_type = DATUM_STATIONS_CONTRADICTED if carries_datum else APPROXIMATIONS_CONTRADICTED
        yield diagnostic_type.create(text, stations=stations.get_names(moved))


def _diagnose_small_sigma0(analysis: Analysis) -> Iterator[Diagnostic]:
    summary = analysis.summary
    if analysis.survey.settings.variance == "auto" and summary.sigma0 is not None and summary.scale_sigma0 is None:
        text = format_message(
            "σ₀ = {sigma0:.3f} has too few independent checks behind it to scale the precisions, which stay a priori",
            sigma0=summary.sigma0,
        )
        yield PRECISIONS_NOT_SCALED.create(text)
    if analysis.survey.settings.variance != "aposteriori" or summary.sigma0 is None or summary.global_test is None:
        return
    limit = (
        min(_SMALL_SIGMA0, summary.global_test.lower) if summary.dof <= _MAX_SMALL_SIGMA0_DOF else MIN_MEASURED_SIGMA0
    )
    if summary.sigma0 < limit and analysis.stations.adjusted.any():
        text = format_message(
            "σ₀ is only {sigma0:.3f} (degrees of freedom: {dof}), and scales every sigma and ellipse down to a "
            "precision that the survey does not have: set variance: apriori",
            sigma0=summary.sigma0,
            dof=summary.dof,
        )
        yield SMALL_SIGMA0.create(text)


def _diagnose_unstated_centring(analysis: Analysis) -> Iterator[Diagnostic]:
    sight = analysis.solution.stochastic_model.sight
    rows = analysis.solution.equations.rows
    repeats = np.flatnonzero((sight >= 0) & np.isnan(rows.sigma))
    is_unstated = np.array(
        [
            "centring_target" not in profile and "centring_instrument" not in profile
            for _, profile in analysis.survey.profiles
        ]
    )
    counts = np.bincount(sight[repeats[is_unstated[rows.profile[repeats]]]]) if len(repeats) else repeats
    if counts.max(initial=0) >= _MIN_POINTING_COUNT:
        text = format_message(
            "sights have up to {count} pointings, but no centring is stated, so the precisions assume that it is "
            "perfect: give centring under sigma",
            count=int(counts.max()),
        )
        yield CENTRING_NOT_STATED.create(text)
