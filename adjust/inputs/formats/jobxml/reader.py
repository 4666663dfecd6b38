"""Streaming reader for JobXML."""

import re

from adjust.core.codes import instruments as codes
from adjust.core.errors import create_input_error
from adjust.core.i18n.messages import format_message
from adjust.inputs.documents.context import ReaderContext
from adjust.inputs.documents.document import Document
from adjust.inputs.documents.format import SCORE_CERTAIN, Format
from adjust.inputs.documents.source import Source
from adjust.inputs.documents.xml_tree import Element, stream_xml
from adjust.inputs.fieldbook.conversion import convert_to_document
from adjust.inputs.fieldbook.field_book import FieldBook
from adjust.inputs.fieldbook.fields import create_field_error, is_true
from adjust.inputs.fieldbook.gnss.map_grid import is_on_grid
from adjust.inputs.fieldbook.options import select_options
from adjust.inputs.fieldbook.setups import StoredPoint
from adjust.inputs.formats.jobxml import sights, vectors
from adjust.inputs.formats.jobxml.crs import build_proj_definition, has_projection
from adjust.inputs.formats.jobxml.records import read_grid_position

OPTIONS = select_options("coordinates", "control", "vectors")

_CONTAINER_TAGS = {"JOBFile", "FieldBook", "Reductions", "Environment"}
_RECORD_TAGS = {
    "PointRecord",
    "Point",
    "UnitsRecord",
    "CorrectionsRecord",
    "CoordinateSystem",
    *sights.RECORD_TAGS,
    *vectors.RECORD_TAGS,
}
_SUPPORTED_ORIENTATIONS = ("", "IncreasingNorthEast")
# A direct run is reported in the units that the job displays.
_DISPLAYED_LENGTHS = {"InternationalFeet": "ft-intl", "USSurveyFeet": "ft-us"}
_DISPLAYED_ANGLES = {"Gons": "gon", "DecimalDegrees": "deg"}
_COMPUTED_CLASSIFICATIONS = ("Averaged", "Adjusted", "NetworkAdjusted")

type _Points = dict[str, StoredPoint]  # by name


def score_source(source: Source) -> float:
    is_xml = source.header.lstrip().startswith("<")
    return SCORE_CERTAIN if is_xml and re.search(r"<([\w.-]+:)?JOBFile[\s>/]", source.header) else 0.0


def read_document(source: Source, context: ReaderContext) -> Document:
    reader = _Reader(FieldBook(source, context))
    for element in stream_xml(source, _CONTAINER_TAGS, _RECORD_TAGS):
        if element.parent is None and element.tag != "JOBFile":
            raise create_input_error(
                source.file.display_name,
                element.line,
                f"the root element is <{element.tag}>: expected <JOBFile>; check the file, or `format`",
            )
        with reader.book.log.collect_errors(element.line):
            reader.read_element(element)
    return reader.build_document()


