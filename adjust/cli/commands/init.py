"""Write a commented project to start from, and its JSON Schema."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

import adjust
from adjust.cli.terminal import capture_warnings, print_errors, print_lines


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "file", type=Path, nargs="?", default=Path("project.yaml"), metavar="FILE", help="default: project.yaml"
    )


def execute(options: Namespace) -> None:
    with capture_warnings() as notes:
        paths = adjust.write_starter_project(options.file)
    print_errors(notes, "note: ")
    argument = f'"{paths[0]}"' if " " in str(paths[0]) else paths[0]  # every shell accepts double quotes
    print_lines([f"Wrote {' and '.join(map(str, paths))}. Edit the project, then: adjust run {argument}"])
