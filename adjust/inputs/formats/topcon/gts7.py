"""Topcon GTS-7 raw data, also called SSS, as Topcon and South instruments, TopSURV and Topcon Link write it."""

import re
from typing import NamedTuple

from adjust.core.codes import instruments as codes
from adjust.core.codes.instruments import TOPCON_FACE_INFERRED
from adjust.core.i18n.messages import format_message
from adjust.inputs.documents.context import ReaderContext
from adjust.inputs.documents.document import Document
from adjust.inputs.documents.format import SCORE_CERTAIN, SCORE_LIKELY, Format
from adjust.inputs.documents.source import Source
from adjust.inputs.fieldbook.circle import compute_angle_difference, score_axis_exchange
from adjust.inputs.fieldbook.conversion import convert_to_document
from adjust.inputs.fieldbook.declared_units import DeclaredUnits
from adjust.inputs.fieldbook.field_book import FieldBook
from adjust.inputs.fieldbook.fields import count_decimals, create_truncation_error
from adjust.inputs.fieldbook.options import select_options
from adjust.inputs.fieldbook.resection import ResectionBuffer
from adjust.inputs.fieldbook.setups import Backsight, Position, Setup, Sight, get_metres

OPTIONS = select_options("station", "hi", "foot", "coordinates")
_UNITS_RECORD = re.compile(r"^\s*UNITS[ \t]+[MF][A-Z]* *, *[A-Z]+[ ,\t]*$", re.M)
_SIGHT_RECORDS = re.compile(r"^\s*(?:BS|FS|SS)[ \t]+[^,\n]+,.*\n\s*(?:SD|HV|HD)[ \t]+-?[\d.]+,", re.M)
_TRANSFER_MARKS = re.compile(r"[\x02\x03\x04\x1a]")
_ANGLE_UNITS = frozendict({"D": "dms", "G": "gon"})
_TARGET_RECORDS = ("BS", "FS", "SS", "RES_OBS")
_FIELD_COUNTS = frozendict({"HV": 2, "SD": 3, "HD": 3, "XYZ": 3, "UNITS": 2})
# These describe the job, or hold results that the instrument computed. None changes a reading.
_DESCRIPTIVE_RECORDS = ("JOB", "DATE", "NAME", "INST", "SCALE", "ATMOS", "TEMP", "NOTE", "CTL", "PTL_OFF", "MLM")
_ANGLE_TOLERANCE = 1.0  # degrees within which a reading confirms a face, or an order of the axes


def score_source(source: Source) -> float:
    has_units = _UNITS_RECORD.search(source.header)
    has_sights = _SIGHT_RECORDS.search(source.header)
    return SCORE_CERTAIN if has_units and has_sights else SCORE_LIKELY if has_units or has_sights else 0.0


def read_document(source: Source, context: ReaderContext) -> Document:
    return _Reader(source, context).read_file()


class _Target(NamedTuple):
    """The record that names the point to which the following measurements and coordinates belong."""

    keyword: str
    name: str
    code: str


class _Coordinates(NamedTuple):
    """An XYZ record, which waits until the order of the axes is known."""

    line: int
    target: _Target
    position: Position  # read as east, north
    setup: Setup
    sight: Sight | None  # from which the instrument computed it


