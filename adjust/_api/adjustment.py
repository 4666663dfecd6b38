"""Checking, planning and adjusting a project, and handing it to another program."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from adjust._api.projects import Project, get_survey
from adjust._api.results import Result
from adjust.adjustment.closures.closure_table import Closure, find_closures
from adjust.adjustment.estimation.progress import ignore_progress
from adjust.adjustment.network.builder import LeftOut, build_network
from adjust.adjustment.network.graph import WeakLink, find_weak_links
from adjust.adjustment.pipeline.planning import plan_survey
from adjust.adjustment.pipeline.survey_adjustment import adjust_survey
from adjust.core.blas import limit_blas_threads
from adjust.core.diagnostic import Diagnostic
from adjust.core.errors import create_input_error
from adjust.core.files import AnyPath, check_targets, write_new_file
from adjust.core.records import attach_private
from adjust.model.project.keys.acknowledgements import apply_acknowledgements
from adjust.model.project.raw_file import RawFile
lazy from adjust.adjustment.pipeline.network_export import prepare_network_export
lazy from adjust.outputs.exports.interchange.gama import GamaExport
lazy from adjust.outputs.report.terminal import format_check_summary


def run(project: Project | AnyPath, *, progress: Callable[[str], None] | None = None) -> Result:
    """Adjust `project`, and return its result. Raises InputError or AdjustmentError.

    `progress` receives the name of each stage, and stops the run if it raises an exception.

    >>> project = adjust.build({
    ...     "stations": {"A": {"h": 100, "fix": "h"}},
    ...     "sigma": {"dh": "1 mm"},
    ...     "observations": [{"from": "A", "to": "B", "dh": 1.234}, {"from": "B", "to": "A", "dh": -1.236}],
    ... })
    >>> result = adjust.run(project)
    >>> result.stations["B"].h, round(result.summary.sigma0, 3)
    (101.235, 1.414)
    """
    return Result(adjust_survey(get_survey(project), progress or ignore_progress))


def plan(project: Project | AnyPath, *, progress: Callable[[str], None] | None = None) -> Result:
    """Predict the precision and reliability of a network from its stations and intended observations.

    The arguments are those of `run`.

    >>> rows = [{"from": "A", "to": "B", "measures": ["dh"], "sigma": "2 mm"}] * 4
    >>> adjust.plan(adjust.build({"stations": {"A": {"h": 0, "fix": "h"}}, "observations": rows})).stations["B"].sigma_h
    0.001
    """
    return Result(plan_survey(get_survey(project), progress or ignore_progress))


@dataclass(frozen=True, kw_only=True)
class Check:
    """The analysis of a project before adjustment, in metres and decimal degrees.

    Attributes:
        observations: The number in use.
        defect: The datum defect that a free datum must remove.
        dof: `observations` - `unknowns` + `defect`.
        weak_links: The lines and stations on which others depend, the largest dependent part first.
        diagnostics: The `warnings` and the notes as records; an adjustment may add others.
    """

    observations: int
    unknowns: int
    defect: int
    dof: int
    closures: tuple[Closure, ...]
    left_out: tuple[LeftOut, ...]
    warnings: tuple[str, ...]
    weak_links: tuple[WeakLink, ...] = ()
    raw_files: tuple[RawFile, ...] = ()
    diagnostics: tuple[Diagnostic, ...] = ()
    _text: ClassVar[str] = ""

    def describe(self) -> str:
        """Return the text that the command prints, in the project's units."""
        return self._text


def check(project: Project | AnyPath) -> Check:
    """Validate `project` without adjusting it. Raises InputError, or AdjustmentError if it could not be adjusted.

    >>> rows = [{"from": start, "to": end, "dh": 1} for start, end in ("AB", "BC", "CA", "CD", "DE")]
    >>> adjust.check(adjust.build({"stations": {"A": {"h": 0, "fix": "h"}}, "observations": rows})).weak_links
    (WeakLink(stations=('C', 'D'), hanging=('D', 'E'), coordinates=''),)
    """
    with limit_blas_threads():
        network = build_network(get_survey(project), check_rank=True)
        closures = find_closures(network, network.start.values)
        links = find_weak_links(network.survey, network.selection.used)
        text = "\n".join(format_check_summary(network, closures, links))
    observation_count = int(network.selection.used.sum())
    unknown_count = network.count_unknowns()
    record = Check(
        observations=observation_count,
        unknowns=unknown_count,
        defect=network.defect,
        dof=observation_count - unknown_count + network.defect,
        closures=tuple(closures),
        left_out=tuple(network.left_out),
        warnings=tuple(network.warnings),
        weak_links=tuple(links),
        raw_files=network.survey.raw_files,
        diagnostics=apply_acknowledgements(network.diagnostics, network.survey.settings.acknowledge),
    )
    return attach_private(record, _text=text)


@dataclass(frozen=True)
class ExportResult:
    """The `limits` (what the other program cannot express, and what was written instead) and `warnings` of `export`."""

    limits: tuple[str, ...]
    warnings: tuple[str, ...]


def export(project: Project | AnyPath, target: AnyPath, *, to: str = "gama", force: bool = False) -> ExportResult:
    """Write `project` to `target` as input for the program `to`, which must be `gama` (GNU Gama).

    An existing `target` is replaced only with `force`. Raises InputError or AdjustmentError.

    >>> rows = [{"from": "A", "to": "B", "dh": 1.234, "sigma": "1 mm"}]
    >>> _ = adjust.export(adjust.build({"stations": {"A": {"h": 0, "fix": "h"}}, "observations": rows}), "job.xml")
    >>> adjust.run("job.xml").stations["B"].h
    1.234
    """
    if to != "gama":
        raise create_input_error("export", 0, f"'{to}' is not known: use gama")
    survey = get_survey(project)
    check_targets([Path(target)], survey.input_paths, force=force)
    with limit_blas_threads():
        network, values = prepare_network_export(survey)
        gama_export = GamaExport(network, values, survey.settings)
    write_new_file(Path(target), [gama_export.text.encode()], survey.input_paths, force)
    return ExportResult(tuple(gama_export.limits), tuple(network.warnings))
