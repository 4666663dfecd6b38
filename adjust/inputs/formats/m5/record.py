"""One line of an M5 file: its type, its information block, and its values by tag."""

import math

from adjust.inputs.fieldbook.field_book import FieldBook
from adjust.inputs.fieldbook.fields import create_field_error
from adjust.inputs.fieldbook.raw_record import RawRecord
from adjust.inputs.fieldbook.setups import Position
from adjust.model.project.notation.units import parse_angle, parse_number

_TAG_ALIASES = {"Lr": "Rb", "Lv": "Rf", "Lz": "Rz", "E": "HD", "D": "SD"}
_NORTH_EAST_TAG_ALIASES = {"E": "Y", "N": "X"}
_ANGLE_UNITS = {"dms": "dmmss", "deg": "deg", "gon": "gon", "grd": "gon", "mil": "mil"}
_INCH = 0.0254
_BAR_COUNT = 6
COORDINATE_TAGS = ("Y", "X", "Z")


class Record(RawRecord[str, list[str]]):
    """A record whose `values` are lists of a text and its unit."""

    def __init__(self, text: str, line: int, book: FieldBook) -> None:
        # Split on the bars, because other writers do not keep the widths.
        fields = text.split("|")
        if len(fields) <= _BAR_COUNT:
            raise ValueError(f"this M5 record has {len(fields) - 1} bars: expected {_BAR_COUNT}; correct or remove it")
        blocks = [parts for field in fields[3:6] if len(parts := field.split()) > 1]
        renamed = _NORTH_EAST_TAG_ALIASES if any(parts[0] == "N" for parts in blocks) else _TAG_ALIASES
        super().__init__(line, ((renamed.get(tag, tag), rest) for tag, *rest in blocks))
        self.book = book
        self.type = fields[2][:3].strip()
        self.information = fields[2][4:]
        self.flag = fields[6].strip()

    def parse_length(self, tag: str) -> float | None:
        if tag not in self.values:
            return None
        text, unit = [*self.values[tag], "m"][:2]
        if unit.lower() == "ft":
            return _parse_number(text, tag) * self.book.resolve_foot_length(self.line)
        if unit.lower() not in ("m", "in"):
            raise create_field_error(f"the unit of {tag}", unit, "m, ft or in")
        return _parse_number(text, tag) * (_INCH if unit.lower() == "in" else 1)

    def read_length(self, tag: str) -> float | None:
        self.mark_used(tag)
        return self.parse_length(tag)

    def parse_derived_length(self, tag: str) -> float | None:
        """Return a length that only checks other values. An invalid one gives None, and no error."""
        if tag in self.values and self.values[tag][-1].lower() == "ft" and not self.book.unqualified_foot.is_known:
            return None
        try:
            return self.parse_length(tag)
        except ValueError:
            return None

    def read_position(self) -> Position:
        return Position(*(self.read_length(tag) for tag in COORDINATE_TAGS))

    def parse_angle(self, tag: str) -> float | None:
        if tag not in self.values:
            return None
        text, name = [*self.values[tag], ""][:2]
        if not (unit := _ANGLE_UNITS.get(name.lower())):
            raise create_field_error(f"the unit of {tag}", name, "gon, deg, DMS or mil")
        self.book.angle_unit = self.book.angle_unit or {"gon": "gon", "dmmss": "dms"}.get(unit, "deg")
        try:
            return math.degrees(parse_angle(text, unit))
        except ValueError:
            raise create_field_error(tag, text, f"an angle in {name}") from None


def _parse_number(text: str, tag: str) -> float:
    try:
        return parse_number(text)
    except ValueError:
        raise create_field_error(tag, text, "a number") from None
