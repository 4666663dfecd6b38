"""The lines of an SDR file: fixed columns with no separators, in the widths and units that its header gives."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

from adjust.inputs.documents.numbers import parse_numeric_field
from adjust.inputs.fieldbook.fields import (
    DEGREES_PER_GON,
    DEGREES_PER_MIL,
    create_field_error,
    create_truncation_error,
    is_last_number_complete,
)

_TRANSFER_MARKS = re.compile(r"[\x02\x1a\ufeff]|<STX>|(?:\x03|<ETX>)\s*\d*")
_DEGREES_PER_UNIT = {"1": 1.0, "2": DEGREES_PER_GON, "3": DEGREES_PER_MIL, "4": DEGREES_PER_MIL}  # Nikon's mil is 4
_HECTOPASCALS_PER_UNIT = {"1": 1.333224, "2": 33.86389, "3": 1.0}  # mmHg, inches of mercury and millibars
# The switches are in columns 41 to 46, unless a month's name of another length has shifted them to the line's end.
_SWITCHES = re.compile(r".{39}[^0-9]([0-9]{6})|.{20,}([0-9]{6})\s*$|.{40}([0-9]{6})")
_CODE_WIDTH = 16


@dataclass(frozen=True)
class Header:
    """The field widths and units that a type 00 record declares."""

    name_width: int
    number_width: int
    degrees_per_unit: float
    is_in_feet: bool
    is_east_first: bool
    hectopascals_per_unit: float
    is_in_fahrenheit: bool

    @classmethod
    def from_text(cls, text: str) -> Header:
        version = re.match(r"SDR(33|2)", text[4:20])
        if not version:
            raise create_field_error("the version (columns 5-20)", text[4:20].strip(), "SDR33 or SDR20")
        switches = _SWITCHES.match(text)
        if not switches:
            raise create_field_error(
                "the unit field (columns 41-46)", text[40:46].strip(), "six digits, such as 113111"
            )
        angle, length, pressure, temperature, order, sense = list(next(filter(None, switches.groups())))
        for field_name, code, known_codes in (("angle unit", angle, _DEGREES_PER_UNIT), ("length unit", length, "12")):
            if code not in known_codes:
                raise create_field_error(f"the header's {field_name}", code, f"one of {', '.join(known_codes)}")
        if sense != "1":
            raise create_field_error("the angle sense (column 46)", sense, "1; angles that turn left are not supported")
        widths = (16, 16) if version[1] == "33" else (4, 10)
        return cls(
            *widths,
            degrees_per_unit=_DEGREES_PER_UNIT[angle],
            is_in_feet=length == "2",
            is_east_first=order == "2",
            hectopascals_per_unit=_HECTOPASCALS_PER_UNIT.get(pressure, 1.0),
            is_in_fahrenheit=temperature == "2",
        )


@dataclass(frozen=True)
class Fields:
    """Numbers are in the file's units, and None where they are blank."""

    names: list[str]
    numbers: list[float | None]
    code: str


@dataclass(frozen=True)
class Record:
    """One line, without transfer marks."""

    line: int
    text: str
    is_unterminated: bool  # the file stops on this line, with no line end

    @property
    def type(self) -> str:
        return self.text[:2]

    @property
    def derivation(self) -> str:
        return self.text[2:4]

    def parse_fields(self, header: Header, name_count: int, *number_names: str) -> Fields:
        """Return `name_count` names, a number for each of `number_names`, and a code, from their fixed columns."""
        first_number = 4 + name_count * header.name_width
        end = first_number + len(number_names) * header.number_width
        texts = _split_columns(self.text, first_number, header.number_width, len(number_names))
        if self.is_unterminated and len(self.text) < end and not is_last_number_complete(texts):
            raise create_truncation_error()
        names = _format_field_names(number_names, first_number, header.number_width)
        values = [parse_numeric_field(text, name) for text, name in zip(texts, names, strict=True)]
        return Fields(
            _split_columns(self.text, 4, header.name_width, name_count),
            values,
            self.text[end : end + _CODE_WIDTH].strip(),
        )


@cache
def _format_field_names(names: tuple[str, ...], start: int, width: int) -> list[str]:
    """Return `names` with the columns of their consecutive fields, the first of which has the index `start`."""
    return [
        f"{name} (columns {start + index * width + 1}-{start + (index + 1) * width})"
        for index, name in enumerate(names)
    ]


def _split_columns(text: str, start: int, width: int, count: int) -> list[str]:
    return [text[first : first + width].strip() for first in range(start, start + count * width, width)]


def iter_records(text: str) -> Iterator[Record]:
    lines = text.split("\n")
    for line, raw_text in enumerate(lines, 1):
        content = _TRANSFER_MARKS.sub("", raw_text)
        if content.strip():
            yield Record(line, content.lstrip(), is_unterminated=line == len(lines) and content == raw_text)


def is_transfer_incomplete(text: str) -> bool:
    """Return whether a transfer that opened with STX never reached its ETX."""
    return bool(re.match(r"\s*(?:\x02|<STX>)", text)) and not re.search(r"\x03|<ETX>", text)
