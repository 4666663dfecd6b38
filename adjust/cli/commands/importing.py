"""Write files of other formats as one clean, editable project."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

import adjust
from adjust.cli.diagnostics import print_diagnostics
from adjust.cli.options import add_output_file_arguments, add_override_arguments, get_output_file
from adjust.cli.terminal import print_lines


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("files", type=Path, nargs="+", metavar="FILE", help="the first gives the settings")
    add_output_file_arguments(parser, "project.yaml")
    add_override_arguments(parser)


def execute(options: Namespace) -> None:
    target = get_output_file(options, "project.yaml")
    project = adjust.import_files(options.files, target, settings=options.changes, force=options.force)
    print_diagnostics(project.diagnostics)
    print_lines([f"Wrote {target}: {project.describe()}."])
