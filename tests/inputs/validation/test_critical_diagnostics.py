"""Loading lowers the verdict where a coordinate may be wrong, and only there. All data are simulated."""

import pytest
import yaml

import adjust
from tests.support.sampling import sample_cases
from tests.support.simulation import SimulatedSurvey, generate_lattice, simulate_lattice

UTM = "EPSG:25832"
ORIGIN = (500_000.0, 5_000_000.0)


def get_critical_codes(result):
    return [diagnostic.code for diagnostic in result.diagnostics if diagnostic.severity == "critical"]


def create_level_loop(control_name, observed_name, **control):
    return {
        "sigma": {"dh": "2 mm"},
        "stations": {"A": {"h": 100, "fix": "h"}, control_name: {"h": 101.3, **(control or {"fix": "h"})}},
        "observations": [
            {"from": "A", "to": "B", "dh": 1.0},
            {"from": "B", "to": observed_name, "dh": 0.25},
            {"from": observed_name, "to": "A", "dh": -1.251},
        ],
    }


MISSPELLINGS = [
    *(("BM2", name) for name in ("BM-2", "bm2", "BM 2", "BM_02", "B.M.2")),
    ("BM2", "\u0412\u041c2"),  # Cyrillic
    ("BM2", "BM\u200b2"),
    ("002", "2"),
    ("2", "2.0"),
    ("BM02", "BMO2"),
    ("101", "1O1"),
    ("1001", "1 001"),
]


@pytest.mark.parametrize(("control_name", "observed_name"), MISSPELLINGS)
def test_misspelt_control_is_detected_while_loading(control_name, observed_name):
    assert get_critical_codes(adjust.build(create_level_loop(control_name, observed_name))) == ["control-name-mismatch"]


@pytest.mark.parametrize(("control_name", "observed_name"), sample_cases(MISSPELLINGS, 7))
def test_misspelt_control_is_critical_and_its_edit_ties_it_in(control_name, observed_name):
    control = {"sigma_h": "1 mm"} if control_name.isdigit() else {"fix": "h"}
    project = create_level_loop(control_name, observed_name, **control)
    result = adjust.run(adjust.build(project))
    (diagnostic,) = [item for item in result.diagnostics if item.code == "control-name-mismatch"]
    assert (result.verdict.status, diagnostic.stations) == ("check", (control_name, observed_name))

    edits = [yaml.load(edit, yaml.BaseLoader) for edit in diagnostic.edits]
    corrected = adjust.run(adjust.build(project | {"edits": edits}))
    expected = adjust.run(adjust.build(create_level_loop(control_name, control_name, **control)))
    assert corrected.summary.vtpv == pytest.approx(expected.summary.vtpv)


@pytest.mark.parametrize(
    ("control_name", "observed_name"),
    [("101", "102"), ("10", "1"), ("101", "11"), ("1.1", "11"), ("O1", "1"), ("BM2", "BM2A"), ("P", "P'")],
)
def test_unused_control_with_an_ordinary_neighbour_is_accepted(control_name, observed_name):
    assert adjust.run(adjust.build(create_level_loop(control_name, observed_name))).verdict.status == "accepted"


def create_plane_job(spacing, fixed, **settings):
    field = simulate_lattice(3, "direction distance", crs=UTM, spacing=spacing, origin=ORIGIN)
    project = field.observe("0_0", "0_1", "azimuth").build_project(fixed, fix="en", **settings)
    for station in project["stations"].values():
        station.pop("h", None)
    return adjust.build(project)


@pytest.mark.parametrize(
    ("spacing", "fixed", "settings", "expected"),
    [
        (300, "0_0", {}, ["reduction-height-unknown"]),
        (300, "0_0", {"mean_height": 115}, []),
        (300, "0_0 2_2", {}, []),  # the control checks the scale
        (15, "0_0", {}, []),  # 500 m of height is 3 mm across the site
    ],
)
def test_unknown_height_is_critical_only_if_it_can_distort_the_scale(spacing, fixed, settings, expected):
    assert get_critical_codes(adjust.run(create_plane_job(spacing, fixed, **settings))) == expected


