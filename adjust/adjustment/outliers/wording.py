"""Format the phrases that name suspect observations, their sources, and the stations that depend on them."""

import numpy as np

from adjust.core.arrays import FloatArray, IndexArray
from adjust.core.i18n.messages import format_list
from adjust.model.project.survey import Survey

MAX_LISTED_ALTERNATIVES = 6  # in one sentence
_MAX_LISTED_LINES = 4  # in one phrase
_MAX_SCANNED_OBSERVATIONS = 50  # for lines to name


def list_sources(survey: Survey, observations: IndexArray) -> tuple[str, ...]:
    """Return the distinct `file:line` of `observations`, in their order."""
    return tuple(dict.fromkeys(map(survey.format_source, observations.tolist())))


def format_lines(survey: Survey, observations: IndexArray) -> str:
    """Return a list that names each line of `observations` once, with the source of its first row."""
    sources: dict[str, str] = {}
    for observation in observations[:_MAX_SCANNED_OBSERVATIONS]:
        sources.setdefault(survey.format_ends(observation), survey.format_source(observation))
    return format_list([f"{ends} ({source})" for ends, source in sources.items()], _MAX_LISTED_LINES)


def format_signed_length(survey: Survey, metres: float) -> str:
    """Return `metres` in the project's length unit, with its sign."""
    return f"{metres / survey.settings.units.metres:+.4f} {survey.settings.units.length}"


def format_shifts(survey: Survey, axes: tuple[int, ...], shifts: FloatArray) -> str:
    """Return a list such as `e +0.0300 m and n -0.0400 m`. `shifts` has one value in metres for each of `axes`."""
    pairs = zip(axes, shifts, strict=True)
    return format_list([f"{'enh'[axis]} {format_signed_length(survey, shift)}" for axis, shift in pairs])


def describe_displacements(survey: Survey, displacements: FloatArray) -> tuple[list[str], str]:
    """Return the names of the displaced stations, the furthest first, and the largest displacement as text.

    `displacements` is by station, in metres, and zero for a station that is not displaced.
    """
    stations = np.argsort(-displacements, kind="stable")[: np.count_nonzero(displacements)]
    units = survey.settings.units
    return survey.stations.get_names(stations), f"{displacements.max() / units.metres:.3f} {units.length}"
