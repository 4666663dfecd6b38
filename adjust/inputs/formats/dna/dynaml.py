"""Read DynaML: DynAdjust's stations and measurements as XML."""

import re

from adjust.core.errors import create_input_error
from adjust.inputs.documents.context import ReaderContext
from adjust.inputs.documents.document import Document
from adjust.inputs.documents.format import SCORE_CERTAIN, Format
from adjust.inputs.documents.source import Source
from adjust.inputs.documents.xml_tree import Element, stream_xml
from adjust.inputs.formats.dna.builder import ANGLE_TYPES, CLUSTER_TYPES, PACKED_ANGLE_TYPES, TYPES, DocumentBuilder
from adjust.inputs.formats.dna.records import (
    Direction,
    Measurement,
    Member,
    Station,
    parse_count,
    parse_packed_angle,
    parse_required_number,
)

_ROOT = "DnaXmlFormat"
_SCALAR_TAGS = ("Vscale", "Pscale", "Lscale", "Hscale")
_COVARIANCE_TAGS = ("SigmaXX", "SigmaXY", "SigmaXZ", "SigmaYY", "SigmaYZ", "SigmaZZ")  # variances, despite the name
_CROSS_COVARIANCE_TAGS = tuple(f"m{row}{column}" for row in "123" for column in "123")
_MEMBER_TAGS = ("GPSBaseline", "Clusterpoint")
_CROSS_BLOCK_TAGS = ("GPSCovariance", "PointCovariance")
_METADATA_TAGS = ("Source", "MeasurementID", "ClusterID", "EpochOfObservation")
# The allowed children of each element. Any other might change a number, and is an error.
_CHILDREN = {
    "DnaStation": {"Name", "Constraints", "Type", "StationCoord", "Description"},
    "StationCoord": {"Name", "XAxis", "YAxis", "Height", "HemisphereZone"},
    "DnaMeasurement": {
        "Type", "Ignore", "First", "Second", "Third", "Value", "StdDev", "InstHeight", "TargHeight", "Total",
        "ReferenceFrame", "Epoch", "Coords", "Directions", *_SCALAR_TAGS, *_MEMBER_TAGS, *_METADATA_TAGS,
    },
    "Directions": {"Ignore", "Target", "Value", "StdDev", *_METADATA_TAGS},
    **dict.fromkeys(_MEMBER_TAGS, {"X", "Y", "Z", *_COVARIANCE_TAGS, *_CROSS_BLOCK_TAGS, *_METADATA_TAGS}),
    **dict.fromkeys(_CROSS_BLOCK_TAGS, set(_CROSS_COVARIANCE_TAGS)),
}  # fmt: skip


def score_source(source: Source) -> float:
    is_xml = source.header.lstrip().startswith("<")
    return SCORE_CERTAIN if is_xml and re.search(rf"<([\w.-]+:)?{_ROOT}\b", source.header) else 0.0


def read_document(source: Source, context: ReaderContext) -> Document:
    builder = DocumentBuilder(source, context)
    for element in stream_xml(source, {_ROOT}, {"DnaStation", "DnaMeasurement"}):
        if element.parent is None and element.tag != _ROOT:
            raise create_input_error(
                source.file.display_name, element.line, f"this is not DynaML, whose root is <{_ROOT}>: check format"
            )
        with builder.collect_errors(element.line):
            if element.tag == _ROOT:
                builder.set_header(element.get("referenceframe"), element.get("epoch"))
            elif element.tag == "DnaStation":
                builder.add_station(_parse_station(_validate_children(element)))
            elif element.tag == "DnaMeasurement":
                builder.add_measurement(_parse_measurement(_validate_children(element)))
            else:
                raise ValueError(f"<{element.tag[:30]}> is not read: remove it")
    return builder.build_document()


def _validate_children(element: Element) -> Element:
    for parent in element.iter_descendants():
        for child in parent.children:
            if child.tag not in _CHILDREN.get(parent.tag, ()) and (child.content or child.children):
                raise ValueError(f"<{child.tag[:30]}> on line {child.line} is not read, and might matter: remove it")
    return element


