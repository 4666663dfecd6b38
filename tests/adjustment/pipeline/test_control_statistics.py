"""The test of the control, against dense least squares on a levelling network and scipy's quantiles."""

import math

import numpy as np
import pytest
from scipy import stats

from tests.support.printed import PrintedOutputs
from tests.support.simulation import simulate_lattice

CONTROL_NAMES = ["0_0", "0_2", "2_2"]


def solve_levelling(field, fixed_names, sigma):
    """Return vᵀPv and the degrees of freedom, with `fixed_names` at their true heights and `sigma` in metres."""
    names = list(field.truth)
    design = np.array([[(name == row["to"]) - (name == row["at"]) for name in names] for row in field.rows])
    misclosures = [row["dh"] for row in field.rows] - design @ [point[2] for point in field.truth.values()]
    _, squares, rank, _ = np.linalg.lstsq(design[:, ~np.isin(names, fixed_names)], misclosures)
    return squares[0] / sigma**2, len(design) - rank


@pytest.mark.parametrize(
    ("variance", "sigma", "is_scaled"), [("apriori", 0.0005, False), ("auto", 0.0005, True), ("auto", 0.002, False)]
)
@pytest.mark.parametrize("control_error", [0, 0.02])
def test_control_test_matches_dense_adjustment(variance, sigma, is_scaled, control_error, tmp_path):
    field = simulate_lattice(3, "dh")
    field.truth["2_2"] = tuple(np.add(field.truth["2_2"], (0, 0, control_error)).tolist())
    fixed_vtpv, fixed_dof = solve_levelling(field, CONTROL_NAMES, sigma)
    released_vtpv, released_dof = solve_levelling(field, CONTROL_NAMES[:1], sigma)
    sigma0 = math.sqrt(released_vtpv / released_dof)
    constraint_count = fixed_dof - released_dof
    statistic = (fixed_vtpv - released_vtpv) / (sigma0**2 if is_scaled else 1)
    limit = stats.chi2.ppf(0.95, constraint_count)
    if is_scaled:
        limit = constraint_count * stats.f.ppf(0.95, constraint_count, released_dof)

    result = field.adjust(" ".join(CONTROL_NAMES), sigma={"dh": f"{sigma} m"}, variance=variance, test_control=True)
    test = result.control_test
    assert (test.sigma0_released, test.statistic, test.limit) == pytest.approx((sigma0, statistic, limit), rel=1e-6)
    assert (test.constraints, test.passed) == (2, statistic <= limit)
    if control_error:
        result.write(tmp_path)
        output = PrintedOutputs(tmp_path)
        output.assert_contains("σ₀ with the control released {}", sigma0)
        output.assert_contains("failed: {} against a limit of {}", statistic, limit)
