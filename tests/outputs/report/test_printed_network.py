"""Check the printed results of a simulated network against a dense adjustment, pyproj and the classical formulas."""

import math
from statistics import NormalDist

import numpy as np
import pyproj
import pytest
from scipy import stats

from tests.support.dense import ANGULAR, DenseAdjustment, compute_ellipse
from tests.support.printed import (
    BOTH_UNITS,
    PrintedOutputs,
    Unit,
    assert_contains,
    format_ratio,
    run_project,
    write_project,
)
from tests.support.sampling import sample_cases
from tests.support.simulation import GON, SimulatedSurvey

# Long, steep lines far from the central meridian, so that every reduction shows in the printed digits.
TRUTH = {
    "A": (1620000.0, 4830000.0, 120.0),
    "B": (1624100.0, 4830700.0, 340.0),
    "C": (1623300.0, 4833900.0, 610.0),
    "D": (1619400.0, 4832800.0, 255.0),
    "E": (1621900.0, 4827300.0, 75.0),
    "Spur": (1618800.0, 4833300.0, 280.0),
}
NEW = ["C", "D", "E", "Spur"]
SIGHTS = {"A": "B C D E", "B": "A C E", "C": "A B D", "D": "A C Spur", "E": "A B"}
INPUT_COORDINATES = {"C": {"e": 1623300.25, "n": 4833899.5, "h": 610.125}}
GEOID = 47.0
NAMES = {"zenith": "zenith angle", "slope": "slope distance", "dh": "height difference"}
GRID = pyproj.Proj("EPSG:3003")
HAYFORD = pyproj.Geod(ellps="intl")
POSITION_LIMIT = 0.005


def simulate_field():
    field = SimulatedSurvey(TRUTH, "EPSG:3003", seed=4, geoid=GEOID)
    for station, targets in SIGHTS.items():
        field.observe(station, targets, "direction zenith slope", hi=1.55, ht=1.8)
    field.observe("E", "C", "angle", back="A").observe("C", "E", "azimuth distance")
    for start, end in ("AD", "DC", "CB", "AE", "EB"):
        field.observe(start, end, "dh")
    field.observe("B", "D", "azimuth distance", use_azimuth=False, use_distance=False)
    return field


@pytest.fixture(scope="module", **BOTH_UNITS)
def units(request):
    return request.param


@pytest.fixture(scope="module")
def dense():
    return DenseAdjustment(simulate_field(), "AB")


@pytest.fixture(scope="module")
def printed(units, tmp_path_factory):
    tolerances = {"relative_ellipse": "2 mm + 3 ppm", "position": f"{POSITION_LIMIT} m"}
    project = simulate_field().build_project(
        "A B", stations=INPUT_COORDINATES, relative=[["D", "E"]], to="EPSG:3004", tolerances=tolerances
    )
    return run_project(tmp_path_factory.mktemp("network"), project, units)


def replace_nan_with_none(values):
    return [None if math.isnan(value) else value for value in values]


def to_geographic(point):
    return GRID(*point[:2], inverse=True)


def compute_radii(point):
    """Return the radii of curvature of the meridian and of the prime vertical."""
    w = math.sqrt(1 - HAYFORD.es * math.sin(math.radians(to_geographic(point)[1])) ** 2)
    return HAYFORD.a * (1 - HAYFORD.es) / w**3, HAYFORD.a / w


def compute_geodesic_length(start, end):
    return HAYFORD.inv(*to_geographic(start), *to_geographic(end))[2]


def compute_line_scale(start, end):
    return math.dist(start[:2], end[:2]) / compute_geodesic_length(start, end)


def compute_arc_to_chord(start, end):
    """Return the arc-to-chord correction by the classical formula, in gon."""
    eastings = 2 * (start[0] - 1_500_000) + end[0] - 1_500_000
    return GON * eastings * (start[1] - end[1]) / (6 * math.prod(compute_radii(start)) * 0.9996**2)


def get_table_lines(table):
    return list(zip(table["From"], table["To"], strict=True))


