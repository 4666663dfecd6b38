"""The entry points of loading: a project file or Python data, with all that it includes, as one survey.

Each resolves the top file's settings (`top_file`), reads the files (`project_reader`), and then merges, validates and
reduces their content (`survey_builder`).
"""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from adjust.core.errors import InputError, create_input_error
from adjust.inputs.documents.source import FileResolver
from adjust.inputs.formats import project_file
from adjust.inputs.loading.document_cache import DocumentCache
from adjust.inputs.loading.overrides import Overrides, parse_overrides
from adjust.inputs.loading.project_reader import ProjectReader
from adjust.inputs.loading.python_data import NumberedTree
from adjust.inputs.loading.state import LoadState
from adjust.inputs.loading.survey_builder import build_survey
from adjust.inputs.loading.top_file import TopFile, read_top_file, resolve_top_file
from adjust.model.project.nodes import create_mapping
from adjust.model.project.source_index import add_row_stations
from adjust.model.project.survey import Survey


def load_file(
    path: Path,
    overrides: Sequence[str] = (),
    extra_files: Sequence[Path] = (),
    resolver: FileResolver | None = None,
    requires_observations: bool = True,
) -> Survey:
    """Return the survey in a project or data file.

    Args:
        path: The top file.
        overrides: KEY=VALUE settings that override the file's.
        extra_files: Further files to include in it.
        resolver: The source of files and recorded defaults; by default for the directory of `path`.
        requires_observations: Whether a survey without observations is an error.

    Raises:
        InputError: With every problem in the input.
    """
    state = LoadState(resolver or FileResolver(path.parent), parse_overrides(overrides), DocumentCache())
    extra_names = [os.path.relpath(extra_file, path.parent) for extra_file in extra_files]
    return _load_project(read_top_file(path, state), state, extra_names, requires_observations)


def load_with_edits(
    path: Path,
    cache: DocumentCache,
    edits: Sequence[Mapping[str, Any]],
    overrides: Sequence[str] = (),
    resolver: FileResolver | None = None,
) -> Survey:
    """Return the survey at `path` with `edits` applied after the project's own.

    Neither the files nor the documents in `cache` are changed. The other parameters are those of `load_file`.
    """
    parsed = parse_overrides(overrides)
    parsed.edits += [create_mapping(number, edit) for number, edit in enumerate(edits, 1)]
    state = LoadState(resolver or FileResolver(path.parent), parsed, cache)
    return _load_project(read_top_file(path, state), state)


def load_mapping(values: Mapping[str, Any], directory: Path) -> Survey:
    """Return the survey in `values`, a project as Python data whose file names are relative to `directory`."""
    if not isinstance(values, Mapping):
        raise create_input_error("<project>", 0, "a project is a dictionary: give one with the keys of a project file")
    tree = NumberedTree(values)
    state = LoadState(FileResolver(directory), Overrides(), DocumentCache())
    source = state.resolver.add_file("<project>", "<project>", None, repr(tree.root).encode(), tuple(tree.paths))
    try:
        document = project_file.build_document(tree.root, source, state.create_errors(source))
        return _load_project(resolve_top_file(document, project_file.FORMAT, state), state)
    except InputError as error:
        located = (
            source.file.create_problem(problem.line, problem.message) if problem.file == "<project>" else problem
            for problem in error.problems
        )
        raise InputError(located) from None


def _load_project(
    top: TopFile, state: LoadState, extra_files: Sequence[str] = (), requires_observations: bool = True
) -> Survey:
    reader = ProjectReader(top, state)
    reader.read_files(extra_files)
    survey = build_survey(reader, requires_observations)
    if state.problems:
        raise _create_error(survey, reader)
    state.usage_tracker.report_unused(survey, top.document, reader.entries)
    return replace(survey, diagnostics=add_row_stations(state.diagnostics, survey)).freeze_columns()


def _create_error(survey: Survey, reader: ProjectReader) -> InputError:
    """Return the error that lists each distinct problem, in the order of the files and of their lines."""
    state = reader.state
    file_order = {file.display_name: index for index, file in enumerate(state.resolver.files)}
    problems = dict.fromkeys(map(reader.editor.attribute_problem, state.problems))
    error = InputError(sorted(problems, key=lambda problem: (file_order.get(problem.file, 0), problem.line)))
    error.raw_files = tuple(state.raw_files)
    error._survey = survey if state.cache.is_enabled else None
    return error
