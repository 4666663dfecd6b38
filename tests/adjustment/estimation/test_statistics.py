"""Test the stochastic model and the statistics against formulas and a dense adjustment."""

import math

import numpy as np
import pytest
from scipy import stats

import adjust
from adjust.solver import statistics
from tests.support.simulation import SimulatedSurvey, simulate_lattice


def test_critical_values_match_tables():
    assert (statistics.compute_w_limit(0.001), statistics.MDB_FACTOR) == pytest.approx((3.2905, 4.1321), abs=1e-4)
    assert statistics.compute_tau_limit(0.05, 10) == pytest.approx(2.2622 * math.sqrt(10 / (9 + 2.2622**2)), abs=1e-4)
    assert statistics.compute_confidence_factor(0.95, None) == pytest.approx(2.4477, abs=1e-4)
    assert statistics.compute_confidence_factor(0.95, 10) == pytest.approx(math.sqrt(2 * 4.1028), abs=1e-4)
    assert statistics.compute_sigma0_bounds(27, 0.95) == pytest.approx((0.735, 1.265), abs=1e-3)


@pytest.mark.parametrize("level", [0.05, 1e-3, 1e-12])
@pytest.mark.parametrize(("rank", "dof"), [(1, 1), (2, 10), (3, 5000), (400, 7)])
def test_limits_have_their_tail_probability(level, rank, dof):
    a_priori, a_posteriori = (statistics.compute_quadratic_form_limit(level, rank, known) for known in (None, dof))
    assert stats.chi2.sf(a_priori, rank) == pytest.approx(level, rel=1e-8, abs=0)
    assert stats.f.sf(a_posteriori / rank, rank, dof) == pytest.approx(level, rel=1e-8, abs=0)
    assert stats.f.sf(statistics.compute_f_limit(level, rank, dof), rank, dof) == pytest.approx(level, rel=1e-8, abs=0)


@pytest.mark.parametrize("seed", range(4))
def test_correlated_levelling_matches_a_dense_adjustment(seed):
    field = simulate_lattice(3, "dh", seed)
    rows, names, rng = field.rows, list(field.truth)[1:], field.random
    members = rng.permutation(len(rows))[:7]
    root = rng.normal(size=(7, 9))
    covariance = np.eye(len(rows))
    covariance[np.ix_(members, members)] = root @ root.T
    for member in members:
        rows[member]["label"] = f"row {member}"
    rows[members[2]]["use"] = False
    block = {"of": [f"row {member}" for member in members], "units": {"length": "mm"}, "matrix": root @ root.T}
    result = field.adjust("0_0", covariances=[block])

    used = np.arange(len(rows)) != members[2]
    design = np.array([[(row["to"] == name) - (row["at"] == name) for name in ["0_0", *names]] for row in rows])[used]
    observed = np.array([row["dh"] for row in rows])[used] - design[:, 0] * field.truth["0_0"][2]
    design, covariance = design[:, 1:], covariance[np.ix_(used, used)] * 1e-6
    weights = np.linalg.inv(covariance)
    cofactors = np.linalg.inv(design.T @ weights @ design)
    heights = cofactors @ design.T @ weights @ observed
    residual, residual_cofactors = design @ heights - observed, covariance - design @ cofactors @ design.T
    sigma0 = math.sqrt(residual @ weights @ residual / (used.sum() - 8))
    w = weights @ residual / np.sqrt((weights @ residual_cofactors @ weights).diagonal())
    used_rows = [row for row in result.observations if row.used]
    assert result.summary.sigma0 == pytest.approx(sigma0)
    assert [result.stations[name].h for name in names] == pytest.approx(heights, abs=1e-7)
    assert [result.stations[name].sigma_h for name in names] == pytest.approx(
        sigma0 * cofactors.diagonal() ** 0.5, abs=1e-8
    )
    assert [row.redundancy for row in used_rows] == pytest.approx((residual_cofactors @ weights).diagonal(), abs=1e-6)
    assert [row.w for row in used_rows] == pytest.approx(w, abs=1e-4)


def test_ellipse_of_a_polar_point():
    field = SimulatedSurvey({"A": (0, 0), "P": (300, 400)}).observe("A", "P", "bearing distance")
    ellipse = field.adjust("A").stations["P"].ellipse
    across = 500 * 5e-4 * math.pi / 200
    assert (ellipse.a, ellipse.b) == pytest.approx((across, 0.002), abs=1e-8)
    assert ellipse.bearing == pytest.approx(math.degrees(math.atan2(3, 4)) + 90, abs=1e-4)


