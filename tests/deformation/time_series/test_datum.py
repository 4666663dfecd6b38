"""Epochs with different control, in different frames, or with too few common stations."""

import itertools

import numpy as np
import pyproj
import pytest

import adjust
from adjust.core.i18n.translation import create_translator
from adjust.deformation.time_series.epochs import epoch as epochs
from tests.deformation.time_series.test_statistics import AXES, get_vector, monitor_projects
from tests.support.sampling import sample_cases
from tests.support.series import PILLARS, build_structure, get_epoch_date, monitor_simulation, simulate_epoch
from tests.support.simulation import SimulatedSurvey

MOVE = (0.03, -0.02, 0.025)


def simulate_series(count=3, survey="space", seed=None, **keys):
    return [simulate_epoch(index, seed, survey, {"P2": np.multiply(MOVE, index)}, **keys) for index in range(count)]


def assert_only_p2_moved(monitoring, letters="enh", tolerance=3e-5):
    assert monitoring.moved == ("P2",)
    for station in monitoring.stations.values():
        truth = np.multiply(MOVE, (len(monitoring.epochs) - 1) * (station.id == "P2"))[
            ["enh".index(letter) for letter in letters]
        ]
        assert get_vector(station.series[-1], letters) == pytest.approx(truth, abs=tolerance)


@pytest.mark.parametrize("survey", sample_cases(AXES, 2))
def test_epochs_with_different_or_no_control(survey):
    projects = simulate_series(4, survey)
    scale = 1.3 if survey == "angles" else 1
    for keys in projects[1]["stations"].values():
        rotated = complex(keys["e"], keys["n"]) * scale * np.exp(2j) + 5000
        keys |= {"e": float(rotated.real), "n": float(rotated.imag), "h": keys["h"] + 40}
    random = np.random.default_rng(0)
    for keys in projects[2]["stations"].values():
        keys |= {letter: float(keys[letter] + random.normal(0, 0.5)) for letter in "enh"}
    projects[3] |= {"stations": {}, "datum": "free"}
    monitoring = monitor_projects(projects)
    assert monitoring.stable == tuple(PILLARS)
    assert_only_p2_moved(monitoring, AXES[survey])


@pytest.mark.parametrize(
    ("crs", "origin"), sample_cases([("local", (0, 0, 0)), ("EPSG:32632", (700_000, 5_000_000, 900))], 2)
)
def test_displacements_on_curved_earth(crs, origin):
    assert_only_p2_moved(monitor_projects(simulate_series(crs=crs, origin=origin)))


def test_epochs_without_scale_or_heights():
    projects = [
        simulate_epoch(index, None, survey, {"P2": np.multiply(MOVE, index)})
        for index, survey in enumerate(["angles", "levelling", "plan", "space"])
    ]
    monitoring = monitor_projects(projects)
    last = monitoring.stations["P2"].series[-1]
    assert monitoring.moved == ("P2",)
    assert get_vector(last) == pytest.approx(np.multiply(MOVE, (3, 3, 2)), abs=3e-5)  # heights begin an epoch later
    assert [entry.h is None for entry in monitoring.stations["P2"].series] == [True, False, True, False]


def test_mirrored_trilateration_is_aligned():
    def simulate_trilateration(index, handedness):
        field = SimulatedSurvey(
            {
                name: np.add(point, np.multiply(MOVE, index * (name == "P2")))
                for name, point in build_structure(3).items()
            }
        )
        for start, end in itertools.combinations(field.truth, 2):
            field.observe(start, end, "distance")
        stations = {name: {"e": handedness * east, "n": north} for name, (east, north, _) in build_structure(3).items()}
        return field.build_project(stations=stations, datum="free", date=str(get_epoch_date(index)))

    assert_only_p2_moved(monitor_projects([simulate_trilateration(0, 1), simulate_trilateration(1, -1)]), "en")


