"""Reader for Leica GSI-8 and GSI-16, from total stations and digital levels."""

import re
from functools import cache

from adjust.core.codes import instruments as codes
from adjust.core.i18n.messages import format_message
from adjust.inputs.documents.context import ReaderContext
from adjust.inputs.documents.document import Document
from adjust.inputs.documents.format import SCORE_CERTAIN, Format
from adjust.inputs.documents.numbers import parse_packed_degrees
from adjust.inputs.documents.source import Source
from adjust.inputs.fieldbook.conversion import convert_to_document
from adjust.inputs.fieldbook.field_book import FieldBook
from adjust.inputs.fieldbook.fields import DEGREES_PER_GON, DEGREES_PER_MIL, create_field_error
from adjust.inputs.fieldbook.levelling.readings import StaffReading
from adjust.inputs.fieldbook.options import select_options
from adjust.inputs.fieldbook.raw_record import RawRecord
from adjust.inputs.fieldbook.setups import Position, Sight
from adjust.inputs.formats.gsi.words import LINE_START, METRE_DECIMALS, FileLayout, Word, split_words

OPTIONS = {
    **select_options("station", "hi", "foot", "coordinates", "benchmarks"),
    "setup_codes": "The code blocks that open a set-up. Default: `[2, 21]`.",
    "target_height_codes": "The code blocks that give a target height. Default: `[3]`.",
}
# By a word's unit digit.
_METRE_DIVISORS = {unit: 10.0**decimals for unit, decimals in METRE_DECIMALS.items()}
_FOOT_DIVISORS = {"1": 1e3, "7": 1e4}
_LENGTH_DIVISORS = _METRE_DIVISORS | _FOOT_DIVISORS
_ANGLE_SCALES = {"2": (1e5, DEGREES_PER_GON), "3": (1e5, 1.0), "5": (1e4, DEGREES_PER_MIL)}  # divisor, and unit
_SAME_STATION_TOLERANCE = 0.002  # metres; a station's coordinates may be written again in a coarser unit

# Word indices of a total station.
_POINT = 11
_STATION_NAME = 16
_MEASURES = {"direction": 21, "zenith": 22, "slope": 31, "distance": 32, "dh": 33}
_ORIENTATION = 25
_CODE = 41
_FIRST_INFO = 42  # of a code block
_SECOND_INFO = 43
_REMARK = 71
_TARGET_COORDINATES = (81, 82, 83)
_STATION_COORDINATES = (84, 85, 86)
_TARGET_HEIGHT = 87
_INSTRUMENT_HEIGHT = 88
_SETUP_WORDS = (_STATION_NAME, *_STATION_COORDINATES, _TARGET_HEIGHT, _INSTRUMENT_HEIGHT)

# Word indices of a level.
_SIGHT_LENGTH = 32
_LEVEL_HEIGHT = 83
_FIRST_BACKSIGHT = 331
_BACKSIGHTS = (_FIRST_BACKSIGHT, 335)
_FORESIGHTS = (332, 336)
_INTERMEDIATE = 333
_SINGLE_AND_STAKE_OUT = (330, 334)


@cache
def _format_word_name(index: int) -> str:
    return format_message("word {index}", index=index)