class _Reader:
    def __init__(self, book: FieldBook) -> None:
        self.book = book
        book.sights_name_station = True
        book.reports_reused_names = True
        book.angle_unit = "dms"
        self.sights = sights.SightReader(book)
        self.vectors = vectors.VectorReader(book)
        # A name's coordinates are taken from the first of these that has them.
        self.control: _Points = {}
        self.keyed_in: _Points = {}
        self.reduced: _Points = {}
        self.computed: _Points = {}
        self.system: Element | None = None

    def read_element(self, element: Element) -> None:
        tag = element.tag
        if tag == "PointRecord":
            self._read_point(element)
        elif tag == "Point":
            self.vectors.store_position(element)
            self._store_coordinates(element, "Grid", self.reduced)
        elif tag in sights.RECORD_TAGS:
            self.sights.read_record(element)
        elif tag in vectors.RECORD_TAGS:
            self.vectors.read_record(element)
        else:
            self._read_settings(element)

    def _read_settings(self, element: Element) -> None:
        tag = element.tag
        if tag == "UnitsRecord":
            self.book.length_unit = _DISPLAYED_LENGTHS.get(element.get_child_text("DistanceUnits"), "m")
            self.book.angle_unit = _DISPLAYED_ANGLES.get(element.get_child_text("AngleUnits"), "dms")
        elif tag == "CorrectionsRecord":
            self._check_axes(element)
            adjustment = element.find_child("NeighbourhoodAdjustment")
            self.sights.is_distorted |= bool(adjustment and is_true(adjustment.get_child_text("Applied")))
        elif tag == "CoordinateSystem":
            self.system = element
            self._check_axes(element.find_child("Projection") or element)
        elif tag not in _CONTAINER_TAGS:
            self.book.log.skipped[format_message("settings and notes")] += 1

    def _check_axes(self, element: Element) -> None:
        orientation = element.get_child_text("GridOrientation")
        if orientation not in _SUPPORTED_ORIENTATIONS and self.book.uses_coordinates:
            raise ValueError(
                f"<GridOrientation> is '{orientation[:30]}': expected IncreasingNorthEast; to ignore the job's "
                "coordinates, set coordinates: false (beside file:, or with --set)"
            )

    def _read_point(self, point: Element) -> None:
        if is_true(point.get_child_text("Deleted")):
            self.book.log.skipped[format_message("deleted records")] += 1
            self.sights.record_deleted_sight(point)
            return
        if not point.get_child_text("Name"):
            raise create_field_error("<Name> of <PointRecord>", "", "a point name")
        self.vectors.store_position(point)
        self._store_coordinates(point, "ComputedGrid", self.computed)
        if readings := point.find_child("Circle") or point.find_child("MTA"):
            self.sights.read_point(point, readings)
        elif deltas := point.find_child("ECEFDeltas"):
            self.vectors.read_point(point, deltas)
        elif point.find_child("Grid"):
            self._store_coordinates(point, "Grid", self._select_point_table(point))
        else:
            self._skip_point(point)

    def _skip_point(self, point: Element) -> None:
        skipped = self.book.log.skipped
        if point.find_child("LevelData"):
            skipped[format_message("staff readings")] += 1
            message = format_message("a JobXML file's levelling is not read: export it as M5")
            self.book.log.add_diagnostic_once(codes.RAW_RECORD_UNSUPPORTED, point.line, message)
        elif point.find_child("AntennaID"):
            skipped[format_message("GNSS positions, which are not vectors")] += 1
        elif not (point.find_child("WGS84") or point.find_child("ECEF")):
            skipped[format_message("points by {method}", method=point.get_child_text("Method")[:40])] += 1

    def _select_point_table(self, point: Element) -> _Points:
        classification = point.get_child_text("Classification")
        if classification == "Control":
            return self.control
        is_keyed_in = (
            point.get_child_text("Method") == "Coordinates" and classification not in _COMPUTED_CLASSIFICATIONS
        )
        return self.keyed_in if is_keyed_in else self.computed

    def _store_coordinates(self, point: Element, tag: str, points: _Points) -> None:
        name = point.get_child_text("Name")
        if name and name not in points and (position := read_grid_position(point.find_child(tag))):
            points[name] = StoredPoint(point.line, position, point.get_child_text("Code"))

    def build_document(self) -> Document:
        book = self.book
        points = self.computed | self.reduced | self.keyed_in | self.control
        book.add_stored_points(dict(sorted(points.items(), key=lambda item: item[1].line)))
        book.control.update(self.control)
        if self.system:
            with book.log.collect_errors(self.system.line):
                self._resolve_crs(self.system, points)
        self.sights.add_to_book({name: position for name, (_, position, _) in self.reduced.items()})
        self.vectors.add_to_book(points, book.crs or book.context.scope.crs)
        return convert_to_document(book)

    def _resolve_crs(self, system: Element, points: _Points) -> None:
        book = self.book
        definition = build_proj_definition(system)
        if definition and is_on_grid(definition, (position for _, position, _ in points.values())):
            book.crs = definition
        elif has_projection(system) and book.context.scope.crs == "local":
            message = format_message("the job's map grid was not recognised: to reduce to it, give crs")
            book.document.add_diagnostic(codes.RAW_GRID_UNKNOWN, None, message)


FORMAT = Format("jobxml", "Trimble JobXML", (".jxl",), score_source, read_document, OPTIONS)
