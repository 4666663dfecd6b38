"""Check the printed closures, rounds, reductions and weights against independently computed values."""

import hashlib
import math
from itertools import pairwise

import numpy as np
import pyproj
import pytest
from scipy import stats

from tests.support.printed import BOTH_UNITS, METRIC, format_ratio, run_project
from tests.support.sampling import sample_cases
from tests.support.simulation import GON, SIGMA, SimulatedSurvey

CC = 1e-4
BOTH_FIXED = {"A": {"e": 0, "n": 0, "fix": "en"}, "B": {"e": 0, "n": 1000, "fix": "en"}}


@pytest.fixture(**BOTH_UNITS)
def units(request):
    return request.param


def create_dh_row(start, end, dh, length=1000):
    return {"from": start, "to": end, "dh": dh, "length": f"{length} m"}


def create_levelling_project(rows, **settings):
    return {
        "sigma": {"dh": "1 mm/sqrt(km)"},
        "stations": {"A": {"h": 10, "fix": "h"}},
        "observations": rows,
        **settings,
    }


@pytest.mark.parametrize("tolerance, per_root_km", sample_cases([(None, 3.2905e-3), ("2.5 mm/sqrt(km)", 2.5e-3)], 2))
def test_levelling_closures(tmp_path, command, units, tolerance, per_root_km):
    rows = [create_dh_row("A", "B", 1.0, 400), create_dh_row("B", "C", 2.0, 900), create_dh_row("C", "A", -2.998, 300)]
    rows += [create_dh_row("A", "D", 1.5, 700), create_dh_row("D", "A", -1.509, 800)]
    dh_by_line = {(row["from"], row["to"]): row["dh"] for row in rows}
    dh_by_line = {(end, start): -dh for (start, end), dh in dh_by_line.items()} | dh_by_line
    project = create_levelling_project(rows, tolerances={"levelling": tolerance} if tolerance else {})
    printed = run_project(tmp_path, project, units)
    table = printed.read_table("Closures", "Levelling loops and lines")
    routes = [text.split(" – ") for text in table["Stations"]]
    assert [set(route) for route in routes] == [set("AD"), set("ABC")]
    table.assert_column("Legs", [2, 3])
    table.assert_column("Length", [1500, 1600], units.length)
    table.assert_column(
        "Misclosure", [sum(map(dh_by_line.get, pairwise(route))) for route in routes], units.small_length
    )
    table.assert_column("σ", 1e-3 * np.sqrt([1.5, 1.6]), units.small_length)
    table.assert_column("Limit", per_root_km * np.sqrt([1.5, 1.6]), units.small_length)
    table.assert_column("Verdict", ["EXCEEDS", "within"])
    assert table.highlighted == [True, False]
    printed.assert_contains(
        f"{f'levelling closures beyond {tolerance}' if tolerance else 'closures beyond their limit'}: 1 of 2"
    )
    printed.assert_contains("the worst is A – D – A")
    assert table.is_contained_in(command("check", tmp_path / "job.yaml")[1].splitlines())


def compute_loop_misclosures(angles, legs):
    """Return the angular misclosure, and the linear one after distributing it. The loop's first leg runs north."""
    angular = (sum(angles) - 200 * len(angles) + 200) % 400 - 200
    bearings = np.cumsum([0, *(angles[1:] - angular / len(angles) - 200)]) / GON
    return angular, np.array([legs @ np.sin(bearings), legs @ np.cos(bearings)])


@pytest.mark.parametrize("blunder, verdict", [(0.003, "within"), (0.05, "EXCEEDS")])
def test_traverse_closures(tmp_path, units, blunder, verdict):
    field = SimulatedSurvey({"A": (0, 0), "B": (0, 300), "C": (420, 380), "D": (350, -60)})
    for back, at, fore in ("DAB", "ABC", "BCD", "CDA"):
        field.observe(at, fore, "angle", back=back).observe(at, fore, "distance")
    field.observe("A", "B", "bearing")
    field.rows[2]["angle"] += 12 * CC
    field.rows[3]["distance"] += blunder
    measured = np.array([row.get("angle", row.get("distance")) for row in field.rows[:8]])

    def compute_linear_misclosure(values):
        return compute_loop_misclosures(values[::2], values[1::2])[1]

    effects = np.array(
        [
            compute_linear_misclosure(measured + error) - compute_linear_misclosure(measured)
            for error in np.diag([7 * CC, 0.002] * 4)
        ]
    )
    misclosure = np.linalg.norm(compute_linear_misclosure(measured))
    sigma = misclosure / math.sqrt(
        compute_linear_misclosure(measured) @ np.linalg.solve(effects.T @ effects, compute_linear_misclosure(measured))
    )
    length = measured[1::2].sum()

    printed = run_project(tmp_path, field.build_project("A", fix="en"), units)
    angular = printed.read_table("Closures", "Traverses: angular")
    clockwise = "A – B" in angular["Stations"][0]
    angular.assert_column("Misclosure", [12 * CC if clockwise else -12 * CC], units.small_angle)
    angular.assert_column("σ", [14 * CC], units.small_angle)
    angular.assert_column("Limit", [3.2905 * 14 * CC], units.small_angle)
    angular.assert_column("Verdict", ["within"])
    linear = printed.read_table("Closures", "Traverses: linear")
    linear.assert_column("Legs", [4])
    linear.assert_column("Length", [length], units.length)
    linear.assert_column("Misclosure", [misclosure], units.small_length)
    linear.assert_column("Ratio", [format_ratio(length, misclosure)])
    linear.assert_column("σ", [sigma], units.small_length)
    linear.assert_column("Limit", [math.sqrt(stats.chi2.isf(0.001, 2)) * sigma], units.small_length)
    linear.assert_column("Verdict", [verdict])


