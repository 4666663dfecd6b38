"""The verdict: accepted, to be checked or rejected. This module holds every rule that can lower it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from adjust.adjustment.closures.closure_table import Closures
from adjust.adjustment.results.acceptance.tolerances import (
    CLOSURE_SUBJECTS,
    Route,
    ToleranceTest,
    find_pairs_with_limit,
    format_route,
)
from adjust.adjustment.results.columns import EAST
from adjust.adjustment.results.precision.limits import PrecisionLimits
from adjust.adjustment.results.records import Verdict
from adjust.adjustment.results.result_data import ResultData
from adjust.adjustment.results.side_shots import find_single_target_directions
from adjust.core.arrays import BoolMask, IndexArray
from adjust.core.codes.adjustment import GROSS_RESIDUALS
from adjust.core.diagnostic import Severity
from adjust.core.i18n.messages import format_list, format_message, format_plural, mark_translatable
from adjust.model.observations import kinds

ACCEPTED = "accepted"
CHECK = "check"
REJECTED = "rejected"
# Valid but sparse networks fall a little below the tests' threshold of 0.001. Below this one, an error of 400 sigmas
# would pass, and the remaining redundancy may be due only to Earth curvature.
_MIN_REDUNDANCY = 1e-4
_MAX_LISTED_NAMES = 5  # stations or sources in one sentence
_MAX_LINK_COUNT = 200  # observations or stations that one reason links to
_STATION_TOLERANCE_TEMPLATES = {
    "position": mark_translatable("{tolerance} in position"),
    "height": mark_translatable("{tolerance} in height"),
}


@dataclass(frozen=True)
class Reason:
    """A reason for the verdict, with the report section that shows it and the observations and routes concerned."""

    text: str
    section: str
    observations: Sequence[int] = ()
    routes: Sequence[Route] = ()


@dataclass(frozen=True)
class DetailedVerdict:
    """A `Verdict` with translatable texts, and with the links of each reason."""

    status: str
    headline: str
    reasons: tuple[Reason, ...]
    remarks: tuple[str, ...]

    def to_record(self) -> Verdict:
        reasons = tuple(str(reason.text) for reason in self.reasons)
        return Verdict(self.status, str(self.headline), reasons, tuple(map(str, self.remarks)))


def determine_verdict(result: ResultData, tolerances: Sequence[ToleranceTest]) -> DetailedVerdict:
    """Return the verdict on `result`, whose tolerance tests are `tolerances`."""
    global_test_reasons = tuple(_report_global_test(result))
    is_rejected = result.fit.is_rejected
    rejection_reasons = (
        *_report_gross_residuals(result),
        *(global_test_reasons if is_rejected else ()),
        *_report_exceeded_tolerances(result, tolerances),
    )
    check_reasons = (
        *(() if is_rejected else global_test_reasons),
        *_find_critical_reasons(result),
        *_report_outliers(result),
        *_report_undetermined_stations(result),
        *_report_untested_pairs(result),
        *_report_propagated_limits(result),
        *_report_unchecked_observations(result),
    )
    status = REJECTED if rejection_reasons else CHECK if check_reasons else ACCEPTED
    # Tolerances may be called met only if each had something to test.
    has_tested_tolerances = bool(tolerances) and all(test.tested_count for test in tolerances)
    if result.planned:
        headline = _select_plan_headline(status, has_tested_tolerances)
    else:
        headline = _select_survey_headline(status, result, has_tested_tolerances)
    return DetailedVerdict(
        status, headline, rejection_reasons + check_reasons, tuple(_iter_remarks(result, tolerances))
    )


def _select_survey_headline(status: str, result: ResultData, has_tested_tolerances: bool) -> str:
    if result.gross_observations:
        return format_message("Rejected: the survey holds a gross error, and its coordinates must not be used.")
    if result.fit.is_rejected:
        return format_message("Rejected: the measurements disagree by more than their stated precision allows.")
    if status == REJECTED:
        return format_message("Rejected: the survey misses a required tolerance.")
    if _has_no_redundancy(result):
        return format_message("To be checked: no measurement confirms another, so a mistake would not show.")
    if result.fit.fails and not result.observations.flagged.any():
        return format_message("To be checked: the measurements are less precise than their sigmas state.")
    if status == CHECK:
        return format_message("To be checked: some points need attention before the results are used.")
    if has_tested_tolerances:
        return format_message(
            "Accepted: the measurements agree within their stated precision, and meet the required tolerances."
        )
    return format_message("Accepted: the measurements agree within their stated precision.")


def _select_plan_headline(status: str, has_tested_tolerances: bool) -> str:
    if status == REJECTED:
        return format_message("Rejected: as planned, the survey would miss a required tolerance.")
    if status == CHECK:
        return format_message("To be checked: as planned, part of the survey would be undetermined or unchecked.")
    if has_tested_tolerances:
        return format_message(
            "Accepted: as planned, the survey would meet the required tolerances. Nothing is measured yet."
        )
    return format_message("Accepted: as planned, the survey would have this precision. Nothing is measured yet.")


def _iter_remarks(result: ResultData, tolerances: Sequence[ToleranceTest]) -> Iterator[str]:
    summary = result.summary
    test = summary.global_test
    if test and summary.sigma0 is not None and summary.sigma0 < test.lower:
        yield format_message(
            "The measurements agree better than their stated precision says (the global test failed low)."
        )
    elif test and not test.passed and not result.fit.fails:
        yield format_message(
            "The stated sigmas are slightly too small: the global test failed high, but σ₀ is within 1.1."
        )
    if test and result.survey.settings.variance == "auto" and summary.scale_sigma0 is None:
        yield format_message("The precisions are a priori: such a small σ₀ may be due to chance.")
    elif summary.scale_sigma0 is not None and summary.scale_dof != summary.dof:
        yield format_message(
            "Repeated pointings agree better than the network does, so the precisions are scaled by the σ₀ of their "
            "means: {sigma0:.3f}, with {dof} degrees of freedom.",
            sigma0=summary.scale_sigma0,
            dof=summary.scale_dof,
        )
    if (
        any(tolerance_test.tested_count for tolerance_test in tolerances)
        and PrecisionLimits(result.survey.settings, summary).uses_apriori
    ):
        yield format_message("Tolerances are tested on the a priori confidence regions, which are the larger.")
    # An accepted job must not seem to have met a tolerance that applied to nothing.
    if untested := [tolerance_test.subject for tolerance_test in tolerances if not tolerance_test.tested_count]:
        yield format_message("There are no {subjects} to test against their tolerance.", subjects=format_list(untested))


def _describe_observations(
    result: ResultData, subject: str, observations: IndexArray, section: str
) -> Iterator[Reason]:
    """Yield a reason that lists the sources of `observations`, if there are any. One row's measures share a source."""
    if not len(observations):
        return
    rows = result.survey.observations
    source_keys = (rows.file[observations].astype(np.int64) << 32) + rows.line[observations]
    first = observations[np.sort(np.unique(source_keys, return_index=True)[1])]
    listed = [result.survey.format_source(index) for index in first[:_MAX_LISTED_NAMES].tolist()]
    sources = format_list(listed + [""] * (len(first) - len(listed)), _MAX_LISTED_NAMES)
    if len(first) < len(observations):
        sources = format_plural(
            "on {count} line: {sources}", "on {count} lines: {sources}", count=len(first), sources=sources
        )
    text = format_message("{subject}: {count} ({sources})", subject=subject, count=len(observations), sources=sources)
    yield Reason(text, section, observations[:_MAX_LINK_COUNT].tolist())


