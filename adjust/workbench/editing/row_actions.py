"""Convert actions on selected observations to edits."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from adjust.adjustment.outliers import suggested_edits
from adjust.core.arrays import IndexArray, group_indices
from adjust.core.i18n.messages import format_message, format_plural
from adjust.model.observations import kinds
from adjust.model.project.notation.units import parse_length
from adjust.model.project.survey import Survey
from adjust.workbench.editing import line_numbers
from adjust.workbench.editing.changes import Change, Edit
from adjust.workbench.editing.form_fields import validate_field
from adjust.workbench.editing.splices import get_project_value, parse_project_text
from adjust.workbench.errors import RequestError


def parse_edits(texts: suggested_edits.Edits) -> tuple[Edit, ...]:
    """Parse the YAML `texts` of edits, dropping their reasons, which the change holds."""
    return tuple({key: value for key, value in parse_project_text(text).items() if key != "reason"} for text in texts)


def expand_to_rows(survey: Survey, observations: IndexArray) -> IndexArray:
    """Return the indices of all observations that share an input row with one of `observations`."""
    rows = survey.observations
    return np.flatnonzero(np.isin(rows.row, rows.row[observations]))


def expand_to_setups(survey: Survey, observations: IndexArray) -> IndexArray:
    """Return all that share a direction set, or a run of rows from one station, with one of `observations`."""
    rows = survey.observations
    count = int(rows.row.max()) + 1
    first = np.unique(rows.row, return_index=True)[1]
    set_by_row = np.full(count, -1)
    np.maximum.at(set_by_row, rows.row, rows.orientation)
    row_set = set_by_row[rows.row[first]]
    starts = np.ones(len(first), bool)
    starts[1:] = (np.diff(rows.at[first]) != 0) | (np.diff(rows.file[first]) != 0)
    # A row with no direction, such as a distance alone, stays with the set before it.
    latest = np.maximum.accumulate(np.where((row_set >= 0) | starts, np.arange(len(first)), 0))
    previous_set = np.concatenate(([-1], row_set[latest][:-1]))
    starts |= (row_set >= 0) & (previous_set >= 0) & (row_set != previous_set)
    run = np.zeros(count, int)
    run[rows.row[first]] = np.cumsum(starts)
    in_run = np.isin(run[rows.row], run[rows.row[observations]])
    sets = np.setdiff1d(rows.orientation[in_run], [-1])
    selected = (in_run | np.isin(set_by_row[rows.row], sets)) & ~kinds.COORDINATE[rows.kind]
    return np.union1d(np.flatnonzero(selected), observations)


def set_use(survey: Survey, text: str, observations: IndexArray, scope: str, use: bool) -> Change:
    """Return the change that enables (`use`) or disables `observations` in the project `text`.

    `scope` is "measure", "row" or "setup". Enabling removes the edit that disabled them, if exactly that edit exists.
    """
    summary = _describe_use_change(survey, observations, scope, use)
    if scope != "measure":
        observations = (expand_to_setups if scope == "setup" else expand_to_rows)(survey, observations)
    is_in_use = survey.observations.use[observations]
    if (is_in_use == use).all():
        raise RequestError(format_message("That would change nothing."))
    if scope == "measure":
        observations = observations[is_in_use != use]
    disabling_edits = tuple(_create_disabling_edits(survey, observations, by_measure=scope == "measure"))
    return (
        _create_enabling_change(summary, text, disabling_edits)
        if use
        else Change(summary=summary, base_text=text, edits=disabling_edits)
    )


def _create_enabling_change(summary: str, text: str, disabling_edits: tuple[Edit, ...]) -> Change:
    existing = [edit for edit in get_project_value(text, ("edits",)) or [] if isinstance(edit, dict)]
    removed = tuple(edit for edit in existing if _strip_reason(edit) in disabling_edits)
    others = (
        disabling_edit
        for disabling_edit in disabling_edits
        if not _is_removal_sufficient(disabling_edit, existing, removed)
    )
    enabling_edits = tuple(
        disabling_edit | {"set": {"use": "true"}} for disabling_edit in others if "use" in disabling_edit["set"]
    )
    return Change(summary=summary, base_text=text, edits=enabling_edits, removed=removed)


def _is_removal_sufficient(disabling_edit: Edit, existing: list[Edit], removed: tuple[Edit, ...]) -> bool:
    """Return whether `disabling_edit` exists, and no later edit, such as of the set-up, disables the same rows."""
    indices = [index for index, edit in enumerate(existing) if _strip_reason(edit) == disabling_edit]
    if not indices:
        return False
    later = (edit for edit in existing[indices[-1] :] if edit not in removed)
    return not any(_is_disabling(edit) and _can_overlap(edit.get("where"), disabling_edit["where"]) for edit in later)


def _is_disabling(edit: Edit) -> bool:
    cells = edit.get("set")
    return isinstance(cells, dict) and any(key.startswith("use") and cell != "true" for key, cell in cells.items())


def _can_overlap(where: object, other: Edit) -> bool:
    """Return whether two `where` selectors may match one measurement. A false positive costs a redundant edit."""
    if not isinstance(where, dict):
        return False
    common_keys = where.keys() & other.keys()
    if any(where[key] != other[key] for key in common_keys & {"file", "at", "to", "measure"}):
        return False
    return "line" not in common_keys or line_numbers.has_common_line(where["line"], other["line"])


def correct_rows(survey: Survey, text: str, observations: IndexArray, values: Mapping[str, str]) -> Change:
    """Return the change that assigns the form's `values` to `observations`.

    `at` and `hi` apply to the whole set-up or, with `starts`, to a new set-up from the first row. The rest apply to the
    rows.
    """
    for key in values.keys() & {"hi", "ht"}:
        validate_field(key, values[key], lambda height: parse_length(height, survey.settings.units.metres))
    action: Edit = dict(_select_keys(values, "suffix"))
    if row_values := _select_keys(values, "from", "to", "ht"):
        action["set"] = row_values
    # The rows come first, since their `where` names the station as it is now.
    edits = list(create_edits(survey, expand_to_rows(survey, observations), action)) if action else []
    setup_values = _select_keys(values, "at", "hi")
    if values.get("starts"):
        first = int(observations.min())
        summary = format_message("Start a new set-up at {where}", where=survey.format_source(first))
        return Change(
            summary=summary, base_text=text, edits=(*edits, _create_new_setup_edit(survey, first, setup_values))
        )
    description = ", ".join(f"{key}: {value}" for key, value in values.items())
    summary = format_message("Correct {what} ({values})", what=_describe_rows(survey, observations), values=description)
    return Change(
        summary=summary, base_text=text, edits=(*edits, *_create_setup_edits(survey, observations, setup_values))
    )


def accept_finding(text: str, message: str, texts: suggested_edits.Edits) -> Change:
    """Return the change that adds the proposed edits `texts` to the project `text`, summarised by `message`."""
    change = Change(summary=message, base_text=text, edits=parse_edits(texts))
    return replace(change, reason=parse_project_text(texts[0]).get("reason", ""))


def create_edits(survey: Survey, observations: IndexArray, action: Edit, measure: str | None = None) -> Iterator[Edit]:
    """Yield one edit per station, so that its name keeps the edit from matching other rows if the file is replaced."""
    for _, members in group_indices(survey.observations.at[observations]):
        texts = suggested_edits.format_row_edits(survey, observations[members], action, "", measure)
        if not texts:
            where = survey.format_source(observations[members[0]])
            raise RequestError(
                format_message("{where} holds several such rows: give each a line of its own.", where=where)
            )
        yield from parse_edits(texts)


def group_by_measure(survey: Survey, observations: IndexArray) -> Iterator[tuple[str, IndexArray]]:
    measures = np.array([suggested_edits.get_measure_key(survey, observation) for observation in observations.tolist()])
    return ((measure, observations[measures == measure]) for measure in dict.fromkeys(measures.tolist()))


def _create_disabling_edits(survey: Survey, observations: IndexArray, by_measure: bool) -> Iterator[Edit]:
    is_weighted_control = kinds.COORDINATE[survey.observations.kind[observations]]
    is_weighted_control[is_weighted_control] = [
        suggested_edits.is_weighted_coordinate(survey, observation) for observation in observations[is_weighted_control]
    ]
    yield from parse_edits(suggested_edits.format_disable_edits(survey, observations[is_weighted_control], ""))
    observations = observations[~is_weighted_control]
    selections = group_by_measure(survey, observations) if by_measure else [(None, observations)]
    for measure, members in selections:
        yield from create_edits(survey, members, {"set": {"use": "false"}}, measure)


def _select_keys(values: Mapping[str, str], *keys: str) -> dict[str, str]:
    return {key: values[key] for key in keys if key in values}


def _create_setup_edits(survey: Survey, observations: IndexArray, values: dict[str, str]) -> Iterator[Edit]:
    """Yield edits of whole set-ups. They select the target by `first` and `last`, which still match after it is
    renamed.
    """
    for edit in create_edits(survey, expand_to_setups(survey, observations), {"set": values}) if values else ():
        where = dict(edit["where"])
        if target := where.pop("to", None):
            where |= {"first": target, "last": target}
        yield edit | {"where": where}


def _create_new_setup_edit(survey: Survey, observation: int, values: dict[str, str]) -> Edit:
    rows = survey.observations
    station = survey.stations.names[rows.at[observation]]
    where = {"file": survey.files[rows.file[observation]].name, "line": str(rows.line[observation]), "at": station}
    if rows.to[observation] >= 0 and rows.to[observation] not in survey.astronomic_marks:
        where["first"] = survey.stations.names[rows.to[observation]]
    return {"where": where, "setup": {"at": station} | values}


def _strip_reason(edit: Edit) -> Edit:
    return {key: value for key, value in edit.items() if key != "reason"}


def _describe_rows(survey: Survey, observations: IndexArray) -> str:
    first = int(observations[0])
    if len(np.unique(survey.observations.row[observations])) == 1:
        return format_message("the row {line}", line=survey.format_ends(first))
    count = len(np.unique(survey.observations.row[observations]))
    return format_plural("{count} row", "{count} rows", count=count)


def _describe_use_change(survey: Survey, observations: IndexArray, scope: str, use: bool) -> str:
    rows = survey.observations
    first = int(observations[0])
    if scope == "setup":
        names = survey.stations.get_names(np.unique(rows.at[observations]))
        subject: str = format_message("the set-up at {name}", name=", ".join(names))
    elif scope == "row":
        subject = _describe_rows(survey, observations)
    elif len(observations) == 1:
        subject = format_message(
            "{kind} {line}", kind=kinds.ALL[rows.kind[first]].label, line=survey.format_ends(first)
        )
    else:
        subject = format_plural("{count} observation", "{count} observations", count=len(observations))
    return format_message("Enable {what}", what=subject) if use else format_message("Disable {what}", what=subject)
