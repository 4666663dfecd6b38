"""Make small changes to a YAML text that preserve every other byte.

The parser's marks give the offsets. Each result is parsed again, and must equal the intended data.
"""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import yaml

from adjust.core.errors import InputError, Problem
from adjust.core.i18n.messages import format_message
from adjust.inputs.documents.yaml_tree import parse_yaml_tree
from adjust.model.project.nodes import ErrorCollector, SequenceNode
from adjust.model.project.notation.yaml_text import format_flow, format_scalar
from adjust.model.project.source_file import SourceFile
from adjust.workbench.errors import RequestError

KeyPath = tuple[str, ...]

_MAX_WHOLE_PARSE_LENGTH = 20_000  # characters; of a longer project, only the requested top-level key is parsed
_Parser = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
LINE_END = re.compile(r"\r\n|\r|\n")
_LINE_START = r"(?<![^\r\n])"
_TOP_KEY = re.compile(r"""[\r\n](["']?)([a-z_]+)\1 *:(?=\s|$)""")


@dataclass(frozen=True)
class Splice:
    """The replacement of the characters from `start` to `end` of a text."""

    start: int
    end: int
    replacement: str

    def apply(self, text: str) -> str:
        return text[: self.start] + self.replacement + text[self.end :]


def parse_project_text(text: str) -> Any:
    """Parse `text` as the loader does, with every scalar as a string, or raise RequestError."""
    problems: list[Problem] = []
    with suppress(InputError):
        tree = parse_yaml_tree(LINE_END.sub("\n", text), ErrorCollector(SourceFile("", "", None, ""), problems))
        if not problems:
            return tree
    raise RequestError(format_message("The project file is not valid YAML: correct it in an editor first."))


class YamlFragment:
    """The range of a project's text that holds one top-level key, or where it would be added. Often the whole text."""

    def __init__(self, project_text: str, start: int, end: int) -> None:
        self.start = start
        self.text = project_text[start:end]
        self.data = parse_project_text(self.text) or {}
        if not isinstance(self.data, dict):
            raise RequestError(format_message("The project file is not valid YAML: correct it in an editor first."))
        self.root: Any = next(yaml.compose_all(self.text.replace("\xa0", " "), _Parser), None)
        self.newline = detect_newline(project_text)
        self.format_value = _format_json if is_json(project_text) else format_flow

    def get_value(self, path: KeyPath) -> Any:
        """Return the value at `path`, or None if it is absent or empty."""
        node: Any = self.data
        for key in path:
            node = node.get(key) if isinstance(node, dict) else None
        return node or None

    def choose_valid_splice(self, splices: Iterable[Splice], path: KeyPath, value: Any) -> Splice:
        """Return the first of `splices` that sets `path` to `value` and changes nothing else, with offsets in the
        project.
        """
        expected = _drop_empty_keys(_copy_with_value(self.data, path, value))
        for splice in splices:
            with suppress(RequestError):
                if _drop_empty_keys(parse_project_text(splice.apply(self.text)) or {}) == expected:
                    return Splice(self.start + splice.start, self.start + splice.end, splice.replacement)
        raise RequestError(
            format_message(
                "{key} is written in a way that cannot be changed from here: change it in an editor.",
                key=".".join(path),
            )
        )

    def insert_lines_after(self, offset: int, lines: Sequence[str]) -> Splice:
        """Return the splice that inserts `lines` below the line that holds the character before `offset`."""
        match = LINE_END.search(self.text, max(offset - 1, 0))
        if not match:  # the last line has no ending, and the new last line gets none
            separator = self.newline if self.text else ""
            return Splice(len(self.text), len(self.text), separator + self.newline.join(lines))
        return Splice(match.end(), match.end(), "".join(line + self.newline for line in lines))

    def find_line_start(self, offset: int) -> int:
        return max(self.text.rfind("\n", 0, offset), self.text.rfind("\r", 0, offset)) + 1


@lru_cache(maxsize=8)
def find_fragment(text: str, key: str) -> YamlFragment:
    keys = list(_TOP_KEY.finditer("\n" + text)) if len(text) > _MAX_WHOLE_PARSE_LENGTH and not is_json(text) else []
    if keys:
        starts = [*(match.start() for match in keys), len(text)]
        names = [match[2] for match in keys]
        with suppress(RequestError):  # such as for an alias of an anchor outside the fragment
            if key in names:
                return YamlFragment(text, starts[names.index(key)], starts[names.index(key) + 1])
            if not re.search(rf"{_LINE_START}(\.\.\.|---)", text[starts[0] :]):
                return _create_end_fragment(text)
    return YamlFragment(text, 0, len(text))


