"""Test the rotations and scale of vectors, and a gyro's constant, against simulated truth."""

import json
import re
from itertools import combinations, product
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy.spatial.transform import Rotation

import adjust
from tests.support.gnss import Site, assert_import_agrees, to_stored_data
from tests.support.sampling import sample_cases
from tests.support.simulation import SimulatedSurvey

ROTATION = np.array([2.0, -3.0, 5.0])  # seconds about east, north and up
NAMES = ["vector_rotation_east", "vector_rotation_north", "vector_rotation_up"]


def observe_etrf_vectors(site, seconds=ROTATION, ppm=25.0, pairs=None, **keys):
    rotation = Rotation.from_rotvec(np.radians(seconds / 3600) @ site.get_local_axes("P"))
    for start, end in pairs or combinations("ABCDPQ", 2):
        vector = rotation.inv().apply(site.compute_vector(start, end)) / (1 + ppm * 1e-6)
        site.rows.append({"from": start, "to": end, "baseline": vector.tolist(), "sigma": "3 mm", **keys})
    return site


def get_estimates(result):
    return {estimate["name"]: estimate["value"] for estimate in to_stored_data(result)["estimates"]}


def test_etrf_vectors_fit_gauss_boaga_network(write, command):
    site = observe_etrf_vectors(Site("EPSG:3003", east=1e6))
    assert site.compute_max_error(adjust.run(site.write_job(write, "A B C"))) > 0.01
    job = site.write_job(write, "A B C", estimate="vectors")
    result = adjust.run(job)
    assert site.compute_max_error(result, "enh") < 2e-5
    assert [3600 * get_estimates(result)[name] for name in NAMES] == pytest.approx(ROTATION, abs=0.003)
    assert get_estimates(result)["vector_scale"] == pytest.approx(25e-6, abs=2e-9)
    assert not result.warnings
    assert all(closure["passed"] for closure in to_stored_data(result)["closures"])
    assert_import_agrees(command, job)


def test_parameters_are_per_group_and_absent_for_group_none(write, command):
    site = Site().add_vector("P", "Q", sigma="3 mm", group="none")
    observe_etrf_vectors(site, group="old")
    other = observe_etrf_vectors(Site(), -ROTATION, -10.0)
    write("new.yaml", json.dumps({"observations": other.rows}))
    job = site.write_job(
        write, "A B C", estimate=["vector_scale", "vector_rotation"], include=[{"file": "new.yaml", "group": "new"}]
    )
    result = adjust.run(job)
    assert site.compute_max_error(result, "enh") < 2e-5
    assert [1e6 * get_estimates(result)[f"vector_scale:{group}"] for group in ("old", "new")] == pytest.approx(
        [25, -10], abs=0.01
    )
    assert len(get_estimates(result)) == 8
    assert_import_agrees(command, job)


@pytest.mark.parametrize(
    ("fixed", "plan", "estimate_count", "expected_warnings"),
    [
        ("A", "", 0, ["scale was not", "vertical was not", "tilt was not"]),
        ("A", "BC", 2, ["tilt was not"]),
        ("A B", "", 3, ["tilt was not"]),
    ],
)
def test_undetermined_parameters_are_reported(fixed, plan, estimate_count, expected_warnings, write):
    site = observe_etrf_vectors(Site(), ROTATION * [0, 0, 1])
    stations = {name: {"e": site.truth[name][0], "n": site.truth[name][1], "fix": "en"} for name in plan}
    result = adjust.run(site.write_job(write, fixed, stations=stations, estimate="vectors"))
    assert len(get_estimates(result)) == estimate_count
    assert len(result.warnings) == len(expected_warnings)
    assert all(words in warning for words, warning in zip(expected_warnings, result.warnings, strict=True))
    assert not estimate_count or site.compute_max_error(result, "enh") < 1e-3