def list_observed_lines(dense):
    lines = {}
    for item in dense.used:
        for end in item.stations[1:]:
            lines.setdefault(frozenset((item.stations[0], end)), (item.stations[0], end))
    return list(lines.values())


def test_verdict(printed, dense, units):
    bounds = np.sqrt(stats.chi2.ppf([0.025, 0.975], dense.dof) / dense.dof)
    assert bounds[0] < dense.sigma0 < bounds[1]
    axes = [compute_ellipse(dense.compute_covariance(name))[0] for name in NEW[:-1]]  # the last is a side shot
    heights = [dense.compute_sigma((name, 2)) for name in NEW[:-1]]
    claims = [
        ("Rejected: the survey misses a required tolerance.",),
        ("σ₀ {} (expected from {} to {} at 95 %)", dense.sigma0, *bounds),
        ("Stations 4 adjusted, 2 fixed, 0 undetermined",),
        ("Observations {} used, 2 not used, 0 flagged, 0 unchecked", len(dense.used)),
        ("Side shots 1 of the adjusted stations",),
        ("Degrees of freedom {}", dense.dof),
    ]
    for label, values in (("Position", axes), ("Height", heights)):
        template = f"{label} (1σ) typically {{}}, at worst {{}} ({NEW[np.argmax(values)]})"
        claims.append((template, (np.median(values), units.small_length), (max(values), units.small_length)))
    summary = " ".join(cell for row in printed.read_sheet("Summary") for cell in row if cell)
    for claim in claims:
        printed.assert_contains(*claim)
        assert_contains(summary, *claim)


def test_job_and_statistics(printed, dense, units):
    printed.assert_contains("Refraction coefficient 0.13 Geoid undulation {}", (GEOID, units.length))
    printed.assert_contains(
        "Observations {} Unknowns {} Datum defect 0 Degrees of freedom {} Weighted sum of squares {}",
        len(dense.used),
        len(dense.unknowns),
        dense.dof,
        dense.squares.sum(),
    )
    measures = ["direction", "angle", "azimuth", "zenith", "slope", "distance", "dh"]
    members = np.array([[item.measure == measure for item in dense.used] for measure in measures])
    model = printed.read_table("Job", "Stochastic model")
    model.assert_column("Sigma", ["5 cc", "7 cc", "5 cc", "10 cc", "2 mm", "2 mm", "1 mm"])
    kinds = printed.read_table("Statistics", "By kind of observation")
    for table in (model, kinds):
        table.assert_column("Kind", [NAMES.get(measure, measure) for measure in measures])
        table.assert_column("Count", members.sum(axis=1).tolist())
    kinds.assert_column("Redundancy", members @ dense.redundancy)
    kinds.assert_column("Sum of squares", members @ dense.squares)
    kinds.assert_column("σ₀", np.sqrt((members @ dense.squares) / (members @ dense.redundancy)))


def test_coordinates(printed, dense, units):
    table = printed.read_table("Coordinates")
    table.assert_column("Station", "ABCDE")
    table.assert_column("Fixed", ["ENH", "ENH", None, None, None])
    side_shots = printed.read_table("Side shots")
    assert (side_shots["Station"], side_shots["From"], side_shots["Source"]) == (["Spur"], ["D"], ["job.yaml:14"])
    shifts = printed.read_table("Coordinates", "Shifts from the given coordinates")
    shifts.assert_column("Station", ["C"])
    for axis, (heading, letter) in enumerate(zip(("East", "North", "Orthometric height H"), "ENH", strict=True)):
        table.assert_column(heading, [dense.get_point(name)[axis] for name in "ABCDE"], units.length)
        sigmas = [None, None, *(dense.compute_sigma((name, axis)) for name in "CDE")]
        table.assert_column(f"σ{letter}", sigmas, units.small_length)
        side_shots.assert_column(heading, [dense.get_point("Spur")[axis]], units.length)
        side_shots.assert_column(f"σ{letter}", [dense.compute_sigma(("Spur", axis))], units.small_length)
        shifts.assert_column(
            f"Δ{letter}", [dense.get_point("C")[axis] - INPUT_COORDINATES["C"]["enh"[axis]]], units.small_length
        )


