"""Read Excel workbooks (.xlsx). Each sheet is a table with the same headers as a CSV file."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

lazy import openpyxl

from adjust.core.codes import files as codes
from adjust.core.diagnostic import DiagnosticType
from adjust.core.errors import create_input_error
from adjust.core.i18n.messages import format_list, format_message
from adjust.inputs.documents.context import ReaderContext
from adjust.inputs.documents.document import Document
from adjust.inputs.documents.format import SCORE_CERTAIN, Format
from adjust.inputs.documents.source import MAX_FILE_SIZE, Source
from adjust.inputs.formats.tables import text as table
from adjust.inputs.formats.tables.columns import NAME_KEYS
from adjust.inputs.formats.tables.gnss_columns import SPELLINGS
from adjust.inputs.formats.tables.hidden import HiddenCells, find_hidden_cells
from adjust.inputs.formats.tables.result_tables import is_observation_sheet, is_second_system_sheet, is_stations_sheet
from adjust.model.project.keys.value_types import create_choice_parser
from adjust.model.project.nodes import ErrorCollector

OPTIONS = {
    **table.OPTIONS,
    "sheet": "The name of the only sheet to read. Default: every visible sheet that has a known header.",
    "hidden": "`read` or `skip` hidden sheets, rows and columns. Default: sheets and rows are skipped and columns are "
    "read, each with a diagnostic.",
}
_UNSPECIFIED = "unstated"  # the hidden mode in which sheets and rows are skipped, and columns are read
_NON_NUMERIC_KEYS = (*NAME_KEYS, "code", "note", "label")

type _CellRows = list[tuple[Any, ...]]


@dataclass
class _Sheet:
    cells: _CellRows  # with the stored values
    formulas: _CellRows
    texts: list[list[str]]
    is_hidden: bool
    hidden: HiddenCells


def score_source(source: Source) -> float:
    return SCORE_CERTAIN if source.content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")) else 0.0


def read_document(source: Source, context: ReaderContext) -> Document:
    sheets = _load_sheets(source)
    document = Document(source)
    hidden_mode = context.option_errors.parse_scalar(context.options, "hidden", create_choice_parser("read", "skip"))
    if any(sheet.is_hidden or sheet.hidden != HiddenCells() for sheet in sheets.values()):
        hidden_mode = hidden_mode or context.resolver.resolve_default("xlsx.hidden", _UNSPECIFIED)
    for name in _select_sheets(sheets, hidden_mode, context, document):
        sheet_source = context.resolver.add_part(source, f"[{name}]") if len(sheets) > 1 else source
        sheet_context = replace(context, errors=ErrorCollector(sheet_source.file, context.errors.problems))
        document.parts.append(_read_sheet(sheets[name], hidden_mode, sheet_source, sheet_context))
    return document


def _select_sheets(
    sheets: dict[str, _Sheet], hidden_mode: str | None, context: ReaderContext, document: Document
) -> list[str]:
    """Return the requested sheet; or else those with a known header; or else the first, which then raises an error."""
    if requested := context.option_errors.parse_scalar(context.options, "sheet", str):
        if requested not in sheets:
            message = f"there is no sheet called {requested}: choose one of {format_list(list(sheets))}"
            raise create_input_error(document.source.file.display_name, 0, message)
        _report_hidden_sheets([requested] if sheets[requested].is_hidden else [], "read", document)
        return [requested]
    renamed = table.read_column_mapping(context)
    sheets = _drop_result_sheets(sheets, document)
    tables = [name for name, sheet in sheets.items() if _is_table(sheet.texts, renamed)]
    hidden = [name for name in tables if sheets[name].is_hidden]
    _report_hidden_sheets(hidden, hidden_mode, document)
    visible = [name for name, sheet in sheets.items() if not sheet.is_hidden]
    selected = [name for name in tables if name in visible or hidden_mode == "read"]
    if hidden and not selected:
        message = (
            f"only hidden sheets hold tables ({format_list(hidden)}): unhide them, or write hidden: read beside file:"
        )
        raise create_input_error(document.source.file.display_name, 0, message)
    selected = selected or visible[:1]
    if skipped := [name for name in sheets if name not in (*selected, *tables) and any(map(any, sheets[name].texts))]:
        text = format_message("sheets with no known header were skipped: {names}", names=format_list(skipped))
        document.add_diagnostic(codes.SHEET_WITHOUT_HEADER, None, text)
    return selected


def _drop_result_sheets(sheets: dict[str, _Sheet], document: Document) -> dict[str, _Sheet]:
    """Return `sheets` without the summary, observations and second system, if they are those of a result.xlsx."""
    keys = {
        name: [table.parse_header(cell, {})[0] for cell in sheet.texts[0]]
        for name, sheet in sheets.items()
        if sheet.texts
    }
    if not any(map(is_stations_sheet, keys.values())):
        return sheets
    skipped = [
        name
        for index, name in enumerate(keys)
        if is_observation_sheet(keys[name])
        or is_second_system_sheet(keys[name])
        or (index == 0 and not _is_table(sheets[name].texts, {}))
    ]
    if skipped:
        text = format_message("sheets of results are skipped: {names}", names=format_list(skipped))
        document.add_diagnostic(codes.RESULT_SHEETS_SKIPPED, None, text)
    return {name: sheet for name, sheet in sheets.items() if name not in skipped}


def _report_hidden_sheets(names: list[str], hidden_mode: str | None, document: Document) -> None:
    if not names:
        return
    if hidden_mode == "read":
        text = format_message("hidden sheets are read: {names}", names=format_list(names))
    else:
        text = format_message("hidden sheets are skipped: {names}", names=format_list(names))
    _add_hidden_diagnostic(codes.HIDDEN_SHEET_SKIPPED, None, text, hidden_mode, document)


def _add_hidden_diagnostic(
    diagnostic_type: DiagnosticType,
    line: int | None,
    text: str,
    hidden_mode: str | None,
    document: Document,
    lines: Iterable[int] = (),
) -> None:
    """Add a diagnostic of `diagnostic_type`, or only a note if the user has stated `hidden`."""
    if hidden_mode == _UNSPECIFIED:
        text = format_message("{text}: write hidden: read or hidden: skip beside file:", text=text)
    document.add_diagnostic(
        diagnostic_type if hidden_mode == _UNSPECIFIED else codes.HIDDEN_CELLS, line, text, lines=lines
    )


def _read_sheet(sheet: _Sheet, hidden_mode: str | None, source: Source, context: ReaderContext) -> Document:
    rows = sheet.texts
    renamed = table.read_column_mapping(context)
    _, header_index = table.find_header_row(rows, renamed)
    header = list(rows[header_index]) if rows else []
    hidden_rows = [
        index for index in sorted(sheet.hidden.rows) if header_index < index < len(rows) and table.has_data(rows[index])
    ]
    hidden_columns = [index for index in range(max(map(len, rows), default=0)) if sheet.hidden.has_column(index)]
    if hidden_mode != "read":
        for index in hidden_rows:
            rows[index] = []
        if hidden_rows and not any(map(table.has_data, rows[header_index + 1 :])):
            message = "every row of this table is hidden: unhide the rows or hide the sheet, or write hidden: read"
            raise create_input_error(source.file.display_name, hidden_rows[0] + 1, message)
    if hidden_mode == "skip":
        for row, index in product(rows, hidden_columns):
            row[index : index + 1] = [""] * (index < len(row))
    _restore_cells(rows, sheet.cells, sheet.formulas, context)
    document = table.build_from_rows(rows, list(range(1, len(rows) + 1)), source, context, "point")
    _report_hidden_rows([index + 1 for index in hidden_rows], hidden_mode, document)
    headings = [header[index] for index in hidden_columns if index < len(header) and header[index]]
    _report_hidden_columns(headings, header_index + 1, hidden_mode, renamed, document)
    return document


def _report_hidden_rows(lines: list[int], hidden_mode: str | None, document: Document) -> None:
    if not lines:
        return
    numbers = format_list(list(map(str, lines)))
    if hidden_mode == "read":
        text = format_message("hidden rows are read: {rows}", rows=numbers)
    else:
        text = format_message("hidden rows are skipped: {rows}", rows=numbers)
    _add_hidden_diagnostic(codes.HIDDEN_ROWS_SKIPPED, lines[0], text, hidden_mode, document, lines)


def _report_hidden_columns(
    headings: list[str], line: int, hidden_mode: str | None, renamed: dict[str, str], document: Document
) -> None:
    if hidden_mode == "skip":
        text = format_message("hidden columns are skipped: {names}", names=format_list(headings))
    else:
        numeric_keys = {*document.stations.columns, *document.rows.columns} - set(_NON_NUMERIC_KEYS)
        headings = [heading for heading in headings if table.parse_header(heading, renamed)[0] in numeric_keys]
        text = format_message("hidden columns are read: {names}", names=format_list(headings))
    if headings:
        _add_hidden_diagnostic(codes.HIDDEN_COLUMNS_READ, line, text, hidden_mode, document)


def _is_table(rows: list[list[str]], renamed: dict[str, str]) -> bool:
    """Return whether `rows` have a header of known keys. A generic one such as Name is no evidence of a survey."""
    generic_names = {
        variant
        for spelling, key in SPELLINGS.items()
        if key in NAME_KEYS
        for variant in (spelling, spelling.replace("_", " "))
    }
    known_headers, _ = table.find_header_row(rows, dict.fromkeys(generic_names, "ignore") | renamed)
    return bool(known_headers) and not is_observation_sheet(rows[0])


def _restore_cells(rows: list[list[str]], cells: list[Any], formulas: list[Any], context: ReaderContext) -> None:
    """Replace each name in `rows` by its displayed form, and record an error for each value that the sheet has lost."""
    if not rows:
        return
    renamed = table.read_column_mapping(context)
    _, header = table.find_header_row(rows, renamed)
    keys = [table.parse_header(cell, renamed)[0] for cell in rows[header]]
    for row_index in range(header + 1, len(rows)):
        if not rows[row_index]:
            continue
        for column, (key, cell, formula) in enumerate(zip(keys, cells[row_index], formulas[row_index], strict=False)):
            if message := _describe_lost_value(key, cell, formula):
                context.errors.add(row_index + 1, message)
            elif key in NAME_KEYS:
                rows[row_index][column] = _format_as_displayed(cell)


def _describe_lost_value(key: str, cell: Any, formula: Any) -> str | None:
    if key not in ("", "ignore") and formula.data_type == "f" and cell.value is None and cell.data_type != "str":
        return f"the formula for {key} has no stored value: open the workbook in a spreadsheet, and save it"
    if key in NAME_KEYS and isinstance(cell.value, datetime.date):
        return f"{key} has been turned into a date: format the column as text, and type the name again"
    return None


def _load_sheets(source: Source) -> dict[str, _Sheet]:
    try:
        with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
            too_large = sum(member.file_size for member in archive.infolist()) > MAX_FILE_SIZE
        if not too_large:
            with warnings.catch_warnings(action="ignore"):
                values, formulas = (
                    openpyxl.load_workbook(io.BytesIO(source.content), read_only=True, data_only=data_only)
                    for data_only in (True, False)
                )
                return {sheet.title: _load_sheet(sheet, formulas[sheet.title]) for sheet in values.worksheets}
    except Exception:  # openpyxl reports a damaged workbook through many unrelated exceptions
        raise create_input_error(
            source.file.display_name, 0, "this is not a workbook that can be read: save it again as .xlsx or CSV"
        ) from None
    raise create_input_error(
        source.file.display_name, 0, "this workbook unpacks past the limit of 2 GiB: split it, or save it as CSV"
    )


def _load_sheet(values: Any, formulas: Any) -> _Sheet:
    """`values` and `formulas` are openpyxl's read-only views of one worksheet."""
    for view in (values, formulas):
        view.reset_dimensions()  # some writers record a wrong extent
    cells = list(values.iter_rows())
    with values._get_source() as sheet_xml:
        hidden = find_hidden_cells(sheet_xml)
    texts = [[_format_value(cell.value) for cell in row] for row in cells]
    return _Sheet(cells, list(formulas.iter_rows()), texts, values.sheet_state != "visible", hidden)


def _format_value(value: Any) -> str:
    # A spreadsheet takes 12:30:15 for a time of day, and 123:30:15 for a duration.
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(abs(value.total_seconds()), 3), 60)
        return f"{'-' * (value.days < 0)}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, float):
        # Three decimals would look like a thousands group, were text cells to use a decimal comma.
        return re.sub(r"(\.\d{3})$", r"\g<1>0", f"{value:.15g}")
    return "" if value is None else str(value)


def _format_as_displayed(cell: Any) -> str:
    """Return a name that is stored as a number, with the zeros that its format displays: 007, 1.10."""
    if isinstance(cell.value, bool) or not isinstance(cell.value, int | float):
        return _format_value(cell.value)
    match = re.fullmatch(r"(0+)(?:\.(0+))?", cell.number_format or "")
    if match and round(cell.value, len(match[2] or "")) == cell.value:
        return f"{cell.value:0{len(match[0])}.{len(match[2] or '')}f}"
    return f"{cell.value:.15g}"


FORMAT = Format("xlsx", "xlsx workbooks", (), score_source, read_document, OPTIONS, is_text=False)
