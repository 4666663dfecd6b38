"""Resolution of the station names that are still missing or ambiguous in an instrument file after the edits."""

import numpy as np

from adjust.core.codes import loading as codes
from adjust.core.i18n.messages import format_message
from adjust.inputs.documents.document import Document
from adjust.model.project.nodes import ErrorCollector
from adjust.model.project.notation.yaml_text import format_flow


def resolve_sight_names(document: Document, errors: ErrorCollector) -> None:
    """If `document` is a field book, report its unnamed set-ups, and rename targets that have their station's name."""
    if document.is_field_book:
        _report_unnamed_setups(document, errors)
        _rename_conflicting_targets(document)


def _report_unnamed_setups(document: Document, errors: ErrorCollector) -> None:
    table = document.rows
    unnamed = np.flatnonzero(~table.has_cells("at") & ~table.has_cells("from")).tolist()
    first_rows = {table.setups[row] == 0: row for row in reversed(unnamed)}  # by whether no set-up comes before
    for is_before_any, row in first_rows.items():
        where = {"file": document.source.file.name, "line": table.lines[row]}
        if target := table.get_texts("to").get(row):
            where["to"] = target
        errors.add(
            table.lines[row],
            "no set-up comes before this sight, so its station is unknown: give station: NAME (beside file:, or "
            "with --set)"
            if is_before_any
            else "this sight's set-up never names its station: add the station's record, or name it in an edit, as "
            + format_flow({"where": where, "setup": {"at": "NAME"}}),
        )
    if unnamed:
        table.set_texts("at", dict.fromkeys(unnamed, "?"))  # prevents a second error for the same rows


def _rename_conflicting_targets(document: Document) -> None:
    """Add the line to a target with its station's name. Instruments increment point numbers whatever that name is."""
    table = document.rows
    stations = table.get_texts("at")
    conflicting_rows = [row for row, target in table.get_texts("to").items() if target == stations.get(row)]
    names = {row: f"{stations[row]} (line {table.lines[row]})" for row in conflicting_rows}
    for line, name in {table.lines[row]: name for row, name in names.items()}.items():
        text = format_message("this target has its station's name, and is kept apart as {name}", name=name)
        document.add_diagnostic(codes.TARGET_NAMED_AS_STATION, line, text, stations=[name])
    if names:
        table.set_texts("to", names)
