"""Compute one line on a map grid: between two points, or from a point, an azimuth and a distance."""

from argparse import ArgumentParser, Namespace

import adjust
from adjust.cli.terminal import print_json, print_lines


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("coordinates", nargs="+", metavar="E N", help="the start, then the end, in the CRS's unit")
    parser.add_argument("--crs", required=True, help="the map grid")
    parser.add_argument("--azimuth", help="geodesic; in degrees, as 123-04-10.19, or with a unit such as '136.7 gon'")
    parser.add_argument("--distance", help="on the ellipsoid")
    parser.add_argument("--json", action="store_true", help="print JSON, in metres and decimal degrees")


def execute(options: Namespace) -> None:
    coordinates = options.coordinates
    if len(coordinates) not in (2, 4):
        raise adjust.InputError([adjust.Problem("line", 0, "give E1 N1 E2 N2, or E1 N1 with --azimuth and --distance")])
    line = adjust.line(
        options.crs, coordinates[:2], coordinates[2:] or None, azimuth=options.azimuth, distance=options.distance
    )
    if options.json:
        print_json(line)
    else:
        print_lines([line.describe()])
