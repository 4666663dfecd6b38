"""Relative precision and the published tolerances, against a dense inverse and hand computations."""

import json
import math
from itertools import combinations

import jsonschema
import numpy as np
import pytest
from scipy import integrate, stats

import adjust
from adjust.adjustment.results.precision import covariance
from adjust.adjustment.results.quantities import all_pairs
from tests.support.dense import DenseAdjustment, compute_ellipse
from tests.support.sampling import sample_cases
from tests.support.simulation import SimulatedSurvey, simulate_lattice

FIXED = ["0_0", "0_1"]
CORNERS = ["0_3", "3_3", "3_0", "1_1"]


@pytest.fixture(scope="module")
def field():
    return simulate_lattice(4, "direction zenith slope")


@pytest.fixture(scope="module")
def dense(field):
    return DenseAdjustment(field, FIXED)


def adjust_field(field, **settings):
    project = field.build_project(" ".join(FIXED), **settings)
    jsonschema.validate({key: project[key] for key in settings}, adjust.schema())
    return adjust.run(adjust.build(project))


def compute_limit_fractions(dense, pairs, constant, ppm):
    # `dense` is scaled by σ₀, and a tolerance takes the larger of the a posteriori and a priori ellipses.
    factor = max(dense.confidence_factor, math.sqrt(-2 * math.log(0.05)) / dense.sigma0)
    return {
        frozenset(pair): factor
        * compute_ellipse(dense.compute_covariance(*pair))[0]
        / (constant + 1e-6 * ppm * math.dist(*(dense.get_point(name)[:2] for name in pair)))
        for pair in pairs
        if set(pair) != set(FIXED)
    }


def get_limit_fractions(result):
    return {frozenset((pair.from_, pair.to)): pair.uncertainty / pair.limit for pair in result.relative}


def test_all_pairs_are_sorted_worst_first(field, dense):
    result = adjust_field(field, relative="all", tolerances={"relative_ellipse": "3 mm + 5 ppm"})
    expected = compute_limit_fractions(dense, combinations(field.truth, 2), 0.003, 5)
    assert list(get_limit_fractions(result)) == sorted(expected, key=expected.get, reverse=True)
    assert get_limit_fractions(result) == pytest.approx(expected, rel=1e-4)
    failed = sum(fraction > 1 for fraction in expected.values())
    assert 0 < failed == sum(not pair.passed for pair in result.relative) < 119
    assert result.verdict.status == "rejected" and f"{failed} of 119" in result.verdict.reasons[0]
    for pair in result.relative:
        assert pair.sigma_dh == pytest.approx(math.sqrt(dense.compute_covariance(pair.from_, pair.to)[2, 2]), rel=1e-4)


@pytest.mark.parametrize("seed", sample_cases(range(6), 6))
def test_pruning_preserves_worst_pairs_and_verdict(seed, monkeypatch):
    random = np.random.default_rng(seed)
    field = simulate_lattice(4, "direction distance", seed=seed)
    for index in range(6):
        field.truth[f"D{index}"] = (*random.uniform(-3000, 3000, 2), 0)
        field.observe("1_1", f"D{index}", "direction distance")
    settings = {"relative": "all", "tolerances": {"relative_ellipse": f"{random.uniform(20, 50):.1f} mm + 1 ppm"}}
    unpruned = adjust_field(field, **settings)
    monkeypatch.setattr(all_pairs, "MAX_LISTED_PAIRS", 7)
    monkeypatch.setattr(covariance, "_MAX_BATCH_STATIONS", 2)
    pruned = adjust_field(field, **settings)
    assert pruned._data.all_pairs.examined_count < 20
    assert get_limit_fractions(pruned) == pytest.approx(dict(list(get_limit_fractions(unpruned).items())[:7]))
    assert pruned.verdict == unpruned.verdict


def test_unexamined_pairs_are_bounded_or_reported_untested(field, monkeypatch):
    settings = {"relative": "all", "variance": "aposteriori"}
    unpruned = adjust_field(field, **settings)
    worst = max(pair.uncertainty for pair in unpruned.relative)
    assert unpruned.relative[0].uncertainty == worst and unpruned.relative[0].passed is None
    monkeypatch.setattr(all_pairs, "MAX_EXAMINED_PAIRS", 2 * 16)
    tight = adjust_field(field, **settings, tolerances={"relative_ellipse": f"{1.01 * worst} m"})
    assert tight.verdict.status == "check" and "too many pairs" in tight.verdict.reasons[0]
    assert (
        adjust_field(field, **settings, tolerances={"relative_ellipse": f"{2 * worst} m"}).verdict.status == "accepted"
    )


