"""Propose wrong station names: a mistyped target, two swapped targets, or a set-up on another station."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from adjust.adjustment.estimation.solution import Solution
from adjust.adjustment.network.initial_values.thresholds import GROSS_RESIDUAL
from adjust.adjustment.outliers import suggested_edits
from adjust.adjustment.outliers.coupling import MIN_SIGMA, get_adjusted_coordinates
from adjust.adjustment.outliers.evidence import NecessaryLine, RejectedLine, RejectedSetups, RowError
from adjust.adjustment.outliers.finding import Finding, SuggestedChange
from adjust.adjustment.outliers.generators.spans import SpanCheck
from adjust.adjustment.outliers.hypothesis import Hypothesis, HypothesisGenerator
from adjust.adjustment.outliers.observation_groups import remove_duplicates
from adjust.adjustment.outliers.thresholds import THRESHOLDS
from adjust.adjustment.outliers.wording import format_lines, list_sources
from adjust.core.arrays import BoolMask, IndexArray, group_indices
from adjust.core.i18n.messages import format_list, format_message
from adjust.model.observations import kinds
from adjust.model.observations.table import Observations
from adjust.model.project.survey import Survey
from adjust.model.stochastic.sigmas import compute_sigmas

TARGET_NAME = "target_name"
_SWAPPED_TARGETS = "swapped_targets"
_SETUP_NAME = "setup_name"


class _TargetNameGenerator[Evidence](HypothesisGenerator[Evidence]):
    """Sights whose true target is `Hypothesis.station`; or two sights from that station, each with the other's name."""

    causes = (TARGET_NAME, _SWAPPED_TARGETS)
    needs_linear_estimate = False
    renames = True

    def apply(self, survey: Survey, hypothesis: Hypothesis) -> Survey:
        targets = survey.observations.to.copy()
        if hypothesis.cause == _SWAPPED_TARGETS:
            booked = targets[hypothesis.observations]
            targets[hypothesis.observations] = np.where(booked == booked.min(), booked.max(), booked.min())
        else:
            targets[hypothesis.observations] = hypothesis.station
        return replace(survey, observations=replace(survey.observations, to=targets))

    def describe(self, survey: Survey, hypothesis: Hypothesis) -> str:
        lines = format_lines(survey, hypothesis.observations)
        if hypothesis.cause == _SWAPPED_TARGETS:
            return format_message("the exchange of names in {lines}", lines=lines)
        name = survey.stations.names[hypothesis.station]
        return format_message("the target's name in {line}, for {name}", line=lines, name=name)

    def create_finding(self, solution: Solution, hypothesis: Hypothesis) -> Finding:
        if hypothesis.cause == _SWAPPED_TARGETS:
            return _create_swap_finding(solution.network.survey, hypothesis.observations)
        return _create_name_finding(solution.network.survey, hypothesis.observations, hypothesis.station)


class SpanNameGenerator(_TargetNameGenerator[SpanCheck]):
    """The names that would resolve the conflicts between the set-ups' own readings."""

    evidence_type = SpanCheck

    def generate(self, evidence: SpanCheck) -> Iterator[Hypothesis]:
        mask_sight = evidence.groups.mask_sight
        for direction, station in islice(evidence.find_renamings(), THRESHOLDS.max_name_count):
            yield Hypothesis(self, TARGET_NAME, np.flatnonzero(mask_sight(direction)), station)
        for first, second in evidence.find_swaps()[: THRESHOLDS.max_name_count]:
            observations = np.flatnonzero(mask_sight(first) | mask_sight(second))
            yield Hypothesis(self, _SWAPPED_TARGETS, observations, int(evidence.survey.observations.at[first]))


