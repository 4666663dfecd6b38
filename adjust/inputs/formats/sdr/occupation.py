"""One occupation of a station in an SDR file: its sets of directions, and its reduced sights."""

import cmath
import math

from adjust.core.i18n.messages import format_message
from adjust.inputs.fieldbook.circle import compute_angle_difference
from adjust.inputs.fieldbook.field_book import FieldBook
from adjust.inputs.fieldbook.setups import Backsight, HeightEntry, Position, Sight

_READING_TOLERANCE = 0.02  # degrees; a larger difference means that the circle was set again


class Occupation:
    """The records from one station record, on `line`, to the next."""

    def __init__(self, book: FieldBook, line: int) -> None:
        self.book = book
        self.line = line
        self.backsight: Backsight | None = None
        self.raw_targets: set[str] = set()
        # Each with the heights that it needs. Their directions are azimuths.
        self.reduced_sights: list[tuple[Sight, HeightEntry | None, HeightEntry | None]] = []

    def start_direction_set(self, line: int) -> None:
        """Start a new direction set at `line`, unless the current one is empty."""
        if self.book.setup.sights:
            self.book.start_direction_set(line)

    def set_backsight(self, backsight: Backsight) -> None:
        """Set `backsight`, in a new direction set unless an earlier sight shows that the circle was not moved."""
        if not any(_matches_backsight(sight, backsight) for sight in self.book.setup.sights):
            self.start_direction_set(backsight.line)
        self.book.setup.backsight = self.backsight = backsight

    def add_raw_sight(self, sight: Sight) -> None:
        self.raw_targets.add(sight.target)
        self.book.add_sight(sight)

    def recover_sight(self, sight: Sight, point: Position) -> bool:
        """Add `sight` as computed from `point`. Return False if the station's position or orientation is unknown."""
        setup = self.book.setup
        station = setup.position
        if not station or station.plan is None or point.plan is None or setup.orientation is None:
            return False
        sight.distance, bearing = cmath.polar(point.plan - station.plan)
        sight.direction = (math.degrees(bearing) - setup.orientation) % 360
        if station.height is not None and point.height is not None:
            sight.dh = point.height - station.height
        self.add_raw_sight(sight)
        return True

    def close(self) -> None:
        """Add the reduced sights whose targets have no raw sights, of which they would be the means."""
        book = self.book
        needed = [entry for entry in self.reduced_sights if entry[0].target not in self.raw_targets]
        book.log.skipped[format_message("reduced sights whose raw ones were read")] += len(self.reduced_sights) - len(
            needed
        )
        if not needed:
            return
        self.start_direction_set(needed[0][0].line)
        if backsight := self.backsight:
            book.setup.backsight = Backsight(backsight.line, backsight.target, backsight.azimuth, backsight.azimuth)
        for sight, instrument_height, target_height in needed:
            if book.add_sight(sight):
                sight.hi = instrument_height
                sight.ht = target_height


def _matches_backsight(sight: Sight, backsight: Backsight) -> bool:
    direction = sight.first_face_direction
    if sight.target != backsight.target or direction is None or backsight.circle_reading is None:
        return False
    return compute_angle_difference(direction, backsight.circle_reading) < _READING_TOLERANCE
