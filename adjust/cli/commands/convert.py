"""Convert a table of points between coordinate systems."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

import adjust
from adjust.cli.options import add_output_file_arguments, get_output_file
from adjust.cli.terminal import print_json, print_lines, print_notes_and_warnings


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("points", type=Path, metavar="POINTS", help="a table: id, and e n [h], lat lon [h] or x y z")
    for option, name in (("from", "source"), ("to", "target")):
        parser.add_argument(
            f"--{option}",
            dest=name,
            required=True,
            metavar="CRS",
            help="a CRS; or geographic, geocentric or enu:LAT,LON,H on the other's datum",
        )
        parser.add_argument(
            f"--{option}-geoid",
            dest=f"{name}_geoid",
            type=_parse_geoid,
            metavar="FILE|N",
            help="makes this side's heights orthometric",
        )
    parser.add_argument(
        "--helmert", metavar="TX,TY,TZ,RX,RY,RZ,PPM", help="metres and seconds, coordinate frame convention"
    )
    parser.add_argument(
        "--ntv2", type=Path, metavar="FILE", help="a datum shift grid, from the source's datum to the target's"
    )
    parser.add_argument("--epoch", type=float, metavar="YEAR", help="the date of the coordinates, such as 2026.5")
    parser.add_argument("--ballpark", action="store_true", help="proceed even if no datum transformation is known")
    parser.add_argument("--columns", metavar="KEYS", help="Point=id,East=e,Time=ignore; or id,n,e,h with no header")
    parser.add_argument("--encoding", metavar="NAME", help="the code page of the table, such as cp1251")
    parser.add_argument("--json", action="store_true", help="print the points as JSON, in metres and degrees")
    add_output_file_arguments(parser, "none; a CSV table")


def _parse_geoid(text: str) -> float | Path:
    try:
        return float(text)
    except ValueError:
        return Path(text)


def execute(options: Namespace) -> None:
    target = options.output and get_output_file(options, "")
    conversion = adjust.convert(
        options.points,
        options.source,
        options.target,
        helmert=options.helmert,
        ntv2=options.ntv2,
        ballpark=options.ballpark,
        epoch=options.epoch,
        columns=options.columns,
        encoding=options.encoding,
        source_geoid=options.source_geoid,
        target_geoid=options.target_geoid,
    )
    accuracy = "accuracy not stated" if conversion.accuracy is None else f"accuracy {conversion.accuracy:g} m"
    notes = [
        f"{conversion.source} to {conversion.target}",
        f"datum transformation: {conversion.transformation} ({accuracy})",
        f"heights: {conversion.heights}",
        *(diagnostic.message for diagnostic in conversion.diagnostics if diagnostic.severity == "info"),
    ]
    print_notes_and_warnings(notes, conversion.warnings)
    if target:
        conversion.write(target, force=options.force)
    if options.json:
        print_json(conversion)
    else:
        print_lines([f"Wrote {options.output}." if options.output else conversion.describe()])
