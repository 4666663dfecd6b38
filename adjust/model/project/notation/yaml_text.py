"""Format Python data as single-line YAML, with quotes only where they are needed."""

import json
import re
from collections.abc import Iterable
from itertools import groupby
from typing import Any

_PLAIN_SCALAR = re.compile(r"(?:[\w(+]|-\d)(?:[\w.+/()*^°′″ -]|:(?=\w))*(?<! )")


def format_scalar(text: str) -> str:
    """Return `text` as a YAML scalar."""
    if _PLAIN_SCALAR.fullmatch(text):
        return text
    return re.sub(
        "[\x7f-\xa0\u2028\u2029\ufeff]", lambda match: f"\\u{ord(match[0]):04x}", json.dumps(text, ensure_ascii=False)
    )


def format_flow(value: Any) -> str:
    """Return `value`, of nested dictionaries and lists, in YAML's flow style."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{format_scalar(key)}: {format_flow(item)}" for key, item in value.items()) + "}"
    return "[" + ", ".join(map(format_flow, value)) + "]" if isinstance(value, list) else format_scalar(str(value))


def format_line_ranges(lines: Iterable[int], excluded_lines: Iterable[int]) -> list[str]:
    """Return the fewest ranges, such as 12-40, that cover `lines` and none of `excluded_lines`."""
    selected = set(lines)
    spans = []
    for is_selected, run in groupby(sorted(selected.union(excluded_lines)), selected.__contains__):
        first, *later = run
        if is_selected:
            spans.append(f"{first}-{later[-1]}" if later else str(first))
    return spans
