"""Topcon GTS-6 raw data, as the GTS-210, GTS-220 and their relatives send it.

It is one stream of fields, each of which starts with `_` and a tag. A serial transfer cuts the stream into blocks of
128 characters, wherever that falls, and ends each with a sequence digit and a checksum.
"""

import re
from bisect import bisect_right
from collections.abc import Iterator
from functools import reduce
from itertools import accumulate
from operator import xor
from pathlib import PurePath

from adjust.core.codes.instruments import TOPCON_CHECKSUM_MISMATCH, TOPCON_STATION_UNNAMED
from adjust.core.i18n.messages import format_message
from adjust.inputs.documents.context import ReaderContext
from adjust.inputs.documents.document import Document
from adjust.inputs.documents.format import SCORE_CERTAIN, Format
from adjust.inputs.documents.source import Source
from adjust.inputs.fieldbook.conversion import convert_to_document
from adjust.inputs.fieldbook.declared_units import DeclaredUnits
from adjust.inputs.fieldbook.field_book import FieldBook
from adjust.inputs.fieldbook.fields import count_decimals
from adjust.inputs.fieldbook.options import select_options
from adjust.inputs.fieldbook.setups import Position, Sight

OPTIONS = select_options("station", "hi", "foot", "coordinates")
_SIGNATURE = re.compile(r"_\+[^_\n]*_ (?:[?RUW][+-]\d{8}|<\d{7}|x[+-]\d)")
_BLOCK_LENGTH = 132  # 128 characters, the sequence digit and three digits of checksum
_FIELD = re.compile(r"_(['()+*, ])(.*?)(?=_['()+*, ]|_?\s*\Z)", re.S)
_ANGLES = r"(?P<zenith>\d{7})(?P<direction>[+-]\d{7})"
_WITH_DISTANCE = re.compile(
    rf"(?P<mode>[?RL])(?P<length>\+\d{{8}})(?P<length_unit>[mf]){_ANGLES}(?P<angle_unit>[dg])(?P<derived>[+-]\d{{8}})"
    r"[t*][\d*]{2}[+-]\d+[+-]\d{2,}(?P<checksum>\d{3})"
)
_ANGLES_ONLY = re.compile(rf"<{_ANGLES}[+-][\d*]+(?P<angle_unit>[dg])(?P<checksum>\d{{3}})")
_COORDINATE = re.compile(r"([xyz])([+-]\d{4,})")
_ANGLE_UNITS = frozendict({"d": "dms", "g": "gon"})


def score_source(source: Source) -> float:
    return SCORE_CERTAIN if _SIGNATURE.search(source.header) else 0.0


def read_document(source: Source, context: ReaderContext) -> Document:
    return _Reader(source, context).read_file()


def _has_valid_checksum(text: str) -> bool:
    """Return whether the last three characters are the exclusive or of the others, as a decimal number."""
    return text[-3:] == f"{reduce(xor, map(ord, text[:-3]), 0):03}"


def _insert_point(digits: str, decimal_count: int) -> str:
    return f"{digits[:-decimal_count]}.{digits[-decimal_count:]}"


