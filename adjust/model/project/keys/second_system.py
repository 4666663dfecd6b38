"""The key `to`: a second coordinate system on which to list the result."""

import re
from typing import Any

from adjust.model.project.keys.declaration import REQUIRED, Key, KeyScope, create_keys_schema
from adjust.model.project.keys.site_grid import SITE_GRID
from adjust.model.project.keys.value_types import FLAG, NUMBERS, PATH, TEXT, ValueType, create_union_schema
from adjust.model.project.nodes import MappingNode, to_builtin_types
from adjust.model.project.notation.units import parse_number

SECOND_SYSTEM_KEYS = {
    "crs": Key(
        ValueType(create_union_schema(TEXT.schema, SITE_GRID), label="CRS or site grid"),
        KeyScope.PROJECT,
        "A map grid, a geographic CRS or a site grid.",
        REQUIRED,
    ),
    "helmert": Key(
        NUMBERS.with_label("7 numbers"),
        KeyScope.PROJECT,
        "The datum shift as `[TX, TY, TZ, RX, RY, RZ, PPM]`, in metres and arcseconds, in the coordinate frame "
        "convention.",
        "the published transformation",
    ),
    "ntv2": Key(PATH, KeyScope.PROJECT, "The datum shift as an NTv2 grid.", "the published transformation"),
    "ballpark": Key(
        FLAG, KeyScope.PROJECT, "`true` continues, with no shift, where no datum shift is known.", "`false`"
    ),
}


def _read_second_system(values: MappingNode) -> dict[str, Any] | None:
    """Return `to` as plain data. The loader interprets it once the stations are known."""
    node = values.get("to")
    if not isinstance(node, MappingNode):
        return {"crs": node} if node else None
    return to_builtin_types(node)


def parse_helmert(text: str) -> list[float]:
    """Return the numbers in `text`, which are separated by spaces, commas or semicolons."""
    return [parse_number(term) for term in re.split(r"[\s,;]+", text.strip("[] "))]


SECOND_SYSTEM = ValueType(
    create_union_schema(TEXT.schema, create_keys_schema(SECOND_SYSTEM_KEYS), SITE_GRID),
    read=lambda values, _errors, _units: _read_second_system(values),
    label="CRS, site grid or mapping",
)
