"""Read CSV and TSV tables of stations or of observations, as spreadsheets save them."""

import csv
import io
import re
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import compress, islice, zip_longest

import numpy as np

from adjust.core.codes import files as codes
from adjust.core.errors import create_input_error
from adjust.core.i18n.messages import format_message
from adjust.inputs.documents.context import ReaderContext
from adjust.inputs.documents.document import Column, Document, Table
from adjust.inputs.documents.format import SCORE_CERTAIN, SCORE_LIKELY, SCORE_PLAUSIBLE, Format
from adjust.inputs.documents.source import Source
from adjust.inputs.documents.truncation import check_last_row
from adjust.inputs.formats.tables.columns import NAME_KEYS, ends_in_total_row, resolve_keys
from adjust.inputs.formats.tables.gnss_columns import LOCAL_SIGMAS, RMS, SPELLINGS, VECTOR_COLUMNS, OccupationTable
from adjust.inputs.formats.tables.result_tables import (
    OBSERVATION_SHEET_MESSAGE,
    Keys,
    ignore_result_columns,
    is_observation_sheet,
    normalize_result_cells,
)
from adjust.model.project.keys.rows import ROW_KEYS, STATION_KEYS
from adjust.model.project.keys.settings import AXES
from adjust.model.project.keys.value_types import create_choice_parser
from adjust.model.project.nodes import SequenceNode, create_mapping
from adjust.model.project.notation.units import parse_flag

OPTIONS = {
    "columns": "Maps the table's headers to keys or to `ignore`, such as `{Hz: direction}`. As a list, it gives the "
    "keys of a text table that has no header. Default: the headers are keys.",
    "axes": "The compass directions of the table's `x` and `y`, such as `en` or `ne`. Default: the project's `axes`, "
    "else the only order that falls in the area of `crs`, else `en` with a critical diagnostic.",
    "decimal": "The decimal separator: `comma` or `point`. It is needed only if every number is ambiguous, as `1,234` "
    "is. Default: detected.",
    "rtk": "`true` reads each line of a table of stations as an observed position. Default: detected from a "
    "receiver's columns, repeated names with sigmas, or `gnss` sigmas.",
}
_MAX_STRAY_VALUE_ERRORS = 20  # a whole column of values with no header has one cause
_KNOWN_KEYS = {"id", *STATION_KEYS, *ROW_KEYS, *VECTOR_COLUMNS}
_TEXT_KEYS = (
    *NAME_KEYS,
    "set",
    "instrument",
    "label",
    "code",
    "note",
    "fix",
    "datum",
    "baseline",
    "position",
    "covariance",
    "measures",
    "group",
    "time",
    "solution",
)
_HEADER = re.compile(r"(.*?)\s*(?:\[(.*)\]|\((.*)\))?", re.S)
_LONG_SPELLINGS = {
    "ellipsoidal_height": "ellipsoidal_h",
    "latitude": "lat",
    "longitude": "lon",
    "east": "e",
    "north": "n",
    "easting": "e",
    "northing": "n",
}
_HAS_A_LETTER = re.compile(r"[^\W\d]")
_NUMBER = re.compile(r"[+-]?\d+(?:[.,]\d+)?")
_COMMENT_SCORE = SCORE_PLAUSIBLE / 2  # the header may be a comment in another format, such as STAR*NET's
_SAMPLE_SIZE = 20_000  # characters in which the header is sought
_MAX_TITLE_ROWS = 50
_TAIL_ROW_COUNT = 50  # enough to show what a whole row looks like
_GROUPED = r"[+-]?[1-9]\d{0,2}%s\d{3}(?!\d)"


def score_source(source: Source) -> float:
    if (delimiter := _detect_delimiter(source.header, {})) is None:
        return 0.0
    rows = list(csv.reader(source.header[:_SAMPLE_SIZE].split("\n"), delimiter=delimiter))
    key_count, header_index = find_header_row(rows, {})
    header, *body = rows[header_index:]
    widths = [len(row) for row in body if has_data(row)]
    is_ragged = 2 * widths.count(len(header)) < len(widths)
    first_heading = header[0].strip()
    if first_heading.startswith("#"):
        return _COMMENT_SCORE if first_heading == "#" or is_ragged else SCORE_LIKELY
    starts_with_keys_only = header_index == 0 and key_count == len(header)
    return SCORE_CERTAIN if starts_with_keys_only else SCORE_LIKELY