class _Record(RawRecord[int, str]):
    """One line's words, by word index."""

    def __init__(self, words: list[Word], line: int, book: FieldBook, layout: FileLayout) -> None:
        super().__init__(line, ((word.word_index, word.text) for word in words))
        self.book = book
        self.layout = layout

    def get_unused_keys(self) -> list[int]:
        return [index for index in super().get_unused_keys() if self.get_text(index)]

    def read_text(self, index: int) -> str:
        self.mark_used(index)
        return self.get_text(index)

    def read_length(self, index: int) -> float | None:
        self.mark_used(index)
        return self.parse_length(index)

    def parse_position(self, indices: tuple[int, int, int]) -> Position:
        return Position(*(self.parse_length(index) for index in indices))

    def parse_derived_length(self, index: int) -> float | None:
        """Return a length that only checks other values. An invalid one gives None, and no error."""
        if index not in self.values or (
            self.values[index][5] in _FOOT_DIVISORS and not self.book.unqualified_foot.is_known
        ):
            return None
        try:
            return self.parse_length(index)
        except ValueError:
            return None

    def parse_derived_angle(self, index: int) -> float | None:
        unit = self.book.angle_unit
        try:
            return self.parse_angle(index)
        except ValueError:
            return None
        finally:
            self.book.angle_unit = unit

    def get_text(self, index: int) -> str:
        data = self.values.get(index, "")[7:].strip()
        return "" if not data or data.endswith("--") else data.lstrip("0").strip() or "0"

    def _parse_number(self, index: int, divisor: float) -> float | None:
        if not (data := self.get_text(index)):
            return None
        if not re.fullmatch(r"\d*\.?\d+", data):
            raise create_field_error(f"word {index}", data, "a number")
        return float(self.values[index][6] + data) / (1 if "." in data else divisor)

    def parse_length(self, index: int) -> float | None:
        unit = self.values[index][5] if index in self.values else "0"
        if unit not in _LENGTH_DIVISORS:
            raise create_field_error(f"the unit digit of word {index}", unit, "a length unit: 0, 1, 6, 7 or 8")
        value = self._parse_number(index, _LENGTH_DIVISORS[unit])
        data = self.get_text(index)
        if value and "." in data and unit in _METRE_DIVISORS and self.layout.is_in_millimetres(index, unit, data):
            self.book.log.report_convention(
                format_message("lengths with a decimal point and fewer than three decimals are millimetres")
            )
            return value / 1000
        return value * self.book.resolve_foot_length(self.line) if value and unit in _FOOT_DIVISORS else value

    def parse_angle(self, index: int) -> float | None:
        if not self.get_text(index):
            return None
        unit = self.values[index][5]
        self.book.angle_unit = self.book.angle_unit or {"2": "gon", "4": "dms"}.get(unit, "deg")
        if unit == "4":
            return parse_packed_degrees(f"{self._parse_number(index, 1e5):.7f}", f"word {index}")
        if unit not in _ANGLE_SCALES:
            raise create_field_error(f"the unit digit of word {index}", unit, "an angle unit: 2, 3, 4 or 5")
        return (self._parse_number(index, _ANGLE_SCALES[unit][0]) or 0.0) * _ANGLE_SCALES[unit][1]


def score_source(source: Source) -> float:
    lines = [line for line in source.header.split("\n") if line.strip()]
    return SCORE_CERTAIN if 2 * len(LINE_START.findall(source.header)) > len(lines) else 0.0


def read_document(source: Source, context: ReaderContext) -> Document:
    reader = _Reader(FieldBook(source, context))
    lines = source.text.split("\n")
    for line, text in enumerate(lines, 1):
        with reader.book.log.collect_errors(line):
            reader.read_line(line, text, is_unterminated=line == len(lines))
    return reader.build_document()


def _get_block_codes(context: ReaderContext, key: str, default: str) -> set[str]:
    codes_option = {str(code) for _, code in context.option_errors.get_items(context.options, key)}
    return codes_option or set(context.resolver.resolve_default(f"gsi.{key}", default).split())


