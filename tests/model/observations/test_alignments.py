"""Test chainages and offsets against simulated truth. Their derivatives are tested with those of every kind."""

import math
from itertools import product
from pathlib import Path

import numpy as np
import pytest

import adjust
from tests.support.sampling import sample_cases
from tests.support.simulation import GON, SimulatedSurvey
from tests.support.text_files import assert_same_coordinates, import_project

ORIGINS = {"cartesian": (0, 0), "local": (0, 0), "EPSG:3003": (1_740_000, 4_850_000), "EPSG:3035": (5.9e6, 1.9e6)}
BASE = """
units: {angle: gon}
sigma: {distance: 10 mm}
variance: apriori
stations:
  A: {e: 100, n: 200, fix: en}
  B: {e: 160, n: 280, fix: en}
"""


def observe_alignment(field, start, towards, points, measures="chainage offset"):
    for point in points.split():
        length = field.compute_true_value("distance", start, point)
        angle = field.compute_true_value("angle", start, point, towards) / GON
        values = {"chainage": length * math.cos(angle), "offset": length * math.sin(angle)}
        noise = field.random.normal(0, 2e-3, 2) if field.random else (0, 0)
        row = {measure: values[measure] + error for measure, error in zip(measures.split(), noise, strict=False)}
        field.rows.append({"at": start, "from": towards, "to": point, **row})
    return field


def create_scattered_field(crs, seed, noisy=False):
    rng = np.random.default_rng(seed)
    truth = {name: (*(ORIGINS[crs] + rng.uniform(0, 300, 2)), 900) for name in "ABPQRSTU"}
    return SimulatedSurvey(truth, crs, seed if noisy else None)


@pytest.mark.parametrize(("seed", "crs"), sample_cases(product(range(3), ORIGINS), 3))
def test_chained_alignments_need_no_approximations(crs, seed):
    field = create_scattered_field(crs, seed)
    observe_alignment(field, "A", "B", "P Q")
    observe_alignment(field, "P", "Q", "R")
    observe_alignment(field, "R", "S", "A B")  # the line's far end follows from a known point beside it
    field.observe("R", "S", "distance")
    observe_alignment(field, "T", "A", "P S")  # and so does its start
    observe_alignment(field, "S", "T", "U", "chainage")
    observe_alignment(field, "S", "T", "U", "offset")
    result = field.adjust("A B", mean_height=900)
    assert field.compute_max_error(result) < 2e-5
    assert not result.left_out


@pytest.mark.parametrize("crs", ["local", "EPSG:3003"])
def test_single_chainage_or_offset_is_a_locus(crs):
    east, north = ORIGINS[crs]
    truth = {"A": (0, 0), "B": (100, 10), "C": (20, 90), "P": (40, 30), "Q": (70, 60), "R": (55, -20)}
    field = SimulatedSurvey({name: (east + e, north + n) for name, (e, n) in truth.items()}, crs)
    observe_alignment(field, "A", "B", "P", "offset")
    observe_alignment(field, "A", "C", "P", "offset")
    observe_alignment(field, "P", "B", "Q", "chainage")
    observe_alignment(field, "B", "C", "Q", "chainage")
    observe_alignment(field, "A", "B", "R", "offset").observe("Q", "R", "angle", back="A")
    assert field.compute_max_error(field.adjust("A B C")) < 2e-5


def test_point_with_only_an_offset_is_undetermined():
    field = observe_alignment(
        observe_alignment(create_scattered_field("local", 1), "A", "B", "P"), "A", "B", "Q", "offset"
    )
    assert [station.id for station in field.adjust("A B").left_out] == ["Q"]


def test_table_offset_is_positive_to_the_right_and_reported(write, command):
    write("tape.csv", "at,from,to,chainage,offset,code\nA,B,P,50,10,corner\nA,B,Q,-5,-20,\n")
    project = write("job.yaml", f"{BASE}include: [tape.csv]\nobservations:\n  - {{at: B, to: P, distance: 51.0}}")
    result = adjust.run(project)
    assert (result.stations["Q"].e, result.stations["Q"].n) == pytest.approx((81, 208), abs=1e-6)
    assert (result.stations["P"].e, result.stations["P"].n) == pytest.approx((138, 234), abs=0.006)
    # Two equally precise values of the distance from B, which differ by 51 - √2600.
    assert result.summary.sigma0 == pytest.approx((51 - math.sqrt(2600)) / 0.010 / math.sqrt(2), rel=1e-3)
    assert_same_coordinates(adjust.run(import_project(project)), result)
    assert command("run", project, "-o", "out")[0] == 0
    printed = [line.split()[:7] for line in Path("out/report.txt").read_text("utf-8").splitlines()]
    # The offset takes 10 / √2600 of its half of that misclosure.
    assert ["offset", "A", "B", "P", "10.0000", "+0.96", "10.00"] in printed


