"""The records of a total station in an RW5 file."""

import cmath
import math
import re
from sys import intern

from adjust.core.codes import instruments as codes
from adjust.core.i18n.messages import format_message
from adjust.inputs.fieldbook.field_book import FieldBook
from adjust.inputs.fieldbook.setups import Backsight, Position, Setup, Sight
from adjust.inputs.fieldbook.severity import is_significant
from adjust.inputs.formats.rw5.record import Record
from adjust.inputs.formats.rw5.stored_points import StoredPoints
from adjust.inputs.formats.rw5.units import JobUnits

_SHOT_TYPES = ("SS", "TR", "OB")
_SET_TYPES = ("BD", "BR", "FD", "FR", "RB", "RF")
_BACKSIGHT_TYPES = ("BD", "BR", "RB")
_IS_SECOND_FACE = {"BD": False, "FD": False, "BR": True, "FR": True}
SIGHT_TYPES = (*_SHOT_TYPES, *_SET_TYPES)
_MEASURED_COMMENT = re.compile(r"Measured:.*HD\s*(\d+\.\d+).*Z\s*(-?\d+\.\d+)")
_PLACEHOLDER_ZENITHS = (0, 90, 270)  # written for a sight with only a horizontal angle
_ROUNDING_TOLERANCE = 0.0005  # metres, of a mean distance


