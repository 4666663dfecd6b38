"""A site grid at ground scale, against simulated ground distances and against PROJ reading its definition."""

import json
import math
import pickle
import struct
from itertools import combinations

import jsonschema
import pyproj
import pytest

import adjust
from tests.support.sampling import sample_cases
from tests.support.simulation import simulate_lattice

HEIGHT = 1800.0
GEOID = 48.0
CORNER = (420_000.0, 5_050_000.0)
CENTRE = {"e": 420_300, "n": 5_050_200}


def simulate_mountain_site():
    """Return a level site far from the central meridian, where the national grid is 600 ppm short of the ground."""
    field = simulate_lattice(3, "", crs="EPSG:25832", origin=CORNER, spacing=300, noisy=False)
    pairs = [(row["at"], row["to"]) for row in field.rows]
    field.truth = {name: (e, n, HEIGHT) for name, (e, n, _) in field.truth.items()}
    field.geoid = GEOID
    field.rows = []
    for start, end in pairs:
        field.observe(start, end, "direction zenith slope")
    return field


def assert_ground_scale(field, stations):
    for start, end in combinations(field.truth, 2):
        one, other = stations[start], stations[end]
        ground = field.compute_true_value("distance", start, end)
        assert math.dist((one.e, one.n), (other.e, other.n)) == pytest.approx(ground, rel=6e-7)


def test_control_on_a_national_grid_is_delivered_at_ground_scale():
    field = simulate_mountain_site()
    result = field.adjust("0_0 2_2", to={"origin": "0_0", "false_origin": [1000, 5000]})
    stations = result.converted.stations
    assert_ground_scale(field, stations)
    assert (stations["0_0"].e, stations["0_0"].n, stations["1_1"].h) == pytest.approx((1000, 5000, HEIGHT), abs=2e-5)
    with pytest.raises(AssertionError):
        assert_ground_scale(field, result.stations)
    assert pickle.loads(pickle.dumps(result)).to_json() == result.to_json()


def create_site_grid_project(field, **keys):
    project = field.build_project(crs={"base": "EPSG:25832", "origin": CENTRE, "height": HEIGHT, **keys})
    for name in ("0_0", "2_2"):
        lon, lat, _ = field.compute_geographic(name)
        project["stations"][name] = {"lat": f"{lat!r} deg", "lon": f"{lon!r} deg", "h": HEIGHT, "fix": "enh"}
    return project


def test_adjustment_on_site_grid_matches_second_crs():
    field = simulate_mountain_site()
    project = create_site_grid_project(field)
    jsonschema.validate(project, adjust.schema())
    result = adjust.run(adjust.build(project))
    assert_ground_scale(field, result.stations)
    for name, other in field.adjust("0_0 2_2", to={"origin": CENTRE, "height": HEIGHT}).converted.stations.items():
        assert (result.stations[name].e, result.stations[name].n) == pytest.approx((other.e, other.n), abs=1e-5)


@pytest.mark.parametrize(
    "crs", sample_cases(["EPSG:25832", "EPSG:25832+5783", "+proj=utm +zone=32 +ellps=intl +towgs84=-87,-98,-121"], 5)
)
def test_proj_reads_the_printed_definition(crs, tmp_path):
    field = simulate_mountain_site()
    result = field.adjust("0_0 2_2", crs=crs, to={"origin": CENTRE, "height": HEIGHT, "false_origin": [1000, 5000]})
    definition = json.loads(result.to_json())["site_grids"]["to"]
    station, delivered = result.stations["1_2"], result.converted.stations["1_2"]
    result.write(tmp_path)
    report = (tmp_path / "report.txt").read_text("utf-8")
    for text in (definition["proj"], next(line for line in report.splitlines() if line.startswith("PROJCS"))):
        grid = pyproj.CRS(text).source_crs if "TOWGS84" in text else text
        assert pyproj.Proj(grid)(station.longitude, station.latitude) == pytest.approx(
            (delivered.e, delivered.n), abs=1e-4
        )
    assert definition["ellipsoidal_height"] == pytest.approx(HEIGHT + GEOID, abs=0.001)
    assert f"{definition['scale']:.10f}" in report and "from +0.0 to +0.0 ppm" in report


