"""Parsing of a JobXML record's values, and resolution of the links between records."""

from adjust.inputs.documents.numbers import parse_numeric_field
from adjust.inputs.documents.xml_tree import Element
from adjust.inputs.fieldbook.fields import require_numbers
from adjust.inputs.fieldbook.setups import Position


def read_number(element: Element, tag: str) -> float | None:
    """Return the number in the child `tag` of `element`, or None if that is absent or empty."""
    return parse_numeric_field(element.get_child_text(tag), f"<{tag}>")


def read_required_numbers(element: Element, *tags: str) -> list[float]:
    """Return the numbers in the children `tags` of `element`. Raises ValueError if one is missing."""
    return require_numbers({f"<{tag}> of <{element.tag}>": read_number(element, tag) for tag in tags})


def read_grid_position(grid: Element | None) -> Position | None:
    if grid is None:
        return None
    position = Position(read_number(grid, "East"), read_number(grid, "North"), read_number(grid, "Elevation"))
    return None if position.plan is None and position.height is None else position


class RecordTable[Record]:
    """The records with one `tag`, by ID. A link may point forwards, so it is resolved after the file has been read."""

    def __init__(self, tag: str) -> None:
        self.tag = tag
        self.latest_id = ""
        self._records: dict[str, Record] = {}

    def add(self, element: Element, record: Record) -> None:
        self.latest_id = element.get("ID") or f"line {element.line}"
        if self._records.setdefault(self.latest_id, record) != record:
            raise ValueError(
                f"two <{self.tag}> have the ID {self.latest_id}: expected unique IDs; export each job to a separate "
                "file"
            )

    def read_link(self, element: Element, tag: str) -> str:
        """Return the ID in the child `tag` of `element`, which defaults to that of the latest record."""
        return element.get_child_text(tag) or self.latest_id

    def resolve_link(self, link: str) -> Record | None:
        """Return the record with the ID `link`, or None if that is empty. Raises ValueError for an unknown ID."""
        if link and link not in self._records:
            raise ValueError(f"the linked <{self.tag}> {link[:30]} is missing: export the whole job")
        return self._records.get(link)
