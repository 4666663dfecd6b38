"""A JobXML file's RTK vectors, which end at the antennas' phase centres."""

from dataclasses import dataclass

from adjust.inputs.documents.xml_tree import Element
from adjust.inputs.fieldbook.field_book import FieldBook
from adjust.inputs.fieldbook.gnss.map_grid import convert_grid_to_geocentric
from adjust.inputs.fieldbook.gnss.vectors import GnssVector, Triple, convert_to_geocentric
from adjust.inputs.fieldbook.setups import StoredPoint
from adjust.inputs.formats.jobxml.records import RecordTable, read_grid_position, read_number, read_required_numbers

RECORD_TAGS = {"AntennaRecord", "ReferenceRecord"}
_UNFIXED_SOLUTIONS = {"Float", "NetworkFloat", "Code", "WAAS", "Autonomous"}
_COVARIANCE_TAGS = ("VCVxx", "VCVxy", "VCVxz", "VCVyy", "VCVyz", "VCVzz")


@dataclass(frozen=True, slots=True)
class _Antenna:
    height: float | None  # of its phase centre


@dataclass(frozen=True, slots=True)
class _Base:
    name: str
    antenna_id: str


class VectorReader:
    """Collects the GNSS records, and adds them to `book` once their links can be resolved."""

    def __init__(self, book: FieldBook) -> None:
        self.book = book
        self.antennas: RecordTable[_Antenna] = RecordTable("AntennaRecord")
        self.bases: RecordTable[_Base] = RecordTable("ReferenceRecord")
        self.positions: dict[str, Triple] = {}  # geocentric, by name
        self.observations: list[tuple[GnssVector, str, str]] = []  # each with its links to a base and an antenna

    def read_record(self, element: Element) -> None:
        if element.tag == "AntennaRecord":
            height = read_number(element, "ReducedHeight")
            if height is None and element.get_child_text("MeasurementType") == "Corrected":
                height = read_number(element, "MeasuredHeight")
            self.antennas.add(element, _Antenna(height))
        else:
            self.bases.add(
                element, _Base(element.get_child_text("PointName"), self.antennas.read_link(element, "AntennaID"))
            )

    def store_position(self, point: Element) -> None:
        """Store the geocentric position of `point`, which may become a base."""
        if position := _read_geocentric(point):
            self.positions.setdefault(point.get_child_text("Name"), position)

    def read_point(self, point: Element, deltas: Element) -> None:
        x, y, z = read_required_numbers(deltas, "DeltaX", "DeltaY", "DeltaZ")
        precision = point.find_child("Precision")
        vector = GnssVector(
            point.line,
            point.get_child_text("RTK_Base"),
            point.get_child_text("Name"),
            (x, y, z),
            covariance=_read_covariance(point.find_child("QualityControl2")),
            horizontal_sigma=read_number(precision, "Horizontal") if precision else None,
            vertical_sigma=read_number(precision, "Vertical") if precision else None,
            is_fixed=point.get_child_text("SurveyMethod") not in _UNFIXED_SOLUTIONS,
            code=point.get_child_text("Code"),
            recorded_position=read_grid_position(point.find_child("ComputedGrid")),
        )
        links = self.bases.read_link(point, "ReferenceRecordID"), self.antennas.read_link(point, "AntennaID")
        self.observations.append((vector, *links))

    def add_to_book(self, points: dict[str, StoredPoint], crs: str) -> None:
        for vector, base_link, antenna_link in self.observations:
            with self.book.log.collect_errors(vector.line):
                base = self.bases.resolve_link(base_link)
                vector.base = base.name if base else vector.base
                if not vector.base:
                    raise ValueError(
                        "this vector has no base: expected a <ReferenceRecord> or an <RTK_Base>; export the whole job"
                    )
                vector.base_height = self._get_antenna_height(base.antenna_id if base else "", vector)
                vector.rover_height = self._get_antenna_height(antenna_link, vector)
                vector.base_position = self._find_position(vector.base, points, crs)
                self.book.add_vector(vector)
            if vector.base_position and vector.rover not in self.positions:
                x, y, z = (start + step for start, step in zip(vector.base_position, vector.delta, strict=True))
                self.positions[vector.rover] = x, y, z

    def _get_antenna_height(self, link: str, vector: GnssVector) -> float:
        antenna = self.antennas.resolve_link(link)
        if antenna is None or antenna.height is None:
            self.book.log.report_missing_antenna_height(vector.line, vector.rover)
            return 0.0
        return antenna.height

    def _find_position(self, name: str, points: dict[str, StoredPoint], crs: str) -> Triple | None:
        if (
            name not in self.positions
            and name in points
            and (position := convert_grid_to_geocentric(points[name].position, crs))
        ):
            self.positions[name] = position
        return self.positions.get(name)


def _read_geocentric(point: Element) -> Triple | None:
    if cartesian := point.find_child("ECEF"):
        x, y, z = (read_number(cartesian, axis) or 0.0 for axis in "XYZ")
        return x, y, z
    if geographic := point.find_child("WGS84") or point.find_child("Local"):
        latitude, longitude, height = (read_number(geographic, tag) for tag in ("Latitude", "Longitude", "Height"))
        if latitude is not None and longitude is not None:
            return convert_to_geocentric(latitude, longitude, height or 0.0)
    return None


def _read_covariance(quality: Element | None) -> tuple[float, ...] | None:
    """Return the six terms in m². They include ErrorScale and UnitVariance, as the record's precisions do."""
    if quality is None or not any(read_number(quality, term) for term in _COVARIANCE_TAGS):
        return None
    return tuple(read_required_numbers(quality, *_COVARIANCE_TAGS))