def read_document(source: Source, context: ReaderContext) -> Document:
    if isinstance(context.options.get("columns"), SequenceNode):
        return _read_without_header(source, context)
    delimiter = _detect_delimiter(source.text, read_column_mapping(context))
    if delimiter is None and (document := _read_blank_separated(source, context)):
        return document
    delimiter = delimiter or ","
    decimal = "comma" if delimiter == ";" else "unknown"
    if split_table := _split_simple_table(source.text, delimiter, read_column_mapping(context)):
        header, columns = split_table
        count = len(columns[0])
        document = _build_from_columns(
            Document(source), header, 1, columns, list(range(2, count + 2)), context, decimal
        )
        last_rows = list(map(list, zip(*(column[-_TAIL_ROW_COUNT:] for column in columns), strict=True)))
        check_last_row(_get_header_keys(header, context), last_rows, count + 1, document)
        return document
    return _read_by_rows(source, context, delimiter, decimal)


def _read_by_rows(source: Source, context: ReaderContext, delimiter: str, decimal: str) -> Document:
    """Read a table that has quotes, comments, titles or ragged rows."""
    reader = csv.reader(io.StringIO(source.text), delimiter=delimiter, skipinitialspace=delimiter != "\t", strict=False)
    rows = []
    lines = [1]
    try:
        for row in reader:
            rows.append(row)
            lines.append(reader.line_num + 1)
    except csv.Error:
        raise create_input_error(
            source.file.display_name, lines[-1], "a quote opens here and never closes: remove or close it"
        ) from None
    if lines[-1] > len(lines):
        _check_quotes(rows, lines, delimiter, context)
    document = build_from_rows(rows, lines[:-1], source, context, decimal)
    if data_lines := document.rows.lines or document.stations.lines:
        header = rows[find_header_row(rows, read_column_mapping(context))[1]]
        last_rows = [rows[bisect_left(lines, line)] for line in data_lines[-_TAIL_ROW_COUNT:]]
        check_last_row(_get_header_keys(header, context), last_rows, data_lines[-1], document)
    return document


def _read_without_header(source: Source, context: ReaderContext) -> Document:
    """Read a controller's point list, whose columns the option `columns` lists in order."""
    header = [str(key) for key in context.options["columns"]]
    lines = _get_data_lines(source)
    delimiter = _detect_list_delimiter(next(iter(lines.values()), ""), header)
    rows = [_split_line(text, delimiter, header) for text in lines.values()]
    unmapped_context = replace(
        context, options=create_mapping(0, {key: value for key, value in context.options.items() if key != "columns"})
    )
    columns = zip_longest(*rows, fillvalue="")
    decimal = "comma" if delimiter == ";" else "unknown"
    return _build_from_columns(Document(source), header, 1, columns, list(lines), unmapped_context, decimal)


def _read_blank_separated(source: Source, context: ReaderContext) -> Document | None:
    """Return None unless the first line is a header whose words are separated by blanks."""
    lines = _get_data_lines(source)
    header_line = next(iter(lines), 0)
    header = lines.pop(header_line, "").split()
    keys = _get_header_keys(header, context)
    if not find_header_row([header], read_column_mapping(context))[0]:
        return None
    rows = [_split_line(text, None, keys) for text in lines.values()]
    min_count = len(keys) - (keys[-1] in ("code", "note"))
    for line, row in zip(lines, rows, strict=True):
        if not min_count <= len(row) <= len(keys):
            message = f"this row has {len(row)} values for {len(keys)} columns: separate the cells with tabs or commas"
            raise create_input_error(source.file.display_name, line, message)
    columns = zip_longest(*rows, fillvalue="")
    return _build_from_columns(Document(source), header, header_line, columns, list(lines), context, "unknown")


def _get_data_lines(source: Source) -> dict[int, str]:
    """Return the lines that are neither empty nor comments, by line number."""
    return {line: text for line, text in enumerate(source.text.split("\n"), 1) if text.strip()[:1] not in ("", "#")}


def _detect_list_delimiter(line: str, header: list[str]) -> str | None:
    """Return None for blanks, which separate the cells if that leaves one number in each numeric column."""
    cells = zip(header, _split_line(line, None, header), strict=False)
    numbers = [cell for key, cell in cells if key not in (*_TEXT_KEYS, "ignore")]
    delimiter = next((candidate for candidate in "\t;|," if candidate in line), None)
    if (
        delimiter not in (None, "\t")
        and delimiter not in line.split()[0]
        and numbers
        and all(map(_NUMBER.fullmatch, numbers))
    ):
        return None
    return delimiter


def _split_line(text: str, delimiter: str | None, header: list[str]) -> list[str]:
    if delimiter:
        return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    ends_in_text = header[-1:] in (["code"], ["note"])  # which may hold blanks
    return text.split(None, len(header) - 1 if ends_in_text else -1)


