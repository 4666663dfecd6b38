"""The reference of the command, from its argument parsers."""

import argparse
from collections import defaultdict

from adjust.cli.dispatch import COMMANDS, EXIT_STATUSES, build_parser

_INTRODUCTION = """\
# Commands

`python -m adjust` is the same as `adjust`. Diagnostics and progress go to standard error. Symbols that the terminal
cannot encode are transliterated (`sigma0`, `12d30'15"`); files and `--json` are UTF-8.
[Results](results.md#which-files-are-replaced) says which files a command replaces without `--force`."""
_MIN_SHARING_COUNT = 3  # an option of this many commands is described once, under "Shared options"


def render_page() -> str:
    """Return a Markdown section for each command, for the options that they share, and for the exit statuses."""
    parsers = _get_command_parsers()
    rows = {
        name: [_describe_argument(action) for action in _list_arguments(parser)] for name, parser in parsers.items()
    }
    users = defaultdict(list)
    for name, command_rows in rows.items():
        for row in command_rows:
            users[row].append(name)
    shared = {row: names for row, names in users.items() if len(names) >= _MIN_SHARING_COUNT and row[0][0] == "-"}
    lines = [_INTRODUCTION]
    for name, parser in parsers.items():
        lines += ["", f"## {name}", "", parser.description]
        if local_rows := [row for row in rows[name] if row not in shared]:
            lines += ["", "| argument | meaning |", "|---|---|", *(_format_row(*row) for row in local_rows)]
        if flags := [f"`{row[0].split()[0].rstrip(',')}`" for row in rows[name] if row in shared]:
            lines += ["", f"[Shared options](#shared-options): {', '.join(flags)}."]
    lines += ["", "## Shared options", "", "| option | meaning | commands |", "|---|---|---|"]
    lines += [_format_row(*row, ", ".join(names)) for row, names in shared.items()]
    lines += ["", "## Exit status", "", "| status | meaning |", "|---|---|"]
    lines += [_format_row(*row) for row in EXIT_STATUSES.items()]
    return "\n".join(lines) + "\n"


def _get_command_parsers() -> dict[str, argparse.ArgumentParser]:
    (subparsers,) = (action for action in build_parser("")._actions if action.choices and "run" in action.choices)
    return {name: subparsers.choices[name] for name in COMMANDS}


def _list_arguments(parser: argparse.ArgumentParser) -> list[argparse.Action]:
    return [action for action in parser._actions if action.dest != "help"]


def _describe_argument(action: argparse.Action) -> tuple[str, str]:
    """Return the syntax and the help text of `action`."""
    value = "|".join(action.choices) if action.choices else action.metavar or action.dest.upper()
    if not action.option_strings:
        return {"+": f"{value}...", "?": f"[{value}]"}.get(action.nargs, value), action.help
    return ", ".join(action.option_strings) + ("" if action.nargs == 0 else f" {value}"), action.help


def _format_row(syntax: str, *cells: str) -> str:
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in (f"`{syntax}`", *cells)) + " |"
