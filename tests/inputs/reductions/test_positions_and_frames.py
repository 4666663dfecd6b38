"""Observed positions, ellipsoidal heights, and files in another frame or of another epoch."""

import json
from itertools import product

import numpy as np
import pyproj
import pytest

import adjust
from adjust.inputs.loading.loader import load_mapping
from tests.support.geographic import (
    compute_max_error,
    get_assumptions,
    run_project,
    to_geocentric,
    to_geographic_project,
)
from tests.support.sampling import sample_cases
from tests.support.simulation import simulate_lattice

UNDULATION = 45.0


def create_field(measures="direction zenith slope", crs="EPSG:25832", noisy=False):
    field = simulate_lattice(3, "", crs=crs, origin=(640000.0, 4840000.0), noisy=noisy)
    lines = [(row["at"], row["to"]) for row in field.rows]
    field.rows = []
    field.geoid = UNDULATION
    for start, end in lines:
        field.observe(start, end, measures, **({"sigma": "2 mm"} if measures == "baseline" else {}))
    return field


def create_geographic_row(field, name):
    longitude, latitude, height = field.compute_geographic(name)
    values = {"observed_lat": latitude, "observed_lon": longitude, "observed_ellipsoidal_h": height}
    return {"at": name, **values, **{f"sigma_{key}": "10 mm" for key in values}}


@pytest.mark.parametrize("is_geographic", [False, True])
def test_observed_positions_define_datum(is_geographic):
    field = create_field()
    field.rows += [
        {"at": "0_0", "position": field.compute_geocentric("0_0").tolist(), "sigma": "10 mm"},
        create_geographic_row(field, "2_2"),
    ]
    project = field.build_project(variance="apriori")
    result = run_project(to_geographic_project(field, project) if is_geographic else project)
    assert compute_max_error(field, result) < 2e-4  # GRS80 against WGS 84
    assert result.stations["1_1"].h == pytest.approx(field.truth["1_1"][2], abs=1e-5)
    assert not result.warnings


def test_latitude_sigma_and_residual_are_lengths(tmp_path):
    field = create_field()
    first = create_geographic_row(field, "0_0")
    geod = pyproj.Geod(ellps="GRS80")
    _, further_north, _ = geod.fwd(first["observed_lon"], first["observed_lat"], 0, 0.02)
    rows = [first, first | {"observed_lat": further_north}]
    result = run_project({"crs": "EPSG:4258", "variance": "apriori", "observations": rows})
    station = result.stations["0_0"]
    assert (station.sigma_e, station.sigma_n) == pytest.approx([0.01 / 2**0.5] * 2, rel=1e-5)
    result.write(tmp_path)
    printed = [
        line.split()
        for line in (tmp_path / "report.txt").read_text().splitlines()
        if line.startswith("latitude ") and "43°" in line
    ]
    assert [line[3:5] for line in printed[-2:]] == [["+10.00", "10.00"], ["-10.00", "10.00"]]


def test_astronomic_position_includes_deflection():
    rows = [
        {
            "at": "A",
            "astronomic_lat": "45-00-06",
            "astronomic_lon": "9-59-52 E",
            "sigma_astronomic_lat": "0.3 arcsec",
            "sigma_astronomic_lon": "0.4 arcsec",
        }
    ]
    stations = {"A": {"xi": "6 arcsec", "eta": f"{-8 * 0.5**0.5} arcsec"}}
    station = run_project({"crs": "EPSG:4326", "stations": stations, "observations": rows}).stations["A"]
    assert (station.latitude, station.longitude) == pytest.approx((45, 10), abs=1e-7)


def test_covariance_block_splits_into_uncorrelated_groups(tmp_path):
    field = create_field("baseline")
    rows = [
        {key: item for key, item in row.items() if key != "sigma"} | {"label": f"r{number}"}
        for number, row in enumerate(field.rows[:3])
    ]
    matrix = np.kron([[2, 0, 1], [0, 2, 0], [1, 0, 2]], np.eye(3)).tolist()
    block = {"of": ["r0", "r1", "r2"], "units": {"length": "mm"}, "matrix": matrix}
    survey = load_mapping(field.build_project("0_0") | {"observations": rows, "covariances": [block]}, tmp_path)
    assert [item.members.tolist() for item in survey.covariances] == [[[3, 4, 5]], [[0, 1, 2, 6, 7, 8]]]


def with_height(field, **keys):
    project = field.build_project("0_0 2_2", variance="apriori")
    del project["stations"]["0_0"]["h"]
    project["stations"]["0_0"] |= keys
    return project