def _parse_station(element: Element) -> Station:
    position = element.find_child("StationCoord")
    if position is None:
        raise ValueError("this station has no <StationCoord>: add it")
    return Station(
        element.line,
        element.get_child_text("Name") or position.get_child_text("Name"),
        element.get_child_text("Constraints"),
        element.get_child_text("Type"),
        (position.get_child_text("XAxis"), position.get_child_text("YAxis"), position.get_child_text("Height")),
        position.get_child_text("HemisphereZone"),
        element.get_child_text("Description"),
    )


def _is_ignored(element: Element) -> bool:
    flag = element.get_child_text("Ignore")
    if flag not in ("", "*"):
        raise ValueError(f"<Ignore> holds '{flag[:10]}': write * to ignore the record, or leave it empty")
    return flag == "*"


def _parse_measurement(element: Element) -> Measurement:
    get_text = element.get_child_text
    letter = get_text("Type").upper()
    if letter not in TYPES:
        raise ValueError(f"'{letter[:10]}' is not a type of measurement: use one of {' '.join(sorted(TYPES))}")
    measurement = Measurement(
        element.line, letter, _is_ignored(element), frame=get_text("ReferenceFrame"), epoch=get_text("Epoch")
    )
    if letter in CLUSTER_TYPES:
        measurement.scalars = tuple(map(get_text, _SCALAR_TAGS))
        measurement.coordinate_type = get_text("Coords")
        measurement.members = _parse_members(element)
        _check_total("1" if letter == "G" else get_text("Total"), len(measurement.members))
        return measurement
    measurement.stations = get_text("First"), get_text("Second"), get_text("Third")
    measurement.value = (parse_packed_angle if letter in ANGLE_TYPES + PACKED_ANGLE_TYPES else parse_required_number)(
        get_text("Value"), "<Value>"
    )
    measurement.sigma = get_text("StdDev")
    measurement.hi = get_text("InstHeight")
    measurement.ht = get_text("TargHeight")
    if letter == "D":
        measurement.directions = [_parse_direction(child) for child in element.children if child.tag == "Directions"]
        _check_total(get_text("Total"), len(measurement.directions))
    return measurement


def _check_total(declared: str, actual: int) -> None:
    if parse_count(declared, "<Total>") != actual:
        raise ValueError(
            f"this record should have {declared} members, and has {actual}: correct <Total>, or the members"
        )


def _parse_direction(element: Element) -> Direction:
    get_text = element.get_child_text
    return Direction(
        element.line,
        get_text("Target"),
        parse_packed_angle(get_text("Value"), "<Value>"),
        get_text("StdDev"),
        _is_ignored(element),
    )


def _parse_members(element: Element) -> list[Member]:
    """Return the members of the cluster `element`. Each takes the station names from its preceding siblings."""
    members = []
    names: dict[str, Element] = {}
    for child in element.children:
        if child.tag in ("First", "Second"):
            names[child.tag] = child
        elif child.tag in _MEMBER_TAGS:
            first, second = (names[tag].content if tag in names else "" for tag in ("First", "Second"))
            line = names.get("First", child).line
            member = Member(
                line, first, second, list(map(child.get_child_text, "XYZ")), _parse_terms(child, _COVARIANCE_TAGS)
            )
            member.cross_covariances = [
                _parse_terms(cross_block, _CROSS_COVARIANCE_TAGS)
                for cross_block in child.children
                if cross_block.tag in _CROSS_BLOCK_TAGS
            ]
            members.append(member)
            names = {}
    return members


def _parse_terms(element: Element, tags: tuple[str, ...]) -> list[float]:
    return [parse_required_number(element.get_child_text(tag), f"<{tag}> after line {element.line}") for tag in tags]


FORMAT = Format("dynaml", "DynaML", (), score_source, read_document)
