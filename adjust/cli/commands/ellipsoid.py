"""Show an ellipsoid's constants, and its radii, arc, auxiliary latitudes and gravity at a latitude."""

from argparse import ArgumentParser, Namespace

import adjust
from adjust.cli.terminal import print_json, print_lines


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help="Hayford, Bessel, WGS84, GRS80, or another of PROJ's")
    parser.add_argument("--latitude", help="in degrees, or as 43-40-27.172")
    parser.add_argument("--json", action="store_true", help="print JSON, in metres and decimal degrees")


def execute(options: Namespace) -> None:
    ellipsoid = adjust.ellipsoid(options.name, options.latitude or None)
    if options.json:
        print_json(ellipsoid)
        return
    units = {"axis": " m", "radius": " m", "arc": " m", "quadrant": " m", "latitude": "°", "gravity": " m/s²"}
    print_lines(
        f"{key.replace('_', ' '):30}"
        + (value if isinstance(value, str) else f"{value:.11g}{units.get(key.rpartition('_')[2], '')}")
        for key, value in vars(ellipsoid).items()
        if value is not None
    )
