"""The residuals, test statistics and reliability of all observations, including unused ones."""

from dataclasses import dataclass

import numpy as np

from adjust.adjustment.estimation.reliability import Reliability
from adjust.adjustment.estimation.solution import Solution
from adjust.adjustment.network.initial_values.start import find_computable_rows, initialize_orientations
from adjust.adjustment.network.selection import USED
from adjust.adjustment.outliers.outlier_tests import FlagRule, OutlierTests
from adjust.adjustment.outliers.repeats import find_checked_only_by_repeats
from adjust.adjustment.results.columns import FrozenColumns
from adjust.adjustment.results.reductions import compute_observation_reductions
from adjust.core.arrays import BoolMask, FloatArray, IndexArray, create_mask
from adjust.inputs.reductions.gnss.detection import find_gnss_observations
from adjust.model.equations.eccentric import compute_centre_reductions
from adjust.model.equations.local_components import collect_component_triples
from adjust.model.equations.system import ObservationEquations
from adjust.model.observations.table import Observations
from adjust.model.parameters import ModelState
from adjust.model.stochastic.sigmas import compute_sigmas


@dataclass(frozen=True, eq=False, kw_only=True)
class ObservationResults(FrozenColumns):
    """One row for each observation of the survey, in metres and radians; NaN where a value does not exist."""

    reason: IndexArray  # why it is not used, as an index into REASONS
    excluded: IndexArray  # the same, for those that were rejected as blunders
    detail: BoolMask  # it serves only side shots
    unchecked: BoolMask  # used and not held exactly, but without redundancy
    residual: FloatArray
    local_residual: FloatArray | None  # east, north and up of its whole vector or position; None if there is none
    sigma: FloatArray
    redundancy: FloatArray
    w: FloatArray
    sight_w: FloatArray  # of the mean of the pointings that it repeats
    suspect_w: FloatArray  # `sight_w` if an error of the whole sight is the likelier, and else `w`
    suspect: IndexArray  # the first pointing of its sight, if `suspect_w` refers to the whole sight; else its own index
    baseline_test: FloatArray
    flagged: BoolMask
    flag_rule: FlagRule
    checked_only_by_repeats: BoolMask  # an error common to its repeats is undetectable; never set for a side shot
    detectable_bias: FloatArray
    effect: FloatArray
    estimated_error: FloatArray
    chord: FloatArray
    scale: FloatArray
    to_centre: FloatArray | None  # the reduction of an eccentric sight to the marks; None if the survey has none

    def sort_flagged(self) -> IndexArray:
        """Return the indices of the flagged observations, with the largest test value first."""
        flagged = np.flatnonzero(self.flagged)
        return flagged[np.argsort(-np.abs(self.suspect_w[flagged]), kind="stable")]

    def sort_suspects(self) -> IndexArray:
        """As `sort_flagged`, with the first pointing standing for a sight that is flagged as a whole."""
        flagged = self.sort_flagged()
        return flagged[self.suspect[flagged] == flagged]

    @property
    def used(self) -> BoolMask:
        return self.reason == USED


def build_adjusted_model(solution: Solution, coordinates: FloatArray) -> ModelState:
    """Return the model at the adjusted `coordinates`. A wholly disabled direction set gets its median orientation."""
    network = solution.network
    selection = network.selection
    layout = network.layout
    values = solution.values.copy()
    oriented = np.append(selection.active[layout.orientation_index], True)
    unoriented = find_computable_rows(selection, coordinates) & ~oriented[selection.rows.orientation]
    initialize_orientations(values, network.survey, selection, network.surface, unoriented)
    return network.create_model(values)


def _compute_local_residuals(rows: Observations, residual: FloatArray, model: ModelState) -> FloatArray | None:
    mask = find_gnss_observations(rows) & ~np.isnan(residual)
    if not mask.any():
        return None
    triples = collect_component_triples(rows, mask, model)
    local = np.full((len(rows), 3), np.nan)
    triple, component = np.nonzero(triples.members >= 0)
    local[triples.members[triple, component]] = triples.transform_to_local(residual)[triple]
    return local


def compute_observation_results(
    reliability: Reliability, tests: OutlierTests, model: ModelState, coordinates: FloatArray, detail: BoolMask
) -> ObservationResults:
    """Return the results of every observation of the survey.

    Args:
        reliability: Of the solution's used observations.
        tests: Their outlier tests.
        model: From `build_adjusted_model`.
        coordinates: The adjusted positions, shape (station_count, 3); NaN where undetermined.
        detail: Mask of the observations that serve only side shots.
    """
    solution = reliability.solution
    network = solution.network
    rows = network.selection.rows
    used = solution.equations.index

    def expand_column(values: FloatArray, index: IndexArray = used) -> FloatArray:
        column = np.full(len(rows), np.nan)
        column[index] = values
        return column

    known = find_computable_rows(network.selection, coordinates)
    unused = ObservationEquations(rows, known & ~network.selection.used)
    residual = expand_column(solution.residual)
    residual[unused.index] = solution.compute_face_offsets(unused.index) - unused.compute_misclosure(model)
    sigma = expand_column(solution.sigma)
    sigma[unused.index] = compute_sigmas(network.survey, unused.rows, model)
    error_if_flagged = expand_column(np.where(tests.flagged, reliability.suspect_error, np.nan))
    suspect = np.arange(len(rows))
    in_suspect_sight = np.flatnonzero(reliability.is_sight_error)
    suspect[used[in_suspect_sight]] = used[
        reliability.sights.first_row[solution.stochastic_model.sight[in_suspect_sight]]
    ]
    chord, scale = compute_observation_reductions(model, rows, known)
    return ObservationResults(
        reason=network.selection.reason,
        excluded=network.excluded,
        detail=detail,
        unchecked=create_mask(len(rows), used[~reliability.is_testable & (solution.sigma > 0)]),
        residual=residual,
        local_residual=_compute_local_residuals(rows, residual, model),
        sigma=sigma,
        redundancy=expand_column(reliability.redundancy),
        w=expand_column(reliability.w),
        sight_w=expand_column(reliability.sight_w),
        suspect_w=expand_column(reliability.suspect_w),
        suspect=suspect,
        baseline_test=expand_column(reliability.baseline_statistics[:, None], used[reliability.baseline_rows]),
        flagged=create_mask(len(rows), used[tests.flagged]),
        flag_rule=tests.rule,
        checked_only_by_repeats=create_mask(len(rows), used[find_checked_only_by_repeats(reliability, ~detail[used])]),
        detectable_bias=expand_column(reliability.mdb),
        effect=expand_column(reliability.mdb * reliability.influence),
        estimated_error=np.where(network.excluded != USED, -residual, error_if_flagged),
        chord=chord,
        scale=scale,
        to_centre=compute_centre_reductions(model, rows) if rows.eccentric.shape[1] else None,
    )
