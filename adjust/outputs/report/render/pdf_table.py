"""Lay out a table for the PDF: its font size, its column widths and its rows.

Typst needs about 10 kB of memory per cell. In a long table, several rows therefore share one cell as lines of text,
with their columns separated by measured spaces. Lengths are in points.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np

from adjust.core.arrays import FloatArray
from adjust.outputs.report.model import Table

Measure = Callable[[str], float]  # a text's width, in ems

UNBREAKABLE_SPACE = "\xa0"
_TEXT_WIDTH = 510.0  # between the margins
_FONT_SIZES = (8.5, 8.0, 7.5, 7.0, 6.5)
_INSET = 3.0  # on each side of a cell, as in report.typ
_INDENT = 6.0  # of text that follows numbers
_SLACK = 0.5  # so that rounding cannot make a cell wrap
_BOLD_WIDTH_RATIO = 1.13  # of bold to regular text
_MAX_UNWRAPPED_WIDTH = 16.0  # ems; rather than make the type smaller, a longer text is wrapped
_MAX_EXTRA_WIDTH = 80.0  # added to a column if the page has space left
_MAX_UNBANDED_ROW_COUNT = 150
_BAND_ROW_COUNT = 5  # rows that share a cell, and a rule under them
# Right-to-left scripts and line breaks, which would reorder the columns within a line of text.
_NEEDS_SEPARATE_CELLS = re.compile(
    r"[\n\u0590-\u08ff\u200f\u2028\u2029\ufb1d-\ufdff\ufe70-\ufeff\U00010800-\U00010fff\U0001e800-\U0001efff]"
)
_LONG_WORD = re.compile(r"(\S{8})(?=\S{4})")


@dataclass
class _Layout:
    font_size: float
    numeric: list[bool]
    indents: FloatArray
    widths: FloatArray  # of the columns, with their insets and indents
    text_widths: FloatArray  # the width of each text, by row and column

    @property
    def content_widths(self) -> FloatArray:
        return self.widths - self.indents - 2 * _INSET


def serialize_table(table: Table, measure: Measure) -> dict[str, Any]:
    """Return the layout and the rows of `table` for report.typ. `measure` returns the width of a text in ems."""
    table = replace(
        table, columns=[replace(column, heading=_make_units_unbreakable(column.heading)) for column in table.columns]
    )
    layout = _compute_layout(table, measure)
    return {
        "size": layout.font_size,
        "columns": [
            {"heading": column.heading, "numeric": column.numeric, "width": width, "indent": indent}
            for column, width, indent in zip(
                table.columns, layout.widths.tolist(), layout.indents.tolist(), strict=True
            )
        ],
        "bands": list(_iterate_bands(table, layout)),
    }


def _make_units_unbreakable(heading: str) -> str:
    return re.sub(r"\[.*\]| %", lambda match: match[0].replace(" ", UNBREAKABLE_SPACE), heading)


def _compute_layout(table: Table, measure: Measure) -> _Layout:
    numeric = np.array([column.numeric for column in table.columns])
    indents = _INDENT * (~numeric & np.append(False, numeric[:-1]))
    text_widths = np.array([list(map(measure, column.cells)) for column in table.columns]).T
    headings = _BOLD_WIDTH_RATIO * np.array(
        [max(map(measure, column.heading.split(" ")), default=0) for column in table.columns]
    )
    preferred = np.maximum(text_widths.max(axis=0), headings)
    wrapped = np.where(numeric, preferred, np.maximum(np.minimum(preferred, _MAX_UNWRAPPED_WIDTH), headings))
    padding = indents + 2 * _INSET + _SLACK
    available_width = _TEXT_WIDTH - padding.sum()
    # Wrapping is the last resort in a long table, since wrapped rows need separate cells.
    targets = (preferred, wrapped) if len(table) > _MAX_UNBANDED_ROW_COUNT else (wrapped,)
    size = next(
        (size for target in targets for size in _FONT_SIZES if size * target.sum() <= available_width), _FONT_SIZES[-1]
    )
    widths = _distribute_width(available_width, size * preferred, size * np.where(numeric, preferred, headings))
    return _Layout(size, numeric.tolist(), indents, widths + padding, size * text_widths)


def _distribute_width(available_width: float, preferred: FloatArray, minimum: FloatArray) -> FloatArray:
    """Return column widths that fit `available_width`. If necessary, the widest are reduced first."""
    if preferred.sum() <= available_width:
        return preferred + min((available_width - preferred.sum()) / len(preferred), _MAX_EXTRA_WIDTH)
    for max_width in np.arange(available_width, 0, -1.0):
        widths = np.maximum(np.minimum(preferred, max_width), minimum)
        if widths.sum() <= available_width:
            return widths
    return minimum * available_width / minimum.sum()


def _iterate_bands(table: Table, layout: _Layout) -> Iterator[dict[str, Any]]:
    """Yield either one row as `cells`, or several rows as `lines`."""
    rows = table.rows
    too_wide = layout.text_widths > layout.content_widths
    attention = table.attention or [False] * len(rows)

    def get_band_key(row: int) -> tuple[int, bool, bool]:
        is_single_line = (
            len(rows) > _MAX_UNBANDED_ROW_COUNT
            and not too_wide[row].any()
            and not _NEEDS_SEPARATE_CELLS.search("".join(rows[row]))
        )
        return row // _BAND_ROW_COUNT, attention[row], is_single_line

    for (_, needs_attention, is_single_line), members in groupby(range(len(rows)), get_band_key):
        if is_single_line:
            yield {"attention": needs_attention, "lines": [_build_text_line(rows[row], layout, row) for row in members]}
            continue
        for row in members:
            cells = [
                _insert_break_points(cell, layout, column) if too_wide[row, column] else cell
                for column, cell in enumerate(rows[row])
            ]
            yield {"attention": needs_attention, "cells": cells}


def _insert_break_points(text: str, layout: _Layout, column: int) -> str:
    """Insert zero-width spaces into each word of `text` that may be wider than its column."""
    max_length = layout.content_widths[column] / (0.6 * layout.font_size)
    return " ".join(_LONG_WORD.sub("\\1\u200b", word) if len(word) > max_length else word for word in text.split(" "))


def _build_text_line(cells: tuple[str, ...], layout: _Layout, row: int) -> list[float | str]:
    """Return the non-empty `cells`, each preceded by the width of the space before it."""
    widths = layout.text_widths[row]
    rights = np.cumsum(layout.widths) - _INSET
    lefts = np.where(layout.numeric, rights - widths, rights - layout.content_widths)
    line: list[float | str] = []
    cursor = 0.0
    for cell, left, width in zip(cells, lefts.tolist(), widths.tolist(), strict=True):
        if cell:
            line += [round(left - cursor, 2), cell]
            cursor = left + width
    return line