class _Reader:
    def __init__(self, source: Source, context: ReaderContext) -> None:
        self.source = source
        self.book = FieldBook(source, context)
        self.units = DeclaredUnits(self.book, "UNITS record")
        self.resection = ResectionBuffer(self.book)
        self.target: _Target | None = None
        self.latest_sight: Sight | None = None
        self.coordinates: list[_Coordinates] = []
        self.first_sights: dict[tuple[Setup, str], Sight] = {}
        self.decimal_counts: dict[str, int] = {}  # of the last field, by keyword

    def read_file(self) -> Document:
        lines = self.source.text.split("\n")
        for line, raw_text in enumerate(lines, 1):
            if words := _TRANSFER_MARKS.sub("", raw_text).split(maxsplit=1):
                fields = [field.strip() for field in "".join(words[1:]).split(",")]
                with self.book.log.collect_errors(line):
                    self.check_complete(words[0].upper(), fields, has_line_end=line < len(lines))
                    self.read_record(line, words[0].upper(), [*fields, "", ""])
        self.resection.discard()
        self.add_coordinates()
        return convert_to_document(self.book)

    def check_complete(self, keyword: str, fields: list[str], has_line_end: bool) -> None:
        if not (count := _FIELD_COUNTS.get(keyword)):
            return
        if len(fields) < count or any(fields[count:]):
            raise ValueError(
                f"this {keyword} record has {len(fields)} fields: expected {count}; check for a decimal comma or a "
                "truncated file"
            )
        decimal_count = count_decimals(fields[count - 1])
        if not has_line_end and decimal_count < self.decimal_counts.get(keyword, 0):
            raise create_truncation_error()
        self.decimal_counts[keyword] = decimal_count

    def read_record(self, line: int, keyword: str, fields: list[str]) -> None:
        """Read one record, whose `fields` are padded with empty texts for the optional ones."""
        if keyword == "UNITS":
            self.read_units(line, fields)
        elif keyword == "STN":
            self.read_station(line, fields)
        elif keyword == "BKB":
            self.read_orientation(line, fields)
        elif keyword in _TARGET_RECORDS:
            self.read_target(keyword, fields)
        elif keyword in ("HV", "SD", "HD"):
            self.read_measurement(line, keyword, fields)
        elif keyword == "XYZ":
            self.read_coordinates(line, fields)
        elif keyword == "OFFSET":
            self.read_offset(line, fields)
        elif keyword in _DESCRIPTIVE_RECORDS:
            self.book.log.skipped[keyword] += 1
        elif not (self.decimal_counts or self.book.setup.line):
            self.book.log.skipped[format_message("lines before the header")] += 1  # such as the version
        else:
            self.target = None  # it may name another point
            self.book.log.report_unsupported_record(line, keyword[:20])

    def read_units(self, line: int, fields: list[str]) -> None:
        length, angle = (field[:1].upper() for field in fields[:2])
        if length not in ("M", "F") or angle not in _ANGLE_UNITS:
            raise ValueError(f"UNITS is '{fields[0]},{fields[1]}': expected M or F, and D or G")
        self.units.set_length_unit(line, is_foot=length == "F")
        self.units.set_angle_unit(_ANGLE_UNITS[angle])

    def read_station(self, line: int, fields: list[str]) -> None:
        name, height, code = fields[:3]
        self.target = _Target("STN", name, code)
        self.latest_sight = None
        self.resection.start_setup(line, name, self.units.parse_length(height, "instrument height"))

    def read_orientation(self, line: int, fields: list[str]) -> None:
        book = self.book
        name, azimuth, circle = fields[:3]
        self.target = _Target("BKB", name, "")
        self.latest_sight = None
        if book.setup.sights:  # the circle is set again
            book.start_setup(line, book.setup.station)
        book.setup.backsight = Backsight(
            line,
            name,
            self.units.parse_angle(circle, "backsight reading"),
            self.units.parse_angle(azimuth, "backsight azimuth"),
        )

    def read_target(self, keyword: str, fields: list[str]) -> None:
        book = self.book
        name, height, code = fields[:3]
        # A resection's sights precede the station that they determine, unless that has just been recorded.
        if keyword != "RES_OBS":
            self.resection.discard()
        elif not self.resection.is_open and not (self.target and self.target.keyword in ("STN", "RES_OBS")):
            self.resection.begin()
        self.target = _Target(keyword, name, "" if keyword == "RES_OBS" else code)
        value = self.units.parse_length(height, "target height")
        if value is not None:
            book.set_next_target_height(value)

    def read_measurement(self, line: int, keyword: str, fields: list[str]) -> None:
        book = self.book
        if not self.target or self.target.keyword not in _TARGET_RECORDS:
            raise ValueError(f"this {keyword} record has no target: expected a BS, FS or SS record before it")
        sight = Sight(line, self.target.name, code=self.target.code)
        sight.direction = self.units.parse_angle(fields[0], "horizontal angle")
        if keyword == "HD":
            self.read_reduced_values(sight, fields)
        else:
            sight.zenith = self.units.parse_angle(fields[1], "vertical angle")
            sight.slope = self.units.parse_length(fields[2], "slope distance")
        self.latest_sight = sight
        if not sight.target:
            book.log.skip_unnamed_sight()
        elif self.resection.is_open:
            self.resection.add_sight(sight, book.ht.metres if book.ht else None)
        else:
            self.infer_face(sight)
            book.add_sight(sight)

    def read_reduced_values(self, sight: Sight, fields: list[str]) -> None:
        """Read an HD record, whose vertical distance is from the instrument's axis to the prism."""
        if self.resection.is_open:
            raise ValueError(
                "an HD record in a resection is not supported, since its hi is not known yet: export SD records"
            )
        sight.distance = self.units.parse_length(fields[1], "horizontal distance")
        vertical = self.units.parse_length(fields[2], "vertical distance")
        if sight.distance and vertical is not None:
            sight.dh = vertical + get_metres(self.book.hi) - get_metres(self.book.ht)

    def infer_face(self, sight: Sight) -> None:
        """Give a sight with no zenith angle its face, from the first sight to the same target."""
        first = self.first_sights.setdefault((self.book.setup, sight.target), sight)
        if sight.zenith is not None or sight.direction is None or first.direction is None:
            return
        is_opposite = compute_angle_difference(sight.direction, first.direction + 180) < _ANGLE_TOLERANCE
        sight.second_face = first.in_second_face != is_opposite
        if is_opposite and first.zenith is None:
            text = format_message(
                "HD records do not show their face, so each target's first reading was taken as face I"
            )
            self.book.log.add_diagnostic_once(TOPCON_FACE_INFERRED, sight.line, text)

    def read_offset(self, line: int, fields: list[str]) -> None:
        """Skip the preceding sight, since its prism did not stand on the point."""
        sights = self.book.setup.sights
        if (
            any(self.units.parse_length(field, "an offset") for field in fields)
            and sights
            and sights[-1] is self.latest_sight
        ):
            sights.pop()
            self.book.log.skip_offset_sight(line, "OFFSET")

    def read_coordinates(self, line: int, fields: list[str]) -> None:
        if not self.target or not self.target.name:
            self.book.log.skipped[format_message("coordinates, repeated or disabled")] += 1
            return
        position = Position(*(self.units.parse_length(field, "coordinate") for field in fields[:3]))
        sight = self.latest_sight if self.latest_sight and self.latest_sight.target == self.target.name else None
        self.coordinates.append(_Coordinates(line, self.target, position, self.book.setup, sight))

    def add_coordinates(self) -> None:
        book = self.book
        if is_north_first := _is_north_first(self.coordinates):
            text = format_message("coordinates are north, then east, as the file's recorded azimuths show")
            book.document.add_diagnostic(codes.RAW_AXIS_ORDER, None, text)
        elif self.coordinates:
            text = format_message("the file gives no order for its coordinates: east was taken first")
            book.document.add_diagnostic(codes.RAW_AXIS_ORDER, None, text)
        for line, target, recorded, setup, sight in self.coordinates:
            position = Position(recorded.north, recorded.east, recorded.height) if is_north_first else recorded
            if target.keyword == "STN":
                setup.position = position
            # A backsight's coordinates may be the stored ones, and not those that its sight gives.
            if sight and target.keyword in ("FS", "SS"):
                sight.recorded_position = position
            else:
                book.add_coordinates(line, target.name, position, target.code)


def _is_north_first(records: list[_Coordinates]) -> bool:
    """Return whether more of the points fit the recorded azimuths with their two coordinates exchanged."""
    origins = {record.setup: record.position.plan for record in records if record.target.keyword == "STN"}
    balance = 0
    for _, target, position, setup, sight in records:
        origin = origins.get(setup)
        if sight and (direction := sight.first_face_direction) is not None:
            azimuth = direction + (setup.orientation or 0.0)
        elif target.keyword == "BKB" and setup.backsight and setup.backsight.azimuth is not None:
            azimuth = setup.backsight.azimuth
        else:
            continue
        if origin is not None and position.plan is not None and position.plan != origin:
            balance += score_axis_exchange(position.plan - origin, azimuth, _ANGLE_TOLERANCE)
    return balance > 0


FORMAT = Format("gts7", "Topcon GTS-7", (".gts7", ".gt7"), score_source, read_document, OPTIONS)
