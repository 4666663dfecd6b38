"""The rows of a Pregeo book: fields between bars, of which the first is the row's type."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from adjust.inputs.documents.numbers import parse_numeric_field
from adjust.inputs.fieldbook.fields import create_field_error

_LONG_FORM_FIELD_COUNT = 5  # the target, its three measures, and its height
_NUMBER = re.compile(r"[+-]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)")


@dataclass(frozen=True)
class Row:
    """One row. `fields` excludes the type, and the methods' `index` counts from the first of them."""

    line: int
    type: str
    fields: list[str]
    may_be_truncated: bool  # the file stops on it, and it is shorter than it should be

    def get_text(self, index: int) -> str:
        return self.fields[index] if index < len(self.fields) else ""

    def get_name(self, index: int = 0) -> str:
        if not self.get_text(index):
            raise create_field_error(f"field {index + 1} of row {self.type}", "", "a point name")
        return self.fields[index]

    def is_number(self, index: int) -> bool:
        return bool(_NUMBER.fullmatch(self.get_text(index)))

    def count_numbers(self, index: int) -> int:
        """Return the number of consecutive numeric fields from `index` on."""
        count = 0
        while self.is_number(index + count):
            count += 1
        return count

    def parse_number(self, index: int, name: str) -> float:
        if not self.is_number(index):
            raise create_field_error(name, self.get_text(index), "a number")
        return parse_numeric_field(self.fields[index].replace(",", "."), name) or 0.0

    def has_list(self, index: int) -> bool:
        """Return whether the field is a list, as in GNSS rows. A single comma is a decimal comma."""
        return self.get_text(index).count(",") > 1 and not re.search("[A-DF-Za-df-z]", self.get_text(index))

    def parse_list(self, index: int, count: int, name: str) -> tuple[float, ...]:
        texts = [text.strip() for text in self.get_text(index).split(",")]
        if len(texts) != count or not all(texts):
            raise create_field_error(name, self.get_text(index), f"{count} numbers between commas, with decimal points")
        return tuple(parse_numeric_field(text, name) or 0.0 for text in texts)


def iter_rows(text: str) -> Iterator[Row]:
    lines = text.split("\n")
    max_field_count = 0  # of the rows 2 so far
    for line, raw_text in enumerate(lines, 1):
        content = raw_text.strip(" \t\x1a")
        if not content:
            continue
        row_type, *fields = (field.strip() for field in content.removesuffix("|").split("|"))
        may_be_truncated = line == len(lines) and (
            not content.endswith("|") or (row_type == "2" and _is_short(fields, max_field_count))
        )
        yield Row(line, row_type, fields, may_be_truncated)
        if row_type == "2":
            max_field_count = max(max_field_count, len(fields))


def _is_short(fields: list[str], max_field_count: int) -> bool:
    """Return whether a row 2 was truncated at a bar: it then reads as a shorter form, but has no note."""
    ends_in_a_value = len(fields) < 3 or bool(re.match(r"[-+.0-9]|PDOP", fields[-1]))
    return ends_in_a_value and len(fields) < (max_field_count or _LONG_FORM_FIELD_COUNT)
