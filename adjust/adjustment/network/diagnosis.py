"""The causes for which stations cannot be determined, worded for the surveyor."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from adjust.adjustment.network.control import collect_control_coordinates
from adjust.adjustment.network.initial_values.approximations import Approximation, label_horizontal_components
from adjust.adjustment.network.selection import Selection
from adjust.core.arrays import (
    BoolMask,
    FloatArray,
    IndexArray,
    KeyIndex,
    compute_line_keys,
    concatenate_ranges,
    create_mask,
    group_indices,
    has_any_per_row,
)
from adjust.core.i18n.messages import Message, format_list, format_message
from adjust.geodesy.datum_generators import GeneratorType
from adjust.model.observations import kinds
from adjust.model.observations.table import Observations
from adjust.model.project.keys.settings import Settings
from adjust.model.project.survey import Survey

PLAN = 0
HEIGHT = 1
_SINGLE_AXIS_KINDS = (("e", "n", (kinds.DELTA_E, kinds.OBSERVED_E)), ("n", "e", (kinds.DELTA_N, kinds.OBSERVED_N)))
_DEFAULT_SUBJECT = format_message("this part")


@dataclass(frozen=True)
class Cause:
    """A reason why stations are undetermined. `is_datum_defect` is true if what is missing is control."""

    text: Message
    is_datum_defect: bool = False

    def format_for(self, subject: str) -> Message:
        """Return the text with `subject` as the name of the stations."""
        return format_message(self.text.template, **self.text.fields | {"it": subject})


NO_HEIGHT = Cause(
    format_message(
        "no fixed height is connected, so {it} can move up or down: fix a height (fix: h), or set datum: free; "
        "for a plan adjustment alone, set dimension: 2",
        it=_DEFAULT_SUBJECT,
    ),
    is_datum_defect=True,
)
HINGE = Cause(
    format_message(
        "the observations let {it} swing or slide against the rest: observe more lines to other stations",
        it=_DEFAULT_SUBJECT,
    )
)
DANGER_CIRCLE = Cause(
    format_message(
        "the resection stands on the danger circle through its targets: sight one off that circle, or add a distance"
    )
)
TOO_FEW_OBSERVATIONS = Cause(
    format_message(
        "its observations are too few, or intersect at too small an angle, to fix a position: observe another line"
    )
)
UNOBSERVED = Cause(format_message("no observation in use reaches it"))
ORPHANED = Cause(format_message("its observations all involve undetermined stations"))


class UndeterminedPart(NamedTuple):
    """The stations of one datum defect, and the types of its generators."""

    in_plan: IndexArray
    in_height: IndexArray
    generator_types: set[GeneratorType]


class Diagnosis:
    """The first cause that was found for each station's undetermined position, and for its height."""

    def __init__(self, survey: Survey) -> None:
        self.survey = survey
        self.undetermined = np.zeros((len(survey.stations), 2), bool)
        self.causes: dict[tuple[int, int], Cause] = {}

    def mark_undetermined(self, stations: IndexArray, component: int, cause: Cause) -> None:
        """Mark the `component` (PLAN or HEIGHT) of the indices `stations`, with `cause` unless they have one."""
        self.undetermined[stations, component] = True
        for station in stations.tolist():
            self.causes.setdefault((station, component), cause)

    def explain_defect(self, control: list[str], generator_types: set[GeneratorType]) -> Cause:
        """Return why a part that is tied to the stations `control` is free in these generators."""
        text = (
            self._explain_free_shift(control)
            if GeneratorType.SHIFT in generator_types
            else _explain_free_rotation_or_scale(control, generator_types)
        )
        return Cause(text, is_datum_defect=True) if text else HINGE

    def _explain_free_shift(self, control: list[str]) -> Message:
        if control:
            return format_message(
                "the fixed coordinates of {names} let {it} shift: fix both e and n, or set datum: free",
                names=format_list(control),
                it=_DEFAULT_SUBJECT,
            )
        if self.survey.settings.datum != "fixed" and not self.survey.settings.frame.has_grid:
            return format_message(
                "no connected station has coordinates, so {it} has no position: give lat and lon of one",
                it=_DEFAULT_SUBJECT,
            )
        if self.survey.settings.datum != "fixed":
            return format_message(
                "no connected station has coordinates, so {it} has no position: give e and n of one",
                it=_DEFAULT_SUBJECT,
            )
        return format_message(
            "no fixed station is connected, so {it} can shift and rotate: fix two stations, or set datum: free",
            it=_DEFAULT_SUBJECT,
        )

    def mark_datum_defects(self, selection: Selection, parts: list[UndeterminedPart]) -> None:
        """Mark the stations of `parts`, each of which the control leaves free to move as a whole."""
        if not parts:
            return
        all_rows = selection.rows[selection.used & kinds.DETERMINES_PLAN[selection.rows.kind]]
        is_control = has_any_per_row(~np.isnan(collect_control_coordinates(self.survey, selection)[:, :2]))
        by_station = KeyIndex(np.concatenate([all_rows.at, all_rows.to, all_rows.back]).astype(np.intp))
        for part in parts:
            entries = by_station.order[
                concatenate_ranges(*by_station.find_spans(np.union1d(part.in_plan, part.in_height)))
            ]
            rows = all_rows[np.unique(entries % max(len(all_rows), 1))]
            ties = np.setdiff1d(np.concatenate([rows.at, rows.to, rows.back]), -1)
            control = ties[is_control[ties]]
            cause = self.explain_defect(self.survey.stations.get_names(control), part.generator_types)
            if len(control) > 1 and is_tied_by_resection(rows, create_mask(len(is_control), part.in_plan)):
                cause = DANGER_CIRCLE
            self.mark_undetermined(part.in_plan, PLAN, cause)
            self.mark_undetermined(
                part.in_height, HEIGHT, NO_HEIGHT if GeneratorType.HEIGHT_SHIFT in part.generator_types else cause
            )

    def mark_hinged(self, selection: Selection, undetermined: BoolMask) -> None:
        """Mark the stations that can move together against the rest; `undetermined` has shape (station_count, 2)."""
        if not undetermined.any():
            return
        rows = selection.rows[selection.used & kinds.DETERMINES_PLAN[selection.rows.kind]]
        cause = DANGER_CIRCLE if is_tied_by_resection(rows, undetermined[:, PLAN]) else HINGE
        self.mark_undetermined(np.flatnonzero(undetermined[:, PLAN]), PLAN, cause)
        self.mark_undetermined(np.flatnonzero(undetermined[:, HEIGHT]), HEIGHT, HINGE)

    def mark_singular(self, selection: Selection, undetermined: BoolMask) -> None:
        """Mark the stations that can each move alone; `undetermined` has shape (station_count, 2)."""
        for station, rows in _group_rows_by_station(selection.rows[selection.used], has_any_per_row(undetermined)):
            for component in np.flatnonzero(undetermined[station]).tolist():
                self.mark_undetermined(
                    np.array([station]), component, _explain_single_station(rows, station, component)
                )

    def mark_uninitialized(self, selection: Selection, approximation: Approximation) -> None:
        """Mark the stations for which `approximation` has no initial values."""
        active = selection.layout.get_coordinates(selection.active)
        missing = active & np.isnan(approximation.coordinates)
        if not missing.any():
            return
        rows = selection.rows[selection.used]
        mirrored = np.zeros(len(missing), bool)
        for station, candidates in approximation.mirrors.items():
            if missing[station, 0]:
                mirrored[station] = True
                self.mark_undetermined(
                    np.array([station]), PLAN, _explain_mirror_ambiguity(candidates, self.survey.settings)
                )
        plan_rows = rows[kinds.DETERMINES_PLAN[rows.kind]]
        part = np.concatenate((label_horizontal_components(plan_rows, missing[:, 0]), [-1]))
        row_part = np.maximum.reduce([part[plan_rows.at], part[plan_rows.to], part[plan_rows.back]])
        control = ~np.isnan(collect_control_coordinates(self.survey, selection)[:, 0])
        for label, members in group_indices(row_part):
            if label >= 0:
                self._mark_uninitialized_group(plan_rows, members, missing[:, 0], control, mirrored)
        two_heights = Cause(
            format_message("slope distances fit two heights, above and below: give an approximate h, or a zenith angle")
        )
        self.mark_undetermined(
            np.array([index for index in approximation.mirror_heights if missing[index, 2]], int), HEIGHT, two_heights
        )
        no_height = Cause(
            format_message("no height could be found for it: observe a zenith angle or dh, or give an approximate h")
        )
        self.mark_undetermined(np.flatnonzero(missing[:, 2]), HEIGHT, no_height)

    def _mark_uninitialized_group(
        self, all_rows: Observations, members: IndexArray, missing: BoolMask, control: BoolMask, mirrored: BoolMask
    ) -> None:
        rows = all_rows[members]
        ends = np.unique(np.concatenate([rows.at, rows.to, rows.back]))
        ends = ends[ends >= 0]
        stations = ends[missing[ends]]
        ties = ends[~missing[ends]]
        if mirrored[stations].all():  # each has its cause already
            return
        if len(stations) == 1 or _is_side_shot_group(rows, stations, ties):
            for station, station_rows in _group_rows_by_station(rows, missing):
                self.mark_undetermined(np.array([station]), PLAN, _explain_single_station(station_rows, station, PLAN))
        elif mirrored[stations].any():
            names = format_list(self.survey.stations.get_names(stations[mirrored[stations]]))
            text = format_message(
                "it is observed with {names}, where two mirror solutions fit: settle that first", names=names
            )
            self.mark_undetermined(stations, PLAN, Cause(text))
        elif is_tied_by_resection(rows, missing):
            self.mark_undetermined(stations, PLAN, DANGER_CIRCLE)
        else:
            self.mark_undetermined(stations, PLAN, self._explain_insufficient_ties(rows, ties, control))

    def _explain_insufficient_ties(self, rows: Observations, ties: IndexArray, control: BoolMask) -> Cause:
        """Return the cause for a group with no initial values, which is tied to the initialized stations `ties`."""
        generator_types = _find_unobserved_generators(rows, ties)
        if len(ties) > 1 or not generator_types:
            return Cause(
                format_message(
                    "no approximate coordinates could be computed for {it}: observe more lines to known stations, or "
                    "give approximate coordinates if there are enough lines",
                    it=_DEFAULT_SUBJECT,
                )
            )
        if len(ties) == 1 and not control[ties[0]]:
            tie = self.survey.stations.names[ties[0]]
            return Cause(
                format_message(
                    "only {tie} ties {it} to the rest, which lets it turn there: observe a second tie",
                    tie=tie,
                    it=_DEFAULT_SUBJECT,
                )
            )
        return self.explain_defect(self.survey.stations.get_names(ties), generator_types)


