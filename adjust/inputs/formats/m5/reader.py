"""Reader for Zeiss and Trimble M5, from DiNi levels and total stations."""

import re

from adjust.core.codes import instruments as codes
from adjust.core.i18n.messages import format_message
from adjust.inputs.documents.context import ReaderContext
from adjust.inputs.documents.document import Document
from adjust.inputs.documents.format import SCORE_CERTAIN, Format
from adjust.inputs.documents.source import Source
from adjust.inputs.fieldbook.conversion import convert_to_document
from adjust.inputs.fieldbook.field_book import FieldBook
from adjust.inputs.fieldbook.levelling.readings import StaffReading
from adjust.inputs.fieldbook.options import select_options
from adjust.inputs.fieldbook.raw_record import format_field_name
from adjust.inputs.formats.m5.record import Record
from adjust.inputs.formats.m5.total_station import TotalStationReader

OPTIONS = select_options("station", "hi", "foot", "coordinates", "benchmarks")
_RECORD_START = re.compile(r"^[ \t]*For[ _]M5\s*\|", re.M)
_MAX_TYPED_MISCLOSURE = 0.1  # metres
_POINT_COLUMNS = slice(0, 8)  # of a level's information block


def score_source(source: Source) -> float:
    return SCORE_CERTAIN if _RECORD_START.search(source.header) else 0.0


def read_document(source: Source, context: ReaderContext) -> Document:
    book = FieldBook(source, context)
    level = _LevelReader(book)
    station = TotalStationReader(book)
    for line, text in enumerate(source.text.replace("\N{NO-BREAK SPACE}", " ").split("\n"), 1):
        if not _RECORD_START.match(text):
            book.log.skipped[format_message("lines that are not M5")] += bool(text.strip())
            continue
        with book.log.collect_errors(line):
            _read_record(Record(text, line, book), level, station)
    station.finalise()
    return convert_to_document(book)


def _read_record(record: Record, level: _LevelReader, station: TotalStationReader) -> None:
    book = record.book
    is_voided = "#####" in record.information
    if is_voided:
        book.log.skipped[format_message("voided records")] += 1
        record.mark_all_used()
    elif record.flag and not record.type.startswith("T"):  # without a set-up or a height, later sights would be wrong
        message = format_message("the instrument flagged this record as faulty, and it was skipped")
        book.document.add_diagnostic(codes.RAW_RECORD_CORRUPT, record.line, message)
        record.mark_all_used()
    elif record.type.startswith(("KD", "KN")):
        level.read_record(record)
    elif record.type == "TO" and not record.values:
        level.read_text(record)
    else:
        station.read_record(record)
    level.follows_voided = is_voided
    book.log.count_unused_values(record, format_field_name)


class _LevelReader:
    """Reads a level's records. Text records are in the instrument's language, so tags take precedence over them."""

    def __init__(self, book: FieldBook) -> None:
        self.book = book
        self.follows_voided = False
        self.is_inverted = False
        self.is_continued = False

    def read_text(self, record: Record) -> None:
        self.book.log.skipped[format_message("text records")] += 1
        text = record.information.strip().lower()
        if text.startswith(("inverted rod", "normal rod")):
            self.is_inverted = text.startswith("inverted")
        elif text.startswith(("start-line", "cont-line")):
            self.is_continued = text.startswith("cont")
        elif text.startswith("station repeated"):
            self.book.levelling.discard_setup(includes_finished=not self.follows_voided)

    def read_record(self, record: Record) -> None:
        levelling = self.book.levelling
        for tag, add_reading in (
            ("Rb", levelling.add_backsight),
            ("Rf", levelling.add_foresight),
            ("Rz", levelling.add_intermediate_sight),
        ):
            if (staff := record.read_length(tag)) is not None:
                self._check_sign(record.line, staff)
                add_reading(
                    StaffReading(
                        record.line, record.information[_POINT_COLUMNS].strip(), staff, record.read_length("HD")
                    )
                )
                return
        if record.values.keys() == {"Z"}:
            self._read_height(record)
        else:
            self._read_totals(record)

    def _check_sign(self, line: int, staff: float) -> None:
        if self.is_inverted and staff > 0:
            message = format_message(
                "this reading follows Inverted rod but is positive, and was used so: check its sign"
            )
            self.book.log.add_diagnostic_once(codes.STAFF_SIGN_AMBIGUOUS, line, message)

    def _read_height(self, record: Record) -> None:
        levelling = self.book.levelling
        # A height closes a set-up after its foresight; any other starts a line.
        if not levelling.setup.foresights and (levelling.setup.intermediate_sights or not levelling.setup.backsights):
            levelling.start_line(self.is_continued)
            self.is_continued = False
        levelling.check_running_height(record.line, record.parse_length("Z") or 0.0)

    def _read_totals(self, record: Record) -> None:
        self.book.levelling.check_totals(record.line, *(record.parse_derived_length(tag) for tag in ("Sh", "Db", "Df")))
        if abs(misclosure := record.parse_length("dz") or 0.0) > _MAX_TYPED_MISCLOSURE:
            message = format_message(
                "this line has a misclosure of {misclosure:.3f} m on its typed closing height; typed heights are "
                "not used",
                misclosure=misclosure,
            )
            self.book.document.add_diagnostic(codes.LEVEL_TYPED_CLOSURE, record.line, message)


FORMAT = Format("m5", "Zeiss/Trimble M5", (".m5",), score_source, read_document, OPTIONS)
