"""Construction of a solvable network from a survey."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from adjust.adjustment.network.assumptions import diagnose_assumptions
from adjust.adjustment.network.control import fill_coordinates_from_positions
from adjust.adjustment.network.datum.free_datum import build_inner_constraints
from adjust.adjustment.network.diagnosis import (
    HEIGHT,
    PLAN,
    Diagnosis,
)
from adjust.adjustment.network.initial_values.stale_coordinates import discard_stale_coordinates
from adjust.adjustment.network.initial_values.start import InitialValues, choose_initial_values
from adjust.adjustment.network.placeholders import discard_placeholders
from adjust.adjustment.network.plumb_sights import replace_plumb_sights
from adjust.adjustment.network.preprocessed import PreprocessedSurvey
from adjust.adjustment.network.rank_tests import mark_orphans, remove_undetermined
from adjust.adjustment.network.requirements import require_control, require_determined_stations, require_values
from adjust.adjustment.network.resumed_setups import join_resumed_setups
from adjust.adjustment.network.selection import (
    Selection,
    select_observations,
)
from adjust.adjustment.network.trigonometric import derive_trigonometric_heights
from adjust.core.arrays import BoolMask, FloatArray, IndexArray, create_mask, has_any_per_row
from adjust.core.codes import loading as codes
from adjust.core.diagnostic import Diagnostic, get_warnings
from adjust.core.i18n.messages import format_list, format_message
from adjust.geodesy.frames.surface import Surface
from adjust.model.parameters import ModelState, ParameterLayout
from adjust.model.project.surface import build_survey_surface
from adjust.model.project.survey import Survey
from adjust.model.stochastic.face_errors import find_face_errors
from adjust.solver.free_datum import InnerConstraints

# With more unknowns, the full rank check is deferred until the first factorization shows a suspect pivot.
MAX_EAGER_RANK_CHECK_SIZE = 3000
_MAX_WARNING_COUNT = 20  # about undetermined stations
_PREPROCESSING_STAGES = (
    join_resumed_setups,
    fill_coordinates_from_positions,
    derive_trigonometric_heights,
    replace_plumb_sights,
    discard_placeholders,
    discard_stale_coordinates,
)


@dataclass(frozen=True)
class LeftOut:
    """A station that the observations cannot determine, and that is therefore not adjusted.

    Attributes:
        id: The station's name.
        reason: Why it is undetermined, and what to observe or supply.
        coordinates: The undetermined coordinates: `en`, `h` or `enh`.
    """

    id: str
    reason: str
    coordinates: str


@dataclass
class Network:
    """A survey with everything that its adjustment needs."""

    survey: PreprocessedSurvey
    excluded: IndexArray  # by observation: the reason for which the analysis rejects it, or USED
    surface: Surface
    selection: Selection
    start: InitialValues
    inner_constraints: list[InnerConstraints]
    undetermined: BoolMask  # shape (station_count, 2): the position, and the height
    left_out: list[LeftOut]
    is_rank_checked: bool
    diagnostics: list[Diagnostic] = field(default_factory=list)

    @property
    def warnings(self) -> tuple[str, ...]:
        return get_warnings(self.diagnostics)

    @property
    def layout(self) -> ParameterLayout:
        return self.selection.layout

    def count_unknowns(self) -> int:
        """Return the number of unknowns that an adjustment will have, with the set-ups' face errors."""
        rows = self.selection.rows
        return int(self.selection.unknown.sum()) + len(find_face_errors(self.survey, rows, self.selection.used))

    @property
    def defect(self) -> int:
        return sum(len(constraints.pinned_unknowns) for constraints in self.inner_constraints)

    @cached_property
    def datum_coordinates(self) -> BoolMask:
        """By station and axis: whether the coordinate defines a free datum."""
        parameters = np.flatnonzero(self.selection.unknown)
        datum_parameters = (
            parameters[constraints.fallback_unknowns if constraints.remaining_defect else constraints.datum_unknowns]
            for constraints in self.inner_constraints
        )
        return self.layout.get_coordinates(create_mask(self.layout.size, *datum_parameters))

    def create_model(self, values: FloatArray) -> ModelState:
        """Return the model at the parameter `values`."""
        return ModelState(self.layout, values, self.surface, self.survey.settings.refraction)

    def extend_parameters(self, layout: ParameterLayout, values: FloatArray, is_estimated: BoolMask) -> Network:
        """Return the network with more parameters. The caller ensures that the observations determine them.

        Args:
            layout: This network's layout, with blocks added.
            values: The initial value of every parameter of `layout`.
            is_estimated: By added parameter: whether it is an unknown.
        """
        selection = replace(self.selection, layout=layout, active=np.append(self.selection.active, is_estimated))
        start = replace(self.start, values=values)
        return replace(self, selection=selection, start=start, is_rank_checked=True, diagnostics=list(self.diagnostics))

    def compute_shifts(self, origin: FloatArray, values: FloatArray) -> FloatArray:
        """Return by unknown the shift of each coordinate from the parameters `origin` to `values`, and 0 for others."""
        shifts = np.zeros(self.layout.size)
        coordinates = self.layout.get_coordinates
        coordinates(shifts)[:] = -self.surface.frame.compute_steps(coordinates(values), coordinates(origin))
        return shifts[self.selection.unknown]