def _explain_free_rotation_or_scale(control: list[str], generator_types: set[GeneratorType]) -> Message | None:
    """Return why a part can tilt, rotate or change scale; None if that is not due to the `control`."""
    can_rotate = GeneratorType.ROTATION in generator_types
    can_scale = GeneratorType.SCALE in generator_types
    if GeneratorType.TILT in generator_types:
        return format_message(
            "nothing defines the vertical, so {it} can tilt: fix three heights, observe zenith angles, or set "
            "datum: free",
            it=_DEFAULT_SUBJECT,
        )
    if not (can_rotate or can_scale) or not control:  # with no control, it rotates about a station of the network
        return None
    if len(control) > 1:
        return format_message(
            "the control at {names} lets {it} rotate or change scale: fix another station, or set datum: free",
            names=format_list(control),
            it=_DEFAULT_SUBJECT,
        )
    if can_rotate and can_scale:
        return format_message(
            "only {names} is fixed and no azimuth or distance was observed, so {it} can rotate about it and "
            "change scale: fix a second station, or set datum: free",
            names=format_list(control),
            it=_DEFAULT_SUBJECT,
        )
    if can_rotate:
        return format_message(
            "only {names} is fixed and no azimuth was observed, so {it} can rotate about it: fix a second "
            "station, observe an azimuth, or set datum: free",
            names=format_list(control),
            it=_DEFAULT_SUBJECT,
        )
    return format_message(
        "only {names} is fixed and no distance was observed, so {it} can change scale: fix a second station, "
        "measure a distance, or set datum: free",
        names=format_list(control),
        it=_DEFAULT_SUBJECT,
    )


