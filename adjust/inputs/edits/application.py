"""Application of the active edits to one file."""

from collections.abc import Sequence
from dataclasses import replace

from adjust.core.diagnostic import Severity
from adjust.core.i18n.messages import format_message
from adjust.inputs.documents.context import Scope
from adjust.inputs.documents.document import Document, ResolvableDiagnostic
from adjust.inputs.edits.buffer import EditBuffer
from adjust.inputs.edits.journal import Journal
from adjust.inputs.edits.row_changes import RowEditor
from adjust.inputs.edits.selection import match_entries, match_rows, matches_file, select_rows
from adjust.inputs.edits.station_changes import edit_stations
from adjust.inputs.edits.verification import describe_end_mismatch, diagnose_unverified, is_identified
from adjust.model.project.nodes import ErrorCollector


def apply_edits(active_journals: Sequence[Journal], document: Document, scope: Scope, errors: ErrorCollector) -> None:
    """Apply to `document` the edits of `active_journals` that match its file, in order, in the units of `scope`."""
    journals = [journal for journal in active_journals if matches_file(journal.edit.where, document.source.file.name)]
    if not journals:
        return
    rows = EditBuffer(document.rows, scope.units, errors)
    entries = EditBuffer(document.stations, scope.units, errors)
    for journal in journals:
        _apply_edit(journal, rows, entries, document, scope.instrument)
    rows.save()
    entries.save()
    _resolve_diagnostics(document, journals)


def _apply_edit(journal: Journal, rows: EditBuffer, entries: EditBuffer, document: Document, instrument: str) -> None:
    """Apply one edit to a file's `rows` and station `entries`, unless the rows on its lines are not those it names."""
    edit = journal.edit
    where = edit.where
    selected = select_rows(edit, rows, instrument)
    changes_entries = not selected and edit.setup is None
    buffer, checked = (entries, match_entries(where, entries)) if changes_entries else (rows, selected)
    if mismatch := describe_end_mismatch(where, buffer, checked):
        journal.mismatch = mismatch
        return
    # A set-up runs on from its first row, wherever that is.
    anchors = checked if edit.setup is None else checked[:1]
    unverified = None
    if where.lines is not None and not is_identified(where, buffer, anchors):
        on_any_line = [] if changes_entries else match_rows(edit, where.drop_lines(), rows, instrument)
        unverified = None if on_any_line == anchors else diagnose_unverified(edit, buffer, anchors)
    reached_count = len(journal.changed_rows)
    RowEditor(journal, rows, selected, document).apply()
    edit_stations(journal, entries)
    if unverified and len(journal.changed_rows) > reached_count:
        document.diagnostics.append(unverified)
    if where.lines is not None and (where.at or where.to) and not checked:
        moved = match_rows(edit, where.drop_lines(), rows, instrument)
        journal.candidate_sources += dict.fromkeys(rows.file.format_source(int(rows.lines[row])) for row in moved)


def _resolve_diagnostics(document: Document, journals: Sequence[Journal]) -> None:
    """Downgrade a reader's warning to a note once the edits have changed its subject on each of its lines."""
    for resolvable in document.resolvable_diagnostics:
        resolved_lines = set().union(
            *(_find_resolved_lines(resolvable, journal, document.source.file.display_name) for journal in journals)
        )
        if resolved_lines.issuperset(resolvable.lines):
            message = format_message("{warning} (edited since)", warning=resolvable.diagnostic.message)
            index = document.diagnostics.index(resolvable.diagnostic)
            document.diagnostics[index] = replace(resolvable.diagnostic, severity=Severity.INFO.value, message=message)


def _find_resolved_lines(resolvable: ResolvableDiagnostic, journal: Journal, file: str) -> set[int]:
    """Return the lines that the edit resolves: none if it mainly concerns others, as a whole set-up's height does."""
    keys_by_line = {line: keys for (shown, line), keys in journal.keys_by_line.items() if shown == file}
    changed = {line for line, keys in keys_by_line.items() if keys.intersection(resolvable.keys)}
    is_targeted = 2 * len(changed.intersection(resolvable.lines)) >= len(changed)
    is_disabled = journal.edit.set.get("use") == "false" and not journal.edit.where.measure
    return set(keys_by_line) if is_disabled else changed if is_targeted else set()
