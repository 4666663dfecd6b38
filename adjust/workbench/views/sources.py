"""Serialize the lines of the input files, each with the observations and the station that it defines."""

from typing import Any

import numpy as np

from adjust.core.i18n.messages import format_message
from adjust.core.text import sanitize_text
from adjust.inputs.documents.source import Source
from adjust.model.project.survey import Survey
from adjust.outputs.report.tables import build_observation_routes
from adjust.workbench.editing.splices import LINE_END
from adjust.workbench.errors import RequestError
from adjust.workbench.session.runs import Run

DEFAULT_CONTEXT_LINE_COUNT = 100  # on either side
_MAX_CONTEXT_LINE_COUNT = 3200
_MAX_LINE_LENGTH = 600  # characters


def locate_source(survey: Survey, observation: int | None, name: str | None) -> tuple[int, int]:
    """Return the file index and line of `observation`, or else of the entry or first row of station `name`."""
    rows = survey.observations
    if observation is None:
        stations = survey.stations
        station = stations.names.index(name or "")
        if stations.file[station] >= 0:
            return int(stations.file[station]), int(stations.line[station])
        observation = int(np.argmax((rows.at == station) | (rows.to == station) | (rows.back == station)))
    return int(rows.file[observation]), int(rows.line[observation])


def serialize_source_lines(run: Run, file: int, line: int, context: int = DEFAULT_CONTEXT_LINE_COUNT) -> dict[str, Any]:
    """Return `context` lines on either side of `line`. `file` indexes the files of `run`, so no other can be read."""
    texts = _get_lines(run, file)
    context = min(context, _MAX_CONTEXT_LINE_COUNT)
    first = max(min(line, len(texts)) - context, 1)
    excerpt = texts[first - 1 : max(line, 1) + context]
    lines: list[dict[str, Any]] = [{"text": sanitize_text(text[:_MAX_LINE_LENGTH].expandtabs())} for text in excerpt]
    for problem in run.problems:
        if problem.file == run.files[file].name and 0 <= problem.line - first < len(lines):
            lines[problem.line - first].setdefault("problems", []).append(str(problem.message))
    if run.survey:
        _annotate_lines(run, run.survey, file, first, lines)
    return {
        "file": run.files[file].name,
        "first": first,
        "count": len(texts),
        "line": line,
        "context": context,
        "lines": lines,
    }


def _get_lines(run: Run, file: int) -> list[str]:
    if file not in run.cached_lines:
        run.cached_lines[file] = LINE_END.split(_read_text(run, file).rstrip("\r\n"))
    return run.cached_lines[file]


def _read_text(run: Run, file: int) -> str:
    if file == 0:
        return run.text
    source = run.files[file]
    try:
        content = source.path.read_bytes() if source.path else b""
    except OSError:
        content = b""
    encoding = Source(source, file, content, run.specified_encodings.get(file)).encoding
    text = "" if content.startswith(b"PK\x03\x04") else content.decode(encoding, "replace")
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if not text or "\0" in text:
        raise RequestError(format_message("{file} cannot be shown as text.", file=source.name))
    return text


def _annotate_lines(run: Run, survey: Survey, file: int, first: int, lines: list[dict[str, Any]]) -> None:
    rows = survey.observations
    stations = survey.stations
    last = first + len(lines) - 1
    for index in np.flatnonzero((stations.file == file) & (stations.line >= first) & (stations.line <= last)).tolist():
        lines[stations.line[index] - first]["station"] = stations.names[index]
    located = _find_observation_lines(survey, file, first, last)
    routes = build_observation_routes(rows[np.array([index for index, _ in located], int)])
    for (index, line_number), route in zip(located, routes, strict=True):
        line = lines[line_number - first]
        line.setdefault("ids", []).append(index)
        line.setdefault("routes", []).append([stations.names[end] for end in route])
        line["disabled"] = line.get("disabled", False) or not rows.use[index]
        line["flagged"] = line.get("flagged", False) or bool(run.result and run.result.observations.flagged[index])


def _find_observation_lines(survey: Survey, file: int, first: int, last: int) -> list[tuple[int, int]]:
    """Return (observation index, line) for the observations from line `first` to line `last` of `file`."""
    rows = survey.observations
    within = np.flatnonzero((rows.file == file) & (rows.line >= first) & (rows.line <= last))
    located = list(zip(within.tolist(), rows.line[within].tolist(), strict=True))
    # Each pointing of a mean refers to the mean.
    located += [
        (mean, line)
        for mean, later in survey.averaged_lines.items()
        for line in later
        if first <= line <= last and rows.file[mean] == file
    ]
    return located
