"""Conversion to degrees and metres, for a raw file that declares its units."""

from adjust.inputs.documents.numbers import parse_numeric_field, parse_packed_degrees
from adjust.inputs.fieldbook.field_book import FieldBook
from adjust.inputs.fieldbook.fields import DEGREES_PER_UNIT, create_field_error


class DeclaredUnits:
    """Each `parse` method returns None for empty text, and raises ValueError that names the field."""

    def __init__(self, book: FieldBook, declaration: str) -> None:
        """Start with no units. `declaration` names the record that states them, for the error if it is missing."""
        self._book = book
        self._declaration = declaration
        self._angle_unit = ""
        self._metres_per_unit = 0.0

    def set_angle_unit(self, unit: str) -> None:
        """Select the angle `unit`: `dms`, for ddd.mmss, or `deg`, `gon`, `mil` or `rad`."""
        self._angle_unit = unit
        self._book.angle_unit = unit if unit in ("dms", "gon") else "deg"

    def set_length_unit(self, line: int, *, is_foot: bool) -> None:
        """Select metres, or an unqualified foot if `is_foot`. An unknown foot is reported at `line`."""
        self._metres_per_unit = self._book.resolve_foot_length(line) if is_foot else 1.0
        self._book.length_unit = self._book.unqualified_foot.resolve_unit() if is_foot else "m"

    def parse_angle(self, text: str, name: str) -> float | None:
        """Return the angle in degrees, from 0 to 360."""
        if not text:
            return None
        if not self._angle_unit:
            raise self._create_missing_error()
        if self._angle_unit == "dms":
            degrees = parse_packed_degrees(text, name) or 0.0
        else:
            degrees = (parse_numeric_field(text, name) or 0.0) * DEGREES_PER_UNIT[self._angle_unit]
        if abs(degrees) > 360:
            raise create_field_error(name, text, "at most a full turn; check the file's angle unit")
        return degrees % 360

    def parse_length(self, text: str, name: str) -> float | None:
        """Return the length in metres."""
        if (value := parse_numeric_field(text, name)) is None:
            return None
        if not self._metres_per_unit:
            raise self._create_missing_error()
        return value * self._metres_per_unit

    def _create_missing_error(self) -> ValueError:
        return ValueError(
            f"no valid {self._declaration} precedes this value, so its unit is unknown: export the whole job"
        )