def test_geographic_coordinates(printed, dense, units):
    points = [dense.get_point(name) for name in TRUTH]
    table = printed.read_table("Coordinates", "Geographic coordinates")
    table.assert_column("Longitude", [to_geographic(point)[0] for point in points])
    table.assert_column("Latitude", [to_geographic(point)[1] for point in points])
    table.assert_column("Ellipsoidal height h", [point[2] + GEOID for point in points], units.length)


def check_ellipses(table, covariances, units):
    a, b, bearing = zip(*(compute_ellipse(item) if item.any() else [None] * 3 for item in covariances), strict=True)
    table.assert_column("a", a, units.small_length)
    table.assert_column("b", b, units.small_length)
    table.assert_column("Bearing of a", bearing, units.decimal_angle)
    return np.array(a), np.array(b)


def test_second_system(printed, dense, units):
    east_zone = pyproj.Transformer.from_crs(3003, 3004, always_xy=True).transform
    points = np.array([dense.get_point(name)[:2] for name in TRUTH])
    table = printed.read_table("Second system")
    table.assert_column("Station", TRUTH)
    table.assert_column("East", east_zone(*points.T)[0], units.length)
    table.assert_column("North", east_zone(*points.T)[1], units.length)
    table.assert_column("Longitude", [to_geographic(point)[0] for point in points])
    table.assert_column("Latitude", [to_geographic(point)[1] for point in points])
    covariances = []
    for name, point in zip(TRUTH, points, strict=True):
        jacobian = np.subtract(east_zone(*(point + np.eye(2)).T), np.array(east_zone(*point))[:, None])
        covariances.append(jacobian @ dense.compute_covariance(name)[:2, :2] @ jacobian.T)
    check_ellipses(table, covariances, units)


def test_error_ellipses(printed, dense, units):
    table = printed.read_table("Precision", "Error ellipses")
    table.assert_column("Station", "CDE")
    a, b = check_ellipses(table, [dense.compute_covariance(name) for name in "CDE"], units)
    printed.assert_contains("the confidence ellipse is {} times as large", dense.confidence_factor)
    table.assert_column("a 95 %", dense.confidence_factor * a, units.small_length)
    table.assert_column("b 95 %", dense.confidence_factor * b, units.small_length)
    beyond = (dense.confidence_factor * a > POSITION_LIMIT).tolist()
    assert table.highlighted == beyond and set(beyond) == {True, False}
    table.assert_column("Verdict", ["EXCEEDS" * item for item in beyond])


def test_relative_precision(printed, dense, units):
    verdicts = []
    network_lines = list_observed_lines(dense)[1:]  # with the side shot, only because it misses the tolerance
    for title, lines in (("named pairs", [("D", "E")]), ("observed lines", network_lines)):
        table = printed.read_table("Precision", f"Relative precision of {title}")
        assert get_table_lines(table) == lines
        covariances = [dense.compute_covariance(*line) for line in lines]
        lengths = np.array([math.dist(dense.get_point(start)[:2], dense.get_point(end)[:2]) for start, end in lines])
        confidence = dense.confidence_factor * check_ellipses(table, covariances, units)[0]
        limits = 0.002 + 3e-6 * lengths
        table.assert_column("Length", lengths, units.length)
        table.assert_column("a 95 %", confidence, units.small_length)
        table.assert_column("Ratio", map(format_ratio, lengths, confidence, strict=True))
        table.assert_column("σΔH", [math.sqrt(item[2, 2]) for item in covariances], units.small_length)
        table.assert_column("Limit", limits, units.small_length)
        table.assert_column("Verdict", np.where(confidence > limits, "EXCEEDS", "within"))
        assert table.highlighted == (confidence > limits).tolist()
        verdicts += table["Verdict"]
    assert set(verdicts) == {"EXCEEDS", "within"}
    printed.assert_contains("relative ellipses beyond 2 mm + 3 ppm: {}", verdicts.count("EXCEEDS"))


