"""The survey of an archive, prepared to be written as a project outside it."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from adjust.model.project.survey import Survey
from adjust.outputs.archives.reading import Archive


def extract_survey(path: Path, changes: Sequence[str], directory: Path) -> tuple[Survey, dict[Path, bytes]]:
    """Return the survey with its grids and logo relocated to `directory`, and the content of each of those files."""
    survey = Archive(path).load_survey(changes)
    contents: dict[Path, bytes] = {}

    def relocate(source: Path | None) -> Path | None:
        if source is None:
            return None
        contents[directory / source.name] = source.read_bytes()
        return directory / source.name

    settings = survey.settings
    settings = replace(settings, geoid_grid=relocate(settings.geoid_grid), logo_path=relocate(settings.logo_path))
    second_crs = survey.second_crs and replace(survey.second_crs, ntv2=relocate(survey.second_crs.ntv2))
    return replace(survey, settings=settings, second_crs=second_crs), contents
