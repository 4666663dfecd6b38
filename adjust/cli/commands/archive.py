"""Adjust a project, and store it with its inputs and results in one zip file."""

from argparse import ArgumentParser, Namespace

import adjust
from adjust.cli.diagnostics import print_diagnostics
from adjust.cli.options import (
    add_analysis_arguments,
    add_input_arguments,
    add_language_argument,
    add_output_file_arguments,
    get_output_file,
)
from adjust.cli.terminal import display_progress, print_lines


def add_arguments(parser: ArgumentParser) -> None:
    add_input_arguments(parser)
    add_analysis_arguments(parser)
    add_output_file_arguments(parser, "./NAME.zip")
    add_language_argument(parser)


def execute(options: Namespace) -> None:
    target = get_output_file(options, f"{options.file.stem}.zip")
    with display_progress("reading") as report_progress:
        project = adjust.load(options.file, settings=options.changes)
        result = adjust.archive(project, target, language=options.lang, force=options.force, progress=report_progress)
    print_diagnostics(result.diagnostics)
    print_lines([f"Wrote {target}. To check it at any time: adjust rerun {target}"])
