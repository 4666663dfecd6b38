"""Render the manual's reference of the built-in file formats and their options from their declarations."""

from collections import defaultdict

from adjust.inputs.formats.registry import get_builtin_formats
from adjust.model.project.keys.value_types import format_choices

_INTRODUCTION = """\
# File formats and their options

A file's format is identified from its content, and from its suffix only if no format recognises the content.
`format: NAME` beside `file:`, or `--set format=NAME`, overrides that. Options go beside `file:` too, or after `--set`.

| name | format | suffixes | options |
|---|---|---|---|
"""
_OPTIONS_HEADING = """
## Options

| option | formats | meaning |
|---|---|---|
"""


def render_page() -> str:
    """Return the Markdown of docs/reference/formats.md."""
    formats = sorted(get_builtin_formats(), key=lambda file_format: file_format.name)
    text_format_names = [file_format.name for file_format in formats if file_format.is_text]
    names_by_option: dict[tuple[str, str], list[str]] = defaultdict(list)
    page = _INTRODUCTION
    for file_format in formats:
        title = file_format.title.replace("*", r"\*")
        options = format_choices(file_format.specific_options)
        page += f"| `{file_format.name}` | {title} | {format_choices(file_format.suffixes)} | {options} |\n"
        for option, description in file_format.options.items():
            names_by_option[option, description].append(file_format.name)
    page += _OPTIONS_HEADING
    for (option, description), names in sorted(names_by_option.items()):
        scope = "all text formats" if names == text_format_names else format_choices(names)
        page += f"| `{option}` | {scope} | {description.replace('STAR*', r'STAR\*')} |\n"
    return page
