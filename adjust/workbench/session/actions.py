"""Convert the page's actions to changes of the project."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from adjust.core.arrays import IndexArray
from adjust.core.i18n.messages import format_message, mark_translatable
from adjust.model.project.keys.acknowledgements import Acknowledgement
from adjust.model.project.notation.yaml_text import format_flow
from adjust.model.project.survey import Survey
from adjust.workbench.editing import row_actions, sigmas, station_actions
from adjust.workbench.editing.changes import Change, normalize_whitespace
from adjust.workbench.editing.form_fields import read_form_values
from adjust.workbench.editing.splices import get_entries
from adjust.workbench.errors import RequestError
from adjust.workbench.session.runs import Run

Action = Mapping[str, Any]


def create_change(action: Action, run: Run) -> Change:
    """Return the change that `action` requests. Its indices refer to `run`, which the page was displaying.

    Raises:
        RequestError: If the action cannot be carried out.
    """
    change = _CHANGE_FACTORIES[action["do"]](action, run)
    change = replace(change, reason=normalize_whitespace(str(action.get("reason") or "")) or change.reason)
    change.validate_reason()
    return change


def require_survey(run: Run) -> Survey:
    """Return the survey of `run`, or raise RequestError if the project could not be read."""
    if run.survey is None:
        raise RequestError(format_message("The project cannot be read: correct it in an editor first."))
    return run.survey


def get_selected_observations(action: Action, run: Run) -> IndexArray:
    """Return the sorted observation indices in `action["ids"]`, or raise ValueError if one is not in `run`."""
    selected = np.unique(np.array(action["ids"], int))
    if not len(selected) or selected[0] < 0 or selected[-1] >= len(require_survey(run).observations):
        raise ValueError("ids: expected indices of existing observations")
    return selected


def _set_use(action: Action, run: Run) -> Change:
    scope = action.get("scope", "measure")
    return row_actions.set_use(
        require_survey(run), run.text, get_selected_observations(action, run), scope, bool(action["use"])
    )


def _correct_rows(action: Action, run: Run) -> Change:
    return row_actions.correct_rows(
        require_survey(run), run.text, get_selected_observations(action, run), read_form_values(action["values"])
    )


def _accept_finding(action: Action, run: Run) -> Change:
    finding = (run.result.findings if run.result else ())[action["index"]]
    return row_actions.accept_finding(run.text, finding.message, finding.edits)


def _accept_diagnostic_edits(action: Action, run: Run) -> Change:
    diagnostic = run.diagnostics[action["index"]]
    if not diagnostic.edits:
        raise ValueError("index: this diagnostic proposes no edits")
    change = row_actions.accept_finding(run.text, diagnostic.message, diagnostic.edits)
    return replace(change, reason=format_message("as the file's warning suggests"))


def _acknowledge_diagnostic(action: Action, run: Run) -> Change:
    """Return the change that acknowledges one diagnostic, or with `all_of_code` every current one of its code."""
    diagnostic = run.diagnostics[action["index"]]
    selected = [diagnostic]
    if action.get("all_of_code"):
        selected = [item for item in run.diagnostics if item.code == diagnostic.code and item.acknowledgement is None]
    acknowledgements = dict.fromkeys(Acknowledgement.from_diagnostic(item, "") for item in selected)
    subject = (
        format_message("{code} ({count})", code=diagnostic.code, count=len(selected))
        if selected[1:]
        else diagnostic.message
    )
    return Change(
        summary=format_message("Acknowledge: {subject}", subject=subject),
        base_text=run.text,
        edits=tuple(item.to_keys() for item in acknowledgements),
        list_key="acknowledge",
    )


def _set_control(action: Action, run: Run) -> Change:
    return station_actions.set_control(
        require_survey(run), run.text, action["station"], read_form_values(action["values"])
    )


def _rename_station(action: Action, run: Run) -> Change:
    return station_actions.rename_station(
        require_survey(run), run.text, action["station"], read_form_values(action["values"]).get("name", "")
    )


def _set_sigmas(action: Action, run: Run) -> Change:
    return sigmas.set_sigmas(require_survey(run), run.text, read_form_values(action["values"]))


def _set_datum(action: Action, run: Run) -> Change:
    summaries = {
        "fixed": format_message("Hold the control"),
        "free": format_message("Adjust as a free network"),
        "released": format_message("Release all the control"),
    }
    return Change(summary=summaries[action["datum"]], base_text=run.text, settings={("datum",): action["datum"]})


def _remove_edit(action: Action, run: Run) -> Change:
    return _remove_entry(run, "edits", action["index"], mark_translatable("Remove the edit {edit}"))


def _remove_acknowledgement(action: Action, run: Run) -> Change:
    return _remove_entry(run, "acknowledge", action["index"], mark_translatable("Remove the acknowledgement {edit}"))


def _remove_entry(run: Run, list_key: str, index: int, summary_template: str) -> Change:
    entries = get_entries(run.text, list_key)
    entry = entries[index]
    return Change(
        summary=format_message(summary_template, edit=format_flow(entry)),
        base_text=run.text,
        removed=(entry,),
        duplicate_index=entries[:index].count(entry),
        list_key=list_key,
    )


_CHANGE_FACTORIES = {
    "set_use": _set_use,
    "correct": _correct_rows,
    "finding": _accept_finding,
    "warning": _accept_diagnostic_edits,
    "control": _set_control,
    "rename": _rename_station,
    "sigmas": _set_sigmas,
    "datum": _set_datum,
    "remove_edit": _remove_edit,
    "acknowledge": _acknowledge_diagnostic,
    "remove_acknowledgement": _remove_acknowledgement,
}