class TotalStationReader:
    """Adds the set-ups, backsights and sights to `book`."""

    def __init__(self, book: FieldBook, units: JobUnits, stored: StoredPoints) -> None:
        self.book = book
        self.units = units
        self.stored = stored
        self.marks: set[str] = set()  # the names that have been occupied or backsighted
        self.last_sight: Sight | None = None
        self._sets: dict[str, list[Sight]] = {}  # by target: this set-up's pointings, whose mean may follow
        self._foresights: dict[str, list[tuple[Setup, Sight]]] = {}  # by target, while it has no coordinates
        self._resection: Setup | None = None
        self.corrupt_lines: list[int] = []

    def _start_setup(self, line: int, station: str) -> None:
        book = self.book
        if book.setup.line and not book.setup.sights:
            book.setups.pop()
        book.start_setup(line, station)
        book.setup.position = self.stored.get_position(station)
        self.marks.add(station)
        self._sets = {}

    def read_occupation(self, record: Record) -> None:
        name = record.read_text("OP") or record.read_name("PN")
        position = self.units.read_position(record)
        record.reject_unknown_fields()
        self.set_resection_station(name)
        self._attach_coordinates(name, position)
        self.stored.store(record.line, name, position, record.description)
        self._start_setup(record.line, name)

    def _attach_coordinates(self, name: str, position: Position | None) -> None:
        """Attach a new station's `position` to the foresights to it, if they all come from one set-up."""
        foresights = self._foresights.pop(name, [])
        if self.stored.get_position(name) is None and len({setup for setup, _ in foresights}) == 1:
            first_by_face = {sight.in_second_face: sight for _, sight in reversed(foresights)}
            for sight in first_by_face.values():
                sight.recorded_position = position

    def read_heights(self, record: Record) -> None:
        self.book.set_instrument_height(self.units.read_length(record, "HI"))
        self._read_rod_height(record)
        record.reject_unknown_fields()

    def _read_rod_height(self, record: Record) -> None:
        if (height := self.units.read_length(record, "HR")) is not None:
            self.book.set_next_target_height(height)

    def read_backsight(self, record: Record) -> None:
        book = self.book
        station = record.read_text("OP") or book.setup.station
        target = record.read_text("BP")
        recorded_azimuth = self.units.read_azimuth(record, "BS")
        circle = self.units.read_angle(record, "BC")
        record.reject_unknown_fields()
        if book.setup.sights or book.setup.station != station or not book.setup.line:
            self._start_setup(record.line, station)
        if target == "0" and not self.stored.get_position(target):
            target = ""  # it stands for a bare azimuth
        computed = _compute_azimuth(book.setup.position, self.stored.get_position(target))
        book.setup.backsight = Backsight(
            record.line, target, circle or 0.0, recorded_azimuth if computed is None else computed
        )
        self.marks.add(target)

    def read_sight(self, record: Record) -> None:
        book = self.book
        station = record.read_text("OP") or book.setup.station
        if station != book.setup.station:
            self._start_setup(record.line, station)
        sight = self._parse_sight(
            record, record.read_name("BP" if record.type == "RB" and record.has_any("BP") else "FP")
        )
        if sight is None:
            return
        if record.type in _SHOT_TYPES and self._is_mean(sight):
            book.log.skipped[format_message("means of sights that were read")] += 1
            return
        if "dh" in book.add_sight(sight):
            self._check_height_change(sight)
        self._index_sight(sight, record)

    def _index_sight(self, sight: Sight, record: Record) -> None:
        self.last_sight = sight
        if record.type in _SET_TYPES:
            self._sets.setdefault(sight.target, []).append(sight)
        if record.type not in _BACKSIGHT_TYPES and sight.target not in self.marks:
            self._foresights.setdefault(sight.target, []).append((self.book.setup, sight))

    def _parse_sight(self, record: Record, target: str) -> Sight | None:
        units = self.units
        if record.values.get("ZE", "").startswith("-"):
            # A comma in a description makes some controllers shift every field along.
            self.book.log.skipped[format_message("corrupt records")] += 1
            self.corrupt_lines.append(record.line)
            record.mark_all_used()
            return None
        self._read_rod_height(record)
        azimuth = units.read_azimuth(record, "AZ")
        sight = Sight(
            record.line,
            target,
            code=intern(record.description),
            direction=self._read_direction(record),
            azimuth=units.read_bearing(record) if azimuth is None else azimuth,
            zenith=self._read_zenith(record),
            slope=units.read_length(record, "SD"),
            distance=units.read_length(record, "HD"),
            dh=units.read_length(record, "CE"),
            second_face=_IS_SECOND_FACE.get(record.type),
        )
        record.reject_unknown_fields()
        if sight.zenith is not None and sight.zenith > 180:
            sight.second_face = True
            sight.azimuth = None if sight.azimuth is None else (sight.azimuth + 180) % 360
        if sight.zenith in _PLACEHOLDER_ZENITHS and not (sight.slope or sight.distance):
            sight.zenith = None
        if sight.direction is not None:
            sight.azimuth = None
        return sight

    def _read_zenith(self, record: Record) -> float | None:
        zenith = self.units.read_angle(record, "ZE")
        elevation = self.units.read_angle(record, "VA")
        return zenith if zenith is not None or elevation is None else (90 - elevation) % 360

    def _read_direction(self, record: Record) -> float | None:
        for tag in ("AR", "CR"):
            if (reading := self.units.read_angle(record, tag)) is not None:
                return reading % 360
        for tag, start, sign in (("AL", 0, -1), ("DR", 180, 1), ("DL", 180, -1)):
            if (angle := self.units.read_angle(record, tag)) is None:
                continue
            if (backsight := self.book.setup.backsight) and backsight.circle_reading:
                raise ValueError(
                    f"BC is {backsight.circle_reading:g}°, so the origin of {tag} is ambiguous: expected AR, or a BC "
                    "of zero"
                )
            return (start + sign * angle) % 360
        return None

    def _is_mean(self, shot: Sight) -> bool:
        """Return whether `shot` is the mean of the preceding set, which some controllers store as an ordinary shot."""
        pointings = self._sets.pop(shot.target, [])
        if len(pointings) < 2 or shot.in_second_face:
            return False
        slopes = [pointing.slope for pointing in pointings if pointing.slope]
        if not (slopes and shot.slope):
            return not slopes and not shot.slope
        return min(slopes) - _ROUNDING_TOLERANCE <= shot.slope <= max(slopes) + _ROUNDING_TOLERANCE

    def _check_height_change(self, sight: Sight) -> None:
        if sight.hi and sight.ht and is_significant(sight.hi.metres - sight.ht.metres):
            message = format_message(
                "CE is taken from mark to mark, so HI and HR were not added to it: check that this is so"
            )
            self.book.log.add_diagnostic_once(
                codes.HEIGHT_CHANGE_AMBIGUOUS, sight.line, message, stations=[sight.target]
            )

    def read_resection(self, record: Record) -> None:
        """Read an RS record, which precedes the name of its station."""
        if self._resection is None:
            self._start_setup(record.line, "")
            self._resection = self.book.setup
        if sight := self._parse_sight(record, record.read_name("PN")):
            self.book.add_sight(sight)
            self.marks.add(sight.target)

    def set_resection_station(self, name: str) -> None:
        if self._resection:
            self._resection.station = name
            self._resection = None

    def read_comment(self, text: str, line: int) -> None:
        """Read the distance and height that Carlson computes and notes after a backsight check."""
        sight = self.last_sight
        self.last_sight = sight if text.startswith("Calculated") else None
        if sight and (match := _MEASURED_COMMENT.match(text)):
            metres_per_unit = self.units.get_metres_per_unit(line)
            sight.derived_distance = float(match[1]) * metres_per_unit
            position = self.book.setup.position
            if position and position.height is not None:
                sight.derived_dh = float(match[2]) * metres_per_unit - position.height


def _compute_azimuth(start: Position | None, end: Position | None) -> float | None:
    if not (start and end) or start.plan is None or end.plan is None or start.plan == end.plan:
        return None
    return math.degrees(cmath.phase(end.plan - start.plan)) % 360
