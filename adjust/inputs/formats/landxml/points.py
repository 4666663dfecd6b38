"""A LandXML file's named points, and the marks that they represent."""

from collections.abc import Iterator
from dataclasses import dataclass
from sys import intern

from adjust.core.codes import instruments as codes
from adjust.core.i18n.messages import format_list, format_message
from adjust.inputs.documents.xml_tree import Element
from adjust.inputs.fieldbook.field_book import FieldBook
from adjust.inputs.fieldbook.setups import Position
from adjust.inputs.fieldbook.severity import select_severity
from adjust.inputs.formats.landxml.units import FileUnits

_SAME_POINT_TOLERANCE = 0.001  # metres
_MAX_LISTED_NAME_COUNT = 4


@dataclass(slots=True)
class Point:
    """A <CgPoint>. One with no position may have the name of another as its `reference`."""

    line: int
    position: Position | None
    code: str
    is_control: bool
    object_id: str  # for Leica, the mark; for others, a number of no meaning
    reference: str


class PointTable:
    """The <CgPoint> elements by name, until they are added to `book`."""

    def __init__(self, book: FieldBook) -> None:
        self.book = book
        self.by_name: dict[str, Point] = {}
        self.is_leica = False
        self._conflict_lines: dict[str, int] = {}

    def read_point(self, element: Element, units: FileUnits) -> None:
        name = element.get("name")
        if not name:
            self.book.log.skipped[format_message("points with no name")] += bool(element.content)
            return
        point = Point(
            element.line,
            units.read_position(element),
            intern(element.get("code") or element.get("desc")),
            element.get("pntSurv") == "control" or element.get("role") == "control point",
            element.get("oID"),
            element.get("pntRef"),
        )
        first = self.by_name.setdefault(name, point)
        if first.position is None:
            self.by_name[name] = point
        elif first is not point and point.position and _is_different_position(first.position, point.position):
            self._conflict_lines.setdefault(name, element.line)

    def get_mark_name(self, name: str) -> str:
        """Return the mark of the point `name`. Leica stores a point for each measurement, such as 104@2."""
        point = self.by_name.get(name)
        if point and point.object_id and (self.is_leica or name.startswith(f"{point.object_id}@")):
            return point.object_id
        return (name.rpartition("@")[0] or name) if self.is_leica else name

    def get_position(self, name: str) -> Position | None:
        point = self.by_name.get(name)
        if point and point.position is None:
            point = self.by_name.get(point.reference)
        return point.position if point else None

    def get_code(self, name: str) -> str:
        return self.by_name[name].code if name in self.by_name else ""

    def is_control(self, name: str) -> bool:
        return name in self.by_name and self.by_name[name].is_control

    def mark_as_control(self, names: set[str]) -> None:
        for name in names & self.by_name.keys():
            self.by_name[name].is_control = True

    def add_to_book(self) -> None:
        """Add the coordinates of each mark: its control coordinates if it has any, and else its first."""
        for name, point in self._iter_preferred_points():
            if position := self.get_position(name):
                self.book.add_coordinates(point.line, self.get_mark_name(name), position, point.code)
            if point.is_control:
                self.book.control.add(self.get_mark_name(name))
        if self._conflict_lines:
            message = format_message(
                "some names are given to two different points, and the first of each was taken: {names}",
                names=format_list(list(self._conflict_lines), _MAX_LISTED_NAME_COUNT),
            )
            stations = [self.get_mark_name(name) for name in self._conflict_lines]
            setups = self.book.setups
            references = {setup.station for setup in setups} | {
                setup.backsight.target for setup in setups if setup.backsight
            }
            is_critical = not (references | self.book.control).isdisjoint(stations)
            diagnostic_type = select_severity(codes.RAW_COORDINATES_CONFLICT, is_critical=is_critical)
            lines = sorted(self._conflict_lines.values())
            self.book.document.add_diagnostic(diagnostic_type, lines[0], message, stations=stations, lines=lines)
        self.by_name.clear()

    def _iter_preferred_points(self) -> Iterator[tuple[str, Point]]:
        controls = {self.get_mark_name(name): name for name, point in self.by_name.items() if point.is_control}
        for name, point in self.by_name.items():
            if controls.get(self.get_mark_name(name), name) == name:
                yield name, point
            else:
                self.book.log.skipped[format_message("coordinates, repeated or disabled")] += 1


def _is_different_position(first: Position, second: Position) -> bool:
    height_difference = 0.0 if first.height is None or second.height is None else first.height - second.height
    return max(abs((first.plan or 0) - (second.plan or 0)), abs(height_difference)) > _SAME_POINT_TOLERANCE