def build_network(
    survey: Survey,
    ignore_approximations: bool = False,
    check_rank: bool = False,
    start: InitialValues | None = None,
    excluded: IndexArray | None = None,
) -> Network:
    """Return the network of `survey`, without the stations that its observations cannot determine.

    Args:
        survey: The survey, which is not modified.
        ignore_approximations: Whether to compute all initial values, even where the input has approximate coordinates.
        check_rank: Whether to run the full rank check, which costs a factorization, on a large network too.
        start: Initial values to reuse.
        excluded: By observation: the reason for which the analysis rejects it, or USED.

    Raises:
        InputError: If an observation has no value.
        AdjustmentError: If the datum is missing, or no station can be determined.
    """
    require_values(survey)
    survey = preprocess_survey(survey)
    excluded = np.zeros(0, np.int8) if excluded is None else excluded
    excluded = np.pad(excluded, (0, len(survey.observations) - len(excluded)))  # preprocessing adds observations
    surface = build_survey_surface(survey)
    diagnosis = Diagnosis(survey)
    initial = select_observations(survey, diagnosis.undetermined, excluded=excluded)
    require_control(survey, initial, diagnosis)
    start = start or choose_initial_values(survey, initial, surface, False if ignore_approximations else None)
    diagnosis.mark_uninitialized(initial, start.approximation)
    check_rank = check_rank or initial.unknown.sum() <= MAX_EAGER_RANK_CHECK_SIZE
    selection, flat_model, defects = remove_undetermined(
        survey, initial, start, surface, diagnosis, excluded, check_rank
    )
    mark_orphans(initial, selection, diagnosis)
    require_determined_stations(survey, initial, selection, diagnosis)
    anchors = {parameter: rank for rank, parameter in reversed(list(enumerate(start.approximation.anchors)))}
    inner_constraints = [build_inner_constraints(defect, flat_model, survey.stations, anchors) for defect in defects]
    network = Network(
        survey,
        excluded,
        surface,
        selection,
        start,
        inner_constraints,
        diagnosis.undetermined,
        _list_undetermined(survey, diagnosis),
        check_rank,
    )
    network.diagnostics = [
        *survey.diagnostics,
        *survey.preprocessing_diagnostics,
        *_diagnose_undetermined(network.left_out),
        *diagnose_assumptions(survey, selection, surface, start, inner_constraints, flat_model),
    ]
    return network


def preprocess_survey(survey: Survey) -> PreprocessedSurvey:
    """Return `survey` as it is adjusted, with derived observations and without unusable approximate coordinates.

    A survey that is already preprocessed is returned unchanged.
    """
    if isinstance(survey, PreprocessedSurvey):
        return survey
    preprocessed = PreprocessedSurvey.from_survey(survey)
    for apply_stage in _PREPROCESSING_STAGES:
        preprocessed = apply_stage(preprocessed)
    return preprocessed


def _find_unused_raw_points(survey: Survey) -> BoolMask:
    """Return a mask of the points that a raw file stores but no row names, such as design points."""
    rows = survey.observations
    raw_names = {raw_file.file for raw_file in survey.raw_files}
    is_raw = np.array([file.name in raw_names for file in survey.files] + [False])
    is_stored = is_raw[survey.stations.file] & ~has_any_per_row(survey.stations.fixed)
    return is_stored & ~create_mask(len(is_stored), rows.at, rows.to, rows.back) if is_stored.any() else is_stored


def _list_undetermined(survey: Survey, diagnosis: Diagnosis) -> list[LeftOut]:
    stations = []
    for station in np.flatnonzero(diagnosis.undetermined.any(axis=1) & ~_find_unused_raw_points(survey)).tolist():
        plan, height = diagnosis.undetermined[station]
        cause = diagnosis.causes[station, PLAN if plan else HEIGHT]
        stations.append(LeftOut(survey.stations.names[station], cause.text, "en" * int(plan) + "h" * int(height)))
    return stations


def _diagnose_undetermined(left_out: list[LeftOut]) -> list[Diagnostic]:
    names = defaultdict(list)
    for station in left_out:
        names[station.reason, station.coordinates == "h"].append(station.id)
    diagnostics = []
    for (reason, height_only), ids in list(names.items())[:_MAX_WARNING_COUNT]:
        text = (
            format_message("undetermined in height: {names}: {reason}", names=format_list(ids), reason=reason)
            if height_only
            else format_message("undetermined: {names}: {reason}", names=format_list(ids), reason=reason)
        )
        diagnostics.append(codes.STATION_UNDETERMINED.create(text, stations=ids))
    if len(names) > _MAX_WARNING_COUNT:
        text = format_message("{count} stations are undetermined in all", count=len(left_out))
        diagnostics.append(codes.STATION_UNDETERMINED.create(text))
    return diagnostics
