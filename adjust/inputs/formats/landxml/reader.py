"""Streaming reader for LandXML, which also resolves the conventions that the schema leaves open."""

import re
from collections import Counter

from adjust.core.codes import instruments as codes
from adjust.core.errors import create_input_error
from adjust.core.i18n.messages import format_list, format_message
from adjust.inputs.documents.context import ReaderContext
from adjust.inputs.documents.document import Document
from adjust.inputs.documents.format import SCORE_CERTAIN, Format
from adjust.inputs.documents.source import Source
from adjust.inputs.documents.xml_tree import Element, stream_xml
from adjust.inputs.fieldbook.conversion import convert_to_document
from adjust.inputs.fieldbook.field_book import FieldBook
from adjust.inputs.fieldbook.gnss.map_grid import is_on_grid
from adjust.inputs.fieldbook.options import select_options
from adjust.inputs.formats.landxml import reduced
from adjust.inputs.formats.landxml.equipment import read_atmosphere, read_instrument_details
from adjust.inputs.formats.landxml.leica import LeicaExtensions
from adjust.inputs.formats.landxml.points import PointTable
from adjust.inputs.formats.landxml.sights import SightReader
from adjust.inputs.formats.landxml.units import FileUnits, has_unqualified_foot, read_units
from adjust.inputs.formats.landxml.vectors import VectorReader
from adjust.model.project.keys.value_types import create_choice_parser
from adjust.model.project.notation.units import LENGTHS

OPTIONS = {
    **select_options("foot", "coordinates", "benchmarks", "control", "vectors"),
    "distances": (
        "`raw` applies the file's prism constants and ppm to its distances, and `corrected` applies neither. Default: "
        "the distances include their prism constants, and the ppm that HeXML or the header requests is applied."
    ),
    "vector_ends": (
        "What the vectors join: `marks` or `antennas`. Default: what the points' heights show; or else `marks`, with a "
        "critical diagnostic."
    ),
}

_HEXAGON_TAG = "HexagonLandXML"
_CONTAINER_TAGS = {
    "LandXML",
    "Units",
    "CgPoints",
    "Survey",
    "InstrumentSetup",
    "ObservationGroup",
    "ControlChecks",
    _HEXAGON_TAG,
}
_SIGHT_TAGS = {
    "InstrumentSetup", "InstrumentPoint", "TargetSetup", "ObservationGroup", "TargetPoint", "Backsight",
    "RawObservation",
}  # fmt: skip
_VECTOR_TAGS = {"GPSSetup", "GPSPosition", "GPSVector"}
_UNIT_TAGS = {"Metric", "Imperial"}
_RECORD_TAGS = _SIGHT_TAGS | _VECTOR_TAGS | reduced.RECORD_TAGS | {"CgPoint", "Equipment"}
_DESCRIPTIVE_TAGS = {"Project", "Feature", "FeatureDictionary", "FieldNote", "Amendment"}
# Measurements that the file's author may expect to be adjusted.
_UNSUPPORTED_TAGS = {"RedVerticalObservation", "LaserSetup"}
_LEICA = re.compile("leica|hexagon|geomax", re.I)
_ONBOARD_EXPORT = "LandXML Export"  # the name of the Leica application whose distances hold their ppm


def score_source(source: Source) -> float:
    is_xml = source.header.lstrip().startswith("<")
    return SCORE_CERTAIN if is_xml and re.search(r"<([\w.-]+:)?LandXML[\s>/]", source.header) else 0.0


def read_document(source: Source, context: ReaderContext) -> Document:
    reader = _Reader(source, context)
    for element in stream_xml(source, _CONTAINER_TAGS, _RECORD_TAGS):
        with reader.book.log.collect_errors(element.line):
            reader.read_element(element)
    return reader.build_document()


