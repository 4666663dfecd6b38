"""Fit a transformation on common points, and transform the rest."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

import adjust
from adjust.cli.options import add_output_file_arguments, get_output_file
from adjust.cli.terminal import print_json, print_lines, print_notes_and_warnings


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("source", type=Path, metavar="SOURCE", help="a table: id, and e n or x y (x y z for helmert)")
    parser.add_argument("target", type=Path, metavar="TARGET", help="the common points in the other system")
    parser.add_argument(
        "--model",
        default="similarity",
        help="translation, rigid, similarity (the default), affine, homography or helmert",
    )
    parser.add_argument("--sigma", metavar="LENGTH", help="the expected precision of a coordinate, such as '20 mm'")
    parser.add_argument("--columns", metavar="KEYS", help="Point=id,East=e,Time=ignore; or id,n,e,h with no header")
    parser.add_argument("--target-columns", metavar="KEYS", help="the same for TARGET, if it differs")
    parser.add_argument("--encoding", metavar="NAME", help="the code page of the tables, such as cp1251")
    parser.add_argument("--target-encoding", metavar="NAME", help="the same for TARGET, if it differs")
    parser.add_argument("--json", action="store_true", help="print the fit as JSON")
    add_output_file_arguments(
        parser, "none; the transformed points as CSV, with their codes, and their heights untouched as source_h"
    )


def execute(options: Namespace) -> None:
    target = options.output and get_output_file(options, "")
    fit = adjust.fit(
        options.source,
        options.target,
        options.model,
        sigma=options.sigma or None,
        columns=options.columns,
        target_columns=options.target_columns,
        encoding=options.encoding,
        target_encoding=options.target_encoding,
    )
    print_notes_and_warnings(
        [diagnostic.message for diagnostic in fit.diagnostics if diagnostic.severity == "info"], fit.warnings
    )
    if target:
        fit.write(target, force=options.force)
    if options.json:
        print_json(fit)
    else:
        print_lines([fit.describe()])