def test_undulation_is_subtracted_from_ellipsoidal_height(tmp_path):
    field = create_field()
    height = field.truth["0_0"][2]
    result = run_project(with_height(field, ellipsoidal_h=height + UNDULATION))
    assert field.compute_max_error(result, "enh") < 1e-5
    assert result.stations["1_1"].ellipsoidal_h == pytest.approx(field.truth["1_1"][2] + UNDULATION, abs=1e-5)
    assert not result.warnings

    # From a table, with the station's own undulation in another file.
    (tmp_path / "gnss.csv").write_text(f"id,ellipsoidal_h\n0_0,{height + 45.2}\n")
    project = with_height(field, geoid=45.2) | {"include": ["gnss.csv"]}
    assert adjust.run(adjust.build(project, folder=tmp_path)).stations["0_0"].h == pytest.approx(height)

    both = run_project(with_height(field, h=height, ellipsoidal_h=height + 45.01)).stations["0_0"]
    assert (both.h, both.ellipsoidal_h) == pytest.approx((height, height + 45.01))
    with pytest.raises(adjust.InputError, match="not h \\+ geoid"):
        run_project(with_height(field, h=height, ellipsoidal_h=height + 45, geoid=44))


def find_undulation_warnings(project):
    return [item for item in adjust.check(adjust.build(project)).warnings if "geoid undulation:" in item]


@pytest.mark.parametrize(
    ("measures", "has_geoid"), sample_cases(product(["direction zenith slope", "baseline", "dh"], [True, False]), 3)
)
def test_ellipsoidal_height_given_as_h_warns(measures, has_geoid):
    field = create_field(measures, noisy=True)
    unstated = {} if has_geoid else {"geoid": 0}
    for fixed, approximate in (("0_0 2_2", ""), ("0_0", "1_1 2_1 2_2")):
        project = field.build_project(fixed, approximate) | unstated
        project["stations"]["2_2"]["fix"] = "enh" if not approximate else "en"
        assert not find_undulation_warnings(project)
        project["stations"]["0_0"]["h"] += UNDULATION
        (warning,) = find_undulation_warnings(project)
        assert "given for 0_0 are 45.0 m too high" in warning


def test_position_and_height_without_geoid_warn():
    field = create_field()
    field.rows.append({"at": "1_1", "position": field.compute_geocentric("1_1").tolist(), "sigma": "10 mm"})
    assert not find_undulation_warnings(field.build_project("0_0 2_2"))
    assert "given for 1_1 are 45.0 m" in find_undulation_warnings(field.build_project("0_0 2_2") | {"geoid": 0})[0]


@pytest.mark.parametrize(
    "rough", [lambda height: 0, lambda height: 60, lambda height: round(height, -1), lambda height: height + 20]
)
def test_approximate_heights_cause_no_undulation_warning(rough):
    field = create_field()
    project = field.build_project("0_0", "0_1 1_1 2_2", stations={"2_2": {"fix": "en"}})
    for name in ("0_1", "1_1", "2_2"):
        project["stations"][name]["h"] = rough(field.truth[name][2])
    assert not find_undulation_warnings(project)


TO_ITRF = pyproj.Transformer.from_crs("EPSG:7930", "EPSG:7789")  # ETRF2000 to ITRF2014, geocentric


def to_itrf(field, name, epoch=2025.5):
    return np.array(TO_ITRF.transform(*field.compute_geocentric(name), epoch)[:3])


def write_project_with_include(tmp_path, field, part, options, **settings):
    (tmp_path / "gnss.yaml").write_text(json.dumps(part))
    project = field.build_project(variance="apriori", include=[{"file": "gnss.yaml", **options}]) | settings
    (tmp_path / "job.yaml").write_text(json.dumps(project))
    return tmp_path / "job.yaml"


@pytest.mark.parametrize("form", sample_cases(["position", "place", "station"], 3))
def test_itrf_positions_are_transformed_and_archived(form, tmp_path):
    field = create_field(crs="EPSG:7791")
    points = {name: to_itrf(field, name) for name in ("0_0", "2_2")}
    assert np.linalg.norm(points["0_0"] - field.compute_geocentric("0_0")) > 0.8
    cartesian = pyproj.Transformer.from_pipeline("+proj=cart +ellps=GRS80")
    keys = "observed_lon", "observed_lat", "observed_ellipsoidal_h"
    part = {
        "position": {
            "observations": [{"at": name, "position": item.tolist(), "sigma": "5 mm"} for name, item in points.items()]
        },
        "place": {
            "observations": [
                create_geographic_row(field, name)
                | dict(zip(keys, cartesian.transform(*item, direction="INVERSE"), strict=True))
                for name, item in points.items()
            ]
        },
        "station": {
            "stations": {name: dict(zip("xyz", item.tolist(), strict=True), fix="enh") for name, item in points.items()}
        },
    }[form]
    path = write_project_with_include(tmp_path, field, part, {"frame": "ITRF2014", "epoch": 2025.5})
    result = adjust.archive(path, tmp_path / "job.zip")
    assert field.compute_max_error(result, "enh") < 2e-5
    assert not result.warnings
    assert any(
        "from ITRF2014 to RDN2008" in item and "2025.50, by ITRF2014 to ETRF2000" in item
        for item in get_assumptions(result)
    )
    assert adjust.rerun(tmp_path / "job.zip").status == "reproduced"
    with pytest.raises(adjust.InputError, match="drift apart .* write epoch: beside file:"):
        adjust.load(write_project_with_include(tmp_path, field, part, {"frame": "ITRF2014"}))


