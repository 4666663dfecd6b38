"""Transformation and epoch errors against the claimed precision, and heights on a three-dimensional second system."""

import csv
import json
from pathlib import Path

import pyproj
import pytest

import adjust
from tests.geodesy.crs.test_datum_shifts import simulate_station_pair, transform_roma40_to_wgs84

CONTROL = {"x": -4472023.5667, "y": 2676451.1220, "z": -3665427.8497}  # simulated, near Canberra
BASELINES = [{"from": "A", "to": "B", "baseline": [-1107.064, 662.564, 1805.563], "sigma": "3 mm"}] * 2


def get_critical_codes(result):
    return [diagnostic.code for diagnostic in result.diagnostics if diagnostic.severity == "critical"]


def run_with_control(write, control, include, **settings):
    write("control.yaml", json.dumps({"stations": {"A": control}}))
    project = {"variance": "apriori", "geoid": 19, "include": [{"file": "control.yaml", **include}]}
    return adjust.run(write("job.yaml", json.dumps(project | {"observations": BASELINES} | settings)))


@pytest.mark.parametrize(("epoch", "expected"), [(2015.0, ["control-epoch-mismatch"]), (2025.97, []), (2026.0, [])])
def test_control_of_another_epoch_is_critical_if_motion_exceeds_precision(write, epoch, expected):
    result = run_with_control(write, CONTROL | {"fix": "enh"}, {"epoch": epoch}, crs="EPSG:9989", epoch=2026)
    assert get_critical_codes(result) == expected
    assert all(item.file == "control.yaml" for item in result.diagnostics if item.code in expected)


def test_approximate_coordinates_of_another_epoch_are_not_critical(write):
    stations = {"B": {"lat": -35.28, "lon": 149.1, "h": 600, "fix": "enh"}}
    result = run_with_control(write, CONTROL, {"epoch": 2015}, crs="EPSG:9989", epoch=2026, stations=stations)
    assert not get_critical_codes(result)


@pytest.mark.parametrize(
    ("sigma", "tolerances", "is_critical"),
    [("3 mm", {}, True), ("50 mm", {}, False), ("50 mm", {"position": "20 mm"}, True)],
)
def test_transformation_accuracy_is_compared_with_precision_and_tolerance(write, sigma, tolerances, is_critical):
    """EPSG 8049, ITRF2014 to GDA2020, is good to 30 mm."""
    rows = [row | {"sigma": sigma} for row in BASELINES]
    include = {"frame": "ITRF2014", "epoch": 2026}
    control = CONTROL | {"fix": "enh"}
    result = run_with_control(write, control, include, crs="EPSG:7855", observations=rows, tolerances=tolerances)
    assert get_critical_codes(result) == ["control-transformation-inaccurate"] * is_critical


@pytest.mark.parametrize(
    ("to", "expected"),
    [
        ("EPSG:7791", ["second-system-inaccurate"]),
        ("EPSG:3004", []),
        ({"crs": "EPSG:7791", "helmert": [-104.1, -49.1, -9.9, -0.971, 2.917, -0.714, -11.68]}, []),
    ],
)
def test_second_system_is_critical_if_published_shift_is_too_inaccurate(to, expected):
    assert get_critical_codes(simulate_station_pair("EPSG:3003", 1700000, 4800000).adjust("A", to=to)) == expected


def test_3d_second_system_lists_ellipsoidal_heights_everywhere(command, write):
    field = simulate_station_pair("EPSG:25832", 500000, 5000000)
    field.geoid = 43.0
    field.rows.clear()
    field.observe("A", "B", "azimuth slope zenith")
    write("job.yaml", json.dumps(field.build_project("A", to="EPSG:4937")))
    result = json.loads(command("run", "job.yaml", "--json", "--export", "points,geojson", "-o", "out")[1])
    station = result["converted"]["stations"][1]
    assert station["ellipsoidal_h"] == pytest.approx(163, abs=1e-3) and station.get("h") is None
    for name, key in (("stations-converted.csv", "ellipsoidal_h [m]"), ("points-converted.csv", "ellipsoidal_h")):
        rows = list(csv.DictReader(Path("out", name).read_text("utf-8-sig").splitlines()))
        assert float(rows[1][key]) == pytest.approx(163, abs=1e-3)
    properties = json.loads(Path("out/network.geojson").read_text())["features"][1]["properties"]
    assert properties["converted_ellipsoidal_h"] == pytest.approx(163, abs=1e-3)
    assert "163.00" in Path("out/report.txt").read_text().partition("Second system")[2]


