"""The records of a total station in an M5 file."""

import re

from adjust.core.codes import instruments as codes
from adjust.core.i18n.messages import format_message
from adjust.inputs.fieldbook.field_book import FieldBook
from adjust.inputs.fieldbook.finding import DISTANCE_KEYS, Finding
from adjust.inputs.fieldbook.setups import Position, Sight
from adjust.inputs.fieldbook.severity import is_significant, select_severity
from adjust.inputs.formats.m5.record import COORDINATE_TAGS, Record

_BLOCK_WIDTH = 27
_NAME_WIDTH = 12
_NAME_COLUMN_TAG = "22"
_MEASURE_TAGS = {"direction": "Hz", "zenith": "V1", "slope": "SD", "distance": "HD", "dh": "h"}
_BETWEEN_POINTS = re.compile(r"[ABPS][-=][ABPS]")  # A-P is a connecting distance; A=S says that A is the station
_BACKSIGHT_CODES = ("A", "B", "C", "D", "E")


class TotalStationReader:
    """Assembles each set-up from its records: `STAT`, the backsights, the station, the orientation and the heights."""

    def __init__(self, book: FieldBook) -> None:
        self.book = book
        self.name_column: int | None = None  # as the header states it
        self.awaits_station = False
        self.is_height_only = False  # whether the current set-up is an `EL STAT`
        self.backsights: list[Sight] | None = None  # None once the ordinary sights have begun
        self.orientation: float | None = None
        self.last_sight: Sight | None = None
        self.scale = 1.0
        self._scaled_distances: list[tuple[Sight, float]] = []  # each with the scale in force

    def read_record(self, record: Record) -> None:
        words = record.information.split()
        if record.type.startswith("T") and words[-1:] == ["STAT"]:
            self._begin_setup(record.line, is_height_only=words[0] == "EL")
        self.book.set_instrument_height(record.read_length("ih"))
        self.book.set_target_height(record.read_length("th"))
        if record.type.startswith("P"):
            self._read_point(record)
        else:
            self._read_settings(record)
        if record.has_any("Om"):
            self._read_orientation(record)

    def finalise(self) -> None:
        self.close_backsights()
        if self._scaled_distances:
            distances = [(sight.distance or 0.0, scale) for sight, scale in self._scaled_distances]
            is_critical = any(is_significant((scale - 1) * distance, distance) for distance, scale in distances)
            diagnostic_type = select_severity(codes.INSTRUMENT_SCALE_RETAINED, is_critical=is_critical)
            message = format_message(
                "the instrument's scale m is not 1, and horizontal distances were used as recorded"
            )
            sights = [sight for sight, _ in self._scaled_distances]
            Finding(diagnostic_type, sights, message, DISTANCE_KEYS).add_to_document(self.book.document)

    def close_backsights(self) -> None:
        """Give the backsights the instrument height that is in force when the ordinary sights begin."""
        for sight in self.backsights or []:
            sight.hi = self.book.hi
        self.backsights = None

    def _begin_setup(self, line: int, is_height_only: bool) -> None:
        self.close_backsights()
        self.book.start_setup(line, "")
        self.awaits_station = True
        self.is_height_only = is_height_only
        self.backsights = []
        self.orientation = None
        self.last_sight = None

    def _read_settings(self, record: Record) -> None:
        if not record.values:
            self.book.log.skipped[format_message("text records")] += 1
        if record.has_any(_NAME_COLUMN_TAG) and (position := record.values[_NAME_COLUMN_TAG][0]).isdecimal():
            self.name_column = max(int(position) - 1, 0)
        if record.has_any("m"):
            self.scale = record.parse_derived_length("m") or 1.0

    def _read_orientation(self, record: Record) -> None:
        """Apply `Om`. Directions before it are circle readings, and those after it already include it."""
        orientation = record.parse_angle("Om") or 0.0
        if self.backsights is not None:
            self._rotate_backsights(record, self.backsights, orientation - (self.orientation or 0.0))
        elif orientation != self.orientation and self.book.setup.sights:
            self.book.start_direction_set(record.line)
        self.orientation = orientation

    def _rotate_backsights(self, record: Record, backsights: list[Sight], rotation: float) -> None:
        for sight in backsights:
            if sight.direction is None:
                continue
            record.mark_used("Om")
            if rotation:
                sight.direction = (sight.direction + rotation) % 360

    def _split_name_and_code(self, information: str) -> tuple[str, str]:
        words = information.split()
        name = words[-1] if words else ""
        start = self._find_name_column(information)
        if start is None or not (field := information[start : start + _NAME_WIDTH].strip()):
            return name, " ".join(words[:-1])
        return field, " ".join(f"{information[:start]} {information[start + _NAME_WIDTH :]}".split())

    def _find_name_column(self, information: str) -> int | None:
        """Return the first column of the right-aligned name, from the header or else from where a word ends."""
        if len(information) != _BLOCK_WIDTH:
            return None
        header_column = self.name_column
        if (
            header_column is not None
            and information[header_column + _NAME_WIDTH - 1 : header_column + _NAME_WIDTH].strip()
        ):
            return header_column
        last = _BLOCK_WIDTH - _NAME_WIDTH
        if information[-1] != " ":
            overflows = " " not in information[last - 1 : last + 1]
            includes_code = "  " in information[last:].strip()
            return None if overflows or includes_code else last
        return 0 if information[_NAME_WIDTH - 1] != " " and information[_NAME_WIDTH] == " " else None

    def _read_point(self, record: Record) -> None:
        book = self.book
        if _is_computed(record):
            book.log.skipped[format_message("stake-out values and connecting distances")] += 1
            record.mark_all_used()
            return
        if record.has_any("V2", "V3", "V4"):
            raise ValueError(
                "the vertical angle is tagged V2, V3 or V4: expected V1; record zenith angles, or convert these"
            )
        name, code = self._split_name_and_code(record.information)
        if record.has_any("Hz", "V1", "SD", "HD"):
            self._read_sight(record, name, code)
        elif self.awaits_station and code == "S":
            self._read_station(record, name)
        elif self.last_sight and self.last_sight.target == name:
            self._read_derived(record, self.last_sight)
        elif self._is_station_height(record, name, code):
            self._update_station_height(record)
        elif record.has_any(*COORDINATE_TAGS):
            self._read_coordinates(record, name, code)

    def _is_station_height(self, record: Record, name: str, code: str) -> bool:
        has_only_a_height = record.has_any("Z") and not record.has_any("Y", "X")
        return code == "S" and name == self.book.setup.station and has_only_a_height

    def _read_coordinates(self, record: Record, name: str, code: str) -> None:
        book = self.book
        if code == "S" and name != book.setup.station:
            message = format_message(
                "{name} has a station's code, S, but no STAT record opens a set-up: none was made", name=name
            )
            book.document.add_diagnostic(codes.SETUP_UNRECORDED, record.line, message, stations=[name])
        book.add_coordinates(record.line, name, record.read_position(), code)

    def _read_station(self, record: Record, name: str) -> None:
        book = self.book
        self.awaits_station = False
        self.last_sight = None
        if self.is_height_only and book.setups[-2].station == name:
            # Finding the height of a station that is already set up leaves the circle as it was.
            sights = book.setups.pop().sights
            self._update_station_height(record)
            book.setup.sights += sights
        else:
            book.setup.station = name
            book.set_station_position(record.line, record.read_position())

    def _update_station_height(self, record: Record) -> None:
        setup = self.book.setup
        old = setup.position or Position(None, None, None)
        for sight in setup.sights:
            if sight.recorded_position:  # its height was computed from the previous station height
                sight.recorded_position = Position(sight.recorded_position.east, sight.recorded_position.north, None)
        setup.position = Position(old.east, old.north, record.parse_derived_length("Z"))

    def _read_derived(self, record: Record, sight: Sight) -> None:
        if not record.has_any(*COORDINATE_TAGS):
            return
        self.book.log.skipped[format_message("coordinates derived from a sight")] += 1
        record.mark_used(*COORDINATE_TAGS)
        # A backsight's coordinates were given, not computed.
        if self.backsights is None and sight.recorded_position is None:
            sight.recorded_position = Position(*(record.parse_derived_length(tag) for tag in COORDINATE_TAGS))

    def _read_sight(self, record: Record, name: str, code: str) -> None:
        book = self.book
        is_backsight = self.awaits_station or (self.orientation is None and code in _BACKSIGHT_CODES)
        if not is_backsight:
            self.close_backsights()
        slope = record.parse_length("SD")
        feature = code if self.backsights is None else ""  # a backsight's code only says that it is one
        sight = Sight(
            record.line,
            name,
            note=feature,
            code=feature,
            direction=record.parse_angle("Hz"),
            zenith=record.parse_angle("V1"),
            slope=slope,
            distance=record.parse_derived_length("HD") if slope else record.parse_length("HD"),
            dh=self._parse_height_difference(record),
        )
        self._mark_sight_used(record, book.add_sight(sight))
        if sight.distance and self.scale != 1:
            self._scaled_distances.append((sight, self.scale))
        self.last_sight = sight
        if self.backsights is not None:
            self.backsights.append(sight)

    def _mark_sight_used(self, record: Record, measures: list[str]) -> None:
        record.mark_used(*(_MEASURE_TAGS[measure] for measure in measures))
        if "dh" in measures and not record.has_any("h"):
            record.mark_used("Z")

    def _parse_height_difference(self, record: Record) -> float | None:
        """Return `h`, or derive it from `Z`, which the instrument records instead once the station has a height."""
        if record.has_any("h"):
            return record.parse_derived_length("h")
        position = self.book.setup.position
        height = record.parse_derived_length("Z")
        if height is None or position is None or position.height is None:
            return None
        return height - position.height


def _is_computed(record: Record) -> bool:
    words = record.information.split()
    if "!" in words or record.has_any("O"):  # O is the offset of a remote object
        return True
    return not record.has_any("Hz", "V1") and _BETWEEN_POINTS.fullmatch(" ".join(words)) is not None
