"""Reader for Sokkia's SDR33 and SDR20, which many other makers' instruments write too."""

import re
from collections.abc import Callable

from adjust.core.codes import instruments as codes
from adjust.core.errors import create_input_error
from adjust.core.i18n.messages import format_message
from adjust.inputs.documents.context import ReaderContext
from adjust.inputs.documents.document import Document
from adjust.inputs.documents.format import SCORE_CERTAIN, Format
from adjust.inputs.documents.source import Source
from adjust.inputs.fieldbook.conversion import convert_to_document
from adjust.inputs.fieldbook.field_book import FieldBook
from adjust.inputs.fieldbook.fields import DEGREES_PER_GON, DEGREES_PER_MIL, create_field_error
from adjust.inputs.fieldbook.options import select_options
from adjust.inputs.fieldbook.resection import ResectionBuffer
from adjust.inputs.fieldbook.setups import Backsight, HeightEntry, Position, Sight, StoredPoint
from adjust.inputs.formats.sdr.occupation import Occupation
from adjust.inputs.formats.sdr.records import Header, Record, is_transfer_incomplete, iter_records
from adjust.inputs.formats.sdr.settings import ControllerSettings, is_east_first
from adjust.model.project.keys.value_types import create_choice_parser
from adjust.model.project.notation.units import LENGTHS, parse_flag

OPTIONS = {
    **select_options("hi", "foot", "coordinates"),
    "mc_heights": (
        "Where the zenith angle of a corrected (`MC`) sight starts: `marks` or `instrument`. Default: such sights give "
        "horizontal positions only."
    ),
    "from_positions": (
        "`true` recovers a direction, a distance and a height difference from each `08TP` position that has no sight. "
        "Default: `false`."
    ),
    "skip": "The record types to skip, such as `[25, 26]`. Default: an unsupported type is an error.",
}
_HEADER = re.compile(r"^[\s\x02]*(?:<STX>)?00[A-Z]{2}SDR", re.M)
_RAW_DERIVATIONS = ("F1", "F2", "MD")
_MEASURED_DERIVATIONS = ("TP", "TV", "SC", "MC")  # the derivations of a reduced sight that was measured
_DUMMY_BACKSIGHT = "9999"  # the controller's name for any backsight that has none
_SET_COUNT_COLUMNS = slice(20, 23)  # in SDR33's record of a set
_BAD_SET_COLUMN = slice(26, 27)
_POLAR_FIELDS = ("slope distance", "vertical angle", "horizontal angle")
_POSITION_FIELDS = ("first coordinate", "second coordinate", "height")


def score_source(source: Source) -> float:
    return SCORE_CERTAIN if _HEADER.search(source.header) else 0.0


def read_document(source: Source, context: ReaderContext) -> Document:
    all_records = list(iter_records(source.text))
    header_index = next((index for index, record in enumerate(all_records) if _HEADER.match(record.text)), None)
    if header_index is None:
        raise create_input_error(
            source.file.display_name,
            1,
            "the SDR header is missing: expected a line that starts with 00NMSDR; transfer the file again",
        )
    try:
        header = Header.from_text(all_records[header_index].text)
    except ValueError as error:
        raise create_input_error(source.file.display_name, all_records[header_index].line, str(error)) from None
    return _Reader(source, context, header).read_file(all_records)