@pytest.mark.parametrize("method", sample_cases(["snoop", "robust"], 2))
def test_only_the_blunder_is_rejected(method, write):
    site = observe_etrf_vectors(Site())
    site.rows[-1]["baseline"][2] += 0.08
    result = adjust.run(site.write_job(write, "A B C D", estimate="vectors", **{method: True}))
    assert {(observation.from_, observation.to) for observation in result.observations if not observation.used} == {
        ("P", "Q")
    }
    assert site.compute_max_error(result, "enh") < 1e-4


def simulate_tunnel(seed):
    truth = {"A": (0, 0), "B": (-600, 500), "C": (-300, -700)} | {f"T{i}": (300 * i, 20 * (i % 2)) for i in range(1, 6)}
    field = SimulatedSurvey(truth, seed=seed)
    field.observe("A", "B C T1", "direction distance")
    route = ["A", "T1", "T2", "T3", "T4", "T5"]
    for back, station, ahead in zip(route, route[1:], route[2:], strict=False):
        field.observe(station, f"{back} {ahead}", "direction distance")
    for start, end in (("A", "B"), ("T1", "T2"), ("T3", "T2"), ("T4", "T5")):
        field.observe(start, end, "azimuth")
        field.rows[-1]["azimuth"] += 0.0060
    return field


def test_gyro_constant_is_estimated():
    field = simulate_tunnel(None)
    result = field.adjust("A B", fix="en", estimate="gyro")
    assert get_estimates(result) == {"gyro": pytest.approx(-0.0054, abs=1e-8)}
    assert field.compute_max_error(result) < 1e-6
    unoriented = field.adjust("A", fix="en", estimate="gyro")
    assert not get_estimates(unoriented)
    assert "gyro's constant was not estimated" in unoriented.warnings[0]


@pytest.mark.parametrize(("seed", "fixed"), sample_cases(product(range(3), ["A B", "A B C"]), 3))
def test_common_azimuth_error_is_diagnosed_as_gyro_constant(fixed, seed, write):
    project = simulate_tunnel(seed).build_project(fixed, fix="en")
    (finding,) = adjust.run(write("job.yaml", yaml.safe_dump(project))).findings
    assert finding.cause == "gyro_constant"
    assert finding.size == pytest.approx(0.0054, abs=0.0015)
    if fixed == "A B":  # either may have moved across the line between them
        assert not finding.edits and "the control at B" in finding.message
        return
    text = yaml.safe_dump(project) + "edits:\n" + "".join(f"- {edit}\n" for edit in finding.edits)
    assert to_stored_data(adjust.run(write("job.yaml", text)))["summary"]["sigma0"] < 1.5


def test_parameter_sigmas_match_errors_on_geographic_crs(write):
    """Over several draws, the estimates' errors over their sigmas are near one."""
    scores = []
    for seed in range(8):
        site = observe_etrf_vectors(Site())
        rng = np.random.default_rng(seed)
        for row in site.rows:
            row["baseline"] = (row["baseline"] + rng.normal(0, 0.003, 3)).tolist()
        stations = {
            name: dict(zip(("lon", "lat", "h"), site.compute_geographic(name), strict=True), fix="enh")
            for name in "ABC"
        }
        result = adjust.run(site.write_job(write, "", crs="EPSG:6706", stations=stations, estimate="vectors"))
        truth = dict(zip(NAMES, ROTATION / 3600, strict=True), vector_scale=25e-6)
        scores += [(estimate.value - truth[estimate.name]) / estimate.sigma for estimate in result.estimates]
    assert len(scores) == 32
    assert 0.65 < np.sqrt(np.mean(np.square(scores))) < 1.35


def test_planned_and_adjusted_sigmas_agree(write, command):
    job = observe_etrf_vectors(Site()).write_job(write, "A B C", approximate="D P Q", estimate="vectors")
    planned, adjusted = ([estimate.sigma for estimate in run(job).estimates] for run in (adjust.plan, adjust.run))
    assert planned == pytest.approx(adjusted, rel=1e-4)
    command("run", job, "-o", "out")
    assert re.search(rf"about the vertical +\+{ROTATION[2] / 0.324:.2f} cc", Path("out/report.txt").read_text("utf-8"))
