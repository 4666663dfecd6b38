"""The parameter values from which the iteration starts.

The modules that compute coordinates are imported lazily, because a job that has them all needs none.
"""

from dataclasses import dataclass

import numpy as np

from adjust.adjustment.network.control import collect_control_coordinates
from adjust.adjustment.network.initial_values.approximations import Approximation, split_input_coordinates
from adjust.adjustment.network.initial_values.thresholds import GROSS_RESIDUAL
from adjust.adjustment.network.selection import Selection
from adjust.core.arrays import BoolMask, FloatArray, create_mask, find_median_indices
from adjust.geodesy.frames.geodetic import GeodeticFrame
from adjust.geodesy.frames.rectangular import RectangularFrame
from adjust.geodesy.frames.surface import Surface
from adjust.model.equations.system import ObservationEquations
from adjust.model.observations import kinds
from adjust.model.parameters import ModelState
from adjust.model.project.survey import Survey
lazy from adjust.adjustment.network.initial_values.grid_approximation import (
    KnownCoordinates,
    compute_grid_approximation,
)
lazy from adjust.adjustment.network.initial_values.regional_approximation import RegionalApproximator

_MAX_MIRROR_TRIALS = 12  # bounds the time spent on a network whose ambiguities cannot be resolved
_MAX_TRIAL_ROWS = 50_000  # each trial locates the whole network again, so a large network gets fewer
_MAX_RELATIVE_MISCLOSURE = 2e-3  # what unadjusted approximations may leave
_DECISIVE_MISCLOSURE_RATIO = 20.0  # between the worse and the better of two mirror positions


def get_mean_height(survey: Survey) -> float:
    """Return the height in metres that `survey` assumes for stations that have none."""
    return survey.default_height if survey.settings.mean_height is None else survey.settings.mean_height


def compute_approximation(
    survey: Survey,
    selection: Selection,
    surface: Surface,
    trust_input: bool,
    resolved: dict[int, FloatArray] | None = None,
) -> Approximation:
    """Return approximate coordinates for the stations that the observations in `selection` reach.

    Args:
        survey: The stations and settings.
        selection: The observations in use.
        surface: The surface of the adjustment.
        trust_input: Whether input coordinates are accepted as they are. Otherwise they are only hints.
        resolved: By station index, the horizontal position chosen for a mirror ambiguity.
    """
    frame = surface.frame
    control = collect_control_coordinates(survey, selection)
    reached = selection.layout.get_coordinates(selection.active)
    _, accepted = split_input_coordinates(control, survey.stations.input_coordinates, reached, trust_input)
    if not (reached & np.isnan(accepted)).any():
        return Approximation(accepted)

    if isinstance(frame, RectangularFrame):
        known = KnownCoordinates(frame, control, survey.stations.input_coordinates)
        return compute_grid_approximation(survey, selection, known, trust_input, resolved or {})
    assert isinstance(frame, GeodeticFrame)
    return RegionalApproximator(survey, selection, surface, frame, trust_input, resolved or {}).run(control)


def build_initial_values(survey: Survey, selection: Selection, surface: Surface, coordinates: FloatArray) -> FloatArray:
    """Return the parameter vector for `coordinates`, of shape (station_count, 3), with orientations to match.

    Stations with no position get a placeholder, which no observation in use will reach.
    """
    layout = selection.layout
    rows = selection.rows
    values = np.zeros(layout.size)
    is_located = ~np.isnan(coordinates[:, 0])
    placeholder = coordinates[np.argmax(is_located), :2] if is_located.any() else np.zeros(2)
    layout.get_coordinates(values)[:] = np.where(
        np.isnan(coordinates), [*placeholder, get_mean_height(survey)], coordinates
    )
    to_marks = np.flatnonzero(selection.used & kinds.ORIENTING[rows.kind] & (layout.mark_bearing_index[rows.to] >= 0))
    values[layout.mark_bearing_index[rows.to[to_marks]]] = rows.value[to_marks]
    initialize_orientations(
        values, survey, selection, surface, selection.used & find_computable_rows(selection, coordinates)
    )
    return values


def initialize_orientations(
    values: FloatArray, survey: Survey, selection: Selection, surface: Surface, mask: BoolMask
) -> None:
    """Update in `values` the orientation of each set to the median over its directions in the observation `mask`."""
    system = ObservationEquations(selection.rows, mask & (selection.rows.kind == kinds.DIRECTION))
    if len(system):
        misclosure = system.compute_misclosure(
            ModelState(selection.layout, values, surface, survey.settings.refraction)
        )
        median = find_median_indices(system.rows.orientation, misclosure, circular=True)
        values[selection.layout.orientation_index[system.rows.orientation[median]]] -= misclosure[median]


def find_computable_rows(selection: Selection, coordinates: FloatArray) -> BoolMask:
    """Return a mask of the observations in `selection` whose stations have the required `coordinates` (not NaN)."""
    rows = selection.rows
    layout = selection.layout
    no_position = np.isnan(coordinates[:, 0])
    no_height = np.append(np.isnan(coordinates[:, 2]), False)
    marks = create_mask(layout.station_count, layout.marks[selection.active[layout.mark_bearing_index[layout.marks]]])
    no_pointing = np.append(no_position & ~marks, False)
    no_position = np.append(no_position, False)
    target = np.where(kinds.HORIZONTAL_ANGLE[rows.kind], no_pointing[rows.to], no_position[rows.to])
    needs_position = kinds.DETERMINES_PLAN[rows.kind] & (no_position[rows.at] | target | no_pointing[rows.back])
    return ~needs_position & ~(kinds.DETERMINES_HEIGHT[rows.kind] & (no_height[rows.at] | no_height[rows.to]))