def _find_unobserved_generators(rows: Observations, ties: IndexArray) -> set[GeneratorType]:
    """Return the generators that none of a group's observations `rows` could determine."""
    generator_types = set() if len(ties) else {GeneratorType.SHIFT}
    is_vector = kinds.BASELINE | kinds.PLAN_DELTA
    if not (is_vector | kinds.ORIENTING)[rows.kind].any():
        generator_types.add(GeneratorType.ROTATION)
    if not (is_vector | kinds.ANY_DISTANCE)[rows.kind].any():
        generator_types.add(GeneratorType.SCALE)
    return generator_types


def _is_side_shot_group(rows: Observations, stations: IndexArray, ties: IndexArray) -> bool:
    """Return whether one set-up observes each station separately and incompletely, so each has its own cause."""
    lines = len(np.unique(compute_line_keys(rows.at, rows.to)))
    return (
        len(ties) == 1
        and lines <= len(stations)
        and bool((rows.at == ties[0]).all())
        and not _has_polar_observations(rows)
    )


def is_tied_by_resection(rows: Observations, undetermined: BoolMask) -> bool:
    """Return whether only one set-up's angles, and enough of them, tie the mask `undetermined` to other stations."""
    ends = np.column_stack([rows.at, rows.to, rows.back])
    is_undetermined = np.append(undetermined, False)[ends]
    is_determined = ~is_undetermined & (ends >= 0)
    ties = rows[is_undetermined.any(axis=1) & is_determined.any(axis=1) & (rows.kind != kinds.ZENITH)]
    if len(np.unique(ties.at)) != 1 or not undetermined[ties.at[0]] or not kinds.TURNED_ANGLE[ties.kind].all():
        return False
    lines = np.unique(np.column_stack([ties.orientation, ties.back, ties.to]), axis=0)
    angles = len(lines) - len(np.unique(ties.orientation[ties.orientation >= 0]))
    targets = np.setdiff1d(np.append(ties.to, ties.back), np.append(np.flatnonzero(undetermined), -1))
    is_chained = angles >= len(targets) - 1 and not np.append(undetermined, False)[np.append(ties.to, ties.back)].any()
    return len(targets) >= 3 and is_chained