def test_planned_alignment_propagates_sigmas(write):
    rows = "observations:\n  - {at: A, from: B, to: P, measures: [chainage, offset], sigma_offset: 30 mm}"
    ellipse = adjust.plan(write("job.yaml", f"{BASE}  P: {{e: 138, n: 234}}\n{rows}")).stations["P"]
    assert (ellipse.sigma_e, ellipse.sigma_n) == pytest.approx((math.hypot(6e-3, 24e-3), math.hypot(8e-3, 18e-3)))


def test_alignment_requires_three_stations(write):
    with pytest.raises(adjust.InputError, match="job.yaml:8: a chainage or an offset needs three stations"):
        adjust.load(write("job.yaml", f"{BASE}observations:\n  - {{from: A, to: P, chainage: 5, offset: 1}}"))


@pytest.mark.parametrize("crs", ["local", "EPSG:3003"])
def test_gama_export_gives_same_adjustment(write, command, crs):
    field = create_scattered_field(crs, 4, noisy=True)
    observe_alignment(field, "A", "B", "P Q R S T U")
    observe_alignment(field, "P", "Q", "R S T")
    observe_alignment(field, "B", "U", "R", "offset")
    field.rows[1]["sigma_offset"] = field.rows[6]["sigma_chainage"] = "6 mm"
    project = write(
        "job.yaml", repr(field.build_project("A B", mean_height=900)).replace("np.float64(", "").replace(")", "")
    )
    status, _, err = command("export", project, "--to", "gama", "-o", "job.gkf")
    assert status == 0 and "become an angle and a distance (10)" in err and "little weight (1)" in err
    result = adjust.run(project)
    exported = adjust.run("job.gkf")
    assert field.compute_max_error(exported) == pytest.approx(field.compute_max_error(result), abs=2e-5)
    assert exported.summary.vtpv == pytest.approx(result.summary.vtpv, rel=5e-3)


@pytest.mark.parametrize(("control", "seed"), sample_cases(product(["", "A B"], range(6)), 3))
def test_sketch_angles_choose_between_mirrors_and_are_not_adjusted(control, seed):
    rng = np.random.default_rng(seed)
    truth = {"A": (0, 0), "B": (0, 100), "P": (70, 40), "Q": (80, 130), "R": (-60, 50), "S": (150, 60)}
    side = (-1) ** seed
    field = SimulatedSurvey({name: (side * e, n) for name, (e, n) in truth.items()}).observe("A", "B", "distance")
    for start, other, point in ("ABP", "BPQ", "ABR", "PQS"):
        field.observe(start, point, "distance").observe(other, point, "distance")
        field.observe(start, point, "angle", back=other, use=False, sigma="20 gon")
        field.rows[-1]["angle"] += rng.uniform(-20, 20)
    result = field.adjust(control, datum="fixed" if control else "free")
    positions = {name: complex(station.n, station.e) for name, station in result.stations.items()}
    for name, (east, north, _) in field.truth.items():
        assert 100 * (positions[name] - positions["A"]) / (positions["B"] - positions["A"]) == pytest.approx(
            complex(north, east)
        )
    assert not any("mirror" in warning for warning in result.warnings)


def test_disabled_angle_does_not_choose_between_mirrors():
    field = SimulatedSurvey({"A": (0, 0), "B": (0, 100), "P": (70, 40), "Q": (9, 9)}).observe(
        "A", "Q", "distance angle", back="B"
    )
    field.observe("A", "P", "distance").observe("B", "P", "distance").observe("A", "P", "angle", back="B", use=False)
    assert [station.id for station in field.adjust("A B").left_out] == ["P"]
