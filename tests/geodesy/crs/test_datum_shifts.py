"""Regional shifts, geoids on old datums, vertical datums and epochs, against EPSG operations called by code."""

import json
import struct
import zipfile

import numpy as np
import pyproj
import pytest

import adjust
from tests.outputs.archives.test_archives import rewrite_archive
from tests.support.sampling import sample_cases
from tests.support.simulation import SimulatedSurvey

MAINLAND, SARDINIA, SICILY = 1660, 1662, 1664  # Monte Mario to WGS 84
TOWNS = {
    "Cagliari": (39.22, 9.12, SARDINIA),
    "Olbia": (40.92, 9.50, SARDINIA),
    "Palermo": (38.12, 13.36, SICILY),
    "Siracusa": (37.07, 15.29, SICILY),
    "Messina": (38.19, 15.55, SICILY),
    "Faro": (38.266, 15.645, SICILY),
    "Reggio": (38.11, 15.65, MAINLAND),
    "Villa": (38.22, 15.637, MAINLAND),
    "Livorno": (43.55, 10.31, MAINLAND),
    "Pescara": (42.46, 14.21, MAINLAND),  # inside the box of a shift made for the Adriatic
    "Venezia": (45.44, 12.33, MAINLAND),
}
SLOPING_GEOID = struct.pack(">4d2i4f", 43, 9, 2, 2, 2, 2, 40, 44, 60, 64)


def compute_sloping_undulation(latitude, longitude):
    return 40 + 10 * (latitude - 43) + 2 * (longitude - 9)


def apply_epsg_operation(code, latitude, longitude):
    return pyproj.Transformer.from_pipeline(f"EPSG:{code}").transform(latitude, longitude)


def transform_roma40_to_wgs84(latitude, longitude, height):
    """Apply EPSG's mainland parameters, including the height."""
    longitude, latitude, height = pyproj.Transformer.from_pipeline(
        "+proj=pipeline +step +proj=cart +ellps=intl +step +proj=helmert +x=-104.1 +y=-49.1 +z=-9.9 +rx=0.971 "
        "+ry=-2.917 +rz=0.714 +s=-11.68 +convention=position_vector +step +inv +proj=cart +ellps=WGS84"
    ).transform(longitude, latitude, height)
    return latitude, longitude, height


def convert(write, rows, *systems, header="id,lat,lon,h", **options):
    lines = [header, *(",".join(map(str, row)) for row in rows)]
    return adjust.convert(write("points.csv", "\n".join(lines)), *systems, **options)


def convert_towns(write, names, target="wgs84"):
    return convert(write, [(name, *TOWNS[name][:2], 0) for name in names], "roma40", target)


def simulate_station_pair(crs, east, north, **keys):
    """Return a field with two stations, the second 1 km east of the first."""
    field = SimulatedSurvey({"A": (east, north, 100), "B": (east + 1000, north, 120)}, crs, **keys)
    return field.observe("A", "B", "azimuth slope zenith")


@pytest.mark.parametrize("target", ["wgs84", "EPSG:6706"])
def test_shift_is_selected_per_point_by_region(write, target):
    together = convert_towns(write, TOWNS, target).points
    for point, (name, (latitude, longitude, code)) in zip(together, TOWNS.items(), strict=True):
        separate = convert_towns(write, [name], target)
        assert not separate.warnings
        for result in (point, separate.points[0]):
            assert (result.latitude, result.longitude) == pytest.approx(
                apply_epsg_operation(code, latitude, longitude), abs=1e-8
            )


def test_only_neighbours_on_different_shifts_give_warning(write):
    assert not convert_towns(write, ["Cagliari", "Livorno"]).warnings
    (warning,) = convert_towns(write, ["Cagliari", "Messina", "Reggio"]).warnings
    assert "Messina" in warning and "Reggio" in warning


