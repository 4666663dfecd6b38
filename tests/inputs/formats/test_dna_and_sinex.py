"""DynAdjust's two formats and SINEX, on simulated files."""

import contextlib
import json
import math
import random
from pathlib import Path

import numpy as np
import pyproj
import pytest

import adjust
from adjust.inputs.loading.loader import load_file
from tests.support import gnss_files as files
from tests.support.geographic import compute_max_difference, get_assumptions, to_geocentric
from tests.support.sampling import sample_cases
from tests.support.simulation import SimulatedSurvey

UNDULATION = 40.0
TRUTH = {
    "A": (320000.0, 5814000.0, 30.0),
    "B 1": (324500.0, 5815200.0, 210.0),
    "C": (321800.0, 5819100.0, 95.0),
    "D": (317300.0, 5817600.0, 140.0),
}
FIELD = SimulatedSurvey(TRUTH, "EPSG:7855", geoid=UNDULATION, refraction=0.0)
POINTS = {name: FIELD.compute_geocentric(name) for name in TRUTH}
CARTESIAN = pyproj.Transformer.from_pipeline("+proj=cart +ellps=GRS80")


def compute_degrees(measure, start, end, **keys):
    return 0.9 * FIELD.compute_true_value(measure, start, end, **keys)


def simulate_measurements():
    """Return one error-free measurement of each type except D, G, X and Y."""
    longitude, latitude, height = FIELD.compute_geographic("C")
    footpoints = [np.array(CARTESIAN.transform(*FIELD.compute_geographic(name)[:2], 0)) for name in "AC"]
    arc = FIELD.compute_true_value("ellipsoid_distance", "A", "C")
    return [
        ("A", ("A", "B 1", "C"), compute_degrees("angle", "A", "C", back="B 1"), 2),
        ("B", ("A", "C"), compute_degrees("azimuth", "A", "C"), 2),
        ("K", ("D", "C"), compute_degrees("azimuth", "D", "C"), 2),
        ("C", ("A", "C"), float(np.linalg.norm(footpoints[1] - footpoints[0])), 0.005),
        ("E", ("A", "C"), arc, 0.005),
        ("M", ("A", "C"), arc * (1 + UNDULATION / 6_365_000), 0.005),
        ("S", ("A", "D"), FIELD.compute_true_value("slope", "A", "D", hi=1.5, ht=1.8), 0.005, 1.5, 1.8),
        ("V", ("A", "D"), compute_degrees("zenith", "A", "D", hi=1.5, ht=1.8), 5, 1.5, 1.8),
        ("Z", ("D", "C"), 90 - compute_degrees("zenith", "D", "C", hi=1.4, ht=1.2), 5, 1.4, 1.2),
        ("L", ("A", "B 1"), 180.0, 0.01),
        ("H", ("C",), 95.0, 0.02),
        ("R", ("C",), height, 0.02),
        *((letter, ("C",), value, 0.01) for letter, value in zip("PQIJ", (latitude, longitude) * 2, strict=True)),
    ]


def simulate_clusters():
    def format_vector(start, end):
        return start, end, [f"{value:.6f}" for value in POINTS[end] - POINTS[start]]

    def format_position(name, height_offset):
        longitude, latitude, height = FIELD.compute_geographic(name)
        return (
            name,
            "",
            [
                files.format_packed_angle(latitude),
                files.format_packed_angle(longitude),
                f"{height - height_offset:.6f}",
            ],
        )

    angular = np.tile([1 / 6.4e6, 1 / 5e6, 1], 2)
    return [
        ("G", [format_vector("A", "B 1")], files.generate_covariance(1, 1)),
        (
            "X",
            [format_vector("A", "C"), format_vector("A", "D"), format_vector("C", "B 1")],
            files.generate_covariance(3, 2),
        ),
        (
            "Y",
            [(name, "", [f"{value:.6f}" for value in POINTS[name]]) for name in "CD"],
            files.generate_covariance(2, 3),
            "XYZ",
        ),
        (
            "Y",
            [format_position("B 1", UNDULATION), format_position("D", UNDULATION)],
            files.generate_covariance(2, 4) * np.outer(angular, angular),
            "LLH",
        ),
        ("Y", [format_position("C", 0)], files.generate_covariance(1, 5) * np.outer(angular[:3], angular[:3]), "LLh"),
    ]


