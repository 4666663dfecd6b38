"""Detection of the stations that moved on the common datum."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from adjust.core.arrays import BoolMask, FloatArray, has_any_per_row
from adjust.deformation.congruence.stable_group import StableGroup
from adjust.deformation.time_series.datum.tracks import Tracks, VectorEstimate
from adjust.deformation.time_series.movement.patterns import Patterns, compute_time_scale, find_patterns
from adjust.deformation.time_series.movement.recent_rates import apply_recent_rates
from adjust.deformation.time_series.scan import Scan, SignificanceLevels, build_basis_functions

_POWER_QUANTILE = float(special.ndtri(0.8))  # Baarda's 80 % power, as for the minimal detectable bias


class TestedEstimate(NamedTuple):
    """An estimate whose `test` is its size over its limit; NaN where there is nothing to test."""

    estimate: VectorEstimate
    test: FloatArray
    significant: BoolMask


@dataclass
class Movements:
    """Test results by station; `displacements` are by epoch and station."""

    tested: BoolMask
    moved: BoolMask
    displacements: TestedEstimate
    velocities: TestedEstimate
    detectable: FloatArray
    patterns: Patterns
    steps: TestedEstimate  # the best-fitting step
    rates: TestedEstimate  # of the pattern, at the station's last epoch
    pattern_is_significant: BoolMask


def find_movements(tracks: Tracks, stable_group: StableGroup, levels: SignificanceLevels) -> Movements:
    """Test every station but the stable ones, which have passed as a group.

    The scan assumes independent epochs, so it only selects each test type's best date, which is then tested rigorously.
    """
    series = tracks.series
    epoch_count = len(series.epochs)
    tested = has_any_per_row(tracks.present.sum(axis=0) > 1)
    is_testable = tested & ~stable_group.stable

    def test_estimate(test_type: str, estimate: VectorEstimate, test_count: int = 1) -> TestedEstimate:
        statistic, rank = estimate.compute_statistics()
        test = np.where(
            rank > 0, np.sqrt(statistic / levels.compute_corrected_limits(test_type, rank, test_count)), np.nan
        )
        return TestedEstimate(estimate, test, (test > 1) & is_testable)

    weighted_positions = (tracks.weights @ tracks.positions[..., None])[..., 0]
    scan = Scan(tracks.weights, weighted_positions, series.min_weight, levels)
    basis_functions = build_basis_functions(series.years)
    scan_results = scan.run_tests(basis_functions)
    fitted = {
        test_type: tracks.fit(basis_functions[test_type][scan_results[test_type].row].T[..., None])
        for test_type in basis_functions
        if test_type in scan_results
    }
    has_pattern = np.any(
        [estimate.compute_statistics()[0] > scan_results[test_type].limit for test_type, estimate in fitted.items()],
        axis=0,
    )
    spike = tracks.fit(np.eye(epoch_count)[:, scan_results["spike"].row, None])
    displacements = test_estimate("displacement", tracks.compute_displacements(), epoch_count - 1)
    detections = [
        has_pattern,
        spike.compute_statistics()[0] > scan_results["spike"].limit,
        scan_results["scatter"].statistic > scan_results["scatter"].limit,
        has_any_per_row(displacements.significant.T),
        stable_group.rejected,
    ]
    moved = is_testable & np.any(detections, axis=0)
    patterns = find_patterns(
        tracks, displacements.estimate.values, displacements.significant, scan, scan_results, fitted
    )
    patterns = apply_recent_rates(tracks, patterns, moved, levels)
    return Movements(
        tested=tested,
        moved=moved,
        displacements=displacements,
        velocities=test_estimate(
            "steady", fitted["steady"].combine_terms(np.full((len(tested), 1), compute_time_scale(tracks)))
        ),
        detectable=_compute_detectable_steps(tracks, displacements.estimate, levels),
        patterns=patterns,
        steps=test_estimate("step", fitted["step"], epoch_count - 1),
        rates=test_estimate("steady", patterns.rates),
        pattern_is_significant=moved & has_pattern & ~np.isin(patterns.kinds, ("irregular", "undetermined")),
    )


def _compute_detectable_steps(tracks: Tracks, displacements: VectorEstimate, levels: SignificanceLevels) -> FloatArray:
    """Return each station's minimal detectable step in metres, for its median epoch and weakest direction."""
    max_variances = np.linalg.eigvalsh(displacements.covariances)[..., -1]
    ordered = np.sort(np.where(max_variances > 0, max_variances, np.inf), axis=0)
    median_variances = ordered[
        np.maximum((max_variances > 0).sum(axis=0) - 1, 0) // 2, np.arange(max_variances.shape[1])
    ]
    ranks = np.maximum((tracks.present.sum(axis=0) > 1).sum(axis=1), 1)
    limit = levels.compute_corrected_limits("displacement", ranks, len(max_variances) - 1)
    return np.where(median_variances < math.inf, (np.sqrt(limit) + _POWER_QUANTILE) * np.sqrt(median_variances), np.nan)