class _Reader:
    def __init__(self, source: Source, context: ReaderContext, header: Header) -> None:
        self.book = book = FieldBook(source, context)
        book.sights_name_station = True
        book.angle_unit = "gon" if header.degrees_per_unit == DEGREES_PER_GON else "dms"
        option_errors = context.option_errors
        self.mc_heights = option_errors.parse_scalar(
            context.options, "mc_heights", create_choice_parser("marks", "instrument")
        )
        self.recovers_sights = option_errors.parse_scalar(context.options, "from_positions", parse_flag)
        self.skipped_types = {
            str(record_type).zfill(2) for _, record_type in option_errors.get_items(context.options, "skip")
        }
        self.header = header
        self.settings = settings = ControllerSettings(book)
        self.resection = ResectionBuffer(book)
        self.occupation = Occupation(book, 0)
        self.has_us_feet = bool(re.search(r"^13DU3", source.text, re.M))
        self.is_east_first = header.is_east_first
        self.points: dict[str, StoredPoint] = {}
        self.latest_sight: Sight | None = None  # until its coordinates, or another sight, follow
        self.missing_sight_count = 0  # positions that were measured, but whose sights the file does not hold
        self.recovered_count = 0
        self.remaining_bad_sight_count = 0
        self.dummy_line = 0  # that of the first set-up with a dummy backsight
        self.readers: dict[str, Callable[[Record, Header], None]] = {
            "00": self.read_header,
            "01": settings.read_instrument,
            "02": self.read_station,
            "03": self.read_target_height,
            "04": settings.read_collimation,
            "05": settings.read_atmosphere,
            "06": settings.read_scale,
            "07": self.read_backsight,
            "08": self.read_coordinates,
            "09": self.read_sight,
            "10": settings.read_job,
            "11": self.read_reduced_sight,
            "12": self.read_set,
            "13": self.read_note,
        }

    def read_file(self, all_records: list[Record]) -> Document:
        book = self.book
        self.is_east_first = is_east_first(all_records, self.header)
        for record in all_records:
            with book.log.collect_errors(record.line):
                self.read_record(record)
        self.resection.discard()
        self.occupation.close()
        if is_transfer_incomplete(book.document.source.text):
            message = format_message("the transfer has no end mark (ETX): check that the file is not truncated")
            book.document.add_diagnostic(codes.RAW_FILE_UNTERMINATED, all_records[-1].line, message)
        book.add_stored_points(self.points)
        self.settings.report_unapplied_corrections()
        self.report_assumptions()
        book.document.applied_settings = [("units", "length")] * self.header.is_in_feet
        return convert_to_document(book)

    def report_assumptions(self) -> None:
        book = self.book
        if self.is_east_first != self.header.is_east_first:
            order = format_message("east, then north") if self.is_east_first else format_message("north, then east")
            text = format_message("coordinates are {order}, by the backsights and against the header", order=order)
            book.document.add_diagnostic(codes.RAW_AXIS_ORDER, None, text)
        if self.settings.reads_elevations:
            book.log.report_convention(
                format_message(
                    "vertical readings are elevations, as the file says, and were converted to zenith angles"
                )
            )
        if self.header.degrees_per_unit == DEGREES_PER_MIL:
            book.log.report_convention(format_message("a full turn has 6400 mils"))
        if self.missing_sight_count:
            note = format_message(
                "points stored as positions, with no sight to adjust ({count}): send the job in the observation "
                "view, or give from_positions: true",
                count=self.missing_sight_count,
            )
            book.document.add_diagnostic(codes.RAW_POSITIONS_ONLY, None, note)
        if self.recovered_count:
            book.log.report_convention(
                format_message("sights recovered from stored positions: {count}", count=self.recovered_count)
            )

    def read_record(self, record: Record) -> None:
        if record.type in self.skipped_types:
            self.book.log.skipped[format_message("type {type}, by the skip option", type=record.type)] += 1
        elif not re.match(r"[0-9]{2}[A-Z][A-Z0-9]", record.text):
            raise create_field_error("the record type (columns 1-4)", record.text[:4], "a code such as 09F1")
        elif record.type not in self.readers:
            raise ValueError(
                f"record type {record.type} is not supported, and may contain measurements: if it does not, set "
                f"skip: [{record.type}] (beside file:, or with --set)"
            )
        else:
            self.readers[record.type](record, self.header)

    def read_header(self, record: Record, header: Header) -> None:
        """Read a header record. A file may hold several jobs, each with a header."""
        self.header = Header.from_text(record.text)
        if self.header.is_east_first != header.is_east_first:
            self.is_east_first = self.header.is_east_first

    def to_metres(self, value: float | None) -> float | None:
        if value is None or not self.header.is_in_feet:
            return value
        if self.has_us_feet:
            return value * LENGTHS["ft-us"]
        return value * LENGTHS[self.book.unqualified_foot.resolve_unit()]

    def to_degrees(self, value: float | None) -> float | None:
        return None if value is None else value * self.header.degrees_per_unit

    def to_position(self, values: list[float | None]) -> Position:
        first, second, height = (self.to_metres(value) for value in values)
        return Position(first, second, height) if self.is_east_first else Position(second, first, height)

    def start_occupation(self, line: int, station: str, instrument_height: float | None) -> None:
        if not station:
            raise create_field_error("the station", "", "a point name")
        self.occupation.close()
        self.occupation = Occupation(self.book, line)
        self.resection.start_setup(line, station, instrument_height)
        self.latest_sight = None
        self.remaining_bad_sight_count = 0

    def read_station(self, record: Record, header: Header) -> None:
        fields = record.parse_fields(header, 1, *_POSITION_FIELDS, "instrument height")
        (name,) = fields.names
        self.start_occupation(record.line, name, self.to_metres(fields.numbers[3]))
        self.book.setup.position = position = self.to_position(fields.numbers[:3])
        self.store_point(record.line, name, position, fields.code)

    def store_point(self, line: int, name: str, position: Position, code: str) -> None:
        """Store the coordinates of `name`. The latest coordinates and the first code take precedence."""
        if position != Position(None, None, None):
            earlier_code = self.points[name].code if name in self.points else ""
            self.points[name] = StoredPoint(line, position, earlier_code or code)

    def read_target_height(self, record: Record, header: Header) -> None:
        (height,) = record.parse_fields(header, 0, "target height").numbers
        self.book.set_target_height(self.to_metres(height))

    def read_coordinates(self, record: Record, header: Header) -> None:
        fields = record.parse_fields(header, 1, *_POSITION_FIELDS)
        (name,) = fields.names
        position = self.to_position(fields.numbers)
        if not name:
            raise create_field_error("the point of the 08 record", "", "a point name")
        if self.latest_sight and self.latest_sight.target == name and record.derivation == "TP":
            self.latest_sight.recorded_position = position
        else:
            self.store_point(record.line, name, position, fields.code)
            if record.derivation == "TP":
                self.recover_sight(Sight(record.line, name, code=fields.code), position)
        self.latest_sight = None

    def recover_sight(self, sight: Sight, position: Position) -> None:
        if (
            self.recovers_sights
            and not self.settings.changes_lengths
            and self.occupation.recover_sight(sight, position)
        ):
            self.recovered_count += 1
        else:
            self.missing_sight_count += 1

    def resolve_target(self, names: list[str], record: Record) -> str:
        """Return the target's name. A record from another station than the current one starts a set-up there."""
        station, target = names
        if station and station != self.book.setup.station:
            self.start_occupation(record.line, station, None)
        if not self.book.setup.station:
            raise create_field_error("the station", "", "a point name")
        if target != _DUMMY_BACKSIGHT:
            return target
        self.dummy_line = self.dummy_line or self.occupation.line
        return target if self.dummy_line == self.occupation.line else f"{target} (line {self.occupation.line})"

    def read_backsight(self, record: Record, header: Header) -> None:
        fields = record.parse_fields(header, 2, "azimuth", "circle reading")
        target = self.resolve_target(fields.names, record)
        azimuth, circle = map(self.to_degrees, fields.numbers)
        self.occupation.set_backsight(
            Backsight(record.line, "" if fields.names[1] == _DUMMY_BACKSIGHT else target, circle, azimuth)
        )

    def read_set(self, record: Record, header: Header) -> None:
        """Start a direction set, since the circle may have been advanced. In SDR20 the record precedes the means."""
        if header.name_width == 4:
            return
        self.remaining_bad_sight_count = 0
        self.occupation.start_direction_set(record.line)
        if record.text[_BAD_SET_COLUMN] == "2":
            count = record.text[_SET_COUNT_COLUMNS].strip()
            if not (count.isascii() and count.isdigit()):
                raise create_field_error("the sight count (columns 21-23) of this bad set", count, "an integer")
            self.remaining_bad_sight_count = int(count)

    def create_sight(self, record: Record, target: str, numbers: list[float | None], code: str) -> Sight:
        slope, vertical, horizontal = numbers
        zenith = self.to_degrees(vertical)
        if zenith is not None and self.settings.reads_elevations and record.derivation != "MC":
            zenith = (90 - zenith) % 360
        return Sight(
            record.line,
            target,
            code=code,
            direction=self.to_degrees(horizontal),
            zenith=zenith,
            slope=self.to_metres(slope),
            second_face=record.derivation == "F2" if record.derivation in ("F1", "F2") else None,
        )

    def read_sight(self, record: Record, header: Header) -> None:
        if record.derivation not in (*_RAW_DERIVATIONS, "MC"):
            raise create_field_error("the derivation (columns 3-4)", record.derivation, "F1, F2, MD or MC")
        fields = record.parse_fields(header, 2, *_POLAR_FIELDS)
        sight = self.create_sight(record, self.resolve_target(fields.names, record), fields.numbers, fields.code)
        self.resection.discard()
        self.latest_sight = sight
        if not sight.target or (fields.names[1] == _DUMMY_BACKSIGHT and not sight.slope):
            self.book.log.skip_unnamed_sight()
        elif record.derivation == "MC":
            self.add_corrected_sight(sight)
        elif self.remaining_bad_sight_count:
            self.remaining_bad_sight_count -= 1
            self.book.log.skipped[format_message("sights of sets marked bad")] += 1
        else:
            self.occupation.add_raw_sight(sight)

    def add_corrected_sight(self, sight: Sight) -> None:
        """Add an MC sight. Its zenith angle may or may not include hi and ht; its horizontal distance is the same."""
        book = self.book
        heights: tuple[HeightEntry | None, HeightEntry | None]
        heights = (book.hi, book.ht) if self.mc_heights == "instrument" else (HeightEntry(0.0), HeightEntry(0.0))
        if not self.mc_heights:
            sight.distance = sight.horizontal_distance
            sight.slope = sight.zenith = None
            if sight.target not in self.occupation.raw_targets:
                message = format_message(
                    "corrected sights (MC) with no raw ones give no heights: say whether their zenith angles join the "
                    "marks or start at the instrument, with mc_heights: marks or mc_heights: instrument"
                )
                book.log.add_diagnostic_once(codes.REDUCED_SIGHTS_WITHOUT_HEIGHTS, sight.line, message)
            heights = (None, None)
        self.occupation.reduced_sights.append((sight, *heights))

    def read_reduced_sight(self, record: Record, header: Header) -> None:
        fields = record.parse_fields(header, 2, "azimuth", "horizontal distance", "height difference")
        azimuth, distance, dh = fields.numbers
        if record.derivation not in _MEASURED_DERIVATIONS or not (distance and fields.names[1]):
            self.book.log.skipped[format_message("lines that were keyed in or computed")] += 1
            return
        sight = Sight(
            record.line,
            self.resolve_target(fields.names, record),
            code=fields.code,
            direction=self.to_degrees(azimuth),
            distance=self.to_metres(distance),
            dh=self.to_metres(dh),
        )
        if self.settings.changes_lengths and sight.target not in self.occupation.raw_targets:
            raise ValueError(
                "this reduced distance may include the job's scale or sea-level correction: send the job in the "
                "observation view"
            )
        self.occupation.reduced_sights.append((sight, None, None))

    def read_note(self, record: Record, header: Header) -> None:
        """Read a note, in which Nikon's export stores a resection's sights.

        Its text is never reported, since it may name the operator.
        """
        text = record.text[4:]
        if text.strip().lower() == "start of resection":
            self.resection.begin()
        elif record.derivation in ("F1", "F2") and self.resection.is_open:
            fields = record.parse_fields(header, 2, *_POLAR_FIELDS)
            height = self.book.ht.metres if self.book.ht else None
            if fields.names[1]:
                self.resection.add_sight(
                    self.create_sight(record, fields.names[1], fields.numbers, fields.code), height
                )
        else:
            self.settings.read_note(text)
            self.book.log.skipped[format_message("notes")] += 1


FORMAT = Format("sdr", "Sokkia SDR", (".sdr",), score_source, read_document, OPTIONS)
