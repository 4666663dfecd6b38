"""Adjusting in latitude, longitude and height: against the same survey on a map grid, and against simulated truth."""

import csv
import json
import math
from itertools import product

import numpy as np
import pyproj
import pytest

import adjust
from adjust.geodesy.crs.graticule import Graticule
from adjust.geodesy.frames.surface import Surface
from tests.support.geographic import (
    compute_max_difference,
    compute_max_error,
    run_project,
    to_geocentric,
    to_geographic_project,
)
from tests.support.sampling import sample_cases
from tests.support.simulation import SimulatedSurvey, simulate_lattice

TOLERANCE = 1e-5  # metres
SITES = {
    "Tuscany": ("EPSG:32632", (640000.0, 4840000.0)),
    "date line": ("EPSG:32760", (819500.0, 8140000.0)),
    "by the pole": ("EPSG:3031", (-350.0, -190.0)),
}
GEOD = pyproj.Geod(ellps="WGS84")


def simulate_site_lattice(measures, site="Tuscany", side=3, **keys):
    crs, origin = SITES[site]
    return simulate_lattice(side, measures, crs=crs, origin=origin, **keys)


def run_on_grid_and_graticule(field, *arguments, **settings):
    project = field.build_project(*arguments, **settings)
    return run_project(project), run_project(to_geographic_project(field, project))


@pytest.mark.parametrize(
    ("site", "measures"),
    sample_cases(
        product(
            SITES, ["direction zenith slope", "direction distance dh", "azimuth ellipsoid_distance dh", "baseline"]
        ),
        7,
    ),
)
def test_geodetic_frame_matches_map_grid_without_approximations(site, measures):
    field = simulate_site_lattice(measures, site)
    for row in field.rows if measures == "baseline" else ():
        row["sigma"] = "2 mm"
    # The polar grid needs approximations, to make sense of azimuths so near the pole.
    project = field.build_project("0_0 2_2")
    on_grid = run_project(field.build_project("0_0 2_2", " ".join(field.truth)))
    geographic = run_project(to_geographic_project(field, project))
    assert compute_max_difference(on_grid, geographic) < TOLERANCE
    assert geographic.summary.sigma0 == pytest.approx(on_grid.summary.sigma0, rel=1e-5)
    assert geographic.warnings == on_grid.warnings
    for one, other in zip(on_grid.observations, geographic.observations, strict=True):
        assert other.redundancy == pytest.approx(one.redundancy, abs=1e-5)
    station = geographic.stations["1_1"]
    factors = field.projection.get_factors(station.longitude, station.latitude)
    ellipse = on_grid.stations["1_1"].ellipse
    assert station.e is None and station.n is None
    assert station.ellipse.a == pytest.approx(ellipse.a / factors.meridional_scale, rel=1e-4)
    if ellipse.a > 1.01 * ellipse.b:
        rotation = station.ellipse.bearing - ellipse.bearing - factors.meridian_convergence
        assert abs((rotation + 90) % 180 - 90) < 0.05
    assert len(geographic.closures) == len(on_grid.closures)
    for one, other in zip(on_grid.closures, geographic.closures, strict=True):
        assert other.misclosure == pytest.approx(one.misclosure, rel=0.03, abs=2e-6)


def test_date_line_site_spans_antimeridian():
    field = simulate_site_lattice("distance", "date line")
    assert {np.sign(field.compute_geographic(name)[0]) for name in field.truth} == {-1, 1}


