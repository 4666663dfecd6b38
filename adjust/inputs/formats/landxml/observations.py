"""Parsing of what LandXML's raw and reduced observations have in common."""

from sys import intern

from adjust.inputs.documents.xml_tree import Element
from adjust.inputs.fieldbook.fields import is_true
from adjust.inputs.fieldbook.setups import Sight
from adjust.inputs.formats.landxml.units import FileUnits

_OFFSET_ATTRIBUTES = ("offsetInOut", "offsetLeftRight", "offsetUpDown")


def get_point_name(point: Element | None) -> str:
    """Return the name of an element such as <TargetPoint>, or an empty string."""
    return (point.get("name") or point.get("pntRef") or point.get("desc")) if point else ""


def has_offsets(observation: Element, units: FileUnits) -> bool:
    """Return whether the prism of `observation` was offset from its target."""
    offsets = observation.find_child("OffsetVals")
    return offsets is not None and any(units.read_length(offsets, name) for name in _OFFSET_ATTRIBUTES)


def read_sight[T: Sight](element: Element, point: Element | None, units: FileUnits, sight_class: type[T]) -> T:
    """Read a raw or reduced observation to the <TargetPoint> `point`."""
    direction = units.read_angle(element, "horizAngle")
    zenith = units.read_angle(element, "zenithAngle")
    is_named = point and (point.get("name") or point.get("pntRef"))
    code = (point.get("code") or (point.get("desc") if is_named else "")) if point else ""
    return sight_class(
        element.line,
        get_point_name(point),
        code=intern(code or _read_feature_code(element)),
        direction=None if direction is None else direction % 360,
        azimuth=units.read_direction(element, "azimuth") if direction is None else None,
        zenith=None if zenith is None else zenith % 360,
        slope=units.read_length(element, "slopeDistance"),
        distance=units.read_length(element, "horizDistance"),
        dh=units.read_length(element, "vertDistance"),
        second_face=not is_true(element.get("directFace")) if element.get("directFace") else None,
        recorded_position=units.read_position(point) if point else None,
    )


def _read_feature_code(element: Element) -> str:
    """Return the feature's first attribute, in which Total Open Station stores the code."""
    for descendant in element.iter_descendants():
        if descendant.tag == "Property" and descendant.get("label") == "attrib1":
            return descendant.get("value")
    return ""
