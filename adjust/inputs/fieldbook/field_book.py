"""The builder to which instrument readers pass set-ups, sights, vectors and coordinates, in metres and degrees."""

from collections.abc import Mapping
from functools import partial

from adjust.core.codes import instruments as codes
from adjust.core.i18n.messages import format_message
from adjust.inputs.documents.context import ReaderContext
from adjust.inputs.documents.document import Document
from adjust.inputs.documents.source import Source
from adjust.inputs.fieldbook.foot import UnqualifiedFoot
from adjust.inputs.fieldbook.gnss.vectors import GnssVector
from adjust.inputs.fieldbook.levelling.level_book import LevelBook
from adjust.inputs.fieldbook.reader_log import ReaderLog
from adjust.inputs.fieldbook.recorded_points import RecordedPoints
from adjust.inputs.fieldbook.setups import HeightEntry, Position, Setup, Sight, StoredPoint
from adjust.model.project.notation.units import LENGTHS, parse_flag, parse_length

_MEASURES = ("direction", "zenith", "slope", "distance", "dh")


class FieldBook:
    """The records of the raw file `source`. A reader may amend them until it calls `convert_to_document`.

    Attributes:
        log: Takes the reader's errors, diagnostics and counts of skipped records.
        levelling: Takes the staff readings.
        setups: In file order. The first holds the sights that precede any station record.
        control: The names that the file marks as control.
        hi: The instrument height in force, as `ht` is the target height.
        angle_unit: The reported angle unit, if the file is run directly. Likewise `length_unit` and `crs`.
        sights_name_station: Set it if every sight names its station, so that none can be in the wrong set-up.
        reports_reused_names: Set it if the controller lets a name be stored again for another point.
    """

    def __init__(self, source: Source, context: ReaderContext) -> None:
        self.context = context
        self.document = Document(source, is_field_book=True)
        self.log = ReaderLog(self.document, context.errors)
        parse_option = partial(context.option_errors.parse_scalar, context.options)
        benchmarks = {str(name) for _, name in context.option_errors.get_items(context.options, "benchmarks")}
        self.levelling = LevelBook(self.document, self.log.skipped, benchmarks)
        self.setups = [Setup(0, parse_option("station", str) or "")]
        self.vectors: list[GnssVector] = []
        self.points = RecordedPoints()
        self.control: set[str] = set()
        self.hi: HeightEntry | None = None
        self.ht: HeightEntry | None = None
        self._height_entries: list[HeightEntry] = []
        self.angle_unit = ""
        self.length_unit = ""
        self.crs = ""
        self.sights_name_station = False
        self.reports_reused_names = False
        self.uses_coordinates = parse_option("coordinates", parse_flag) is not False
        self.uses_vectors = parse_option("vectors", parse_flag) is not False
        self.holds_control = bool(parse_option("control", parse_flag))
        self.unqualified_foot = UnqualifiedFoot(context)
        self.set_instrument_height(parse_option("hi", lambda text: parse_length(text, context.scope.units.metres)))

    @property
    def setup(self) -> Setup:
        """The current set-up, to which `add_sight` appends."""
        return self.setups[-1]

    def resolve_foot_length(self, line: int) -> float:
        """Return the foot in metres, for a format with no default foot. If it is unknown, add an error at `line`."""
        if not self.unqualified_foot.is_known:
            self.log.add_error_once(
                line,
                "this length is in feet, and the file does not specify which foot: set foot: ft-us or foot: ft-intl "
                "(beside file:, or with --set)",
            )
        return LENGTHS[self.unqualified_foot.resolve_unit()]

    def start_setup(self, line: int, station: str) -> None:
        """Start a set-up on `station`. The instrument and target heights stay in force."""
        self.setups.append(Setup(line, station, hi=self.hi))

    def start_occupation(self, line: int, station: str, hi: float | None) -> None:
        """Start a set-up on `station` with the instrument height `hi`, in a format that never carries one forward."""
        self.hi = None
        self.start_setup(line, station)
        self.set_instrument_height(hi)

    def start_direction_set(self, line: int) -> None:
        """Start a set-up with the current station and position, because the circle was set again."""
        self.setups.append(Setup(line, self.setup.station, self.setup.position, self.hi))

    def set_station_position(self, line: int, position: Position) -> None:
        """Set the `position` of the current set-up, and store it as its station's coordinates."""
        self.setup.position = position
        self.add_coordinates(line, self.setup.station, position)

    def set_instrument_height(self, height: float | None) -> None:
        """Set the instrument `height` of the following sights. None leaves it unchanged."""
        if height is not None:
            self.hi = HeightEntry(height)
            self._height_entries.append(self.hi)
            if not self.setup.sights:
                self.setup.hi = self.hi

    def set_target_height(self, height: float | None) -> None:
        """Set the target `height` of the following sights. None leaves it unchanged."""
        if height is not None:
            self.ht = HeightEntry(height)
            self._height_entries.append(self.ht)

    def set_next_target_height(self, height: float | None) -> None:
        """Set the target `height`, in a format that records it with each sight. None clears it."""
        if height is None:
            self.ht = None
        elif self.ht is None or self.ht.metres != height:
            self.set_target_height(height)

    def add_sight(self, sight: Sight) -> list[str]:
        """Add `sight` without the measures that were derived from others, and return the names of those retained."""
        _drop_derived_measures(sight)
        has_direction = sight.direction is not None or sight.azimuth is not None
        if not (has_direction or sight.dh is not None or sight.zenith or sight.slope or sight.distance):
            self.log.skipped[format_message("sights with no values")] += 1
            return []
        sight.hi = self.hi
        sight.ht = self.ht
        self.setup.sights.append(sight)
        return [measure for measure in _MEASURES if getattr(sight, measure) is not None]

    def add_vector(self, vector: GnssVector) -> None:
        """Add `vector`, unless the `vectors` option is false or its two ends have one name."""
        if not self.uses_vectors:
            self.log.skipped[format_message("vectors, disabled")] += 1
        elif vector.base == vector.rover:
            message = format_message("this vector has its base's name at both ends, and was skipped")
            self.document.add_diagnostic(codes.RAW_RECORD_CORRUPT, vector.line, message, stations=[vector.base])
        else:
            self.vectors.append(vector)

    def add_coordinates(self, line: int, name: str, position: Position, code: str = "") -> None:
        """Store the `position` and `code` of `name`. One computed from a sight goes in its `recorded_position`."""
        if name in self.points.positions or not self.uses_coordinates:
            self.log.skipped[format_message("coordinates, repeated or disabled")] += 1
        self.points.add(line, name, position, code)

    def add_stored_points(self, points: Mapping[str, StoredPoint]) -> None:
        """Store the coordinates of `points`, whose keys are their names."""
        for name, point in points.items():
            self.add_coordinates(point.line, name, point.position, point.code)

    def list_sights(self) -> list[Sight]:
        """Return the sights of all set-ups."""
        return [sight for setup in self.setups for sight in setup.sights]

    def collect_sighted_names(self) -> set[str]:
        """Return the names of all stations and targets."""
        return {setup.station for setup in self.setups} | {sight.target for sight in self.list_sights()}

    def collect_vector_ends(self) -> set[str]:
        """Return the names of all bases and rovers."""
        return {name for vector in self.vectors for name in (vector.base, vector.rover)}

    def count_unused_heights(self) -> int:
        """Return the number of recorded instrument and target heights that no sight needs."""
        used = {height for sight in self.list_sights() if sight.needs_heights for height in (sight.hi, sight.ht)}
        return sum(height not in used for height in self._height_entries)


def _drop_derived_measures(sight: Sight) -> None:
    """Leave `sight` one distance and one vertical measure: more would count the same measurement twice."""
    sight.slope = sight.slope or None  # zero stands for angles only
    sight.distance = sight.distance or None
    if sight.zenith is not None:
        sight.derived_dh = sight.dh or None
        sight.dh = None
        if sight.slope:
            sight.derived_distance = sight.distance
            sight.distance = None
    elif sight.distance:
        sight.slope = None
    elif not sight.slope:
        sight.dh = sight.dh or None