@pytest.mark.parametrize(
    ("site", "datum"), sample_cases(product(SITES, ["free", "released", "weighted", "one station and an azimuth"]), 7)
)
def test_every_datum_agrees_with_the_map_grid(site, datum):
    field = simulate_site_lattice("direction zenith slope", site)
    all_names = " ".join(field.truth)
    if datum == "weighted":
        sigmas = {name: dict.fromkeys(("sigma_e", "sigma_n", "sigma_h"), "5 mm") for name in ("0_0", "2_2", "0_2")}
        project = field.build_project("", "0_0 2_2 0_2", stations=sigmas)
    elif datum == "one station and an azimuth":
        project = field.observe("0_1", "1_1", "azimuth").build_project("0_0")
    else:
        project = field.build_project("0_0 2_2" if datum == "released" else "", all_names, datum=datum)
        project["stations"]["1_1"]["e"] += 0.05
    on_grid = run_project(project)
    geographic = run_project(to_geographic_project(field, project))
    assert (geographic.summary.dof, geographic.summary.defect) == (on_grid.summary.dof, on_grid.summary.defect)
    # A sigma in grid metres is 2.7 % another weight on the polar grid.
    assert compute_max_difference(on_grid, geographic) < (
        1e-4 if (datum, site) == ("weighted", "by the pole") else TOLERANCE
    )


@pytest.mark.parametrize("fixed", ["pole A", "A B"])
def test_station_at_pole_is_adjusted(fixed):
    truth = {"pole": (0, 0, 2800), "A": (300, 40, 2810), "B": (-120, 280, 2795), "C": (-100, -260, 2803)}
    field = SimulatedSurvey(truth, "EPSG:3031")
    for name in truth:
        field.observe(name, " ".join(other for other in truth if other != name), "direction zenith slope")
    project = to_geographic_project(field, field.build_project(fixed, variance="apriori"))
    project["stations"].setdefault("pole", {"lat": -89.9999, "lon": 77})
    result = run_project(project)
    assert compute_max_error(field, result) < TOLERANCE
    assert 0 < result.stations["C"].ellipse.a < 0.005


def simulate_global_network(seed=3):
    """Stations all round the Earth, with both poles and an antipodal pair, and vectors with a millimetre of noise."""
    random = np.random.default_rng(seed)
    positions = {"N": (0, 90, 10), "S": (0, -90, 2800), "O": (0, 0, 20), "X": (180, 0, 5)}
    positions |= {f"P{item}": (random.uniform(-180, 180), random.uniform(-70, 70), 100 * item) for item in range(8)}
    cartesian = pyproj.Transformer.from_pipeline("+proj=cart +ellps=WGS84")
    points = {name: np.array(cartesian.transform(*site)) for name, site in positions.items()}
    names = list(points)
    lines = [(start, names[(index + step) % len(names)]) for index, start in enumerate(names) for step in (1, 3)]
    vectors = [points[end] - points[start] + random.normal(0, 1e-3, 3) for start, end in lines]
    rows = [
        {"from": start, "to": end, "baseline": vector.tolist(), "sigma": "1 mm"}
        for (start, end), vector in zip(lines, vectors, strict=True)
    ]
    incidence = np.array([[(name == end) - (name == start) for name in names] for start, end in lines], float)
    return points, rows, incidence, np.array(vectors)


@pytest.mark.parametrize("datum", ["fixed", "free"])
def test_global_network_matches_linear_geocentric_solution(datum):
    points, rows, incidence, vectors = simulate_global_network()
    truth = np.array(list(points.values()))
    entries = {name: dict(zip("xyz", point.tolist(), strict=True)) for name, point in points.items()}
    if datum == "fixed":
        entries = {"P0": entries["P0"] | {"fix": "enh"}}
        incidence = incidence * (np.array(list(points)) != "P0")
    misclosure = vectors - np.array([points[row["to"]] - points[row["from"]] for row in rows])
    expected = truth + np.linalg.pinv(incidence) @ misclosure
    variance = 1e-6 * np.diag(np.linalg.pinv(incidence.T @ incidence))
    project = {"crs": "EPSG:4979", "datum": datum, "variance": "apriori", "stations": entries, "observations": rows}
    result = run_project(project)
    assert result.summary.dof == 3 * (len(rows) - len(points) + 1)
    assert not result.warnings
    for name, point, item in zip(points, expected, variance, strict=True):
        station = result.stations[name]
        assert np.linalg.norm(to_geocentric(station) - point) < TOLERANCE
        assert station.sigma_h == pytest.approx(math.sqrt(max(item, 0)), rel=1e-3, abs=1e-9)


