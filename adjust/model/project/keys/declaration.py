"""The declaration of a key of the project file.

The lists of known keys, the diagnostics on unused keys, the settings stored in a result, `--set`, the JSON Schema and
the manual's reference of keys are all derived from the declarations.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from enum import Enum, auto
from typing import Any

from adjust.model.project.keys.value_types import Schema, SettingReader, ValueType, create_mapping_schema
from adjust.model.project.notation.precision import Precision

REQUIRED = "required"  # the `default` of a key that may not be omitted


class KeyScope(Enum):
    """Where a key may be set, and what it applies to."""

    PROJECT = auto()  # only the top project sets it
    DESCRIPTIVE = auto()  # likewise, but it changes no number
    INHERITED = auto()  # it applies to a file and to those that it includes, unless they override it
    FILE = auto()  # it applies only to the file that contains it
    ROW = auto()
    SETUP = auto()  # a row key that a set-up can set for all its sights
    REDUCTION = auto()  # likewise, and so can a file's `reductions`


@dataclass(frozen=True)
class Key:
    """The declaration of one key.

    Attributes:
        value: The type of its value.
        scope: Where it may be set.
        help: Its meaning, as Markdown sentences.
        default: What applies in its absence, as a Markdown phrase; empty if it then has no effect.
        is_recorded: An archive records the default, so that a later release may change it.
        is_applied: The loader applies it to the rows, so an export must not write it again.
    """

    value: ValueType
    scope: KeyScope
    help: str
    default: str = ""
    is_recorded: bool = False
    is_applied: bool = False

    @property
    def schema(self) -> Schema:
        suffix = " Required." if self.default == REQUIRED else f" Default: {self.default}." if self.default else ""
        return {"description": self.help + suffix, **self.value.schema}


def declare_setting(
    default: Any, value: ValueType, scope: KeyScope, help: str, default_text: str = "", **options: bool
) -> Any:
    """Return a field of `Settings` that is also the key of that name.

    Args:
        default: The field's default, or a factory of it.
        value: See `Key`, as for `scope`, `help` and `options`.
        default_text: The default in the manual. A scalar `default` needs none.
    """
    if not default_text and isinstance(default, str | float | bool) and default != "":
        default_text = f"`{str(default).lower()}`"
    metadata = {"key": Key(value, scope, help, default_text, **options)}
    if callable(default):
        return field(default_factory=default, metadata=metadata)
    return field(default=default, metadata=metadata)


def create_keys_schema(keys: Mapping[str, Key], *required: str) -> Schema:
    """Return the schema of a mapping that has only `keys`, among them all of `required`."""
    return create_mapping_schema(get_schemas(keys), *required)


def create_mapping_type(keys: Mapping[str, Key], read: SettingReader | None = None) -> ValueType:
    """Return the type of a mapping that has only `keys`. A setting of that type needs its reader `read`."""
    return ValueType(create_keys_schema(keys), read=read, label="mapping")


def get_declared_keys(settings: Any) -> dict[str, Key]:
    """Return the keys that the fields of the dataclass `settings` declare, by name."""
    return {member.name: member.metadata["key"] for member in fields(settings) if "key" in member.metadata}


def select_key_names(keys: Mapping[str, Key], *scopes: KeyScope) -> tuple[str, ...]:
    """Return the names of those `keys` that have one of the `scopes`."""
    return tuple(name for name, key in keys.items() if key.scope in scopes)


def get_schemas(keys: Mapping[str, Key]) -> dict[str, Schema]:
    """Return the JSON Schema of each of `keys`, by name."""
    return {name: key.schema for name, key in keys.items()}


def serialize_settings(settings: Any) -> dict[str, Any]:
    """Return each of `settings` that can change a number, as data for JSON."""
    keys = get_declared_keys(settings)
    return {
        name: _serialize_value(getattr(settings, name)) for name in keys if keys[name].scope is not KeyScope.DESCRIPTIVE
    }


def _serialize_value(value: Any) -> Any:
    if isinstance(value, Precision):
        return value.text
    if isinstance(value, Mapping):
        return {name: _serialize_value(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_serialize_value(item) for item in value]
    return value.to_keys() if hasattr(value, "to_keys") else value