@pytest.mark.parametrize(("model", "into_zenith", "into_slope"), [("horizontal", 0, 1), ("spatial", 0.36, 0.64)])
def test_sigmas_include_centring_height_and_ppm(model, into_zenith, into_slope):
    field = SimulatedSurvey({"A": (0, 0, 0), "B": (0, 30, 0), "P": (40, 0, 30)})
    field.observe("A", "P", "direction angle zenith slope", back="B").observe("A", "P", "distance", sigma="7 mm")
    field.observe("A", "P", "dh", length="4 km").observe("A", "B", "distance", instrument="tape")
    sigma = {"direction": "1 mrad", "angle": "2 mrad", "zenith": "3 mrad", "distance": "2 mm + 100 ppm"}
    sigma |= {"dh": "1 mm/sqrt(km)", "height": "5 cm", "centring": {"instrument": "3 cm", "target": "4 cm"}}
    sigma["centring_model"] = model
    result = field.adjust("A B P", sigma=sigma, instruments={"tape": {"distance": "1 cm", "centring": "0 mm"}})
    expected = [
        math.degrees(math.hypot(1e-3, 0.05 / 40)),
        math.degrees(math.sqrt(4e-6 + 0.04**2 * (1 / 900 + 1 / 1600) + (0.03 * 50 / 1200) ** 2)),
        math.degrees(math.sqrt(9e-6 + (2 * 0.64 + into_zenith) * 0.05**2 / 2500)),
        math.sqrt(0.007**2 + into_slope * 0.05**2 + 2 * 0.05**2 * 0.36),
        0.007,
        0.002,
        0.01,
    ]
    assert [row.sigma for row in result.observations] == pytest.approx(expected, rel=1e-6)


def test_blunder_is_flagged_and_disabling_it_shows_its_size():
    field = simulate_lattice(4, "direction distance")
    field.rows[20]["distance"] += 0.05
    result = field.adjust("0_0 3_3")
    worst = max(result.observations, key=lambda row: abs(row.w or 0))
    distances = result.observations[1::2]
    squares = sum((row.residual / row.sigma) ** 2 for row in distances)
    by_kind = {statistics_of_kind.kind: statistics_of_kind for statistics_of_kind in result.summary.by_kind}
    assert (worst is result.observations[41], worst.flagged, result.summary.global_test.passed) == (True, True, False)
    assert by_kind["distance"].sigma0 == pytest.approx(
        math.sqrt(squares / sum(row.redundancy for row in distances)), rel=1e-4
    )
    field.rows[20]["use_distance"] = False
    assert field.adjust("0_0 3_3").observations[41].residual == pytest.approx(-0.05, abs=0.006)


@pytest.mark.parametrize("surface", [{}, {"crs": "local"}, {"crs": "EPSG:3003", "origin": (1.7e6, 4.9e6)}])
def test_dimension_2_reduces_slopes_by_their_zeniths(surface):
    field = simulate_lattice(3, "", noisy=False, spacing=1500, relief=400, **surface)
    for row in field.rows[:]:
        field.rows.remove(row)
        field.observe(row["at"], row["to"], "direction zenith slope", hi=1.5, ht=2.2)
    heights = {name: {"h": point[2]} for name, point in field.truth.items()}
    result = field.adjust("0_0 2_2", dimension=2, stations=heights if "origin" in surface else {})
    assert field.compute_max_error(result) < 2e-4
    assert {row.kind for row in result.observations if not row.used} == {"zenith"}


def test_dimension_1_uses_the_levelling_alone():
    field = simulate_lattice(3, "direction zenith slope dh")
    result = field.adjust("0_0", dimension=1)
    assert (result.summary.observations, result.summary.unknowns) == (32, 8)
    assert any("not used (96)" in warning for warning in result.warnings)


def test_network_without_redundancy_has_no_statistics():
    project = {"stations": {"A": {"h": 1, "fix": "h"}}, "observations": [{"from": "A", "to": "B", "dh": 2}]}
    result = adjust.run(adjust.build(project))
    assert (result.summary.sigma0, result.summary.global_test, result.observations[0].w) == (None, None, None)
    assert result.stations["B"].sigma_h == 0.002
    assert "assumed" in result.warnings[0]