def compute_skew_normal(start, end):
    """Return the skew-normal correction of a direction for the target's height, in gon."""
    azimuth = math.radians(HAYFORD.inv(*to_geographic(start), *to_geographic(end))[0])
    tilt = HAYFORD.es * math.cos(math.radians(to_geographic(end)[1])) ** 2 * math.sin(2 * azimuth) / 2
    return GON * tilt * (end[2] + GEOID) / compute_radii(end)[0]


def test_triangles(printed, dense, units):
    reading = {
        tuple(item.stations): item.value + compute_skew_normal(*map(dense.get_point, item.stations))
        for item in dense.used
        if item.measure == "direction"
    }
    table = printed.read_table("Closures", "Triangles")
    triangles = [text.split(" – ") for text in table["Stations"]]
    assert sorted(map(sorted, triangles)) == [list("ABC"), list("ABE"), list("ACD")]
    excesses = []
    misclosures = []
    for corners in triangles:
        points = np.array([dense.get_point(name)[:2] for name in corners])
        excesses.append(GON * abs(np.linalg.det(points[1:] - points[0])) / 2 / math.prod(compute_radii(points[0])))
        angles = [reading[at, corners[step - 1]] - reading[at, corners[step - 2]] for step, at in enumerate(corners)]
        misclosures.append(sum(abs((angle + 200) % 400 - 200) for angle in angles) - 200 - excesses[-1])
    table.assert_column("Spherical excess", excesses, units.small_angle)
    table.assert_column("Misclosure", misclosures, units.small_angle)
    table.assert_column("σ", [5e-4 * math.sqrt(6)] * 3, units.small_angle)
    limit = NormalDist().inv_cdf(1 - (1 - 0.995 ** (1 / 9)) / 2)  # the job's nine closures share 0.5 %
    table.assert_column("Limit", [limit * 5e-4 * math.sqrt(6)] * 3, units.small_angle)
    table.assert_column("Verdict", ["within"] * 3)


def check_names(table, observations):
    table.assert_column("Kind", [NAMES.get(item.measure, item.measure) for item in observations])
    if "At" in table.headings:
        table.assert_column("At", [item.row["at"] for item in observations])
    table.assert_column(
        "From", [item.row.get("from", None if "At" in table.headings else item.row["at"]) for item in observations]
    )
    table.assert_column("To", [item.row["to"] for item in observations])
    table.assert_column("Source", [item.source for item in observations])


@pytest.mark.parametrize("title, like", [("Angular observations", "angle"), ("Linear observations", "dh")])
def test_observations(printed, dense, units, title, like):
    indices = [index for index, item in enumerate(dense.used) if (item.measure in ANGULAR) == (like in ANGULAR)]
    table = printed.read_table("Observations", title)
    check_names(table, [dense.used[index] for index in indices])
    table.assert_column("Observed", [dense.used[index].value for index in indices], units.get_unit(like))
    table.assert_column("Residual", dense.residual[indices], units.get_small_unit(like))
    table.assert_column("σ", dense.sigma[indices], units.get_small_unit(like))
    table.assert_column("r", dense.redundancy[indices])
    table.assert_column("w", replace_nan_with_none(dense.w[indices]))
    table.assert_column("MDB", replace_nan_with_none(dense.detectable[indices]), units.get_small_unit(like))
    table.assert_column("External reliability", replace_nan_with_none(dense.effect[indices]), units.small_length)


def get_expected_observed(observation, units):
    """Degrees, minutes and seconds carry their own signs; any other value is followed by its unit."""
    unit = units.get_unit(observation.measure)
    return observation.value / unit.size if "°" in unit.name else (observation.value, unit)