def test_rounds(tmp_path, units):
    field = SimulatedSurvey({"A": (0, 0, 10), "B": (0, 400, 25), "C": (300, 100, 5)}).observe(
        "A", "B C", "direction zenith slope"
    )
    rows = []
    for scatter in (1, -1):
        for face in (1, -1):
            for true, collimation in zip(field.rows, (6 * CC, 8 * CC), strict=True):
                direction = true["direction"] + face * collimation + scatter * 2 * CC
                zenith = true["zenith"] - face * 11 * CC + scatter * 3 * CC
                if face < 0:
                    direction, zenith = (direction + 200) % 400, 400 - zenith
                rows.append(true | {"direction": direction, "zenith": zenith, "slope": true["slope"] + scatter * 0.001})
    table = run_project(tmp_path, field.build_project("A B") | {"observations": rows}, units).read_table("Rounds")
    table.assert_column("Station", ["A"])
    table.assert_column("Targets", [2])
    table.assert_column("Pointings", [8])
    table.assert_column("Collimation", [7 * CC], units.small_angle)
    table.assert_column("Index error", [-11 * CC], units.small_angle)
    table.assert_column("Largest I − II", [16 * CC], units.small_angle)
    table.assert_column("s direction", [np.std([2, -2], ddof=1) * CC], units.small_angle)
    table.assert_column("s zenith", [np.std([3, -3], ddof=1) * CC], units.small_angle)
    table.assert_column("s distance", [np.std([0.001, -0.001], ddof=1)], units.small_length)


def test_readings_and_reduction_to_the_centre(tmp_path, units):
    sight = {"at": "A", "set": 1, "eccentricity": 0.8, "centre_direction": 330.0}
    rows = [
        sight | {"to": "B", "direction": 10.0},
        sight | {"to": "C", "direction": 100.0},
        {"from": "A", "to": "C", "distance": 600.0, "ppm": 25},
        {"from": "C", "to": "A", "distance": 600.049, "prism": "-34 mm"},
    ]
    printed = run_project(
        tmp_path, {"crs": "cartesian", "sigma": SIGMA, "stations": BOTH_FIXED, "observations": rows}, units
    )
    readings = printed.read_table("Reductions", "From the readings to the observations")
    readings.assert_column("Before", [600.0, 600.049], units.length)
    readings.assert_column("Change", [0.015, -0.034], units.small_length)
    readings.assert_column("After", [600.015, 600.015], units.length)
    readings.assert_column("Source", ["job.yaml:4", "job.yaml:5"])
    centre = printed.read_table("Reductions", "Reduction to the centre")
    centre.assert_column("Instrument", [0.8, 0.8], units.length)
    changes = [GON * math.asin(0.8 * math.sin(angle / GON) / length) for angle, length in ((80, 1000), (170, 600.015))]
    centre.assert_column("Reduction", [(change, units.small_angle) for change in changes])


def test_positions_given_by_latitude_and_longitude(tmp_path, units):
    stations = {"A": {"lat": "43-40-27.172 N", "lon": "10-34-02.212 E", "h": 15.66, "fix": "enh"}}
    project = create_levelling_project([create_dh_row("A", "B", 1.0)], crs="EPSG:3003", stations=stations)
    table = run_project(tmp_path, project, units).read_table("Reductions", "Given positions, on the grid")
    east, north = pyproj.Proj("EPSG:3003")(10 + 34 / 60 + 2.212 / 3600, 43 + 40 / 60 + 27.172 / 3600)
    table.assert_column("East", [east], units.length)
    table.assert_column("North", [north], units.length)
    table.assert_column("Orthometric height H", [15.66], units.length)


