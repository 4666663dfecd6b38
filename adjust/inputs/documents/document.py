"""The output of every reader: one file as settings and tables under the project's keys, with line numbers."""

import gc
from array import array
from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any, NamedTuple
lazy import pickle

import numpy as np

from adjust.core.arrays import BoolMask
from adjust.core.codes.files import RECORDS_SKIPPED
from adjust.core.diagnostic import Diagnostic, DiagnosticType
from adjust.core.i18n.messages import format_message, join_messages
from adjust.inputs.documents.packed_numbers import PackedNumbers
from adjust.inputs.documents.source import Source
from adjust.inputs.documents.statements import KeyPath
from adjust.model.project.nodes import MappingNode, create_mapping
from adjust.model.project.raw_file import RawFile

_MIN_COMPACTION_ROW_COUNT = 200_000

Number = float | tuple[float, ...]  # a baseline or a covariance is one cell
Cell = str | Number  # a number is in metres or radians; empty text is no cell
# A column that only a reader fills: the factors on the sigmas of a baseline or a position, as (horizontal, vertical) or
# (east, north, up).
VECTOR_FACTORS = "vector factors"
# Text columns that only a reader fills: the reference frame of a vector or a position, and its decimal year.
FRAME = "its frame"
EPOCH = "its epoch"


@dataclass
class Column:
    """The non-empty cells of one key: `texts` to parse in `unit`, and `numbers` in metres or radians."""

    rows: Any = field(default_factory=list)  # the row index of each text
    texts: list[str] = field(default_factory=list)
    unit: str | None = None
    numbers: Any = field(default_factory=dict)  # a mapping from row index to number

    def select_rows(self, mask: BoolMask, new_indices: Sequence[int]) -> Column:
        """Return the cells of the rows in `mask`. `new_indices` maps each old row index to the new one."""
        rows = [new_indices[row] for row in self.rows if mask[row]]
        texts = [text for row, text in zip(self.rows, self.texts, strict=True) if mask[row]]
        numbers = {new_indices[row]: number for row, number in self.numbers.items() if mask[row]}
        return Column(rows, texts, self.unit, numbers)


@dataclass
class Table:
    """Rows of stations or of observations, stored by column. `lines` holds the line number of each row."""

    lines: list[int] = field(default_factory=list)
    columns: dict[str, Column] = field(default_factory=dict)
    setups: list[int] = field(default_factory=list)  # each row's set-up index, or -1; empty if the format has none
    cell_lines: dict[int, dict[str, int]] = field(default_factory=dict)
    # The decimal separator of a spreadsheet: "point", "comma" or "unknown". None requires plain numbers.
    decimal: str | None = None

    def __len__(self) -> int:
        return len(self.lines)

    def add_row(self, line: int, cells: Mapping[str, str | Number | None], setup: int = -1) -> None:
        """Append a row.

        Args:
            line: Its line number in the file.
            cells: By key: text, which is parsed as in a project file, or a number in metres or radians. None and empty
                text are skipped.
            setup: The index of its set-up, whose directions share one orientation; or -1.
        """
        row = len(self.lines)
        columns = self.columns
        self.lines.append(line)
        self.setups.append(setup)
        for key, cell in cells.items():
            if cell is None or cell == "":
                continue
            column = columns.get(key) or columns.setdefault(key, Column(array("i")))
            if isinstance(cell, str):
                column.rows.append(row)
                column.texts.append(cell)
            else:
                if isinstance(cell, float) and not column.numbers:
                    column.numbers = PackedNumbers()
                column.numbers[row] = cell

    def has_cells(self, key: str) -> BoolMask:
        """Return the mask of the rows that have a cell under `key`."""
        present = np.zeros(len(self), bool)
        if column := self.columns.get(key):
            present[column.rows] = True
            present[list(column.numbers)] = True
        return present

    def get_texts(self, key: str) -> dict[int, str]:
        """Return the text cells under `key`, by row index."""
        column = self.columns.get(key)
        return dict(zip(map(int, column.rows), column.texts, strict=True)) if column else {}

    def set_texts(self, key: str, texts: Mapping[int, str]) -> None:
        """Set the cells under `key` to `texts`, by row index; empty text clears one. The old column is not mutated."""
        old = self.columns.pop(key, Column())
        merged = dict(zip(map(int, old.rows), old.texts, strict=True)) | dict(texts)
        rows = sorted(row for row, text in merged.items() if text)
        numbers = {row: number for row, number in old.numbers.items() if row not in texts}
        if rows or numbers:
            self.columns[key] = Column(rows, [merged[row] for row in rows], old.unit, numbers)

    def fill_empty(self, key: str, text: str) -> None:
        """Set every empty cell under `key` to `text`."""
        self.set_texts(key, dict.fromkeys(np.flatnonzero(~self.has_cells(key)).tolist(), text))

    def copy(self) -> Table:
        """Return a copy that shares each column until `set_texts` replaces it."""
        return replace(self, columns=dict(self.columns))

    def select_rows(self, mask: BoolMask) -> Table:
        """Return a table of the rows in `mask`, renumbered."""
        new_indices = (np.cumsum(mask) - 1).tolist()
        columns = {key: column.select_rows(mask, new_indices) for key, column in self.columns.items()}
        return Table(
            lines=list(compress(self.lines, mask)),
            columns={key: column for key, column in columns.items() if column.rows or column.numbers},
            setups=list(compress(self.setups, mask)),
            cell_lines={new_indices[row]: lines for row, lines in self.cell_lines.items() if mask[row]},
            decimal=self.decimal,
        )

    def get_line(self, row: int, key: str) -> int:
        return self.cell_lines.get(row, {}).get(key, self.lines[row])


