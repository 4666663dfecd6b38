"""The units that a LandXML file declares."""

import math
from dataclasses import dataclass

from adjust.inputs.documents.numbers import parse_numeric_field, parse_packed_degrees
from adjust.inputs.documents.xml_tree import Element
from adjust.inputs.fieldbook.fields import DEGREES_PER_GON, create_field_error
from adjust.inputs.fieldbook.setups import Position
from adjust.model.project.notation.units import LENGTHS

_METRES_PER_UNIT = {
    "millimeter": 0.001,
    "centimeter": 0.01,
    "meter": 1.0,
    "kilometer": 1000.0,
    "foot": LENGTHS["ft-intl"],
    "feet": LENGTHS["ft-intl"],
    "ussurveyfoot": LENGTHS["ft-us"],
    "inch": 0.0254,
    "mile": 1609.344,
    "miles": 1609.344,
}
_PACKED_DEGREES = "decimal dd.mm.ss"
_DEGREES_PER_UNIT = {"radians": 180 / math.pi, "grads": DEGREES_PER_GON, "decimal degrees": 1.0, _PACKED_DEGREES: 1.0}
_HECTOPASCALS_PER_UNIT = {
    **dict.fromkeys(("hpa", "millibars"), 1.0),
    **dict.fromkeys(("mmhg", "millimeterhg"), 1.333224),
    **dict.fromkeys(("inhg", "inchhg"), 33.86389),
}
_TEMPERATURE_SCALES = {
    "celsius": (0.0, 1.0),
    "kelvin": (273.15, 1.0),
    "fahrenheit": (32.0, 1.8),
}  # freezing point, and 1 °C
_MAX_DEGREES = 720
_REPORTED_ANGLES = {"grads": "gon", _PACKED_DEGREES: "dms"}


@dataclass(frozen=True)
class FileUnits:
    """The declared units. Each `read` method returns the attribute `name` in metres or degrees, or None."""

    metres_per_unit: float
    metres_per_height_unit: float  # of a point's third coordinate
    angle_unit: str = "radians"
    direction_unit: str = "radians"
    latitude_unit: str = "decimal degrees"
    temperature_unit: str = "celsius"
    pressure_unit: str = "hpa"

    @property
    def reported_angle(self) -> str:
        return _REPORTED_ANGLES.get(self.angle_unit, "deg")

    @property
    def reported_length(self) -> str:
        return next((name for name in ("ft-us", "ft-intl") if LENGTHS[name] == self.metres_per_unit), "m")

    def read_length(self, element: Element, name: str) -> float | None:
        value = parse_numeric_field(element.get(name), name)
        return None if value is None else value * self.metres_per_unit

    def read_angle(self, element: Element, name: str) -> float | None:
        """Return the angle in the attribute `name`, in degrees."""
        return _parse_degrees(element.get(name), name, self.angle_unit)

    def read_angle_sigma(self, element: Element, name: str, maximum: float) -> float | None:
        """Return a precision in degrees, or None unless the file's angle unit puts it between 0 and `maximum`."""
        try:
            sigma = self.read_angle(element, name)
        except ValueError:
            return None
        return sigma if sigma and 0 < sigma <= maximum else None

    def read_celsius(self, element: Element, name: str) -> float | None:
        """Return None if the attribute is absent, or the file's temperature unit is not known."""
        value = parse_numeric_field(element.get(name), name)
        if value is None or self.temperature_unit not in _TEMPERATURE_SCALES:
            return None
        freezing_point, degree = _TEMPERATURE_SCALES[self.temperature_unit]
        return (value - freezing_point) / degree

    def read_hectopascals(self, element: Element, name: str) -> float | None:
        """Return None if the attribute is absent, or the file's pressure unit is not known."""
        value = parse_numeric_field(element.get(name), name)
        return (
            None
            if value is None or self.pressure_unit not in _HECTOPASCALS_PER_UNIT
            else value * _HECTOPASCALS_PER_UNIT[self.pressure_unit]
        )

    def read_direction(self, element: Element, name: str) -> float | None:
        return _parse_degrees(element.get(name), name, self.direction_unit)

    def read_geographic_angle(self, element: Element, name: str) -> float | None:
        return _parse_degrees(element.get(name), name, self.latitude_unit)

    def read_position(self, element: Element) -> Position | None:
        """Return the position in the content of `element`: north, east and an optional height."""
        words = element.content.split()
        if not words:
            return None
        if len(words) not in (2, 3):
            raise create_field_error(
                f"<{element.tag}>", " ".join(words), "north, east and an optional height, separated by blanks"
            )
        north, east, *height = (parse_numeric_field(word, f"<{element.tag}>") or 0.0 for word in words)
        return Position(
            east * self.metres_per_unit,
            north * self.metres_per_unit,
            height[0] * self.metres_per_height_unit if height else None,
        )


def _parse_degrees(text: str, name: str, unit: str) -> float | None:
    if unit == _PACKED_DEGREES:
        return parse_packed_degrees(text, name)
    value = parse_numeric_field(text, name)
    if value is not None and abs(value * _DEGREES_PER_UNIT[unit]) > _MAX_DEGREES:
        raise create_field_error(name, text, f"at most two full turns in {unit}; check the unit in <Units>")
    return None if value is None else value * _DEGREES_PER_UNIT[unit]


def has_unqualified_foot(element: Element) -> bool:
    """Return whether the <Metric> or <Imperial> `element` gives lengths in unqualified feet."""
    return element.get("linearUnit").lower() in ("foot", "feet")


def read_units(element: Element, foot: float | None) -> FileUnits:
    """Read <Metric> or <Imperial>. `foot` is the size of an unqualified foot in metres, if that is not 0.3048."""
    sizes = _METRES_PER_UNIT | ({"foot": foot, "feet": foot} if foot else {})
    linear = _read_unit_name(element, "linearUnit", sizes, "")
    return FileUnits(
        sizes[linear],
        sizes[_read_height_unit(element, sizes, linear)],
        _read_unit_name(element, "angularUnit", _DEGREES_PER_UNIT, "radians"),
        _read_unit_name(element, "directionUnit", _DEGREES_PER_UNIT, "radians"),
        _read_unit_name(element, "latLongAngularUnit", _DEGREES_PER_UNIT, "decimal degrees"),
        element.get("temperatureUnit").lower(),
        element.get("pressureUnit").lower(),
    )


def _read_height_unit(element: Element, sizes: dict[str, float], linear: str) -> str:
    unit = _read_unit_name(element, "elevationUnit", sizes, linear)
    return linear if unit == "feet" and linear == "ussurveyfoot" else unit  # the schema has one word for both feet


def _read_unit_name(element: Element, name: str, known_units: dict[str, float], default: str) -> str:
    unit = element.get(name).lower() or default
    if unit not in known_units:
        raise create_field_error(name, element.get(name), f"one of {', '.join(known_units)}")
    return unit
