"""Find what moved in a series of dated epochs: displacements, velocities and alarms."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path
from typing import Any

import orjson

import adjust
from adjust.cli.commands.run import EXIT_NOT_ACCEPTED
from adjust.cli.diagnostics import print_diagnostics
from adjust.cli.options import add_force_argument, add_language_argument, add_override_arguments, decode_argument
from adjust.cli.terminal import (
    capture_warnings,
    display_progress,
    format_written_paths,
    print_errors,
    print_json,
    print_lines,
)

_EXPORTS = ("pdf", "xlsx")
_LEVELS = ("warning", "alarm")
_EXIT_STATUSES = {"still": 0, "check": 0, "moved": 1, "incomplete": 2}


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "files", type=Path, nargs="+", metavar="FILE", help="a dated project or archive, or a directory of them"
    )
    for level in _LEVELS:
        parser.add_argument(
            f"--{level}",
            action="append",
            default=[],
            metavar="[STATION=]LIMIT",
            help=f"the {level} limit on displacement or rate, such as 10mm, 5mm/year or D1=20mm; may be repeated",
        )
    parser.add_argument("--along", metavar="BEARING|A,B", help="also give movements along and across this direction")
    parser.add_argument(
        "--group",
        type=_parse_group,
        action="append",
        default=[],
        metavar="NAME=A,B,C",
        help="give these stations' rigid motion, tilt and strain; may be repeated",
    )
    parser.add_argument(
        "--ignore",
        type=_parse_names,
        action="extend",
        metavar="A,B",
        help="stations not to monitor, such as free set-ups",
    )
    add_override_arguments(parser)
    parser.add_argument(
        "--snoop", action="append_const", const="snoop=true", dest="changes", help="reject blunders in every epoch"
    )
    parser.add_argument(
        "-o", "--output", type=Path, metavar="DIR", help="where to write the reports (default: ./monitoring-results)"
    )
    parser.add_argument(
        "--export", type=_parse_exports, action="extend", default=[], metavar="LIST", help="also write any of pdf,xlsx"
    )
    add_force_argument(parser)
    add_language_argument(parser)
    parser.add_argument(
        "--json", action="store_true", help="print the findings as JSON; write files only with -o or --export"
    )
    parser.add_argument(
        "--strict", action="store_true", help="exit with status 4 if a critical diagnostic is not acknowledged"
    )
    parser.add_argument(
        "--keep",
        type=Path,
        default=True,
        metavar="DIR",
        help="the cache directory for adjusted epochs (default: the user's cache)",
    )
    parser.add_argument("--no-keep", action="store_false", dest="keep", help="adjust every epoch again, and cache none")


def _parse_names(text: str) -> list[str]:
    return [name.strip() for name in decode_argument(text).split(",")]


def _parse_group(text: str) -> tuple[str, list[str]]:
    text = decode_argument(text)
    name, equals, stations = text.partition("=")
    return (name.strip(), _parse_names(stations)) if equals else (text, _parse_names(text))


def _parse_exports(text: str) -> list[str]:
    names = [name for name in _parse_names(text.lower()) if name != "csv"]  # which is always written
    if unknown := [name for name in names if name not in _EXPORTS]:
        raise ArgumentTypeError(f"'{unknown[0]}' is not known: choose from {', '.join(_EXPORTS)}")
    return names


def _collect_alarms(options: Namespace) -> dict[str, Any]:
    alarms: dict[str, Any] = {}
    for level in _LEVELS:
        for text in getattr(options, level):
            station, _, limit = decode_argument(text).rpartition("=")
            limits = alarms.setdefault("stations", {}).setdefault(station.strip(), {}) if station else alarms
            limits.setdefault(level, []).append(limit)
    return alarms


def execute(options: Namespace) -> int:
    prints_only = options.json and not options.export
    output_directory = options.output or (None if prints_only else Path("monitoring-results"))
    if output_directory:
        adjust.check_output_directory(
            output_directory, options.files, command="monitor", export=options.export, force=options.force
        )
    with display_progress("reading") as report_progress, capture_warnings() as export_warnings:
        monitoring = adjust.monitor(
            options.files,
            alarms=_collect_alarms(options),
            along=_parse_names(options.along) if options.along and "," in options.along else options.along,
            groups=dict(options.group),
            ignore=options.ignore,
            settings=options.changes,
            keep=options.keep,
            progress=report_progress,
        )
        report_progress("writing")
        paths = (
            monitoring.write(output_directory, export=options.export, language=options.lang, force=options.force)
            if output_directory
            else []
        )
    print_diagnostics(monitoring.diagnostics)
    print_errors(export_warnings, "warning: ")
    if options.json:
        print_json(orjson.loads(monitoring.to_json()))
    else:
        print_lines([monitoring.describe(options.lang), "", format_written_paths(paths)])
    return EXIT_NOT_ACCEPTED if options.strict and monitoring.status == "check" else _EXIT_STATUSES[monitoring.status]
