"""Checks that an output may be written, for use before a long computation."""

from collections.abc import Iterable, Sequence
from os import PathLike
from pathlib import Path

from adjust.core.errors import create_input_error
from adjust.core.files import AnyPath, check_targets
lazy from adjust._api.projects import Project, get_survey
lazy from adjust.outputs.exports.comparison import check_comparison_outputs
lazy from adjust.outputs.exports.file_names import normalize_exports
lazy from adjust.outputs.exports.monitoring import check_monitoring_outputs
lazy from adjust.outputs.exports.result_files import check_outputs


def check_output_file(target: AnyPath, *, force: bool = False) -> None:
    """Raise InputError if `target` is not a regular file, or has content and `force` is false."""
    check_targets([Path(target)], force=force)


def check_output_directory(
    folder: AnyPath,
    sources: Project | AnyPath | Sequence[AnyPath],
    *,
    command: str = "run",
    export: Iterable[str] = (),
    force: bool = False,
) -> None:
    """Raise InputError if `write` is certain to refuse the directory `folder`.

    Args:
        sources: One project for `run`; the paths of the inputs for `compare` or `monitor`.
        command: `run` (also for a plan), `compare` or `monitor`.
        export: As for `write`, as is `force`.

    >>> _ = Path("job.yaml").write_text("{datum: free, observations: [{from: A, to: B, dh: 1.234}]}")
    >>> _ = Path("stations.csv").write_text("id,h")
    >>> adjust.check_output_directory(".", "job.yaml")  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    adjust.core.errors.OutputError: stations.csv: this file exists already...
    """
    source_list = [sources] if isinstance(sources, Project | str | PathLike) else list(sources)
    paths = [Path(source) for source in source_list if not isinstance(source, Project)]
    if command == "run" and len(source_list) == 1:
        check_outputs(get_survey(source_list[0]), Path(folder), normalize_exports(export), force)
    elif command == "compare":
        check_comparison_outputs(paths, Path(folder), force)
    elif command == "monitor":
        check_monitoring_outputs(paths, Path(folder), normalize_exports(export), force)
    else:
        raise create_input_error(
            "command", 0, f"'{command}' is not valid here: expected run with one project, compare or monitor"
        )