def _has_polar_observations(rows: Observations) -> bool:
    return bool(kinds.HORIZONTAL_ANGLE[rows.kind].any() and kinds.ANY_DISTANCE[rows.kind].any())


def _group_rows_by_station(rows: Observations, stations: BoolMask) -> list[tuple[int, Observations]]:
    ends = np.concatenate([rows.at, rows.to, rows.back])
    entries = np.flatnonzero(np.append(stations, False)[ends])
    return [(station, rows[entries[members] % len(rows)]) for station, members in group_indices(ends[entries])]


def _explain_single_station(rows: Observations, station: int, component: int) -> Cause:
    if component == HEIGHT:
        return Cause(format_message("its observations cannot fix a height: observe a zenith angle or dh"))
    in_plan = rows.kind[kinds.DETERMINES_PLAN[rows.kind]]
    for observed_axis, missing_axis, same_axis in _SINGLE_AXIS_KINDS:
        if len(in_plan) and np.isin(in_plan, same_axis).all():
            text = format_message(
                "only its {observed} is observed: add a delta_{missing}, a direction or distances",
                observed=observed_axis,
                missing=missing_axis,
            )
            return Cause(text)
    if (kinds.PLAN_DELTA | kinds.COORDINATE)[in_plan].any():
        return TOO_FEW_OBSERVATIONS
    others = set(np.concatenate([rows.at, rows.to, rows.back]).tolist()) - {station, -1}
    return _explain_missing_measure(rows, station, others) or _explain_weak_sights(rows, station, others)


def _explain_missing_measure(rows: Observations, station: int, others: set[int]) -> Cause | None:
    distances = kinds.ANY_DISTANCE[rows.kind].any()
    if len(others) == 1 and distances and not kinds.HORIZONTAL_ANGLE[rows.kind].any():
        return Cause(format_message("one distance cannot fix a position: observe a direction or more distances"))
    if len(set(rows.at.tolist())) == 1 and rows.at[0] != station and not distances:
        return Cause(
            format_message(
                "one direction cannot fix a position: measure the distance, or sight it from a second station"
            )
        )
    if (rows.kind == kinds.SLOPE).any() and not (rows.kind == kinds.ZENITH).any():
        return Cause(
            format_message(
                "a slope distance needs a zenith angle or both heights: add them, or give a horizontal distance"
            )
        )
    return None


def _explain_weak_sights(rows: Observations, station: int, others: set[int]) -> Cause:
    if len(others) == 1:
        return Cause(
            format_message("its one line has no orientation: sight a second known station from the same set-up")
        )
    if is_tied_by_resection(rows, create_mask(max(*others, station) + 1, np.array([station]))):
        return DANGER_CIRCLE
    if not kinds.ANY_DISTANCE[rows.kind].any() and (rows.at == station).all():
        return Cause(
            format_message("a resection needs three known targets that do not lie on one circle with it: sight another")
        )
    return TOO_FEW_OBSERVATIONS


def _format_position(plan: FloatArray, settings: Settings) -> str:
    if settings.frame.has_grid:
        return "e {:.1f}, n {:.1f}".format(*plan / settings.units.metres)
    return "lon {:.6f}, lat {:.6f}".format(*np.degrees(plan))


def _explain_mirror_ambiguity(candidates: FloatArray | None, settings: Settings) -> Cause:
    where = (
        ""
        if candidates is None
        else " (" + " / ".join(_format_position(position, settings) for position in candidates) + ")"
    )
    return Cause(
        format_message(
            "two mirror solutions fit{where}: give approximate coordinates, or observe one more line", where=where
        )
    )
