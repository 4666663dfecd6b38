"""The values of a project file as a tree with line numbers, and the collector of the errors in them."""

import difflib
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from adjust.core.arrays import FloatArray, SparseMatrix
from adjust.core.errors import Problem
from adjust.model.project.source_file import SourceFile


class MappingNode(dict[str, Any]):
    """A mapping with its `line` number, and in `lines` the line of each key that is on another one."""

    __slots__ = ("line", "lines")
    line: int
    lines: dict[str, int] | None

    def get_line(self, key: str) -> int:
        return self.lines.get(key, self.line) if self.lines else self.line


class SequenceNode(list[Any]):
    """A list with the line number of each item in `lines`."""

    __slots__ = ("lines",)
    lines: list[int]


@dataclass(frozen=True)
class ArrayNode:
    """An array that a reader has already parsed, where a project file would have nested lists of text."""

    values: FloatArray | SparseMatrix


def create_mapping(line: int, values: Mapping[str, Any] | None = None) -> MappingNode:
    """Convert the Python data `values` to a node on `line`, in which every scalar is text."""
    node = MappingNode({str(key): _create_node(line, value) for key, value in (values or {}).items()})
    node.line = line
    node.lines = None
    return node


def _create_node(line: int, value: Any) -> Any:
    if isinstance(value, MappingNode | SequenceNode | ArrayNode):
        return value
    if isinstance(value, Mapping):
        return create_mapping(line, value)
    if is_list(value):
        items = SequenceNode(_create_node(line, item) for item in value)
        items.lines = [line] * len(items)
        return items
    return to_text(value)


def is_list(value: Any) -> bool:
    """Return whether `value`, which is not a mapping, represents a list. A 0-dimensional array is a scalar."""
    return isinstance(value, Iterable) and not isinstance(value, str) and getattr(value, "ndim", None) != 0


def to_text(value: Any) -> str:
    """Return `value` as text, which is empty for None."""
    return "" if value is None else str(value)


def to_builtin_types(node: Any) -> Any:
    """Return `node` as built-in dictionaries and lists, which have no line numbers."""
    if isinstance(node, dict):
        return {key: to_builtin_types(child) for key, child in node.items()}
    return [to_builtin_types(child) for child in node] if isinstance(node, list) else node


def normalize_name(name: str) -> str:
    """Return `name` in Unicode form NFC, since an accented letter can be one character or two."""
    return name if name.isascii() else unicodedata.normalize("NFC", name)


class ErrorCollector:
    """Appends the errors of one `file` to `problems`, so that all of them can be reported at once."""

    def __init__(self, file: SourceFile, problems: list[Problem]) -> None:
        self.file = file
        self.problems = problems

    def add(self, line: int, message: str) -> None:
        """Record the error `message` at the line number `line`."""
        self.problems.append(Problem(self.file.display_name, line, message))

    def check_keys(self, values: MappingNode, known: Iterable[str]) -> bool:
        """Record an error for each key of `values` that is not in `known`, and return whether there was none."""
        unknown = [key for key in values if key not in known]
        for key in unknown:
            self.add(values.get_line(key), describe_unknown_key(key, known, values[key]))
        return not unknown

    def parse_scalar[Value](self, values: MappingNode, key: str, parse: Callable[[str], Value]) -> Value | None:
        """Return `parse(values[key])`. Return None if it is absent, or after recording the ValueError of `parse`."""
        text = values.get(key, "")
        try:
            if not isinstance(text, str):
                raise ValueError("this should be a single value: remove the brackets, or put it in quotes")
            return parse(text) if text else None
        except ValueError as error:
            self.add(values.get_line(key), f"{key}: {error}")
            return None

    def get_mapping(self, values: MappingNode, key: str, example: str) -> MappingNode:
        """Return the mapping `values[key]`, or an empty one. Any other type is an error, which quotes `example`."""
        node = values.get(key, "")
        if isinstance(node, MappingNode):
            return node
        if node:
            self.add(values.get_line(key), f"{key} should hold keys with values, such as {example}")
        return create_mapping(values.get_line(key))

    def get_items(self, values: MappingNode, key: str) -> list[tuple[int, Any]]:
        """Return the line number and the value of each item of the list `values[key]`. Any other type is an error."""
        node = values.get(key, "")
        if isinstance(node, SequenceNode):
            return list(zip(node.lines, node, strict=True))
        if node:
            self.add(values.get_line(key), f"{key} should be a list: start each item on a new line with '- '")
        return []

    def get_entries(self, values: MappingNode, key: str) -> list[tuple[int, Any]]:
        """Return the same as `get_items`, except that a single entry needs no list."""
        node = values.get(key)
        if node and isinstance(node, str | MappingNode):
            return [(values.get_line(key), node)]
        return self.get_items(values, key)

    def get_mappings(self, values: MappingNode, key: str, example: str) -> list[MappingNode]:
        """Return the mappings in the list `values[key]`. Any other item is an error, which quotes `example`."""
        mappings = []
        for line, item in self.get_items(values, key):
            if isinstance(item, MappingNode):
                mappings.append(item)
            elif item:
                self.add(line, f"each item of {key} should hold keys with values, such as {example}")
        return mappings


def suggest_choice(word: str, known: Iterable[str]) -> str:
    """Return advice that names the entry of `known` most similar to `word`, or else lists them."""
    choices = list(known)
    matches = difflib.get_close_matches(word.lower(), choices, n=1, cutoff=0.5)
    return f"did you mean '{matches[0]}'?" if matches else f"use one of {', '.join(choices[:24])}"


def describe_unknown_key(key: str, known: Iterable[str], value: Any = "?") -> str:
    """Return the error message for a `key` that is not in `known`. An empty `value` suggests a stray comma."""
    if key[:1].isdigit() and value == "":
        return f"a comma has split a value, and left '{key}' on its own: write a decimal point, not a decimal comma"
    if ":" in key:
        return f"unknown key '{key}': put a space after the colon"
    if value == "" and not difflib.get_close_matches(key, list(known), cutoff=0.7):
        return f"'{key}' stands on its own: if a comma has split some text, put that text in quotes"
    return f"unknown key '{key}': {suggest_choice(key, known)}"