def _create_end_fragment(text: str) -> YamlFragment:
    """Return a fragment for appending to `text`: its last line ending, or a placeholder if it has none."""
    ending = re.search(r"(\r\n|\r|\n)\Z", text[-2:])
    if ending:
        return YamlFragment(text, len(text) - len(ending[0]), len(text))
    fragment = YamlFragment(text, len(text), len(text))
    fragment.text = " "  # a placeholder for the unterminated line; never written
    fragment.start -= 1
    return fragment


def detect_newline(text: str) -> str:
    match = LINE_END.search(text)
    return match[0] if match else "\n"


def is_json(text: str) -> bool:
    return bool(re.match(r'\s*\{\s*"', text))


def get_project_value(text: str, path: KeyPath) -> Any:
    """Return the value at `path` in the project `text`, or None if it is absent or empty."""
    return find_fragment(text, path[0]).get_value(path)


def get_entries(text: str, key: str) -> list[Any]:
    """Return the list under the top-level `key`, or an empty one if it holds no list."""
    value = get_project_value(text, (key,))
    return value if isinstance(value, list) else []


def get_child_node(node: Any, key: str) -> Any:
    pairs = node.value if isinstance(node, yaml.MappingNode) else ()
    return next((value for name, value in pairs if name.value == key), None)


def create_set_splice(text: str, path: KeyPath, value: Any) -> Splice:
    """Return the splice that sets `path` to `value` in the project `text`."""
    fragment = find_fragment(text, path[0])
    node = fragment.root
    depth = 0
    while depth < len(path) and (inner := get_child_node(node, path[depth])):
        node = inner
        depth += 1
    nested_value = _copy_with_value({}, path[depth:], value)
    if depth == len(path) or (depth and not isinstance(node, yaml.MappingNode)):
        return fragment.choose_valid_splice(
            _propose_replacements(node, fragment.format_value(nested_value)), path, value
        )
    return fragment.choose_valid_splice(
        _propose_key_insertions(fragment, node, path[depth], nested_value[path[depth]]), path, value
    )


def create_append_splice(text: str, key: str, items: Sequence[Any]) -> Splice:
    """Return the splice that appends `items` to the list under the top-level `key`."""
    fragment = find_fragment(text, key)
    old = fragment.get_value((key,)) or []
    return fragment.choose_valid_splice(_propose_item_insertions(fragment, key, items), (key,), [*old, *items])


def create_remove_splice(text: str, key: str, index: int) -> Splice:
    """Return the splice that removes the item at `index` from the list under the top-level `key`."""
    fragment = find_fragment(text, key)
    remaining = [item for position, item in enumerate(fragment.get_value((key,))) if position != index]
    return fragment.choose_valid_splice(
        _propose_item_removals(fragment, get_child_node(fragment.root, key), index), (key,), remaining
    )


def create_comment_splice(text: str, key: str, comment: str) -> Splice:
    """Return the splice that inserts a `comment` line above the top-level `key`."""
    fragment = find_fragment(text, key)
    start = fragment.find_line_start(
        next(name for name, _ in fragment.root.value if name.value == key).start_mark.index
    )
    return fragment.choose_valid_splice(
        [Splice(start, start, f"# {comment}{fragment.newline}")], (key,), fragment.data[key]
    )


def _propose_replacements(node: Any, yaml_text: str) -> Iterator[Splice]:
    start = node.start_mark.index
    end = _find_end_offset(node)
    yield Splice(start, end, yaml_text if end > start else f" {yaml_text}")
    yield Splice(start, end, yaml_text + "\n")  # a block scalar includes its last line ending


def _propose_key_insertions(fragment: YamlFragment, mapping: Any, key: str, value: Any) -> Iterator[Splice]:
    if mapping and mapping.flow_style:
        yield _append_in_flow_style(mapping, f"{fragment.format_value(key)}: {fragment.format_value(value)}")
        return
    indent = " " * (mapping.value[0][0].start_mark.column if mapping and mapping.value else 0)
    lines = [indent + line for line in _format_key_lines(key, value, is_top=mapping is fragment.root)]
    if mapping is fragment.root:  # appending at the end changes no row's line number
        yield fragment.insert_lines_after(len(fragment.text), lines)
    if mapping:
        yield fragment.insert_lines_after(_find_end_offset(mapping), lines)