def compute_relative_misclosures(system: ObservationEquations, misclosure: FloatArray, model: ModelState) -> FloatArray:
    """Return each absolute `misclosure` of `system` in radians, or as a fraction of the line; zero for linear kinds."""
    rows = system.rows
    lines = np.maximum(np.hypot(*model.geometry.compute_grid_vector(rows.at, rows.to)), 1.0)
    size = np.where(kinds.ANY_DISTANCE[rows.kind], np.maximum(rows.value, 1.0), lines)
    relative = np.abs(misclosure) / np.where(kinds.ANGULAR[rows.kind], 1, size)
    return np.where(kinds.HEIGHT_ONLY[rows.kind] | kinds.COORDINATE[rows.kind], 0, relative)


@dataclass
class InitialValues:
    """The starting point of the iteration.

    Attributes:
        approximation: The approximate coordinates and their ambiguities.
        values: The parameter vector, in metres and radians.
        trusts_input: Whether input coordinates were accepted without being recomputed.
    """

    approximation: Approximation
    values: FloatArray
    trusts_input: bool


def choose_initial_values(
    survey: Survey, selection: Selection, surface: Surface, trust_input: bool | None
) -> InitialValues:
    """Return the initial values for the observations in `selection`, on `surface`.

    `trust_input` tells whether input coordinates are accepted. If it is None they are, unless the observations
    contradict them and recomputed coordinates fit better.
    """
    builder = _InitialValueBuilder(survey, selection, surface)
    reached = selection.layout.get_coordinates(selection.active)
    has_input = (
        reached
        & ~np.isnan(survey.stations.input_coordinates)
        & np.isnan(collect_control_coordinates(survey, selection))
    )
    if trust_input is not None or not (has_input.any() and reached[:, 0].any()):
        return builder.build_best(bool(trust_input))
    from_input = builder.build_best(trust_input=True)
    residuals = builder.compute_residuals(from_input)
    if np.nanmax(residuals, initial=0) < GROSS_RESIDUAL:
        return from_input
    recomputed = builder.build_best(trust_input=False)
    return recomputed if np.nansum(builder.compute_residuals(recomputed)) < np.nansum(residuals) else from_input


@dataclass
class _InitialValueBuilder:
    survey: Survey
    selection: Selection
    surface: Surface

    def build(self, trust_input: bool, resolved: dict[int, FloatArray]) -> InitialValues:
        approximation = compute_approximation(self.survey, self.selection, self.surface, trust_input, resolved)
        return InitialValues(
            approximation,
            build_initial_values(self.survey, self.selection, self.surface, approximation.coordinates),
            trust_input,
        )

    def compute_residuals(self, start: InitialValues) -> FloatArray:
        """Return each observation's relative misclosure at `start`; NaN where it cannot be computed."""
        selection = self.selection
        system = ObservationEquations(
            selection.rows, selection.used & find_computable_rows(selection, start.approximation.coordinates)
        )
        model = ModelState(selection.layout, start.values, self.surface, self.survey.settings.refraction)
        residuals = np.full(len(selection.rows), np.nan)
        residuals[system.index] = np.fmin(
            compute_relative_misclosures(system, system.compute_misclosure(model), model), 2 * GROSS_RESIDUAL
        )
        return residuals

    def build_best(self, trust_input: bool) -> InitialValues:
        """Return initial values, resolving horizontal mirror ambiguities by trial on zenith angles and slopes."""
        resolved: dict[int, FloatArray] = {}
        start = self.build(trust_input, resolved)
        unresolved: set[int] = set()
        for _ in range(min(_MAX_MIRROR_TRIALS, _MAX_TRIAL_ROWS // len(self.selection.rows))):
            pairs = {
                candidate: start.approximation.mirrors[candidate]
                for candidate in start.approximation.ambiguous_stations
                if candidate not in unresolved
            }
            station, options = next((pair for pair in pairs.items() if pair[1] is not None), (-1, None))
            if options is None or not self._has_pending_spatial_sights(start):
                break
            trials = [self.build(trust_input, resolved | {station: option}) for option in options]
            if (winner := self._choose_trial(start, trials)) is None:
                unresolved.add(station)
            else:
                resolved[station] = options[winner]
                start = trials[winner]
        return start

    def _has_pending_spatial_sights(self, start: InitialValues) -> bool:
        pending = self.selection.used & ~find_computable_rows(self.selection, start.approximation.coordinates)
        return bool(np.isin(self.selection.rows.kind[pending], (kinds.ZENITH, kinds.SLOPE)).any())

    def _choose_trial(self, start: InitialValues, trials: list[InitialValues]) -> int | None:
        """Return the index of the trial that fits the newly computable observations, if the other clearly does not."""
        residuals = np.array([self.compute_residuals(trial) for trial in trials])
        new = np.isnan(self.compute_residuals(start)) & ~np.isnan(residuals).any(axis=0)
        worst = residuals[:, new].max(axis=1, initial=0)
        is_clear = worst.min() < _MAX_RELATIVE_MISCLOSURE and worst.max() > max(
            _MAX_RELATIVE_MISCLOSURE, _DECISIVE_MISCLOSURE_RATIO * worst.min()
        )
        return int(np.argmin(worst)) if is_clear else None
