"""Validate and diagnose a project without adjusting it."""

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence

import adjust
from adjust.cli.diagnostics import print_diagnostics
from adjust.cli.options import add_input_arguments
from adjust.cli.terminal import display_progress, print_json, print_lines


def add_arguments(parser: ArgumentParser) -> None:
    add_input_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print the findings as JSON")


def execute(options: Namespace) -> None:
    try:
        with display_progress("reading"):
            project = adjust.load(options.file, settings=options.changes)
    except adjust.InputError as error:
        _print_raw_files(error.raw_files, options)
        raise
    _print_raw_files(project.raw_files, options)
    try:
        with display_progress("checking"):
            check_result = adjust.check(project)
    except adjust.AdjustmentError:
        print_diagnostics(project.diagnostics)  # they may hold the cause
        raise
    print_diagnostics(check_result.diagnostics)
    if options.json:
        print_json(check_result)
    else:
        print_lines([f"{options.file} can be adjusted.", "", check_result.describe()])


def _print_raw_files(raw_files: Sequence[adjust.RawFile], options: Namespace) -> None:
    for raw_file in () if options.json else raw_files:
        print_lines([raw_file.describe(), ""])
