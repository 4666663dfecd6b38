"""The JSON Schema of a project file, made from the keys' and the formats' own declarations."""

from typing import Any

from adjust.inputs.formats import registry
from adjust.model.project.keys.declaration import get_schemas
from adjust.model.project.keys.rows import ROW_KEYS, TABLE_KEYS
from adjust.model.project.keys.settings import INCLUDE_KEYS, SETTING_KEYS
from adjust.model.project.keys.value_types import (
    TEXT,
    Schema,
    create_list_schema,
    create_mapping_schema,
    create_union_schema,
)


def build_project_schema() -> Schema:
    """Return the JSON Schema (draft 7) of a project file."""
    members = get_schemas(SETTING_KEYS | TABLE_KEYS)
    members["include"] |= create_union_schema(_build_include_schema(), create_list_schema(_build_include_schema()))
    schema = {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "A project for adjust",
        **create_mapping_schema(members),
        "definitions": {"row": create_mapping_schema(get_schemas(ROW_KEYS))},
    }
    return _allow_empty_values(schema)


def _allow_empty_values(node: Any) -> Any:
    """Return `node` with null allowed for each property: an empty key, such as `edits:`, is treated as absent."""
    if isinstance(node, list):
        return list(map(_allow_empty_values, node))
    if not isinstance(node, dict):
        return node
    schema = {keyword: _allow_empty_values(child) for keyword, child in node.items()}
    if "properties" in schema:
        schema["properties"] = {name: _make_nullable(child) for name, child in schema["properties"].items()}
    return schema


def _make_nullable(schema: Schema) -> Schema:
    if "anyOf" in schema:
        return schema | create_union_schema(*schema["anyOf"], {"type": "null"})
    if "enum" in schema:
        return _relax_enum(schema)
    if "type" not in schema or "null" in schema["type"]:
        return schema
    types = [schema["type"]] if isinstance(schema["type"], str) else schema["type"]
    return schema | {"type": [*types, "null"]}


def _relax_enum(schema: Schema) -> Schema:
    """Return an enum that also admits null and capitals. These are not listed, since an editor would offer them."""
    words = "|".join("".join(map(_to_case_insensitive, value)) for value in schema["enum"] if isinstance(value, str))
    unlisted = {"pattern": f"^({words})$", "not": {"type": ["number", "boolean", "array", "object"]}}
    return {keyword: value for keyword, value in schema.items() if keyword != "enum"} | create_union_schema(
        {"enum": schema["enum"]}, unlisted
    )


def _to_case_insensitive(character: str) -> str:
    return f"[{character.lower()}{character.upper()}]" if character.isalpha() else f"[{character}]"


def _build_include_schema() -> Schema:
    members = get_schemas(INCLUDE_KEYS)
    members["format"] = {"description": INCLUDE_KEYS["format"].help, "enum": list(registry.get_format_names())}
    for file_format in registry.get_formats():
        members |= {option: {"description": help} for option, help in file_format.options.items()}
    return create_union_schema(TEXT.schema, create_mapping_schema(members, "file"))