class LineNameGenerator(_TargetNameGenerator[RejectedLine]):
    """The other targets that fit a rejected line best, if they fit it roughly."""

    evidence_type = RejectedLine

    def generate(self, evidence: RejectedLine) -> Iterator[Hypothesis]:
        solution, line = evidence.solution, evidence.observations
        rows = solution.network.selection.rows
        targets = _find_other_targets(rows, line, ~np.isnan(get_adjusted_coordinates(solution)))
        if not len(targets):
            return
        worst = np.zeros(len(targets))
        for observation in line[np.unique(rows.kind[line], return_index=True)[1]].tolist():
            absolute, relative = evidence.scorer.compute_target_misclosures(solution, observation, targets)
            worst = np.maximum(worst, absolute if kinds.HEIGHT_DIFFERENCE[rows.kind[observation]] else relative)
        for index in np.argsort(worst, kind="stable")[: THRESHOLDS.fitted_name_count].tolist():
            if worst[index] < GROSS_RESIDUAL:
                yield Hypothesis(self, TARGET_NAME, line, int(targets[index]))


class NeighbourNameGenerator(_TargetNameGenerator[NecessaryLine]):
    """The nearest stations that the set-up does not sight, where no adjustment can show the true target."""

    evidence_type = NecessaryLine

    def generate(self, evidence: NecessaryLine) -> Iterator[Hypothesis]:
        rows = evidence.survey.observations
        first = evidence.observations[0]
        at = rows.at[first]
        lines = rows[rows.use & (rows.to >= 0)]
        stations = np.array([at])
        for _ in range(THRESHOLDS.max_name_distance):
            neighbours = lines.to[np.isin(lines.at, stations)], lines.at[np.isin(lines.to, stations)]
            stations = remove_duplicates(np.concatenate([stations, *neighbours]))
        stations = stations[~np.isin(stations, [at, rows.back[first], *lines.to[lines.at == at]])]
        for station in stations[: THRESHOLDS.max_name_count].tolist():
            yield Hypothesis(self, TARGET_NAME, evidence.observations, station)


class RowNameGenerator(_TargetNameGenerator[RowError]):
    """The one other station that all the measures of a failing row fit, unless that could be chance."""

    evidence_type = RowError

    def generate(self, evidence: RowError) -> Iterator[Hypothesis]:
        solution = evidence.solution
        network = solution.network
        rows = network.selection.rows
        measures = np.flatnonzero((rows.row == rows.row[evidence.observation]) & rows.use)
        is_observed = network.layout.get_coordinates(network.selection.active)
        if rows.to[evidence.observation] < 0 or not len(targets := _find_other_targets(rows, measures, is_observed)):
            return
        # The other measures are allowed as many sigmas as the one whose error was estimated.
        selected = rows[np.append(evidence.observation, measures)]
        sigmas = np.maximum(compute_sigmas(network.survey, selected, network.create_model(solution.values)), MIN_SIGMA)
        tolerances = evidence.tolerance / sigmas[0] * sigmas[1:]
        chance = float(len(targets))
        for observation, tolerance in zip(measures.tolist(), tolerances, strict=True):
            misclosures = evidence.scorer.compute_target_misclosures(solution, observation, targets)[0]
            chance *= min(1.0, 2 * tolerance / max(float(np.median(misclosures)), MIN_SIGMA))
            if not len(targets := targets[misclosures < tolerance]):
                return
        if len(targets) == 1 and chance < THRESHOLDS.max_chance_match:
            yield Hypothesis(self, TARGET_NAME, np.array([evidence.observation]), int(targets[0]))


def merge_renamings(rows: Observations, hypotheses: Sequence[Hypothesis]) -> Iterator[Hypothesis]:
    """Merge the `hypotheses` of single rows that rename the same line alike, and turn two opposite ones into a swap."""
    renamings: dict[tuple[int, int, int], list[Hypothesis]] = defaultdict(list)
    for hypothesis in hypotheses:
        first = hypothesis.observations[0]
        renamings[int(rows.at[first]), int(rows.to[first]), hypothesis.station].append(hypothesis)
    for (at, booked, true), members in renamings.items():
        opposite = renamings.get((at, true, booked), [])
        observations = np.concatenate([member.observations for member in members + opposite])
        if not opposite:
            yield replace(members[0], observations=observations)
        elif booked < true:
            yield replace(members[0], cause=_SWAPPED_TARGETS, observations=observations, station=at)