def test_unused_observations(printed, dense, units):
    unused = dense.observations[-2:]
    table = printed.read_table("Excluded", "Unused observations")
    check_names(table, unused)
    table.assert_column("Observed", [get_expected_observed(item, units) for item in unused])
    table.assert_column(
        "Misclosure", [(dense.compute_residual(item), units.get_small_unit(item.measure)) for item in unused]
    )


def test_lines_from_ground_to_grid(printed, dense, units):
    table = printed.read_table("Reductions", "Adjusted lines")
    lines = list_observed_lines(dense)
    assert get_table_lines(table) == lines
    adjusted = SimulatedSurvey({name: dense.get_point(name) for name in TRUTH}, "EPSG:3003", geoid=GEOID)
    measures = {"Slope": "slope", "Horizontal": "distance", "Ellipsoid": "ellipsoid_distance", "Grid": "grid_distance"}
    for heading, measure in (measures | {"Bearing": "bearing"}).items():
        table.assert_column(
            heading, [adjusted.compute_true_value(measure, *line) for line in lines], units.get_unit(measure)
        )
    ends = [(dense.get_point(start), dense.get_point(end)) for start, end in lines]
    table.assert_column("Scale", [compute_line_scale(*line) for line in ends])
    table.assert_column("Arc-to-chord t − T", [compute_arc_to_chord(*line) for line in ends], units.small_angle)


def test_factors_at_the_stations(printed, dense, units):
    points = [dense.get_point(name) for name in TRUTH]
    factors = [GRID.get_factors(*to_geographic(point)) for point in points]
    scales = np.array([item.meridional_scale for item in factors])
    heights = np.array([1 / (1 + (point[2] + GEOID) / math.sqrt(math.prod(compute_radii(point)))) for point in points])
    table = printed.read_table("Reductions", "Stations")
    table.assert_column("Station", TRUTH)
    table.assert_column("Convergence", [item.meridian_convergence / 0.9 for item in factors], units.angle)
    table.assert_column("Scale factor", scales)
    table.assert_column("Height factor", heights)
    table.assert_column("Combined", scales * heights)
    table.assert_column("Geoid undulation", [GEOID] * len(TRUTH), units.length)


def test_orientations(printed, dense, units):
    table = printed.read_table("Orientations")
    table.assert_column("Station", SIGHTS)
    table.assert_column("Directions", [len(targets.split()) for targets in SIGHTS.values()])
    table.assert_column("Orientation", [dense.values[name, "zero"] for name in SIGHTS], units.angle)
    table.assert_column("σ", [dense.compute_sigma((name, "zero")) for name in SIGHTS], units.small_angle)


def approximate_column(values, tolerance, unit=1.0):
    """`tolerance` is in the column's unit; `unit` is one size, or one for each row."""
    return pytest.approx(replace_nan_with_none(np.array(values, float) / unit), abs=tolerance)


def test_stations_csv(printed, dense, units):
    points = np.array([dense.get_point(name) for name in TRUTH])
    ellipses = np.array([[math.nan] * 3] * 2 + [compute_ellipse(dense.compute_covariance(name)) for name in NEW])
    sigmas = np.sqrt([np.diag(dense.compute_covariance(name)) for name in TRUTH])
    length, small, angle = units.length, units.small_length, units.decimal_angle
    precisions = {"sigma_e": sigmas[:, 0], "sigma_n": sigmas[:, 1], "sigma_h": sigmas[:, 2]}
    precisions |= {"ellipse_a": ellipses[:, 0], "ellipse_b": ellipses[:, 1]}
    assert printed.read_csv("stations") == {
        "id": list(TRUTH),
        **{
            f"{key} [{length.name}]": approximate_column(points[:, axis], 2e-5, length.size)
            for axis, key in enumerate("enh")
        },
        **{
            f"{key} [{small.name}]": approximate_column(item, 5e-6 / small.size, small.size)
            for key, item in precisions.items()
        },
        f"ellipse_bearing [{angle.name}]": approximate_column(ellipses[:, 2], 0.01, angle.size),
        f"ellipsoidal_h [{length.name}]": approximate_column(points[:, 2] + GEOID, 2e-5, length.size),
        "adjusted": [None] * 2 + ["enh"] * 4,
        "fixed": ["enh"] * 2 + [None] * 4,
        "datum": [None] * 6,
        "detail": [False] * 5 + [True],
        "latitude": approximate_column([to_geographic(point)[1] for point in points], 1e-10),
        "longitude": approximate_column([to_geographic(point)[0] for point in points], 1e-10),
    }


