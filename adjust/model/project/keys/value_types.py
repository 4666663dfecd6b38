"""The types of value that a key can hold, each with its parser and its JSON Schema."""

import datetime
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from adjust.model.project.nodes import ErrorCollector, MappingNode, normalize_name
from adjust.model.project.notation.precision import (
    Precision,
    parse_precision,
)
from adjust.model.project.notation.units import (
    Units,
    parse_angle,
    parse_flag,
    parse_length,
    parse_number,
)

Schema = dict[str, Any]
type SettingReader = Callable[[MappingNode, ErrorCollector, Units], Any]

_MIN_EPOCH = 1900
_MAX_EPOCH = 2200
_MAX_REFRACTION = 10  # even over hot asphalt, k stays within this


@dataclass(frozen=True)
class ValueType:
    """The type of a key's value.

    Attributes:
        schema: Its JSON Schema.
        parse: For a scalar: converts its text in the project's units, or raises ValueError.
        read: For a setting that holds a list or a mapping: returns its value, given the settings that contain it and
            the project's units, and reports what is invalid to the error collector.
        label: The allowed values, as Markdown for the manual.
    """

    schema: Schema
    parse: Callable[[str, Units], Any] | None = None
    read: SettingReader | None = None
    label: str = field(kw_only=True)

    def with_label(self, label: str) -> ValueType:
        """Return the same type, described as `label`."""
        return replace(self, label=label)


def format_choices(choices: Iterable[object]) -> str:
    """Return `choices` as a comma-separated list of Markdown code spans."""
    return ", ".join(f"`{choice}`" for choice in choices)


def create_choice_parser(*choices: str) -> Callable[[str], str]:
    """Return a case-insensitive parser that accepts only `choices`."""

    def parse(text: str) -> str:
        if text.lower() not in choices:
            raise ValueError(f"'{text}' is not known: use one of {', '.join(choices)}")
        return text.lower()

    return parse


def create_scalar_type(label: str, parse: Callable[[str], Any], *examples: str) -> ValueType:
    """Return the type that `parse` reads, with `examples` for an editor. YAML's numbers are passed as text."""
    schema: Schema = {"type": ["string", "number"]} | ({"examples": list(examples)} if examples else {})
    return ValueType(schema, lambda text, _: parse(text), label=label)


def create_choice_type(*choices: str) -> ValueType:
    """Return the type that accepts one of `choices`, in any case and with spaces for hyphens."""
    parse = create_choice_parser(*choices)
    return ValueType(
        {"enum": list(choices)}, lambda text, _: parse(text.replace(" ", "-")), label=format_choices(choices)
    )


def create_mapping_schema(members: Mapping[str, Schema], *required: str) -> Schema:
    """Return the schema of a mapping with only the keys of `members`, and at least those `required`."""
    schema = {"type": "object", "properties": dict(members), "additionalProperties": False}
    return schema | ({"required": list(required)} if required else {})


def create_dictionary_schema(values: Schema) -> Schema:
    """Return the schema of a mapping from arbitrary names to `values`."""
    return {"type": "object", "additionalProperties": values}


def create_list_schema(items: Schema) -> Schema:
    """Return the schema of a list of `items`."""
    return {"type": "array", "items": items}


def create_union_schema(*schemas: Schema) -> Schema:
    """Return the schema of a value that matches any of `schemas`."""
    return {"anyOf": list(schemas)}


def parse_epoch(text: str) -> float:
    """Return the decimal year `text`."""
    year = parse_number(text)
    if not _MIN_EPOCH <= year <= _MAX_EPOCH:
        raise ValueError(f"{text} is no epoch: write a decimal year, such as 2026.0")
    return year


