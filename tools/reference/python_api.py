"""The reference of the Python API, from the signatures and docstrings of `adjust.__all__`."""

import dataclasses
import inspect
import re
from annotationlib import Format
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import adjust

_INTRODUCTION = """\
# Python API

Every name in `adjust.__all__`. [Python](../guides/python.md) is the guide, and `help(adjust.run)` adds the types and an
example."""
_SECTION_ENTRY = re.compile(r"^    (\w+(?:, \w+)*): ", re.MULTILINE)  # under `Args:`, `Attributes:` or `Raises:`


def render_page() -> str:
    """Return a Markdown section for each public function and class, and a list of the constants."""
    members = {name: getattr(adjust, name) for name in sorted(adjust.__all__, key=str.lower)}
    blocks = [_INTRODUCTION, "## Functions"]
    for name, member in members.items():
        if inspect.isfunction(member):
            blocks += [f"### {name}()", f"`{name}{_format_signature(member)}`", _format_docstring(member)]
    blocks.append("## Classes")
    for name, member in members.items():
        if inspect.isclass(member):
            blocks += [f"### {name} class", _format_docstring(member), *_describe_members(member)]
    constants = [name for name, member in members.items() if not callable(member)]
    blocks += ["## Constants", ", ".join(f"`{name}`" for name in constants)]
    return "\n\n".join(blocks) + "\n"


def _describe_members(cls: type) -> Iterator[str]:
    """Yield the fields of `cls` that its docstring does not list, and a list of its properties and methods."""
    if dataclasses.is_dataclass(cls):
        described = {name for entry in _SECTION_ENTRY.findall(inspect.getdoc(cls) or "") for name in entry.split(", ")}
        if names := [f"`{field.name}`" for field in dataclasses.fields(cls) if field.name not in described]:
            yield f"{'Other fields' if described else 'Fields'}: {', '.join(names)}."
    items = [
        f"- `{name}{_format_signature(member) if callable(member) else ''}`: "
        + " ".join(_format_docstring(member).split())
        for name, member in vars(cls).items()
        if not name.startswith("_") and (inspect.isfunction(member) or isinstance(member, property | cached_property))
    ]
    if items:
        yield "\n".join(items)


def _format_signature(function: Callable[..., Any]) -> str:
    """Return the parameters of `function` with their defaults, without `self` or annotations."""
    parameters = inspect.signature(function, annotation_format=Format.STRING).parameters.values()
    bare = [parameter.replace(annotation=parameter.empty) for parameter in parameters if parameter.name != "self"]
    text = re.sub(r"<(?:built-in )?function (\w+)[^>]*>", r"\1", str(inspect.Signature(bare)))
    return re.sub(r"=[A-Z]\w*\(.*\)(?=[,)])", "=...", text)  # a record's repr is too long for a signature


def _format_docstring(member: object) -> str:
    """Return the docstring of `member` as Markdown, without its examples."""
    text = (inspect.getdoc(member) or "").partition(">>>")[0].strip()
    text = re.sub(r"^(Args|Attributes):\n", "", text, flags=re.MULTILINE)
    text = _SECTION_ENTRY.sub(r"- `\1`: ", text)
    return re.sub(r"^ {4,}", "  ", text, flags=re.MULTILINE).replace("STAR*NET", r"STAR\*NET")
