"""Reader for Nikon RAW V2.00, as Nikon, Spectra, Trimble M3 and Ruide instruments write it."""

import re
from dataclasses import dataclass

from adjust.core.codes import instruments as codes
from adjust.core.diagnostic import DiagnosticType
from adjust.core.i18n.messages import format_message
from adjust.inputs.documents.context import ReaderContext
from adjust.inputs.documents.document import Document
from adjust.inputs.documents.format import SCORE_CERTAIN, SCORE_LIKELY, Format
from adjust.inputs.documents.source import Source
from adjust.inputs.fieldbook.conversion import convert_to_document
from adjust.inputs.fieldbook.field_book import FieldBook
from adjust.inputs.fieldbook.fields import create_field_error, create_truncation_error, is_last_number_complete
from adjust.inputs.fieldbook.options import select_options
from adjust.inputs.fieldbook.resection import ResectionBuffer
from adjust.inputs.fieldbook.setups import Backsight, Position, Sight
from adjust.inputs.formats.nikon.header import Header
from adjust.inputs.formats.nikon.orientation import SetupStart, resolve_backsight_conflicts
from adjust.model.project.keys.value_types import create_choice_parser
from adjust.model.project.notation.units import parse_flag

OPTIONS = {
    **select_options("station", "hi", "foot", "coordinates"),
    "backsight": (
        "Which of two readings on the backsight is on the side shots' circle: `station` (in `ST`) or `sight` "
        "(in `F1`). Default: the one that the misclosures support, or the instrument's convention."
    ),
    "elevations": "`true` accepts `Zero VA: Horizon` or `Compass`, positive upwards. Default: `false`.",
    "same_orientation": (
        "`true` if a Trimble M3's circle was always set again on the same mark and reference. Default: each setting "
        "starts a direction set."
    ),
}
_SIGNATURE = re.compile(r"^\s*CO,\s*(?:(?:Nikon|Ruide) RAW data|(?:Dist|Angle) Units *:|HA Raw data *:)", re.I | re.M)
_HEADERLESS_SETUP = re.compile(r"^ST,[^,\n]+(?:,[^,\n]*){6}\n(?:CO,.*\n)*\*?(?:SS|F1|CP|SO),", re.M)
_TRANSFER_MARKS = re.compile(r"[\x02\x03\x1a\ufeff]")
_FACE_TYPES = ("F1", "F2")
_TWO_NAME_TYPES = ("CP", "SO")
_SIGHT_TYPES = (*_FACE_TYPES, "SS", *_TWO_NAME_TYPES)
_COORDINATE_TYPES = ("UP", "MP", "CC", "RE", "MC")
_TIME = re.compile(r"[0-9]{1,2}:[0-9:]*")
_TYPED_HEIGHT = re.compile(r"\bih\s+(\S+)")
_CIRCLE_SET = re.compile(r"TI\s+(?:HOLD|Hz=0)|TI\s.*\bHz\s+[-0-9]")
# By the pattern of a comment: the convention that is assumed.
_CONVENTION_NOTES = {
    "O/S": format_message("offset shots are read as the instrument constructed them, and weighted as measured"),
    r"(?i)(projection|c&r|sea level).*:\s*ON\b": format_message(
        "the corrections for projection and curvature are taken to be in the coordinates only"
    ),
}


def score_source(source: Source) -> float:
    if _SIGNATURE.search(source.header):
        return SCORE_CERTAIN
    return SCORE_LIKELY if _HEADERLESS_SETUP.search(source.header) else 0.0


def read_document(source: Source, context: ReaderContext) -> Document:
    return _Reader(source, context).read_file()


@dataclass(frozen=True)
class _Record:
    line: int
    type: str
    fields: list[str]
    is_unterminated: bool  # the file stops on this line, with no line end

    def get_required_fields(self, count: int) -> list[str]:
        """Return the first `count` fields. The last two have equally many decimals, unless the record is truncated."""
        if len(self.fields) < count:
            raise ValueError(
                f"this {self.type} record has {len(self.fields)} fields after its type: expected {count}; check "
                "whether the file is truncated"
            )

        if self.is_unterminated and len(self.fields) == count and not is_last_number_complete(self.fields):
            raise create_truncation_error()
        return self.fields[:count]


