"""The arguments that several commands share."""

import os
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path

import adjust


def add_input_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a project, or a file of any other known format")
    add_override_arguments(parser)


def add_override_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--set", type=decode_argument, action="append", default=[], metavar="KEY=VALUE", dest="changes",
        help="override a setting, such as datum=free or stations.A.fix=en; may be repeated; the file is not changed",
    )  # fmt: skip
    parser.add_argument(
        "--average", action="append_const", const="average=true", dest="changes", help="average each set-up's rounds"
    )


def decode_argument(argument: str) -> str:
    """Return `argument`, decoded as Latin-1 if its bytes are not UTF-8, as from a Latin-1 terminal or script."""
    try:
        return argument.encode().decode()
    except UnicodeEncodeError:
        return os.fsencode(argument).decode("latin-1")


def add_output_file_arguments(parser: ArgumentParser, default: str) -> None:
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help=f"the file to write (default: {default})")
    parser.add_argument("--force", action="store_true", help="replace that file if it exists")


def get_output_file(options: Namespace, default: str) -> Path:
    """Return the path of `-o`, or `default`. Users edit these files, so an existing one needs `--force`."""
    target = options.output or Path(default)
    adjust.check_output_file(target, force=options.force)
    return target


def add_output_directory_arguments(parser: ArgumentParser, default: str) -> None:
    parser.add_argument(
        "-o", "--output", type=Path, metavar="DIR", help=f"where to write the reports (default: {default})"
    )
    parser.add_argument(
        "--export",
        type=_parse_exports,
        action="extend",
        default=[],
        metavar="LIST",
        help=f"also write any of {','.join(adjust.export_formats())}",
    )
    add_force_argument(parser)
    add_language_argument(parser)


def add_force_argument(parser: ArgumentParser) -> None:
    parser.add_argument("--force", action="store_true", help="also replace edited files, and those of other projects")


def add_language_argument(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--lang", choices=adjust.languages(), help="the report's language (default: the project's, or en)"
    )


def _parse_exports(text: str) -> list[str]:
    names = [name.strip().lower() for name in text.split(",")]
    if unknown := [name for name in names if name not in adjust.export_formats()]:
        raise ArgumentTypeError(f"'{unknown[0]}' is not known: choose from {', '.join(adjust.export_formats())}")
    return names


def add_analysis_arguments(parser: ArgumentParser) -> None:
    """Each flag is a project key, so that an archive records it as it does --set."""
    for key, text in {
        "snoop": "reject blunders one by one (data snooping)",
        "robust": "reject gross blunders by robust estimation",
        "variance_components": "estimate the sigmas of each kind and instrument",
        "test_control": "compare with the adjustment that has its control released",
    }.items():
        parser.add_argument(
            f"--{key.replace('_', '-')}", action="append_const", const=f"{key}=true", dest="changes", help=text
        )
    parser.add_argument(
        "--to",
        type=lambda crs: f"to.crs={decode_argument(crs)}",
        action="append",
        dest="changes",
        metavar="CRS",
        help="also list the stations on this system",
    )
    parser.add_argument(
        "--estimate",
        type="estimate={}".format,
        action="append",
        dest="changes",
        metavar="LIST",
        help="also solve for any of scale, constant, refraction, gyro and vectors; or for a part of the last: "
        "vector_scale, vector_rotation, vector_rotation_east, vector_rotation_north, vector_rotation_up",
    )