def _format_key_lines(key: str, value: Any, is_top: bool) -> list[str]:
    """Return the YAML lines of `key`. A top-level collection gets one line per member."""
    if not is_top or isinstance(value, str):
        return [f"{format_scalar(key)}: {format_flow(value)}"]
    if isinstance(value, list):
        return [f"{key}:", *(f"  - {format_flow(item)}" for item in value)]
    return [f"{key}:", *(f"  {format_scalar(name)}: {format_flow(item)}" for name, item in value.items())]


def _propose_item_insertions(fragment: YamlFragment, key: str, items: Sequence[Any]) -> Iterator[Splice]:
    node = get_child_node(fragment.root, key)
    if node is None:
        yield from _propose_key_insertions(fragment, fragment.root, key, list(items))
    elif not isinstance(node, yaml.SequenceNode):
        indent = " " * (fragment.root.start_mark.column + 2)
        yield fragment.insert_lines_after(_find_end_offset(node), [f"{indent}- {format_flow(item)}" for item in items])
        yield from _propose_replacements(node, fragment.format_value(list(items)))
    elif node.flow_style:
        yield _append_in_flow_style(node, ", ".join(map(fragment.format_value, items)))
    else:
        first = node.value[0].start_mark.index
        dash = fragment.text.rfind("-", 0, first)
        indent = " " * (dash - fragment.find_line_start(dash))
        yield fragment.insert_lines_after(_find_end_offset(node), [f"{indent}- {format_flow(item)}" for item in items])


def _propose_item_removals(fragment: YamlFragment, sequence: Any, index: int) -> Iterator[Splice]:
    items = sequence.value
    start = items[index].start_mark.index
    end = _find_end_offset(items[index])
    if sequence.flow_style:
        if index:
            yield Splice(_find_end_offset(items[index - 1]), end, "")
        yield Splice(start, items[1].start_mark.index if len(items) > 1 else end, "")
        return
    start = fragment.find_line_start(fragment.text.rfind("-", 0, start))
    end = fragment.insert_lines_after(end, []).end
    key_line = re.search(rf"{_LINE_START}\w+: *(\r\n|\r|\n)\Z", fragment.text[:start])
    yield Splice(key_line.start() if key_line and len(items) == 1 else start, end, "")


def _append_in_flow_style(node: Any, yaml_text: str) -> Splice:
    """Return the splice that appends `yaml_text` to the flow-style sequence or mapping `node`."""
    if not node.value:
        return Splice(node.end_mark.index - 1, node.end_mark.index - 1, yaml_text)
    end = _find_end_offset(_get_last_child(node))
    return Splice(end, end, f", {yaml_text}")


def _get_last_child(node: Any) -> Any:
    return node.value[-1][1] if isinstance(node, yaml.MappingNode) else node.value[-1]


def _find_end_offset(node: Any) -> int:
    """Return the offset after the last character of `node`. A block's end mark lies beyond trailing comments."""
    while not isinstance(node, yaml.ScalarNode) and not node.flow_style:
        node = _get_last_child(node)
    return int(node.end_mark.index)


def _copy_with_value(data: Any, path: KeyPath, value: Any) -> Any:
    if not path:
        return value
    mapping = data if isinstance(data, dict) else {}
    return {**mapping, path[0]: _copy_with_value(mapping.get(path[0]), path[1:], value)}


def _drop_empty_keys(data: Any) -> Any:
    """Drop the empty top-level keys, which the loader treats as absent."""
    return {key: value for key, value in data.items() if value} if isinstance(data, dict) else data


def _format_json(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)


def list_entries_with_lines(text: str, key: str) -> list[dict[str, Any]]:
    """Return the line and the text of each entry under the top-level `key`; none if they cannot be parsed."""
    with suppress(RequestError):
        fragment = find_fragment(text, key)
        above = len(LINE_END.findall(text, 0, fragment.start))
        edits = fragment.get_value((key,))
        pairs = zip(edits.lines, edits, strict=True) if isinstance(edits, SequenceNode) else ()
        return [{"line": above + line, "text": format_flow(edit)} for line, edit in pairs]
    return []