def simulate_stations():
    def format_geographic(name, offset=0.0):
        longitude, latitude, height = FIELD.compute_geographic(name)
        return files.format_packed_angle(latitude + offset), files.format_packed_angle(longitude), height

    return [
        ("A", "CCC", "LLh", format_geographic("A")),
        ("B 1", "FFF", "UTM", (324500.4, 5815199.7, 210.3), "55"),
        ("C", "FFF", "XYZ", np.round(POINTS["C"]).tolist()),
        ("D", "FCF", "LLH", (*format_geographic("D", 1e-5)[:2], 139.5)),
    ]


READINGS = [(name, compute_degrees("direction", "C", name)) for name in ("A", "B 1", "D")]


def format_dna_files():
    text = "".join(files.format_dna_measurement(*record) for record in simulate_measurements())
    text += files.format_dna_measurement("L", ("A", "C"), 7.0, 0.01, flag="*")
    (first, reading), *further = READINGS
    text += files.format_dna_measurement("D", ("C", first, "2"), reading, 1)
    text += "".join(files.format_dna_measurement("D", ("", "", name), value, 1) for name, value in further)
    return {
        "job.stn": files.format_dna_header("STN")
        + "".join(files.format_dna_station(*record) for record in simulate_stations()),
        "job.msr": files.format_dna_header("MSR")
        + text
        + "".join(files.format_dna_cluster(*record) for record in simulate_clusters()),
    }


def format_dynaml_files():
    (first, reading), *further = READINGS
    more = files.format_tags(Total=2) + "".join(
        files.format_tags(Directions=files.format_tags(Target=name, Value=files.format_packed_angle(value), StdDev=1))
        for name, value in further
    )
    records = [
        *(files.format_dynaml_station(*record) for record in simulate_stations()),
        *(files.format_dynaml_measurement(*record) for record in simulate_measurements()),
        files.format_dynaml_measurement("L", ("A", "C"), 7.0, 0.01, flag="*"),
        files.format_dynaml_measurement("D", ("C", first), reading, 1, more=more),
        *(files.format_dynaml_cluster(*record) for record in simulate_clusters()),
    ]
    return {"job.xml": files.format_dynaml(records)}


def write_project(directory, texts, options=None, **settings):
    for name, text in texts.items():
        (directory / name).write_text(text)
    include = [{"file": name, **(options or {})} for name in texts]
    (directory / "job.yaml").write_text(
        json.dumps({"crs": "EPSG:7844", "variance": "apriori", "include": include} | settings)
    )
    return directory / "job.yaml"


@pytest.mark.parametrize("crs", ["EPSG:7844", "EPSG:7855"])
@pytest.mark.parametrize("texts", sample_cases([format_dna_files, format_dynaml_files], 2))
def test_every_measurement_type_reproduces_truth(texts, crs, tmp_path):
    # On a grid, holding the longitude would hold the grid's east instead.
    overrides = {"D": {"fix": "none"}} if crs == "EPSG:7855" else {}
    result = adjust.run(write_project(tmp_path, texts(), geoid=UNDULATION, crs=crs, stations=overrides))
    for name, point in POINTS.items():
        assert np.linalg.norm(to_geocentric(result.stations[name], "GRS80") - point) < 2e-5
    assert result.summary.observations == 16 + 3 + 27
    assert result.summary.vtpv < 1e-3
    assert result.stations["D"].fixed == ("" if overrides else "e")
    assert [row.kind for row in result.observations if not row.used] == ["dh"]
    assert not result.warnings
    assert any("own orientation" in note for note in get_assumptions(result))


def test_dna_dynaml_and_import_have_equal_weights(tmp_path):
    results = [
        adjust.run(write_project(tmp_path, texts(), geoid=UNDULATION))
        for texts in (format_dna_files, format_dynaml_files)
    ]
    adjust.import_files([tmp_path / "job.yaml"], tmp_path / "again.yaml")
    results.append(adjust.run(tmp_path / "again.yaml"))
    for other in results[1:]:
        assert compute_max_difference(results[0], other) < 1e-5
        for name in ("B 1", "C"):
            assert other.stations[name].ellipse.a == pytest.approx(results[0].stations[name].ellipse.a, rel=1e-6)


def test_top_level_file_uses_declared_frame(tmp_path):
    (tmp_path / "survey").write_text(format_dynaml_files()["job.xml"])
    assert json.loads(adjust.run(tmp_path / "survey").to_json())["settings"]["crs"] == "GDA2020"