def test_surveys_on_two_continents_are_initialised_by_region():
    near = simulate_site_lattice("direction zenith slope", noisy=False)
    far = simulate_site_lattice("direction zenith slope", "date line", noisy=False)
    project = to_geographic_project(near, near.build_project("0_0"))
    project["observations"] += [row | {"at": "F" + row["at"], "to": "F" + row["to"]} for row in far.rows]
    ends = {
        "2_2": near.compute_geocentric("2_2"),
        "F0_0": far.compute_geocentric("0_0"),
        "F2_2": far.compute_geocentric("2_2"),
    }
    for name, point in ends.items():
        vector = (point - near.compute_geocentric("0_0")).tolist()
        project["observations"].append({"from": "0_0", "to": name, "baseline": vector, "sigma": "5 mm"})
    result = run_project(project | {"variance": "apriori"})
    assert compute_max_error(near, result) < TOLERANCE
    assert np.linalg.norm(to_geocentric(result.stations["F1_2"]) - far.compute_geocentric("1_2")) < TOLERANCE
    assert result.summary.iterations <= 3


def test_steps_round_trip_and_preserve_fixed_coordinate():
    frame = Surface(Graticule("EPSG:4326"), True, np.zeros(0), np.zeros((0, 2))).frame
    random = np.random.default_rng(1)
    latitude = np.append(random.uniform(-90, 90, 50), [90, -90, 89.99999])
    origins = np.column_stack([np.radians(random.uniform(-180, 180, 53)), np.radians(latitude), np.zeros(53)])
    steps = random.normal(0, 1, (53, 3))
    assert np.abs(frame.compute_steps(origins, frame.apply_steps(origins, steps)) - steps).max() < 1e-4
    assert (frame.apply_steps(origins, steps * [1, 0, 1])[:, 1] == origins[:, 1]).all()
    assert (frame.apply_steps(origins[:50], steps[:50] * [0, 1, 1])[:, 0] == origins[:50, 0]).all()


def test_half_fixed_stations_keep_their_latitude_or_longitude():
    field = simulate_site_lattice("direction distance")
    project = to_geographic_project(field, field.build_project("0_0", "0_2", fix="en", stations={"0_2": {"fix": "n"}}))
    project["stations"]["0_2"]["lon"] += 1e-4
    result = run_project(project)
    assert result.stations["0_2"].latitude == pytest.approx(project["stations"]["0_2"]["lat"], abs=1e-12)
    assert result.stations["0_2"].longitude == pytest.approx(field.compute_geographic("0_2")[0], abs=1e-7)


@pytest.mark.parametrize("site", sample_cases(["Tuscany", "by the pole"], 2))
def test_relative_and_derived_quantities_are_on_the_ellipsoid(site):
    field = simulate_site_lattice("direction distance", site)
    corners = ["0_1", "1_2", "2_1", "1_0"]
    derived = [{"distance": corners[:2]}, {"bearing": corners[:2]}, {"angle": corners[:3]}, {"offset": corners[:3]}]
    on_grid, result = run_on_grid_and_graticule(
        field, "0_0 2_2", derived=[*derived, {"area": corners}], relative=[corners[::2]]
    )
    longitudes, latitudes = zip(
        *((result.stations[item].longitude, result.stations[item].latitude) for item in corners), strict=True
    )
    azimuth, _, length = GEOD.inv(longitudes[0], latitudes[0], longitudes[1], latitudes[1])
    assert result.derived[0].value == pytest.approx(length, abs=1e-6)
    assert result.derived[1].value == pytest.approx(azimuth % 360, abs=1e-6)
    assert result.derived[4].value == pytest.approx(abs(GEOD.polygon_area_perimeter(longitudes, latitudes)[0]), abs=0.1)
    scale = field.projection.get_factors(longitudes[0], latitudes[0]).meridional_scale
    for index, power in ((0, 1), (2, 0), (3, 1), (4, 2)):
        assert result.derived[index].sigma == pytest.approx(on_grid.derived[index].sigma / scale**power, rel=1e-3)
    assert result.relative[0].a == pytest.approx(on_grid.relative[0].a / scale, rel=1e-3)
    assert result.relative[0].b == pytest.approx(on_grid.relative[0].b / scale, rel=1e-3)


