"""KEY=VALUE settings that override a project's for one run."""

import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

from adjust.core.errors import InputError, Problem, create_input_error
from adjust.inputs.documents.document import Table
from adjust.inputs.documents.source import Source
from adjust.inputs.documents.yaml_tree import parse_yaml_tree
from adjust.inputs.formats.project_file import build_document
from adjust.model.project.keys.settings import SETTING_KEYS
from adjust.model.project.nodes import ErrorCollector, MappingNode, create_mapping, to_builtin_types
from adjust.model.project.source_file import SourceFile

# A single value under one of these keys stands for this member, which changing another member must keep. A site grid,
# which has an origin, takes the place of the whole.
_SHORTHAND_MEMBERS = {"to": "crs", "tolerances": "preset"}


@dataclass
class Overrides:
    """The parsed KEY=VALUE `texts` of --set."""

    texts: Sequence[str] = ()
    settings: MappingNode = field(default_factory=lambda: create_mapping(0))
    edits: list[Any] = field(default_factory=list)  # they follow the project's own, and do not replace them
    acknowledgements: list[Any] = field(default_factory=list)  # likewise appended to the project's `acknowledge`

    def get_reader_options(self, option_keys: Collection[str], errors: ErrorCollector) -> MappingNode:
        """Return the overrides among `option_keys`, which are for the file's reader, and report unknown keys."""
        errors.check_keys(self.settings, (*SETTING_KEYS, "stations", *option_keys))
        return create_mapping(0, {key: value for key, value in self.settings.items() if key in option_keys})

    def apply(self, settings: MappingNode) -> None:
        _merge(settings, create_mapping(0, {key: value for key, value in self.settings.items() if key in SETTING_KEYS}))
        if self.acknowledgements:
            existing = settings.get("acknowledge") or []
            entries = [*(existing if isinstance(existing, list) else [existing]), *self.acknowledgements]
            settings.update(create_mapping(0, {"acknowledge": entries}))

    def get_station_table(self, source: Source, errors: ErrorCollector) -> Table:
        return build_document(
            create_mapping(0, {"stations": self.settings.get("stations", "")}), source, errors
        ).stations


def parse_overrides(texts: Sequence[str]) -> Overrides:
    """Return the overrides in the KEY=VALUE `texts`. Raise InputError if one is malformed."""
    overrides = Overrides(texts)
    # Entries lose their line numbers, which are those of the KEY=VALUE text and belong to no file.
    for text in texts:
        path, node = _parse_assignment(text)
        if path == ["edits"]:
            overrides.edits += map(to_builtin_types, node if isinstance(node, list) else [node])
            continue
        if path == ["acknowledge"] and node:
            overrides.acknowledgements += map(to_builtin_types, node if isinstance(node, list) else [node])
            continue
        for step in reversed(path):
            node = create_mapping(0, {step: node})
        _merge(overrides.settings, node)
    return overrides


def _parse_assignment(text: str) -> tuple[list[str], Any]:
    """Return the components of the key in `text`, and the value."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals):
        raise create_input_error(
            "--set", 0, f"'{text}' should be KEY=VALUE, such as datum=free or sigma.distance='3 mm'"
        )
    path = key.split(".")
    if path[0] == "stations" and len(path) > 3:  # a station's name may hold dots
        path = [path[0], ".".join(path[1:-1]), path[-1]]
    return path, _parse_structured_value(value) if value[:1] in ("{", "[") and not _is_scalar_key(path) else value


def _is_scalar_key(path: list[str]) -> bool:
    """Return whether the key at `path` takes a single value, in which a bracket is an ordinary character."""
    if path[0] == "stations":
        return len(path) == 3
    if path[0] == "report" and len(path) == 2:
        return path[1] != "sections"
    key = SETTING_KEYS.get(path[0])
    return len(path) == 1 and key is not None and key.value.parse is not None


def format_override(key: str, value: object) -> str:
    """Return the KEY=VALUE text that is equivalent to the Python `value` of `key`, and that an archive can store."""
    if value is None:
        return f"{key}={_get_null_text(key)}"
    node = create_mapping(0, {"value": value})["value"]
    return f"{key}={node if isinstance(node, str) else json.dumps(node, ensure_ascii=False)}"


def _get_null_text(key: str) -> str:
    """Return the text for None under `key`: an empty value, which removes a setting.

    That cannot remove what the files state of a station, or their edits. There the word none releases a station, and is
    an error under a key that has no use for it.
    """
    first, *rest = key.strip().split(".")
    is_text = bool(rest) and rest[-1] in ("code", "note")
    return "None" if first in ("stations", "edits") and not is_text else ""


def _parse_structured_value(text: str) -> Any:
    problems: list[Problem] = []
    node = parse_yaml_tree(text, ErrorCollector(SourceFile("--set", "--set", None, ""), problems))
    if problems:
        raise InputError(problems)
    return node


def _merge(target: MappingNode, overrides: MappingNode) -> None:
    for key, value in overrides.items():
        if isinstance(value, MappingNode) and isinstance(target.get(key), MappingNode):
            _merge(target[key], value)
        else:
            if (
                key in _SHORTHAND_MEMBERS
                and isinstance(value, MappingNode)
                and target.get(key)
                and "origin" not in value
            ):
                value.setdefault(_SHORTHAND_MEMBERS[key], target[key])
            target[key] = value
            target.lines = (target.lines or {}) | {key: 0}
