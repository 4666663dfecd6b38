"""The total-station elements of a LandXML file. They refer to each other in any order, so are resolved at the end."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from sys import intern

from adjust.core.codes import instruments as codes
from adjust.core.i18n.messages import format_message
from adjust.inputs.documents.numbers import parse_numeric_field
from adjust.inputs.documents.xml_tree import Element
from adjust.inputs.fieldbook.field_book import FieldBook
from adjust.inputs.fieldbook.fields import create_field_error, is_true
from adjust.inputs.fieldbook.finding import DISTANCE_KEYS, Finding
from adjust.inputs.fieldbook.setups import Backsight, Position, Sight
from adjust.inputs.fieldbook.severity import is_significant, select_severity
from adjust.inputs.formats.landxml.equipment import Atmosphere, AtmosphericCorrections, InstrumentDetails
from adjust.inputs.formats.landxml.leica import LeicaExtensions, read_correction_id
from adjust.inputs.formats.landxml.observations import get_point_name, has_offsets, read_sight
from adjust.inputs.formats.landxml.points import PointTable
from adjust.inputs.formats.landxml.staff_readings import RodObservation, add_level_setups, read_staff_reading
from adjust.inputs.formats.landxml.units import FileUnits

_KNOWN_POINT_PURPOSES = ("backsight", "check", "resection")


@dataclass(slots=True)
class _Station:
    line: int
    name: str
    hi: float | None
    point: str
    position: Position | None = None
    is_deleted: bool = False
    instrument_id: str = ""
    atmosphere: Atmosphere | None = None


@dataclass(slots=True)
class _Target:
    height: float | None
    prism: float | None


@dataclass(slots=True)
class _Observation:
    sight: Sight  # its target is still a point's name, and not the mark's
    point: str  # where its coordinates are, if they are not in the sight
    ht: float | None
    target_setup_id: str
    correction_id: str
    is_to_known_point: bool


@dataclass(slots=True)
class _DirectionSet:
    """The sights of one set-up that share a setting of the circle."""

    line: int
    setup_id: str
    backsight: Backsight | None = None
    observations: list[_Observation] = field(default_factory=list)


def _is_deleted(element: Element) -> bool:
    return element.get("status") == "deleted" or is_true(element.get("unused"))


def _read_backsight_azimuth(element: Element, units: FileUnits) -> float | None:
    """Return the azimuth, or None if it is invalid: it is no observation, and some writers do not declare its unit."""
    try:
        return units.read_direction(element, "azimuth")
    except ValueError:
        return None


def _get_group(element: Element) -> Element | None:
    return element.parent if element.parent and element.parent.tag == "ObservationGroup" else None


class SightReader:
    """Collects the set-ups and raw observations, and adds them to `book` once their links can be resolved."""

    def __init__(self, book: FieldBook, points: PointTable, extensions: LeicaExtensions) -> None:
        self.book = book
        self.points = points
        self.extensions = extensions
        self.stations: dict[str, _Station] = {}
        self.targets: dict[str, _Target] = {}
        self.direction_sets: list[_DirectionSet] = []
        self.instruments: dict[str, InstrumentDetails] = {}
        self.atmosphere: Atmosphere | None = None  # of the <Survey> that is being read
        self.staff_readings: dict[str, list[RodObservation]] = {}  # by set-up
        self._open_sets: dict[str, dict[float | None, _DirectionSet]] = {}  # by set-up and position of the circle
        self._backsight_points: dict[str, tuple[int, Position]] = {}  # those with inline coordinates
        self._group_setup = ""  # as the backsight of the current group names it
        self._group_target: Element | None = None
        self._sights_without_ppm: list[Sight] = []

    def read_element(self, element: Element, units: FileUnits) -> None:
        match element.tag:
            case "InstrumentSetup":
                self._read_station(element, units)
            case "InstrumentPoint":
                self._read_station_point(element, units)
            case "TargetSetup":
                self._read_target(element, units)
            case "ObservationGroup":
                self._group_setup = element.get("setupID")
                self._group_target = None
            case "TargetPoint":
                self._group_target = element
            case "Backsight":
                self._read_backsight(element, units)
            case "RawObservation":
                self._read_observation(element, units)

    def _read_station(self, element: Element, units: FileUnits) -> None:
        name = element.get("stationName")
        if (key := element.get("id")) in self.stations:
            raise ValueError(f"two <InstrumentSetup> have the id '{key}': expected unique ids")
        hi = units.read_length(element, "instrumentHeight")
        self.stations[key] = _Station(
            element.line,
            name,
            hi,
            name,
            is_deleted=_is_deleted(element),
            instrument_id=element.get("instrumentDetailsID"),
            atmosphere=self.atmosphere,
        )

    def _read_station_point(self, element: Element, units: FileUnits) -> None:
        if element.parent and (station := self.stations.get(element.parent.get("id"))):
            station.position = units.read_position(element)
            station.point = element.get("pntRef") or station.point
            station.name = station.name or get_point_name(element)

    def _read_target(self, element: Element, units: FileUnits) -> None:
        if units.read_length(element, "edmTargetVertOffset"):
            raise create_field_error(
                "edmTargetVertOffset", element.get("edmTargetVertOffset"), "zero; reduce the distances to the target"
            )
        self.targets[element.get("id")] = _Target(
            units.read_length(element, "targetHeight"), units.read_length(element, "prismConstant")
        )

    def get_setup_id(self, element: Element) -> str:
        """Return the `setupID` of `element` or of its group, or else the id of the enclosing <InstrumentSetup>."""
        if setup_id := element.get("setupID"):
            return setup_id
        if _get_group(element) and self._group_setup:
            return self._group_setup
        ancestor = element.parent
        while ancestor and ancestor.tag != "InstrumentSetup":
            ancestor = ancestor.parent
        if ancestor is None:
            raise ValueError(
                f"<{element.tag}> belongs to no set-up: expected a setupID, or an enclosing <InstrumentSetup>"
            )
        return ancestor.get("id")

    def _get_direction_set(self, line: int, setup: str, circle_position: float | None) -> _DirectionSet:
        """Return the open direction set of `setup` at `circle_position`, which is None for a <Backsight>.

        A backsight's set takes the position of its first observation.
        """
        direction_sets = self._open_sets.setdefault(setup, {})
        if circle_position not in direction_sets:
            if None not in direction_sets:
                direction_sets[None] = _DirectionSet(line, setup)
                self.direction_sets.append(direction_sets[None])
            direction_sets[circle_position] = direction_sets.pop(None)
        return direction_sets[circle_position]

    def _read_backsight(self, element: Element, units: FileUnits) -> None:
        setup = self.get_setup_id(element)
        self._group_setup = self._group_setup or setup
        point = element.find_child("BacksightPoint")
        backsight = Backsight(
            element.line,
            get_point_name(point),
            units.read_angle(element, "circle"),
            _read_backsight_azimuth(element, units),
        )
        if point and backsight.target and (position := units.read_position(point)):
            self._backsight_points.setdefault(backsight.target, (element.line, position))
        direction_sets = self._open_sets.setdefault(setup, {})
        if len(direction_sets) > 1 or any(
            open_set.backsight and open_set.observations for open_set in direction_sets.values()
        ):
            direction_sets.clear()
        direction_set = self._get_direction_set(element.line, setup, next(iter(direction_sets), None))
        direction_set.backsight = direction_set.backsight or backsight

    def _read_observation(self, element: Element, units: FileUnits) -> None:
        if _is_deleted(element):
            self.book.log.skipped[format_message("deleted records")] += 1
            return
        if has_offsets(element, units):
            self.book.log.skip_offset_sight(element.line, "OffsetVals")
            return
        setup = self.get_setup_id(element)
        group = _get_group(element)
        point = element.find_child("TargetPoint") or (self._group_target if group else None)
        if point is None or not get_point_name(point):
            raise ValueError("this sight names no target: expected a <TargetPoint> with a name or a pntRef")
        if reading := read_staff_reading(element, get_point_name(point), units):
            self.staff_readings.setdefault(setup, []).append(reading)
            if not element.get("horizAngle"):
                return
        target_height = units.read_length(element, "targetHeight")
        observation = _Observation(
            read_sight(element, point, units, Sight),
            point.get("pntRef") or point.get("name"),
            units.read_length(element, "rod") if target_height is None else target_height,
            intern(element.get("targetSetupID") or (group or element).get("targetSetupID")),
            intern(read_correction_id(element)),
            element.get("purpose") in _KNOWN_POINT_PURPOSES,
        )
        circle_position = parse_numeric_field(element.get("circlePositionSet") or "1", "circlePositionSet")
        self._get_direction_set(element.line, setup, circle_position).observations.append(observation)

    def get_station_names(self) -> dict[str, str]:
        """Return the mark of each set-up, by id. Without raw sights, `stationName` may be a mere label."""
        occupied = {direction_set.setup_id for direction_set in self.direction_sets}
        return {
            key: self.points.get_mark_name((station.name if key in occupied else station.point) or key)
            for key, station in self.stations.items()
        }

    def add_to_book(self, applies_prism: bool, applies_ppm: bool, applies_atmosphere: bool) -> None:
        """Add the set-ups and the levelling to the field book.

        Args:
            applies_prism: Whether to apply the targets' prism constants.
            applies_ppm: Whether to apply the corrections that HeXML links to the sights.
            applies_atmosphere: Whether to apply the correction for a header's weather.
        """
        book = self.book
        for name, (line, position) in self._backsight_points.items():
            if not self.points.get_position(name):
                book.add_coordinates(line, self.points.get_mark_name(name), position)
        self._attach_coordinates()
        corrections = AtmosphericCorrections()
        for direction_set in self.direction_sets:
            station = self.stations.get(direction_set.setup_id)
            if station is None:
                book.log.add_error_once(
                    direction_set.line, f"there is no <InstrumentSetup> with the id '{direction_set.setup_id}': add it"
                )
            elif station.is_deleted:
                book.log.skipped[format_message("deleted records")] += len(direction_set.observations)
            elif direction_set.observations:
                self._start_setup(direction_set, station)
                for observation in self._drop_redundant_means(direction_set):
                    self._add_sight(observation, direction_set.setup_id, applies_prism, applies_ppm)
                if applies_atmosphere and station.atmosphere:
                    corrections.apply(book.setup.sights, station.atmosphere, self._get_instrument(station))
            direction_set.observations = []
        if self._sights_without_ppm:
            self._report_missing_ppm()
        corrections.add_diagnostics(book.document)
        self._add_levelling()

    def _add_levelling(self) -> None:
        deleted = {key for key, station in self.stations.items() if station.is_deleted}
        if setups := [readings for key, readings in self.staff_readings.items() if key not in deleted]:
            levelling = self.book.levelling
            levelling.known_marks.update(map(self.points.get_mark_name, self.points.by_name))
            levelling.known_marks.update(self.book.collect_sighted_names())
            add_level_setups(setups, self.points, levelling)

    def _get_instrument(self, station: _Station) -> InstrumentDetails:
        """Return the instrument that `station` names, or else the file's only one."""
        if len(self.instruments) == 1 and not station.instrument_id:
            return next(iter(self.instruments.values()))
        return self.instruments.get(station.instrument_id, InstrumentDetails())

    def _start_setup(self, direction_set: _DirectionSet, station: _Station) -> None:
        book = self.book
        book.start_occupation(station.line, self.points.get_mark_name(station.name), station.hi)
        book.setup.instrument = self._get_instrument(station).precisions
        book.setup.position = station.position or self.points.get_position(station.point)
        if book.setup.position and not self.points.get_position(station.point):
            book.add_coordinates(station.line, book.setup.station, book.setup.position)
        if backsight := direction_set.backsight:
            target = self.points.get_mark_name(backsight.target)
            book.setup.backsight = Backsight(backsight.line, target, backsight.circle_reading, backsight.azimuth)

    def _drop_redundant_means(self, direction_set: _DirectionSet) -> Iterator[_Observation]:
        """Yield the observations, with a mean of two faces only where the faces themselves were not exported."""
        is_mean = self.extensions.is_mean
        if not self.extensions.has_means:
            yield from direction_set.observations
            return
        get_mark_name = self.points.get_mark_name
        sighted_marks = {
            get_mark_name(observation.sight.target)
            for observation in direction_set.observations
            if not is_mean(direction_set.setup_id, observation.point)
        }
        for observation in direction_set.observations:
            if (
                is_mean(direction_set.setup_id, observation.point)
                and get_mark_name(observation.sight.target) in sighted_marks
            ):
                self.book.log.skipped[format_message("means of sights that were read")] += 1
            else:
                yield observation

    def _add_sight(self, observation: _Observation, setup: str, applies_prism: bool, applies_ppm: bool) -> None:
        book = self.book
        sight = observation.sight
        sight.code = sight.code or self.points.get_code(observation.point)
        sight.target = self.points.get_mark_name(sight.target)
        target = self.targets.get(observation.target_setup_id, _Target(None, None))
        if applies_prism:
            sight.prism = target.prism
        if applies_ppm:
            sight.ppm = self._find_ppm(observation, setup)
        if sight.azimuth is not None:
            book.log.report_convention(format_message("azimuths run clockwise from north"))
        book.set_next_target_height(target.height if observation.ht is None else observation.ht)
        book.add_sight(sight)
        if sight.recorded_position and not self.points.get_position(observation.point):
            book.add_coordinates(sight.line, sight.target, sight.recorded_position)

    def _find_ppm(self, observation: _Observation, setup: str) -> float | None:
        extension = self.extensions.find_extension(setup, observation.point)
        ppm = self.extensions.ppm_by_id.get(extension.correction_id if extension else observation.correction_id)
        sight = observation.sight
        if ppm is None and (sight.slope or sight.distance) and any(self.extensions.ppm_by_id.values()):
            self._sights_without_ppm.append(sight)
        return ppm

    def _report_missing_ppm(self) -> None:
        sights = self._sights_without_ppm
        max_ppm = max(abs(ppm or 0.0) for ppm in self.extensions.ppm_by_id.values())
        max_distance = max(sight.slope or sight.distance or 0.0 for sight in sights)
        is_critical = is_significant(1e-6 * max_ppm * max_distance, max_distance)
        message = format_message(
            "the file has atmospheric corrections, but links none to this distance, so it was taken as corrected; "
            "there may be more like it: if all include their ppm, give distances: corrected"
        )
        diagnostic_type = select_severity(codes.ATMOSPHERE_UNAPPLIED, is_critical=is_critical)
        Finding(diagnostic_type, sights, message, DISTANCE_KEYS).add_to_document(self.book.document)

    def _attach_coordinates(self) -> None:
        """Attach to each sight the coordinates computed from it alone, and not those of control or of a mean."""
        observations = [
            observation for direction_set in self.direction_sets for observation in direction_set.observations
        ]
        position_counts = Counter(map(self._attach_target_position, observations))
        known_names = self._collect_known_names()
        for observation in observations:
            position = self._attach_target_position(observation)
            is_known = (
                self.points.is_control(observation.point)
                or observation.is_to_known_point
                or observation.sight.target in known_names
            )
            if position is None or position_counts[position] > 1 or is_known:
                self._detach_target_position(observation)

    def _attach_target_position(self, observation: _Observation) -> complex | None:
        """Set and return the target's recorded horizontal position, if the sight has a distance."""
        sight = observation.sight
        if not sight.horizontal_distance:
            return None
        sight.recorded_position = sight.recorded_position or self.points.get_position(observation.point)
        return sight.recorded_position.plan if sight.recorded_position else None

    def _detach_target_position(self, observation: _Observation) -> None:
        sight = observation.sight
        if sight.recorded_position and not self.points.get_position(observation.point):
            self.book.add_coordinates(sight.line, self.points.get_mark_name(sight.target), sight.recorded_position)
        sight.recorded_position = None

    def _collect_known_names(self) -> set[str]:
        """Return the backsights and stations, whose coordinates may have been adjusted since they were sighted."""
        backsights = {
            direction_set.backsight.target for direction_set in self.direction_sets if direction_set.backsight
        }
        return backsights | {station.name for station in self.stations.values()}
