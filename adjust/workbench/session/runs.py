"""Adjust a project text that need not be saved, and record the result or the errors."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from adjust.adjustment.pipeline.job import CancelledError, Job
from adjust.adjustment.results.adjustment_result import AdjustmentResult
from adjust.core.diagnostic import Diagnostic
from adjust.core.errors import AdjustmentError, InputError, Problem
from adjust.core.i18n.messages import format_message
from adjust.inputs.documents.source import FileResolver, Source
from adjust.model.project.keys.acknowledgements import apply_acknowledgements
from adjust.model.project.source_file import SourceFile
from adjust.model.project.survey import Survey

FileStamp = tuple[int, int, int] | None

# A smaller job is fast enough to start cold every time, which reproduces `adjust run` bit for bit.
_LARGE_JOB_OBSERVATION_COUNT = 10_000


def read_file_stamp(path: Path) -> FileStamp:
    """Return a value that changes when `path` is written, replaced or removed."""
    try:
        status = path.stat()
    except OSError, ValueError:
        return None
    return status.st_mtime_ns, status.st_size, status.st_ino


class EditBufferDirectory(FileResolver):
    """Serves `content` in place of the project file at `path`, and records the stamps of the files that it includes."""

    def __init__(self, path: Path, content: bytes) -> None:
        super().__init__(path.parent)
        self.path = path
        self.content = content
        self.stamps: dict[Path, FileStamp] = {}

    def open(self, name: str, parent: SourceFile | None = None) -> Source:
        if not self.files:
            return self.add_file(*self.get_names(self.path), self.path, self.content)
        path = self.find_path(name, parent)
        self.stamps[path] = read_file_stamp(path)
        return super().open(name, parent)


@dataclass(eq=False)
class Run:
    """One attempt to adjust the project `text`."""

    text: str
    files: list[SourceFile] = field(default_factory=list)
    stamps: dict[Path, FileStamp] = field(default_factory=dict)  # of the included files, also of missing ones
    specified_encodings: dict[int, str] = field(default_factory=dict)  # by index in `files`
    survey: Survey | None = None  # partial if the input is invalid
    result: AdjustmentResult | None = None
    problems: list[Problem] = field(default_factory=list)  # with file names as in results
    is_input_invalid: bool = False
    is_cold_start: bool = True  # False if it started from an earlier run's coordinates
    is_diagnosis_pending: bool = False  # the search for likely causes has not run yet
    elapsed_seconds: float = 0.0  # until the result was available
    cached_lines: dict[int, list[str]] = field(default_factory=dict)  # by index in `files`

    @cached_property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        """The diagnostics of the result, or of the survey if there is no result. Actions refer to them by index."""
        if self.result:
            return self.result.diagnostics
        return apply_acknowledgements(self.survey.diagnostics, self.survey.settings.acknowledge) if self.survey else ()

    @property
    def is_large(self) -> bool:
        return self.survey is not None and len(self.survey.observations) >= _LARGE_JOB_OBSERVATION_COUNT

    @property
    def is_current(self) -> bool:
        return all(read_file_stamp(path) == stamp for path, stamp in self.stamps.items())


class _SkipDiagnosisError(Exception):
    """Stops a run before the search for likely causes."""


def run_adjustment(
    job: Job,
    text: str,
    content: bytes,
    on_step: Callable[[str], None],
    on_result: Callable[[Run], None] | None = None,
    cold_start: bool = False,
    **settings: Any,
) -> Run:
    """Adjust a project, and return the run with its result or its errors.

    Args:
        job: Caches the parsed files and the initial values between runs.
        text: The project's text.
        content: The encoded `text`.
        on_step: Called with the name of each stage; it may raise CancelledError, the only exception that propagates.
        on_result: Called with the run before the search for likely causes. Without it, that search is skipped.
        cold_start: Whether to ignore the coordinates of the previous run.
        settings: Overrides of the survey's settings.
    """

    def on_adjusted(result: AdjustmentResult) -> None:
        run.elapsed_seconds = time.perf_counter() - started
        run.survey = result.survey
        run.result = result
        run.is_diagnosis_pending = on_result is None
        if on_result is None:
            raise _SkipDiagnosisError
        on_result(replace(run, is_diagnosis_pending=True))

    started = time.perf_counter()
    directory = EditBufferDirectory(job.path, content)
    run = Run(text, directory.files, directory.stamps, directory.specified_encodings)
    try:
        survey = job.read(on_step=on_step, directory=directory)
        run.survey = replace(survey, settings=replace(survey.settings, **settings))
        run.is_cold_start = cold_start or not run.is_large or not job.has_start
        run.result = job.solve(run.survey, on_step, run.is_cold_start, on_adjusted)
        run.survey = run.result.survey
    except _SkipDiagnosisError:
        pass
    except CancelledError:
        raise
    except Exception as error:  # the page must survive even a bug, or the unsaved changes would be lost
        _record_failure(run, error)
    run.elapsed_seconds = run.elapsed_seconds or time.perf_counter() - started
    return run


def _record_failure(run: Run, error: Exception) -> None:
    run.result = None
    if isinstance(error, InputError):
        names = {file.display_name: file.name for file in run.files}
        run.problems = [replace(problem, file=names.get(problem.file, problem.file)) for problem in error.problems]
        run.survey = run.survey or error._survey
        run.is_input_invalid = True
    elif isinstance(error, AdjustmentError):
        run.problems = [Problem("", 0, line) for line in str(error).splitlines()]
    elif isinstance(error, MemoryError):
        run.problems = [Problem("", 0, format_message("The job needs more memory than is free: close other programs."))]
    else:
        logging.getLogger(__name__).error("the adjustment failed", exc_info=error)
        run.problems = [Problem("", 0, format_message("The program failed: {error}", error=repr(error)))]