def test_large_reference_movement_does_not_bias_others():
    monitoring = monitor_simulation(3, lambda index: {"R2": (3.0 * index, -4.0 * index, 0)}, seed=None)
    assert monitoring.moved == ("R2",)
    assert get_vector(monitoring.stations["R2"].series[-1], "en") == pytest.approx((6, -8), abs=1e-5)
    assert max(station.series[-1].length for station in monitoring.stations.values() if station.id != "R2") < 1e-5


def test_stable_minority_is_found_without_references():
    random = np.random.default_rng(4)
    movers = {f"P{index}": (*random.uniform(0.02, 0.08, 2), 0) for index in range(1, 9)}
    stations = {name: {"e": east, "n": north} for name, (east, north, _) in build_structure(10).items()}
    monitoring = monitor_simulation(
        4, lambda n: {k: np.multiply(v, n) for k, v in movers.items()}, points=10, stations=stations, datum="free"
    )
    assert (set(monitoring.moved), set(monitoring.stable)) == (set(movers), {*PILLARS, "P9", "P10"})


def test_rigidly_moving_majority_does_not_replace_references():
    body = {f"P{index}": MOVE for index in range(1, 11)}
    monitoring = monitor_simulation(4, lambda index: body if index > 1 else {}, points=10, survey="space")
    assert (monitoring.stable, monitoring.moved, monitoring.warnings) == (tuple(PILLARS), tuple(body), ())


def test_references_define_datum_without_stable_group():
    settlements = {name: (0, 0, -0.02 * row) for row, name in enumerate(build_structure(5))}
    monitoring = monitor_simulation(2, lambda index: settlements if index else {}, survey="levelling")
    assert monitoring.stable == () and "relative to R1, R2, R3, R4 and R5" in monitoring.warnings[-1]
    assert monitoring.stations["P5"].series[1].h == pytest.approx(-0.14, abs=0.003)


def test_two_stable_horizontal_stations_give_warning():
    random = np.random.default_rng(2)
    moves = {name: (*random.uniform(0.05, 0.5, 2), 0) for name in build_structure(2) if name not in ("R1", "R3")}
    monitoring = monitor_simulation(3, lambda index: moves if index else {}, points=2)
    assert monitoring.stable == ("R1", "R3") and "too few to check each other" in monitoring.warnings[0]


def test_single_benchmark_defines_datum_with_warning():
    projects = [
        simulate_epoch(
            index,
            0,
            "levelling",
            dict.fromkeys(set(build_structure(5)) - {"R1"}, (0, 0, -0.01 * index)),
            stations={"R1": {"h": 100, "fix": "h"}},
        )
        for index in range(3)
    ]
    monitoring = monitor_projects(projects)
    assert (monitoring.stable, len(monitoring.moved)) == (("R1",), 9)
    assert monitoring.warnings[0].startswith("R1 is taken as stable, but ")
    assert "cannot tell which group moved" in monitoring.warnings[0]
    assert create_translator("it")(monitoring.warnings[0]).startswith("R1 è considerato stabile, ma ")


@pytest.mark.parametrize("survey", sample_cases(["levelling", "plan"], 2))
def test_moved_one_of_two_references_is_identified(survey):
    stations = {name: dict(zip("enh", PILLARS[name], strict=True)) | {"fix": "enh"} for name in ("R1", "R2")}
    monitoring = monitor_simulation(
        4, lambda index: {"R2": np.multiply(MOVE, index > 1)}, survey=survey, stations=stations
    )
    assert (monitoring.moved, monitoring.stations["R2"].pattern.since) == (("R2",), get_epoch_date(2))


def test_other_stations_tie_epoch_with_one_reference():
    projects = simulate_series(3, "plan")
    for project in projects:
        for name in ("R3", "R4", "R5"):
            del project["stations"][name]["fix"]
    projects[1] = simulate_epoch(
        1, None, "plan", {"P2": MOVE}, missing=["R2"], stations={"R1": projects[0]["stations"]["R1"]}, datum="free"
    )
    monitoring = monitor_projects(projects)
    assert_only_p2_moved(monitoring, "en")
    assert (len(monitoring.epochs), monitoring.warnings) == (3, ())


