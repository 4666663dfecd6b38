"""Encode points as LandXML 1.2, for CAD and for controllers."""

import math
from xml.etree import ElementTree

from adjust.core.codes.outputs import EXPORT_INCOMPLETE
from adjust.core.diagnostic import Diagnostic
from adjust.core.i18n.messages import format_list, format_message
from adjust.core.text import sanitize_text
from adjust.core.version import VERSION
from adjust.outputs.exports.points.point_set import PointSet

_NAMESPACE = "http://www.landxml.org/schema/LandXML-1.2"
_NO_DATE = "1970-01-01"  # the schema demands one, and today's would change the file from run to run
_MIN_EPSG_CONFIDENCE = 90  # on PROJ's scale; 70 would also match a definition whose datum is unknown
_METRIC = {"areaUnit": "squareMeter", "volumeUnit": "cubicMeter", "temperatureUnit": "celsius", "pressureUnit": "HPA"}
_IMPERIAL = {
    "areaUnit": "squareFoot",
    "volumeUnit": "cubicYard",
    "temperatureUnit": "fahrenheit",
    "pressureUnit": "inHG",
}
_FEET = {"ft-us": "USSurveyFoot", "ft-intl": "foot"}


def encode_landxml(points: PointSet, file: str, diagnostics: list[Diagnostic]) -> bytes:
    """Return `points` as LandXML. Those with no position are reported to `diagnostics`, under the name `file`."""
    settings = points.result.survey.settings
    date, _, time = (settings.date.isoformat() if settings.date else _NO_DATE).partition("T")
    root = ElementTree.Element("LandXML", xmlns=_NAMESPACE, version="1.2", date=date, time=time or "00:00:00")
    foot = _FEET.get(points.units.length)
    units = ElementTree.SubElement(root, "Units")
    ElementTree.SubElement(
        units, "Imperial" if foot else "Metric", _IMPERIAL if foot else _METRIC, linearUnit=foot or "meter"
    )
    if points.system:
        system = ElementTree.SubElement(root, "CoordinateSystem", name=sanitize_text(points.system))
        if points.grid and (code := points.grid.crs.to_epsg(_MIN_EPSG_CONFIDENCE)):
            system.set("epsgCode", str(code))
    if settings.title:
        ElementTree.SubElement(root, "Project", name=sanitize_text(settings.title))
    ElementTree.SubElement(root, "Application", name="adjust", version=VERSION)
    omitted = _add_points(ElementTree.SubElement(root, "CgPoints"), points, points.units.metres if foot else 1.0)
    if omitted:
        text = format_message(
            "{file} lacks the points that have a height but no position: {names}", file=file, names=format_list(omitted)
        )
        diagnostics.append(EXPORT_INCOMPLETE.create(text, stations=omitted))
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="utf-8", xml_declaration=True) + b"\n"


def _add_points(group: ElementTree.Element, points: PointSet, unit: float) -> list[str]:
    """Add `points` to `group`, in a unit of `unit` metres. Return the names of those with no position."""
    omitted = []
    rows = zip(points.names, (points.coordinates / unit).tolist(), points.codes, strict=True)
    for name, (east, north, height), code in rows:
        if math.isnan(east):
            omitted.append(name)
            continue
        # Some programs take the feature from `code`, and others from `desc`.
        code_attributes = dict.fromkeys(("code", "desc"), sanitize_text(code)) if code else {}
        point = ElementTree.SubElement(group, "CgPoint", {"name": sanitize_text(name), **code_attributes})
        point.text = " ".join(f"{value:z.4f}" for value in (north, east, height) if not math.isnan(value))
    return omitted
