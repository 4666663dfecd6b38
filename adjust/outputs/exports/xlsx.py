"""Encode results as a workbook. Numbers are stored as numbers, and text is never a formula."""

import io
from collections.abc import Iterable, Iterator
from html import escape
from itertools import chain
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np
import orjson
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from adjust.adjustment.results.adjustment_result import AdjustmentResult
from adjust.adjustment.results.fields.declaration import Column, Columns
from adjust.core.i18n.messages import format_message
from adjust.core.i18n.translation import create_translator
from adjust.core.text import sanitize_text
from adjust.outputs.exports.points.point_set import collect_converted_points
from adjust.outputs.exports.points.point_tables import build_converted_sheet
from adjust.outputs.exports.tables.sheets import build_observation_sheet, build_station_sheet
from adjust.outputs.report.model import Report

_MAX_SHEET_ROWS = 1_000_000  # Excel's limit is 1,048,576
_NULL = b"<c><v>null</v></c>"
_EMPTY = b"<c/>"


def _append_row(sheet: Any, values: Iterable[Any], bold: bool = False) -> None:
    cells = []
    for value in values:
        if isinstance(value, str):
            value = WriteOnlyCell(sheet, sanitize_text(value))
            value.data_type = "s"
            if bold:
                value.font = Font(bold=True)
        cells.append(value)
    sheet.append(cells)


def _add_sheets(book: Workbook, title: str, chunks: Iterator[Columns], rows: dict[str, Iterator[bytes]]) -> None:
    """Add the sheets for `chunks`, with headings only. `rows` receives the XML of their data, by member name."""
    pieces: list[list[Columns]] = []
    free_rows = 0
    for columns in chunks:
        count = len(next(iter(columns.values())))
        if count > free_rows:
            pieces.append([])
            free_rows = _MAX_SHEET_ROWS
        if count:
            pieces[-1].append(columns)
            free_rows -= count
    for number, piece in enumerate(pieces, 1):
        sheet = book.create_sheet(f"{title} {number}" if number > 1 else title)
        sheet.freeze_panes = "A2"
        for column_number, key in enumerate(piece[0], 1):
            sheet.column_dimensions[get_column_letter(column_number)].width = (
                22 if key == "source" else max(15, len(key) + 2)
            )
        _append_row(sheet, piece[0], bold=True)
        rows[f"xl/worksheets/sheet{len(book.sheetnames)}.xml"] = map(_encode_rows, piece)


def _encode_rows(columns: Columns) -> bytes:
    """Return the XML of the rows. openpyxl would take many minutes for the cells of a large network."""
    rows = map(b"".join, zip(*map(_encode_cells, columns.values()), strict=True))
    return b"<row>" + b"</row><row>".join(rows) + b"</row>"


def _encode_cells(column: Column) -> list[bytes]:
    if isinstance(column, list):
        cells = {value: _encode_cell(value) for value in set(column)}
        return list(map(cells.__getitem__, column))
    if column.dtype == bool:
        return _encode_cells(column.tolist())
    numbers = orjson.dumps(np.ascontiguousarray(column), option=orjson.OPT_SERIALIZE_NUMPY)[1:-1]
    return (b"<c><v>" + numbers.replace(b",", b"</v></c>,<c><v>") + b"</v></c>").replace(_NULL, _EMPTY).split(b",")


def _encode_cell(value: str | bool | None) -> bytes:
    if isinstance(value, bool):
        return b'<c t="b"><v>%d</v></c>' % value
    text = escape(sanitize_text(value or ""), quote=False)
    return f'<c t="inlineStr"><is><t xml:space="preserve">{text}</t></is></c>'.encode() if text else _EMPTY


def _insert_rows(book: Workbook, rows: dict[str, Iterator[bytes]]) -> bytes:
    headings = io.BytesIO()
    book.save(headings)
    output = io.BytesIO()
    with ZipFile(headings) as source, ZipFile(output, "w", ZIP_DEFLATED, compresslevel=1) as target:
        for name in source.namelist():
            before, end, after = source.read(name).partition(b"</sheetData>")
            with target.open(name, "w") as member:
                member.writelines(chain([before], rows.get(name, ()), [end, after]))
    return output.getvalue()


def encode_result_workbook(result: AdjustmentResult, report: Report) -> bytes:
    """Return the workbook of `result`, with the summary of its `report`."""
    tables: dict[str, Iterator[Columns]] = {
        format_message("Stations"): build_station_sheet(result),
        format_message("Observations"): build_observation_sheet(result),
    }
    if converted := collect_converted_points(result):
        tables[format_message("Second system")] = build_converted_sheet(converted)
    return encode_workbook(report, tables)


def encode_workbook(report: Report, tables: dict[str, Iterator[Columns]]) -> bytes:
    """Return a workbook with the summary of `report`, and a sheet for each of `tables`, by title."""
    book = Workbook(write_only=True)
    translate = create_translator(report.language)
    verdict = report.verdict
    summary = book.create_sheet(translate(format_message("Summary")))
    summary.column_dimensions["A"].width = 26
    summary.column_dimensions["B"].width = 70
    _append_row(summary, [report.title], bold=True)
    for row in ([verdict.headline], [], *verdict.facts.pairs, [], *([line] for line in verdict.attention.lines)):
        _append_row(summary, row)
    rows: dict[str, Iterator[bytes]] = {}
    for title, table in tables.items():
        _add_sheets(book, translate(title), table, rows)
    return _insert_rows(book, rows)
