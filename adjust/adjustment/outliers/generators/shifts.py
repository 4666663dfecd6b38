"""Propose stations that are not where they are assumed to be: moved control, and instruments off their marks."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from adjust.adjustment.estimation.solution import Solution
from adjust.adjustment.network.builder import Network
from adjust.adjustment.network.control import collect_control_coordinates
from adjust.adjustment.outliers import suggested_edits
from adjust.adjustment.outliers.coupling import get_adjusted_coordinates
from adjust.adjustment.outliers.evidence import Suspects
from adjust.adjustment.outliers.finding import Finding, SuggestedChange
from adjust.adjustment.outliers.hypothesis import Hypothesis, HypothesisGenerator
from adjust.adjustment.outliers.thresholds import THRESHOLDS
from adjust.adjustment.outliers.wording import format_shifts
from adjust.core.arrays import FloatArray, SparseMatrix
from adjust.core.i18n.messages import format_message
from adjust.model.observations import kinds
from adjust.model.project.survey import Survey

CONTROL = "control"
CENTRING = "centring"
_PLAN_AXES = (0, 1)
_HEIGHT_AXES = (2,)


class _ShiftGenerator(HypothesisGenerator[Suspects]):
    """The sizes are the shifts of `Hypothesis.station` along `Hypothesis.axes`, in metres."""

    evidence_type = Suspects

    def compute_effects(self, solution: Solution, hypothesis: Hypothesis) -> SparseMatrix:
        network = solution.network
        parameters = np.zeros(network.layout.size, bool)
        network.layout.get_coordinates(parameters)[hypothesis.station, list(hypothesis.axes)] = True
        design = solution.equations.linearize(network.create_model(solution.values), parameters)[1]
        is_affected = hypothesis.mask_rows(solution) & ~kinds.COORDINATE[solution.equations.rows.kind]
        return sparse.csr_array(sparse.diags_array(1.0 * is_affected) @ design)


class ControlGenerator(_ShiftGenerator):
    """A control station that has moved, or whose coordinates are mistyped. The full mode releases it."""

    causes = (CONTROL,)
    needs_linear_estimate = False
    moves_station = True

    def generate(self, evidence: Suspects) -> Iterator[Hypothesis]:
        network = evidence.solution.network
        rows = network.selection.rows
        is_control = ~np.isnan(collect_control_coordinates(network.survey, network.selection))
        strain = np.zeros(len(is_control) + 1)  # the last entry takes the index -1 of a missing end
        for end in (rows.at, rows.to, rows.back):
            np.maximum.at(strain, end, evidence.strain)
        stations = np.flatnonzero(is_control.any(axis=1) & (strain[:-1] > 0))
        stations = stations[np.argsort(-strain[stations], kind="stable")[: THRESHOLDS.max_control_count]]
        for station in np.sort(stations).tolist():
            is_incident = rows.use & ((rows.at == station) | (rows.to == station) | (rows.back == station))
            for axes, determines in ((_PLAN_AXES, kinds.DETERMINES_PLAN), (_HEIGHT_AXES, kinds.DETERMINES_HEIGHT)):
                observations = np.flatnonzero(is_incident & determines[rows.kind])
                if len(observations) and is_control[station, list(axes)].all():
                    yield Hypothesis(self, CONTROL, observations, station, axes)

    def is_adjustable(self, survey: Survey, hypothesis: Hypothesis) -> bool:
        """Return False for weighted control, whose coordinates the search rejects like any other observation."""
        return bool(survey.stations.fixed[hypothesis.station, list(hypothesis.axes)].all())

    def apply(self, survey: Survey, hypothesis: Hypothesis) -> Survey:
        fixed = survey.stations.fixed.copy()
        fixed[hypothesis.station, list(hypothesis.axes)] = False
        return replace(survey, stations=replace(survey.stations, fixed=fixed))

    def read_sizes(self, survey: Survey, solution: Solution, hypothesis: Hypothesis) -> FloatArray:
        frame = solution.network.surface.frame
        shifts = frame.compute_steps(survey.stations.input_coordinates, get_adjusted_coordinates(solution))
        return shifts[hypothesis.station, list(hypothesis.axes)]

    def describe(self, survey: Survey, hypothesis: Hypothesis) -> str:
        return format_message("the control at {name}", name=survey.stations.names[hypothesis.station])

    def create_finding(self, solution: Solution, hypothesis: Hypothesis) -> Finding:
        network = solution.network
        survey = network.survey
        station, axes = hypothesis.station, hypothesis.axes
        name = survey.stations.names[station]
        message = format_message(
            "the control at {name} seems to have moved or to be mistyped: it needs {shifts}",
            name=name,
            shifts=format_shifts(survey, axes, hypothesis.sizes),
        )
        position = _compute_corrected_position(network, hypothesis)
        # The station is released if the datum allows: fixed at its own estimate, it would pass for a check.
        if _count_other_control(network, hypothesis) >= len(axes):  # two stations fix a plan, and one the heights
            edits = suggested_edits.format_release_edits(survey, station, axes)
        else:
            edits = suggested_edits.format_coordinate_edits(survey, station, axes, position)
        keys = ("e", "n", "h")
        if not survey.settings.frame.has_grid:
            keys = ("lon", "lat", "h")
            position[:2] = np.degrees(position[:2])
        changes = tuple(SuggestedChange(keys[axis], float(position[axis]), station=name) for axis in axes)
        return Finding(CONTROL, message, (name,), hypothesis.list_sources(survey), hypothesis.magnitude, changes, edits)


def _compute_corrected_position(network: Network, hypothesis: Hypothesis) -> FloatArray:
    step = np.zeros((1, 3))
    step[0, list(hypothesis.axes)] = hypothesis.sizes
    position = collect_control_coordinates(network.survey, network.selection)[[hypothesis.station]]
    return network.surface.frame.apply_steps(position, step)[0]


def _count_other_control(network: Network, hypothesis: Hypothesis) -> int:
    """Return the number of other observed stations that are control on all of `hypothesis.axes`."""
    is_control = ~np.isnan(collect_control_coordinates(network.survey, network.selection))
    is_control &= network.layout.get_coordinates(network.selection.active)
    is_control[hypothesis.station] = False
    return int(is_control[:, list(hypothesis.axes)].all(axis=1).sum())


class CentringGenerator(_ShiftGenerator):
    """A set-up whose instrument stood beside its mark."""

    causes = (CENTRING,)
    lead_over_shared_error = 1  # a shift of one set-up can imitate most other errors near it

    def generate(self, evidence: Suspects) -> Iterator[Hypothesis]:
        selection = evidence.solution.network.selection
        rows = selection.rows
        sights = selection.used & (kinds.ANGULAR | kinds.ANY_DISTANCE)[rows.kind]
        for suspect in evidence.observations[sights[evidence.observations]].tolist():
            setup = sights & (rows.at == rows.at[suspect])
            orientation = rows.orientation[setup & (rows.row == rows.row[suspect])].max()
            if orientation >= 0:
                setup &= np.isin(rows.row, rows.row[rows.orientation == orientation])
            if len(np.unique(rows.to[setup])) > 1:
                yield Hypothesis(self, CENTRING, np.flatnonzero(setup), int(rows.at[suspect]), _PLAN_AXES)

    def is_plausible(self, hypothesis: Hypothesis) -> bool:
        return hypothesis.magnitude < THRESHOLDS.max_centring_error

    def describe(self, survey: Survey, hypothesis: Hypothesis) -> str:
        return format_message("the centring at {name}", name=survey.stations.names[hypothesis.station])

    def create_finding(self, solution: Solution, hypothesis: Hypothesis) -> Finding:
        survey = solution.network.survey
        name = survey.stations.names[hypothesis.station]
        sources = hypothesis.list_sources(survey)
        message = format_message(
            "the instrument at {name} ({where}) seems to have stood off its mark, by {shifts}",
            name=name,
            where=sources[0],
            shifts=format_shifts(survey, hypothesis.axes, hypothesis.sizes),
        )
        edits = suggested_edits.format_free_station_edits(survey, hypothesis.observations)
        return Finding(CENTRING, message, (name,), sources, hypothesis.magnitude, edits=edits)
