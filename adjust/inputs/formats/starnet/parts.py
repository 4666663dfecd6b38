"""The rows of each STAR*NET file, and the checks that need all of its lines."""

from collections import Counter
from dataclasses import dataclass, field

from adjust.core.codes import files as codes
from adjust.core.i18n.messages import format_message, format_plural
from adjust.inputs.documents.document import Document
from adjust.inputs.documents.truncation import check_last_row
from adjust.inputs.formats.starnet.control import ControlReader
from adjust.inputs.formats.starnet.lines import Record, iter_records
from adjust.inputs.formats.starnet.state import State
from adjust.inputs.formats.starnet.values import Cells, is_planned
from adjust.model.observations.kinds import MEASURES

_TAIL_LENGTH = 4000  # characters; enough lines to show how the file writes its numbers


@dataclass
class Row:
    line: int
    cells: Cells
    state: State
    is_side_shot: bool = False


@dataclass
class Part:
    """One file's stations and rows, buffered until side shots have been distinguished from stations."""

    document: Document
    control: ControlReader
    descriptors: dict[str, str]  # each station's first descriptor, in any of the files
    rows: list[Row] = field(default_factory=list)
    numeric_sights: list[tuple[int, str]] = field(default_factory=list)  # names that could be meant as bearings

    def add_row(self, line: int, cells: Cells, state: State, side_shot: bool = False) -> None:
        if cells.keys() & MEASURES.keys():
            self.rows.append(Row(line, cells, state, side_shot))

    def add_descriptor(self, station: str, record: Record) -> None:
        if record.note:
            self.descriptors.setdefault(station, record.note)

    def fill_document(self) -> None:
        """Add the stations and the rows to the document's tables."""
        self.control.add_stations(self.descriptors)
        for row in self.rows:
            cells = {key: value for key, value in row.cells.items() if not is_planned(value)}
            if len(cells) < len(row.cells):
                cells["measures"] = " ".join(key for key in row.cells if key not in cells)
            cells.setdefault("code", self.descriptors.get(cells["to"]))
            self.document.rows.add_row(row.line, cells)


def report_unused_tokens(records: list[Record], document: Document) -> None:
    """Report the tokens of `records` that were not consumed, and the commas that may have split a number."""
    if surplus := [record for record in records if record.tokens]:
        message = format_plural(
            "'{text}' is not used: put # before a comment",
            "'{text}' is not used ({count} such lines): put # before a comment",
            text=" ".join(surplus[0].tokens),
            count=len(surplus),
        )
        document.add_diagnostic(
            codes.STARNET_TOKENS_UNUSED, surplus[0].line, message, lines=[record.line for record in surplus]
        )
    if split := [record for record in records if record.decimal_comma]:
        message = format_plural(
            "'{text}' is read as two values: if the comma is decimal, write a point",
            "'{text}' is read as two values ({count} such lines): if the comma is decimal, write a point",
            text=split[0].decimal_comma,
            count=len(split),
        )
        document.add_diagnostic(
            codes.STARNET_DECIMAL_COMMA, split[0].line, message, lines=[record.line for record in split]
        )


def check_last_line(document: Document) -> None:
    """Report a truncated last line. Sigmas and heights are optional, so it must also have no line terminator."""
    text = document.source.text
    if not (tail := _read_unterminated_tail(text[-_TAIL_LENGTH:])):
        return
    last = tail[-1]
    if last.code.upper() == "G3" and _has_truncated_exponent(last.tokens):
        message = format_message("the file ends within this line: check that it was not cut off")
        document.add_diagnostic(codes.LAST_ROW_TRUNCATED, text.count("\n") + 1, message)
    similar_rows = [record.tokens for record in tail[1:] if record.code.upper() == last.code.upper()]
    if len(similar_rows) > 1 and len(last.tokens) > 1 and not last.note:
        keys = ["id", *["value"] * (len(last.tokens) - 1)]
        check_last_row(keys, similar_rows, text.count("\n") + 1, document)


def _read_unterminated_tail(text: str) -> list[Record]:
    """Return the records of `text` if the last is data on an unterminated line, or else none."""
    tail = list(iter_records(text))
    return tail if tail and not tail[-1].code.startswith(".") and tail[-1].line == text.count("\n") + 1 else []


def _has_truncated_exponent(tokens: list[str]) -> bool:
    """Return whether the exponent of the last of `tokens` is shorter than that of the first."""
    lengths = [len(token.lower().partition("e")[2]) for token in tokens]
    return len(lengths) > 1 and lengths[-1] < lengths[0]


def _list_rows(parts: list[Part]) -> list[Row]:
    return [row for part in parts for row in part.rows]


def _list_names(rows: list[Row], *ends: str) -> list[str]:
    return [row.cells[end] for row in rows for end in ends if end in row.cells]


def _get_control_names(parts: list[Part]) -> set[str]:
    return {name for part in parts for name in part.control.stations}


def check_numeric_sights(parts: list[Part]) -> None:
    rows = _list_rows(parts)
    known = _get_control_names(parts).union(_list_names(rows, "at"))
    uses = Counter(_list_names(rows, "from", "to"))
    for part in parts:
        for line, name in part.numeric_sights:
            if name not in known and uses[name] == 1:
                message = format_message(
                    "'{text}' is read as a station's name: for a bearing, write B={text}", text=name
                )
                part.document.add_diagnostic(codes.STARNET_NUMERIC_NAME, line, message, stations=[name])


def rename_repeated_side_shots(parts: list[Part]) -> list[str]:
    """Rename each side shot that repeats a name, so that it cannot affect the network. Return the new names."""
    rows = _list_rows(parts)
    used_names = _get_control_names(parts).union(
        _list_names([row for row in rows if not row.is_side_shot], "at", "from", "to")
    )
    renamed = []
    for row in rows:
        cells = row.cells
        if row.is_side_shot and cells["to"] in used_names:
            cells["to"] = f"{cells['to']} (side shot, line {row.line})"
            renamed.append(cells["to"])
        used_names.add(cells["to"])
    return renamed