def test_scalars_multiply_variances_once_along_the_horizon(tmp_path):
    member = "A", "C", [f"{value:.4f}" for value in POINTS["C"] - POINTS["A"]]
    cluster = files.format_dna_cluster("G", [member], 1e-6 * np.eye(3), scalars=(4, 9, 0, 25))
    fixed = files.format_dna_station(*simulate_stations()[0])
    result = adjust.run(
        write_project(
            tmp_path,
            {"a.stn": files.format_dna_header("STN") + fixed, "a.msr": files.format_dna_header("MSR") + cluster},
        )
    )
    station = result.stations["C"]
    assert (station.sigma_e, station.sigma_n, station.sigma_h) == pytest.approx((0.002, 0.006, 0.010), rel=1e-3)
    assert any("applied once" in note for note in get_assumptions(result))


def test_northern_zone_with_geoid_list(tmp_path):
    texts = {
        "a.stn": files.format_dna_header("STN", "WGS 84")
        + files.format_dna_station("A", "CCC", "UTM", (500000, 5e6, 100), "N32"),
        "values": f"# Simulated\n{'A':<40}{47.25:10.3f}{1.5:19.3f}{-2.5:19.3f}\n",
    }
    rows = [{"from": "A", "to": "B", "dh": 1}]
    station = adjust.run(write_project(tmp_path, texts, crs="EPSG:32632", observations=rows)).stations["A"]
    assert (station.e, station.n, station.ellipsoidal_h) == pytest.approx((500000, 5e6, 147.25), abs=1e-6)


@pytest.mark.parametrize(
    ("texts", "name", "old", "new", "message"),
    sample_cases(
        [
            (format_dna_files, "job.stn", "3.01", "3.00", r"job.stn:1: only DNA 3.01"),
            (format_dna_files, "job.stn", "FFF XYZ", "CFF XYZ", r"job.stn:5: .*geocentric axes"),
            (format_dna_files, "job.stn", "UTM", "ENU", r"job.stn:4: .*'ENU' is not read"),
            (format_dna_files, "job.stn", "GDA2020", "MYFRAME", r"job.stn:3: .*'MYFRAME'.*frame:"),
            (format_dna_files, "job.msr", "\nE ", "\nW ", r"job.msr:7: 'W' is not a type"),
            (
                format_dynaml_files,
                "job.xml",
                "<Coords>XYZ",
                "<Refraction>1</Refraction><Coords>XYZ",
                "<Refraction>.* is not read",
            ),
            (format_dynaml_files, "job.xml", "<Total>3", "<Total>4", "should have 4 members, and has 3"),
        ],
        2,
    ),
)
def test_unsupported_content_is_named_in_error(texts, name, old, new, message, tmp_path):
    texts = texts()
    with pytest.raises(adjust.InputError, match=message):
        adjust.load(write_project(tmp_path, texts | {name: texts[name].replace(old, new, 1)}))


SITES = {"AAAA": POINTS["A"], "BBBB": POINTS["C"], "1234": POINTS["D"] + [400e3, 500e3, 27e3]}
SITES["1234"] *= np.linalg.norm(POINTS["D"]) / np.linalg.norm(SITES["1234"])
PROJECT_FRAME = {"frame": "EPSG:7844"}


@pytest.mark.parametrize("form", ["L COVA", "U COVA", "L CORR", "U INFO"])
def test_sinex_is_control_with_full_covariance(form, tmp_path):
    covariance = files.generate_covariance(3, 7)
    vector = SITES["BBBB"] - SITES["AAAA"] + [0.004, -0.003, 0.005]
    rows = [{"from": "AAAA", "to": "BBBB", "baseline": vector.tolist(), "sigma": "2 mm"}]
    texts = {"solution": files.format_sinex(SITES, covariance, form, velocities=True)}
    result = adjust.run(write_project(tmp_path, texts, PROJECT_FRAME, observations=rows))

    design = np.hstack([-np.eye(3), np.eye(3), np.zeros((3, 3))])
    gain = covariance @ design.T @ np.linalg.inv(design @ covariance @ design.T + 4e-6 * np.eye(3))
    expected = np.array(list(SITES.values())) + (gain @ [0.004, -0.003, 0.005]).reshape(3, 3)
    after = covariance - gain @ design @ covariance
    for number, name in enumerate(SITES):
        station = result.stations[name]
        assert np.linalg.norm(to_geocentric(station, "GRS80") - expected[number]) < 1e-6
        spread = math.hypot(station.sigma_e, station.sigma_n, station.sigma_h)
        assert spread == pytest.approx(math.sqrt(after.diagonal()[3 * number : 3 * number + 3].sum()), rel=1e-3)
    assert result.summary.dof == 3
    assert not result.warnings


