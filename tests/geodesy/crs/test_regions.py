"""The choice of operations by region, against published parameters that this module applies by itself."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

import adjust
from tests.outputs.archives.test_archives import rewrite_archive
from tests.support.sampling import sample_cases

EPOCH = 2026.0
POSITION_VECTOR, COORDINATE_FRAME = 1, -1
# Tx, Ty, Tz in mm, Rx, Ry, Rz in mas and the scale in ppb; their yearly rates; their epoch; the rotations' convention.
ITRF2020_TO_ETRF2000 = (  # EPSG 10586, from EUREF Technical Note 1
    (53.8, 51.8, -82.2, 2.106, 12.740, -20.592, 2.25), (0.1, 0, -1.7, 0.081, 0.490, -0.792, 0.11),
    2015, POSITION_VECTOR,
)  # fmt: skip
ITRF2020_TO_NAD83 = (  # EPSG 10334 for NAD83(2011), and 10415 for NAD83(CSRS)v8
    (1003.90, -1909.61, -541.17, 26.78138, -0.42027, 10.93206, -0.05109),
    (0.79, -0.70, -1.24, 0.06667, -0.75744, -0.05133, -0.07201), 2010, COORDINATE_FRAME,
)  # fmt: skip
ITRF2008_TO_PA11 = (  # EPSG 7808
    (908.0, -2016.1, -565.3, 27.741, 13.469, 2.712, 1.10), (0.1, 0.1, -1.8, -0.384, 1.007, -2.186, 0.08), 1997,
    COORDINATE_FRAME,
)  # fmt: skip
ITRF2008_TO_GDA94 = (  # EPSG 6276
    (-84.68, -19.42, 32.01, -0.4254, 2.2578, 2.4015, 9.710), (1.42, 1.34, 0.90, 1.5461, 1.1820, 1.1551, 0.109), 1994,
    COORDINATE_FRAME,
)  # fmt: skip
ITRF2020_TO_ITRF2014 = ((-1.4, -0.9, 1.4, 0, 0, 0, -0.42), (0, -0.1, 0.2, 0, 0, 0, 0), 2015, POSITION_VECTOR)  # 9991
ITRF2014_TO_GDA2020 = ((0,) * 7, (0, 0, 0, 1.50379, 1.18346, 1.20716, 0), 2020, COORDINATE_FRAME)  # EPSG 8049

# Latitude, longitude, source, target, the published steps, and the accuracy in metres.
REGIONS = {
    "california-wgs84": (40.1, -122.3, "ITRF2020", "EPSG:4326", [], 0),
    "oklahoma-wgs84": (35.2, -98.1, "ITRF2014", "EPSG:4326", [], 0),
    "australia-wgs84": (-35.3, 149.1, "ITRF2008", "EPSG:4326", [], 0),
    "germany-g2296": (48.6, 9.3, "WGS 84 (G2296)", "EPSG:4258", [ITRF2020_TO_ETRF2000], 0.11),
    "germany-dated-wgs84": (48.6, 9.3, "EPSG:4326", "EPSG:4258", [ITRF2020_TO_ETRF2000], 2.1),
    "denmark": (56.1, 9.8, "ITRF2020", "EPSG:4258", [ITRF2020_TO_ETRF2000], 0.1),
    "sweden": (59.3, 18.1, "ITRF2020", "EPSG:4619", [ITRF2020_TO_ETRF2000], 0.1),
    "finland": (61.5, 25.0, "IGS20", "EPSG:10690", [ITRF2020_TO_ETRF2000], 0.1),
    "poland": (52.1, 20.9, "ITRF2020", "EPSG:9702", [ITRF2020_TO_ETRF2000], 0),
    "italy": (45.1, 9.2, "ITRF2020", "EPSG:6706", [ITRF2020_TO_ETRF2000], 0),
    "france": (48.8, 2.3, "ITRF2020", "EPSG:9782", [ITRF2020_TO_ETRF2000], 0),
    "bulgaria": (42.7, 23.3, "ITRF2020", "EPSG:7798", [ITRF2020_TO_ETRF2000], 0),
    "italy-etrf2000": (45.1, 9.2, "ETRF2000", "EPSG:6706", [], 0),
    "ontario": (43.8, -79.5, "ITRF2020", "EPSG:4617", [ITRF2020_TO_NAD83], 1),
    "ontario-nad83": (43.8, -79.5, "EPSG:6318", "EPSG:4617", [], 1),
    "colorado": (39.7, -104.9, "ITRF2020", "EPSG:6318", [ITRF2020_TO_NAD83], 0),
    "colorado-harn": (39.7, -104.9, "ITRF2020", "EPSG:4152", [ITRF2020_TO_NAD83], 1),
    "hawaii-harn": (21.3, -157.8, "ITRF2008", "EPSG:4152", [ITRF2008_TO_PA11], 1),
    "canberra": (-35.3, 149.1, "ITRF2020", "EPSG:7844", [ITRF2020_TO_ITRF2014, ITRF2014_TO_GDA2020], 0.031),
    "perth-g1762": (-31.9, 115.9, "WGS 84 (G1762)", "EPSG:4283", [ITRF2008_TO_GDA94], 0.04),
    "brazil-time-specific": (-15.8, -47.9, "ITRF2000", "EPSG:4674", [], 1),
    "new-zealand": (-41.3, 174.8, "ITRF2020", "EPSG:4167", [], 1),
}
TOLERANCE = 3e-4  # metres; GRS80 and WGS 84 differ by 0.1 mm


def compute_geocentric(latitude, longitude, height):
    """Return X, Y, Z on GRS80, from degrees."""
    phi, lam = np.radians([latitude, longitude])
    eccentricity_squared = 0.00669438002290
    radius = 6378137 / np.sqrt(1 - eccentricity_squared * np.sin(phi) ** 2)
    parallel = (radius + height) * np.cos(phi)
    polar = (radius * (1 - eccentricity_squared) + height) * np.sin(phi)
    return np.array([parallel * np.cos(lam), parallel * np.sin(lam), polar])


def apply_helmert(point, steps, epoch=EPOCH):
    for values, rates, reference_epoch, sign in steps:
        parameters = np.add(values, np.multiply(rates, epoch - reference_epoch))
        rotation = sign * np.radians(parameters[3:6] / 3.6e6)
        point = point + parameters[:3] / 1000 + parameters[6] * 1e-9 * point + np.cross(rotation, point)
    return point


def get_station_point(station):
    return compute_geocentric(station.latitude, station.longitude, station.ellipsoidal_h)


def write_project(write, files, **settings):
    """Include one file for each pair of X, Y, Z and options in `files`. The stations are P0, P1 and so on."""
    includes = []
    for index, (point, options) in enumerate(files):
        row = {"at": f"P{index}", "position": point.tolist(), "sigma": "10 mm"}
        write(f"part{index}.yaml", json.dumps({"observations": [row]}))
        includes.append({"file": f"part{index}.yaml", **options})
    return write("job.yaml", json.dumps({"variance": "apriori", "include": includes, **settings}))


def get_critical_codes(result):
    return [diagnostic.code for diagnostic in result.diagnostics if diagnostic.severity == "critical"]


@pytest.mark.parametrize("region", sample_cases(REGIONS, 7))
def test_run_convert_and_to_apply_the_published_parameters(write, region):
    latitude, longitude, source, target, steps, accuracy = REGIONS[region]
    point = compute_geocentric(latitude, longitude, 100)
    expected = apply_helmert(point, steps)

    result = adjust.run(write_project(write, [(point, {"frame": source, "epoch": EPOCH})], crs=target))
    assert get_station_point(result.stations["P0"]) == pytest.approx(expected, abs=TOLERANCE)
    assert get_critical_codes(result) == ["control-transformation-inaccurate"] * (accuracy > 0.025)

    table = write("points.csv", f"id,lat,lon,h\nP,{latitude},{longitude},100")
    conversion = adjust.convert(table, source, target, epoch=EPOCH, source_geoid=0.0)
    (converted,) = conversion.points
    assert compute_geocentric(converted.latitude, converted.longitude, converted.h) == pytest.approx(
        expected, abs=TOLERANCE
    )
    assert conversion.accuracy == pytest.approx(accuracy)

    second = adjust.run(write_project(write, [(point, {})], crs=source, to=target, epoch=EPOCH)).converted.stations[
        "P0"
    ]
    assert (second.latitude, second.longitude) == pytest.approx((converted.latitude, converted.longitude), abs=1e-9)


def test_geojson_follows_the_plate_if_the_project_has_an_epoch(command, write):
    point = compute_geocentric(39.7, -104.9, 0)
    write_project(write, [(apply_helmert(point, [ITRF2020_TO_NAD83]), {})], crs="EPSG:6342", epoch=EPOCH)
    command("run", "job.yaml", "--export", "geojson", "-o", "out")
    feature = json.loads(Path("out/network.geojson").read_text())["features"][0]
    assert feature["geometry"]["coordinates"] == pytest.approx([-104.9, 39.7], abs=3e-9)


@pytest.mark.parametrize("form", ["position", "grid"])
def test_second_system_takes_the_region_of_observed_positions(write, form):
    """Sardinia's shift differs from the mainland's by 6 m."""
    table = write("points.csv", "id,lat,lon,h\nP,39.3,9.1,100")
    (on_grid,) = adjust.convert(table, "EPSG:6706", "EPSG:7791").points
    row = {"position": compute_geocentric(39.3, 9.1, 100).tolist(), "sigma": "10 mm"}
    if form == "grid":
        row = {"observed_e": on_grid.e, "observed_n": on_grid.n, "sigma_observed_e": "1 cm", "sigma_observed_n": "1 cm"}
    project = {"crs": "EPSG:7791", "to": "EPSG:3003", "observations": [{"at": "P", **row}]}
    converted = adjust.run(adjust.build(project)).converted
    (expected,) = adjust.convert(table, "EPSG:6706", "EPSG:3003").points
    assert "Monte Mario to ETRS89 (2)" in converted.transformation
    assert (converted.stations["P"].e, converted.stations["P"].n) == pytest.approx((expected.e, expected.n), abs=5e-3)


MILAN = compute_geocentric(45.1, 9.2, 130)


@pytest.mark.parametrize("crs", ["ITRF2020", "EPSG:32632"])
def test_plate_fixed_file_is_transformed_at_the_project_epoch(write, crs):
    in_etrf = apply_helmert(MILAN, [ITRF2020_TO_ETRF2000])
    result = adjust.run(write_project(write, [(in_etrf, {"frame": "ETRF2000", "epoch": 2008})], crs=crs, epoch=EPOCH))
    assert get_station_point(result.stations["P0"]) == pytest.approx(MILAN, abs=TOLERANCE)
    assert not get_critical_codes(result)


def test_plate_fixed_project_uses_only_the_file_epoch(write):
    settings = {"crs": "ETRF2000", "epoch": 2008}
    result = adjust.run(write_project(write, [(MILAN, {"frame": "ITRF2020", "epoch": EPOCH})], **settings))
    expected = apply_helmert(MILAN, [ITRF2020_TO_ETRF2000])
    assert get_station_point(result.stations["P0"]) == pytest.approx(expected, abs=TOLERANCE)
    assert not result.warnings
    with pytest.raises(adjust.InputError, match="write epoch: beside file:"):
        adjust.load(write_project(write, [(MILAN, {"frame": "ITRF2020"})], **settings))


@pytest.mark.parametrize(
    ("crs", "first_epoch", "expected"),
    [
        ("ITRF2020", 2010, ["control-epoch-mismatch"]),
        ("EPSG:32632", 2010, ["control-epoch-mismatch"]),
        ("ITRF2020", 2025.5, []),  # Europe moves 13 mm in half a year, and the 95 % ellipse is 24 mm
        ("EPSG:7791", 2010, []),
    ],
)
def test_files_of_different_epochs_are_critical_in_a_global_frame(write, crs, first_epoch, expected):
    files = [(MILAN, {"frame": "ITRF2020", "epoch": first_epoch}), (MILAN + 50, {"frame": "ITRF2014", "epoch": EPOCH})]
    assert get_critical_codes(adjust.run(write_project(write, files, crs=crs))) == expected


def test_undated_wgs84_project_reports_a_plate_fixed_file(write):
    result = adjust.run(write_project(write, [(MILAN, {"frame": "ETRF2000"})], crs="EPSG:32632"))
    assert get_critical_codes(result) == ["control-transformation-inaccurate"]


def test_points_outside_the_plate_are_named(write):
    table = write("points.csv", "id,lat,lon\nMilan,45.1,9.2\nBoston,42.4,-71.1")
    conversion = adjust.convert(table, "ITRF2020", "ETRF2000", epoch=EPOCH)
    assert conversion.accuracy is None and [diagnostic.stations for diagnostic in conversion.diagnostics] == [
        ("Boston",)
    ]


@pytest.mark.parametrize(("has_rule", "expected_epoch"), [(True, EPOCH), (False, 2008)])
def test_archive_keeps_its_rule_for_epochs(write, has_rule, expected_epoch):
    """Release 0.2.0 recorded no rule, and transformed an ETRF file at the file's own epoch."""
    in_etrf = apply_helmert(MILAN, [ITRF2020_TO_ETRF2000], expected_epoch)
    path = write_project(write, [(in_etrf, {"frame": "ETRF2000", "epoch": 2008})], crs="ITRF2020", epoch=EPOCH)
    adjust.archive(path, "job.zip")
    with zipfile.ZipFile("job.zip") as archive:
        manifest = json.loads(archive.read("manifest.json"))
    manifest["defaults"] = {
        key: value for key, value in manifest["defaults"].items() if has_rule or "epoch_rule" not in key
    }
    rewrite_archive("job.zip", {"manifest.json": json.dumps(manifest).encode()})
    result = adjust.run("job.zip")
    assert get_station_point(result.stations["P0"]) == pytest.approx(MILAN, abs=TOLERANCE)
    assert get_critical_codes(result) == ([] if has_rule else ["recorded-transformation-outdated"])
