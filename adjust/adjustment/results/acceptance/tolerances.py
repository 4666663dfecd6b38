"""The tests of the project's tolerances."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from adjust.adjustment.results.columns import HEIGHT
from adjust.adjustment.results.precision.limits import PrecisionLimits
from adjust.adjustment.results.result_data import ResultData
from adjust.core.arrays import BoolMask, FloatArray, compute_line_keys
from adjust.core.i18n.messages import format_message
from adjust.model.project.keys.requests import Pair
from adjust.model.project.keys.settings import Settings

CLOSURE_SUBJECTS = {
    "levelling": format_message("levelling closures"),
    "triangle": format_message("triangle closures"),
    "traverse_angular": format_message("angular closures of traverses"),
    "traverse_linear": format_message("linear closures of traverses"),
    "vector_repeat": format_message("repeated vectors"),
    "vector_loop": format_message("vector closures"),
    "position_repeat": format_message("repeated occupations"),
}
_MAX_ROUTE_LENGTH = 12  # stations; of a longer one, only the two ends are named
_MIN_LIMIT = 1e-12  # metres; replaces a tolerance of zero

Route = tuple[str, ...]  # one station, the ends of a line, or the stations of a closure


@dataclass(frozen=True)
class ToleranceTest:
    """The result of testing one tolerance on everything that it applies to."""

    key: str  # of `tolerances`; `across` for a pair's limit; `distances` or `fiducials` for the cadastre's
    subject: str  # what is tested, in the plural
    tolerance: str  # as it was written
    tested_count: int
    exceeded_count: int
    worst: Route  # empty if nothing is tested
    limit_fraction: float  # the worst value over its limit


def format_route(stations: Route) -> str:
    """Return the names of `stations` joined by dashes, with the middle of a long route elided."""
    return " – ".join(stations if len(stations) <= _MAX_ROUTE_LENGTH else (*stations[:6], "…", *stations[-5:]))


def list_named_pairs(settings: Settings) -> list[Pair]:
    """Return the pairs that `settings` names, which are the first rows of a result's `requested_pairs`."""
    return [request for request in settings.relative if isinstance(request, Pair)]


def find_pairs_with_limit(result: ResultData) -> BoolMask:
    """Return the mask of the requested pairs that specify a limit on their error across a direction."""
    named = np.array([bool(pair.limit) for pair in list_named_pairs(result.survey.settings)], bool)
    return np.pad(named, (0, len(result.requested_pairs.start) - len(named)))


def evaluate_tolerances(result: ResultData) -> tuple[ToleranceTest, ...]:
    """Return a test for each tolerance that applies to `result`."""
    limits = PrecisionLimits(result.survey.settings, result.summary)
    return (
        *_test_stations(result, limits),
        *_test_pairs(result, limits),
        *_test_cross_errors(result),
        *_test_cadastral_distances(result, limits),
        *_test_fiducial_distances(result),
        *_test_closures(result),
    )


def _summarize_test(
    key: str, subject: str, tolerance: str, fractions: FloatArray, get_route: Callable[[int], Route]
) -> ToleranceTest:
    """Summarise `fractions`, which are values over their limits, and NaN where nothing is tested."""
    tested_count = int((~np.isnan(fractions)).sum())
    if not tested_count:
        return ToleranceTest(key, subject, tolerance, 0, 0, (), np.nan)
    worst = int(np.nanargmax(fractions.astype(np.float32)))  # so that rounding does not choose between equals
    return ToleranceTest(
        key, subject, tolerance, tested_count, int((fractions > 1).sum()), get_route(worst), float(fractions[worst])
    )


def _test_stations(result: ResultData, limits: PrecisionLimits) -> Iterator[ToleranceTest]:
    stations = result.stations
    names = result.survey.stations.names
    tolerances = result.survey.settings.tolerances
    heights = np.where(stations.adjusted[:, HEIGHT], stations.sigma[:, HEIGHT], np.nan)
    for key, subject, uncertainty in (
        ("position", format_message("positions"), limits.compute_radius(stations.ellipse)),
        ("height", format_message("heights"), limits.compute_half_width(heights)),
    ):
        if key in tolerances:
            fractions = uncertainty / (tolerances[key].constant or _MIN_LIMIT)
            yield _summarize_test(key, subject, tolerances[key].text, fractions, lambda station: (names[station],))


def _make_route_getter(result: ResultData, start: FloatArray, end: FloatArray) -> Callable[[int], Route]:
    names = result.survey.stations.names
    return lambda row: (names[start[row]], names[end[row]])


def _test_pairs(result: ResultData, limits: PrecisionLimits) -> Iterator[ToleranceTest]:
    if not limits.has_pair_limit:
        return
    requested = result.requested_pairs
    observed = result.observed_lines
    start = np.append(requested.start, observed.start)
    end = np.append(requested.end, observed.end)
    fractions = np.append(
        np.where(find_pairs_with_limit(result), np.nan, requested.limit_fraction), observed.limit_fraction
    )
    known = np.flatnonzero(~np.isnan(fractions))
    distinct = known[np.sort(np.unique(compute_line_keys(start[known], end[known]), return_index=True)[1])]
    tolerance = limits.relative_tolerance.text if limits.relative_tolerance else limits.preset
    subject = (
        format_message("relative ellipses") if limits.relative_tolerance else format_message("precisions of distances")
    )
    test = _summarize_test(
        "relative_ellipse",
        subject,
        tolerance,
        fractions[distinct],
        _make_route_getter(result, start[distinct], end[distinct]),
    )
    if (search := result.all_pairs) and test.tested_count:
        test = replace(
            test,
            tested_count=search.pair_count - search.untested_count,
            exceeded_count=max(test.exceeded_count, search.exceeded_count),
        )
    yield test


def _test_cross_errors(result: ResultData) -> Iterator[ToleranceTest]:
    requested = result.requested_pairs
    for row, pair in enumerate(list_named_pairs(result.survey.settings)):
        if pair.limit:
            line = _make_route_getter(result, requested.start[[row]], requested.end[[row]])
            yield _summarize_test(
                "across",
                format_message("errors across a direction"),
                pair.limit.text,
                requested.limit_fraction[[row]],
                line,
            )


def _test_cadastral_distances(result: ResultData, limits: PrecisionLimits) -> Iterator[ToleranceTest]:
    if distances := result.cadastral_distances:
        fractions = distances.difference / distances.limit
        line = _make_route_getter(result, distances.start, distances.end)
        yield _summarize_test("distances", format_message("measured distances"), limits.preset, fractions, line)


def _test_fiducial_distances(result: ResultData) -> Iterator[ToleranceTest]:
    distances = result.fiducial_distances
    if len(distances.start):
        fractions = np.abs(distances.difference) / distances.limit
        line = _make_route_getter(result, distances.start, distances.end)
        yield _summarize_test(
            "fiducials",
            format_message("distances between fiducial points"),
            f"cadastre-{distances.terrain}",
            fractions,
            line,
        )


def _test_closures(result: ResultData) -> Iterator[ToleranceTest]:
    for kind, subject in CLOSURE_SUBJECTS.items():
        if tolerance := result.survey.settings.tolerances.get(kind):
            closures = result.closures.select_kind(kind)
            closures = closures.select(closures.by_tolerance)
            test = _summarize_test(kind, subject, tolerance.text, closures.ratio_to_limit, closures.get_route)
            yield replace(test, exceeded_count=int((~closures.passed).sum()))  # one exactly at its limit passes