def _get_header_keys(header: list[str], context: ReaderContext) -> list[str]:
    renamed = read_column_mapping(context)
    return [parse_header(cell, renamed)[0] for cell in header]


def _split_simple_table(text: str, delimiter: str, renamed: dict[str, str]) -> tuple[list[str], list[list[str]]] | None:
    """Return the header and the columns by one split, or None if `text` has quotes, comments or ragged rows."""
    first, _, body = text.rstrip("\n").partition("\n")
    header = first.split(delimiter)
    if (
        not body
        or any(sign in text for sign in '"#')
        or first in body
        or find_header_row([header], renamed)[0] < len(header)
    ):
        return None
    cells = body.replace("\n", f"{delimiter}\n{delimiter}").split(delimiter)
    columns = [cells[number :: len(header) + 1] for number in range(len(header) + 1)]
    breaks = columns.pop()
    regular = len(breaks) == breaks.count("\n") == body.count("\n") == len(columns[-1]) - 1
    return (header, columns) if regular and all(map(str.strip, columns[0])) else None


def _check_quotes(rows: list[list[str]], lines: list[int], delimiter: str, context: ReaderContext) -> None:
    """Record an error for each unbalanced quote that would merge the following rows into one cell."""
    for row, line, next_line in zip(rows, lines, lines[1:], strict=False):
        if next_line > line + 1 and any(
            part.count(delimiter) >= max(len(row) - 1, 2) for cell in row for part in cell.split("\n")[1:]
        ):
            context.errors.add(line, "a quote opens here and swallows the rows below it: remove or close it")


def read_column_mapping(context: ReaderContext) -> dict[str, str]:
    """Return the option `columns` of `context`, as keys by normalised header."""
    errors = context.option_errors
    columns = errors.get_mapping(context.options, "columns", "{Target: to, Hz: direction, Time: ignore}")
    return {_normalize_header(header): errors.parse_scalar(columns, header, str) or "ignore" for header in columns}


def _normalize_header(header: str) -> str:
    return " ".join(header.replace("\ufeff", "").lower().split())


def parse_header(header: str, renamed: dict[str, str]) -> tuple[str, str | None]:
    """Return the key and the unit of the cell `header`, under the column mapping `renamed`."""
    header = _normalize_header(header)
    match = _HEADER.fullmatch(_normalize_header(renamed.get(header, header)))
    assert match
    if header not in renamed and match[1] in renamed:
        key, unit = parse_header(match[1], renamed)
        return key, unit or match[2] or match[3]
    key = re.sub(r"[ -]", "_", match[1].lstrip("# "))
    return _LONG_SPELLINGS.get(key) or SPELLINGS.get(key, key), match[2] or match[3]


def find_header_row(rows: Iterable[Sequence[str]], renamed: dict[str, str]) -> tuple[int, int]:
    """Return the number of known keys in the likeliest header among `rows` (0 if there is none), and its index."""
    best = (0, 0)
    for index, row in enumerate(islice(rows, _MAX_TITLE_ROWS)):
        labels = [cell for cell in row[:200] if len(cell) < 200 and (renamed or _HAS_A_LETTER.search(cell))]
        if len(labels) <= max(best[0], 1):
            continue
        keys = {parse_header(cell, renamed)[0] for cell in labels} & _KNOWN_KEYS
        if len(keys) > max(best[0], 1) and keys & set(NAME_KEYS):
            best = len(keys), index
    return best


def _detect_delimiter(text: str, renamed: dict[str, str]) -> str | None:
    lines = text[:_SAMPLE_SIZE].split("\n")
    keys, delimiter = max(
        (find_header_row(csv.reader(lines, delimiter=candidate), renamed)[0], candidate) for candidate in ",;\t|"
    )
    return delimiter if keys else None


def build_from_rows(
    rows: list[list[str]], lines: list[int], source: Source, context: ReaderContext, decimal: str
) -> Document:
    """Return the document for the cells `rows`, which are on `lines` of `source`.

    `decimal` is the separator to assume if no number shows whether it is the comma or the point.
    """
    renamed = read_column_mapping(context)
    key_count, start = find_header_row(rows, renamed)
    if not key_count:
        raise create_input_error(
            source.file.display_name,
            1,
            "no header row was found: name the columns as a project's keys (from, to, distance... or id, e, n...), "
            "or map your own headers with `columns:` beside `file:`",
        )
    header = rows[start]
    document = Document(source)
    document.report_skipped({format_message("title rows"): sum(any(map(str.strip, row)) for row in rows[:start])})
    is_data = [index > start and row != header and has_data(row) for index, row in enumerate(rows)]
    columns = zip_longest(*compress(rows, is_data), fillvalue="")
    return _build_from_columns(
        document, header, lines[start], columns, list(compress(lines, is_data)), context, decimal
    )


