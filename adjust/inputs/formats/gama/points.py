"""Read the points of a Gama file. Tags with the same id are merged, and the later one takes precedence."""

from dataclasses import dataclass, field

from adjust.core.codes import files as codes
from adjust.core.i18n.messages import format_list, format_message
from adjust.inputs.documents.context import ReaderContext
from adjust.inputs.documents.document import Document
from adjust.inputs.documents.xml_tree import Element

_LETTERS = {"en": "xy", "h": "z"}  # Gama fixes or frees x and y together
_COMPONENTS = {"x": "en", "y": "en", "h": "h"}


@dataclass
class _Point:
    line: int
    cells: dict[str, str] = field(default_factory=dict)
    roles: dict[str, str] = field(default_factory=dict)  # of "en" and "h": fix, datum or free
    replaced: dict[str, int] = field(default_factory=dict)  # the line that changed its "en" or "h"
    was_replaced_when_fixed: bool = False

    def get_letters(self, role: str) -> str:
        return "".join(component for component in _LETTERS if self.roles.get(component) == role)


def _is_same_number(first: str, second: str) -> bool:
    try:
        return float(first) == float(second)
    except ValueError:
        return first == second


class PointReader:
    def __init__(self, context: ReaderContext) -> None:
        self.context = context
        self.points: dict[str, _Point] = {}
        self.freed: dict[str, None] = {}

    @property
    def has_datum_points(self) -> bool:
        return any(point.get_letters("datum") for point in self.points.values())

    def is_active(self, name: str, components: set[str]) -> bool:
        return name in self.points and components <= self.points[name].roles.keys()

    def read_point(self, element: Element) -> None:
        if not (name := element.get("id")):
            self.context.errors.add(element.line, "this point has no id: give it one")
        point = self.points.setdefault(name, _Point(element.line))
        for key, attribute in zip("xyh", "xyz", strict=True):
            if text := element.get(attribute):
                if not _is_same_number(point.cells.get(key, text), text):
                    point.replaced[_COMPONENTS[key]] = element.line
                    point.was_replaced_when_fixed |= point.roles.get(_COMPONENTS[key]) == "fix"
                point.cells[key] = text
        for component, role in self._parse_roles(element).items():
            earlier = point.roles.get(component)
            if role != "fix" and earlier in ("fix", "datum") and role != earlier:
                self.freed[name] = None
            point.roles[component] = role

    def _parse_roles(self, element: Element) -> dict[str, str]:
        fix = element.get("fix").lower()
        adj = element.get("adj")
        if not {fix, adj.lower()} <= {"", "xy", "z", "xyz"}:
            self.context.errors.add(element.line, "fix and adj take xy, z or xyz: write one of those")
        roles = {}
        for component, letters in _LETTERS.items():
            if letters in fix:
                roles[component] = "fix"
            elif letters.upper() in adj:
                roles[component] = "datum"
            elif letters in adj.lower():
                roles[component] = "free"
        return roles

    def add_stations(self, document: Document) -> None:
        for name, point in self.points.items():
            cells = {"id": name, **point.cells, "fix": point.get_letters("fix"), "datum": point.get_letters("datum")}
            document.stations.add_row(point.line, cells)
            if lines := [line for component, line in point.replaced.items() if point.roles.get(component) == "fix"]:
                message = format_message(
                    "the fixed point {name} has other coordinates in an earlier tag: the later ones are used", name=name
                )
                diagnostic_type = (
                    codes.GAMA_FIXED_POINT_CONFLICT
                    if point.was_replaced_when_fixed
                    else codes.GAMA_FIXED_POINT_REPLACED
                )
                document.add_diagnostic(diagnostic_type, lines[0], message, stations=[name])
        if moved := [name for name, point in self.points.items() if point.replaced]:
            message = format_message("a later tag replaces the coordinates of {names}", names=format_list(moved))
            document.add_diagnostic(codes.GAMA_POINT_REDEFINED, None, message, stations=moved)
        if self.freed:
            message = format_message("a later tag's adj frees {names}", names=format_list(list(self.freed)))
            document.add_diagnostic(codes.GAMA_POINT_REDEFINED, None, message, stations=self.freed)
