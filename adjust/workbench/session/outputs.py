"""Write the reports, exports and archive of the saved project."""

import os
from collections.abc import Sequence
from itertools import chain, count
from pathlib import Path

from adjust.adjustment.pipeline.survey_adjustment import adjust_survey
from adjust.inputs.loading.loader import load_file
from adjust.outputs.archives.writing import write_archive
from adjust.outputs.exports.result_files import check_outputs, write_outputs


def write_project_outputs(
    project: Path, exports: Sequence[str], with_archive: bool, language: str
) -> tuple[list[Path], list[str]]:
    """Adjust the file `project` as `adjust run` does, into NAME-results beside it. Return paths and warnings."""
    directory = project.with_name(f"{project.stem}-results")
    survey = load_file(project)
    check_outputs(survey, directory, exports)
    result = adjust_survey(survey)
    written = write_outputs(result, directory, exports, language)
    paths = written.paths
    if with_archive:
        paths.append(_find_unused_archive_path(directory, project.stem))
        write_archive(result, paths[-1], language)
    return paths, [diagnostic.message for diagnostic in written.diagnostics]


def _find_unused_archive_path(directory: Path, stem: str) -> Path:
    """Return the first of NAME.zip, NAME-2.zip and so on that does not exist, since an archive is never replaced."""
    names = chain([f"{stem}.zip"], (f"{stem}-{number}.zip" for number in count(2)))
    return next(directory / name for name in names if not os.path.lexists(directory / name))
