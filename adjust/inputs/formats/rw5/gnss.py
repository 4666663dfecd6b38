"""The GNSS records of an RW5 file. Carlson stores positions and perhaps vectors, and TDS stores baselines."""

import re

from adjust.core.codes import instruments as codes
from adjust.core.i18n.messages import format_message
from adjust.inputs.documents.numbers import parse_packed_degrees
from adjust.inputs.fieldbook.field_book import FieldBook
from adjust.inputs.fieldbook.fields import create_field_error
from adjust.inputs.fieldbook.gnss.vectors import GnssVector, Triple, convert_to_geocentric
from adjust.inputs.fieldbook.setups import Position
from adjust.inputs.fieldbook.severity import select_severity
from adjust.inputs.formats.rw5.bases import Base, BaseRegistry
from adjust.inputs.formats.rw5.record import Record
from adjust.inputs.formats.rw5.stored_points import StoredPoints
from adjust.inputs.formats.rw5.units import JobUnits

RECORD_TYPES = ("BP", "GPS", "GS", "G1", "G2", "G3", "AH", "RX", "BL", "CV")
COMMENTED_TYPES = ("GS", "G1", "G2", "G3")  # Carlson writes these as comments, for programs that do not know them

_PRECISION = re.compile(r"\b([HV])(?:RMS|SDV)(?: Avg)?:\s*(\d*\.?\d+)")
_STATUS = re.compile(r"STATUS:\s*(\w+)")
_FIXED_READINGS = re.compile(r"Fixed Readings:\s*(\d+) of (\d+)")
_BASE_DERIVATIONS = ("1", "3")  # TDS's derivation codes
_UNFIXED_METHODS = ("2", "3", "6", "7")  # its autonomous, float, code and WAAS solutions
_DELETED_CLASSES = ("6", "7", "8", "9", "10")
_VECTOR_TOLERANCE = 0.02  # metres