def test_bare_numbers_are_in_the_projects_feet():
    foot = 1200 / 3937
    stations = {"A": {"e": 2_000_000, "n": 600_000, "h": 3000, "fix": "enh"}, "B": {"h": 3000, "fix": "h"}}
    project = {
        "crs": "EPSG:2264",
        "units": {"angle": "deg"},
        "to": {"origin": "A", "false_origin": [5000, 10000]},
        "stations": stations,
        "observations": [{"from": "A", "to": "B", "azimuth": 0, "distance": 1000}],
    }
    result = adjust.run(adjust.build(project))
    end = result.converted.stations["B"]
    assert (end.e, end.n) == pytest.approx((5000 * foot, 11000 * foot), abs=3e-4)
    assert 'UNIT["US survey foot"' in json.loads(result.to_json())["site_grids"]["to"]["wkt"]


def test_a_geoid_grid_gives_the_undulation_and_an_archive_keeps_the_definition(write, command):
    field = simulate_mountain_site()
    write("geoid.gtx", struct.pack(">4d2i4f", 44, 7, 3, 3, 2, 2, *[GEOID] * 4))
    write("job.json", json.dumps(create_site_grid_project(field, name="Dam site") | {"geoid": "geoid.gtx"}))
    result = adjust.run("job.json")
    assert_ground_scale(field, result.stations)
    assert command("archive", "job.json", "-o", "job.zip")[0] == 0
    assert command("rerun", "job.zip")[0] == 0
    assert command("import", "job.json", "-o", "again.yaml")[0] == 0
    for other in ("job.zip", "again.yaml"):
        assert json.loads(adjust.run(other).to_json())["site_grids"] == json.loads(result.to_json())["site_grids"]


def test_command_options_set_and_replace_site_grid(write, command):
    field = simulate_mountain_site()
    write("job.json", json.dumps(field.build_project("0_0 2_2")))
    assert command("archive", "job.json", "-o", "job.zip", "--to", "{origin: 0_0}")[0] == 0
    assert_ground_scale(field, adjust.run("job.zip").converted.stations)
    write("job.json", json.dumps(field.build_project("0_0 2_2", to={"origin": "0_0"})))
    assert json.loads(command("run", "job.json", "--json", "--to", "EPSG:4258")[1])["converted"]["crs"] == "EPSG:4258"
    write("job.json", json.dumps(field.build_project("0_0 2_2", to="EPSG:4258")))
    assert_ground_scale(
        field, adjust.run(adjust.load("job.json", settings={"to": {"origin": "0_0"}})).converted.stations
    )
    write("job.json", json.dumps(create_site_grid_project(field) | {"crs": "EPSG:25832"}))
    site = f"{{base: EPSG:25832, origin: {{e: 420300, n: 5050200}}, height: {HEIGHT}}}"
    assert_ground_scale(field, adjust.run(adjust.load("job.json", settings=[f"crs={site}"])).stations)


@pytest.mark.parametrize(
    ("settings", "message"),
    sample_cases(
        [
            ({"crs": {"origin": CENTRE, "height": 0}}, "needs the CRS on whose datum"),
            ({"crs": {"base": "EPSG:25832", "origin": "0_0"}}, "only under to"),
            ({"crs": {"base": "EPSG:25832", "origin": CENTRE, "height": 0}}, "far outside the area of Site grid"),
            ({"to": {"origin": CENTRE}}, "needs the height"),
            ({"to": {"origin": {"lat": 8, "lon": 45}, "height": 0}}, "far outside"),
            ({"to": {"origin": {"lat": 45}, "height": 0}}, "its two coordinates"),
            ({"to": {"origin": "1_1"}}, "1_1 is not fixed"),
            ({"to": {"crs": {"origin": "0_0"}, "helmert": [9, 0, 0, 0, 0, 0, 0]}}, "remove helmert"),
            ({"to": {"origin": "Z"}}, "no station Z"),
            ({"to": {"origin": "0_0", "heigth": 3}}, "did you mean 'height'"),
            ({"to": {"origin": "0_0", "false_origin": 1000}}, "false_origin is"),
            ({"to": {"origin": "0_0", "base": "EPSG:3003"}}, "own datum"),
        ],
        2,
    ),
)
def test_invalid_site_grid_is_rejected(settings, message):
    with pytest.raises(adjust.InputError, match=message):
        adjust.build(simulate_mountain_site().build_project("0_0 2_2", **settings))
