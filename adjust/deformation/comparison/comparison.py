"""Comparison of two adjustments: coordinate shifts, their significance, and the congruence test."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import NamedTuple

import numpy as np

from adjust.adjustment.pipeline.survey_adjustment import analyze_survey
from adjust.adjustment.results.adjustment_result import AdjustmentResult
from adjust.adjustment.results.analysis import Analysis
from adjust.adjustment.results.builder import build_result
from adjust.adjustment.results.columns import EAST, HEIGHT, Ellipses
from adjust.adjustment.results.fields.stations import Ellipse
from adjust.adjustment.results.serialization.reader import StoredResult, project_to_common_plane
from adjust.adjustment.results.serialization.writer import convert_to_stored
from adjust.core.arrays import BoolMask, FloatArray, IndexArray, has_any_per_row
from adjust.core.codes import monitoring as codes
from adjust.core.diagnostic import Diagnostic, get_warnings
from adjust.core.errors import AdjustmentError
from adjust.core.i18n.messages import format_message
from adjust.deformation.comparison.changes import (
    ObservationChange,
    SettingChange,
    find_observation_changes,
    find_setting_changes,
)
from adjust.deformation.congruence import displacements as congruence
from adjust.deformation.congruence.diagnostics import diagnose_ambiguous_group, diagnose_epoch_blunder
from adjust.deformation.congruence.two_epochs import CongruenceLimits
from adjust.geodesy.ellipsoid import compute_enu_axes
from adjust.model.observations import kinds
from adjust.model.project.survey import Survey
from adjust.solver import statistics

# A rejected observation is readmitted only if it passes a w test at this level, far stricter than the usual one.
_READMISSION_LEVEL = 0.05


@dataclass(frozen=True, kw_only=True)
class Shift:
    """The change of a station's coordinates, second minus first.

    Attributes:
        id: The station's name.
        e, n, h: The components in metres; None where either result lacks the coordinate.
        ellipse: The standard ellipse of the shift.
        sigma_h: The standard deviation of `h`, in metres.
        test: The size over its limit; None for a fixed coordinate, of which any shift is significant.
        significant: Whether the shift exceeds its limit. Never true for a stable station's displacement.
    """

    id: str
    e: float | None
    n: float | None
    h: float | None
    ellipse: Ellipse | None
    sigma_h: float | None
    test: float | None
    significant: bool


@dataclass(frozen=True, kw_only=True)
class Congruence:
    """The test of whether the reference stations retained their relative positions between two epochs.

    Attributes:
        statistic: The quadratic form of their coordinate differences, which has no unit.
        limit: Its critical value.
        passed: Whether `statistic` is within `limit`.
        stable: The stations that define the common datum.
        moved: The stations with a significant displacement.
        displacements: Those of all common stations on that datum, in metres.
    """

    statistic: float
    limit: float
    passed: bool
    stable: tuple[str, ...]
    moved: tuple[str, ...]
    displacements: tuple[Shift, ...]


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """The differences between two adjustments.

    Attributes:
        significant: Whether the two differ significantly, or have no station in common.
        confidence: That of the tests, as a fraction of 1.
        confidence_factor: The factor from a standard ellipse to the confidence ellipse.
        settings: The settings that differ.
        observations: The observations that were changed, added or removed.
        only_in_first, only_in_second: The stations that only one of them has.
        shifts: The coordinate differences in metres, with each adjustment on its own datum.
        congruence: The congruence test; None unless the two are epochs of one network.
        diagnostics: The warnings, as records.
        warnings: The messages of the `diagnostics`.
    """

    significant: bool
    confidence: float
    confidence_factor: float
    settings: tuple[SettingChange, ...]
    observations: tuple[ObservationChange, ...]
    only_in_first: tuple[str, ...]
    only_in_second: tuple[str, ...]
    shifts: tuple[Shift, ...]
    congruence: Congruence | None
    diagnostics: tuple[Diagnostic, ...]
    warnings: tuple[str, ...]


@dataclass
class ComparisonInput:
    """One of the two compared adjustments.

    Attributes:
        stored: The result, as its file gives it back.
        adjustment_result: None for a result file, which has no correlations between stations.
        analysis: The live solution that gives those correlations; set once the control is released.
    """

    stored: StoredResult
    adjustment_result: AdjustmentResult | None = None
    analysis: Analysis | None = None  # for the correlations, once the side is released from its control

    @classmethod
    def from_result(cls, adjustment_result: AdjustmentResult) -> ComparisonInput:
        return cls(convert_to_stored(adjustment_result), adjustment_result)


def compare_results(first: ComparisonInput, second: ComparisonInput, epochs: bool | None) -> Comparison:
    """Compare `second` with `first`.

    Args:
        first: The reference adjustment.
        second: The adjustment whose differences are reported.
        epochs: Whether to run the congruence test. None runs it if most observed values differ.
    """
    before, after = project_to_common_plane(first.stored, second.stored)
    names = _select_common_names(after, before.names)
    observations = find_observation_changes(before, after)
    is_a_posteriori = before.summary.get("variance") == after.summary.get("variance") == "aposteriori"
    limits = CongruenceLimits(
        before.confidence,
        sum(result.summary.get("scale_dof") or result.dof for result in (before, after)) if is_a_posteriori else None,
    )
    vectors = (
        after.coordinates[after.get_station_indices(names)] - before.coordinates[before.get_station_indices(names)]
    )
    covariances = (
        before.build_covariances()[before.get_station_indices(names)]
        + after.build_covariances()[after.get_station_indices(names)]
    )
    shifts = _test_shifts(names, vectors, covariances, limits)
    if epochs is None:
        epochs = _is_mostly_reobserved(observations, after)
    diagnostics: list[Diagnostic] = []
    congruence_test = _test_congruence(first, second, limits, diagnostics) if epochs and names else None
    if not names:
        text = format_message("the two have no station in common")
        diagnostics.append(codes.NO_COMMON_STATIONS.create(text))
    if before.settings.get("crs") != after.settings.get("crs"):
        text = format_message(
            "the coordinate systems are named differently, and coordinates are compared without transformation"
        )
        diagnostics.append(codes.COMPARED_CRS_DIFFERS.create(text))
    return Comparison(
        significant=_is_significant(shifts, congruence_test),
        confidence=limits.confidence,
        confidence_factor=statistics.compute_confidence_factor(limits.confidence, limits.dof),
        settings=tuple(find_setting_changes(before, after)),
        observations=tuple(observations),
        only_in_first=_select_missing_names(after, before.names),
        only_in_second=_select_missing_names(before, after.names),
        shifts=shifts,
        congruence=congruence_test,
        diagnostics=tuple(diagnostics),
        warnings=get_warnings(diagnostics),
    )


def _select_common_names(result: StoredResult, names: list[str]) -> list[str]:
    return [name for name in names if name in result.index]


def _select_missing_names(result: StoredResult, names: list[str]) -> tuple[str, ...]:
    return tuple(name for name in names if name not in result.index)


def _is_mostly_reobserved(changes: list[ObservationChange], second: StoredResult) -> bool:
    return 2 * sum(change.field in ("observed", "added") for change in changes) > len(second.observations)


def select_significant_shifts(shifts: tuple[Shift, ...], congruence_test: Congruence | None) -> list[Shift]:
    """Return the significant `shifts`; only those of fixed coordinates if `congruence_test` has tested the others."""
    return [shift for shift in shifts if shift.significant and (congruence_test is None or shift.test is None)]


def _is_significant(shifts: tuple[Shift, ...], congruence_test: Congruence | None) -> bool:
    if congruence_test and (not congruence_test.passed or congruence_test.moved):
        return True
    return not shifts or bool(select_significant_shifts(shifts, congruence_test))


def _test_shifts(
    names: list[str], vectors: FloatArray, covariances: FloatArray, limits: CongruenceLimits
) -> tuple[Shift, ...]:
    """Test `vectors`, shape (station_count, 3) in metres with NaN where missing, against their 3 × 3 `covariances`."""
    present = ~np.isnan(vectors)
    forms, ranks = congruence.compute_quadratic_forms(vectors, covariances * present[:, :, None] * present[:, None])
    test_count = max(int((ranks > 0).sum()), 1)
    limit_by_rank = np.array([1.0, *(limits.compute_limit(rank, test_count) for rank in (1, 2, 3))])
    test_ratios = np.sqrt(forms / limit_by_rank[ranks])
    ellipses = Ellipses.from_covariances(covariances, present[:, EAST])
    shifts = []
    for row, name in enumerate(names):
        east, north, height = (None if math.isnan(value) else value for value in vectors[row].tolist())
        a, b, bearing = ellipses.get_row(row)
        shift = Shift(
            id=name,
            e=east,
            n=north,
            h=height,
            ellipse=Ellipse(a, b, math.degrees(bearing)) if a > 0 else None,
            sigma_h=None if height is None else math.sqrt(max(covariances[row, HEIGHT, HEIGHT], 0)),
            test=float(test_ratios[row]) if ranks[row] and np.isfinite(test_ratios[row]) else None,
            significant=bool(test_ratios[row] > 1),
        )
        shifts.append(shift)
    return tuple(shifts)


class _DatumDefect(NamedTuple):
    """The datum parameters that the observations do not determine, in addition to the translations."""

    rotates: bool
    scales: bool
    spatial: bool  # zenith angles couple the vertical scale to the horizontal scale


def _find_datum_defect(stored: StoredResult) -> _DatumDefect:
    used = kinds.create_mask(*map(kinds.get_kind, set(stored.observations.used_kinds)))
    has_vectors = (used & (kinds.BASELINE | kinds.PLAN_DELTA)).any()
    spatial = bool(used[kinds.ZENITH])
    is_oriented = has_vectors or (used & kinds.ORIENTING).any()
    is_scaled = has_vectors or (used & kinds.ANY_DISTANCE).any() or (spatial and (used & kinds.HEIGHT_DIFFERENCE).any())
    return _DatumDefect(not is_oriented, not is_scaled, spatial)


def _is_minimally_constrained(stored: StoredResult) -> bool:
    """Return whether the datum removes exactly the defect of one connected network, without straining it."""
    adjusted_axes = stored.adjusted.any(axis=0)
    present = ~np.isnan(stored.coordinates) & adjusted_axes
    weighted_count = sum(kinds.COORDINATE[kinds.get_kind(kind)] for kind in stored.observations.used_kinds)
    observed = {name for key in stored.observations.keys for name in key.stations}
    fixed = stored.fixed[[name in observed for name in stored.names]] & adjusted_axes
    generators = congruence.build_generators(stored.coordinates, present, *_find_datum_defect(stored))
    return bool(stored.summary.get("defect", 0) + fixed.sum() + weighted_count == generators.shape[2])


def _release_control(side: ComparisonInput) -> ComparisonInput | None:
    """Adjust `side` again with a minimal datum, which also gives its correlations; return None on failure."""
    if side.adjustment_result is None:
        return side if _is_minimally_constrained(side.stored) else None
    survey = side.adjustment_result.survey
    try:
        if survey.settings.datum == "released":
            analysis = analyze_survey(survey)
        else:
            analysis = _adjust_released(survey, side.adjustment_result.observations.excluded)
    except AdjustmentError:
        return None
    adjustment_result = build_result(analysis)
    released = ComparisonInput(convert_to_stored(adjustment_result), adjustment_result, analysis)
    is_complete = (adjustment_result.stations.adjusted >= side.adjustment_result.stations.adjusted).all()
    return released if is_complete and _is_minimally_constrained(released.stored) else None


def _adjust_released(survey: Survey, excluded: IndexArray) -> Analysis:
    """Adjust without control, and retest the `excluded` observations: a moved reference makes good ones fail."""
    released = replace(
        survey, settings=replace(survey.settings, variance_components=False, test_control=False)
    ).release_control()
    analysis = analyze_survey(released)
    remains_rejected = (excluded > 0) & (
        np.abs(analysis.observations.w) > statistics.compute_w_limit(_READMISSION_LEVEL)
    )
    if not remains_rejected.any():
        return analysis
    without_rejection = replace(released, settings=replace(released.settings, snoop=False, robust=False))
    return analyze_survey(
        without_rejection, excluded=np.where(remains_rejected, excluded, analysis.observations.excluded)
    )


def _diagnose_blunder(side: ComparisonInput) -> Iterator[Diagnostic]:
    adjustment_result = side.adjustment_result
    if adjustment_result is None or not (test := adjustment_result.summary.global_test):
        return
    if (adjustment_result.summary.sigma0 or 0) > test.upper and adjustment_result.observations.flagged.any():
        worst_index = int(np.nanargmax(np.abs(adjustment_result.observations.w)))
        location = adjustment_result.survey.locate(worst_index)
        yield replace(diagnose_epoch_blunder(location.label, location.label), file=location.file, line=location.line)


def _extract_epoch(side: ComparisonInput, names: list[str]) -> congruence.EpochCoordinates:
    rows = side.stored.get_station_indices(names)
    coordinates = side.stored.coordinates[rows]
    if side.analysis is None:
        blocks = side.stored.build_covariances()[rows]
        return congruence.EpochCoordinates(coordinates, blocks, lambda columns: blocks @ columns)
    results = side.analysis.stations
    stations = np.flatnonzero(results.listed)[rows]
    return congruence.EpochCoordinates(
        coordinates, results.covariance[stations], partial(side.analysis.precision.multiply_covariance, stations)
    )


def _test_congruence(
    first: ComparisonInput, second: ComparisonInput, limits: CongruenceLimits, diagnostics: list[Diagnostic]
) -> Congruence | None:
    before = _release_control(first)
    after = _release_control(second)
    if before is None or after is None:
        text = format_message(
            "no congruence test: each epoch must be one network that is determined without its control; shifts "
            "are on the given datum"
        )
        diagnostics.append(codes.CONGRUENCE_NOT_TESTED.create(text))
        return None
    diagnostics += [*_diagnose_blunder(before), *_diagnose_blunder(after)]
    if before.adjustment_result is None or after.adjustment_result is None:
        text = format_message(
            "a result file has no correlations between stations, so the congruence test is approximate: compare "
            "projects or archives"
        )
        diagnostics.append(codes.CONGRUENCE_APPROXIMATE.create(text))
    names = _select_common_names(first.stored, _select_common_names(after.stored, before.stored.names))
    references = has_any_per_row(first.stored.fixed | first.stored.datum)[first.stored.get_station_indices(names)]
    estimate = _estimate_displacements(before, after, names, references, limits)
    if estimate is None:
        text = format_message("no congruence test: the epochs have too few stations in common")
        diagnostics.append(codes.CONGRUENCE_NOT_TESTED.create(text))
        return None
    diagnostics += _diagnose_stable_group(estimate, names)
    # The stable stations have passed their test as a group, and are not tested individually.
    shifts = tuple(
        replace(shift, significant=False) if is_stable else shift
        for shift, is_stable in zip(
            _test_shifts(names, estimate.vectors, estimate.covariances, limits), estimate.group.stable, strict=True
        )
    )
    return Congruence(
        statistic=estimate.group.statistic,
        limit=estimate.group.limit,
        passed=estimate.group.statistic <= estimate.group.limit,
        stable=tuple(compress(names, estimate.group.stable)),
        moved=tuple(shift.id for shift in shifts if shift.significant),
        displacements=shifts,
    )


def _estimate_displacements(
    first: ComparisonInput, second: ComparisonInput, names: list[str], references: BoolMask, limits: CongruenceLimits
) -> congruence.Displacements | None:
    """Return the displacements of `names`, or None if they are too few to define a datum and test it."""
    first_mapped, second_mapped = project_to_common_plane(first.stored, second.stored)
    first = replace(first, stored=first_mapped)
    before = _extract_epoch(first, names)
    after = _extract_epoch(replace(second, stored=second_mapped), names)
    present = ~np.isnan(before.coordinates + after.coordinates) & first.stored.adjusted.any(axis=0)
    combined_defect = _DatumDefect._make(
        map(any, zip(_find_datum_defect(first.stored), _find_datum_defect(second.stored), strict=True))
    )
    generators = congruence.build_generators(before.coordinates, present, *combined_defect)
    if not first_mapped.has_grid:
        generators = _rotate_to_local_axes(generators, first_mapped, first_mapped.get_station_indices(names), present)
    defect = generators.shape[2]
    if present.sum() <= defect or np.linalg.matrix_rank(generators.reshape(present.size, -1)) < defect:
        return None
    if first_mapped.has_grid:  # otherwise both epochs use their input positions as the datum, and differ little
        after = congruence.align_epoch(before, after, present, combined_defect.rotates, combined_defect.scales)
    return congruence.estimate_displacements(before, after, present, generators, references, limits)


def _rotate_to_local_axes(
    generators: FloatArray, stored: StoredResult, rows: IndexArray, present: BoolMask
) -> FloatArray:
    """Express `generators` along each station's true east and north. A GNSS network translates geocentrically."""
    if generators.shape[2] == 3 and present.all():
        longitude, latitude = stored.positions[rows].T
        return compute_enu_axes(latitude, longitude).transpose(2, 0, 1)
    sine = np.sin(stored.north[rows, None])
    cosine = np.cos(stored.north[rows, None])
    east, north, up = generators.swapaxes(0, 1)
    return np.stack([east * cosine - north * sine, east * sine + north * cosine, up], axis=1) * present[:, :, None]


def _diagnose_stable_group(estimate: congruence.Displacements, names: list[str]) -> Iterator[Diagnostic]:
    if not estimate.group.stable.any():
        text = format_message("no group of stations is congruent, so the displacements are relative to all of them")
        yield codes.NO_STABLE_GROUP.create(text)
    if estimate.group.alternative.any():
        yield diagnose_ambiguous_group(
            list(compress(names, estimate.group.stable)), list(compress(names, estimate.group.alternative))
        )
