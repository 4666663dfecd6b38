"""Identify the project that a directory of adjustment results belongs to."""

import os
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from adjust.model.project.survey import Survey
from adjust.outputs.exports.directory.output_directory import OutputOwner
from adjust.outputs.exports.file_names import EXPORT_FILE_NAMES, list_file_names

_DECIMALS = 6  # of a metre or a degree, to which two values must agree


def get_result_owner(survey: Survey, directory: Path) -> OutputOwner:
    """Return the identity of `survey` as the owner of the results in `directory`."""
    return OutputOwner(
        main_file="result.json",
        file_names=list_file_names(tuple(EXPORT_FILE_NAMES), converted=True),
        sources=survey.source_paths,
        inputs=survey.input_paths,
        matches=partial(_matches_result, survey, directory),
    )


def _matches_result(survey: Survey, directory: Path, result: dict[str, Any]) -> bool:
    """Return whether `result` comes from the same files as `survey`, or from an earlier edit of them."""
    if [entry["sha256"] for entry in result["inputs"]] == [file.sha256 for file in survey.files]:
        return True
    project = survey.files[0]
    if result["inputs"][0]["file"] != project.name:
        return False
    # A new title marks another job, unless the results lie beside the project.
    results_parent = Path(os.path.realpath(directory)).parent
    is_adjacent = project.path is not None and project.path.resolve().parent == results_parent
    return (is_adjacent or result["title"] == survey.settings.title) and _has_matching_values(survey, result)


def _has_matching_values(survey: Survey, result: dict[str, Any]) -> bool:
    """Compare the observed values; or the coordinates if `result` is a plan, which has no observed values."""
    stored = [
        observation["observed"] for observation in result["observations"] if observation.get("observed") is not None
    ]
    values = survey.observations.value
    current = np.concatenate([values, np.degrees(values) % 360])
    if not stored:
        stored = [station[axis] for station in result["stations"] for axis in "enh" if station.get(axis) is not None]
        current = survey.stations.input_coordinates
    is_shared = np.isin(np.round(stored, _DECIMALS), np.round(current, _DECIMALS))
    return bool(2 * is_shared.sum() > len(stored))
