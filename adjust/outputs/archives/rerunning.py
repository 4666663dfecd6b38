"""Re-adjustment of archived jobs, and loading of the jobs that `compare` takes."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from pathlib import Path

from adjust.adjustment.pipeline.survey_adjustment import adjust_survey
from adjust.adjustment.results.adjustment_result import AdjustmentResult
from adjust.adjustment.results.serialization.reader import StoredResult
from adjust.adjustment.results.serialization.writer import convert_to_stored
from adjust.core.blas import limit_blas_threads
from adjust.core.codes.monitoring import ARCHIVE_NOT_REPRODUCED
from adjust.core.concurrency import run_in_processes
from adjust.core.diagnostic import Diagnostic
from adjust.core.errors import AdjustmentError, InputError, OutputError
from adjust.core.i18n.messages import format_message
from adjust.deformation.comparison.comparison import ComparisonInput
from adjust.inputs.documents.source import decode_text
from adjust.inputs.formats.registry import describe_missing_plugins
from adjust.outputs.archives.container import is_archive, replace_surrogates
from adjust.outputs.archives.migration import compare_with_current_defaults
from adjust.outputs.archives.reading import Archive, load_project_or_archive
from adjust.outputs.archives.reproduction import find_differences
from adjust.outputs.exports.result_files import check_outputs, write_outputs

_MAX_DIFFERENCE_COUNT = 1000
_HEADER_BYTES = 200_000  # a result file has its summary within these
_RESULT_MEMBER = "results/result.json"


@dataclass(frozen=True)
class Rerun:
    """The outcome of adjusting an archive again.

    Attributes:
        archive: Its path.
        status: `reproduced`, `differs` or `damaged`.
        findings: Sentences on what differs or is damaged, in metres and decimal degrees.
        default_changes: Sentences on how the current defaults would change the verdict or the precisions.
        version: The release that wrote the archive; CHANGELOG.md lists the corrections since.
    """

    archive: str
    status: str
    findings: tuple[str, ...] = ()
    default_changes: tuple[str, ...] = field(default=(), compare=False)
    version: str | None = field(default=None, compare=False)


def rerun_archive(
    path: Path,
    output_directory: Path | None = None,
    exports: Sequence[str] = (),
    language: str | None = None,
    force: bool = False,
) -> Rerun:
    """Adjust the archive at `path` again, and compare with its stored result. Raises InputError if it is corrupt.

    With an `output_directory`, write the new results there; `exports`, `language` and `force` are as in `Result.write`.
    """
    with limit_blas_threads():
        archive = Archive(path)
        version = archive.versions.get("adjust")
        before = StoredResult(archive.container.read(_RESULT_MEMBER), f"{path}/{_RESULT_MEMBER}")
        if missing := describe_missing_plugins(archive.defaults):  # the archive itself is intact
            return Rerun(str(path), "differs", tuple(missing), version=version)
        survey = archive.load_survey()
        if output_directory:
            check_outputs(survey, output_directory, exports, force)
        try:
            adjustment_result = adjust_survey(survey)
        except AdjustmentError as error:
            return Rerun(str(path), "differs", (f"it can no longer be adjusted: {error}",), version=version)
        recomputed = convert_to_stored(adjustment_result)
        findings = tuple(islice(find_differences(before, recomputed), _MAX_DIFFERENCE_COUNT))
        default_changes = _list_default_changes(archive, before, adjustment_result)
    if output_directory:
        write_outputs(adjustment_result, output_directory, exports, language, force=force)
    return Rerun(str(path), "differs" if findings else "reproduced", findings, default_changes, version)


def _list_default_changes(archive: Archive, archived: StoredResult, reproduced: AdjustmentResult) -> tuple[str, ...]:
    """Return what today's defaults would change. `reproduced` is the job under the archive's own."""
    try:
        survey = archive.load_survey(with_current_defaults=True)
        is_same_model = survey.provenance.defaults == reproduced.survey.provenance.defaults
        current = reproduced if is_same_model else adjust_survey(survey)
    except (InputError, AdjustmentError) as error:
        return (f"the job could not be adjusted: {error}",)
    verdicts = archived.verdict or reproduced.verdict.status, current.verdict.status
    changes = list(compare_with_current_defaults(archived, convert_to_stored(current), verdicts))
    if verdicts[0] != verdicts[1] and current.verdict.reasons:
        changes[0] += f": {current.verdict.reasons[0].text}"
    return tuple(changes)


def _rerun_without_raising(
    path: Path, output_directory: Path | None, exports: Sequence[str], language: str | None, force: bool
) -> Rerun:
    try:
        return rerun_archive(path, output_directory, exports, language, force)
    except OutputError:  # the error is not in the archive
        raise
    except InputError as error:
        return Rerun(str(path), "damaged", tuple(map(str, error.problems[:_MAX_DIFFERENCE_COUNT])))
    except Exception as error:  # a failure of one job must not stop the others
        return Rerun(str(path), "differs", (f"the program failed on this job: {error!r}",))


def rerun_directory(
    root: Path,
    output_directory: Path | None,
    exports: Sequence[str],
    language: str | None,
    progress: Callable[[str], None],
    force: bool = False,
) -> list[Rerun]:
    """Apply `rerun_archive` to every zip file in or under `root`, in parallel. `progress` receives a status text."""
    paths = sorted(path for path in root.rglob("*") if path.suffix.lower() == ".zip" and not path.is_dir())
    tasks = [
        partial(
            _rerun_without_raising,
            path,
            output_directory and output_directory / path.relative_to(root).with_suffix(""),
            exports,
            language,
            force,
        )
        for path in paths
    ]
    reruns = run_in_processes(tasks, lambda count: progress(f"{count} of {len(paths)} archives"))
    return [
        rerun or Rerun(str(path), "differs", ("its process died, perhaps for lack of memory",))
        for path, rerun in zip(paths, reruns, strict=True)
    ]


def load_comparison_input(path: Path, diagnostics: list[Diagnostic]) -> ComparisonInput:
    """Return the job at `path`: a project or archive, which is adjusted, or a result file or its directory.

    A warning is appended to `diagnostics` for an archive that does not reproduce its stored result.
    """
    path = path / "result.json" if path.is_dir() else path
    if path.is_file() and not is_archive(path):
        with path.open("rb") as stream:
            header = decode_text(stream.read(_HEADER_BYTES))
        if re.match(r"\ufeff?\s*\{", header) and re.search(r'"(summary|program)"\s*:', header):
            return ComparisonInput(StoredResult(decode_text(path.read_bytes()).lstrip("\ufeff").encode(), str(path)))
    adjustment_result = adjust_survey(load_project_or_archive(path))
    side = ComparisonInput.from_result(adjustment_result)
    if is_archive(path) and any(
        find_differences(StoredResult(Archive(path).container.read(_RESULT_MEMBER), str(path)), side.stored)
    ):
        text = format_message(
            "{file} does not reproduce its stored result; the fresh one is compared: see `adjust rerun`",
            file=replace_surrogates(path.name),
        )
        diagnostics.append(ARCHIVE_NOT_REPRODUCED.create(text))
    return side
