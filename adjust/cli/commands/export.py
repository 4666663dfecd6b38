"""Write a project as input for another program."""

from argparse import ArgumentParser, Namespace

import adjust
from adjust.cli.options import add_input_arguments, add_output_file_arguments, get_output_file
from adjust.cli.terminal import print_lines, print_notes_and_warnings


def add_arguments(parser: ArgumentParser) -> None:
    add_input_arguments(parser)
    parser.add_argument("--to", choices=["gama"], required=True, help="the format")
    add_output_file_arguments(parser, "./NAME.gkf")


def execute(options: Namespace) -> None:
    target = get_output_file(options, f"{options.file.stem}.gkf")
    project = adjust.load(options.file, settings=options.changes)
    export_result = adjust.export(project, target, to=options.to, force=options.force)
    print_notes_and_warnings(export_result.limits, export_result.warnings)
    print_lines([f"Wrote {target}. Adjust it with: gama-local {target}"])
