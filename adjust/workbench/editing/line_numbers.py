"""Keep the line numbers in edits valid when the rows that they select move within the project file."""

import re
from collections.abc import Callable, Iterator
from difflib import SequenceMatcher
from itertools import takewhile
from typing import Any

from adjust.workbench.editing.splices import LINE_END, Splice, find_fragment, get_child_node, get_entries

LineMap = Callable[[int], int | None]  # from old to new line number; None for a deleted line
_RANGE = re.compile(r"(\d+)(?:\s*[-–]\s*(\d+))?")
_LINE_NUMBER = re.compile(r"\d+(?![^:]*:)")  # not the digits of the file in `day1.csv:12`
_LIST_KEYS = ("edits", "acknowledge")  # the project keys whose entries have a `where`
_ROW_KEYS = re.compile(r"""(?<![^\r\n])["']?(\w+)["']?:""")


def map_lines_after_splice(text: str, splice: Splice) -> LineMap:
    last_touched = _count_line_breaks(text[: splice.end]) + (text[splice.end - 1 : splice.end] not in ("", "\r", "\n"))
    growth = _count_line_breaks(splice.replacement) - _count_line_breaks(text[splice.start : splice.end])
    return lambda line: line + growth if line > last_touched else line


def map_lines_between(old_text: str, new_text: str) -> LineMap:
    """Return the line map from a diff of the texts. A line that was modified in place maps to its new version."""
    old = LINE_END.split(old_text)
    new = LINE_END.split(new_text)
    head = _count_common_lines(old, new)
    tail = _count_common_lines(old[head:][::-1], new[head:][::-1])
    matcher = SequenceMatcher(None, old[head : len(old) - tail], new[head : len(new) - tail])
    middle = {
        head + old_start + offset + 1: head + new_start + offset + 1
        for _, old_start, old_end, new_start, new_end in matcher.get_opcodes()
        if old_end - old_start == new_end - new_start
        for offset in range(old_end - old_start)
    }

    def map_line(line: int) -> int | None:
        if line <= head:
            return line
        return line + len(new) - len(old) if line > len(old) - tail else middle.get(line)

    return map_line


def _count_common_lines(old: list[str], new: list[str]) -> int:
    """Return the length of the common prefix of `old` and `new`."""
    return sum(takewhile(bool, map(str.__eq__, old, new, strict=False)))


def selects_project_lines(edit: Any, text: str, project_name: str) -> bool:
    """Return whether `edit` selects by line numbers of the project's own `text`, and not of an included file."""
    where = edit.get("where") if isinstance(edit, dict) else None
    if isinstance(where, str):  # an acknowledgement's `file:line`
        where = dict(zip(("file", "line"), where.rsplit(":", 1), strict=False))
    if not isinstance(where, dict) or not (first := re.search(r"\d+", str(where.get("line", "")))):
        return False
    if "file" in where:
        return bool(where["file"] in (project_name, f"./{project_name}"))
    # Without `file`, the loader requires that only one file has a row on that line.
    above = _ROW_KEYS.findall("\n".join(LINE_END.split(text)[: int(first[0])]))
    return not find_fragment(text, "include").get_value(("include",)) or above[-1:] in (
        ["observations"],
        ["setups"],
        ["stations"],
    )


def map_line_selector(lines: Any, line_map: LineMap) -> Any:
    """Map an edit's `line` (a number, a range or a list) by `line_map`. Raise LookupError for a deleted line."""

    def replace_number(match: re.Match[str]) -> str:
        if (line := line_map(int(match[0]))) is None:
            raise LookupError(match[0])
        return str(line)

    return (
        [map_line_selector(item, line_map) for item in lines]
        if isinstance(lines, list)
        else _LINE_NUMBER.sub(replace_number, lines)
    )


def has_common_line(lines: Any, others: Any) -> bool:
    """Return whether the `line` selectors of two edits overlap."""
    return any(
        one.start < other.stop and other.start < one.stop
        for one in _parse_ranges(lines)
        for other in _parse_ranges(others)
    )


def _parse_ranges(lines: Any) -> list[range]:
    return [range(int(first), int(last or first) + 1) for first, last in _RANGE.findall(str(lines))]


def update_line_selectors(
    text: str, old_text: str, project_name: str, line_map: LineMap, selected_entries: list[Any] | None = None
) -> str:
    """Return `text` with the line numbers that referred to `old_text` mapped, in all or in `selected_entries`."""
    splices = {
        splice
        for key in _LIST_KEYS
        for splice in _iterate_selector_splices(text, key, old_text, project_name, line_map, selected_entries)
    }
    for splice in sorted(splices, key=lambda splice: -splice.start):
        text = splice.apply(text)
    return text


def get_line_dependent_entries(text: str) -> list[Any]:
    """Return the edits and the acknowledgements of the project `text`."""
    return [entry for key in _LIST_KEYS for entry in get_entries(text, key)]


def _iterate_selector_splices(
    text: str, key: str, old_text: str, project_name: str, line_map: LineMap, selected_entries: list[Any] | None
) -> Iterator[Splice]:
    fragment = find_fragment(text, key)
    edits = fragment.get_value((key,))
    if not isinstance(edits, list):
        return
    for edit, node in zip(edits, get_child_node(fragment.root, key).value, strict=True):
        where = get_child_node(node, "where")
        lines = where if where and isinstance(where.value, str) else get_child_node(where, "line")
        if (
            not lines
            or not selects_project_lines(edit, old_text, project_name)
            or (selected_entries is not None and edit not in selected_entries)
        ):
            continue
        for scalar in lines.value if isinstance(lines.value, list) else [lines]:
            start = fragment.start + scalar.start_mark.index
            end = fragment.start + scalar.end_mark.index
            try:
                yield Splice(start, end, map_line_selector(text[start:end], line_map))
            except LookupError:  # the loader reports that the edit matches no row
                continue


def _count_line_breaks(text: str) -> int:
    return text.count("\n") + text.count("\r") - text.count("\r\n")
