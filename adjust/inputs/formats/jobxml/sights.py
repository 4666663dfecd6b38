"""The total-station records of a JobXML file."""

from dataclasses import dataclass, replace
from sys import intern

from adjust.core.i18n.messages import format_message
from adjust.inputs.documents.xml_tree import Element
from adjust.inputs.fieldbook.field_book import FieldBook
from adjust.inputs.fieldbook.fields import create_field_error, is_true
from adjust.inputs.fieldbook.precisions import MIN_ANGLE_SIGMA, InstrumentPrecision
from adjust.inputs.fieldbook.setups import Backsight, Position, Sight
from adjust.inputs.formats.jobxml.records import RecordTable, read_grid_position, read_number

RECORD_TAGS = {"InstrumentRecord", "AtmosphereRecord", "StationRecord", "BackBearingRecord", "TargetRecord"}
_DIRECT_METHODS = {"", "DirectReading", "AverageMeasurements", "AngleOnly", "HorizontalAngleOnly"}
_MEAN_METHODS = {"MeanTurnedAngle", "MeanTurnedAngleHidden", "MatchedPair", "MatchedPairHidden"}
_IS_SECOND_FACE = {"Face1": False, "Face2": True}
_ZERO_CELSIUS = 273.15
_PRESSURE_COEFFICIENT = 79.2  # ppm·K/hPa; it differs by 1 % between distance meters, and scales only a small change


@dataclass(frozen=True, slots=True)
class _Atmosphere:
    ppm: float | None  # None if the distances already include it
    density: float | None  # pressure over absolute temperature


@dataclass(frozen=True, slots=True)
class _Station:
    line: int
    name: str
    hi: float | None
    atmosphere_id: str
    instrument_id: str


@dataclass(frozen=True, slots=True)
class _Orientation:
    station_id: str
    backsight: Backsight


@dataclass(frozen=True, slots=True)
class _Target:
    height: float | None
    prism: float | None


@dataclass(slots=True)
class _Observation:
    sight: Sight
    station_id: str
    orientation_id: str
    target_id: str
    air_density: float | None
    is_mean: bool
    is_turned_angle: bool  # its horizontal value is an angle from the backsight, and no reading of the circle


def _read_air_density(element: Element) -> float | None:
    pressure = read_number(element, "Pressure")
    temperature = read_number(element, "Temperature")
    if not pressure or temperature is None or temperature <= -_ZERO_CELSIUS:
        return None
    return pressure / (_ZERO_CELSIUS + temperature)


def _read_instrument(element: Element) -> InstrumentPrecision:
    return InstrumentPrecision(
        element.get_child_text("Model") or element.get_child_text("Type"),
        direction=read_number(element, "HorizontalAnglePrecision"),
        zenith=read_number(element, "VerticalAnglePrecision"),
        distance=read_number(element, "EDMPrecision"),
        distance_ppm=read_number(element, "EDMppm"),
        instrument_centring=read_number(element, "CenteringError"),
        target_centring=read_number(element, "BacksightCenteringError"),
    )