def _add_column(table: Table, key: str, unit: str | None, texts: Sequence[str], context: ReaderContext) -> None:
    if not key:
        for line in islice(compress(table.lines, texts), _MAX_STRAY_VALUE_ERRORS):
            context.errors.add(
                line,
                "this row has a value under no header: name that column; if a decimal comma has split a "
                "number, separate the cells with semicolons",
            )
    elif key != "ignore" and any(texts):
        filled = np.flatnonzero(np.frombuffer(bytes(map(bool, texts)), bool))
        table.columns[key] = Column(filled, list(filter(None, texts)), unit)


def _build_from_columns(
    document: Document, header: list[str], header_line: int, columns: Iterable[Sequence[str]], lines: list[int],
    context: ReaderContext, decimal: str,
) -> Document:  # fmt: skip
    renamed = read_column_mapping(context)
    keys = [parse_header(cell, renamed) for cell in header]
    if is_observation_sheet([key for key, _ in keys]):
        raise create_input_error(document.source.file.display_name, header_line, OBSERVATION_SHEET_MESSAGE)
    mapped_keys = {parse_header(name, renamed)[0] for name in renamed}
    texts = [list(map(str.strip, cells)) for cells in columns]
    texts += [[] for _ in keys[len(texts) :]]
    if ends_in_total_row(texts, len(lines)):
        texts = [cells[:-1] for cells in texts]
        lines = lines[:-1]
        document.report_skipped({format_message("total rows"): 1})
    keys = _add_rms_units(header, ignore_result_columns(keys, mapped_keys, document), context, document)
    keys = resolve_keys(header, keys, texts[: len(keys)], header_line, document, context.errors)
    if context.option_errors.parse_scalar(context.options, "rtk", parse_flag):
        document.stations = OccupationTable()
    table = document.stations if any(key == "id" for key, _ in keys) else document.rows
    table.lines = lines
    if not lines:
        context.errors.add(header_line, "the table has a header but no rows: fill it in, or remove it from include")
    for (key, unit), cells in zip_longest(keys, texts, fillvalue=("", "")):
        _add_column(table, key, unit, cells, context)
    normalize_result_cells(document.stations, keys)
    if axes := context.option_errors.parse_scalar(context.options, "axes", create_choice_parser(*AXES)):
        document.settings["axes"] = axes
    decimal_option = context.option_errors.parse_scalar(
        context.options, "decimal", create_choice_parser("point", "comma")
    )
    table.decimal = decimal_option or _detect_decimal_separator(table, decimal)
    return document


def _add_rms_units(header: list[str], keys: Keys, context: ReaderContext, document: Document) -> Keys:
    """Return `keys` with the coordinates' unit on each column such as `Easting RMS` whose header states none."""
    unit = dict(keys).get("e") or context.scope.units.length
    indices = [
        index
        for index, (key, header_unit) in enumerate(keys)
        if key in (*LOCAL_SIGMAS, *RMS) and not header_unit and _normalize_header(header[index]).endswith(" rms")
    ]
    if indices:
        text = format_message("RMS values with no unit are read in {unit}, like the coordinates", unit=unit)
        document.add_diagnostic(codes.RMS_UNIT_ASSUMED, None, text)
    return [(key, unit if index in indices else header_unit) for index, (key, header_unit) in enumerate(keys)]


def has_data(row: list[str]) -> bool:
    """Return whether `row` is neither empty nor a comment."""
    first = row[0].strip() if row else ""
    if first and not first.startswith(("#", "```")):
        return True
    return any(map(str.strip, row[1:])) and not first.startswith("# ")


def _detect_decimal_separator(table: Table, default: str) -> str:
    """Return "point", "comma" or "unknown". 1,234 and 1.234 may be thousands groups, and so give `default`."""
    numbers = "\n".join("\n".join(column.texts) for key, column in table.columns.items() if key not in _TEXT_KEYS)
    if "," not in numbers:
        return "point"
    evident = [
        name
        for name, sign, other in (("comma", ",", r"\."), ("point", r"\.", ","))
        if re.search(rf"^(?!{_GROUPED % sign})[^,.\n]*\d{sign}\d|\d{other}\d+{sign}\d", numbers, re.M)
    ]
    return default if not evident else evident[0] if len(evident) == 1 else "unknown"


FORMAT = Format("csv", "CSV tables", (".csv", ".tsv", ".txt"), score_source, read_document, OPTIONS)