def test_all_pairs_of_levelling_line():
    rows = [{"from": start, "to": end, "dh": 1, "sigma": "1 mm"} for start, end in ("AB", "BC", "CD")]
    result = adjust.run(
        adjust.build({"stations": {"A": {"h": 0, "fix": "h"}}, "observations": rows, "relative": "all"})
    )
    assert [pair.from_ + pair.to for pair in result.relative] == ["AD", "AC", "BD", "AB", "BC", "CD"]
    assert [1e6 * pair.sigma_dh**2 for pair in result.relative] == pytest.approx([3, 2, 2, 1, 1, 1])


def test_boundary_is_closed_and_follows_named_pairs(field, dense):
    result = adjust_field(field, relative=[{"boundary": CORNERS}, ["1_2", "1_0"]], tolerances="alta")
    sides = compute_limit_fractions(dense, zip(CORNERS, [*CORNERS[1:], CORNERS[0]], strict=True), 0.02, 50)
    assert list(get_limit_fractions(result)) == [{"1_2", "1_0"}, *sorted(sides, key=sides.get, reverse=True)]
    assert get_limit_fractions(result) == pytest.approx(
        sides | compute_limit_fractions(dense, [("1_2", "1_0")], 0.02, 50), rel=1e-4
    )
    again = adjust_field(field, relative=[{"boundary": [*CORNERS, CORNERS[0]]}, ["1_2", "1_0"]], tolerances="alta")
    assert again.relative == result.relative


def test_alta_uses_95_percent_and_applies_only_to_named_boundary():
    field = simulate_lattice(4, "direction distance")
    field.truth["tree"] = (100, 100, 0)
    field.observe("1_1", "tree", "direction distance", sigma_distance="50 mm")
    boundary = {"boundary": CORNERS}
    assert adjust_field(field, tolerances="alta").verdict.status == "rejected"
    assert (
        adjust_field(field, tolerances={"relative_ellipse": "20 mm + 50 ppm"}, relative=boundary).verdict.status
        == "rejected"
    )
    result = adjust_field(field, tolerances="alta", relative=boundary, variance="apriori", confidence=0.99)
    assert result.verdict.status == "accepted"
    assert result.relative[0].uncertainty == pytest.approx(2.4477 * result.relative[0].a, rel=1e-4)


def adjust_two_points(sigma_e, sigma_n, **settings):
    rows = [{"from": "A", "to": "B", "delta_e": 0, "delta_n": 1000, "sigma_delta_e": sigma_e, "sigma_delta_n": sigma_n}]
    project = {"crs": "cartesian", "stations": {"A": {"e": 0, "n": 0, "fix": "en"}}, "observations": rows}
    return adjust.run(adjust.build(project | {"relative": [["A", "B"]]} | settings))


def test_alta_in_feet():
    (pair,) = adjust_two_points("1 mm", "1 mm", tolerances="alta", units={"length": "ft-us"}).relative
    assert pair.limit == pytest.approx((0.07 + 0.05) * 1200 / 3937)


@pytest.mark.parametrize("b", sample_cases([0.001, 0.004, 0.01], 2))
def test_sp1_circle_contains_95_percent(b):
    result = adjust_two_points("10 mm", f"{b} m", tolerances="sp1")
    radius = result.relative[0].uncertainty

    def compute_strip_density(east):
        return stats.norm.pdf(east, scale=0.01) * (2 * stats.norm.cdf(math.sqrt(radius**2 - east**2) / b) - 1)

    assert integrate.quad(compute_strip_density, -radius, radius)[0] == pytest.approx(0.95, abs=5e-4)
    assert f"B {1000 * radius:.2f}" in " ".join(result.describe().split())
    for factor, beyond in ((1.001, ()), (0.999, ("B",))):
        limits = {"preset": "sp1", "position": f"{factor * radius} m"}
        assert adjust_two_points("10 mm", f"{b} m", tolerances=limits).beyond_tolerance == beyond