class ResolvableDiagnostic(NamedTuple):
    """A reader's diagnostic that is withdrawn once edits have changed one of `keys` on each of `lines`."""

    diagnostic: Diagnostic
    lines: Sequence[int]
    keys: Sequence[str]


@dataclass
class Document:
    """One input file, parsed. A reader creates it as `Document(source)`, and fills its settings and its two tables.

    `add_row(line, cells)` appends to either table: `document.rows.add_row(7, {"from": "A", "to": "B", "dh": 1.5})`.
    The keys of `cells` are those of a project file, with `id` for a station's name. A cell is text, which is parsed as
    in a project file, or a float in metres or radians. `setup=` numbers the row's set-up. The reader reports
    invalid input with `context.errors.add(line, message)`.

    Attributes:
        source: The file.
        settings: Top-level keys of a project file, such as `units` and `sigma`.
        stations: The table of stations.
        rows: The table of observations.
        diagnostics: The reader's notes and warnings.
        parts: Further files or sheets, which are read under the same settings.
        applied_settings: The inherited settings that the reader has already applied.
        is_catalogue: Whether it is a long list of points, of which only those that the survey names are used.
        resolvable_diagnostics: The diagnostics that edits can withdraw.
        is_field_book: Whether a sight may have no station, or itself as target, until the edits are applied.
        raw_file: The summary of an instrument's file.
        check_after_edits: Adds the diagnostics that depend on the edited rows.
    """

    source: Source
    settings: MappingNode = field(default_factory=lambda: create_mapping(1))
    stations: Table = field(default_factory=Table)
    rows: Table = field(default_factory=Table)
    diagnostics: list[Diagnostic] = field(default_factory=list)
    parts: list[Document] = field(default_factory=list)
    applied_settings: list[KeyPath] = field(default_factory=list)
    is_catalogue: bool = False
    resolvable_diagnostics: list[ResolvableDiagnostic] = field(default_factory=list)
    is_field_book: bool = False
    raw_file: RawFile | None = None
    check_after_edits: Callable[[Document], None] | None = None

    def copy(self) -> Document:
        """Return a copy that the loader can edit without changing this document."""
        return replace(
            self,
            settings=deepcopy(self.settings),
            stations=self.stations.copy(),
            rows=self.rows.copy(),
            diagnostics=list(self.diagnostics),
            parts=[part.copy() for part in self.parts],
            resolvable_diagnostics=list(self.resolvable_diagnostics),
        )

    def add_diagnostic(
        self,
        diagnostic_type: DiagnosticType,
        line: int | None,
        text: str,
        *,
        stations: Iterable[str] = (),
        lines: Iterable[int] = (),
        edits: Iterable[str] = (),
    ) -> Diagnostic:
        """Add and return a diagnostic at `line`, or on the whole file. `lines` are those of all the rows concerned."""
        file = self.source.file
        diagnostic = diagnostic_type.create(
            text, file.locate(line), stations=stations, sources=map(file.format_source, lines), edits=edits
        )
        self.diagnostics.append(diagnostic)
        return diagnostic

    def add_resolvable_diagnostic(
        self,
        diagnostic_type: DiagnosticType,
        line: int,
        text: str,
        *,
        lines: Sequence[int],
        keys: Sequence[str],
        stations: Iterable[str] = (),
        edits: Iterable[str] = (),
    ) -> None:
        """Add a diagnostic that is withdrawn once edits have changed one of `keys` on each of `lines`."""
        diagnostic = self.add_diagnostic(diagnostic_type, line, text, stations=stations, lines=lines, edits=edits)
        self.resolvable_diagnostics.append(ResolvableDiagnostic(diagnostic, lines, keys))

    def compact_tables(self) -> None:
        """Reallocate the tables of a large field book, to release memory. The loader calls this.

        Their values are interleaved with the reader's records, and Python frees no arena while it holds a live object.
        """
        if not self.is_field_book or len(self.rows) + len(self.stations) < _MIN_COMPACTION_ROW_COUNT:
            return
        gc.collect()  # a reader and its book refer to each other, and the command collects no cycles by itself
        packed = pickle.dumps((self.stations, self.rows, self.raw_file))
        del self.stations, self.rows
        self.raw_file = None
        self.stations, self.rows, self.raw_file = pickle.loads(packed)

    def report_skipped(self, records: Mapping[str, int], diagnostic_type: DiagnosticType = RECORDS_SKIPPED) -> None:
        """Add one diagnostic with the nonzero counts in `records`, which maps a record type to its skipped count."""
        if counts := [
            format_message("{what} ({count})", what=record_type, count=count)
            for record_type, count in records.items()
            if count
        ]:
            self.add_diagnostic(
                diagnostic_type, None, format_message("records skipped: {counts}", counts=join_messages(counts))
            )