class _Reader:
    def __init__(self, book: FieldBook) -> None:
        self.book = book
        self.layout = FileLayout(book.document.source.text)
        self.damaged_words: list[tuple[int, Word]] = []  # each with its line
        self.setup_codes = _get_block_codes(book.context, "setup_codes", "2 21")
        self.height_codes = _get_block_codes(book.context, "target_height_codes", "3")
        self.is_target_height_coded = False  # and so unknown to the instrument
        self.sights_have_instrument_height = False
        self.intermediate_point: str | None = None  # of the line before, if that was a staff reading outside the run

    def build_document(self) -> Document:
        if self.damaged_words:
            line, word = self.damaged_words[0]
            message = format_message(
                "word {index} has another width than in the rest of the file, and may have lost or gained a digit "
                "(such words: {count}): check its value, and pad it with zeros",
                index=word.word_index,
                count=len(self.damaged_words),
            )
            lines = dict.fromkeys(line for line, _ in self.damaged_words)
            self.book.document.add_diagnostic(codes.GSI_WORD_IRREGULAR, line, message, lines=lines)
        return convert_to_document(self.book)

    def read_line(self, line: int, text: str, is_unterminated: bool) -> None:
        book = self.book
        if not LINE_START.match(text.lstrip()):
            if re.match(r"\*?(11|41)\d", text):
                raise create_field_error("the line", text.strip(), "a whole GSI word; correct or remove the line")
            book.log.skipped[format_message("lines that are not GSI")] += bool(text.strip())
            return
        word_list = split_words(text.strip())
        self.damaged_words += [(line, word) for word in self.layout.find_damaged_words(word_list, is_unterminated)]
        words = _Record(word_list, line, book, self.layout)
        if words.has_any(_POINT) and _is_levelling(words):
            self._read_level(words)
        elif words.has_any(_CODE) and not words.has_any(_POINT):
            self._read_code(words)
        elif words.has_any(_POINT, *_SETUP_WORDS):
            self._read_point(words)
        else:
            book.log.skipped[format_message("summaries and settings")] += 1
            words.mark_all_used()
        book.log.count_unused_values(words, _format_word_name)

    def _read_code(self, words: _Record) -> None:
        book = self.book
        code = words.read_text(_CODE)
        if code.startswith("?"):
            book.levelling.start_line()
            self.intermediate_point = None
        elif code in self.setup_codes and words.get_text(_FIRST_INFO):
            book.start_setup(words.line, words.read_text(_FIRST_INFO))
            book.set_instrument_height(words.read_length(_SECOND_INFO))
        elif code in self.height_codes and words.get_text(_FIRST_INFO):
            book.set_target_height(words.read_length(_FIRST_INFO))
            self.is_target_height_coded = True
        else:
            book.log.skipped[format_message("code blocks")] += 1
            words.mark_all_used()

    def _read_level(self, words: _Record) -> None:
        point = words.read_text(_POINT)
        indices = [index for index in (*_BACKSIGHTS, *_FORESIGHTS, _INTERMEDIATE) if words.get_text(index)]
        for index in indices:
            self._read_staff(words, index, point)
        if words.has_any(*_SINGLE_AND_STAKE_OUT):
            self.book.log.skipped[format_message("single and stake-out readings")] += 1
        elif (
            not indices
            and point != self.intermediate_point
            and (height := words.parse_length(_LEVEL_HEIGHT)) is not None
        ):
            self.book.levelling.check_running_height(words.line, height)
        awaits_height = words.has_any(_INTERMEDIATE, *_SINGLE_AND_STAKE_OUT) and not words.has_any(_LEVEL_HEIGHT)
        self.intermediate_point = point if awaits_height else None

    def _read_staff(self, words: _Record, index: int, point: str) -> None:
        levelling = self.book.levelling
        reading = StaffReading(words.line, point, words.read_length(index) or 0.0, words.read_length(_SIGHT_LENGTH))
        if index in _BACKSIGHTS:
            levelling.add_backsight(reading, is_first=index == _FIRST_BACKSIGHT)
        elif index in _FORESIGHTS:
            levelling.add_foresight(reading)
        else:
            levelling.add_intermediate_sight(reading)

    def _read_point(self, words: _Record) -> None:
        book = self.book
        has_measurement = words.has_any(*_MEASURES.values())
        station = words.read_text(_STATION_NAME)
        if not has_measurement and self._is_station_record(words):
            self._read_station(words, station)
        else:
            if station and station != book.setup.station:
                book.start_setup(words.line, station)
            self._track_station_coordinates(words)
        book.set_instrument_height(words.read_length(_INSTRUMENT_HEIGHT))
        if words.get_text(_TARGET_HEIGHT):
            book.set_target_height(words.read_length(_TARGET_HEIGHT))
            self.is_target_height_coded = False
        if not words.has_any(_POINT):
            return
        if has_measurement:
            self._read_sight(words)
        elif words.has_any(*_TARGET_COORDINATES[:2]):
            position = words.parse_position(_TARGET_COORDINATES)
            book.add_coordinates(words.line, words.read_text(_POINT), position, words.read_text(_REMARK))
            words.mark_used(*_TARGET_COORDINATES)

    def _is_station_record(self, words: _Record) -> bool:
        if not words.has_any(_POINT):
            return False
        if words.has_any(*_STATION_COORDINATES):
            return True
        # A recording mask can put word 88 on every line, and then it does not mark a station.
        from_mask = words.has_any(_TARGET_HEIGHT) or self.sights_have_instrument_height
        return words.has_any(_INSTRUMENT_HEIGHT) and not (words.has_any(*_TARGET_COORDINATES) and from_mask)

    def _read_station(self, words: _Record, station: str) -> None:
        book = self.book
        name = station or words.read_text(_POINT)
        if book.setup.line and book.setup.station == name and not book.setup.sights:
            book.setups.pop()  # the record is repeated
        book.start_setup(words.line, name)
        book.setup.circle_correction = words.parse_derived_angle(_ORIENTATION)
        if words.has_any(*_STATION_COORDINATES):
            book.set_station_position(words.line, words.parse_position(_STATION_COORDINATES))
            words.mark_used(*_STATION_COORDINATES)

    def _track_station_coordinates(self, words: _Record) -> None:
        """Start a new set-up if the station coordinates change, which some recording masks write on every sight."""
        if not words.has_any(*_STATION_COORDINATES):
            return
        setup = self.book.setup
        position = Position(*(words.parse_derived_length(index) for index in _STATION_COORDINATES))
        previous = setup.position.plan if setup.position else None
        if (
            previous is not None
            and position.plan is not None
            and abs(position.plan - previous) > _SAME_STATION_TOLERANCE
        ):
            message = format_message(
                "the station's coordinates change here, but no set-up is recorded: the sights that follow were "
                "taken as made from {station}, with a new orientation",
                station=setup.station,
            )
            self.book.document.add_diagnostic(codes.SETUP_UNRECORDED, words.line, message, stations=[setup.station])
            self.book.start_setup(words.line, setup.station)
        self.book.setup.position = self.book.setup.position or position

    def _read_sight(self, words: _Record) -> None:
        east, north, height = (words.parse_derived_length(index) for index in _TARGET_COORDINATES)
        slope = words.parse_length(_MEASURES["slope"])
        parse_distance = words.parse_derived_length if slope else words.parse_length
        sight = Sight(
            words.line,
            words.read_text(_POINT),
            note=words.read_text(_REMARK),
            code=words.get_text(_REMARK),
            direction=words.parse_angle(_MEASURES["direction"]),
            zenith=words.parse_angle(_MEASURES["zenith"]),
            slope=slope,
            distance=parse_distance(_MEASURES["distance"]),
            dh=words.parse_derived_length(_MEASURES["dh"]),
            recorded_position=Position(east, north, None if self.is_target_height_coded else height),
        )
        measures = self.book.add_sight(sight)
        if self.is_target_height_coded:
            sight.derived_dh = None
        words.mark_used(*(_MEASURES[measure] for measure in measures))
        self.sights_have_instrument_height |= words.has_any(_INSTRUMENT_HEIGHT)


def _is_levelling(words: _Record) -> bool:
    if words.has_any(*_BACKSIGHTS, *_FORESIGHTS, _INTERMEDIATE, *_SINGLE_AND_STAKE_OUT):
        return True
    return words.has_any(_LEVEL_HEIGHT) and not words.has_any(21, 22, 31, 33, 81, *_SETUP_WORDS)


FORMAT = Format("gsi", "Leica GSI", (".gsi",), score_source, read_document, OPTIONS)
