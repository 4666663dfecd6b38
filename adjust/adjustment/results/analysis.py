"""A solved network with its live solver, from which the finished result is built."""

from dataclasses import dataclass, field
from functools import cached_property

from adjust.adjustment.estimation.solution import Solution
from adjust.adjustment.estimation.variance_components import VarianceComponent
from adjust.adjustment.network.builder import Network
from adjust.adjustment.network.preprocessed import PreprocessedSurvey
from adjust.adjustment.outliers.finding import Finding
from adjust.adjustment.results.observations import ObservationResults
from adjust.adjustment.results.precision.limits import PrecisionLimits
from adjust.adjustment.results.precision.solution_precision import SolutionPrecision
from adjust.adjustment.results.records import ControlTest, Summary
from adjust.adjustment.results.stations import StationResults
from adjust.core.diagnostic import Diagnostic
from adjust.model.parameters import ModelState


@dataclass
class Analysis:
    """A solution with its statistics and geometry. The pipeline adds the results of its further adjustments."""

    solution: Solution
    model: ModelState
    precision: SolutionPrecision
    summary: Summary
    stations: StationResults
    observations: ObservationResults
    diagnostics: list[Diagnostic] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    control_test: ControlTest | None = None
    variance_components: list[VarianceComponent] = field(default_factory=list)
    planned: bool = False

    @property
    def network(self) -> Network:
        return self.solution.network

    @cached_property
    def station_index_by_name(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.survey.stations.names)}

    @cached_property
    def limits(self) -> PrecisionLimits:
        return PrecisionLimits(self.survey.settings, self.summary)

    @property
    def survey(self) -> PreprocessedSurvey:
        return self.solution.network.survey