def test_site_grid_with_custom_axes_and_reference_mark(tmp_path, units):
    rows = [
        {"at": "A", "to": "Mast", "bearing": 350.0},
        {"at": "A", "from": "Mast", "to": "P", "angle": 50 + GON * math.atan2(3, 4)},
        {"from": "A", "to": "P", "distance": 500.0},
        {"from": "A", "to": "P", "dh": 120.0},
        {"from": "A", "to": "Lost", "distance": 70.0},
    ]
    stations = {"A": {"e": 100, "n": 200, "h": 0, "fix": "enh"}}
    project = {"crs": "cartesian", "axes": "sw", "sigma": SIGMA, "stations": stations, "observations": rows}
    printed = run_project(tmp_path, project, units)
    columns = printed.read_csv("stations")
    for axis, expected in (("x", [-200, -600]), ("y", [-100, -400])):
        printed.read_table("Coordinates").assert_column(axis, expected[:1], units.length)
        printed.read_table("Side shots").assert_column(axis, expected[1:], units.length)
        assert columns[f"{axis} [{units.length.name}]"] == pytest.approx(
            np.divide(expected, units.length.size), abs=1e-5
        )
    lines = printed.read_table("Lines", "Adjusted lines")
    lines.assert_column("Slope", [math.hypot(500, 120)], units.length)
    lines.assert_column("Horizontal", [500], units.length)
    lines.assert_column("Bearing", [GON * math.atan2(3, 4)], units.angle)
    marks = printed.read_table("Orientations", "Reference marks")
    assert (marks["Mark"], marks["From"]) == (["Mast"], ["A"])
    marks.assert_column("Bearing", [350], units.angle)
    marks.assert_column("σ", [5 * CC], units.small_angle)
    printed.read_table("Excluded", "Undetermined stations").assert_column("Station", ["Lost"])
    printed.read_table("Job", "Input files").assert_column(
        "SHA-256", [hashlib.sha256((tmp_path / "job.yaml").read_bytes()).hexdigest()]
    )


def test_variance_component_of_repeated_levelling(tmp_path, units):
    differences = [1.001, 1.004, 0.998, 1.003, 0.999, 1.002]
    factor = np.std(differences, ddof=1) / 0.001
    printed = run_project(
        tmp_path,
        create_levelling_project([create_dh_row("A", "B", dh) for dh in differences], variance_components=True),
        units,
    )
    table = printed.read_table("Variance components")
    table.assert_column("Count", [6])
    table.assert_column("Redundancy", [5.0])
    table.assert_column("Factor on σ", [factor])
    printed.assert_contains("sigma: dh: {}", (factor * 0.001, METRIC.small_length))


@pytest.mark.parametrize("height, expected_verdict", [(11.001, "passed"), (11.03, "failed")])
def test_control_test(tmp_path, units, height, expected_verdict):
    differences = np.array([1.001, 1.002, 0.9995, 1.0005, 1.0])
    stations = {"A": {"h": 10, "fix": "h"}, "B": {"h": height, "fix": "h"}}
    rows = [create_dh_row("A", "B", dh) for dh in differences]
    printed = run_project(
        tmp_path, create_levelling_project(rows, stations=stations, test_control=True, variance="apriori"), units
    )
    statistic = len(differences) * ((differences.mean() - (height - 10)) / 0.001) ** 2
    printed.assert_contains("σ₀ with the control released {} Extra constraints 1", np.std(differences, ddof=1) / 0.001)
    printed.assert_contains(f"Test {expected_verdict}: {{}} against a limit of", statistic)


def test_whole_baseline(tmp_path, units):
    field = SimulatedSurvey({"A": (500000, 4800000, 50), "B": (500800, 4800300, 70)}, "EPSG:32632")
    for _ in range(6):
        field.observe("A", "B", "baseline", sigma="2 mm")
    error = np.array([0.012, -0.009, 0.005])
    field.rows[0]["baseline"] = (field.rows[0]["baseline"] + error).tolist()
    printed = run_project(tmp_path, field.build_project("A", variance="apriori"), units)
    chi_squared = 5 / 6 * np.sum((error / 0.002) ** 2)
    table = printed.read_table("Blunders", "Flagged observations")
    table.assert_column("Whole baseline, χ²(3)", [chi_squared] * 3)
    table.assert_column("Estimated error", [(component, units.small_length) for component in error])
    assert printed.read_csv("observations")["baseline_test"][:3] == pytest.approx([chi_squared] * 3, abs=1e-3)