def test_uncorrelated_sites_have_separate_blocks(tmp_path):
    covariance = np.kron([[1, 0, 0.5], [0, 1, 0], [0.5, 0, 1]], 1e-6 * np.eye(3))
    survey = load_file(write_project(tmp_path, {"a.snx": files.format_sinex(SITES, covariance)}, PROJECT_FRAME))
    assert [blocks.members.tolist() for blocks in survey.covariances] == [[[3, 4, 5]], [[0, 1, 2, 6, 7, 8]]]


def test_sinex_requires_frame_and_choice_of_solution(tmp_path):
    sites = {"AAAA": POINTS["A"], "BBBB/1": POINTS["C"], "BBBB/2": POINTS["C"] + 0.05}
    texts = {"a.snx": files.format_sinex(sites, files.generate_covariance(3, 7))}
    with pytest.raises(adjust.InputError, match=r"a.snx:7: site BBBB has several solutions"):
        adjust.load(write_project(tmp_path, texts))
    result = adjust.run(write_project(tmp_path, texts, {"sites": ["AAAA", "BBBB/2"]}))
    assert np.linalg.norm(to_geocentric(result.stations["BBBB"], "GRS80") - sites["BBBB/2"]) < 1e-6
    assert any("SINEX names no frame" in warning for warning in result.warnings)
    with pytest.raises(adjust.InputError, match="cut off"):
        adjust.load(write_project(tmp_path, {"a.snx": texts["a.snx"][:-200]}))


def test_record_labels_give_frame_and_epoch(tmp_path):
    """Thirty years on the Australian plate turn a vector of 5 km by a millimetre, and move a site by 1.7 m."""
    to_itrf = pyproj.Transformer.from_crs("EPSG:7842", "EPSG:7789")
    at_1990 = {name: np.array(to_itrf.transform(*POINTS[name], 1990.0)[:3]) for name in "AC"}
    vector = ("A", "C", [f"{value:.6f}" for value in at_1990["C"] - at_1990["A"]])
    cluster = files.format_dna_cluster("G", [vector], 1e-6 * np.eye(3), frame="ITRF2014", epoch="01.01.1990")
    texts = {"a.snx": files.format_sinex({"A": at_1990["A"]}, 1e-6 * np.eye(3), epoch="90:001:00000")}
    (tmp_path / "a.msr").write_text(files.format_dna_header("MSR") + cluster)
    path = write_project(tmp_path, texts, include=[{"file": "a.snx", "frame": "IGS14"}, "a.msr"])
    result = adjust.run(path)
    assert np.linalg.norm(at_1990["C"] - at_1990["A"] - POINTS["C"] + POINTS["A"]) > 5e-4
    assert np.linalg.norm(to_geocentric(result.stations["C"], "GRS80") - POINTS["C"]) < 1e-5
    assert any(
        "a.msr: vectors transformed from ITRF2014 to GDA2020, at epoch 1990.00" in note
        for note in get_assumptions(result)
    )


@pytest.mark.parametrize("name", sample_cases(["job.stn", "job.msr", "job.xml", "job.snx"], 2))
@pytest.mark.parametrize("count", [10, pytest.param(40, marks=pytest.mark.exhaustive)])
def test_damaged_file_loads_or_raises_input_error(count, name, tmp_path: Path):
    text = (
        format_dna_files()
        | format_dynaml_files()
        | {"job.snx": files.format_sinex(SITES, files.generate_covariance(3, 7))}
    )[name]
    generator = random.Random(name)
    error_count = 0
    for _ in range(count):
        offset = generator.choice([index for index, letter in enumerate(text) if letter != " "])
        filling = generator.choice(["", "-", "9", "e", "\n", " ", "nan", "0", "*"])
        damaged = text[:offset] + filling + text[offset + generator.choice([1, 1, 1, 9, 200, 10**6]) :]
        error_count += 1
        with contextlib.suppress(adjust.InputError):
            adjust.load(write_project(tmp_path, {name: damaged}, observations=[{"from": "A", "to": "C", "dh": 65}]))
            error_count -= 1
    assert 0 < error_count < count