def test_ellipsoidal_heights_change_with_the_datum():
    project = simulate_station_pair("EPSG:3003", 1600000, 4870000).build_project("A", to="EPSG:4979") | {"geoid": 0}
    expected = transform_roma40_to_wgs84(*pyproj.Transformer.from_crs(3003, 4265).transform(1600000, 4870000), 100)[2]
    assert adjust.run(adjust.build(project)).converted.stations["A"].ellipsoidal_h == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(("height_key", "expected"), [("h", None), ("ellipsoidal_h", 100)])
def test_without_a_geoid_only_ellipsoidal_control_gives_ellipsoidal_heights(height_key, expected):
    project = simulate_station_pair("EPSG:25832", 500000, 5000000).build_project("A", to="EPSG:4937")
    project.pop("geoid", None)
    project["stations"]["A"][height_key] = project["stations"]["A"].pop("h")
    result = adjust.run(adjust.build(project))
    assert result.converted.stations["A"].ellipsoidal_h == pytest.approx(expected)
    assert ("second-system-heights-omitted" in {item.code for item in result.diagnostics}) == (expected is None)


def test_convert_reports_grid_heights_copied_to_a_3d_crs(write):
    path = write("points.csv", "id,e,n,h\nP,500000,5000000,100")
    assert get_critical_codes(adjust.convert(path, "EPSG:25832", "EPSG:4937")) == ["heights-not-converted"]
    conversion = adjust.convert(path, "EPSG:25832", "EPSG:4937", source_geoid=43.0)
    assert conversion.points[0].h == pytest.approx(143) and not conversion.diagnostics


@pytest.mark.parametrize(("height", "expected"), [(100, ["vertical-unit-differs"]), ("100 ft-us", [])])
def test_vertical_unit_is_critical_only_for_bare_heights(height, expected):
    stations = {"A": {"e": 500000, "n": 4500000, "h": height, "fix": "enh"}}
    rows = [{"from": "A", "to": "B", "dh": "1.000 m", "sigma": "1 mm"}]
    project = {"crs": "EPSG:26918+6360", "stations": stations, "observations": rows}
    assert get_critical_codes(adjust.run(adjust.build(project))) == expected


def test_geojson_lengths_are_in_the_project_unit_and_labelled(command, write):
    project = {
        "crs": "EPSG:2263",
        "to": "EPSG:32118",
        "stations": {"A": {"e": 1000000, "n": 200000, "h": 30, "fix": "enh"}},
        "observations": [
            {
                "from": "A",
                "to": "B",
                "delta_e": 100,
                "delta_n": 50,
                "sigma_delta_e": "0.01 ft-us",
                "sigma_delta_n": "0.01 ft-us",
            }
        ],
    }
    write("job.yaml", json.dumps(project))
    command("run", "job.yaml", "--export", "geojson", "-o", "out")
    features = [item["properties"] for item in json.loads(Path("out/network.geojson").read_text())["features"]]
    assert [features[0][key] for key in "enh"] == pytest.approx([1000000, 200000, 30])
    assert (features[0]["length_unit"], features[0]["converted_length_unit"]) == ("ft-us", "m")
    assert features[0]["converted_e"] == pytest.approx(1000000 * 1200 / 3937, abs=1e-3)
    assert (features[-1]["a"], features[-1]["length_unit"]) == (pytest.approx(0.01, rel=1e-3), "ft-us")
