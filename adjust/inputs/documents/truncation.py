"""Detect a text table that was truncated within its last row, leaving a number that still parses."""

import re
from collections.abc import Sequence

from adjust.core.codes import files as codes
from adjust.core.i18n.messages import format_message
from adjust.inputs.documents.document import Document

_NUMBER = re.compile(r"[+-]?\d+(?:[.,](\d*))?")
_SEXAGESIMAL = re.compile(r"\d+[-: ]\d+[-: ]\d\d(?:[.,](\d*))?")
_DESCRIPTIVE_KEYS = ("code", "note", "ignore")
_NON_NUMERIC_KEYS = ("id", "at", "from", "to", "set", "label", "instrument", *_DESCRIPTIVE_KEYS)


def check_last_row(keys: list[str], last_rows: Sequence[Sequence[str]], line: int, document: Document) -> None:
    """Add a diagnostic to `document` if its last row looks truncated.

    Args:
        keys: The key of each column.
        last_rows: The cells of the table's last rows.
        line: The line number of the final row.
        document: The document that was read from the table.
    """
    *earlier, last = last_rows
    is_unterminated = line == document.source.text.count("\n") + 1
    column = len(last) - 1
    cells_above = [row[column].strip() for row in earlier if len(row) > column]
    is_missing_cells = len(last) < min([len(keys), *map(len, earlier)])
    is_missing_digits = (
        column < len(keys) and keys[column] not in _NON_NUMERIC_KEYS and _is_shorter(last[column].strip(), cells_above)
    )
    # An editor may have added the line terminator since, so any two of the three indications suffice.
    if is_unterminated + is_missing_cells + is_missing_digits >= 2:
        text = format_message(
            "the last row is shorter than those above it, and ends in '{text}': check that the file was not cut off",
            text=last[column].strip()[:30],
        )
        is_missing_values = is_missing_digits or not set(keys[len(last) :]) <= set(_DESCRIPTIVE_KEYS)
        document.add_diagnostic(
            codes.LAST_ROW_TRUNCATED if is_missing_values else codes.LAST_ROW_TEXT_MISSING, line, text
        )


def _is_shorter(text: str, cells_above: list[str]) -> bool:
    """Return whether `text` has fewer decimals than all of `cells_above`, or is empty below a full column."""
    if not text:
        return len(cells_above) > 1 and all(cells_above)
    decimals = [_count_decimals(cell) for cell in cells_above if cell]
    return bool(decimals) and _count_decimals(text) < min(decimals)


def _count_decimals(text: str) -> int:
    """Return the number of decimals in `text`, or -1 if it is not a complete number or sexagesimal angle."""
    match = _NUMBER.fullmatch(text) or _SEXAGESIMAL.fullmatch(text)
    return len(match[1] or "") if match else -1