def test_cadastre_limits_distance_precision_and_range():
    (pair,) = adjust_two_points("1 m", "100 mm", tolerances="cadastre-flat").relative
    assert (pair.uncertainty, pair.limit, pair.passed) == (pytest.approx(0.2772, abs=1e-4), 0.55, True)

    def get_verdict(back, preset):
        rows = [{"from": "A", "to": "B", "distance": 99.95}, {"from": "B", "to": "A", "distance": back}]
        stations = {"A": {"e": 0, "n": 0, "fix": "en"}, "B": {"e": 100, "n": 0, "fix": "en"}}
        project = {"stations": stations, "observations": rows, "sigma": {"distance": "0.1 m"}, "tolerances": preset}
        return adjust.run(adjust.build(project)).verdict

    assert get_verdict(100.12, "cadastre-urban").status == get_verdict(100.14, "cadastre-flat").status == "accepted"
    assert get_verdict(100.14, "cadastre-urban").reasons == (
        "measured distances beyond cadastre-urban: 1 of 1; the worst is A – B, at 106 % of its limit",
    )


def build_tunnel_project(entry):
    """Return two straight open traverses of five 200 m legs that meet along a bearing of 50 gon."""
    step = 200 / math.sqrt(2)
    west, east = ([f"{side}{index}" for index in range(7)] for side in "WE")
    truth = {name: ((index - 1) * step,) * 2 for index, name in enumerate(west)}
    truth |= {name: ((11 - index) * step,) * 2 for index, name in enumerate(east)}
    field = SimulatedSurvey(truth)
    for names in (west, east):
        for back, at, to in zip(names, names[1:], names[2:], strict=False):
            field.observe(at, to, "angle distance", back=back)
    return field.build_project("W0 W1 E0 E1", " ".join(truth), relative=[{"pair": ["W6", "E6"], **entry}])


@pytest.mark.parametrize("along", [50, "45 deg", ["W1", "E1"]])
def test_planned_breakthrough_matches_classical_formula(along, write):
    project = build_tunnel_project({"along": along, "limit": "40 mm"})
    result = adjust.plan(adjust.build(project))
    (pair,) = result.relative
    across = 7e-4 * math.pi / 200 * 200 * math.sqrt(2 * sum(legs**2 for legs in range(1, 6)))
    assert (pair.along, pair.sigma_across, pair.sigma_along) == pytest.approx((45, across, 0.002 * 10**0.5), rel=1e-5)
    assert (pair.uncertainty, pair.limit, pair.passed) == (pytest.approx(1.96 * across, rel=1e-4), 0.04, False)
    assert result.verdict.status == "rejected"
    assert "W6 E6 50.00000 6.32 23.06 12.40 45.21 40.00 EXCEEDS" in " ".join(result.describe().split())
    adjust.import_files([write("job.json", json.dumps(project))], "again.yaml")
    assert adjust.plan("again.yaml").relative[0].sigma_across == pytest.approx(across, rel=1e-5)


def test_pair_direction_defaults_to_its_line():
    (pair,) = adjust_two_points("3 mm", "5 mm").relative
    assert (pair.along, pair.sigma_along, pair.sigma_across) == pytest.approx((0, 0.005, 0.003))
    assert adjust.plan(adjust.build(build_tunnel_project({}))).relative[0].sigma_across is None


def test_tolerance_override_preserves_preset(write):
    path = write("job.json", json.dumps(build_tunnel_project({}) | {"tolerances": "alta"}))
    result = adjust.plan(adjust.load(path, settings=["tolerances.position=1 m"]))
    assert result.relative[0].limit == pytest.approx(0.02)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("relative: every", "relative lists pairs"),
        ("relative: [A, B]", "relative lists pairs"),
        ("relative: {boundary: [A]}", "each of its corners once"),
        ("relative: {boundary: [A, B, Z]}", "no station Z"),
        ("relative: {boundry: [A, B]}", "did you mean 'boundary'"),
        ("relative: [{pair: [A, B], limit: 5 mm}]", "add along"),
        ("relative: [{pair: [A, B], along: [A]}]", "along takes a bearing"),
        ("relative: [{pair: [A, B], along: [A, Z]}]", "no station Z"),
        ("relative: [{pair: [A, B], along: 12}]", "has no unit"),
        ("tolerances: 5 mm", "is no preset"),
    ],
)
def test_invalid_request_is_rejected(line, message, write):
    with pytest.raises(adjust.InputError, match=rf"job.yaml:2: .*{message}"):
        adjust.load(write("job.yaml", f"observations: [{{from: A, to: B, dh: 1}}]\n{line}\n"))


def test_alta_leaves_station_tolerance_at_project_confidence():
    limits = {"preset": "alta", "position": "28 mm"}  # between 2.45 and 3.03 sigmas
    assert adjust_two_points("10 mm", "1 mm", tolerances=limits, confidence=0.99).beyond_tolerance == ("B",)
    assert adjust_two_points("10 mm", "1 mm", tolerances=limits).beyond_tolerance == ()
