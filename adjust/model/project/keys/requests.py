"""The keys `relative` and `derived`: quantities to compute from the adjusted stations."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from typing import Any

from adjust.model.project.keys.declaration import Key, KeyScope, create_keys_schema
from adjust.model.project.keys.value_types import (
    NAMES,
    SIGMA,
    TEXT,
    ValueType,
    create_list_schema,
    create_union_schema,
    parse_names,
    read_along,
)
from adjust.model.project.nodes import ErrorCollector, MappingNode, create_mapping
from adjust.model.project.notation.precision import Precision, parse_tolerance
from adjust.model.project.notation.units import Units

ALL = "all"

_RELATIVE_USAGE = (
    "relative lists pairs of stations: write relative: [[A, B], [A, C]], or relative: all, or "
    "relative: {boundary: [A, B, C]}"
)


@dataclass(frozen=True)
class Request:
    """An entry of `relative` or `derived`, with the `line` on which it is written."""

    stations: tuple[str, ...]
    line: int = field(default=0, compare=False, kw_only=True)


@dataclass(frozen=True)
class Pair(Request):
    """`along` is a grid bearing in radians, or the two stations of a line. `limit` is on the error across it."""

    along: float | tuple[str, ...] | None = None
    limit: Precision | None = None

    def to_keys(self) -> Any:
        keys: dict[str, Any] = {"pair": list(self.stations)}
        if self.along is not None:
            keys["along"] = (
                list(self.along) if isinstance(self.along, tuple) else f"{math.degrees(self.along):.12g} deg"
            )
        if self.limit:
            keys["limit"] = self.limit.text
        return keys if len(keys) > 1 else keys["pair"]


@dataclass(frozen=True)
class Boundary(Request):
    """A closed polygon, whose vertices are `stations` in order."""

    def list_sides(self) -> list[tuple[str, str]]:
        corners = self.stations
        return list(pairwise(corners if len(corners) == 2 else (*corners, corners[0])))

    def to_keys(self) -> Any:
        return {"boundary": list(self.stations)}


@dataclass(frozen=True)
class AllPairs(Request):
    """The entry `all` of `relative`."""

    def to_keys(self) -> Any:
        return ALL


@dataclass(frozen=True)
class Quantity(Request):
    """An entry of `derived`. `kind` is a key of `DERIVED_KINDS`."""

    kind: str

    def to_keys(self) -> Any:
        return {self.kind: list(self.stations)}


# By kind of derived quantity: the names of its stations. An area may have more.
DERIVED_KINDS = {
    "distance": ("FROM", "TO"),
    "bearing": ("FROM", "TO"),
    "dh": ("FROM", "TO"),
    "angle": ("AT", "FROM", "TO"),
    "offset": ("START", "END", "POINT"),
    "area": ("A", "B", "C"),
}


_DERIVED_HELP = {
    "distance": "The horizontal distance on the project's grid.",
    "bearing": "The grid bearing.",
    "dh": "The height of TO minus that of FROM.",
    "angle": "The horizontal angle at AT, clockwise from FROM to TO.",
    "offset": "The distance of POINT from the line, positive to its right.",
    "area": "The area of the polygon with these vertices, in either sense.",
}


def _create_stations_type(placeholders: Sequence[str], allow_more: bool = False) -> ValueType:
    """Return the type of a list with one station for each of `placeholders`, or with more if `allow_more`."""
    count = len(placeholders)
    schema = NAMES.schema | {"minItems": count} | ({} if allow_more else {"maxItems": count})
    return ValueType(schema, label=f"`[{', '.join(placeholders)}{', ...' * allow_more}]`")


_LINE = _create_stations_type(("FROM", "TO"))
PAIR_KEYS = {
    "pair": Key(_LINE, KeyScope.PROJECT, "Two stations, whether or not an observation joins them."),
    "along": Key(
        ValueType(create_union_schema(TEXT.schema, _LINE.schema), label=f"angle, or {_LINE.label}"),
        KeyScope.PROJECT,
        "A grid bearing or a line, along and across which the pair's error is resolved.",
        "the pair's line",
    ),
    "limit": Key(
        SIGMA.with_label("tolerance"),
        KeyScope.PROJECT,
        "The limit on half the confidence interval across `along`, which it requires.",
        "the project's tolerance",
    ),
}
BOUNDARY_KEYS = {
    "boundary": Key(
        _create_stations_type("AB", allow_more=True),
        KeyScope.PROJECT,
        "Corners in order. Each is paired with the next, and the last with the first. It takes no other key.",
    )
}
_ENTRY = create_union_schema(
    {"enum": [ALL]}, create_keys_schema(BOUNDARY_KEYS, "boundary"), create_keys_schema(PAIR_KEYS, "pair")
)

DERIVED_KEYS = {
    kind: Key(_create_stations_type(names, allow_more=kind == "area"), KeyScope.PROJECT, _DERIVED_HELP[kind])
    for kind, names in DERIVED_KINDS.items()
}
_QUANTITY = create_keys_schema(DERIVED_KEYS)


def read_relative(values: MappingNode, errors: ErrorCollector, units: Units) -> tuple[Request, ...]:
    """Return the valid entries of `relative` in the settings `values`. A bare bearing is in `units`."""
    requests = [
        _read_relative_entry(line, entry, errors, units) for line, entry in errors.get_entries(values, "relative")
    ]
    return tuple(request for request in requests if request)


def _read_relative_entry(line: int, entry: Any, errors: ErrorCollector, units: Units) -> Request | None:
    if isinstance(entry, str) and entry.lower() == ALL:
        return AllPairs((), line=line)
    if isinstance(entry, MappingNode) and "boundary" in entry:
        return _read_boundary(line, entry, errors)
    keys = entry if isinstance(entry, MappingNode) else create_mapping(line, {"pair": entry})
    if not errors.check_keys(keys, PAIR_KEYS | BOUNDARY_KEYS):
        return None
    stations = parse_names(keys.get("pair"))
    if len(stations) != 2:
        errors.add(line, _RELATIVE_USAGE)
        return None
    limit = errors.parse_scalar(keys, "limit", partial(parse_tolerance, angular=False))
    if limit and not keys.get("along"):
        errors.add(line, "relative: a pair's limit is on its error across a direction: add along: [FROM, TO]")
    return Pair(stations, read_along(keys, errors, units), limit, line=line)


def _read_boundary(line: int, entry: MappingNode, errors: ErrorCollector) -> Boundary | None:
    errors.check_keys(entry, BOUNDARY_KEYS)
    corners = _open_ring(parse_names(entry["boundary"]))
    if len(corners) < 2 or len(set(corners)) < len(corners):
        errors.add(line, "a boundary names each of its corners once, in order: write {boundary: [A, B, C]}")
        return None
    return Boundary(corners, line=line)


def read_derived(values: MappingNode, errors: ErrorCollector) -> tuple[Quantity, ...]:
    """Return the entries of `derived` in the settings `values`, and report invalid ones to `errors`."""
    quantities = []
    for line, entry in errors.get_entries(values, "derived"):
        if not (entry and isinstance(entry, MappingNode)):
            errors.add(line, "derived lists quantities: write derived: [{distance: [A, B]}, {area: [A, B, C]}]")
        elif errors.check_keys(entry, DERIVED_KINDS):
            quantities += [_read_quantity(kind, parse_names(entry[kind]), line, errors) for kind in entry]
    return tuple(quantities)


def _read_quantity(kind: str, stations: tuple[str, ...], line: int, errors: ErrorCollector) -> Quantity:
    placeholders = DERIVED_KINDS[kind]
    distinct = _open_ring(stations) if kind == "area" else stations
    if len(distinct) < len(placeholders) or (len(distinct) > len(placeholders) and kind != "area"):
        count = f"{len(placeholders)} or more" if kind == "area" else len(placeholders)
        errors.add(line, f"derived: {kind} takes {count} stations: write {{{kind}: [{', '.join(placeholders)}]}}")
    elif len(set(distinct)) < len(distinct):
        errors.add(line, f"derived: this {kind} names one station twice: check the names")
    return Quantity(stations, kind, line=line)


def _open_ring(corners: tuple[str, ...]) -> tuple[str, ...]:
    """Return `corners` without the repetition of the first corner at the end."""
    return corners[:-1] if len(corners) > 1 and corners[0] == corners[-1] else corners


RELATIVE = ValueType(
    create_union_schema(_ENTRY, create_list_schema(create_union_schema(_LINE.schema, _ENTRY))),
    read=read_relative,
    label="entry, or list of entries",
)
DERIVED = ValueType(
    create_union_schema(_QUANTITY, create_list_schema(_QUANTITY)),
    read=lambda values, errors, _: read_derived(values, errors),
    label="entry, or list of entries",
)
