"""Conversion of a JobXML <CoordinateSystem> to a PROJ definition."""

from adjust.inputs.documents.xml_tree import Element
from adjust.inputs.formats.jobxml.records import read_number

_DATUM_SHIFT_TAGS = ("TranslationX", "TranslationY", "TranslationZ", "RotationX", "RotationY", "RotationZ")
_ORIGIN_PARAMETERS = {
    "CentralLatitude": "lat_0",
    "CentralLongitude": "lon_0",
    "FalseEasting": "x_0",
    "FalseNorthing": "y_0",
}
# For each projection: PROJ's name for it, and for its parameters.
_PROJECTIONS = {
    "TransverseMercator": ("tmerc", {**_ORIGIN_PARAMETERS, "Scale": "k"}),
    "LambertConformal2Parallel": ("lcc", {**_ORIGIN_PARAMETERS, "Parallel1": "lat_1", "Parallel2": "lat_2"}),
}


def _get_type(system: Element, tag: str) -> str:
    part = system.find_child(tag)
    return part.get_child_text("Type") if part else ""


def has_projection(system: Element) -> bool:
    return _get_type(system, "Projection") not in ("", "NoProjection", "ScaleOnly")


def build_proj_definition(system: Element) -> str:
    """Return the PROJ string of `system`, or an empty one unless it is an unmodified projection of GNSS positions."""
    projection = system.find_child("Projection")
    ellipsoid = system.find_child("Ellipsoid")
    if not (projection and ellipsoid) or _get_type(system, "Projection") not in _PROJECTIONS or _is_modified(system):
        return ""
    name, parameters = _PROJECTIONS[_get_type(system, "Projection")]
    terms = {key: read_number(projection, tag) for tag, key in parameters.items()}
    terms |= {"a": read_number(ellipsoid, "EarthRadius"), "f": read_number(ellipsoid, "Flattening")}
    if None in terms.values() or projection.get_child_text("ShiftGridFileName"):
        return ""
    return f"+proj={name} " + " ".join(f"+{key}={term:.15g}" for key, term in terms.items())


def _is_modified(system: Element) -> bool:
    """Return whether `system` has a site calibration, a ground scale or a datum shift."""
    datum = system.find_child("Datum")
    is_shifted = datum is not None and (
        "Grid" in _get_type(system, "Datum") or any(read_number(datum, tag) for tag in _DATUM_SHIFT_TAGS)
    )
    is_calibrated = _get_type(system, "HorizontalAdjustment") not in ("", "NoAdjustment")
    return is_shifted or is_calibrated or _get_type(system, "LocalSite") not in ("", "Grid")
