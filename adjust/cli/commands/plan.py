"""Predict a network's precision and reliability before it is measured."""

from argparse import ArgumentParser, Namespace

import adjust
from adjust.cli.commands import run


def add_arguments(parser: ArgumentParser) -> None:
    run.add_job_arguments(parser)
    parser.add_argument(
        "--require", type="tolerances.position={}".format, action="append", dest="changes", metavar="LENGTH",
        help="name the stations whose confidence ellipse exceeds this, such as '10 mm'",
    )  # fmt: skip


def execute(options: Namespace) -> int:
    return run.execute_job(options, lambda project, report_progress: adjust.plan(project, progress=report_progress))