def test_a_traverse_over_the_pole_closes_as_on_the_grid():
    truth = {name: (200.0 * step - 500, 60.0 + 70 * (step % 2), 0) for step, name in enumerate("ABCDEF")}
    field = SimulatedSurvey(truth, "EPSG:3031", seed=2)
    for back, at, fore in zip("ABCD", "BCDE", "CDEF", strict=True):
        field.observe(at, f"{back} {fore}", "direction distance")
    on_grid, result = run_on_grid_and_graticule(field, "A B E F")
    assert [item.kind for item in result.closures] == ["traverse_angular", "traverse_linear"]
    assert result.closures[0].misclosure == pytest.approx(on_grid.closures[0].misclosure, abs=1e-8)
    assert result.closures[1].misclosure * 0.97277 == pytest.approx(on_grid.closures[1].misclosure, abs=1e-6)


def test_reference_marks_plumb_sights_and_deflections_agree_with_the_grid():
    field = simulate_site_lattice("direction zenith slope")
    east, north, height = field.truth["1_1"]
    field.truth |= {"shaft": (east, north, height - 40), "spire": (east + 4000, north + 900, 300)}
    field.observe("1_1", "shaft", "zenith slope").observe("0_0", "spire", "direction azimuth")
    deflections = {name: {"xi": "8 arcsec", "eta": "-5 arcsec"} for name in ("0_0", "0_1")}
    on_grid, result = run_on_grid_and_graticule(field, "0_0", stations=deflections)
    assert "shaft" in result.stations and "spire" not in result.stations
    assert compute_max_difference(on_grid, result) < TOLERANCE


def test_blunder_and_moved_control_are_detected_as_on_grid():
    field = simulate_site_lattice("direction distance", side=4)
    field.rows[17]["distance"] += 0.3
    on_grid, result = run_on_grid_and_graticule(field, "0_0 3_3", snoop=True)
    assert [item.used for item in result.observations] == [item.used for item in on_grid.observations]
    assert sum(not item.used for item in result.observations) == 1

    field = simulate_site_lattice("direction distance", side=4)
    project = field.build_project("0_0 3_3 0_3 3_0")
    project["stations"]["0_3"]["n"] += 0.2
    (finding,) = [
        item for item in run_project(to_geographic_project(field, project)).findings if item.cause == "control"
    ]
    corrections = {item.key: item.value for item in finding.mends}
    assert GEOD.inv(corrections["lon"], corrections["lat"], *field.compute_geographic("0_3")[:2])[2] < 0.01


def write_project(tmp_path, name="job.yaml", field=None, **settings):
    field = field or simulate_site_lattice("direction zenith slope")
    sigmas = {"2_2": dict.fromkeys(("sigma_e", "sigma_n", "sigma_h"), "5 mm")}
    project = to_geographic_project(field, field.build_project("0_0", "2_2", stations=sigmas, **settings))
    (tmp_path / name).write_text(json.dumps(project))
    return tmp_path / name


