"""The verdict's limits on σ₀, and what a small σ₀ may do, on levelling whose σ₀ is known exactly."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import adjust
from tests.support.field_survey import CC, Equipment, build_mesh, simulate_survey


def adjust_levelling(sigma0, dof, **settings):
    """Return the result of one height difference, measured dof + 1 times with a sigma of 1 mm and that σ₀."""
    errors = stats.norm.ppf((np.arange(dof + 1) + 0.5) / (dof + 1))
    errors *= 0.001 * sigma0 / errors.std(ddof=1)
    rows = [{"from": "A", "to": "B", "dh": 1 + error} for error in errors.tolist()]
    project = {"sigma": {"dh": "1 mm"}, "stations": {"A": {"h": 100, "fix": "h"}}, "observations": rows}
    result = adjust.run(adjust.build(project | settings))
    assert (result.summary.sigma0, result.summary.dof) == (pytest.approx(sigma0), dof)
    return result


@pytest.mark.parametrize(
    ("sigma0", "dof", "status"),
    [
        (1.05, 3000, "accepted"),  # fails the global test, but is within 1.1
        (1.12, 3000, "check"),
        (1.45, 3000, "check"),
        (1.55, 3000, "rejected"),
        (1.35, 10, "accepted"),  # the global test allows 1.431
        (1.65, 10, "check"),  # the test at 0.1 % allows 1.720
        (1.80, 10, "rejected"),
    ],
)
def test_status_follows_sigma0(sigma0, dof, status):
    result = adjust_levelling(sigma0, dof)
    assert result.verdict.status == status
    assert not any(observation.flagged for observation in result.observations)


@pytest.mark.parametrize(
    ("sigma0", "dof", "variance", "scale"),
    [
        (0.2, 9, "auto", 1),
        (0.2, 10, "auto", 0.2),
        (0.8, 9, "auto", 0.8),
        (0.001, 30, "auto", 1),
        (0.2, 9, "aposteriori", 0.2),
    ],
)
def test_small_sigma0_with_low_redundancy_does_not_scale(sigma0, dof, variance, scale):
    result = adjust_levelling(sigma0, dof, variance=variance)
    assert result.stations["B"].sigma_h == pytest.approx(scale * 0.001 / math.sqrt(dof + 1), rel=1e-3)
    assert result.summary.variance == ("apriori" if scale == 1 else "aposteriori")


@pytest.mark.parametrize("sigma0", [0.5, 1.2])
def test_tolerance_is_tested_on_larger_region(sigma0):
    interval = max(stats.norm.ppf(0.975), sigma0 * stats.t.ppf(0.975, 15)) / math.sqrt(16)  # mm
    for fraction, status in ((0.99, "rejected"), (1.01, "accepted")):
        result = adjust_levelling(sigma0, 15, tolerances={"height": f"{fraction * interval} mm"})
        assert result.verdict.status == status


def test_explicit_variance_mode_selects_tolerance_region():
    assert (
        adjust_levelling(0.5, 15, tolerances={"height": "0.3 mm"}, variance="aposteriori").verdict.status == "accepted"
    )


@pytest.mark.parametrize("variance", ["auto", "aposteriori"])
def test_small_sigma0_does_not_lower_flag_limit(variance):
    """Four readings agree exactly, and the fifth has w = 2.5, which is ordinary for the stated sigma."""
    values = [1.0, 1.0, 1.0, 1.0, 1 + 0.0025 / math.sqrt(0.8)]
    project = {
        "sigma": {"dh": "1 mm"},
        "variance": variance,
        "stations": {"A": {"h": 100, "fix": "h"}},
        "observations": [{"from": "A", "to": "B", "dh": value} for value in values],
    }
    result = adjust.run(adjust.build(project))
    assert result.observations[-1].w == pytest.approx(-2.5, abs=1e-3)
    assert result.verdict.status == "accepted"


def test_outlier_tests_get_their_fraction_of_significance():
    summary = adjust_levelling(1.0, 999).summary
    assert 1 - (1 - summary.significance) ** 1000 == pytest.approx(0.3 * 0.05)


@pytest.mark.parametrize("variance", ["auto", "apriori"])
def test_underestimated_kind_is_named_and_no_row_blamed(variance):
    random = np.random.default_rng(1)
    specified = Equipment(centring=0, height=0)
    survey = simulate_survey(build_mesh(8, random), random, 1, replace(specified, zenith=12 * CC), specified)
    result = adjust.run(adjust.build(survey.to_project(variance=variance)))
    (diagnostic,) = (candidate for candidate in result.diagnostics if "underestimated" in candidate.message)
    assert float(diagnostic.message.partition("zenith angle × ")[2].partition(")")[0]) == pytest.approx(3, rel=0.15)
    assert not any(observation.flagged for observation in result.observations) and result.findings == ()


def test_blunder_is_flagged_among_underestimated_sigmas():
    random = np.random.default_rng(2)
    specified = Equipment(centring=0, height=0)
    survey = simulate_survey(build_mesh(8, random), random, 1, replace(specified, zenith=8 * CC), specified)
    survey.select_rows("3_3", "4_4")[0]["zenith"] += 0.006
    flagged = [
        observation for observation in adjust.run(adjust.build(survey.to_project())).observations if observation.flagged
    ]
    assert [(observation.kind, observation.from_, observation.to) for observation in flagged] == [
        ("zenith", "3_3", "4_4")
    ]