def parse_date(text: str) -> datetime.date:
    """Return an ISO 8601 date; a datetime if it has a zone, or a time other than the midnight that Python adds."""
    normalized = re.sub(r"(?i)\s*(?:UTC|GMT|Z)$", "Z", text)
    normalized = re.sub(r"(?i)\s*(?:UTC|GMT)?(?=[+-]\d\d(?::?\d\d)?$)", "", normalized)
    normalized = re.sub(r"(?<=[ T])(?=\d:)", "0", normalized)
    # fromisoformat would read the zone of a bare day as a time.
    normalized = re.sub(r"(?<=^\d{4}-\d\d-\d\d)(?:Z|[+-]\d\d:\d\d)$", "", normalized)
    try:
        value = datetime.datetime.fromisoformat(normalized)
    except ValueError:
        raise ValueError(
            f"{text} is no date: write the year, the month and the day, with an optional time and zone, such as "
            "2026-03-01 or 2026-03-01 14:30+01:00"
        ) from None
    return value if value.tzinfo or value.time() != datetime.time() else value.date()


def _parse_probability(text: str) -> float:
    value = parse_number(text)
    if not 0 < value < 1:
        raise ValueError(f"{text} is not between 0 and 1: write a probability, such as 0.95")
    return value


def _parse_refraction(text: str) -> float:
    value = parse_number(text)
    if abs(value) > _MAX_REFRACTION:
        raise ValueError(f"{text} is no coefficient of refraction: the usual value is 0.13")
    return value


TEXT = create_scalar_type("text", str)
FLAG = ValueType({"type": ["boolean", "string", "integer"]}, lambda text, _: parse_flag(text), label="boolean")
LENGTH = ValueType(TEXT.schema, lambda text, units: parse_length(text, units.metres), label="length")
PROBABILITY = create_scalar_type("number between 0 and 1", _parse_probability)
EPOCH = create_scalar_type(f"decimal year, {_MIN_EPOCH} to {_MAX_EPOCH}", parse_epoch)
DATE = create_scalar_type("ISO 8601 date", parse_date, "2026-03-01", "2026-03-01 14:30+01:00")
REFRACTION = create_scalar_type(f"number within ±{_MAX_REFRACTION}", _parse_refraction)
NUMBERS = ValueType(create_union_schema(TEXT.schema, create_list_schema(TEXT.schema)), label="list of numbers")
# These remain text until the loader, which knows their context, parses them.
SIGMA = create_scalar_type("sigma", str, "5 cc", "2 mm + 2 ppm", "1 mm/sqrt(km)")
ANGLE = TEXT.with_label("angle")
NUMBER = TEXT.with_label("number")
NAME = TEXT.with_label("name")
PATH = TEXT.with_label("path")
NAMES = ValueType(create_list_schema(TEXT.schema), label="list of names")
LINE_RANGES = NUMBERS.with_label("`57`, `12-40` or `[12-40, 57]`")


def parse_names(node: Any) -> tuple[str, ...]:
    """Return the normalized names in `node`, or none unless it is a list of names."""
    if isinstance(node, list) and all(isinstance(name, str) for name in node):
        return tuple(map(normalize_name, node))
    return ()


def read_along(values: MappingNode, errors: ErrorCollector, units: Units) -> float | tuple[str, ...] | None:
    """Return the key `along` of `values`: a bearing in radians, the two stations of a line, or None."""
    if not isinstance(values.get("along"), list):
        return errors.parse_scalar(values, "along", lambda text: parse_angle(text, units.angle))
    stations = parse_names(values["along"])
    if len(stations) != 2 or stations[0] == stations[1]:
        message = "along takes a bearing, or the two stations of a line: write along: [A, B]"
        errors.add(values.get_line("along"), message)
    return stations


def parse_constant_sigma(text: str) -> Precision:
    """Return the length sigma `text`, which may be zero, and may not depend on the length of a line."""
    precision = parse_precision(text, angular=False, allow_zero=True)
    if precision.rate:
        raise ValueError("this sigma cannot grow with length: give a constant, such as 1 mm")
    return precision