def compute_grid_reductions(observation, dense):
    """Return the arc-to-chord correction and the line scale factor; at least one is NaN."""
    at, *targets = map(dense.get_point, observation.stations)
    if observation.measure in ("slope", "distance"):
        return math.nan, compute_line_scale(at, targets[0])
    if observation.measure == "angle":
        return compute_arc_to_chord(at, targets[1]) - compute_arc_to_chord(at, targets[0]), math.nan
    return compute_arc_to_chord(at, targets[0]) if observation.measure in (
        "direction",
        "azimuth",
    ) else math.nan, math.nan


def test_observations_csv(printed, dense, units):
    rows = dense.observations
    large = [units.decimal_angle if item.measure in ANGULAR else units.length for item in rows]
    small = [units.csv_small_angle if item.measure in ANGULAR else units.small_length for item in rows]
    large_size, small_size = (np.array([unit.size for unit in item]) for item in (large, small))
    tolerance = 1e-5 / units.small_length.size
    values = np.array([item.value for item in rows])
    residuals = np.array([dense.compute_residual(item) for item in rows])
    chords, scales = np.transpose([compute_grid_reductions(item, dense) for item in rows])

    def pad_for_unused(values):
        return [*values, math.nan, math.nan]

    def approximate_small_column(values):
        by_row = zip(replace_nan_with_none(values / small_size), rows, strict=True)
        return [pytest.approx(value, abs=0.005 if item.measure in ANGULAR else tolerance) for value, item in by_row]

    columns = printed.read_csv("observations")
    assert [bool(reason) for reason in columns.pop("reason")] == [False] * len(dense.used) + [True] * 2
    assert columns == {
        "kind": [item.measure for item in rows],
        "at": [item.row["at"] if item.measure == "angle" else None for item in rows],
        "from": [item.stations[-2] for item in rows],
        "to": [item.row["to"] for item in rows],
        "source": [item.source for item in rows],
        "used": [item in dense.used for item in rows],
        "observed": approximate_column(values, 1e-8, large_size),
        "adjusted": approximate_column(values + residuals, 1e-5, large_size),
        "unit": [unit.name for unit in large],
        "residual": approximate_small_column(residuals),
        "sigma": approximate_small_column(np.array([item.sigma for item in rows])),
        "residual_unit": [unit.name for unit in small],
        "redundancy": approximate_column(pad_for_unused(dense.redundancy), 1e-4),
        "w": approximate_column(pad_for_unused(dense.w), 1e-3),
        "tau": approximate_column(pad_for_unused(dense.w / dense.sigma0), 1e-3),
        "baseline_test": [None] * len(rows),
        "flagged": [False] * len(rows),
        "detectable_bias": approximate_small_column(np.array(pad_for_unused(dense.detectable))),
        "effect": approximate_column(pad_for_unused(dense.effect), 2e-5, units.length.size),
        "estimated_error": [None] * len(rows),
        **{
            key: approximate_column(
                [item.row[key] if item.measure in NAMES.keys() - {"dh"} else None for item in rows],
                1e-6,
                units.length.size,
            )
            for key in ("hi", "ht")
        },
        "chord": approximate_small_column(chords),
        "scale": approximate_column(scales, 1e-10),
        "sight_w": [None] * len(rows),
    }