def create_vector_job(spacing, height_key="h", **settings):
    field = SimulatedSurvey(generate_lattice(2, 1, spacing, ORIGIN)[0], UTM)
    project = field.build_project("0_0", **settings)
    project["observations"] = [
        {
            "from": start,
            "to": end,
            "baseline": list(field.compute_geocentric(end) - field.compute_geocentric(start)),
            "sigma": "5 mm",
        }
        for start, end in (("0_0", "0_1"), ("0_1", "1_1"), ("1_1", "1_0"), ("1_0", "0_0"))
    ]
    project["stations"]["0_0"][height_key] = project["stations"]["0_0"].pop("h")
    return project


@pytest.mark.parametrize(
    ("spacing", "settings", "expected"),
    [
        (3000, {}, ["gnss-heights-need-geoid"]),
        (3000, {"geoid": 0}, []),
        (3000, {"height_key": "ellipsoidal_h"}, []),
        (3000, {"height_key": "ellipsoidal_h", "crs": f"{UTM}+7837"}, ["gnss-heights-need-geoid"]),
        (100, {}, []),  # the geoid rises about 3 mm
    ],
)
def test_vectors_without_geoid_are_critical_only_where_its_slope_matters(spacing, settings, expected):
    assert get_critical_codes(adjust.build(create_vector_job(spacing, **settings))) == expected


def test_ellipsoidal_position_beside_a_benchmark_needs_a_geoid():
    project = create_vector_job(100)
    project["observations"].append({"at": "1_1", "observed_ellipsoidal_h": 60, "sigma": "20 mm"})
    assert get_critical_codes(adjust.build(project)) == ["gnss-heights-need-geoid"]


@pytest.mark.parametrize(
    ("heights", "settings", "expected"),
    [
        ({"ht": 1600}, {}, ["implausible-setup-height"]),
        ({}, {}, ["missing-setup-height"]),
        ({}, {"dimension": 2}, []),
        ({"ht": 0}, {}, []),
    ],
)
def test_target_height_of_a_side_shot(heights, settings, expected):
    sight = {"at": "A", "hi": 1.5, "zenith": 90, "slope": 100}
    project = {
        "units": {"angle": "deg"},
        "stations": {"A": {"e": 0, "n": 0, "h": 0, "fix": "enh"}, "B": {"e": 0, "n": 100, "h": 0, "fix": "enh"}},
        "observations": [
            sight | {"to": "B", "direction": 0, "ht": 1.5},
            sight | {"to": "P", "direction": 90} | heights,
        ],
    }
    assert get_critical_codes(adjust.build(project | settings)) == expected


@pytest.mark.parametrize(("relative", "status"), [([], "check"), ([{"boundary": ["0_1", "1_1", "1_0"]}], "accepted")])
def test_alta_is_met_only_between_named_corners(relative, status):
    result = simulate_lattice(3, "direction distance").adjust("0_0 2_2", tolerances="alta", relative=relative)
    assert result.verdict.status == status
    assert get_critical_codes(result) == ([] if relative else ["alta-corners-not-named"])


def test_tolerance_with_nothing_to_test_is_not_called_met():
    field = simulate_lattice(3, "direction distance")
    assert "meet the required" in field.adjust("0_0 2_2", tolerances={"position": "1 m"}).verdict.headline
    tolerances = {"position": "1 m", "levelling": "3 mm"}
    assert "meet the required" not in field.adjust("0_0 2_2", tolerances=tolerances).verdict.headline


@pytest.mark.parametrize(("longitude", "expected"), [(12.5, []), (0.05, ["longitudes-from-other-meridian"])])
def test_longitude_from_rome_read_from_greenwich_is_critical(longitude, expected):
    project = {
        "crs": "EPSG:4806",
        "stations": {"A": {"lat": "42 deg", "lon": f"{longitude} deg", "h": 0, "fix": "enh"}},
        "observations": [{"from": "A", "to": "B", "dh": 1}],
    }
    assert get_critical_codes(adjust.build(project)) == expected


def test_disconnected_free_parts_are_critical_and_name_a_station_of_each():
    rows = [{"from": start, "to": end, "dh": 1} for start, end in ("AB", "CD")]
    stations = {name: {"h": height} for height, name in enumerate("ABCD")}
    result = adjust.run(adjust.build({"datum": "free", "stations": stations, "observations": rows}))
    assert [item.stations for item in result.diagnostics if item.severity == "critical"] == [("A", "C")]
