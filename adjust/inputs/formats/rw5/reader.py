"""Reader for Carlson and TDS RW5."""

import re
from collections import defaultdict, deque

from adjust.core.codes import instruments as codes
from adjust.core.i18n.messages import format_list, format_message, format_plural
from adjust.inputs.documents.context import ReaderContext
from adjust.inputs.documents.document import Document
from adjust.inputs.documents.format import SCORE_CERTAIN, Format
from adjust.inputs.documents.source import Source
from adjust.inputs.fieldbook.conversion import convert_to_document
from adjust.inputs.fieldbook.field_book import FieldBook
from adjust.inputs.fieldbook.fields import create_truncation_error
from adjust.inputs.fieldbook.options import select_options
from adjust.inputs.fieldbook.raw_record import format_field_name
from adjust.inputs.formats.rw5 import gnss
from adjust.inputs.formats.rw5.record import RECORD_START, Record
from adjust.inputs.formats.rw5.stored_points import StoredPoints
from adjust.inputs.formats.rw5.total_station import SIGHT_TYPES, TotalStationReader
from adjust.inputs.formats.rw5.truncation import is_truncated
from adjust.inputs.formats.rw5.units import JobUnits
from adjust.model.project.keys.value_types import create_choice_parser

OPTIONS = {
    **select_options("hi", "foot", "coordinates", "vectors"),
    "distances": (
        "`corrected` states that the distances include the EDM offset `EO`. Default: an offset other than zero is an "
        "error."
    ),
}

_SIGNATURE = re.compile(
    r"^[ \t]*(?:(?:--)?(?:JB,NM|MO,(?:AD|UN)\d)"
    r"|(?:OC|BK|SS|TR|BD|FD),OP[^,]*,(?:N |[BF]P)"
    r"|(?:SP|GPS|BP),PN[^,]*,(?:N |LA))",
    re.M,
)
_DELETION_COMMENT = re.compile(r"Deleted Point ID\(s\):\s*(.*?)(?: from the coordinate file.*)?$")
_STORED_POINT_TYPES = ("SP", "AP", "GR", "GK")
# None of these holds a measurement that the other records lack, or changes what they mean.
_DESCRIPTIVE_TYPES = {
    "JB", "AT", "FC", "CF", "DE", "DL", "SD", "SL", "SR", "OE", "RD", "MD", "G0", "GT", "GP", "EP", "EQ", "EE", "CG",
    "CS", "CT", "DG", "DT", "ES", "HA", "VA", "PE", "PJ", "RP", "ST",
}  # fmt: skip
_COMPARED_RECORD_COUNT = 5  # earlier records, with which the last one is compared
_MAX_LISTED_NAME_COUNT = 6
_MAX_RANGE_LENGTH = 100_000  # of deleted point numbers


def score_source(source: Source) -> float:
    return SCORE_CERTAIN if _SIGNATURE.search(source.header) else 0.0


def read_document(source: Source, context: ReaderContext) -> Document:
    context.option_errors.parse_scalar(context.options, "distances", create_choice_parser("corrected"))
    reader = _Reader(FieldBook(source, context))
    lines = source.text.rstrip().split("\n")
    for line, text in enumerate(lines, 1):
        with reader.book.log.collect_errors(line):
            reader.read_line(line, text.strip(), is_last=line == len(lines))
    return reader.build_document()