def test_less_accurate_national_shift_is_skipped(write):
    (cardiff,) = convert(write, [("P", 51.48, -3.18, 0)], "EPSG:4277", "wgs84").points
    assert (cardiff.latitude, cardiff.longitude) == pytest.approx(apply_epsg_operation(1314, 51.48, -3.18), abs=1e-8)


def test_point_outside_every_area_is_named(write):
    result = convert(write, [("Rome", 42, 12.5, 0), ("Paris", 48.9, 2.3, 0)], "roma40", "wgs84")
    assert result.accuracy is None and result.warnings[0].endswith(": Paris")


def test_second_crs_and_geojson_in_sardinia(command, write):
    write("job.yaml", json.dumps(simulate_station_pair("EPSG:3003", 1510000, 4341000).build_project("A")))
    result = json.loads(command("run", "job.yaml", "--to", "wgs84", "--json", "--export", "geojson", "-o", "out")[1])
    expected = apply_epsg_operation(SARDINIA, *pyproj.Transformer.from_crs(3003, 4265).transform(1511000, 4341000))
    station = result["converted"]["stations"][1]
    assert (station["latitude"], station["longitude"]) == pytest.approx(expected, abs=1e-7)
    with open("out/network.geojson") as file:
        assert json.load(file)["features"][1]["geometry"]["coordinates"][::-1] == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(("north", "is_pin_valid"), sample_cases([(4341000, False), (4900000, True)], 2))
def test_archived_pipeline_is_used_only_in_its_region(command, write, north, is_pin_valid):
    write("job.yaml", json.dumps(simulate_station_pair("EPSG:3003", 1510000, north).build_project("A", to="wgs84")))
    command("archive", "job.yaml", "-o", "job.zip")
    assert command("rerun", "job.zip")[0] == 0
    with zipfile.ZipFile("job.zip") as archive:
        manifest = json.loads(archive.read("manifest.json"))
    others = {key: value for key, value in manifest["defaults"].items() if not key.startswith("to.")}
    manifest["defaults"] = others | {"to.name": "pinned", "to.pipeline": "proj=noop", "to.accuracy": "4.0"}
    rewrite_archive("job.zip", {"manifest.json": json.dumps(manifest).encode()})
    name = json.loads(command("run", "job.zip", "--json", "-o", "out")[1])["converted"]["transformation"]
    assert name == ("pinned" if is_pin_valid else "Monte Mario to WGS 84 (2)")


def test_geoid_grid_in_both_directions(write):
    geoid = write("geoid.gtx", SLOPING_GEOID)
    latitude, longitude, height = transform_roma40_to_wgs84(44, 10, 2000)
    orthometric = height - compute_sloping_undulation(latitude, longitude)
    old, new = ("P", 44, 10), ("P", latitude, longitude)
    cases = [
        ((*new, height), "wgs84", "roma40", {"target_geoid": geoid}, orthometric),
        ((*old, orthometric), "roma40", "wgs84", {"source_geoid": geoid}, height),
        ((*old, 2000), "roma40", "EPSG:3003", {"target_geoid": geoid}, orthometric),
        ((*old, orthometric), "roma40", "EPSG:3003", {"source_geoid": geoid}, 2000),
        ((*old, 500), "roma40", "EPSG:23032", {"source_geoid": geoid, "target_geoid": geoid}, 500),
    ]
    for row, source, target, options, expected in cases:
        result = convert(write, [row], source, target, **options)
        assert result.points[0].h == pytest.approx(expected, abs=1e-4) and not result.warnings