class _Reader:
    def __init__(self, source: Source, context: ReaderContext) -> None:
        self.source = source
        self.book = FieldBook(source, context)
        self.units = DeclaredUnits(self.book, "distance")
        self.damaged_lines: list[int] = []
        self.station_count = 0
        # The fields of the current point: its height and code follow its measurement.
        self.name = ""
        self.code = ""
        self.line = 0
        self.sights: list[Sight] = []
        self.coordinates: dict[str, float | None] = {}

    def read_file(self) -> Document:
        book = self.book
        blocks = list(self.split_blocks())
        stream = "".join(text for _, text in blocks)
        ends = list(accumulate(len(text) for _, text in blocks))
        # Only distances carry a unit, and the first instrument height precedes them.
        first_distance = _WITH_DISTANCE.search(stream)
        self.units.set_length_unit(1, is_foot=bool(first_distance and first_distance["length_unit"] == "f"))
        line, tag, value = 1, "", ""
        for field in _FIELD.finditer(stream):
            if field[1] != " " or field[2].strip():
                line, tag, value = blocks[bisect_right(ends, field.start())][0], field[1], field[2].strip()
                with book.log.collect_errors(line):
                    self.read_field(line, tag, value)
        is_height_missing = book.ht and (tag != "," or count_decimals(value) < 3)
        if self.sights and is_height_missing:
            book.log.add_error(
                line, "the file ends before the target height of its last sight is complete: transfer it again"
            )
        self.flush_point()
        if lines := sorted(set(self.damaged_lines)):
            text = format_message(
                "the checksum is wrong, so the data were damaged or edited (lines: {count})", count=len(lines)
            )
            book.document.add_diagnostic(TOPCON_CHECKSUM_MISMATCH, lines[0], text, lines=lines)
        return convert_to_document(book)

    def split_blocks(self) -> Iterator[tuple[int, str]]:
        """Yield the line and the data of each block, or of each line of a file that has no blocks."""
        parts = [
            (line, part.strip("\x04\x1a"))
            for line, text in enumerate(self.source.text.split("\n"), 1)
            for part in re.split("[\x02\x03]", text)
        ]
        # A terminal program may have dropped the control characters that delimit the blocks.
        has_blocks = "\x03" in self.source.text or any(
            len(part) == _BLOCK_LENGTH and _has_valid_checksum(part) for _, part in parts
        )
        previous = ""
        for line, part in parts:
            if not has_blocks:
                yield line, part
            elif not (part := part.rstrip()) or part == previous:  # a block is sent again if it is not acknowledged
                continue
            elif part[-4:].isdecimal():
                if previous and (int(previous[-4]) + 1) % 10 != int(part[-4]) and not previous[:-4].endswith("  "):
                    self.book.log.add_error(line, "a block is missing before this line: transfer the file again")
                if not _has_valid_checksum(part):
                    self.damaged_lines.append(line)
                previous = part
                yield line, part[:-4]
            elif previous and not previous[:-4].endswith("  "):  # blanks pad the last block
                self.book.log.add_error(
                    line, "this block has no checksum, so it is incomplete: transfer the file again"
                )

    def read_field(self, line: int, tag: str, value: str) -> None:
        book = self.book
        if tag in "'+":
            self.flush_point()
            self.line = line
            self.name = self.start_setup(line, value) if tag == "'" else value
        elif tag in "(*":
            self.code = value
        elif tag == ")":
            book.set_instrument_height(self.units.parse_length(value, "instrument height"))
        elif tag == ",":
            if (height := self.units.parse_length(value, "target height")) is not None:
                book.set_next_target_height(height)
        elif coordinate := _COORDINATE.fullmatch(value):
            self.coordinates[coordinate[1]] = self.units.parse_length(_insert_point(coordinate[2], 3), "coordinate")
        elif match := _WITH_DISTANCE.fullmatch(value) or _ANGLES_ONLY.fullmatch(value):
            self.read_measurement(line, match)
        elif value[0] in "UW":
            book.log.skip_offset_sight(line, format_message("coordinate mode"))
        else:
            raise ValueError(
                f"the measurement is '{value[:60]}': expected a known layout, in metres or feet and degrees or gon; "
                "transfer the file again, or convert it to GTS-7"
            )

    def start_setup(self, line: int, name: str) -> str:
        """Start a set-up and return its station's name. The `station` option names the first, if the file does not."""
        book = self.book
        self.station_count += 1
        if not name and self.station_count == 1:
            name = book.setup.station
        if not name:
            name = f"{PurePath(self.source.file.name).stem}.{self.station_count}"
            text = format_message("this station has no name, and is called {name}", name=name)
            book.document.add_diagnostic(TOPCON_STATION_UNNAMED, line, text, stations=[name])
        book.start_setup(line, name)
        return name

    def read_measurement(self, line: int, match: re.Match[str]) -> None:
        units = self.units
        if not _has_valid_checksum(match[0]):
            self.damaged_lines.append(line)
        units.set_angle_unit(_ANGLE_UNITS[match["angle_unit"]])
        sight = Sight(line, self.name)
        # A minus sign marks a circle that counts to the left.
        sight.direction = units.parse_angle(_insert_point(match["direction"], 4), "horizontal angle")
        sight.zenith = units.parse_angle(_insert_point(match["zenith"], 4), "vertical angle")
        if match.re is _WITH_DISTANCE:
            units.set_length_unit(line, is_foot=match["length_unit"] == "f")
            length, derived = (units.parse_length(_insert_point(match[key], 3), key) for key in ("length", "derived"))
            if match["mode"] == "?":
                sight.slope, sight.distance = length, derived
            else:
                sight.distance, sight.dh = length, derived
        self.sights.append(sight)

    def flush_point(self) -> None:
        book = self.book
        for sight in self.sights:
            sight.code = self.code
            if sight.target:
                book.add_sight(sight)
            else:
                book.log.skip_unnamed_sight()
        if self.coordinates and self.name:
            north, east, height = map(self.coordinates.get, "xyz")
            book.add_coordinates(self.line, self.name, Position(east, north, height), self.code)
        self.code = ""
        self.sights = []
        self.coordinates = {}


FORMAT = Format("gts6", "Topcon GTS-6", (".gts6", ".gt6"), score_source, read_document, OPTIONS)