def _find_other_targets(rows: Observations, line: IndexArray, is_known: BoolMask) -> IndexArray:
    """Return the stations that the observations `line` may have been aimed at. `is_known` is by station and axis."""
    first = line[0]
    if rows.to[first] < 0:
        return np.zeros(0, int)
    is_needed = [kinds.DETERMINES_PLAN[rows.kind[line]].any(), False, kinds.DETERMINES_HEIGHT[rows.kind[line]].any()]
    stations = np.flatnonzero((is_known >= is_needed).all(axis=1))
    # A tie of zero fits every mark on one plumb line. A mark that has the very same tie already needs no second.
    is_same_tie = (rows.at == rows.at[first]) & (rows.kind == rows.kind[first]) & (rows.value == rows.value[first])
    is_same_tie &= kinds.PLAN_DELTA[rows.kind[first]]
    return np.setdiff1d(stations, [rows.at[first], rows.to[first], rows.back[first], *rows.to[is_same_tie]])


def _create_name_finding(survey: Survey, observations: IndexArray, true_target: int) -> Finding:
    rows = survey.observations
    names = survey.stations.names
    first = observations[0]
    sources = list_sources(survey, observations)
    message = format_message(
        "{line} ({where}) fits {other}, not {name}: a mistyped target name",
        line=survey.format_ends(first),
        where=format_list(sources, 3),
        other=names[true_target],
        name=names[rows.to[first]],
    )
    stations = names[rows.at[first]], names[rows.to[first]]
    change = SuggestedChange("to", names[true_target], sources)
    edits = suggested_edits.format_rename_edits(survey, observations, true_target)
    return Finding(TARGET_NAME, message, stations, sources, mends=(change,), edits=edits)


def _create_swap_finding(survey: Survey, observations: IndexArray) -> Finding:
    rows = survey.observations
    is_first = rows.to[observations] == rows.to[observations].min()
    first, second = observations[is_first], observations[~is_first]
    ends = rows.at[first[0]], rows.to[first[0]], rows.to[second[0]]
    at, first_name, second_name = (survey.stations.names[station] for station in ends)
    first_sources = list_sources(survey, first)
    second_sources = list_sources(survey, second)
    message = format_message(
        "at {at}, the targets {first} and {second} are swapped ({where}, {other})",
        at=at,
        first=first_name,
        second=second_name,
        where=first_sources[0],
        other=second_sources[0],
    )
    changes = SuggestedChange("to", second_name, first_sources), SuggestedChange("to", first_name, second_sources)
    stations = at, first_name, second_name
    edits = suggested_edits.format_swap_edits(survey, np.append(first, second))
    return Finding(_SWAPPED_TARGETS, message, stations, first_sources + second_sources, mends=changes, edits=edits)


class SetupNameGenerator(HypothesisGenerator[RejectedSetups]):
    """A set-up none of whose sights fits, and which thus stood on another station than its name says."""

    evidence_type = RejectedSetups
    causes = (_SETUP_NAME,)

    def generate(self, evidence: RejectedSetups) -> Iterator[Hypothesis]:
        groups = evidence.score.groups
        observations = np.flatnonzero(groups.mask_whole_setups(evidence.score.rejected))
        for _, members in group_indices(groups.setup[observations]):
            yield Hypothesis(self, _SETUP_NAME, observations[members])

    def create_finding(self, solution: Solution, hypothesis: Hypothesis) -> Finding:
        survey = solution.network.survey
        name = survey.stations.names[survey.observations.at[hypothesis.observations[0]]]
        sources = list_sources(survey, hypothesis.observations)
        message = format_message(
            "no sight of the set-up at {name} ({where}) fits: check the name of its station",
            name=name,
            where=sources[0],
        )
        edits = suggested_edits.format_free_station_edits(survey, hypothesis.observations)
        return Finding(_SETUP_NAME, message, (name,), sources, edits=edits)
