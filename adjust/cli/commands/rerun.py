"""Verify an archive, or a directory of them, adjust again, and compare with the stored results."""

from argparse import ArgumentParser, Namespace
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import adjust
from adjust.cli.options import add_output_directory_arguments
from adjust.cli.terminal import display_progress, print_json, print_lines

_EXIT_STATUSES = {"reproduced": 0, "differs": 1, "damaged": 2}
_MAX_PRINTED_FINDING_COUNT = 50


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("path", type=Path, metavar="ZIP|DIR", help="an archive, or a directory to search for them")
    add_output_directory_arguments(parser, "none are written")
    parser.add_argument("--json", action="store_true", help="print the findings as JSON")


def execute(options: Namespace) -> int:
    path = options.path
    if options.export and not options.output:
        raise adjust.InputError([adjust.Problem("--export", 0, "say where to write, with -o DIR")])
    outputs = {"folder": options.output, "export": options.export, "language": options.lang, "force": options.force}
    with display_progress("adjusting again") as report_progress:
        jobs = (
            adjust.rerun_all(path, **outputs, progress=report_progress)
            if path.is_dir()
            else [adjust.rerun(path, **outputs)]
        )
    if not jobs:
        raise adjust.InputError(
            [
                adjust.Problem(
                    str(path), 0, "there is no zip file in or under this directory: `adjust archive` writes them"
                )
            ]
        )
    counts = Counter(job.status for job in jobs)
    if options.json:
        print_json({"jobs": jobs, **{status: counts[status] for status in _EXIT_STATUSES}})
    elif path.is_dir():
        print_lines(_format_table(jobs))
        print_lines(
            ["", f"{counts['reproduced']} reproduced, {counts['differs']} differing, {counts['damaged']} damaged"]
        )
        if counts["differs"]:
            print_lines(["CHANGELOG.md lists the corrections that change results."])
    else:
        changes = [f"Under today's defaults, {change}" for change in jobs[0].default_changes]
        print_lines([*_format_findings(jobs[0]), *changes])
    return max(_EXIT_STATUSES[status] for status in counts)


def _format_table(jobs: list[adjust.Rerun]) -> Iterator[str]:
    """Yield one line for each job, with its first finding."""
    width = max(len(job.archive) for job in jobs)
    for job in jobs:
        first = job.findings[0].removeprefix(f"{job.archive}: ") if job.findings else ""
        ellipsis = " ..." if len(job.findings) > 1 else ""
        if job.default_changes and not first:
            first = f"under today's defaults, {job.default_changes[0]}"
            ellipsis = " ..." if len(job.default_changes) > 1 else ""
        yield f"{job.archive:{width}}  {job.status:10}  {first}{ellipsis}".rstrip()


def _format_findings(job: adjust.Rerun) -> list[str]:
    if not job.findings:
        return [f"{job.archive}: checksums verified, and the result is reproduced (coordinates within 0.01 mm)."]
    return [
        f"{job.archive} does not reproduce its stored result:",
        *job.findings[:_MAX_PRINTED_FINDING_COUNT],
        *(["..."] if len(job.findings) > _MAX_PRINTED_FINDING_COUNT else []),
        f"It was written by adjust {job.version}. CHANGELOG.md lists the corrections that change results.",
    ]
