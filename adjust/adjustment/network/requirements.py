"""The conditions without which a survey cannot be adjusted at all, and the errors that explain them."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from adjust.adjustment.network.control import collect_control_coordinates
from adjust.adjustment.network.diagnosis import (
    NO_HEIGHT,
    ORPHANED,
    UNOBSERVED,
    Cause,
    Diagnosis,
)
from adjust.adjustment.network.selection import (
    DISABLED,
    HEIGHTS_FIXED,
    ONLY_LEVELLING,
    REASON_TEXTS,
    Selection,
)
from adjust.core.arrays import BoolMask, has_any_per_row
from adjust.core.errors import AdjustmentError, InputError
from adjust.core.i18n.messages import format_list
from adjust.geodesy.datum_generators import GeneratorType
from adjust.model.project.survey import Survey

_MAX_MESSAGE_COUNT = 20  # in one error


def require_values(survey: Survey) -> None:
    """Raise InputError if an observation of `survey` is only planned."""
    rows = survey.observations
    if len(planned := np.flatnonzero(np.isnan(rows.value))):
        message = "this observation is only planned: give its value, or study the design with `adjust plan`"
        raise InputError(
            dict.fromkeys(
                survey.files[rows.file[index]].create_problem(int(rows.line[index]), message)
                for index in planned[:_MAX_MESSAGE_COUNT]
            )
        )


def require_control(survey: Survey, selection: Selection, diagnosis: Diagnosis) -> None:
    """Raise AdjustmentError if no observation is in use, or if a fixed datum has no control in plan or in height."""
    active = selection.layout.get_coordinates(selection.active)
    control = ~np.isnan(collect_control_coordinates(survey, selection))
    if not selection.used.any():
        raise AdjustmentError("\n".join(_explain_empty_selection(survey, selection)))
    if survey.settings.datum != "fixed":
        return
    causes = []
    if active[:, 0].any() and not (active & control)[:, :2].any():
        causes.append(diagnosis.explain_defect([], {GeneratorType.SHIFT}))
    if active[:, 2].any() and not (active & control)[:, 2].any():
        causes.append(NO_HEIGHT)
    if causes:
        names = format_list(survey.stations.get_names(has_any_per_row(active)))
        lines = [cause.format_for(f"the network ({names})") for cause in causes]
        raise AdjustmentError("\n".join([*lines, *_suggest_control_fixes(survey, active, control)]))


def _explain_empty_selection(survey: Survey, selection: Selection) -> Iterator[str]:
    """Yield the reasons why no observation is in use. Zenith angles to stars that give no position leave no row."""
    if unpositioned := [station for station in survey.astronomic_stations if np.isnan(station.astronomic_latitude)]:
        names = format_list(
            [f"{survey.stations.names[station.station]} ({station.source})" for station in unpositioned]
        )
        yield (
            f"the stars do not give the astronomic position of {names} to 5″, and there is nothing else to adjust: "
            "observe zenith angles of under 80° to stars all round, in both faces, and check their times and names"
        )
    reasons = set(np.unique(selection.reason).tolist())
    if DISABLED in reasons:
        yield "no observation is in use: check `use`"
    if reasons & {ONLY_LEVELLING, HEIGHTS_FIXED}:
        yield f"dimension: {survey.settings.dimension} leaves no observation in use: change it, or remove it"
    for reason in sorted(reasons - {DISABLED, ONLY_LEVELLING, HEIGHTS_FIXED}):
        first_index = int(np.argmax(selection.reason == reason))
        yield f"no observation is in use: {survey.format_source(first_index)}: {REASON_TEXTS[reason]}"
    if not unpositioned and not reasons:
        yield "there are no observations to adjust"


def _suggest_control_fixes(survey: Survey, active: BoolMask, control: BoolMask) -> Iterator[str]:
    if unobserved := survey.stations.get_names(has_any_per_row(control) & ~has_any_per_row(active)):
        yield f"no observation reaches the control at {format_list(unobserved)}: check the names"
    if (active & control)[:, 2].any():
        yield "for heights alone, set dimension: 1"


def require_determined_stations(survey: Survey, initial: Selection, selection: Selection, diagnosis: Diagnosis) -> None:
    """Raise AdjustmentError if a defect leaves no position or no height, since it is then one of the whole network."""
    requested, remaining = (initial.layout.get_coordinates(candidate.unknown) for candidate in (initial, selection))
    is_emptied = [not remaining[:, :2].any(), not remaining[:, 2].any()]
    stations: dict[Cause, dict[int, None]] = defaultdict(dict)
    for (station, component), cause in diagnosis.causes.items():
        if cause != UNOBSERVED and is_emptied[component]:
            stations[cause][station] = None
    fatal = _select_fatal_causes(list(stations), is_empty=bool(requested.any()) and all(is_emptied))
    lines = []
    for cause in fatal[:_MAX_MESSAGE_COUNT]:
        names = format_list(survey.stations.get_names(np.array(list(stations[cause]))))
        lines.append(
            cause.format_for(f"the network ({names})")
            if cause.is_datum_defect
            else f"{names}: {cause.format_for('it')}"
        )
    if lines:
        raise AdjustmentError("\n".join(lines))


def _select_fatal_causes(causes: list[Cause], is_empty: bool) -> list[Cause]:
    datum_causes = [cause for cause in causes if cause.is_datum_defect]
    if datum_causes or not is_empty:
        return datum_causes
    return [cause for cause in causes if cause != ORPHANED] or causes  # orphans follow from the others