class GnssReader:
    """Assembles each vector from its consecutive records, and adds the vectors to `book` at the end."""

    def __init__(self, book: FieldBook, units: JobUnits, stored: StoredPoints) -> None:
        self.book = book
        self.units = units
        self.stored = stored
        self.base: Base | None = None
        self._bases = BaseRegistry(book.document, stored)
        self._vectors: list[GnssVector] = []
        self._base_number = ""  # of the latest BP record, until a vector follows it
        self._vector: GnssVector | None = None  # the one that further records may add to
        self._pending_type = ""  # GPS or G1: the record of that vector that may still follow
        self._baseless_position: tuple[str, Triple, str] | None = None  # the last one: name, position and code
        self._variances: tuple[int, list[float]] | None = None  # of a G2 record, with its line
        self._base_antenna: float | None = None  # as TDS states them
        self._rover_antenna: float | None = None

    def read_record(self, record: Record) -> None:
        if record.type != "G3":
            self._check_pending_variances()
        readers = {
            "BP": self._read_base,
            "GPS": self._read_position,
            "GS": self._read_grid_position,
            "G1": self._read_carlson_vector,
            "G2": self._read_variances,
            "G3": self._read_covariances,
            "AH": self._read_antenna,
            "RX": self._read_antenna,
            "BL": self._read_tds_vector,
            "CV": self._read_tds_covariance,
        }
        readers[record.type](record)

    def _check_pending_variances(self) -> None:
        if self._variances:
            self.book.log.add_error(self._variances[0], "no G3 record follows this G2: add it, or remove this one")
            self._variances = None

    def add_to_book(self) -> None:
        """Add the vectors to the field book, now that every point's name is known."""
        self._check_pending_variances()
        self._bases.separate_from_points(self._vectors, self.book.collect_sighted_names())
        for vector in self._vectors:
            self.book.add_vector(vector)

    def close_vector(self) -> None:
        self._vector = None

    def _read_base(self, record: Record) -> None:
        """Read a BP record, whose heights are in metres whatever the job's unit."""
        name = record.read_name("PN")
        latitude, longitude = _read_latitude_longitude(record)
        to_reference = record.read_number("AG")
        to_phase_centre = record.read_number("PA") or 0.0
        height = None if to_reference is None else to_reference + to_phase_centre
        if record.has_any("HT"):
            mark = record.read_required_numbers("HT")[0]
        else:
            point = record.read_text("AT") or "APC"
            mark_offsets = {"APC": height or 0.0, "ARP": to_reference or 0.0, "UNK": height or 0.0}
            if point not in mark_offsets:
                raise create_field_error("AT", point, "APC or ARP, for the point whose height is EL")
            mark = record.read_required_numbers("EL")[0] - mark_offsets[point]
        position = convert_to_geocentric(latitude, longitude, mark)
        antenna = convert_to_geocentric(latitude, longitude, mark + (height or 0.0))
        self.base = Base(record.line, name, position, antenna, height, is_virtual=to_reference == 0)
        self._bases.add_base(self.base)
        self._base_number = name
        self._vector = None

    def _add_vector(
        self, record: Record, base: Base, delta: Triple, heights: tuple[float | None, float | None]
    ) -> GnssVector:
        if None in heights:
            self.book.log.report_missing_antenna_height(record.line, record.read_name("PN"))
        base_height, rover_height = (height or 0.0 for height in heights)
        vector = GnssVector(record.line, base.name, record.read_name("PN"), delta, base.mark, base_height, rover_height)
        vector.code = record.description
        self._vectors.append(vector)
        self._base_number = ""
        self._vector = vector
        return vector

    def _get_rod_height(self) -> float | None:
        return self.book.ht.metres if self.book.ht else None

    def _read_position(self, record: Record) -> None:
        """Read a GPS record. The rover's position is the base's plus the vector, so their difference is the vector."""
        name = record.read_name("PN")
        rover = convert_to_geocentric(*_read_latitude_longitude(record), *record.read_required_numbers("EL"))
        if self._vector and self._vector.rover == name and self._pending_type == "GPS":
            self._vector.code = record.description
            self._pending_type = ""
        elif self.base is None:
            self.book.log.skipped[format_message("GNSS positions, which are not vectors")] += 1
            self._vector = None
            self._baseless_position = name, rover, record.description
        else:
            self._add_vector(
                record,
                self.base,
                _subtract_positions(rover, self.base.antenna),
                (self.base.height or 0.0, self._get_rod_height()),
            )
            self._pending_type = "G1"

    def _read_carlson_vector(self, record: Record) -> None:
        """Read a G1 record, in metres whatever the job's unit. It and its point's GPS record are one measurement."""
        x, y, z = record.read_required_numbers("DX", "DY", "DZ")
        base_name = record.read_text("BP")
        name = record.read_name("PN")
        vector = self._vector
        if vector and self._pending_type == "G1" and vector.rover == name:
            base = self._find_named_base(record, is_checked=True)
            if base is self.base:
                self._compare_vectors(vector, (x, y, z), record.line)
            vector.base = base.name
            vector.base_position = base.mark
            vector.base_height = base.height or 0.0
            vector.delta = x, y, z
            vector.line = record.line
            self._pending_type = ""
        elif self.base is None and base_name and self._baseless_position and self._baseless_position[0] == name:
            _, rover, code = self._baseless_position
            antenna = _subtract_positions(rover, (x, y, z))
            self._add_vector(
                record, Base(record.line, base_name, antenna, antenna, None), (x, y, z), (None, self._get_rod_height())
            ).code = code
            self._pending_type = ""
        else:
            base = self._find_named_base(record, is_checked=False)
            self._add_vector(record, base, (x, y, z), (base.height, self._get_rod_height()))
            self._pending_type = "GPS"

    def _compare_vectors(self, vector: GnssVector, delta: Triple, line: int) -> None:
        max_difference = max(abs(old - new) for old, new in zip(vector.delta, delta, strict=True))
        if max_difference > _VECTOR_TOLERANCE:
            message = format_message(
                "this vector differs from the rover's position less the base's, and was used; there may be more "
                "like it: check the base's record, and its antenna height"
            )
            self.book.log.add_diagnostic_once(codes.VECTOR_POSITION_MISMATCH, line, message, stations=[vector.rover])

    def _find_named_base(self, record: Record, *, is_checked: bool) -> Base:
        """Return the base that a G1 record names, or else the latest. `is_checked` if a GPS record precedes it."""
        latest = self._require_base(record)
        name = record.read_text("BP")
        named = self._bases.find_latest(name)
        if name and named is None:
            message = format_message(
                "no BP record has the name of this vector's base, {name}, so {latest} was taken: check that they are "
                "one mark",
                name=name,
                latest=latest.name,
            )
            diagnostic_type = select_severity(codes.BASE_RECORD_MISSING, is_critical=not is_checked)
            self.book.log.add_diagnostic_once(diagnostic_type, record.line, message, stations=[latest.name])
        return named or latest

    def _require_base(self, record: Record) -> Base:
        if self.base is None:
            raise ValueError(f"no BP record gives the base of this {record.type} record: add it")
        return self.base

    def _read_variances(self, record: Record) -> None:
        self._variances = record.line, record.read_required_numbers("VX", "VY", "VZ")

    def _read_covariances(self, record: Record) -> None:
        variances = self._variances
        self._variances = None
        if variances is None or self._vector is None:
            raise ValueError("this G3 record does not follow a G1 and a G2: add them, or remove it")
        xx, yy, zz = variances[1]
        xy, xz, yz = record.read_required_numbers("XY", "XZ", "YZ")
        self._vector.covariance = (xx, xy, xz, yy, yz, zz) if xx or yy or zz else None

    def _read_grid_position(self, record: Record) -> None:
        name = record.read_name("PN")
        position: Position | None = self.units.read_position(record)
        if self._vector and self._vector.rover == name:
            self._vector.recorded_position = position
            self._vector.code = self._vector.code or record.description
        elif self.base and name == self._base_number:
            self.base.grid_position = position
            if self.base.name != name or self.stored.get_position(name):
                return  # it must not replace the coordinates of another point of that number
        self.stored.store(record.line, name, position, record.description)

    def _read_antenna(self, record: Record) -> None:
        """Read a TDS antenna record, which gives the height of the phase centre in the job's unit."""
        height = self.units.read_length(record, "RA")
        if record.read_text("DC") in _BASE_DERIVATIONS:
            self._base_antenna = height
        else:
            self._rover_antenna = height
        record.mark_all_used()

    def _read_tds_vector(self, record: Record) -> None:
        self._vector = None
        if record.read_text("CL") in _DELETED_CLASSES:
            self.book.log.skipped[format_message("deleted records")] += 1
            record.mark_all_used()
            return
        x, y, z = record.read_required_numbers("DX", "DY", "DZ")
        if self.units.get_metres_per_unit(record.line) != 1:
            raise ValueError("the job is in feet, so the unit of this BL record is unknown: export the job in metres")
        base = self._require_base(record)
        base_height = base.height if self._base_antenna is None else self._base_antenna
        vector = self._add_vector(record, base, (x, y, z), (base_height, self._rover_antenna))
        vector.horizontal_sigma = record.read_number("HP")
        vector.vertical_sigma = record.read_number("VP")
        vector.is_fixed = record.read_text("GM") not in _UNFIXED_METHODS
        self._pending_type = ""

    def _read_tds_covariance(self, record: Record) -> None:
        terms = tuple(record.read_required_numbers("XX", "XY", "XZ", "YY", "YZ", "ZZ"))
        if self._vector and any(terms):
            self._vector.covariance = terms
            self.book.log.report_convention(format_message("covariances are taken as written, and not scaled by SC"))

    def read_comment(self, text: str, line: int) -> None:
        """Read the precisions, in the job's unit, and the solution status that Carlson notes after a position."""
        vector = self._vector
        if vector is None:
            return
        for axis, size in _PRECISION.findall(text):
            sigma = float(size) * self.units.get_metres_per_unit(line)
            if axis == "H":
                vector.horizontal_sigma = sigma
            else:
                vector.vertical_sigma = sigma
        if status := _STATUS.search(text):
            vector.is_fixed = status[1].upper().startswith("FIX")
        elif readings := _FIXED_READINGS.match(text):
            vector.is_fixed = readings[1] == readings[2]


def _subtract_positions(end: Triple, start: Triple) -> Triple:
    return end[0] - start[0], end[1] - start[1], end[2] - start[2]


def _read_latitude_longitude(record: Record) -> tuple[float, float]:
    """Return degrees from LA and LN, which are dd.mmss whatever the job's unit."""
    record.read_required_numbers("LA", "LN")
    return parse_packed_degrees(record.read_text("LA"), "LA") or 0.0, parse_packed_degrees(
        record.read_text("LN"), "LN"
    ) or 0.0