@pytest.mark.parametrize("measure, blunder", sample_cases([("slope", 0.04), ("zenith", -0.02)], 2))
def test_blunder(tmp_path, units, measure, blunder):
    field = simulate_field()
    field.rows[1][measure] += blunder
    dense = DenseAdjustment(field, "AB")
    index = next(
        index for index, item in enumerate(dense.used) if item.row is field.rows[1] and item.measure == measure
    )
    error = dense.error[index], units.get_small_unit(measure)
    assert error[0] == pytest.approx(blunder, rel=0.25)
    printed = run_project(tmp_path, field.build_project("A B"), units)
    printed.assert_contains("Rejected: the measurements disagree")
    printed.assert_contains("(job.yaml:3): wrong by about {}, w = {}", error, dense.w[index])
    table = printed.read_table("Blunders", "Flagged observations")
    del table.rows[1:]  # one blunder may flag its neighbours too
    check_names(table, [dense.used[index]])
    table.assert_column("w", [dense.w[index]])
    table.assert_column("τ", [dense.w[index] / dense.sigma0])
    table.assert_column("Estimated error", [error])
    listed = printed.read_table("Observations", f"{'Angular' if measure in ANGULAR else 'Linear'} observations")
    worst = np.argmax([abs(float(w or 0)) for w in listed["w"]])
    assert listed["*"][worst] == "*" and listed.highlighted == [bool(star) for star in listed["*"]]
    assert listed["*"].count("*") <= 3
    columns = printed.read_csv("observations")
    assert columns["flagged"][index] is True
    assert columns["estimated_error"][index] == pytest.approx(error[0] / error[1].size, rel=1e-3)


def test_estimated_corrections(tmp_path, units):
    field = simulate_field()
    for row in field.rows:
        for measure in row.keys() & {"slope", "distance"}:
            row[measure] *= 1 + 12e-6
    dense = DenseAdjustment(field, "AB", ["scale", "constant", "refraction"])
    table = run_project(
        tmp_path, field.build_project("A B", estimate=["scale", "constant", "refraction"]), units
    ).read_table("Additional parameters")
    assert dense.values["", "scale"] == pytest.approx(-12e-6, abs=2e-6)
    for heading, value in (("Value", dense.values.get), ("σ", dense.compute_sigma)):
        scale, constant, refraction = map(value, dense.unknowns[-3:])
        table.assert_column(heading, [(scale, Unit("ppm", 1e-6)), (constant, units.small_length), refraction])
    table.assert_column("Verdict", ["SIGNIFICANT", "not significant", "not significant"])


def test_plan_gives_the_a_priori_ellipses(tmp_path, dense, units):
    printed = run_project(tmp_path, simulate_field().build_project("A B", "C D E Spur"), units, command="plan")
    table = printed.read_table("Precision", "Error ellipses")
    a, _ = check_ellipses(table, [dense.compute_covariance(name) / dense.sigma0**2 for name in "CDE"], units)
    table.assert_column("a 95 %", 2.44775 * a, units.small_length)


def test_comparison(tmp_path, command, dense, units):
    field = simulate_field()
    field.rows[12]["slope"] += 0.05  # to the spur, so that σ₀ stays
    first = write_project(tmp_path / "first.yaml", simulate_field().build_project("A B"), units)
    second = write_project(tmp_path / "job.yaml", field.build_project("A B"), units)
    assert field.rows[12]["to"] == "Spur" and command("compare", first, second, "-o", "out")[0] in (0, 1)
    printed = PrintedOutputs("out", "comparison")
    shifts = printed.read_table("Shifts")
    shifts.assert_column("Station", ["Spur"])
    moved = np.subtract(DenseAdjustment(field, "AB").get_point("Spur"), dense.get_point("Spur"))
    for letter, shift in zip("ENH", moved, strict=True):
        shifts.assert_column(f"Δ{letter}", [shift], units.small_length)
    shifts.assert_column("σΔH", [math.sqrt(2) * dense.compute_sigma(("Spur", 2))], units.small_length)
    changes = printed.read_table("Changed observations")
    changes.assert_column("Before", [(field.rows[12]["slope"] - 0.05, units.length)])
    changes.assert_column("After", [(field.rows[12]["slope"], units.length)])