@pytest.mark.filterwarnings("ignore:.*(geojson|gsi)")
def test_exports_use_degrees_or_second_crs(tmp_path):
    field = simulate_site_lattice("direction zenith slope")
    result = adjust.run(adjust.load(write_project(tmp_path, to="EPSG:32632")))
    result.write(tmp_path / "out", export=["points", "geojson", "dxf", "gsi", "landxml", "xlsx"])
    station = result.stations["1_1"]
    east, north = field.projection(station.longitude, station.latitude)
    converted = result.converted.stations["1_1"]
    assert (converted.e, converted.n) == pytest.approx((east, north), abs=1e-6)
    assert converted.ellipse.a == pytest.approx(station.ellipse.a, rel=1e-3)
    with (tmp_path / "out/points.csv").open(encoding="utf-8-sig") as file:
        row = next(row for row in csv.DictReader(file) if row["id"] == "1_1")
    assert float(row["lat [deg]"]) == pytest.approx(station.latitude, abs=1e-10)
    features = json.loads((tmp_path / "out/network.geojson").read_text())["features"]
    point, ring = (item["geometry"]["coordinates"] for item in features if item["properties"].get("id") == "1_1")
    assert point == pytest.approx([station.longitude, station.latitude], abs=1e-9)
    assert max(GEOD.inv(*point, *item)[2] for item in ring[0]) < 100
    assert [item.name for item in (tmp_path / "out").glob("*.dxf")] != ["network.dxf"]
    assert f"{east:.3f}"[:9] in next((tmp_path / "out").glob("*.dxf")).read_text()
    degrees, minutes = divmod(station.latitude * 60, 60)
    assert f"{degrees:.0f}°{int(minutes):02}'{minutes % 1 * 60:08.5f}" in (tmp_path / "out/report.txt").read_text()

    # The table of stations serves the next job.
    project = json.loads(write_project(tmp_path).read_text())
    project |= {"stations": {"2_2": {"fix": "enh"}}, "include": ["out/stations.csv"]}
    (tmp_path / "next.yaml").write_text(json.dumps(project))
    assert compute_max_difference(adjust.run(adjust.load(tmp_path / "next.yaml")), result) < 5e-5


def test_geographic_project_supports_import_plan_and_archive(tmp_path):
    path = write_project(tmp_path)
    result = adjust.run(adjust.load(path))
    adjust.import_files([path], tmp_path / "again.yaml")
    assert compute_max_difference(adjust.run(adjust.load(tmp_path / "again.yaml")), result) < 1e-6
    adjust.archive(path, tmp_path / "job.zip")
    assert adjust.rerun(tmp_path / "job.zip").status == "reproduced"

    field = simulate_site_lattice("direction zenith slope")
    project = field.build_project("0_0 2_2", " ".join(field.truth))
    on_grid, geographic = (adjust.plan(adjust.build(item)) for item in (project, to_geographic_project(field, project)))
    assert geographic.stations["1_1"].ellipse.a == pytest.approx(on_grid.stations["1_1"].ellipse.a, rel=1e-3)


@pytest.mark.parametrize("site", sample_cases(SITES, 5))
def test_two_epochs_are_compared_in_metres(site):
    results = []
    for seed, moved in ((1, 0.0), (2, 0.05)):
        field = simulate_site_lattice("direction distance", site)
        longitude, latitude, _ = GEOD.fwd(*field.compute_geographic("1_2")[:2], 90, moved)
        later = SimulatedSurvey(
            field.truth | {"1_2": (*field.projection(longitude, latitude), field.truth["1_2"][2])}, field.crs, seed
        )
        for row in field.rows:
            later.observe(row["at"], row["to"], "direction distance")
        results.append(run_project(to_geographic_project(later, later.build_project("0_0 2_2", " ".join(field.truth)))))
    congruence = adjust.compare(*results).congruence
    assert congruence.moved == ("1_2",)
    (shift,) = [item for item in congruence.displacements if item.id == "1_2"]
    assert (shift.e, shift.n) == pytest.approx((0.05, 0), abs=0.004)


@pytest.mark.parametrize(
    ("row", "station", "message"),
    [
        ({}, {"e": 1000, "n": 2000}, r"crs: WGS 84 is geographic, and e and n .* need a projected CRS"),
        ({"bearing": 10}, {}, "bearing is on a map grid"),
        ({"grid_distance": 10}, {}, "grid_distance is on a map grid"),
        ({}, {"lat": 95, "lon": 3}, "too large for a latitude"),
    ],
)
def test_grid_only_input_is_rejected(row, station, message):
    stations = {"A": {"lat": 45, "lon": 9, "fix": "en"}, "B": station}
    rows = [{"from": "A", "to": "B", "distance": 100} | row]
    with pytest.raises(adjust.InputError, match=message):
        adjust.build({"crs": "EPSG:4326", "units": {"angle": "gon"}, "stations": stations, "observations": rows})