def _report_gross_residuals(result: ResultData) -> Iterator[Reason]:
    return _describe_observations(
        result,
        format_message("observations with a gross residual"),
        np.array(result.gross_observations, int),
        "observations",
    )


def _report_global_test(result: ResultData) -> Iterator[Reason]:
    summary = result.summary
    fit = result.fit
    if summary.global_test and (fit.total_fails or fit.is_rejected):
        text = format_message(
            "the global test failed: the residuals are {sigma0:.3f} times as large as the sigmas predict, where "
            "{upper:.3f} is allowed",
            sigma0=summary.sigma0,
            upper=summary.global_test.upper,
        )
        yield Reason(text, "statistics")
    elif fit.network_fails:
        text = format_message(
            "the means of the repeated pointings misfit {sigma0:.3f} times as much as the sigmas predict, with {dof} "
            "degrees of freedom",
            sigma0=fit.network.sigma0,
            dof=fit.network.dof,
        )
        yield Reason(text, "statistics")


def _report_exceeded_tolerances(result: ResultData, tolerances: Sequence[ToleranceTest]) -> Iterator[Reason]:
    survey = result.survey
    if beyond := survey.stations.get_names(result.stations.beyond_tolerance):
        required = [
            format_message(_STATION_TOLERANCE_TEMPLATES[tolerance_test.key], tolerance=tolerance_test.tolerance)
            for tolerance_test in tolerances
            if tolerance_test.key in _STATION_TOLERANCE_TEMPLATES and tolerance_test.exceeded_count
        ]
        text = format_message(
            "stations that miss the required precision ({required}): {names}",
            required=format_list(required),
            names=format_list(beyond),
        )
        yield Reason(text, "precision", routes=[(name,) for name in beyond[:_MAX_LINK_COUNT]])
    for test in tolerances:
        if test.exceeded_count and test.key not in _STATION_TOLERANCE_TEMPLATES:
            text = format_message(
                "{subject} beyond {tolerance}: {count} of {total}; the worst is {route}, "
                "at {percent:.0f} % of its limit",
                subject=test.subject,
                tolerance=test.tolerance,
                count=test.exceeded_count,
                total=test.tested_count,
                route=format_route(test.worst),
                percent=np.ceil(100 * test.limit_fraction),
            )
            yield Reason(text, "closures" if test.key in CLOSURE_SUBJECTS else "tolerances", routes=[test.worst])


