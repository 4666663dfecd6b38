"""Old control and old readings, against exact geometry and the classical formulas."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

import adjust
from tests.outputs.exports.test_import_export import assert_same_result
from tests.support.simulation import GON, SimulatedSurvey

A = {"A": {"e": 0, "n": 0, "h": 0, "fix": "enh"}}


def run_project(rows, **settings):
    return adjust.run(
        adjust.build({"units": {"angle": "gon"}, "crs": "cartesian", "stations": A, "observations": rows, **settings})
    )


@pytest.mark.parametrize(
    ("station", "settings"),
    [
        ({"lat": "43-40-27.172", "lon": "-1-53-06.188"}, {"meridian": "monte-mario"}),
        ({"lat": "43°40'27.172\"N", "lon": "1 53 06.188 W", "meridian": "Monte Mario"}, {}),
        ({"lat": 43.674214444, "lon": "10-34-02.212"}, {}),
    ],
)
def test_geographic_control(station, settings):
    result = run_project(
        [{"from": "A", "to": "B", "dh": 1}],
        crs="EPSG:3003",
        stations={"A": station | {"h": 0, "fix": "enh"}},
        **settings,
    )
    assert (result.stations["A"].e, result.stations["A"].n) == pytest.approx((1626347.473, 4836971.134), abs=1e-3)


def test_geocentric_control():
    station = {"X": 4499525.427, "Y": 585034.128, "Z": 4467910.359, "fix": "enh"}
    actual = run_project(
        [{"from": "A", "to": "B", "dh": 1}], crs="EPSG:32632", geoid=50, stations={"A": station}
    ).stations["A"]
    assert (actual.latitude, actual.longitude) == pytest.approx(
        (44 + 45 / 60 + 1.0393 / 3600, 7 + 24 / 60 + 29.2033 / 3600), abs=2e-8
    )
    assert actual.h == pytest.approx(272.490, abs=1e-3)


def test_missing_meridian_raises():
    with pytest.raises(adjust.InputError, match="needs meridian: monte-mario"):
        run_project(
            [{"from": "A", "to": "B", "dh": 1}], crs="EPSG:3003", stations={"A": {"lat": 43.7, "lon": "-1-53-06"}}
        )


@pytest.mark.parametrize("surface", [("cartesian", (0, 0)), ("EPSG:3003", (1.7e6, 4.9e6))])
def test_eccentric_instrument_and_signal(surface, command, write):
    marks = {
        "A": (0, 0, 0),
        "B": (900, 100, 40),
        "P": (400, 700, 90),
        "tripod": (403, 696, 90),
        "signal": (898, 102.5, 40),
    }
    field = SimulatedSurvey(
        {name: (east + surface[1][0], north + surface[1][1], up) for name, (east, north, up) in marks.items()},
        surface[0],
    )
    value = field.compute_true_value
    instrument = {"at": "P", "eccentricity": value("distance", "tripod", "P")}
    signal = {"to": "B", "target_eccentricity": value("distance", "B", "signal")}
    field.observe("tripod", "A signal", "direction zenith slope").observe(
        "tripod", "signal", "angle distance", back="A"
    )
    field.observe("A", "P signal", "direction zenith")
    for row in field.rows:
        if row["to"] == "signal":
            row |= signal | {"target_angle": value("angle", "B", "signal", row["at"].replace("tripod", "P"))}
        if row["at"] == "tripod":
            row |= instrument | {
                "centre_direction": value("angle" if "angle" in row else "direction", "tripod", "P", "A")
            }
    field.truth = {name: field.truth[name] for name in "ABP"}
    path = write("job.yaml", json.dumps(field.build_project("A B")))
    result = adjust.run(path)
    assert field.compute_max_error(result, "enh") < 1e-4 and result.summary.sigma0 < 0.03
    command("import", path)
    assert_same_result(result, adjust.run("project.yaml"), 1e-7)
    command("run", path)
    assert "Reduction to the centre" in Path("job-results/report.txt").read_text("utf-8")


def test_stadia_and_subtense():
    rows = [
        {"from": "A", "to": "B", "bearing": 0, "stadia": 0.85, "zenith": 90},
        {"from": "A", "to": "C", "bearing": 0, "subtense": 1.5},
    ]
    stadia, subtense = (row for row in run_project(rows).observations if row.kind == "distance")
    squared, distance = math.sin(90 / GON) ** 2, 1 / math.tan(0.75 / GON)
    assert (stadia.observed, stadia.sigma) == pytest.approx((85 * squared, 0.1 * squared))
    assert (subtense.observed, subtense.sigma) == pytest.approx((distance, distance**2 / 2 / 206265), rel=1e-3)


def test_distance_corrections(command, write):
    def correct_distance(**keys):
        return (
            run_project(
                [{"from": "A", "to": "B", "bearing": 0, "distance": 1000, **keys}], reductions={"prism": "-30 mm"}
            )
            .observations[1]
            .observed
        )

    assert correct_distance(ppm=10) == pytest.approx(999.980) and correct_distance(prism=0) == 1000
    assert correct_distance(temperature=12, pressure=1013.25) == pytest.approx(999.970, abs=5e-5)
    # In dry air, refractivity goes as pressure over temperature.
    dry = 286.34 - 299.2647 * 900 / 1013.25 * 273.15 / 303.15
    assert correct_distance(temperature="86 F", pressure="675.06 mmHg", humidity=0) == pytest.approx(
        999.970 + dry / 1000, abs=1e-5
    )
    command("init")
    command("run", "project.yaml", "--set", "reductions={prism: 1 mm, temperature: 12, pressure: 1000}")
    report = Path("project-results/report.txt").read_text("utf-8")
    assert "prism constant" in report and "+3.8 ppm" in report and "wavelength: 658" in report


BOOK = (
    "at;back;intermediate;fore;length "
    "[m]\nA;1,500;;;\n;1,200;;1,100;60\nS;;0,700;;15\n7;1,000;;0,900;40\nB;;;1,250;50\n"
)


def test_levelling_book(write):
    write("book.csv", BOOK)
    result = run_project([{"from": "B", "to": "C", "back": [1.5, 1.4], "fore": [1.0, 1.1]}], include=["book.csv"])
    assert [result.stations[name].h for name in "S7BC"] == pytest.approx([0.9, 0.7, 0.45, 1.25])
    assert (result.observations[2].source, result.observations[2].sigma) == (
        "book.csv:5",
        pytest.approx(0.002 * math.sqrt(0.1)),
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("B;;;", ";;;", "never closes"), ("A;1,500", ";1,500", "starts on a named"), (";1,200;", ";;", "no back reading")],
)
def test_invalid_levelling_book_raises(write, old, new, message):
    write("book.csv", BOOK.replace(old, new))
    with pytest.raises(adjust.InputError, match=message):
        run_project([], include=["book.csv"])


def test_normal_orthometric_correction():
    stations, rows = (
        {"A": {"lat": 45, "h": 1000, "fix": "h"}, "B": {"lat": 45.5}},
        [{"from": "A", "to": "B", "dh": 200}],
    )
    correction = -0.0053 * np.sin(np.radians(90.5)) * 1100 * np.radians(0.5)
    assert run_project(rows, stations=stations, orthometric=True).stations["B"].h == pytest.approx(1200 + correction)
    with pytest.raises(adjust.InputError, match="approximate position"):
        run_project(rows, orthometric=True)
