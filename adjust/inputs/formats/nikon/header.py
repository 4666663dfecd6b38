"""The units and conventions of a Nikon RAW file, which only its comments declare."""

import re

from adjust.core.codes import instruments as codes
from adjust.core.i18n.messages import format_message
from adjust.inputs.documents.numbers import parse_numeric_field, parse_packed_degrees
from adjust.inputs.fieldbook.field_book import FieldBook
from adjust.inputs.fieldbook.fields import DEGREES_PER_UNIT
from adjust.inputs.fieldbook.setups import Position
from adjust.model.project.notation.units import LENGTHS, parse_flag

# The keys are the declared values in lower case, with letters only.
_LENGTH_UNITS = {
    **dict.fromkeys(("metres", "meters", "metre", "meter"), "m"),
    **dict.fromkeys(("feetus", "usfeet", "usft"), "ft-us"),
    **dict.fromkeys(("feetinternational", "feetint", "intfeet", "ift"), "ft-intl"),
    "feet": "feet",
}
_ANGLE_UNITS = {"dddmmss": "dms", "gons": "gon", "gon": "gon", "decdegrees": "deg"}
_ELEVATION_ZEROS = ("horizon", "horizontal", "compass")

_PROJECT_ANGLE_UNITS = {"gon": "gon", "deg": "deg", "dms": "dms", "dmmss": "dms"}


class Header:
    """The declared units and conventions. Each `parse` method returns metres or degrees, or None for empty text."""

    def __init__(self, book: FieldBook) -> None:
        self.book = book
        context = book.context
        self.allows_elevations = bool(context.option_errors.parse_scalar(context.options, "elevations", parse_flag))
        self.length_unit = ""
        self.angle_unit = ""
        self.axis_order = ""
        self.reads_elevations = False
        self.zero_on_backsight = False  # otherwise the horizontal readings are azimuths
        self.has_firmware_version = False  # true for a direct download from the instrument
        self.is_ruide = False
        self.setters = {
            "dist units": self._set_length_unit,
            "angle units": self._set_angle_unit,
            "zero va": self._set_vertical,
            "va": self._set_vertical,
            "zero azimuth": lambda word: word == "north",
            "coord order": self._set_order,
            "ha raw data": self._set_horizontal,
        }

    def read_comment(self, comment: str) -> bool:
        """Apply `comment` if it declares a setting, and return whether it does."""
        name, colon, value = (part.strip() for part in comment.partition(":"))
        self.has_firmware_version |= name.lower() == "software"
        self.is_ruide |= bool(re.match(r"(?i)(instrument: *)?ruide\b", comment))
        setter = self.setters.get(name.lower()) if colon else None
        if setter and not setter(re.sub("[^a-z]", "", value.lower())):
            raise ValueError(
                f"'{name}: {value[:30]}' is not supported: expected metres or feet, zenith angles in DDDMMSS or gon, "
                "and azimuths from north; download the job again"
            )
        return bool(setter)

    def _set_length_unit(self, word: str) -> bool:
        self.length_unit = _LENGTH_UNITS.get(word, "m")
        return word in _LENGTH_UNITS

    def _set_angle_unit(self, word: str) -> bool:
        self.book.angle_unit = self.angle_unit = _ANGLE_UNITS.get(word, "deg")
        return word in _ANGLE_UNITS

    def _set_vertical(self, word: str) -> bool:
        self.reads_elevations = word in _ELEVATION_ZEROS
        if self.reads_elevations and not self.allows_elevations:
            raise ValueError(
                f"the zero of the vertical readings is '{word.title()}': expected Zenith; if they are elevations, "
                "positive upwards, set elevations: true (beside file:, or with --set)"
            )
        return self.reads_elevations or word == "zenith"

    def _set_order(self, word: str) -> bool:
        self.axis_order = word
        return word in ("nez", "enz")

    def _set_horizontal(self, word: str) -> bool:
        self.zero_on_backsight = word in ("hazerotobs", "zerotobs")
        return self.zero_on_backsight or word == "azimuth"

    def parse_length(self, text: str, name: str, line: int) -> float | None:
        if (value := parse_numeric_field(text, name)) is None:
            return None
        if not self.length_unit:
            self.length_unit = self._get_project_length_unit(line)
        return value * (
            self.book.resolve_foot_length(line) if self.length_unit == "feet" else LENGTHS[self.length_unit]
        )

    def parse_angle(self, text: str, name: str, line: int) -> float | None:
        if text and not self.angle_unit:
            self.book.angle_unit = self.angle_unit = self._get_project_angle_unit(line)
        if self.angle_unit == "dms":
            return parse_packed_degrees(text, name)
        value = parse_numeric_field(text, name)
        return None if value is None else value * DEGREES_PER_UNIT[self.angle_unit]

    def parse_zenith(self, text: str, line: int) -> float | None:
        value = self.parse_angle(text, "vertical angle", line)
        return (90 - value) % 360 if value is not None and self.reads_elevations else value

    def parse_position(self, texts: list[str], line: int) -> Position:
        first, second, height = (self.parse_length(text, "coordinate", line) for text in texts)
        if not self.axis_order:
            self.axis_order = "nez"
            text = format_message("the file gives no order for its coordinates: north was taken first")
            self.book.document.add_diagnostic(codes.RAW_AXIS_ORDER, None, text)
        return Position(first, second, height) if self.axis_order == "enz" else Position(second, first, height)

    def _get_project_length_unit(self, line: int) -> str:
        scope = self.book.context.scope
        if not scope.has_length_unit:
            self.book.log.add_error_once(line, _format_missing_unit_error("Dist Units", "length: m"))
            return "m"
        self._report_assumed_unit(scope.units.length, "length")
        return scope.units.length

    def _get_project_angle_unit(self, line: int) -> str:
        unit = _PROJECT_ANGLE_UNITS.get(self.book.context.scope.units.angle or "")
        if not unit:
            self.book.log.add_error_once(line, _format_missing_unit_error("Angle Units", "angle: dmmss"))
            return "deg"
        self._report_assumed_unit("dmmss" if unit == "dms" else unit, "angle")
        return unit

    def _report_assumed_unit(self, unit: str, quantity: str) -> None:
        document = self.book.document
        message = format_message("the file states no unit, so the project's was taken: {unit}", unit=unit)
        document.add_diagnostic(codes.RAW_UNIT_ASSUMED, None, message)
        document.applied_settings.append(("units", quantity))


def _format_missing_unit_error(comment: str, example: str) -> str:
    return f"the file has no '{comment}' line: give its unit, as units: {{{example}}} (beside file:, or with --set)"
