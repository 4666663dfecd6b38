"""Show what changed between two projects, archives or results, or between two epochs of a network."""

from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from pathlib import Path

import adjust
from adjust.cli.diagnostics import print_diagnostics
from adjust.cli.options import add_force_argument, add_language_argument
from adjust.cli.terminal import display_progress, format_written_paths, print_json, print_lines


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "first", type=Path, metavar="A", help="a project, an archive, or a result file or its directory"
    )
    parser.add_argument("second", type=Path, metavar="B", help="likewise; shifts are B minus A")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="DIR", help="where to write the report (default: ./A-B-results)"
    )
    parser.add_argument("--json", action="store_true", help="print the comparison as JSON; write files only with -o")
    parser.add_argument(
        "--epochs",
        action=BooleanOptionalAction,
        help="run the congruence test (default: if most observed values differ)",
    )
    add_force_argument(parser)
    add_language_argument(parser)


def execute(options: Namespace) -> int:
    output_directory = options.output or (
        None if options.json else Path(f"{options.first.stem}-{options.second.stem}-results")
    )
    if output_directory:
        adjust.check_output_directory(
            output_directory, [options.first, options.second], command="compare", force=options.force
        )
    with display_progress("comparing"):
        report = adjust.comparison_report(options.first, options.second, epochs=options.epochs)
    paths = report.write(output_directory, language=options.lang, force=options.force) if output_directory else []
    if options.json:
        print_diagnostics(report.comparison.diagnostics)
        print_json(report.comparison)
    else:
        print_lines([report.describe(options.lang), format_written_paths(paths)])
    return int(report.comparison.significant)
