"""Archiving a job, and adjusting an archive again."""

from collections.abc import Callable, Iterable
from pathlib import Path

from adjust._api.projects import Project, get_survey
from adjust._api.results import Result
from adjust.adjustment.estimation.progress import ignore_progress
from adjust.adjustment.pipeline.survey_adjustment import adjust_survey
from adjust.core.errors import create_input_error
from adjust.core.files import AnyPath, check_targets
from adjust.outputs.archives.rerunning import Rerun, rerun_archive, rerun_directory
from adjust.outputs.exports.file_names import normalize_exports
lazy from adjust.outputs.archives.writing import write_archive


def archive(
    project: Project | AnyPath,
    target: AnyPath,
    *,
    language: str | None = None,
    force: bool = False,
    progress: Callable[[str], None] | None = None,
) -> Result:
    """Adjust a project that was read from files, and store those files and the results in the zip file `target`.

    An existing `target`, even an earlier archive of this project, is replaced only with `force`. `language` is that of
    the stored report, and `progress` is as for `run`.

    >>> _ = Path("job.yaml").write_text("{datum: free, observations: [{from: A, to: B, dh: 1.234}]}")
    >>> _ = adjust.archive("job.yaml", "job.zip")
    >>> adjust.rerun("job.zip").status
    'reproduced'
    """
    progress = progress or ignore_progress
    survey = get_survey(project)
    if survey.files[0].path is None:
        raise create_input_error(
            "<project>", 0, "only a project read from a file can be archived: save it as JSON or YAML first"
        )
    check_targets([Path(target)], survey.input_paths, force=force)
    adjustment_result = adjust_survey(survey, progress)
    progress("writing")
    write_archive(adjustment_result, Path(target), language, force)
    return Result(adjustment_result)


def rerun(
    path: AnyPath,
    *,
    folder: AnyPath | None = None,
    export: Iterable[str] = (),
    language: str | None = None,
    force: bool = False,
) -> Rerun:
    """Verify the archive at `path`, adjust it again, and compare with its stored result.

    With `folder`, write the new results to that directory; the other arguments are those of `Result.write`. Raises
    InputError if the archive is damaged.
    """
    return rerun_archive(
        Path(path), None if folder is None else Path(folder), normalize_exports(export), language, force
    )


def rerun_all(
    root: AnyPath,
    *,
    folder: AnyPath | None = None,
    export: Iterable[str] = (),
    language: str | None = None,
    force: bool = False,
    progress: Callable[[str], None] | None = None,
) -> list[Rerun]:
    """Apply `rerun` to every zip file in or under `root`. A damaged archive has the status `damaged`.

    It starts a process for each core, so a script must call it under `if __name__ == "__main__":`.
    """
    return rerun_directory(
        Path(root),
        None if folder is None else Path(folder),
        normalize_exports(export),
        language,
        progress or ignore_progress,
        force,
    )