class _Reader:
    def __init__(self, source: Source, context: ReaderContext) -> None:
        self.source = source
        self.context = context
        self.book = FieldBook(source, context)
        self.book.sights_name_station = True
        self.book.reports_reused_names = True
        self.extensions = LeicaExtensions()
        self.points = PointTable(self.book)
        self.sights = SightReader(self.book, self.points, self.extensions)
        self.reduced = reduced.ReducedObservationReader(self.book, self.sights)
        self.vectors = VectorReader(self.book, self.points)
        self.skipped_tags: Counter[str] = Counter()
        self.application = ""
        self.file_crs = ""
        self._units: FileUnits | None = None

    @property
    def units(self) -> FileUnits:
        if self._units is None:
            # <Units> may follow the data, so it is read ahead.
            unit_elements = (
                candidate
                for candidate in stream_xml(self.source, ("LandXML", "Units"), ())
                if candidate.tag in _UNIT_TAGS
            )
            self._read_units(next(unit_elements, None))
        assert self._units
        return self._units

    def _read_units(self, element: Element | None) -> None:
        file_name = self.source.file.display_name
        if element is None:
            raise create_input_error(
                file_name, 1, "this LandXML file has no <Units>: expected <Metric> or <Imperial> units; export it again"
            )
        foot = self._resolve_foot() if has_unqualified_foot(element) else None
        try:
            self._units = read_units(element, LENGTHS[foot] if foot else None)
        except ValueError as error:
            raise create_input_error(file_name, element.line, str(error)) from None
        self.book.angle_unit = self._units.reported_angle
        self.book.length_unit = self._units.reported_length

    def _resolve_foot(self) -> str:
        """Return the unit of an unqualified foot. <CoordinateSystem> may follow <Units>, so it is read ahead."""
        systems = (
            candidate for candidate in stream_xml(self.source, ("LandXML",), ()) if candidate.tag == "CoordinateSystem"
        )
        if system := next(systems, None):
            self.book.unqualified_foot.file_crs = _get_epsg_crs(system)
        return self.book.unqualified_foot.resolve_unit()

    def read_element(self, element: Element) -> None:
        tag = element.tag
        if element.parent is None and tag != "LandXML":
            raise create_input_error(
                self.source.file.display_name,
                element.line,
                f"the root element is <{tag}>: expected <LandXML>; check the file, or `format`",
            )
        if _is_in_hexagon_block(element):
            self.points.is_leica = True
            self.extensions.read_element(element)
        elif tag == "CgPoint":
            self.points.read_point(element, self.units)
        elif tag in _SIGHT_TAGS:
            self.sights.read_element(element, self.units)
        elif tag in reduced.RECORD_TAGS:
            self.reduced.read_element(element, self.units)
        elif tag in _VECTOR_TAGS:
            self.vectors.read_element(element, self.units)
        else:
            self._read_header(element)

    def _read_header(self, element: Element) -> None:
        tag = element.tag
        if tag in _UNIT_TAGS:
            self._read_units(element)
        elif tag == "Application":
            self.application = self.application or element.get("name")
            self.points.is_leica |= bool(_LEICA.search(element.get("manufacturer") + element.get("name")))
        elif tag == "CoordinateSystem":
            self.file_crs = _get_epsg_crs(element)
        elif tag == "Equipment":
            self.extensions.read_equipment(element)
            for details in element.children:
                if details.tag == "InstrumentDetails":
                    self.sights.instruments[details.get("id")] = read_instrument_details(details, self.units)
        elif tag == "Survey":
            self.sights.atmosphere = None
        elif tag == "SurveyHeader":
            self.sights.atmosphere = read_atmosphere(element, self.units)
        elif tag not in _CONTAINER_TAGS | _DESCRIPTIVE_TAGS:
            self.skipped_tags[tag] += 1
            if tag in _UNSUPPORTED_TAGS:
                message = format_message("<{tag}> is not read, and was skipped", tag=tag)
                self.book.log.add_diagnostic_once(codes.RAW_RECORD_UNSUPPORTED, element.line, message)

    def build_document(self) -> Document:
        book = self.book
        has_observations = self.sights.direction_sets or self.sights.staff_readings or self.reduced.lines
        if not (self.points.by_name or has_observations or self.vectors.vectors or self._has_errors):
            contents = f"only {format_list(list(self.skipped_tags))}" if self.skipped_tags else "nothing"
            message = f"this LandXML file holds {contents}, and no points or survey data: export those too"
            raise create_input_error(self.source.file.display_name, 1, message)
        map_crs = self._resolve_crs()
        book.crs = map_crs
        self.points.mark_as_control(self.extensions.control)
        self._add_sights()
        self.reduced.add_to_book()
        self._add_vectors(map_crs or self.context.scope.crs)
        self.points.add_to_book()
        book.log.skipped.update({f"<{tag}>": count for tag, count in self.skipped_tags.items()})
        return convert_to_document(book)

    @property
    def _has_errors(self) -> bool:
        return any(problem.file == self.source.file.display_name for problem in self.context.errors.problems)

    def _resolve_crs(self) -> str:
        positions = (point.position for point in self.points.by_name.values() if point.position)
        return self.file_crs if self.file_crs and is_on_grid(self.file_crs, positions) else ""

    def _add_sights(self) -> None:
        option = self.context.option_errors.parse_scalar(
            self.context.options, "distances", create_choice_parser("raw", "corrected")
        )
        needs_ppm = option == "raw" or (not option and self.application != _ONBOARD_EXPORT)
        if not option and any(target.prism for target in self.sights.targets.values()):
            message = format_message(
                "distances are taken to include their prism constants already; if not, give distances: raw"
            )
            self.book.log.report_convention(message)
        if not option and needs_ppm and any(self.extensions.ppm_by_id.values()):
            message = format_message(
                "distances are taken to include their prism constants, but not the atmospheric ppm; if they include "
                "both, give distances: corrected"
            )
            self.book.log.report_convention(message)
        is_corrected = option == "corrected" or bool(self.context.scope.reductions.keys() & {"ppm", "temperature"})
        self.sights.add_to_book(
            applies_prism=option == "raw", applies_ppm=needs_ppm, applies_atmosphere=not is_corrected
        )

    def _add_vectors(self, crs: str) -> None:
        option = self.context.option_errors.parse_scalar(
            self.context.options, "vector_ends", create_choice_parser("marks", "antennas")
        )
        self.vectors.add_to_book(crs, option)
        if any(vector.covariance for vector in self.book.vectors):
            self.book.log.report_convention(
                format_message("covariances are taken as written, and not scaled by referenceVariance")
            )


def _get_epsg_crs(system: Element) -> str:
    """Return the CRS of a <CoordinateSystem> as `EPSG:2263`, or an empty string if it has no code."""
    code = system.get("epsgCode").upper().removeprefix("EPSG:")
    return f"EPSG:{code}" if code.isdecimal() else ""


def _is_in_hexagon_block(element: Element) -> bool:
    ancestor: Element | None = element
    while ancestor and ancestor.tag != _HEXAGON_TAG:
        ancestor = ancestor.parent
    return ancestor is not None


FORMAT = Format("landxml", "LandXML", (), score_source, read_document, OPTIONS)