class _Reader:
    def __init__(self, source: Source, context: ReaderContext) -> None:
        self.source = source
        self.book = FieldBook(source, context)
        faults = context.option_errors
        self.backsight_option = faults.parse_scalar(
            context.options, "backsight", create_choice_parser("station", "sight")
        )
        self.has_same_orientation = faults.parse_scalar(context.options, "same_orientation", parse_flag)
        self.header = Header(self.book)
        self.resection = ResectionBuffer(self.book)
        self.setup_starts: list[SetupStart] = []
        self.positions: dict[str, Position] = {}
        self.latest_sight: Sight | None = None  # until its coordinates, or another record, follow
        self.has_begun = False

    def read_file(self) -> Document:
        book = self.book
        lines = self.source.text.split("\n")
        for line, raw_text in enumerate(lines, 1):
            if text := _TRANSFER_MARKS.sub("", raw_text).strip():
                record_type, *fields = (field.strip() for field in text.split(","))
                with book.log.collect_errors(line):
                    self.read_record(_Record(line, record_type, fields, is_unterminated=line == len(lines)))
        self.resection.discard()
        plan_positions = {name: position.plan for name, position in self.positions.items() if position.plan is not None}
        resolve_backsight_conflicts(self.setup_starts, plan_positions, self.backsight_option, self.header, book)
        if self.header.length_unit == "feet":
            book.document.applied_settings.append(("units", "length"))
        return convert_to_document(book)

    def read_record(self, record: _Record) -> None:
        record_type = record.type
        if record_type == "CO":
            self.read_comment(record.line, ",".join(record.fields).strip(" ,"))
        elif record_type == "ST":
            self.read_station(record)
        elif record_type in _SIGHT_TYPES:
            self.read_sight(record)
        elif record_type in _COORDINATE_TYPES:
            self.read_coordinates(record)
        elif record_type[:1] == "*" and record_type[1:] in (*_SIGHT_TYPES, *_COORDINATE_TYPES):
            self.book.log.skipped[format_message("records replaced by later ones (*)")] += 1
        elif self.has_begun or record.fields:
            raise create_field_error(
                "the record type", record_type, "CO, ST, a sight or coordinates; correct or remove it"
            )
        else:
            self.book.log.skipped[format_message("lines before the header")] += 1  # from a terminal program
            return
        self.has_begun = True

    def read_comment(self, line: int, text: str) -> None:
        """Read a CO record. Its text is never reported: it may name the client and the instrument's serial number."""
        if self.header.read_comment(text):
            return
        if text.lower() == "start of resection":
            self.resection.begin()
        elif text.startswith("TI "):
            self.read_typed_input(line, text)
        else:
            self.book.log.skipped[format_message("comments")] += 1
        for pattern, note in _CONVENTION_NOTES.items():
            if re.match(pattern, text):
                self.book.log.report_convention(note)

    def read_typed_input(self, line: int, text: str) -> None:
        """Read a `TI` comment. A Trimble M3 can work with no ST, and then only these show that it was set up again."""
        book = self.book
        match = _TYPED_HEIGHT.search(text)
        height = self.header.parse_length(match[1], "ih", line) if match else None
        has_moved = height is not None and book.hi is not None and height != book.hi.metres
        if (has_moved or _CIRCLE_SET.match(text)) and book.setup.sights and book.setup.station:
            self.start_unrecorded_setup(line, codes.SETUP_UNRECORDED if has_moved else codes.CIRCLE_RESET)
        if has_moved or book.hi is None:
            book.set_instrument_height(height)

    def start_unrecorded_setup(self, line: int, diagnostic_type: DiagnosticType) -> None:
        book = self.book
        if self.has_same_orientation:
            return
        book.start_setup(line, book.setup.station)
        message = format_message(
            "the instrument or its circle was set again with no station record, so new directions start here, still "
            "on {station}: if it was on the same mark and reference, give same_orientation: true",
            station=book.setup.station,
        )
        book.document.add_diagnostic(diagnostic_type, line, message, stations=[book.setup.station])

    def read_station(self, record: _Record) -> None:
        book = self.book
        header = self.header
        line = record.line
        station, _, backsight, _, height, azimuth_text, circle_text = record.get_required_fields(7)
        if not station:
            raise create_field_error("the station of the ST record", "", "a point name")
        self.resection.start_setup(line, station, header.parse_length(height, "instrument height", line))
        book.setup.position = self.positions.get(station)
        azimuth = header.parse_angle(azimuth_text, "backsight azimuth", line)
        circle = 0.0 if header.zero_on_backsight else header.parse_angle(circle_text, "backsight reading", line)
        book.setup.backsight = Backsight(line, backsight, circle, azimuth)
        self.setup_starts.append(SetupStart(book.setup))
        self.latest_sight = None

    def read_sight(self, record: _Record) -> None:
        header = self.header
        line = record.line
        count = 6 if record.type in _TWO_NAME_TYPES else 5
        name, *_, height, slope, horizontal, vertical = record.get_required_fields(count)
        sight = Sight(
            line,
            name,
            code=_extract_code(record.fields[count:]),
            direction=header.parse_angle(horizontal, "horizontal angle", line),
            zenith=header.parse_zenith(vertical, line),
            slope=header.parse_length(slope, "slope distance", line),
            second_face=record.type == "F2" if record.type in _FACE_TYPES else None,
        )
        self.add_sight(sight, header.parse_length(height, "target height", line), record.type in _FACE_TYPES)

    def add_sight(self, sight: Sight, target_height: float | None, is_face_record: bool) -> None:
        book = self.book
        self.latest_sight = sight
        if not sight.target:
            book.log.skip_unnamed_sight()
        elif is_face_record and self.resection.is_open:
            self.resection.add_sight(sight, target_height)
        else:
            self.resection.discard()
            book.set_next_target_height(target_height)
            if book.add_sight(sight) and is_face_record:
                self.add_orientation_shot(sight)

    def add_orientation_shot(self, sight: Sight) -> None:
        setup = self.book.setup
        start = self.setup_starts[-1] if self.setup_starts else None
        if start and start.setup is setup and len(start.shots) == len(setup.sights) - 1:
            start.shots.append(sight)

    def read_coordinates(self, record: _Record) -> None:
        name, _, *texts = record.get_required_fields(5)
        position = self.header.parse_position(texts, record.line)
        if not name:
            raise create_field_error(f"the point of the {record.type} record", "", "a point name")
        if self.latest_sight and self.latest_sight.target == name and record.type == "MC":
            self.latest_sight.recorded_position = position
        else:
            self.book.add_coordinates(record.line, name, position, _extract_code(record.fields[5:]))
        self.positions[name] = position
        self.latest_sight = None


def _extract_code(trailing_fields: list[str]) -> str:
    """Return the code in the fields after the numbers. The time may be present, empty or omitted."""
    return " ".join(field for field in trailing_fields if field and not _TIME.fullmatch(field))


FORMAT = Format("nikon", "Nikon RAW", (), score_source, read_document, OPTIONS)