@pytest.mark.parametrize(
    ("crs", "ellipsoid", "translation", "position"),
    [
        ("EPSG:4230", "intl", "-87,-98,-121", (41.9, 12.5)),
        ("EPSG:4121", "GRS80", "-199.87,74.79,246.62", (38, 23)),  # GRS80, but not at the Earth's centre
    ],
)
def test_geoid_grid_on_a_translated_datum(write, crs, ellipsoid, translation, position):
    geoid = write("geoid.gtx", struct.pack(">4d2i4f", 30, 0, 30, 30, 2, 2, *[40] * 4))
    geocentric = pyproj.Transformer.from_pipeline(f"+proj=cart +ellps={ellipsoid}").transform(*position[::-1], 100)
    height = pyproj.Transformer.from_crs(4978, 4979).transform(*np.add(geocentric, json.loads(f"[{translation}]")))[2]
    result = convert(write, [("P", *position, 100)], crs, "geographic", target_geoid=geoid)
    assert result.points[0].h == pytest.approx(height - 40, abs=1e-3)


def test_grs80_undulation_on_old_ellipsoid_gives_warning(write):
    assert "GRS80" in convert(write, [("P", 44, 10, 100)], "wgs84", "EPSG:3003", target_geoid=47).warnings[0]
    assert not convert(write, [("P", 44, 10, 100)], "wgs84", "EPSG:3003", target_geoid=1.5).warnings


def test_geoid_grid_in_a_project_on_roma40(write):
    write("geoid.gtx", SLOPING_GEOID)
    truth = {"A": (1600000, 4870000, 100), "B": (1608000, 4876000, 300)}
    field = SimulatedSurvey(truth, "EPSG:3003").observe("A", "B", "azimuth slope zenith")
    orthometric = {}
    for name in truth:
        longitude, latitude, height = field.compute_geographic(name)
        latitude, longitude, height = transform_roma40_to_wgs84(latitude, longitude, height)
        orthometric[name] = height - compute_sloping_undulation(latitude, longitude)
    geocentric = pyproj.Transformer.from_pipeline("+proj=cart +ellps=intl").transform(*field.compute_geographic("A"))
    for coordinates in ({"e": 1600000, "n": 4870000, "h": orthometric["A"]}, dict(zip("xyz", geocentric, strict=True))):
        result = field.adjust(geoid="geoid.gtx", stations={"A": coordinates | {"fix": "enh"}})
        assert field.compute_max_error(result) < 1e-3
        assert result.stations["B"].h == pytest.approx(orthometric["B"], abs=5e-3)


def test_geoid_grid_on_an_unknown_datum_warns(write):
    geoid = write("geoid.gtx", SLOPING_GEOID)
    cassini = "+proj=cass +ellps=bessel +lat_0=44 +lon_0=10"
    assert "+towgs84" in convert(write, [("P", 44, 10, 9)], "geographic", cassini, target_geoid=geoid).warnings[0]
    project = simulate_station_pair(cassini, 0, 0).build_project("A", geoid="geoid.gtx")
    assert any("+towgs84" in item for item in adjust.run(adjust.build(project)).warnings)


@pytest.mark.parametrize(
    ("source", "target", "position", "expected", "warned"),
    [
        ("4269+6360", "26918+5703", (40, -75), 1000 * 1200 / 3937, False),
        ("4326+5714", "4326+5715", (40, -75), -1000, False),  # height to depth
        ("4326+5715", "4326+5714", (40, -75), -1000, False),
        ("4284+5705", "4284+5611", (42, 50), 1028, False),  # Baltic to Caspian
        ("4269+7968", "4269+5703", (40, -75), 1000, True),  # NGVD29 to NAVD88 needs a grid
        ("4326+5773", "4979", (40, -75), 1000, True),
        ("4979", "32618+5773", (40, -75), 1000, True),
    ],
)
def test_compound_systems(write, source, target, position, expected, warned):
    result = convert(write, [("P", *position, 1000)], f"EPSG:{source}", f"EPSG:{target}")
    assert result.points[0].h == pytest.approx(expected, abs=1e-6)
    assert ["vertical datum" in item for item in result.warnings] == [True] * warned


def test_printed_heights_are_in_the_vertical_unit(command, write):
    write("points.csv", "id,e,n,h\nP,500000,4500000,1200")
    out = command("convert", "points.csv", "--from", "EPSG:26918+5703", "--to", "EPSG:26918+6360")[1]
    assert {"500000.0000", "4500000.0000", "3937.0000"} <= set(out.split())


