"""Adjust a job repeatedly as its edits change, caching the parsed files, the initial values and the ordering."""

import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from adjust.adjustment.estimation.optimizer import Optimizer
from adjust.adjustment.estimation.problem import LeastSquaresProblem
from adjust.adjustment.estimation.progress import ProgressCallback, cancellation_check
from adjust.adjustment.estimation.solution import Solution, SuspectPivotError
from adjust.adjustment.network.builder import Network, build_network, preprocess_survey
from adjust.adjustment.outliers.thresholds import THRESHOLDS
from adjust.adjustment.pipeline.survey_adjustment import add_closures, analyze_survey
from adjust.adjustment.results.adjustment_result import AdjustmentResult
from adjust.adjustment.results.analysis import Analysis
from adjust.adjustment.results.builder import build_result
from adjust.adjustment.results.checks.sigma_factors import drop_explained_sigma_factors
from adjust.core.arrays import FloatArray
from adjust.core.blas import limit_blas_threads
from adjust.core.errors import AdjustmentError
from adjust.inputs.documents.source import FileResolver
from adjust.inputs.loading.document_cache import DocumentCache
from adjust.inputs.loading.loader import load_with_edits
from adjust.model.observations import kinds
from adjust.model.project.survey import Survey
from adjust.model.stochastic.stochastic_model import StochasticModel
from adjust.solver.symbolic import SymbolicFactorization


class CancelledError(Exception):
    """The run was stopped. The job is as it was before it, and can be adjusted again."""


@dataclass(frozen=True)
class _WarmStart:
    network: Network
    stochastic_model: StochasticModel
    symbolic: SymbolicFactorization
    values: FloatArray  # the adjusted parameter vector


