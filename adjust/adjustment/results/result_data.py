"""The data of a finished adjustment: read-only columns and records, without the solver."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from adjust.adjustment.closures.closure_table import Closures
from adjust.adjustment.estimation.fit_statistics import FitStatistics
from adjust.adjustment.estimation.variance_components import VarianceComponent
from adjust.adjustment.network.builder import LeftOut
from adjust.adjustment.outliers.finding import Finding
from adjust.adjustment.results.basis import Basis
from adjust.adjustment.results.face_errors import SetupFaceErrors
from adjust.adjustment.results.observations import ObservationResults
from adjust.adjustment.results.precision.covariance import LinearizationState
from adjust.adjustment.results.quantities.all_pairs import PairSearch
from adjust.adjustment.results.quantities.cadastre import CadastralDistances
from adjust.adjustment.results.quantities.converted import ConvertedStations
from adjust.adjustment.results.quantities.derived import DerivedQuantities
from adjust.adjustment.results.quantities.fiducials import FiducialDistances
from adjust.adjustment.results.quantities.orientations import (
    Orientations,
    ReferenceMarks,
)
from adjust.adjustment.results.quantities.relative import PairPrecisions
from adjust.adjustment.results.quantities.site_grid import SiteGridInUse
from adjust.adjustment.results.records import ControlTest, Estimate, Summary
from adjust.adjustment.results.reductions import (
    AdjustedLines,
    StationsOnGrid,
)
from adjust.adjustment.results.stations import StationResults
from adjust.core.diagnostic import Diagnostic, get_notes, get_warnings
from adjust.model.project.survey import Survey


@dataclass(frozen=True, eq=False, kw_only=True)
class ResultData:
    """Columns are in metres and radians, and index stations and observations as `survey` does."""

    survey: Survey  # as it was adjusted, with any observations that were derived from the measured ones
    planned: bool
    basis: Basis
    summary: Summary
    fit: FitStatistics
    stations: StationResults
    on_grid: StationsOnGrid | None
    converted: ConvertedStations | None
    site_grids: tuple[SiteGridInUse, ...]
    observations: ObservationResults
    orientations: Orientations
    face_errors: tuple[SetupFaceErrors, ...]
    reference_marks: ReferenceMarks
    requested_pairs: PairPrecisions  # all that `relative` asks for
    all_pairs: PairSearch | None
    observed_lines: PairPrecisions
    adjusted_lines: AdjustedLines
    derived: DerivedQuantities
    cadastral_distances: CadastralDistances | None
    fiducial_distances: FiducialDistances
    closures: Closures
    estimates: tuple[Estimate, ...]
    variance_components: tuple[VarianceComponent, ...]
    control_test: ControlTest | None
    findings: tuple[Finding, ...]
    gross_observations: tuple[int, ...]  # the indices of those with gross residuals, the worst first
    left_out: tuple[LeftOut, ...]
    diagnostics: tuple[Diagnostic, ...]
    linearisation: LinearizationState

    @property
    def warnings(self) -> tuple[str, ...]:
        return get_warnings(self.diagnostics)

    @property
    def assumptions(self) -> tuple[str, ...]:
        return get_notes(self.diagnostics)

    @cached_property
    def name_column(self) -> NDArray[np.object_]:
        """The stations' names, and then None, which is thus the name at index -1."""
        return np.array([*self.survey.stations.names, None], object)