class SightReader:
    """Collects the total-station records, and adds them to `book` once their links can be resolved."""

    def __init__(self, book: FieldBook) -> None:
        self.book = book
        self.instruments: RecordTable[InstrumentPrecision] = RecordTable("InstrumentRecord")
        self.atmospheres: RecordTable[_Atmosphere] = RecordTable("AtmosphereRecord")
        self.stations: RecordTable[_Station] = RecordTable("StationRecord")
        self.orientations: RecordTable[_Orientation] = RecordTable("BackBearingRecord")
        self.targets: RecordTable[_Target] = RecordTable("TargetRecord")
        self.observations: list[_Observation] = []
        self.is_distorted = False  # true if the computed coordinates were stretched to fit the control
        self._sighted_targets: set[tuple[str, str]] = set()  # by station record and name, deleted sights too
        self._standard_errors: dict[str, InstrumentPrecision] = {}  # by station record, as its first sight states them

    def read_record(self, element: Element) -> None:
        match element.tag:
            case "InstrumentRecord":
                self.instruments.add(element, _read_instrument(element))
            case "AtmosphereRecord":
                needs_ppm = is_true(element.get_child_text("ApplyPPMToRawDistances") or "true")
                self.atmospheres.add(
                    element, _Atmosphere(read_number(element, "PPM") if needs_ppm else None, _read_air_density(element))
                )
            case "StationRecord":
                self._read_station(element)
            case "BackBearingRecord":
                backsight = Backsight(
                    element.line, element.get_child_text("BackSight"), _read_backsight_circle(element)
                )
                self.orientations.add(
                    element, _Orientation(self.stations.read_link(element, "StationRecordID"), backsight)
                )
            case "TargetRecord":
                self._read_target(element)

    def _read_station(self, element: Element) -> None:
        station = _Station(
            element.line,
            element.get_child_text("StationName"),
            read_number(element, "TheodoliteHeight"),
            self.atmospheres.read_link(element, "AtmosphereID"),
            self.instruments.read_link(element, "InstrumentID"),
        )
        self.stations.add(element, station)
        self.orientations.latest_id = ""

    def _read_target(self, element: Element) -> None:
        self.targets.add(element, _Target(read_number(element, "TargetHeight"), read_number(element, "PrismConstant")))
        if read_number(element, "PrismOffset"):
            raise create_field_error(
                "<PrismOffset>", element.get_child_text("PrismOffset"), "zero; newer software omits it"
            )

    def record_deleted_sight(self, point: Element) -> None:
        if point.find_child("Circle"):
            self._sighted_targets.add((self.stations.read_link(point, "StationID"), point.get_child_text("Name")))

    def read_point(self, point: Element, readings: Element) -> None:
        """Read the <PointRecord> `point`, whose <Circle> or <MTA> is `readings`."""
        method = point.get_child_text("Method")
        is_mean = readings.tag == "MTA" or method in _MEAN_METHODS
        if not is_mean and method not in _DIRECT_METHODS:
            self.book.log.skip_offset_sight(point.line, method[:30])
            return
        sight = Sight(
            point.line,
            point.get_child_text("Name"),
            code=intern(point.get_child_text("Code")),
            direction=read_number(readings, "HorizontalCircle"),
            zenith=read_number(readings, "VerticalCircle"),
            slope=read_number(readings, "EDMDistance"),
            second_face=_IS_SECOND_FACE.get(readings.get_child_text("Face")),
            recorded_position=read_grid_position(point.find_child("ComputedGrid")),
        )
        observation = _Observation(
            sight,
            intern(point.get_child_text("StationID")),
            intern(self.orientations.read_link(point, "BackBearingID")),
            intern(self.targets.read_link(point, "TargetID")),
            _read_air_density(point),
            is_mean,
            is_turned_angle=readings.tag == "MTA",
        )
        if not observation.station_id and not point.get_child_text("BackBearingID"):
            observation.station_id = self.stations.latest_id
        self.observations.append(observation)
        if observation.station_id not in self._standard_errors and not is_mean:
            errors = (
                read_number(readings, "HorizontalCircleStandardError"),
                read_number(readings, "VerticalCircleStandardError"),
            )
            if all(errors):
                self._standard_errors[observation.station_id] = InstrumentPrecision(
                    direction=errors[0], zenith=errors[1]
                )

    def add_to_book(self, positions: dict[str, Position]) -> None:
        """Add a direction set for each orientation. `positions` are the stations' coordinates, by name."""
        sets: dict[tuple[str, str], list[_Observation]] = {}
        for observation in self.observations:
            with self.book.log.collect_errors(observation.sight.line):
                orientation = self.orientations.resolve_link(observation.orientation_id)
                observation.station_id = observation.station_id or (orientation.station_id if orientation else "")
                sets.setdefault((observation.station_id, observation.orientation_id), []).append(observation)
                if not observation.is_mean:
                    self._sighted_targets.add((observation.station_id, observation.sight.target))
        self.observations = []
        for observations in sets.values():
            with self.book.log.collect_errors(observations[0].sight.line):
                self._add_set(observations, positions)

    def _add_set(self, observations: list[_Observation], positions: dict[str, Position]) -> None:
        book = self.book
        station = self.stations.resolve_link(observations[0].station_id)
        if station is None:
            raise ValueError("this sight has no station: expected a <StationRecord> before it; export the whole job")
        orientation = self.orientations.resolve_link(observations[0].orientation_id)
        atmosphere = self.atmospheres.resolve_link(station.atmosphere_id)
        book.start_occupation(station.line, station.name, station.hi)
        book.setup.position = positions.get(station.name)
        book.setup.instrument = self._get_instrument(station, observations[0].station_id)
        book.setup.backsight = orientation.backsight if orientation else None
        for observation in self._drop_redundant_means(observations):
            with book.log.collect_errors(observation.sight.line):
                self._add_sight(observation, atmosphere)

    def _get_instrument(self, station: _Station, station_id: str) -> InstrumentPrecision | None:
        """Return the precisions, or the sights' standard errors where firmware converted them from seconds twice."""
        instrument = self.instruments.resolve_link(station.instrument_id)
        errors = self._standard_errors.get(station_id)
        if instrument is None or errors is None:
            return instrument
        if 0 < (instrument.direction or 0) < MIN_ANGLE_SIGMA:
            instrument = replace(instrument, direction=errors.direction)
        if 0 < (instrument.zenith or 0) < MIN_ANGLE_SIGMA:
            instrument = replace(instrument, zenith=errors.zenith)
        return instrument

    def _drop_redundant_means(self, observations: list[_Observation]) -> list[_Observation]:
        """Return `observations` with only the last mean to each target, and none if its sights were exported."""
        last_means = {observation.sight.target: observation for observation in observations if observation.is_mean}
        retained = [
            observation
            for observation in observations
            if not observation.is_mean
            or (
                last_means[observation.sight.target] is observation
                and (observation.station_id, observation.sight.target) not in self._sighted_targets
            )
        ]
        self.book.log.skipped[format_message("means of sights that were read")] += len(observations) - len(retained)
        return retained

    def _add_sight(self, observation: _Observation, atmosphere: _Atmosphere | None) -> None:
        book = self.book
        sight = observation.sight
        target = self.targets.resolve_link(observation.target_id) or _Target(None, None)
        sight.prism = target.prism
        sight.ppm = _compute_ppm(atmosphere, observation.air_density)
        backsight = book.setup.backsight
        if observation.is_turned_angle and sight.direction is not None and backsight:
            sight.direction = (sight.direction + (backsight.circle_reading or 0.0)) % 360
        if self.is_distorted:
            sight.recorded_position = None
        book.set_next_target_height(target.height)
        book.add_sight(sight)


def _read_backsight_circle(element: Element) -> float | None:
    first = read_number(element, "Face1HorizontalCircle")
    second = read_number(element, "Face2HorizontalCircle")
    return first if first is not None or second is None else (second + 180) % 360


def _compute_ppm(atmosphere: _Atmosphere | None, density: float | None) -> float | None:
    """Return the set-up's ppm, corrected for the air `density` at the time of the sight."""
    if atmosphere is None or atmosphere.ppm is None:
        return None
    if density is None or atmosphere.density is None or density == atmosphere.density:
        return atmosphere.ppm
    return atmosphere.ppm + _PRESSURE_COEFFICIENT * (atmosphere.density - density)
