"""The record of what each edit has changed, for the report."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from adjust.core.codes import loading as codes
from adjust.core.diagnostic import Diagnostic
from adjust.core.errors import Problem
from adjust.core.i18n.messages import format_list, format_message
from adjust.inputs.documents.document import Cell
from adjust.inputs.edits.buffer import EditBuffer, is_numeric
from adjust.inputs.edits.selection import matches_file
from adjust.model.project.keys.edits import ANGLE_KEYS, AppliedEdit, Edit, EditedValue, read_edits
from adjust.model.project.keys.rows import ROW_KEYS
from adjust.model.project.nodes import ErrorCollector, MappingNode
from adjust.model.project.notation.units import Units
from adjust.model.project.notation.value_formatter import ValueFormatter
from adjust.model.project.source_file import SourceFile


class Journal:
    """Records the changes of one edit. Every change to a table goes through it, so that the report omits none."""

    def __init__(self, edit: Edit, units: Units) -> None:
        self.edit = edit
        self.notation = ValueFormatter.from_units(units)
        self.changed_rows: set[tuple[str, bool, int]] = set()  # file, whether it is a station's entry, row
        self.matched_names: set[str] = set()
        self.mismatch: str | None = None  # how the rows on its lines contradict its `first` or `last`
        self.candidate_sources: list[str] = []  # the rows on other lines that have its names
        self.keys_by_line: dict[tuple[str, int], set[str]] = defaultdict(set)  # by file as shown, and line
        self._sources: dict[tuple[str, str, str], list[str]] = defaultdict(list)

    def set_cells(self, buffer: EditBuffer, key: str, cells: Mapping[int, Cell]) -> None:
        """Write `cells`, by row, under `key` in `buffer`, and record each change."""
        rows = list(cells)
        before = self._format_cells(buffer, key, rows)
        for row, cell in cells.items():
            buffer.set_cell(key, row, cell)
        for row, old, new in zip(rows, before, self._format_cells(buffer, key, rows), strict=True):
            self.record(buffer, row, key, old, new)

    def record(self, buffer: EditBuffer, row: int, key: str, before: str, after: str) -> None:
        """Record that the edit changed `key` of `row` from the text `before` to `after`."""
        line = int(buffer.lines[row])
        self.changed_rows.add((buffer.file.name, row in buffer.get_column("id"), row))
        self.keys_by_line[buffer.file.display_name, line].add(key)
        if before != after:
            self._sources[key, before, after].append(buffer.file.format_source(line))

    def _format_cells(self, buffer: EditBuffer, key: str, rows: Sequence[int]) -> list[str]:
        texts = [buffer.get_text(key, row) for row in rows]
        if not is_numeric(key):
            return texts
        values = buffer.parse_values(key, rows).tolist()
        return [
            text if math.isnan(value) else self._format_value(key, value)
            for text, value in zip(texts, values, strict=True)
        ]

    def _format_value(self, key: str, value: float) -> str:
        return (
            self.notation.format_rounded_angle(value)
            if key in ANGLE_KEYS
            else self.notation.format_rounded_length(value)
        )

    def summarize(self) -> AppliedEdit:
        changes = tuple(
            EditedValue(key, before or None, after or None, tuple(dict.fromkeys(sources)))
            for (key, before, after), sources in self._sources.items()
        )
        return AppliedEdit(self.edit.source, len(self.changed_rows), self.edit.reason, changes)

    def find_problems(self, files: Sequence[SourceFile]) -> Iterator[Problem]:
        edit = self.edit
        changed_files = sorted({file for file, _, _ in self.changed_rows})
        if not changed_files and self.mismatch:
            message = f"this edit's lines hold other rows than it names, as {self.mismatch}: correct its line"
            yield Problem(edit.file.display_name, edit.line, message)
        elif not changed_files and self.candidate_sources:
            message = (
                f"this edit matches no row: its names are at {format_list(self.candidate_sources)}: check its line"
            )
            yield Problem(edit.file.display_name, edit.line, message)
        elif not changed_files:
            yield Problem(edit.file.display_name, edit.line, f"this edit matches no row: {_suggest_fix(edit, files)}")
        elif len(changed_files) > 1 and edit.where.lines is not None:
            yield Problem(
                edit.file.display_name,
                edit.line,
                f"{format_list(changed_files)} each have that line: name one, with file",
            )

    def get_diagnostics(self) -> Iterator[Diagnostic]:
        if missing := [name for name in self.edit.rename if name not in self.matched_names]:
            text = format_message(
                "{names} cannot be renamed, since those rows hold no such name", names=format_list(missing)
            )
            yield codes.EDIT_NAME_NOT_FOUND.create(text, self.edit.location)


def create_journals(
    values: MappingNode, edit_units: Units, report_units: Units, errors: ErrorCollector
) -> list[Journal]:
    """Return a journal for each valid entry of `edits` in `values`, read in `edit_units`, shown in `report_units`."""
    return [Journal(edit, report_units) for edit in read_edits(values, edit_units, errors)]


def _suggest_fix(edit: Edit, files: Sequence[SourceFile]) -> str:
    names = [file.name for file in files]
    if not any(matches_file(edit.where, name) for name in names):
        return f"{edit.where.file} is not among the project's files, which are {format_list(names)}"
    if edit.set.keys() - ROW_KEYS.keys():
        return "these keys change a station's own entry, so list the station under stations if no file does"
    if "dh" in edit.add:
        return "check its file, line and names; where dh comes from staff readings, set back or fore instead"
    return "check its file, line and names; each edit sees the names that the earlier ones left"