class _Reader:
    def __init__(self, book: FieldBook) -> None:
        self.book = book
        book.sights_name_station = True
        book.reports_reused_names = True
        self.units = JobUnits(book)
        self.stored = StoredPoints()
        self.station = TotalStationReader(book, self.units, self.stored)
        self.gnss = gnss.GnssReader(book, self.units, self.stored)
        self.deletion_lines: dict[str, int] = {}  # by name: the line of its last deletion
        self._recent: dict[str, deque[Record]] = defaultdict(lambda: deque(maxlen=_COMPARED_RECORD_COUNT))

    def read_line(self, line: int, text: str, is_last: bool) -> None:
        if text.startswith("--"):
            if text[2:].partition(",")[0] not in gnss.COMMENTED_TYPES:
                self._read_comment(line, text[2:].strip())
                return
            text = text[2:]
        if not RECORD_START.match(text):
            self._skip_line(line, text, is_last)
            return
        record = Record(text, line)
        recent = self._recent["SS" if record.type in SIGHT_TYPES else record.type]
        if is_last and record.type not in _DESCRIPTIVE_TYPES:
            self._check_last_record(record, list(recent))
        recent.append(record)
        self._read_record(record)
        self.book.log.count_unused_values(record, lambda tag: format_field_name(tag[:2]))

    def _skip_line(self, line: int, text: str, is_last: bool) -> None:
        if re.search(r"\b(?:OP|FP|PN)\S.*\b(?:AR|ZE|SD|EL) ?-?\d", text):
            raise ValueError(
                "this line has measurements, but is not an RW5 record: expected a type, and fields between commas"
            )
        if is_last and text in (*SIGHT_TYPES, "GPS", "G1", "G2", "G3", "BL", "CV"):
            raise create_truncation_error()
        self.book.log.skipped[format_message("lines that are not RW5")] += bool(text)

    def _check_last_record(self, record: Record, earlier: list[Record]) -> None:
        has_line_end = self.book.document.source.text.rstrip(" \t").endswith("\n")
        if is_truncated(record, earlier, has_line_end):
            raise create_truncation_error()
        if not (has_line_end or earlier or record.has_description):
            message = format_message("the last line has no line end: check that it is not truncated")
            self.book.document.add_diagnostic(codes.RAW_FILE_UNTERMINATED, record.line, message)

    def _read_comment(self, line: int, text: str) -> None:
        self.book.log.skipped[format_message("comments")] += 1
        if text.startswith("MO,"):
            self.units.set_commented_mode(Record(text, line))
        elif match := _DELETION_COMMENT.match(text):
            self._delete_points(_parse_point_names(match[1]), line)
        else:
            self.station.read_comment(text, line)
            self.gnss.read_comment(text, line)

    def _read_record(self, record: Record) -> None:
        station = self.station
        station.last_sight = None
        if record.type in gnss.RECORD_TYPES:
            self.gnss.read_record(record)
            return
        readers = {
            "MO": self.units.read_mode,
            "OC": station.read_occupation,
            "LS": station.read_heights,
            "BK": station.read_backsight,
        }
        if record.type in SIGHT_TYPES:
            self.gnss.close_vector()
            station.read_sight(record)
        elif record.type in readers:
            readers[record.type](record)
        elif record.type == "RS":
            station.read_resection(record)
        elif record.type in _STORED_POINT_TYPES:
            self._read_stored_point(record)
        elif record.type == "DP":
            self._delete_points([record.read_name("PN")], record.line)
        else:
            self._skip_record(record)

    def _read_stored_point(self, record: Record) -> None:
        name = record.read_text("PN")
        position = self.units.read_position(record)
        record.reject_unknown_fields()
        if name:
            self.station.set_resection_station(name)
            self.stored.store(record.line, name, position, record.description)

    def _skip_record(self, record: Record) -> None:
        record.mark_all_used()
        self.book.log.skipped[format_message("{type} records", type=record.type)] += 1
        if record.type == "OF":
            self.book.log.report_convention(
                format_message("an offset shot is taken as the sight that the controller computed from it")
            )
        elif record.type not in _DESCRIPTIVE_TYPES:
            self.book.log.report_unsupported_record(record.line, record.type)

    def _delete_points(self, names: list[str], line: int) -> None:
        """Delete stored points. The measurements to a station or a backsight are retained."""
        for name in names:
            self.stored.delete(name)
            if name not in self.station.marks:
                self.deletion_lines[name] = line

    def build_document(self) -> Document:
        book = self.book
        self.gnss.add_to_book()
        if lines := self.station.corrupt_lines:
            message = format_plural(
                "{count} record has a zenith angle below zero, so it is corrupt, and was skipped",
                "{count} records have a zenith angle below zero, so they are corrupt, and were skipped: this is the "
                "first",
                count=len(lines),
            )
            book.document.add_diagnostic(codes.RAW_RECORD_CORRUPT, lines[0], message, lines=lines)
        self._drop_deleted()
        book.add_stored_points(self.stored.points)
        return convert_to_document(book)

    def _drop_deleted(self) -> None:
        book = self.book
        dropped: list[str] = []

        def is_retained(name: str, line: int) -> bool:
            if line > self.deletion_lines.get(name, 0):
                return True
            dropped.append(name)
            return False

        for setup in book.setups if self.deletion_lines else ():
            setup.sights = [
                measurement for measurement in setup.sights if is_retained(measurement.target, measurement.line)
            ]
        book.vectors = [measurement for measurement in book.vectors if is_retained(measurement.rover, measurement.line)]
        book.log.skipped[format_message("deleted records")] += len(dropped)
        if dropped:
            names = list(dict.fromkeys(dropped))
            message = format_message(
                "observations of a point from before its deletion are skipped: {names}",
                names=format_list(names, _MAX_LISTED_NAME_COUNT),
            )
            book.document.add_diagnostic(codes.RAW_POINTS_DELETED, None, message, stations=names)


def _parse_point_names(text: str) -> list[str]:
    """Return the names in a list with ranges, such as 12,15-18,CP3."""
    names = []
    for part in map(str.strip, text.split(",")):
        names.append(part)
        span = re.fullmatch(r"(\d{1,9})-(\d{1,9})", part)
        if span and int(span[2]) - int(span[1]) < _MAX_RANGE_LENGTH:
            names += map(str, range(int(span[1]), int(span[2]) + 1))
    return names


FORMAT = Format("rw5", "Carlson/TDS RW5", (".rw5",), score_source, read_document, OPTIONS)
