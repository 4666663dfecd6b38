"""Adjust a project, print a summary and write the reports."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path

import adjust
from adjust.cli.diagnostics import print_diagnostic_summary, print_diagnostics
from adjust.cli.options import add_analysis_arguments, add_input_arguments, add_output_directory_arguments
from adjust.cli.streams import open_stdout
from adjust.cli.terminal import capture_warnings, display_progress, format_written_paths, print_errors, print_lines

EXIT_NOT_ACCEPTED = 4


def add_arguments(parser: ArgumentParser) -> None:
    add_job_arguments(parser)
    add_analysis_arguments(parser)


def add_job_arguments(parser: ArgumentParser) -> None:
    """Add the arguments that `run` and `plan` share."""
    add_input_arguments(parser)
    add_output_directory_arguments(parser, "./NAME-results")
    parser.add_argument(
        "--json", action="store_true", help="print the result as JSON; write files only with -o or --export"
    )
    parser.add_argument("--strict", action="store_true", help="exit with status 4 unless the verdict is accepted")
    parser.add_argument("-v", "--verbose", action="store_true", help="list every warning and note, with its code")


def execute(options: Namespace) -> int:
    return execute_job(options, lambda project, report_progress: adjust.run(project, progress=report_progress))


def execute_job(options: Namespace, compute: Callable[..., adjust.Result]) -> int:
    """Load the project, call `compute(project, report_progress)`, output the result, and return the exit status."""
    prints_only = options.json and not options.export
    output_directory = options.output or (None if prints_only else Path(f"{options.file.stem}-results"))
    with display_progress("reading") as report_progress, capture_warnings() as export_warnings:
        project = adjust.load(options.file, settings=options.changes)
        if output_directory:
            adjust.check_output_directory(output_directory, project, export=options.export, force=options.force)
        result = compute(project, report_progress)
        report_progress("writing")
        paths = (
            result.write(output_directory, export=options.export, language=options.lang, force=options.force)
            if output_directory
            else []
        )
    if options.json or options.verbose:
        print_diagnostics(result.diagnostics, with_codes=options.verbose)
    print_errors(export_warnings, "warning: ")
    if options.json:
        with open_stdout() as stream:
            result.write_json(stream.buffer)
    else:
        print_lines([result.describe(options.lang), "", format_written_paths(paths)])
        if not options.verbose:
            print_diagnostic_summary(result.diagnostics)
    return EXIT_NOT_ACCEPTED if options.strict and result.verdict.status != "accepted" else 0
