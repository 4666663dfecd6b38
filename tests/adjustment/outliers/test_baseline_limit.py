"""The test of a whole GNSS baseline has three dimensions. Expected values are closed forms and scipy's quantiles."""

import math

import numpy as np
import pytest
from scipy import stats

from tests.support.printed import PrintedOutputs
from tests.support.simulation import SimulatedSurvey

SIGMA = 0.003  # metres, of each geocentric component
SIGNIFICANCE = 0.001
BASELINE_COUNT = 8
CHI_SQUARE_LIMIT = stats.chi2.isf(SIGNIFICANCE, 3)


def adjust_repeated_baseline(errors, variance):
    """Adjust one baseline that is observed once for each of the `errors`, in sigmas, added to all its components."""
    field = SimulatedSurvey({"A": (500_000, 5_000_000, 100), "B": (500_800, 5_000_600, 130)}, "EPSG:32632", geoid=45.0)
    for error in errors:
        field.observe("A", "B", "baseline", covariance=[SIGMA**2, 0, 0, SIGMA**2, 0, SIGMA**2])
        field.rows[-1]["baseline"] = np.add(field.rows[-1]["baseline"], error * SIGMA).tolist()
    return field.adjust("A", variance=variance, significance=SIGNIFICANCE)


@pytest.mark.parametrize(("limit_fraction", "is_flagged"), [(0.98, False), (1.02, True)])
def test_baseline_is_flagged_above_chi_square_limit(limit_fraction, is_flagged, tmp_path):
    """Each component has a third of the statistic, and passes its own test."""
    statistic = limit_fraction * CHI_SQUARE_LIMIT
    error = math.sqrt(statistic / 3 / (1 - 1 / BASELINE_COUNT))
    result = adjust_repeated_baseline([error] + [0] * (BASELINE_COUNT - 1), "apriori")
    assert [row.baseline_test for row in result.observations[:3]] == pytest.approx([statistic] * 3, rel=1e-3)
    assert [row.flagged for row in result.observations] == [is_flagged] * 3 + [False] * 3 * (BASELINE_COUNT - 1)
    result.write(tmp_path)
    PrintedOutputs(tmp_path).assert_contains("χ²(3) exceeds {}", CHI_SQUARE_LIMIT)


def test_estimated_variance_gives_pope_limit_in_three_dimensions(tmp_path):
    result = adjust_repeated_baseline([1.5, -1.5] * (BASELINE_COUNT // 2), "aposteriori")
    dof = 3 * (BASELINE_COUNT - 1)
    vtpv = 3 * BASELINE_COUNT * 1.5**2
    result.write(tmp_path)
    PrintedOutputs(tmp_path).assert_contains(
        "χ²(3) exceeds {}", vtpv * stats.beta.isf(SIGNIFICANCE, 3 / 2, (dof - 3) / 2)
    )
