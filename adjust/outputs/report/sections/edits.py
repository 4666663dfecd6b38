"""Report the edits that the project applies, and those that the adjustment proposes."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from adjust.adjustment.results.adjustment_result import AdjustmentResult
from adjust.core.i18n.messages import format_list, format_message
from adjust.model.project.keys.edits import AppliedEdit, EditedValue
from adjust.outputs.report.model import Column, Notes, Section, Table

_MAX_CHANGE_COUNT = 12  # per edit; result.json lists all
_MAX_RANGE_COUNT = 4
_NO_VALUE = "–"


def build_proposed_edits(result: AdjustmentResult) -> Notes:
    """Return the edits that the findings of `result` propose, as YAML to paste into the project."""
    lines = [f"- {edit}" for finding in result.findings for edit in finding.edits]
    return Notes(
        list(dict.fromkeys(lines)), format_message("Suggested corrections, to paste under edits:"), verbatim=True
    )


def build_edits_section(edits: Sequence[AppliedEdit]) -> Section:
    """Return the section that lists each of `edits` with its reason and the values that it changed."""
    headings = (
        format_message("Edit"),
        format_message("Reason"),
        format_message("Rows"),
        format_message("Where"),
        format_message("Key"),
        format_message("Before"),
        format_message("After"),
    )
    rows = [row for edit in edits for row in _iterate_edit_rows(edit)]
    columns = [
        Column(heading, [row[column] for row in rows], numeric=heading == format_message("Rows"))
        for column, heading in enumerate(headings)
    ]
    note = format_message(
        "The input files are untouched. Edits apply in this order, and values are in the project's units."
    )
    return Section("edits", format_message("Edits"), [Table(columns, note=note)])


def _iterate_edit_rows(edit: AppliedEdit) -> Iterator[tuple[str, ...]]:
    leading_cells = edit.source, edit.reason or _NO_VALUE, str(edit.rows)
    if not edit.changes:
        yield *leading_cells, format_message("the values were so already"), "", "", ""
    for index, change in enumerate(edit.changes[:_MAX_CHANGE_COUNT]):
        yield *(("", "", "") if index else leading_cells), *_format_change(change)
    if len(edit.changes) > _MAX_CHANGE_COUNT:
        yield (
            "",
            "",
            "",
            format_message("and {count} more, in result.json", count=len(edit.changes) - _MAX_CHANGE_COUNT),
            "",
            "",
            "",
        )


def _format_change(change: EditedValue) -> tuple[str, ...]:
    default = "true" if change.key.partition("_")[0] == "use" else _NO_VALUE
    locations = format_list(list(_merge_line_ranges(change.sources)), _MAX_RANGE_COUNT)
    return locations, change.key, change.before or default, change.after or default


def _merge_line_ranges(sources: Sequence[str]) -> Iterator[str]:
    """Yield `sources`, with consecutive lines of a file merged as in day1.gsi:12-40."""

    def get_run_key(indexed_source: tuple[int, str]) -> tuple[str, int | str]:
        index, source = indexed_source
        file, _, line = source.rpartition(":")
        return file, int(line) - index if line.isdecimal() else line

    for _, run in groupby(enumerate(sources), get_run_key):
        first, *later = (source for _, source in run)
        yield f"{first}-{later[-1].rpartition(':')[2]}" if later else first
