"""A LandXML file's GNSS vectors."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from adjust.core.codes import instruments as codes
from adjust.core.i18n.messages import format_message
from adjust.inputs.documents.numbers import parse_numeric_field
from adjust.inputs.documents.xml_tree import Element
from adjust.inputs.fieldbook.field_book import FieldBook
from adjust.inputs.fieldbook.fields import require_numbers
from adjust.inputs.fieldbook.gnss.map_grid import convert_grid_to_geocentric
from adjust.inputs.fieldbook.gnss.vectors import (
    MAX_GEOID_SLOPE,
    GnssVector,
    Triple,
    compute_ellipsoidal_heights,
    convert_to_geocentric,
)
from adjust.inputs.fieldbook.severity import is_significant
from adjust.inputs.formats.landxml.observations import get_point_name
from adjust.inputs.formats.landxml.points import PointTable
from adjust.inputs.formats.landxml.units import FileUnits

_COVARIANCE_TERMS = ("XX", "XY", "XZ", "YY", "YZ", "ZZ")
_HEIGHT_TOLERANCE = 0.05  # metres between a vector and the heights of its marks
_MAX_VOTE_COUNT = 50
_UNFIXED_SOLUTIONS = ("float", "code", "autonomous")


@dataclass(slots=True)
class _Antenna:
    station: str
    height: float


class VectorReader:
    """Collects the GNSS set-ups and vectors, and adds them to `book` once their links can be resolved."""

    def __init__(self, book: FieldBook, points: PointTable) -> None:
        self.book = book
        self.points = points
        self.antennas: dict[str, _Antenna] = {}  # by set-up
        self.positions: dict[str, Triple] = {}  # geocentric, by set-up
        self.vectors: list[GnssVector] = []  # their ends are set-up ids until they are added to the book
        self.position_count = 0

    def read_element(self, element: Element, units: FileUnits) -> None:
        if element.tag == "GPSVector":
            self.vectors.append(_read_vector(element, units))
            return
        if element.tag == "GPSSetup":
            station = element.get("stationName") or get_point_name(element.find_child("TargetPoint"))
            self.antennas[element.get("id")] = _Antenna(station, units.read_length(element, "antennaHeight") or 0.0)
        for descendant in element.iter_descendants():
            if descendant.tag == "GPSPosition":
                self._read_position(descendant, descendant.get("setupID") or element.get("id"), units)

    def _read_position(self, element: Element, setup: str, units: FileUnits) -> None:
        self.position_count += 1
        latitude = units.read_geographic_angle(element, "wgsLatitude")
        longitude = units.read_geographic_angle(element, "wgsLongitude")
        if latitude is not None and longitude is not None:
            height = units.read_length(element, "wgsHeight") or 0.0
            self.positions.setdefault(setup, convert_to_geocentric(latitude, longitude, height))

    def add_to_book(self, crs: str, ends: str | None) -> None:
        """Add the vectors. `ends` is the `vector_ends` option: `marks`, `antennas` or None."""
        book = self.book
        book.log.skipped[format_message("GNSS positions, which are not vectors")] += self.position_count
        vectors = [vector for vector in self.vectors if self._has_antennas(vector)]
        at_antennas = (ends or self._infer_ends(vectors)) == "antennas"
        incoming_counts = Counter(self.antennas[vector.rover].station for vector in vectors)
        for vector in vectors:
            base = self.antennas[vector.base]
            rover = self.antennas[vector.rover]
            vector.base_position = self._find_base_position(vector, crs)
            vector.base = self.points.get_mark_name(base.station)
            vector.rover = self.points.get_mark_name(rover.station)
            vector.code = self.points.get_code(rover.station)
            if incoming_counts[rover.station] == 1 and not self.points.is_control(rover.station):
                vector.recorded_position = self.points.get_position(rover.station)
            if at_antennas:
                vector.base_height = base.height
                vector.rover_height = rover.height
            book.add_vector(vector)

    def _has_antennas(self, vector: GnssVector) -> bool:
        missing = [setup for setup in (vector.base, vector.rover) if setup not in self.antennas]
        if missing:
            self.book.log.add_error_once(vector.line, f"there is no <GPSSetup> with the id '{missing[0]}': add it")
        return not missing

    def _infer_ends(self, vectors: list[GnssVector]) -> str:
        """Return `marks` or `antennas`, which the schema leaves open. It matters only if the antenna heights differ."""
        uneven = [vector for vector in vectors if is_significant(self._get_antenna_height_difference(vector))]
        if not uneven or not self.book.uses_vectors:
            return "marks"
        votes = Counter(self._infer_ends_from_heights(vector) for vector in uneven[:_MAX_VOTE_COUNT])
        del votes[None]
        if len(votes) == 1 and (ends := next(iter(votes))):
            message = format_message(
                "the file's recorded heights show what its vectors join (vector_ends: {ends})", ends=ends
            )
            self.book.log.report_convention(message)
            return ends
        message = format_message(
            "LandXML does not say whether vectors join the marks or the antennas; the marks were assumed, and the "
            "antenna heights not used: give vector_ends: marks or vector_ends: antennas (beside file:, or with --set)"
        )
        lines = [vector.line for vector in uneven]
        stations = dict.fromkeys(self.points.get_mark_name(self.antennas[vector.rover].station) for vector in uneven)
        self.book.document.add_diagnostic(
            codes.VECTOR_ENDS_AMBIGUOUS, lines[0], message, stations=stations, lines=lines
        )
        return "marks"

    def _get_antenna_height_difference(self, vector: GnssVector) -> float:
        return self.antennas[vector.rover].height - self.antennas[vector.base].height

    def _infer_ends_from_heights(self, vector: GnssVector) -> str | None:
        """Return `marks` or `antennas` if the two marks' recorded heights fit only that, or else None."""
        base, rover = (self.points.get_position(self.antennas[end].station) for end in (vector.base, vector.rover))
        position = self._find_base_position(vector, self.book.crs or self.book.context.scope.crs)
        if not (base and rover and position) or base.height is None or rover.height is None:
            return None
        start, end = compute_ellipsoidal_heights(np.array([position, np.add(position, vector.delta)]))
        excess = end - start - (rover.height - base.height)
        tolerance = _HEIGHT_TOLERANCE + MAX_GEOID_SLOPE * math.hypot(*vector.delta)
        fits_marks = abs(excess) < tolerance
        fits_antennas = abs(excess - self._get_antenna_height_difference(vector)) < tolerance
        return None if fits_marks == fits_antennas else "marks" if fits_marks else "antennas"

    def _find_base_position(self, vector: GnssVector, crs: str) -> Triple | None:
        if vector.base not in self.positions:
            if rover := self.positions.get(vector.rover):
                return rover[0] - vector.delta[0], rover[1] - vector.delta[1], rover[2] - vector.delta[2]
            on_grid = self.points.get_position(self.antennas[vector.base].station)
            if position := convert_grid_to_geocentric(on_grid, crs):
                self.positions[vector.base] = position
        return self.positions.get(vector.base)


def _read_vector(element: Element, units: FileUnits) -> GnssVector:
    x, y, z = require_numbers({name: units.read_length(element, name) for name in ("dX", "dY", "dZ")})
    quality = [child for child in element.children if child.tag.startswith("GPSQCInfo")]
    solution = "".join(child.get("GPSSolnType").lower() for child in quality)
    return GnssVector(
        element.line,
        element.get("setupID_A"),
        element.get("setupID_B"),
        (x, y, z),
        covariance=_read_covariance(element.find_child("GPSQCInfoLevel2"), units),
        horizontal_sigma=units.read_length(element, "horizontalPrecision"),
        vertical_sigma=units.read_length(element, "verticalPrecision"),
        is_fixed=not any(word in solution for word in _UNFIXED_SOLUTIONS),
    )


def _read_covariance(quality: Element | None, units: FileUnits) -> tuple[float, ...] | None:
    terms = (
        [parse_numeric_field(quality.get(f"covariance{term}"), f"covariance{term}") for term in _COVARIANCE_TERMS]
        if quality
        else []
    )
    if not any(terms):
        return None
    return tuple((term or 0.0) * units.metres_per_unit**2 for term in terms)