def test_epoch_of_another_site_is_omitted():
    rows = [{"from": start, "to": end, "dh": 0} for start, end in ("XY", "YZ", "ZX")]
    for index in (-1, 1):
        unrelated = {"crs": "cartesian", "date": str(get_epoch_date(index)), "datum": "free", "observations": rows}
        monitoring = monitor_projects([*simulate_series(3, "levelling"), unrelated])
        assert [failure.file for failure in monitoring.failed_epochs] == ["<project 4>"]
        assert (monitoring.moved, len(monitoring.epochs), monitoring.stations["X"].status) == (("P2",), 3, "untested")
    with pytest.raises(adjust.AdjustmentError, match="too few stations in common"):
        monitor_projects([*simulate_series(1, "levelling"), unrelated])


def test_disconnected_lines_have_separate_datums():
    def build_levelling(index):
        height_differences = {"AB": 1, "BP": 1 - 0.01 * index, "PA": 0.01 * index - 2, "CD": 1, "DQ": 1, "QC": -2}
        rows = [
            {"from": start, "to": end, "dh": dh, "sigma": "1 mm"} for (start, end), dh in height_differences.items()
        ]
        stations = {
            name: {"h": height + index * (height > 5), "fix": "h"}
            for name, height in zip("ABCD", (0, 1, 7, 8), strict=True)
        }
        return {"date": str(get_epoch_date(index)), "stations": stations, "observations": rows}

    monitoring = monitor_projects(map(build_levelling, range(3)))
    assert [station.series[-1].h for station in monitoring.stations.values() if station.id in "PQ"] == pytest.approx(
        [-0.02, 0]
    )
    assert (monitoring.stable, monitoring.moved, monitoring.warnings) == (tuple("ABCD"), ("P",), ())


def test_control_is_held_if_network_needs_it():
    def simulate_polar_survey(index):
        field = SimulatedSurvey(
            build_structure(2) | {"P2": np.add(build_structure(2)["P2"], np.multiply(MOVE, index)).tolist()}
        )
        field.observe("R1", "R2", "direction").observe("R1", "P1 P2", "direction distance")
        return field.build_project("R1 R2", date=str(get_epoch_date(index)))

    projects = [simulate_polar_survey(index) for index in range(3)]
    monitoring = monitor_projects(projects)
    assert_only_p2_moved(monitoring, "en")
    assert monitoring.stable == ("R1", "R2") and all(record.held for record in monitoring.epochs)
    assert any("is undetermined without its control" in warning for warning in monitoring.warnings)
    projects[2]["stations"]["R2"]["n"] += 0.1
    assert any("the held control at R2 differs" in warning for warning in monitor_projects(projects).warnings)


def test_observed_positions_show_common_movement():
    def build_positions(index):
        keys = {"sigma_e": "2 mm", "sigma_n": "2 mm"}
        stations = {name: {"e": east + 0.03 * index, "n": north, **keys} for name, (east, north, _) in PILLARS.items()}
        return {"crs": "cartesian", "date": str(get_epoch_date(index)), "stations": stations}

    monitoring = monitor_projects(map(build_positions, range(3)))
    assert (monitoring.moved, monitoring.stable) == (tuple(PILLARS), ())
    assert [station.series[-1].e for station in monitoring.stations.values()] == pytest.approx([0.06] * 5)


def test_ignored_stations_are_neither_listed_nor_used():
    projects = [
        simulate_epoch(index, None, "space", {"P2": np.multiply(MOVE, index), "R1": (index, 0, 0)})
        for index in range(3)
    ]
    monitoring = monitor_projects(projects, ignore=["R1"])
    assert_only_p2_moved(monitoring)
    unfiltered = monitor_projects(projects)
    assert [*monitoring.stations.values()][-1].series[-1].sigma_e == pytest.approx(
        [*unfiltered.stations.values()][-1].series[-1].sigma_e
    )
    assert list(monitoring.stations) == list(unfiltered.stations)[1:]


