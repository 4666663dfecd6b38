"""Read DNA station and measurement files, versions 3.01 and 3.02.

Fields are split by column, since numbers may be adjacent and names may contain spaces.
"""

import re
from collections.abc import Iterator

from adjust.core.codes import files as codes
from adjust.core.errors import create_input_error
from adjust.core.i18n.messages import format_message
from adjust.inputs.documents.context import ReaderContext
from adjust.inputs.documents.document import Document
from adjust.inputs.documents.format import SCORE_CERTAIN, Format
from adjust.inputs.documents.source import Source
from adjust.inputs.formats.dna.builder import ANGLE_TYPES, CLUSTER_TYPES, PACKED_ANGLE_TYPES, TYPES, DocumentBuilder
from adjust.inputs.formats.dna.records import (
    Direction,
    Measurement,
    Member,
    Station,
    convert_sexagesimal,
    parse_count,
    parse_packed_angle,
    parse_required_number,
)
from adjust.model.project.notation.units import NUMBER

_SIGNATURE = "!#=DNA"
_VERSION = "3.01"
_VERIFIED_VERSIONS = (_VERSION, "3.02")  # 3.02 only appends fields
_STATION_BOUNDARIES = (20, 24, 27, 47, 67, 87, 91)
_MEASUREMENT_BOUNDARIES = (22, 42, 62, 76, 90, 99, 106, 113)
_SIGMA_AND_HEIGHTS = (range(90, 99), range(99, 106), range(106, 142))  # database ids follow
# A long frame name overflows its field, and displaces the epoch.
_FRAME_AND_EPOCH = re.compile(r"(.*?)\s*(\d\d?\.\d\d?\.\d{4})\s*\d*\s*")


