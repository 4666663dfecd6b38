"""The sigmas of transformed points, against simulation, and the warning of extrapolation."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

import adjust
from adjust.computations.fit_models import MODELS
from tests.computations.test_computations import write_table
from tests.support.sampling import sample_cases

COMMON_POINTS = [(0, 0, 0), (400, 30, 50), (380, 300, 0), (20, 350, 90), (200, 150, 20), (100, 250, 60)]


def fit_tables(write, source, target, model, **options):
    header, axes = ("id,x,y,z", 3) if model == "helmert" else ("id,e,n", 2)
    tables = {"a.csv": source, "b.csv": target}
    paths = [write_table(write, name, header, np.array(points, float)[:, :axes]) for name, points in tables.items()]
    return adjust.fit(*paths, model, **options)


@pytest.mark.parametrize("model", sample_cases(reversed(MODELS), 7))
def test_sigmas_match_the_scatter(write, model):
    random = np.random.default_rng(3)
    source = [*COMMON_POINTS, (900, -200, 40)]
    points = [
        fit_tables(write, source, np.add(COMMON_POINTS, 1000) + random.normal(0, 0.01, (6, 3)), model).points[-1]
        for _ in range(250)
    ]
    scatter = np.std([point.coordinates for point in points], axis=0)
    reported = np.sqrt(np.mean(np.square([point.sigma for point in points]), axis=0))
    assert reported == pytest.approx(scatter, rel=0.16)  # three standard errors of 250 trials


@pytest.mark.parametrize("model", MODELS)
def test_interpolated_points_give_no_warning(write, model):
    assert not fit_tables(write, [*COMMON_POINTS, (300, 100, 10), (420, 320, 0)], COMMON_POINTS, model).warnings


@pytest.mark.parametrize("model", ["affine", "homography", "helmert"])
def test_collinear_common_points_warn_of_extrapolation(write, model):
    road = [(0, 0, 0), (100, 0.5, 0), (200, -0.4, 0.2), (300, 0.3, 0), (400, -0.2, 0.1)]
    (warning,) = fit_tables(write, [*road, (100, 100, 0)], road, model).warnings
    assert "extrapolates to P5, as the common points lie nearly on one line" in warning


def test_clustered_common_points_warn_of_extrapolation(command, write):
    cluster = [(-5, 0, 0), (5, 0, 0)]
    result = fit_tables(write, [*cluster, (0, 500, 0)], cluster, "similarity", sigma=0.01)
    assert result.points[2].sigma == pytest.approx([0.01 * np.sqrt(1 / 2 + 500**2 / 50)] * 2)
    _, out, err = command("fit", "a.csv", "b.csv", "--sigma", "10 mm")
    assert "too small an area" in err and out.splitlines()[-1].split()[3:] == ["0.7071", "0.7071"]
    assert adjust.fit("a.csv", "b.csv").points[2].sigma is None


def test_written_points_load_as_project_stations(command, write):
    fit_tables(write, COMMON_POINTS, np.add(COMMON_POINTS, np.eye(6, 3) * 0.01), "similarity")
    command("fit", "a.csv", "b.csv", "-o", "fitted.csv")
    write("job.yaml", "include: [fitted.csv]\nobservations: [{from: P0, to: P1, distance: 401.12}]\ndatum: free")
    status, out, _ = command("run", "job.yaml", "--json")
    assert status == 0 and len(json.loads(out)["observations"]) == 1


def test_fit_copies_codes_and_writes_heights_as_source_h(command, write):
    write("site.csv", "id,e,n,h,code\nA,0,0,10,PEG\nB,100,0,,\nC,0,100,12.5,\nP,40,30,11.234,MH\n")
    write("grid.csv", "id,e,n\nA,500,800\nB,500,700\nC,600,800\n")
    assert command("fit", "site.csv", "grid.csv", "-o", "out.csv")[0] == 0
    rows = list(csv.DictReader(Path("out.csv").read_text("utf-8-sig").splitlines()))
    assert [row["source_h"] and float(row["source_h"]) for row in rows] == [10, "", 12.5, 11.234]
    assert [row["code"] for row in rows] == ["PEG", "", "", "MH"]
    job = {"include": {"file": "out.csv", "fix": "en"}, "observations": [{"from": "A", "to": "P", "distance": 50}]}
    point = adjust.run(adjust.build(job)).stations["P"]
    assert (point.e, point.h, point.code) == (530, None, "MH")