class Job:
    """A project that can be adjusted repeatedly. One run at a time; `cancel` may be called from any thread.

    Args:
        path: The project file.
        changes: Settings that override the project's, each as KEY=VALUE.
    """

    def __init__(self, path: Path, changes: Sequence[str] = ()) -> None:
        self.path = path
        self.changes = changes
        self.documents = DocumentCache(is_enabled=True)
        self._warm_start: _WarmStart | None = None
        self._cancelled = threading.Event()
        self._run_lock = threading.RLock()

    def cancel(self) -> None:
        """Stop the current run at its next step."""
        self._cancelled.set()

    @property
    def has_start(self) -> bool:
        """Whether the next run may start from the last one's coordinates."""
        return self._warm_start is not None

    def adjust(
        self, edits: Sequence[Mapping[str, Any]] = (), on_step: ProgressCallback | None = None
    ) -> AdjustmentResult:
        """Read the files that have changed, apply `edits`, and adjust. `on_step` is called with each stage."""
        with self._run_lock:
            return self.solve(self.read(edits, on_step), on_step)

    def read(
        self,
        edits: Sequence[Mapping[str, Any]] = (),
        on_step: ProgressCallback | None = None,
        directory: FileResolver | None = None,
    ) -> Survey:
        """Return the survey with `edits` applied. `directory` may supply other file content than the disk has."""
        with self._run_lock, limit_blas_threads(), self._track_progress(on_step) as progress:
            self._cancelled.clear()
            progress("reading")
            return load_with_edits(self.path, self.documents, edits, self.changes, directory)

    def solve(
        self,
        survey: Survey,
        on_step: ProgressCallback | None = None,
        fresh: bool = False,
        on_preliminary: Callable[[AdjustmentResult], None] | None = None,
    ) -> AdjustmentResult:
        """Adjust `survey` and return the result.

        Args:
            survey: As returned by `read`.
            on_step: Called with each stage, and with the same stage again during trial adjustments, so that it can
                stop them by raising.
            fresh: Whether to ignore the previous run, and so give the same bits as the command.
            on_preliminary: Called with the result, complete but for its findings, before a search for causes.
        """
        preliminary: list[AdjustmentResult] = []

        with self._run_lock, limit_blas_threads(), self._track_progress(on_step) as progress:

            def report_preliminary(analysis: Analysis) -> None:
                assert on_preliminary
                preliminary.append(self._finalize(analysis, progress))
                on_preliminary(preliminary[0])
                progress("causes")

            initial_solution = None if fresh else self._solve_from_warm_start(survey, progress)
            analysis = analyze_survey(
                survey,
                progress,
                initial_solution=initial_solution,
                on_preliminary=report_preliminary if on_preliminary else None,
            )
            if preliminary:
                return replace(
                    preliminary[0],
                    findings=tuple(analysis.findings),
                    control_test=analysis.control_test,
                    diagnostics=drop_explained_sigma_factors(
                        preliminary[0].diagnostics, analysis.findings, analysis.control_test
                    ),
                )
            return self._finalize(analysis, progress)

    def _finalize(self, analysis: Analysis, progress: ProgressCallback) -> AdjustmentResult:
        solution = analysis.solution
        is_reusable = not solution.network.excluded.any() and not solution.network.layout.additional_names
        warm_start = _WarmStart(
            solution.network, solution.stochastic_model, solution.normal_equations.factor.symbolic, solution.values
        )
        self._warm_start = warm_start if is_reusable else None
        result = build_result(analysis)
        progress("closures")
        return add_closures(result, solution.network, solution.values)

    @contextmanager
    def _track_progress(self, on_step: ProgressCallback | None) -> Iterator[ProgressCallback]:
        latest_stage = "reading"

        def report_stage(stage: str) -> None:
            nonlocal latest_stage
            latest_stage = stage
            if on_step:
                on_step(stage)
            if self._cancelled.is_set():
                raise CancelledError

        token = cancellation_check.set(lambda: report_stage(latest_stage))
        try:
            yield report_stage
        finally:
            cancellation_check.reset(token)

    def _solve_from_warm_start(self, survey: Survey, progress: ProgressCallback) -> Solution | None:
        """Return the solution from the cached values; None if they do not apply, or may have given a false minimum."""
        if self._warm_start is None:
            return None
        previous = self._warm_start.network
        survey = preprocess_survey(survey)
        if previous.left_out or not _has_same_layout(previous.survey, survey):
            return None
        with suppress(AdjustmentError, SuspectPivotError):
            network = build_network(survey, start=previous.start)
            problem = LeastSquaresProblem(network)
            has_same_blocks = problem.stochastic_model.has_same_pattern(self._warm_start.stochastic_model)
            if has_same_blocks and _has_same_pattern(previous, network):
                problem.symbolic = self._warm_start.symbolic
            solution = Optimizer(problem, progress).run(self._warm_start.values)
            fits = solution.dof > 0 and solution.vtpv <= THRESHOLDS.max_fit_variance_factor * solution.dof
            if fits and not network.left_out:
                return solution
        return None


def _has_same_layout(previous: Survey, current: Survey) -> bool:
    """Return whether the surveys have the same settings, stations, input coordinates and observed lines."""
    columns = ("kind", "at", "to", "back", "orientation")
    return (
        previous.settings == current.settings
        and previous.stations.names == current.stations.names
        and np.array_equal(previous.stations.input_coordinates, current.stations.input_coordinates, equal_nan=True)
        and np.array_equal(previous.stations.fixed, current.stations.fixed)
        and all(
            np.array_equal(getattr(previous.observations, column), getattr(current.observations, column))
            for column in columns
        )
        and _has_same_initial_values(previous, current)
    )


def _has_same_initial_values(previous: Survey, current: Survey) -> bool:
    """Return False for a free network, whose frame comes from its initial values, or if reference marks may differ."""
    if current.settings.datum != "fixed":
        return False
    has_azimuths = kinds.ORIENTING[current.observations.kind].any()
    return not has_azimuths or np.array_equal(previous.observations.use, current.observations.use)


def _has_same_pattern(previous: Network, current: Network) -> bool:
    """Return whether the normal matrices of the two networks have the same sparsity pattern."""
    blocks = [[block.members.tobytes() for block in network.survey.covariances] for network in (previous, current)]
    return (
        np.array_equal(previous.selection.used, current.selection.used)
        and np.array_equal(previous.selection.unknown, current.selection.unknown)
        and blocks[0] == blocks[1]
    )