def _find_critical_reasons(result: ResultData) -> Iterator[Reason]:
    """Yield a reason for each critical diagnostic that the project does not acknowledge."""
    for diagnostic in result.diagnostics:
        is_open = diagnostic.severity == Severity.CRITICAL and diagnostic.acknowledgement is None
        if is_open and diagnostic.code != GROSS_RESIDUALS.code:  # which has a reason of its own
            yield Reason(diagnostic.message, "", routes=[(name,) for name in diagnostic.stations[:_MAX_LINK_COUNT]])


def _report_outliers(result: ResultData) -> Iterator[Reason]:
    results = result.observations
    flagged = results.sort_flagged()
    rejected = np.flatnonzero(results.excluded)
    yield from _describe_observations(
        result, format_message("observations flagged as outliers"), flagged, "observations"
    )
    yield from _describe_observations(result, format_message("observations rejected as blunders"), rejected, "left-out")
    if not len(flagged) and not len(rejected):
        for finding in result.findings[:_MAX_LISTED_NAMES]:
            yield Reason(finding.message, "blunders", routes=[(name,) for name in finding.stations[:_MAX_LINK_COUNT]])


def _report_undetermined_stations(result: ResultData) -> Iterator[Reason]:
    if names := [station.id for station in result.left_out]:
        text = format_message(
            "stations undetermined, wholly or in part: {count} ({names})", count=len(names), names=format_list(names)
        )
        yield Reason(text, "left-out", routes=[(name,) for name in names[:_MAX_LINK_COUNT]])


def _report_untested_pairs(result: ResultData) -> Iterator[Reason]:
    """Yield reasons for the pairs to which a tolerance applies, but that could not be tested."""
    pairs = result.requested_pairs
    sigma = result.stations.sigma
    has_pair_limit = find_pairs_with_limit(result)
    has_limit = has_pair_limit | PrecisionLimits(result.survey.settings, result.summary).has_pair_limit
    has_no_position = np.isnan(sigma[pairs.start, EAST] + sigma[pairs.end, EAST])
    has_no_direction = has_pair_limit & np.isnan(pairs.along) & ~np.isnan(pairs.ellipse.a)
    names = result.survey.stations.names
    if missing := np.flatnonzero(has_limit & (has_no_position | has_no_direction)).tolist():
        lines = format_list([format_route((names[pairs.start[row]], names[pairs.end[row]])) for row in missing])
        yield Reason(
            format_message("pairs that cannot be tested, because a position is missing: {lines}", lines=lines),
            "tolerances",
        )
    if result.all_pairs and result.all_pairs.untested_count:
        text = format_message(
            "too many pairs to test them all: {count} remain, among the most precise stations; name a boundary instead",
            count=result.all_pairs.untested_count,
        )
        yield Reason(text, "tolerances")


def report_failed_closures(closures: Closures) -> list[Reason]:
    """Return one reason for all the `closures` that exceed their limit, or none."""
    failed = closures.select(~closures.passed)
    if not failed:
        return []
    worst = failed.get_route(int(np.argmax(failed.ratio_to_limit)))
    text = format_message(
        "closures beyond their limit: {count} of {total}; the worst is {route}",
        count=len(failed),
        total=len(closures),
        route=format_route(worst),
    )
    return [Reason(text, "closures", routes=[worst])]


def _report_propagated_limits(result: ResultData) -> Iterator[Reason]:
    """Yield reasons for the closures and the control test that exceed a limit propagated from the sigmas."""
    closures = result.closures.select(~result.closures.by_tolerance)
    # Sigmas that are known to be too small would put valid closures beyond their limits.
    factor = max((sigma_factor.factor for sigma_factor in result.observations.flag_rule.sigma_factors), default=1.0)
    yield from report_failed_closures(replace(closures, passed=closures.passed | (closures.ratio_to_limit <= factor)))
    test = result.control_test
    if test and not test.passed:
        sigma0 = test.sigma0_released or 0
        text = format_message("the control strains the network: with it released, σ₀ is {sigma0:.3f}", sigma0=sigma0)
        yield Reason(text, "blunders")


def _has_no_redundancy(result: ResultData) -> bool:
    results = result.observations
    return not (~np.isnan(results.detectable_bias) & ~results.detail).any()


def find_unchecked_observations(result: ResultData) -> BoolMask:
    """Return the mask of the observations without redundancy that can move a network station.

    Side shots, weighted control and a set's only direction are exempt.
    """
    rows = result.survey.observations
    results = result.observations
    unchecked = (
        results.unchecked & (results.redundancy < _MIN_REDUNDANCY) & ~results.detail & ~kinds.COORDINATE[rows.kind]
    )
    return unchecked & ~find_single_target_directions(rows, results.used) if unchecked.any() else unchecked


def _report_unchecked_observations(result: ResultData) -> Iterator[Reason]:
    if _has_no_redundancy(result):
        yield Reason(format_message("nothing is checked: no observation of the network is redundant"), "unchecked")
    else:
        index = np.flatnonzero(find_unchecked_observations(result))
        yield from _describe_observations(
            result, format_message("unchecked observations, excluding side shots"), index, "unchecked"
        )
