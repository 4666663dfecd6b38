"""The rows and columns of a worksheet that a spreadsheet does not display."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import IO
from xml.parsers import expat

_MIN_ROW_HEIGHT = 2.0  # points; a lower row shows no text
_MIN_COLUMN_WIDTH = 0.5  # characters; a narrower column shows no text


@dataclass
class HiddenCells:
    """Zero-based indices. A filter and a collapsed group set the same `hidden` attribute as the Hide command."""

    rows: set[int] = field(default_factory=set)
    column_ranges: list[range] = field(default_factory=list)

    def has_column(self, index: int) -> bool:
        return any(index in column_range for column_range in self.column_ranges)


def find_hidden_cells(sheet_xml: IO[bytes]) -> HiddenCells:
    """Parse the row and column attributes, which openpyxl discards in read-only mode."""
    hidden = HiddenCells()
    row_number = 0

    def start_element(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row_number
        if tag.endswith("/main row"):
            row_number = int(float(attributes.get("r", row_number + 1)))
            if _is_hidden(attributes, "ht", _MIN_ROW_HEIGHT):
                hidden.rows.add(row_number - 1)
        elif tag.endswith("/main col") and _is_hidden(attributes, "width", _MIN_COLUMN_WIDTH):
            hidden.column_ranges.append(range(int(attributes["min"]) - 1, int(attributes["max"])))

    parser = expat.ParserCreate(namespace_separator=" ")
    parser.StartElementHandler = start_element
    parser.ParseFile(sheet_xml)
    return hidden


def _is_hidden(attributes: Mapping[str, str], size_attribute: str, min_size: float) -> bool:
    return attributes.get("hidden") in ("1", "true") or float(attributes.get(size_attribute, min_size)) < min_size
