"""Comparison of two jobs, or of two epochs."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar

from adjust._api.projects import Project, get_survey
from adjust._api.results import Result
from adjust.adjustment.estimation.progress import ignore_progress
from adjust.adjustment.pipeline.survey_adjustment import adjust_survey
from adjust.core.blas import limit_blas_threads
from adjust.core.diagnostic import Diagnostic, get_warnings
from adjust.core.files import AnyPath
from adjust.core.records import attach_private
from adjust.deformation.comparison.comparison import Comparison, ComparisonInput, compare_results
from adjust.outputs.archives.rerunning import load_comparison_input
from adjust.outputs.report.model import Report
lazy from adjust.outputs.exports.comparison import write_comparison
lazy from adjust.outputs.report import comparison as comparison_sections
lazy from adjust.outputs.report.render.text import render_text

_MAX_DESCRIBED_ROW_COUNT = 30  # of each table that `describe` returns


def compare(
    first: Result | Project | AnyPath, second: Result | Project | AnyPath, *, epochs: bool | None = None
) -> Comparison:
    """Compare two results or projects, or the paths of projects, archives or result files.

    Shifts are `second` minus `first`, in metres. `epochs` enables or disables the congruence test; by default it runs
    if most observed values differ.

    >>> def run_levelling(dh):
    ...     rows = [{"from": "A", "to": "B", "dh": dh, "sigma": "1 mm"}]
    ...     return adjust.run(adjust.build({"stations": {"A": {"h": 10, "fix": "h"}}, "observations": rows}))
    >>> comparison = adjust.compare(run_levelling(1.234), run_levelling(1.25), epochs=False)
    >>> [round(shift.h, 4) for shift in comparison.shifts]
    [0.0, 0.016]
    """
    return comparison_report(first, second, epochs=epochs).comparison


@dataclass(frozen=True, eq=False, repr=False)
class ComparisonReport:
    """A `comparison` that can be written as reports. `comparison_report` creates one."""

    comparison: Comparison
    _first: ClassVar[ComparisonInput]
    _title: ClassVar[str]
    _sources: ClassVar[list[Path]]
    _inputs: ClassVar[list[Path | None]]

    def _build_report(self, language: str | None) -> Report:
        return comparison_sections.build_comparison_report(self.comparison, self._first, self._title, language or "en")

    def describe(self, language: str | None = None) -> str:
        """Return the report as text, with long tables truncated, in the first job's units."""
        report = self._build_report(language)
        if self.comparison.congruence:  # between epochs every value has changed, and each datum is its own
            report.sections = [section for section in report.sections if section.key not in ("shifts", "observations")]
        return render_text(report, _MAX_DESCRIBED_ROW_COUNT)

    def write(self, folder: AnyPath, *, language: str | None = None, force: bool = False) -> list[Path]:
        """Write comparison.html, comparison.txt and comparison.json to the directory `folder`, and return their paths.

        Without `force`, only the unedited files of an earlier comparison of the same two jobs are replaced.
        """
        report = self._build_report(language)
        return write_comparison(
            self.comparison, report, Path(folder), sources=self._sources, inputs=self._inputs, force=force
        )


def comparison_report(
    first: Result | Project | AnyPath, second: Result | Project | AnyPath, *, epochs: bool | None = None
) -> ComparisonReport:
    """Return the result of `compare` with its reports.

    >>> _ = Path("job.yaml").write_text("{datum: free, observations: [{from: A, to: B, dh: 1.234}]}")
    >>> [path.name for path in adjust.comparison_report("job.yaml", "job.yaml").write("out")]
    ['comparison.html', 'comparison.txt', 'comparison.json']
    """
    notes: list[Diagnostic] = []
    sides = []
    names = []
    sources: list[Path] = []
    with limit_blas_threads():
        for job in (first, second):
            if isinstance(job, Project):
                job = Result(adjust_survey(get_survey(job), ignore_progress))
            if isinstance(job, Result):
                sides.append(ComparisonInput.from_result(job._data))
                names.append(job._data.survey.files[0].name)
                sources += job._data.survey.source_paths
            else:
                sides.append(load_comparison_input(Path(job), notes))
                names.append(Path(job).name)
                sources.append(Path(job))
        comparison = compare_results(sides[0], sides[1], epochs)
    inputs = [path for side in sides if side.adjustment_result for path in side.adjustment_result.survey.input_paths]
    diagnostics = (*notes, *comparison.diagnostics)
    comparison = replace(comparison, diagnostics=diagnostics, warnings=get_warnings(diagnostics))
    return attach_private(
        ComparisonReport(comparison),
        _first=sides[0],
        _title=" → ".join(names),
        _sources=sources,
        _inputs=[*sources, *inputs],
    )