def test_limited_linked_stations_give_same_results(monkeypatch):
    def extract_values(monitoring):
        movements = [
            *(station.velocity for station in monitoring.stations.values()),
            monitoring.groups[0].series[-1].shift,
        ]
        return np.array([[*get_vector(movement), *get_vector(movement, prefix="sigma_")] for movement in movements])

    projects = simulate_series(3, seed=1, points=10)
    options = {"groups": {"some": ["P1", "P2", "P7", "P9"]}}
    unlimited = monitor_projects(projects, **options)
    monkeypatch.setattr(epochs, "_MAX_LINKED_COUNT", 2)
    assert extract_values(monitor_projects(projects, **options)) == pytest.approx(extract_values(unlimited), abs=2e-9)


GEOD = pyproj.Geod(ellps="GRS80")
TO_GEOCENTRIC = pyproj.Transformer.from_pipeline("+proj=cart +ellps=GRS80")


def simulate_gnss_epoch(index, crs, spacing, control_error):
    """Return an epoch of GNSS vectors. P2 moves along true east and north; `control_error` is in metres."""
    positions = {
        name: (9 + spacing * (row % 3), 60 + spacing * (row // 3) / 2, 100.0)
        for row, name in enumerate([*PILLARS, "P2"])
    }
    east, north, up = np.multiply(MOVE, index)
    longitude, latitude, height = positions["P2"]
    moved = (
        *GEOD.fwd(longitude, latitude, np.degrees(np.arctan2(east, north)), np.hypot(east, north))[:2],
        height + up,
    )
    geocentric = {
        name: np.array(TO_GEOCENTRIC.transform(*point)) for name, point in (positions | {"P2": moved}).items()
    }
    rows = [
        {"from": start, "to": end, "baseline": (geocentric[end] - geocentric[start]).tolist(), "sigma": "2 mm"}
        for start, end in itertools.combinations(positions, 2)
    ]
    stations = {
        name: {
            "lon": f"{lon + 2e-5 * control_error} deg",
            "lat": f"{lat} deg",
            "h": height + control_error,
            "fix": "enh",
        }
        for name, (lon, lat, height) in positions.items()
        if name != "P2"
    }
    return {"crs": crs, "geoid": 0, "date": str(get_epoch_date(index)), "stations": stations, "observations": rows}


@pytest.mark.parametrize("spacing", sample_cases([0.01, 12], 2))
def test_geographic_crs_uses_true_north_of_station(spacing, tmp_path):
    projects = [
        simulate_gnss_epoch(index, "EPSG:4258", spacing, control_error)
        for index, control_error in enumerate((0, 3, -2))
    ]
    monitoring = monitor_projects(projects, along=["R1", "R2"], groups={"corner": ["P2", "R3"]})
    assert_only_p2_moved(monitoring)
    assert monitoring.along == pytest.approx(GEOD.inv(9, 60, 9 + spacing, 60)[0], abs=0.5)
    assert get_vector(monitoring.groups[0].series[-1].shift) == pytest.approx(MOVE, abs=1e-3)
    assert 'class="vector"' in monitoring.write(tmp_path)[0].read_text()


def test_gnss_datum_translates_geocentrically_on_grid():
    monitoring = monitor_projects(
        [simulate_gnss_epoch(index, "EPSG:25832", 0.3, control_error) for index, control_error in enumerate((0, 3, -2))]
    )
    assert monitoring.moved == ("P2",)
    assert max(abs(get_vector(monitoring.stations[name].series[1])).max() for name in PILLARS) < 1e-5


def test_sights_on_geographic_crs_with_poor_approximations():
    projects = simulate_series(crs="EPSG:32632", origin=(500_000, 5_000_000, 0))  # where grid north is true north
    random = np.random.default_rng(1)
    for project in projects[1:]:
        for keys in project["stations"].values():
            keys["e"] += random.normal(0, 2)
    for project in projects:
        project["crs"] = "EPSG:4326"
        for keys in project["stations"].values():
            longitude, latitude = pyproj.Proj("EPSG:32632")(keys.pop("e"), keys.pop("n"), inverse=True)
            keys |= {"lon": f"{longitude!r} deg", "lat": f"{latitude!r} deg"}
    assert_only_p2_moved(monitor_projects(projects), tolerance=5e-5)  # the truth is in grid metres
