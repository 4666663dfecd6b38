"""Encode columns as CSV. Numbers are encoded in bulk, which is several times faster than the `csv` module."""

import re
from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np
import orjson

from adjust.adjustment.results.fields.declaration import Column, Columns
from adjust.core.arrays import FloatArray
from adjust.core.text import sanitize_text

_FORMULA_OR_COMMENT = re.compile(r"\s*(?:[=@]|# |[+-](?!\d+(?:\.\d+)?$))")
_NEEDS_QUOTES = re.compile('[,"\n]')
# Text made only of these characters, and with no unsafe start, needs no escaping.
_SAFE_BYTES = bytes(code for code in range(32, 127) if chr(code) not in ',"=@?')
_UNSAFE_START = re.compile(b"\n(?:[-+ ]|# )")


def encode_csv(chunks: Iterator[Columns]) -> Iterator[bytes]:
    """Yield the header and then the rows of `chunks`, which are consecutive parts of one table, as UTF-8."""
    for index, columns in enumerate(chunks):
        if index == 0:
            yield (",".join(_format_texts(list(columns))) + "\n").encode()
        if len(next(iter(columns.values()))):
            lines = map(",".join, zip(*_format_column_groups(list(columns.values())), strict=True))
            yield "\n".join([*lines, ""]).encode()


def _format_column_groups(columns: list[Column]) -> Iterator[list[str]]:
    """Yield the text of every row, for each text column and for each run of numeric or boolean columns."""
    for dtype, run in groupby(columns, lambda column: None if isinstance(column, list) else column.dtype.str):
        if dtype is None:
            yield from map(_format_texts, run)
        else:
            yield _format_numbers(np.column_stack(list(run)))


def _format_numbers(table: FloatArray) -> list[str]:
    if table.shape[1] == 1:  # much quicker without the brackets round each row
        encoded = orjson.dumps(table.ravel(), option=orjson.OPT_SERIALIZE_NUMPY)[1:-1]
        separator = ","
    else:
        encoded = orjson.dumps(table, option=orjson.OPT_SERIALIZE_NUMPY)[2:-2]
        separator = "],["
    without_nulls = encoded.translate(None, b"nul") if table.dtype.kind == "f" else encoded
    return without_nulls.decode().split(separator)


def _format_texts(column: list[Any]) -> list[str]:
    """Return the cells of `column`, escaped. None gives an empty cell."""
    if not any(column):
        return [""] * len(column)
    texts = column if all(column) else [text or "" for text in column]
    lines = "\n".join(["", *texts]).encode(errors="replace")
    if lines.translate(None, _SAFE_BYTES) == b"\n" * len(texts) and not _UNSAFE_START.search(lines):
        return texts
    cells = {text: _escape_cell(text) for text in set(texts)}
    return list(map(cells.__getitem__, texts))


def _escape_cell(text: str) -> str:
    """Quote `text`. An apostrophe stops a spreadsheet from evaluating =1+1, and the reader from skipping # 1."""
    text = "'" * bool(_FORMULA_OR_COMMENT.match(text)) + sanitize_text(text)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