def test_itrf_project_transforms_plate_fixed_positions_at_its_epoch(tmp_path):
    field = create_field()
    field.rows = []
    part = {"observations": [{"at": "A", "position": field.compute_geocentric("0_0").tolist(), "sigma": "5 mm"}]}
    result = adjust.run(
        write_project_with_include(tmp_path, field, part, {"frame": "ETRF2000"}, crs="EPSG:7912", epoch=2030)
    )
    assert np.linalg.norm(to_geocentric(result.stations["A"], "GRS80") - to_itrf(field, "0_0", 2030)) < 1e-5
    assert not any("epoch: no effect" in item or "frame: no effect" in item for item in get_assumptions(result))

    # Within one frame that moves, only a velocity could change the epoch.
    result = adjust.run(write_project_with_include(tmp_path, field, part, {"epoch": 2015}, crs="EPSG:7912", epoch=2030))
    assert any("of epoch 2015.00 are used at epoch 2030.00" in item for item in result.warnings)


def test_geographic_project_accepts_list_on_map_grid(tmp_path):
    field = create_field()
    part = {"stations": field.build_project("0_0 2_2")["stations"]}
    result = adjust.run(write_project_with_include(tmp_path, field, part, {"frame": "EPSG:25832"}, crs="EPSG:4258"))
    assert compute_max_error(field, result) < 2e-4


def test_inaccurate_transformation_warns_and_missing_one_raises(tmp_path):
    field = create_field()
    field.rows = []
    part = {"observations": [{"at": "A", "position": field.compute_geocentric("0_0").tolist(), "sigma": "5 mm"}]}
    field.geoid = 0.0  # the 45 m of ETRS89 would be doubted on Roma40
    result = adjust.run(write_project_with_include(tmp_path, field, part, {"frame": "ETRS89"}, crs="EPSG:3003"))
    (warning,) = result.warnings
    assert "Monte Mario" in warning and "accuracy is too low" in warning
    with pytest.raises(adjust.InputError, match="PROJ knows no transformation"):
        adjust.load(
            write_project_with_include(tmp_path, field, part, {"frame": "ETRS89"}, crs="+proj=longlat +ellps=bessel")
        )
    with pytest.raises(adjust.InputError, match="does not know the frame 'ITRF2041'"):
        adjust.load(write_project_with_include(tmp_path, field, part, {"frame": "ITRF2041"}))


@pytest.mark.parametrize("is_geographic", sample_cases([False, True], 2))
def test_wrong_position_is_rejected_whole_and_released_positions_define_datum(is_geographic):
    field = create_field("baseline", noisy=True)
    for name in ("0_0", "0_2", "2_0", "2_2", "1_1"):
        field.rows.append(
            {
                "at": name,
                "position": (field.compute_geocentric(name) + [0.2 * (name == "1_1"), 0, 0]).tolist(),
                "sigma": "5 mm",
            }
        )
    project = to_geographic_project(field, field.build_project()) if is_geographic else field.build_project()
    snooped = run_project(project | {"snoop": True})
    assert [item.kind for item in snooped.observations if not item.used] == ["position_x", "position_y", "position_z"]
    assert compute_max_error(field, snooped) < 0.004
    released = run_project(project | {"datum": "released"})
    assert released.summary.defect == 3
    assert compute_max_error(field, released) == pytest.approx(0.2 / 5, abs=0.004)


def test_edit_of_h_replaces_ellipsoidal_h():
    field = create_field()
    height = field.truth["0_0"][2]
    edit = {"where": {"station": "0_0"}, "set": {"h": height}}
    station = run_project(with_height(field, ellipsoidal_h=height + 46) | {"edits": [edit]}).stations["0_0"]
    assert (station.h, station.ellipsoidal_h) == pytest.approx((height, height + UNDULATION))
