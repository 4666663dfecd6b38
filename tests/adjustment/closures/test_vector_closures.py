"""Check the closures of GNSS vectors against hand computations."""

import numpy as np
import pytest
from scipy import stats

import adjust
from tests.support.gnss import Site, to_stored_data


def compute_closures(job, kind):
    return [closure for closure in to_stored_data(adjust.run(job))["closures"] if closure["kind"] == kind]


def get_components(closure):
    return [closure[key] for key in ("east", "north", "up")]


def test_loop_misclosure_and_residuals(write, command):
    site = (
        Site()
        .add_vector("A", "P", (0.003, 0, 0.060), sigma="4 mm")
        .add_vector("P", "Q", sigma="4 mm")
        .add_vector("A", "Q", sigma="4 mm")
    )
    job = site.write_job(write)
    (loop,) = compute_closures(job, "vector_loop")
    assert loop["stations"] == ["A", "P", "Q", "A"]
    assert get_components(loop) == pytest.approx([0.003, 0, 0.060], abs=1e-6)
    assert loop["sigma"] == pytest.approx(0.004 * np.sqrt(3))
    assert loop["limit"] == pytest.approx(loop["sigma"] * np.sqrt(stats.chi2.isf(0.001, 3)), rel=1e-5)
    assert loop["length"] == pytest.approx(sum(np.linalg.norm(row["baseline"]) for row in site.rows))
    assert not loop["passed"]
    result = to_stored_data(adjust.run(job))
    first = result["observations"][0]
    assert [first[f"residual_{key}"] for key in ("east", "north", "up")] == pytest.approx([-0.001, 0, -0.02], abs=1e-6)
    assert "closures beyond" in str(result["verdict"])
    assert "+60.0" in command("check", job)[1]


def test_reversed_repeat_is_tested_against_tolerance(write):
    site = Site().add_vector("A", "P", sigma="3 mm").add_vector("P", "A", (0, -0.010, 0), sigma="4 mm")
    (repeat,) = compute_closures(site.write_job(write), "vector_repeat")
    assert get_components(repeat) == pytest.approx([0, 0.010, 0], abs=1e-5)
    assert (repeat["sigma"], repeat["passed"]) == (pytest.approx(0.005), True)
    strict = to_stored_data(adjust.run(site.write_job(write, tolerances={"vector_repeat": "5 mm + 1 ppm"})))
    assert strict["closures"][0]["limit"] == pytest.approx(0.005 + 1e-6 * np.linalg.norm(site.rows[0]["baseline"]))
    assert strict["verdict"]["status"] == "rejected"


def test_line_between_fixed_stations_uses_mean_of_repeats(write):
    site = (
        Site()
        .add_vector("A", "P", (0, 0, 0.010), sigma="3 mm")
        .add_vector("A", "P", sigma="3 mm")
        .add_vector("B", "P", sigma="3 mm")
    )
    (line,) = compute_closures(site.write_job(write, "A B"), "vector_loop")
    assert line["stations"] == ["A", "P", "B"]
    assert get_components(line) == pytest.approx([0, 0, 0.005], abs=1e-6)
    assert line["sigma"] == pytest.approx(0.003 * np.sqrt(1.5))


@pytest.mark.parametrize("seed", range(3))
def test_single_loop_of_correlated_vectors_accounts_for_vtpv(seed, write):
    """Its squared misclosure over its variance is then vᵀPv."""
    random = np.random.default_rng(seed)
    site = Site()
    for start, end in ("AP", "QP", "QD", "AD"):
        site.add_vector(start, end, random.normal(0, 0.004, 3), label=start + end)
    root = random.normal(0, 1, (12, 20))
    block = {"of": ["AP", "QP", "QD", "AD"], "units": {"length": "mm"}, "matrix": (root @ root.T).tolist()}
    result = to_stored_data(adjust.run(site.write_job(write, covariances=[block])))
    (loop,) = result["closures"]
    assert (loop["misclosure"] / loop["sigma"]) ** 2 == pytest.approx(result["summary"]["vtpv"], rel=1e-3)
