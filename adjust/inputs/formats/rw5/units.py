"""An RW5 file's units: from its MO record, or from the project if it has none."""

import re
from statistics import median

from adjust.core.codes import instruments as codes
from adjust.core.i18n.messages import format_message
from adjust.inputs.documents.numbers import parse_packed_degrees
from adjust.inputs.fieldbook.field_book import FieldBook
from adjust.inputs.fieldbook.fields import DEGREES_PER_UNIT, create_field_error
from adjust.inputs.fieldbook.setups import Position
from adjust.inputs.formats.rw5.record import Record
from adjust.model.project.nodes import MappingNode
from adjust.model.project.notation.units import LENGTHS

_UNQUALIFIED_FOOT = "foot"
_LENGTH_UNITS = {"0": _UNQUALIFIED_FOOT, "1": "m", "2": "ft-us"}
_ANGLE_UNITS = {"0": "dms", "1": "gon"}
_ZENITH = re.compile(r",ZE\s*(\d+)")
_BEARING = re.compile(r"([NS])\s*(.*?)\s*([EW])")
_MIN_MEDIAN_ZENITH_IN_GON = 95  # a typical zenith angle above this is nearer to 100 than to 90


class JobUnits:
    """The units in force. Each `read` method returns a field in metres or degrees, or None if it is empty."""

    def __init__(self, book: FieldBook) -> None:
        self.book = book
        self.is_azimuth_from_south = False
        self.edm_offset: float | None = None
        self._length_unit = ""
        self._angle_unit = ""
        self._commented_record: Record | None = None

    def read_mode(self, record: Record) -> None:
        self.is_azimuth_from_south = _read_choice(record, "AD", {"0": "north", "1": "south"}) == "south"
        self._set_angle_unit(_read_choice(record, "AU", _ANGLE_UNITS))
        self._set_length_unit(self._resolve_foot(_read_choice(record, "UN", _LENGTH_UNITS)))
        if record.read_number("EO") and not self.book.context.options.get("distances"):
            raise ValueError(
                f"the EDM offset EO is {record.values['EO']}, and the file does not specify whether the distances "
                f"include it: set distances: corrected (beside file:, or with --set), and reductions: {{prism: ...}} "
                "if they do not"
            )
        record.mark_used("SF", "EC")  # they affect only the controller's coordinates

    def set_commented_mode(self, record: Record) -> None:
        self._commented_record = record

    def _resolve_foot(self, unit: str) -> str:
        return self.book.unqualified_foot.resolve_unit() if unit == _UNQUALIFIED_FOOT else unit

    def _set_length_unit(self, unit: str) -> None:
        self._length_unit = unit or self._length_unit
        self.book.length_unit = self.book.length_unit or unit

    def _set_angle_unit(self, unit: str) -> None:
        self._angle_unit = unit or self._angle_unit
        self.book.angle_unit = self.book.angle_unit or unit

    def _is_set_for_file(self, quantity: str) -> bool:
        """Return whether the unit of `quantity` is specified for this file, and not for the whole project."""
        context = self.book.context
        if not context.scope.depth:
            return context.scope.has_length_unit if quantity == "length" else bool(context.scope.units.angle)
        units = context.options.get("units")
        return isinstance(units, MappingNode) and bool(units.get(quantity))

    def get_metres_per_unit(self, line: int) -> float:
        if not self._length_unit:
            self._infer_length_unit(line)
        return LENGTHS[self._length_unit]

    def _infer_length_unit(self, line: int) -> None:
        book = self.book
        scope = book.context.scope
        project_unit = scope.units.length if scope.has_length_unit else ""
        commented = self._commented_record
        unit_code = commented.values.get("UN", "") if commented and not self._is_set_for_file("length") else ""
        commented_unit = self._resolve_foot(_LENGTH_UNITS.get(unit_code, ""))
        if commented and commented_unit and commented_unit != project_unit:
            self._set_length_unit(commented_unit)
            message = format_message(
                "the unit record is commented out, and its {unit} was assumed: confirm it with units: {{length: "
                "{unit}}} beside file:, or with --set units.length={unit}",
                unit=commented_unit,
            )
            book.document.add_diagnostic(codes.RAW_UNIT_COMMENTED, commented.line, message)
        elif project_unit:
            book.document.applied_settings.append(("units", "length"))
            self._set_length_unit(project_unit)
            message = format_message(
                "no unit record is in force, so lengths are in {unit}, as given", unit=project_unit
            )
            book.document.add_diagnostic(codes.RAW_UNIT_ASSUMED, None, message)
        else:
            self._length_unit = "m"  # so that the rest of the file can be validated
            book.log.add_error(
                line,
                "no MO record gives the length unit: write units: {length: m} beside file:, or --set units.length=m "
                "(or ft-us, or ft-intl)",
            )

    def get_angle_unit(self) -> str:
        if not self._angle_unit:
            self._set_angle_unit(self._infer_angle_unit())
            if self._commented_record is None or "AU" not in self._commented_record.values:
                unit = "dd.mmss" if self._angle_unit == "dms" else self._angle_unit
                message = format_message("no record gives the angle unit, so it is taken as {unit}", unit=unit)
                self.book.document.add_diagnostic(codes.RAW_UNIT_ASSUMED, None, message)
        return self._angle_unit

    def _infer_angle_unit(self) -> str:
        project_unit = self.book.context.scope.units.angle
        self.book.document.applied_settings.append(("units", "angle"))
        if self._is_set_for_file("angle") and project_unit in ("gon", "deg"):
            return project_unit
        if self._commented_record and (commented_unit := _ANGLE_UNITS.get(self._commented_record.values.get("AU", ""))):
            return commented_unit
        zeniths = [zenith for text in _ZENITH.findall(self.book.document.source.text) if (zenith := float(text)) < 180]
        return "gon" if project_unit == "gon" and zeniths and median(zeniths) > _MIN_MEDIAN_ZENITH_IN_GON else "dms"

    def read_length(self, record: Record, tag: str) -> float | None:
        value = record.read_number(tag)
        return None if value is None else value * self.get_metres_per_unit(record.line)

    def read_position(self, record: Record) -> Position | None:
        position = Position(*(self.read_length(record, tag) for tag in ("E", "N", "EL")))
        return None if position.plan is None and position.height is None else position

    def read_angle(self, record: Record, tag: str) -> float | None:
        if not record.values.get(tag):
            record.mark_used(tag)
            return None
        unit = self.get_angle_unit()
        if unit == "dms":
            return parse_packed_degrees(record.read_text(tag), tag)
        return (record.read_number(tag) or 0.0) * DEGREES_PER_UNIT[unit]

    def read_azimuth(self, record: Record, tag: str) -> float | None:
        """Return the azimuth in `tag`, counted from north."""
        value = self.read_angle(record, tag)
        return None if value is None else (value + 180 * self.is_azimuth_from_south) % 360

    def read_bearing(self, record: Record) -> float | None:
        """Return the azimuth of the quadrant bearing in BR, such as N45.3000W."""
        if not (text := record.read_text("BR")):
            return None
        if not (match := _BEARING.fullmatch(text)):
            raise create_field_error("BR", text, "a quadrant bearing, such as N45.3000W")
        record.values["BR"] = match[2]
        angle = self.read_angle(record, "BR") or 0.0
        angle = angle if match[1] == "N" else 180 - angle
        return (angle if match[3] == "E" else -angle) % 360


def _read_choice(record: Record, tag: str, choices: dict[str, str]) -> str:
    text = record.read_text(tag)
    if text and text not in choices:
        raise create_field_error(tag, text, f"one of {', '.join(choices)}")
    return choices.get(text, "")