class _Line:
    """`text` has one character for each column. `encoding` is set if those characters stand for encoded bytes."""

    def __init__(self, number: int, text: str, encoding: str | None = None) -> None:
        self.number = number
        self.text = text.encode(encoding).decode("latin-1") if encoding else text
        self.encoding = encoding

    def get_field(self, start: int, width: int) -> str:
        text = self.text[start : start + width]
        return (text.encode("latin-1").decode(self.encoding, "replace") if self.encoding else text).strip()

    def count_split_tokens(self, boundaries: tuple[int, ...]) -> int:
        """Return how many of the column `boundaries` fall inside a token."""
        return sum(" " not in self.text[column - 1 : column + 1].ljust(2) for column in boundaries)

    def get_sigma_and_heights(self) -> list[str]:
        """Return the sigma, hi and ht. Some writers displace them, so each number goes to the field of its centre."""
        tokens = list(re.compile(r"\S+").finditer(self.text, _SIGMA_AND_HEIGHTS[0].start, _SIGMA_AND_HEIGHTS[-1].stop))
        fields = [
            [token[0] for token in tokens if (token.start() + token.end() - 1) // 2 in columns]
            for columns in _SIGMA_AND_HEIGHTS
        ]
        if all(re.fullmatch(NUMBER, token[0]) for token in tokens):
            return [" ".join(texts) for texts in fields]
        return [self.get_field(90, 9), self.get_field(99, 7), self.get_field(106, 7)]  # the numbers touch

    @property
    def is_ignored(self) -> bool:
        if self.get_field(1, 1) not in ("", "*"):
            raise ValueError(
                f"the second column holds '{self.get_field(1, 1)}': write * to ignore the record, or a blank"
            )
        return self.get_field(1, 1) == "*"

    def parse_angle(self) -> float:
        degrees = self.get_field(76, 4)
        parts = (
            parse_required_number(degrees, "the degrees"),
            parse_required_number(self.get_field(80, 2), "the minutes"),
        )
        seconds = parse_required_number(self.get_field(82, 8), "the seconds")
        return convert_sexagesimal(degrees.startswith("-"), abs(parts[0]), parts[1], seconds, "the angle")

    def parse_covariances(self, count: int) -> list[float]:
        return [
            parse_required_number(self.get_field(82 + 20 * index, 20), f"a covariance on line {self.number}")
            for index in range(count)
        ]


def score_source(source: Source) -> float:
    return SCORE_CERTAIN if source.header.lstrip().startswith(_SIGNATURE) else 0.0


def read_document(source: Source, context: ReaderContext) -> Document:
    numbered = enumerate(source.text.split("\n"), 1)
    lines = [_Line(number, text) for number, text in numbered if text.strip() and not text.startswith("*")]
    builder = DocumentBuilder(source, context)
    file_type = _read_header(lines[0] if lines else _Line(1, ""), builder)
    lines = _align_columns(lines, source, _STATION_BOUNDARIES if file_type == "STN" else _MEASUREMENT_BOUNDARIES)
    for line in lines[1:]:
        if "\t" in line.text[:90]:
            raise create_input_error(
                source.file.display_name, line.number, "the fixed-width columns contain a tab: replace it with spaces"
            )
    if file_type == "STN":
        for line in lines[1:]:
            with builder.collect_errors(line.number):
                builder.add_station(_parse_station(line))
    else:
        _read_measurements(lines[1:], builder)
    return builder.build_document()


def _align_columns(lines: list[_Line], source: Source, boundaries: tuple[int, ...]) -> list[_Line]:
    """DynAdjust counts columns in bytes, and a text editor in characters. Choose the count that splits fewer tokens."""
    encoding = "utf_8" if source.encoding.startswith("utf") else source.encoding
    in_bytes = {line.number: _Line(line.number, line.text, encoding) for line in lines if not line.text.isascii()}
    byte_splits = sum(line.count_split_tokens(boundaries) for line in in_bytes.values())
    character_splits = sum(line.count_split_tokens(boundaries) for line in lines if line.number in in_bytes)
    return lines if character_splits < byte_splits else [in_bytes.get(line.number, line) for line in lines]


def _read_header(line: _Line, builder: DocumentBuilder) -> str:
    file = builder.document.source.file.display_name
    version = line.get_field(6, 6)
    if not line.text.startswith(_SIGNATURE) or not re.fullmatch(r"3\.0[1-9]", version):
        message = (
            f"only DNA {_VERSION} and later is read, whose first line starts '{_SIGNATURE} 3.0'; older versions have "
        )
        raise create_input_error(file, line.number, message + "other columns: export it again with dnaimport")
    if version not in _VERIFIED_VERSIONS:
        text = format_message("DNA {version} is read with the columns of {known}", version=version, known=_VERSION)
        builder.document.add_diagnostic(codes.DNA_VERSION_UNKNOWN, line.number, text)
    if line.get_field(12, 3) not in ("STN", "MSR"):
        raise create_input_error(
            file, line.number, f"a DNA file of type '{line.get_field(12, 3)}' is not read: give STN or MSR"
        )
    with builder.collect_errors(line.number):
        match = _FRAME_AND_EPOCH.fullmatch(line.text, 29)
        frame, epoch = match.groups() if match else (line.get_field(29, 14), line.get_field(43, 14))
        builder.set_header(frame.strip(), epoch)
    return line.get_field(12, 3)


def _parse_station(line: _Line) -> Station:
    coordinates = line.get_field(27, 20), line.get_field(47, 20), line.get_field(67, 20)
    description = line.get_field(91, len(line.text))
    return Station(
        line.number,
        line.get_field(0, 20),
        line.get_field(20, 3),
        line.get_field(24, 3),
        coordinates,
        line.get_field(87, 3),
        description,
    )


def _read_measurements(lines: list[_Line], builder: DocumentBuilder) -> None:
    remaining = iter(lines)
    is_skipping = False  # after an error, the rest of that record is skipped
    for line in remaining:
        if is_skipping and (line.text[0] == " " or (line.text[0] in "DXY" and not line.get_field(42, 20).isdecimal())):
            continue
        is_skipping = True
        with builder.collect_errors(line.number):
            builder.add_measurement(_parse_measurement(line, remaining))
            is_skipping = False


def _parse_measurement(line: _Line, remaining: Iterator[_Line]) -> Measurement:
    letter = line.text[0].upper()
    if letter not in TYPES:
        raise ValueError(f"'{line.text[0]}' is not a type of measurement: use one of {' '.join(sorted(TYPES))}")
    measurement = Measurement(line.number, letter, line.is_ignored)
    if letter in CLUSTER_TYPES:
        _read_cluster(measurement, line, remaining)
        return measurement
    measurement.stations = line.get_field(2, 20), line.get_field(22, 20), line.get_field(42, 20)
    if letter in ANGLE_TYPES:
        measurement.value = line.parse_angle()
    else:  # the value may overflow into the unused columns of an angle
        measurement.value = (parse_packed_angle if letter in PACKED_ANGLE_TYPES else parse_required_number)(
            line.get_field(62, 28), "the value"
        )
    measurement.sigma, measurement.hi, measurement.ht = line.get_sigma_and_heights()
    for _ in range(parse_count(line.get_field(42, 20), "the number of further directions") if letter == "D" else 0):
        next_line = _read_continuation(remaining, "D")
        sigma = next_line.get_sigma_and_heights()[0]
        direction = Direction(
            next_line.number, next_line.get_field(42, 20), next_line.parse_angle(), sigma, next_line.is_ignored
        )
        measurement.directions.append(direction)
    return measurement


def _read_continuation(remaining: Iterator[_Line], prefix: str) -> _Line:
    line = next(remaining, None)
    if line is None:
        raise ValueError("the file ends inside this record, so it was cut off: copy it again")
    if line.text[0].upper() != prefix:
        raise ValueError(f"line {line.number} does not continue this record: check its count of members")
    return line


def _read_cluster(measurement: Measurement, line: _Line, remaining: Iterator[_Line]) -> None:
    measurement.scalars = tuple(line.get_field(start, 10) for start in (62, 72, 82, 92))
    measurement.frame = line.get_field(102, 20)
    measurement.epoch = line.get_field(122, 20)
    measurement.coordinate_type = line.get_field(22, 20)
    total = 1 if measurement.type == "G" else parse_count(line.get_field(42, 20), "the number of members")
    for index in range(total):
        head = _read_continuation(remaining, measurement.type) if index else line
        x, y, z = (_read_continuation(remaining, " ") for _ in range(3))
        (xx,), (xy, yy), (xz, yz, zz) = x.parse_covariances(1), y.parse_covariances(2), z.parse_covariances(3)
        values = [axis_line.get_field(62, 20) for axis_line in (x, y, z)]
        member = Member(head.number, head.get_field(2, 20), head.get_field(22, 20), values, [xx, xy, xz, yy, yz, zz])
        for _ in range(total - 1 - index):
            member.cross_covariances.append(
                [term for _ in range(3) for term in _read_continuation(remaining, " ").parse_covariances(3)]
            )
        measurement.members.append(member)


FORMAT = Format("dna", "DynAdjust's DNA", (".stn", ".msr"), score_source, read_document)
