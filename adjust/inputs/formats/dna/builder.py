"""Build a document from DynAdjust's station and measurement records."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from adjust.core.arrays import FloatArray
from adjust.core.codes import files as codes
from adjust.core.i18n.messages import format_message
from adjust.geodesy.proj_runtime import run_pipeline
from adjust.inputs.documents.clusters import Cells, add_cluster
from adjust.inputs.documents.context import ReaderContext
from adjust.inputs.documents.default_settings import get_ellipsoid, set_default_crs, set_independent_pointings
from adjust.inputs.documents.document import EPOCH, FRAME, VECTOR_FACTORS, Document, Number
from adjust.inputs.documents.numbers import parse_numeric_field
from adjust.inputs.documents.source import Source
from adjust.inputs.formats.dna.frames import normalize_frame_name
from adjust.inputs.formats.dna.records import (
    ARCSECOND,
    Measurement,
    Member,
    Station,
    parse_epoch_date,
    parse_packed_angle,
    parse_required_number,
)

ANGLE_TYPES = "ABDKVZ"
PACKED_ANGLE_TYPES = "IJPQ"  # angles that DNA text stores as ddd.mmss in the field for lengths
CLUSTER_TYPES = "GXY"

_LINE_MEASURES = {
    "A": "angle", "B": "geodetic_azimuth", "K": "azimuth", "V": "zenith", "Z": "zenith", "S": "slope",
    "C": "ellipsoid_chord", "E": "ellipsoid_distance", "M": "sea_level_distance", "L": "dh",
}  # fmt: skip
_STATION_MEASURES = {
    "H": "observed_h", "R": "observed_ellipsoidal_h", "I": "astronomic_lat", "J": "astronomic_lon",
    "P": "observed_lat", "Q": "observed_lon",
}  # fmt: skip
TYPES = frozenset((*_LINE_MEASURES, *_STATION_MEASURES, *CLUSTER_TYPES, "D"))
_HEIGHT_KEYS = {"LLH": "h", "LLh": "ellipsoidal_h"}
_ZONE = re.compile(r"([NS]?)\s*([1-9]|[0-5][0-9]|60)", re.I)
_MAX_ERROR_COUNT = 20

_NOTES = {
    "held": format_message(
        "C holds a coordinate exactly, and F leaves it wholly free, where DynAdjust gives it a sigma of 10 m"
    ),
    "half held": format_message("a UTM station that is held in east or north alone is held along true east or north"),
    "north": format_message("a zone written with N is taken as northern, where DynAdjust takes every zone as southern"),
    "zenith": format_message("zenith and vertical angles are taken as free of refraction, as DynAdjust takes them"),
    "set": format_message(
        "each set of directions has its own orientation, where DynAdjust differences them into angles: the "
        "coordinates agree, but the residuals and the sum of squares differ"
    ),
    "scalars": format_message(
        "the scalar on a whole covariance is applied once, where DynAdjust applies it twice beside another"
    ),
    "no frame": format_message("the file names no frame, so it is taken to be in the project's"),
}


class DocumentBuilder:
    def __init__(self, source: Source, context: ReaderContext) -> None:
        self.document = Document(source)
        self.context = context
        self.frame = ""
        self.epoch = ""
        self._error_count = 0
        self._set_count = 0
        self._repeat_count = 0
        self._first_entries: dict[str, Station] = {}
        self._note_keys: set[str] = set()
        self._stations: list[tuple[int, dict[str, str | Number]]] = []
        self._utm_stations: dict[tuple[int, bool], list[dict[str, str | Number]]] = defaultdict(
            list
        )  # by (zone, is_south)

    @contextmanager
    def collect_errors(self, line: int) -> Iterator[None]:
        """Record a ValueError raised in the block as an error on `line`."""
        try:
            yield
        except ValueError as error:
            self._error_count += 1
            if self._error_count > _MAX_ERROR_COUNT:
                return
            self.context.errors.add(line, str(error))

    def set_header(self, frame: str, epoch: str) -> None:
        self.frame = normalize_frame_name(frame)
        self.epoch = parse_epoch_date(epoch)

    def build_document(self) -> Document:
        document = self.document
        self._locate_utm_stations()
        for line, cells in self._stations:
            document.stations.add_row(line, cells)
        if not (self.frame or self.context.scope.frame or FRAME in document.rows.columns):
            self._note_keys.add("no frame")
        for key, text in _NOTES.items():
            if key in self._note_keys:
                document.add_diagnostic(codes.DNA_CONVENTION, None, text)
        document.report_skipped({format_message("stations listed again"): self._repeat_count})
        set_independent_pointings(document, self.context)
        set_default_crs(document, self.context, self.frame)
        return document

    # Stations

    def add_station(self, station: Station) -> None:
        if not station.name:
            raise ValueError("this station has no name: give it one")
        cells: dict[str, str | Number] = {"id": station.name, "fix": self._parse_constraints(station)}
        if self._is_repeated(station):
            return
        if station.type == "XYZ":
            cells |= {
                key: parse_required_number(text, key.upper())
                for key, text in zip("xyz", station.coordinates, strict=True)
            }
        elif station.type in _HEIGHT_KEYS:
            latitude, longitude, height = station.coordinates
            cells |= {
                "lat": parse_packed_angle(latitude, "the latitude"),
                "lon": parse_packed_angle(longitude, "the longitude"),
            }
            cells |= {"meridian": "greenwich", _HEIGHT_KEYS[station.type]: parse_required_number(height, "the height")}
        elif station.type == "UTM":
            names = zip("enh", ("the easting", "the northing", "the height"), station.coordinates, strict=True)
            cells |= {key: parse_required_number(text, name) for key, name, text in names}
            self._utm_stations[self._parse_zone(station.zone)].append(cells)
        else:
            raise ValueError(f"the coordinate type '{station.type[:10]}' is not read: use LLH, LLh, UTM or XYZ")
        note = "" if station.description == station.name else station.description
        cells |= {"note": note, FRAME: self.frame, EPOCH: self.epoch}
        self._stations.append((station.line, cells))

    def _is_repeated(self, station: Station) -> bool:
        """Return whether `station` repeats an entry harmlessly. The loader rejects conflicting control."""
        first = self._first_entries.setdefault(station.name, station)
        are_free = first.constraints == station.constraints == "FFF"
        if first is station or not (are_free or replace(station, line=first.line) == first):
            return False
        self._repeat_count += 1
        return True

    def _parse_constraints(self, station: Station) -> str:
        if not re.fullmatch("[CF]{3}", station.constraints):
            raise ValueError(f"the constraints '{station.constraints[:10]}' are not read: write three of C and F")
        order = "neh" if station.type in _HEIGHT_KEYS else "enh"
        fixed = "".join(letter for letter, flag in zip(order, station.constraints, strict=True) if flag == "C")
        if station.type == "XYZ" and fixed not in ("", "enh"):
            raise ValueError(
                f"the constraints {station.constraints} hold some geocentric axes alone, which is not read: write CCC "
                "or FFF, or give the station as LLh"
            )
        self._note_keys.add("held")
        if station.type == "UTM" and ("e" in fixed) != ("n" in fixed):
            self._note_keys.add("half held")
        return fixed

    def _parse_zone(self, text: str) -> tuple[int, bool]:
        match = _ZONE.fullmatch(text.strip())
        if not match or not int(match[2]):
            raise ValueError(f"'{text[:10]}' is not a UTM zone: write 1 to 60, with N before it for the north")
        is_north = match[1].upper() == "N"
        if is_north:
            self._note_keys.add("north")
        return int(match[2]), not is_north

    def _locate_utm_stations(self) -> None:
        for (zone, is_south), stations in self._utm_stations.items():
            ellipsoid = get_ellipsoid(self.context, self.frame)
            pipeline = f"+proj=utm +zone={zone} +a={ellipsoid.semi_major_axis} +b={ellipsoid.semi_minor_axis}"
            east, north = np.array([(cells.pop("e"), cells.pop("n")) for cells in stations], float).T
            angles = np.radians(run_pipeline(pipeline + " +south" * is_south, east, north, direction="INVERSE"))
            for cells, (longitude, latitude) in zip(stations, angles.T.tolist(), strict=True):
                cells |= {"lat": latitude, "lon": longitude, "meridian": "greenwich"}
        for line, cells in self._stations:
            if cells.get("lat") != cells.get("lat"):
                self.context.errors.add(line, "this easting and northing lie outside the UTM zone: check them")

    # Measurements

    def add_measurement(self, measurement: Measurement) -> None:
        if measurement.type in CLUSTER_TYPES:
            self._add_cluster(measurement)
        elif measurement.type == "D":
            self._add_directions(measurement)
        else:
            cells = (
                self._build_station_cells(measurement)
                if measurement.type in _STATION_MEASURES
                else self._build_line_cells(measurement)
            )
            sigma = _parse_sigma(measurement.sigma, measurement.type in ANGLE_TYPES + PACKED_ANGLE_TYPES)
            self.document.rows.add_row(
                measurement.line, {**cells, "sigma": sigma, "use": "false" * measurement.ignored}
            )

    def _build_station_cells(self, measurement: Measurement) -> Cells:
        return {
            "at": measurement.stations[0],
            _STATION_MEASURES[measurement.type]: measurement.value,
            **self._build_frame_cells(measurement),
        }

    def _build_line_cells(self, measurement: Measurement) -> Cells:
        first, second, third = measurement.stations
        cells: dict[str, str | Number] = {
            "at": first,
            "to": second,
            _LINE_MEASURES[measurement.type]: measurement.value,
        }
        if measurement.type == "A":
            cells |= {"from": second, "to": third}
        if measurement.type == "Z":
            cells["zenith"] = math.pi / 2 - measurement.value
        if measurement.type in "VZ":
            cells["refraction"] = 0.0
            self._note_keys.add("zenith")
        if measurement.type in "SVZ":
            cells["hi"] = parse_numeric_field(measurement.hi, "the instrument's height") or 0.0
            cells["ht"] = parse_numeric_field(measurement.ht, "the target's height") or 0.0
        return cells

    def _add_directions(self, measurement: Measurement) -> None:
        station, target, _ = measurement.stations
        readings = [(measurement.line, target, measurement.value, measurement.sigma, False)]
        readings += [
            (direction.line, direction.target, direction.value, direction.sigma, direction.ignored)
            for direction in measurement.directions
        ]
        for line, target, value, sigma, ignored in readings:
            with self.collect_errors(line):
                cells: Cells = {
                    "at": station,
                    "to": target,
                    "direction": value,
                    "sigma": _parse_sigma(sigma, is_angle=True),
                }
                self.document.rows.add_row(
                    line, {**cells, "use": "false" * (ignored or measurement.ignored)}, self._set_count
                )
        self._set_count += 1
        self._note_keys.add("set")

    def _build_frame_cells(self, measurement: Measurement) -> Cells:
        return {
            FRAME: normalize_frame_name(measurement.frame) or self.frame,
            EPOCH: parse_epoch_date(measurement.epoch) or self.epoch,
        }

    def _add_cluster(self, measurement: Measurement) -> None:
        overall, north, east, up = map(_parse_variance_scalar, measurement.scalars)
        if overall != 1 and (north, east, up) != (1, 1, 1) and measurement.type == "G":
            self._note_keys.add("scalars")
        covariance = overall * _assemble_covariance(measurement.members)
        shared = {**self._build_frame_cells(measurement), "use": "false" * measurement.ignored}
        measures: tuple[str, ...] = ()
        if measurement.type == "Y" and measurement.coordinate_type != "XYZ":
            if measurement.coordinate_type not in _HEIGHT_KEYS:
                raise ValueError(f"positions as '{measurement.coordinate_type[:10]}' are not read: use XYZ, LLH or LLh")
            measures = "observed_lat", "observed_lon", f"observed_{_HEIGHT_KEYS[measurement.coordinate_type]}"
            factors = np.tile(np.sqrt([north, east, up]), len(measurement.members))
            covariance *= np.outer(factors, factors)
        elif (north, east, up) != (1, 1, 1):
            shared[VECTOR_FACTORS] = math.sqrt(east), math.sqrt(north), math.sqrt(up)
        rows = [
            (member.line, {**_build_member_cells(member, measurement.type, measures), **shared})
            for member in measurement.members
        ]
        add_cluster(self.document, rows, covariance, measures)


def _parse_sigma(text: str, is_angle: bool) -> float:
    sigma = parse_required_number(text, "the standard deviation")
    if sigma <= 0:
        raise ValueError(f"the standard deviation is {text}: expected a number above zero")
    return sigma * (ARCSECOND if is_angle else 1)


def _parse_variance_scalar(text: str) -> float:
    """Return the factor in `text`. Zero or no text means 1."""
    scalar = parse_numeric_field(text, "a variance scalar") or 1.0
    if scalar < 0:
        raise ValueError(f"a variance scalar is {text}: expected a number that is not negative")
    return scalar


def _assemble_covariance(members: list[Member]) -> FloatArray:
    upper = np.zeros((len(members), 3, len(members), 3))
    for index, member in enumerate(members):
        if len(member.cross_covariances) != len(members) - 1 - index:
            raise ValueError(
                f"the member on line {member.line} has {len(member.cross_covariances)} covariance blocks: "
                f"expected {len(members) - 1 - index}, one for each later member"
            )
        upper[index, :, index][np.triu_indices(3)] = member.covariance
        upper[index, :, index + 1 :] = np.reshape(member.cross_covariances, (-1, 3, 3)).swapaxes(0, 1)
    square = upper.reshape(3 * len(members), -1)
    return square + np.triu(square, 1).T


def _build_member_cells(member: Member, type_letter: str, measures: tuple[str, ...]) -> Cells:
    if measures:
        latitude, longitude, height = member.values
        values = (
            parse_packed_angle(latitude, "a latitude"),
            parse_packed_angle(longitude, "a longitude"),
            parse_required_number(height, "a height"),
        )
        return {"at": member.first, **dict(zip(measures, values, strict=True))}
    vector = tuple(parse_required_number(text, name) for text, name in zip(member.values, "XYZ", strict=True))
    if type_letter == "Y":
        return {"at": member.first, "position": vector}
    return {"at": member.first, "to": member.second, "baseline": vector}