def test_compound_systems_in_a_project():
    field = simulate_station_pair("EPSG:26918", 500000, 4500000)

    def run(crs, **settings):
        result = adjust.run(adjust.build(field.build_project("A", **settings) | {"crs": crs}))
        return result, " ".join(result.warnings)

    result, warnings = run("EPSG:26918+5703", to="EPSG:4269+6360")
    assert result.converted.stations["B"].h == pytest.approx(120, abs=1e-3) and "NAVD88" not in warnings
    result, warnings = run("EPSG:26918+5703", to="EPSG:4269+7968")
    assert result.converted.stations["B"].h is None and "only positions" in warnings
    assert "US survey foot" in run("EPSG:26918+6360")[1]


def test_convert_applies_epoch(write):
    def convert_to_etrf(**options):
        return convert(write, [("P", 43.7, 10.4, 100)], "EPSG:7912", "EPSG:7931", **options)

    assert convert_to_etrf().accuracy is None and "--epoch" in convert_to_etrf().warnings[0]
    result = convert_to_etrf(epoch=2026.0)
    expected = pyproj.Transformer.from_crs(7912, 7931).transform(43.7, 10.4, 100, 2026.0)[:3]
    assert (result.points[0].latitude, result.points[0].longitude) == pytest.approx(expected[:2], abs=1e-10)
    assert result.points[0].h == pytest.approx(expected[2], abs=1e-5) and not result.warnings
    (note,) = convert(write, [("P", 44, 10, 0)], "roma40", "wgs84", epoch=2026).diagnostics
    assert note.code == "transformation-epoch-unused"
    with pytest.raises(adjust.InputError, match="--epoch"):
        convert_to_etrf(epoch=26)


def test_project_epoch_applies_to_second_crs():
    field = simulate_station_pair("EPSG:7855", 500000, 5800000)  # GDA2020
    assert any("epoch" in item for item in field.adjust("A", to="EPSG:9000").warnings)
    result = field.adjust("A", to="EPSG:9000", epoch=2030)
    expected = pyproj.Transformer.from_crs(7855, 9000).transform(500000, 5800000, 100, 2030)[:2]
    station = result.converted.stations["A"]
    assert (station.latitude, station.longitude) == pytest.approx(expected, abs=1e-9)
    assert not any("epoch" in item for item in result.warnings)


def test_geojson_is_cut_at_the_antimeridian(command, write):
    east, north = pyproj.Transformer.from_crs(4326, 32760).transform(-16.8, 180)
    field = SimulatedSurvey({"A": (east - 1000, north - 500, 10), "B": (east + 0.1, north, 10)}, "EPSG:32760")
    write("job.yaml", json.dumps(field.observe("A", "B", "azimuth slope zenith").build_project("A")))
    command("run", "job.yaml", "--export", "geojson", "-o", "out")
    with open("out/network.geojson") as file:
        shapes = {item["geometry"]["type"]: item["geometry"]["coordinates"] for item in json.load(file)["features"]}
    western, eastern = shapes["MultiLineString"]
    assert western[1] == [180, pytest.approx(-16.8, abs=1e-6)] and eastern[0] == [-180, western[1][1]]
    assert len(shapes["MultiPolygon"]) == 2
    for (ring,) in shapes["MultiPolygon"]:
        x, y = (np.array(ring) - ring[0]).T
        assert ring[0] == ring[-1] and np.ptp(x) < 0.1
        assert x[:-1] @ y[1:] - x[1:] @ y[:-1] > 0  # anticlockwise


def test_site_grid_is_rejected_as_target(command, write):
    write("points.csv", "id,lat,lon\nP,44,10")
    status, _, err = command("convert", "points.csv", "--from", "wgs84", "--to", "local")
    assert status == 2 and "adjust fit" in err and "one of local" not in err
