"""A LandXML file's reduced observations, such as the bearings, distances and arcs of a cadastral plan."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

lazy from scipy.cluster.hierarchy import DisjointSet

from adjust.core.codes import instruments as codes
from adjust.core.i18n.messages import format_message
from adjust.inputs.documents.xml_tree import Element
from adjust.inputs.fieldbook.field_book import FieldBook
from adjust.inputs.fieldbook.setups import ReducedSight
from adjust.inputs.formats.landxml.observations import get_point_name, has_offsets, read_sight
from adjust.inputs.formats.landxml.sights import SightReader
from adjust.inputs.formats.landxml.units import FileUnits

RECORD_TAGS = {"ReducedObservation", "ReducedArcObservation"}
# The schema leaves these types to each jurisdiction. Any other, such as measured or adopted, is a measurement.
_CALCULATED_TYPE = re.compile("calc|comput|compil|deduc|deriv|scal", re.I)
# The schema gives the accuracies no unit. A larger value is in seconds or millimetres, and is not used.
_MAX_ANGLE_SIGMA = 0.5  # degrees
_MAX_DISTANCE_SIGMA = 0.5  # metres


@dataclass(slots=True)
class _Line:
    sight: ReducedSight
    setup_id: str
    target_id: str
    target_height: float | None
    is_bearing_calculated: bool
    is_distance_calculated: bool
    station: str = ""  # known once all the set-ups have been read

    @property
    def is_calculated(self) -> bool:
        return self.is_bearing_calculated or self.is_distance_calculated


class ReducedObservationReader:
    """Collects the reduced observations, and adds those to `book` that the raw `sights` do not repeat."""

    def __init__(self, book: FieldBook, sights: SightReader) -> None:
        self.book = book
        self.sights = sights
        self.lines: list[_Line] = []

    def read_element(self, element: Element, units: FileUnits) -> None:
        if has_offsets(element, units):
            self.book.log.skip_offset_sight(element.line, "OffsetVals")
        elif element.get("targetSetup2ID"):  # the schema does not say from which target its angle turns
            self.book.log.skip_offset_sight(element.line, "targetSetup2ID")
        else:
            self.lines.append(self._read_line(element, units))

    def _read_line(self, element: Element, units: FileUnits) -> _Line:
        point = element.find_child("TargetPoint")
        if element.tag == "ReducedArcObservation":
            sight = _read_chord(element, units)
            types = element.get("arcType"), element.get("arcType")
            accuracies = "arcAzimuthAccuracy", "arcLengthAccuracy"
        else:
            sight = read_sight(element, point, units, ReducedSight)
            types = element.get("azimuthType"), element.get("distanceType")
            accuracies = "azimuthAccuracy", "distanceAccuracy"
        sight.target = get_point_name(point)
        sight.recorded_position = None  # a plan's coordinates are adjusted or schematic, and do not come from one line
        sight.bearing_sigma = units.read_angle_sigma(element, accuracies[0], _MAX_ANGLE_SIGMA)
        distance_sigma = units.read_length(element, accuracies[1]) or 0.0
        sight.distance_sigma = distance_sigma if 0 < distance_sigma <= _MAX_DISTANCE_SIGMA else None
        return _Line(
            sight,
            self.sights.get_setup_id(element),
            element.get("targetSetupID"),
            units.read_length(element, "targetHeight"),
            is_bearing_calculated=bool(_CALCULATED_TYPE.search(types[0])),
            is_distance_calculated=bool(_CALCULATED_TYPE.search(types[1])),
        )

    def add_to_book(self) -> None:
        """Add the lines to the field book, which must hold the raw sights already."""
        if not self.lines:
            return
        book = self.book
        lines = list(self._drop_repeats(self._resolve_names()))
        self._drop_calculated_checks(lines)
        lines_by_setup: dict[str, list[_Line]] = {}
        for line in lines:
            lines_by_setup.setdefault(line.setup_id, []).append(line)
        for setup_id, members in lines_by_setup.items():
            needs_heights = any(line.sight.needs_heights for line in members)
            hi = self.sights.stations[setup_id].hi if needs_heights else None
            book.start_occupation(members[0].sight.line, members[0].station, hi)
            for line in members:
                book.set_next_target_height(line.target_height if line.sight.needs_heights else None)
                book.add_sight(line.sight)
        book.log.report_convention(
            format_message("reduced azimuths are grid bearings, and reduced horizontal distances are on the ground")
        )

    def _resolve_names(self) -> Iterator[_Line]:
        """Yield each line whose ends are defined, with the names of its station and its target."""
        sights = self.sights
        names = sights.get_station_names()
        for line in self.lines:
            sight = line.sight
            missing = [line.setup_id] if line.setup_id not in names else []
            missing += [line.target_id] if not sight.target and line.target_id not in names else []
            if missing:
                self.book.log.add_error_once(
                    sight.line, f"there is no <InstrumentSetup> with the id '{missing[0]}': add it"
                )
                continue
            line.station = names[line.setup_id]
            sight.target = sights.points.get_mark_name(sight.target) or names[line.target_id]
            if line.target_height is None and line.target_id in sights.targets:
                line.target_height = sights.targets[line.target_id].height
            yield line

    def _drop_repeats(self, lines: Iterator[_Line]) -> Iterator[_Line]:
        """Yield the lines that restate neither raw sights nor an earlier line, as two parcels' boundary does."""
        skipped = self.book.log.skipped
        raw_ends = {frozenset((setup.station, sight.target)) for setup in self.book.setups for sight in setup.sights}
        seen = set()
        for line in lines:
            sight = line.sight
            ends = frozenset((line.station, sight.target))
            bearing = sight.azimuth
            if bearing is not None:
                bearing = round(bearing + 180 * (line.station > sight.target), 7) % 360
            key = ends, bearing and round(bearing, 7), sight.distance, sight.direction, sight.zenith, sight.slope
            if ends in raw_ends:
                skipped[format_message("reduced sights whose raw ones were read")] += 1
            elif (key, abs(sight.dh or 0)) in seen:
                skipped[format_message("reduced observations that repeat another")] += 1
            else:
                seen.add((key, abs(sight.dh or 0)))
                yield line

    def _drop_calculated_checks(self, lines: list[_Line]) -> None:
        """Keep a calculated value only if it positions a point: as a check it would add false redundancy."""
        components = DisjointSet()
        for setup in self.book.setups:
            for sight in setup.sights:
                if sight.horizontal_distance:
                    _merge_components(components, setup.station, sight.target)
        dropped_lines = []
        for line in sorted(lines, key=lambda line: line.is_calculated):
            sight = line.sight
            is_polar = bool(sight.horizontal_distance) and (sight.azimuth is not None or sight.direction is not None)
            if not (is_polar and _merge_components(components, line.station, sight.target)) and line.is_calculated:
                sight.azimuth = None if line.is_bearing_calculated else sight.azimuth
                if line.is_distance_calculated:
                    sight.distance = sight.slope = None
                dropped_lines.append(sight.line)
        if dropped_lines:
            message = format_message(
                "calculated bearings and distances are used only where no measured line reaches a point (lines with "
                "values skipped: {count})",
                count=len(dropped_lines),
            )
            self.book.document.add_diagnostic(codes.CALCULATED_LINES_SKIPPED, None, message, lines=dropped_lines)


def _merge_components(components: DisjointSet, first: str, second: str) -> bool:
    """Merge the components of two points, and return whether they were separate."""
    components.add(first)
    components.add(second)
    return bool(components.merge(first, second))


def _read_chord(element: Element, units: FileUnits) -> ReducedSight:
    radius, length = (abs(units.read_length(element, name) or 0.0) for name in ("radius", "length"))
    if not 0 < length <= math.tau * radius:
        raise ValueError(
            f"the arc's length is {length:g} m, and its radius {radius:g} m: expected a length between zero and the "
            "circumference"
        )
    chord = 2 * radius * math.sin(length / radius / 2)
    return ReducedSight(element.line, "", azimuth=units.read_direction(element, "chordAzimuth"), distance=chord)
