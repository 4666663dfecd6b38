"""convert, line, fit, ellipsoid and run --to, against worked values."""

import json
import math
import struct
from pathlib import Path

import numpy as np
import pyproj
import pytest

import adjust
from tests.conftest import PROJECTS

PISA_HELMERT = [87.82, 38.72, -48.43, 0.307, -2.042, -0.062, 27.26]
CASSINI = f"+proj=cass +ellps=intl +lat_0={44 + 46 / 60 + 48.075 / 3600} +lon_0={7 + 22 / 60 + 25.990 / 3600}"


def convert_first_point(write, table, *systems, **options):
    return adjust.convert(write("points.csv", table), *systems, **options).points[0]


def test_geographic_to_geocentric_and_local(write):
    table = "ID;Latitude;Longitude;h\nP;44°45'01,0393\";7°24'29,2033\";322,490\n".replace('"', "''")
    point = convert_first_point(write, table, "wgs84", "geocentric")
    assert (point.x, point.y, point.z) == pytest.approx((4499525.427, 585034.128, 4467910.359), abs=1e-3)
    point = convert_first_point(
        write, f"id,x,y,z\nP,{point.x},{point.y},{point.z}", "EPSG:4978", "enu:44-45-00,7-24-29.2033,322.49"
    )
    assert (point.e, point.n, point.h) == pytest.approx((0, 1.0393 / 206264.8 * (6367102 + 322), 0), abs=1e-3)


def test_convert_monte_mario_longitude_to_gauss_boaga(write):
    point = convert_first_point(write, "id,lat,lon\nC,43-40-27.172,-1-53-06.188", "roma40-monte-mario", "EPSG:3003")
    assert (point.e, point.n, point.h, point.distortion) == (
        pytest.approx(1626347.473, abs=1e-3),
        pytest.approx(4836971.134, abs=1e-3),
        None,
        None,
    )
    assert (point.scale, point.convergence) == pytest.approx((0.99979634, 1.0824396), abs=1e-7)


def test_helmert_to_roma40(command, write):
    path = write("gnss.csv", "id,lat,lon,h\n=P,43-40-29.524,10-34-01.239,62.04")
    status, out, err = command(
        "convert",
        path,
        "--from",
        "wgs84",
        "--to",
        "EPSG:3003",
        "--helmert",
        ",".join(map(str, PISA_HELMERT)),
        "--json",
        "-o",
        "out.csv",
    )
    point = json.loads(out)["points"][0]
    assert status == 0 and "Helmert 87.82" in err and "\n'=P,1626347.47" in Path("out.csv").read_text()
    assert (point["e"], point["n"]) == pytest.approx((1626347.478, 4836971.138), abs=1e-3)


def test_transformation_is_named_and_ballpark_is_rejected(write):
    result = adjust.convert(write("p.csv", "id,e,n,h\nC,1626347.47,4836971.12,15"), "EPSG:3003", "EPSG:7791")
    expected = pyproj.Transformer.from_crs(3003, 7791, always_xy=True).transform(1626347.47, 4836971.12)
    assert "Monte Mario to" in result.transformation and result.accuracy > 0
    assert (result.points[0].e, result.points[0].n, result.points[0].h) == pytest.approx((*expected, 15), abs=1e-3)
    with pytest.raises(adjust.InputError, match="hundreds of metres"):
        convert_first_point(write, "id,e,n\nP,0,0", CASSINI, "wgs84")
    assert adjust.convert("points.csv", CASSINI, "wgs84", ballpark=True).warnings
    with pytest.raises(adjust.InputError, match="points.csv:2: C .*swapped"):
        convert_first_point(write, "id,e,n\nC,4836971,1626347", "EPSG:3003", "geographic")


def test_convert_applies_ntv2_and_geoid_grids(write):
    def pack_records(*pairs):
        formats = {int: "<i4x", float: "<d"}
        return b"".join(
            key.ljust(8).encode()
            + (struct.pack(formats[type(item)], item) if type(item) in formats else item.ljust(8).encode())
            for key, item in pairs
        )

    header_records = [
        ("NUM_OREC", 11),
        ("NUM_SREC", 11),
        ("NUM_FILE", 1),
        ("GS_TYPE", "SECONDS"),
        ("VERSION", "NTv2.0"),
        ("SYSTEM_F", "A"),
        ("SYSTEM_T", "B"),
    ]
    header_records += [(key, 6378137.0) for key in ("MAJOR_F", "MINOR_F", "MAJOR_T", "MINOR_T")]
    header_records += [
        ("SUB_NAME", "ALL"),
        ("PARENT", "NONE"),
        ("CREATED", ""),
        ("UPDATED", ""),
        ("S_LAT", 43 * 3600.0),
        ("N_LAT", 45 * 3600.0),
    ]
    header_records += [
        ("E_LONG", -11 * 3600.0),
        ("W_LONG", -9 * 3600.0),
        ("LAT_INC", 7200.0),
        ("LONG_INC", 7200.0),
        ("GS_COUNT", 4),
    ]
    shift = write("shift.gsb", pack_records(*header_records) + struct.pack("<4f", 2.25, 1.5, 0, 0) * 4)
    geoid = write("geoid.gtx", struct.pack(">4d2i4f", 43, 9, 2, 2, 2, 2, 46, 46, 48, 48))
    point = convert_first_point(
        write, "id,lat,lon,h\nP,44,10,100", "roma40", "EPSG:6706", ntv2=shift, target_geoid=geoid
    )
    assert (point.latitude, point.longitude, point.h) == pytest.approx(
        (44 + 2.25 / 3600, 10 - 1.5 / 3600, 53 - 2.25 / 3600), abs=1e-8
    )
    with pytest.raises(adjust.InputError, match="outside the datum shift's grid"):
        convert_first_point(write, "id,lat,lon\nP,40,10", "roma40", "EPSG:6706", ntv2=shift)


def test_distortion_of_cassini(write):
    distortion = convert_first_point(write, "id,e,n\nP,70000,0", CASSINI, CASSINI).distortion
    assert (distortion.a, distortion.b) == pytest.approx((1 + 70000**2 / (2 * 6378200**2), 1), abs=1e-8)
    assert math.sin(math.radians(distortion.bearing)) == pytest.approx(0, abs=1e-3)


def test_line_solves_forward_and_reverse_ends(command):
    result = json.loads(
        command("line", "--crs", "EPSG:3003", 1626347.47, 4836971.12, 1604591.23, 4831121.18, "--json")[1]
    )
    assert (result["grid_distance"], result["ellipsoid_distance"]) == pytest.approx((22528.9986, 22534.3060), abs=1e-4)
    assert (result["scale"], result["bearing"], result["azimuth"]) == pytest.approx(
        (0.99976447, 254.9499527, 256.0319010), abs=1e-7
    )
    assert (result["chord"] * 3600, result["back"]["chord"] * 3600) == pytest.approx((1.769, -1.661), abs=1e-3)


def test_geodetic_polar_to_rectangular(command):
    out = command("line", "--crs", CASSINI, 0, 0, "--azimuth", "123-04-10.19", "--distance", 27111.72)[1]
    assert [float(row.split()[2]) for row in out.splitlines() if row[:2] in ("e ", "n ")] == pytest.approx(
        [22719.854, -14793.733], abs=1e-3
    )


@pytest.mark.parametrize(
    ("name", "radii", "quadrant", "gravity"),
    [
        ("Hayford", (6367586.595, 6389135.050), 10002288.299, 9.806294),
        ("wgs84", (6367381.816, 6388838.290), 10001965.729, 9.806198),
    ],
)
def test_ellipsoid(command, name, radii, quadrant, gravity):
    result = adjust.ellipsoid(name, 45)
    assert (result.meridian_radius, result.prime_vertical_radius, result.meridian_quadrant) == pytest.approx(
        (*radii, quadrant), abs=1e-3
    )
    assert result.normal_gravity == pytest.approx(gravity, abs=1e-6)
    differences = [
        45 - getattr(result, f"{kind}_latitude")
        for kind in ("reduced", "authalic", "rectifying", "conformal", "geocentric")
    ]
    assert differences == pytest.approx(
        np.degrees(result.eccentricity_squared * np.array([1 / 4, 1 / 3, 3 / 8, 1 / 2, 1 / 2])), rel=5e-3
    )
    assert "meridian arc" in command("ellipsoid", name, "--latitude", "-33-52-10")[1]


def write_table(write, name, header, points):
    return write(
        name, "\n".join([header, *(",".join(map(str, [f"P{index}", *point])) for index, point in enumerate(points))])
    )


def test_homography(command, write):
    source = write_table(write, "a.csv", "id,x,y", [(2, 4), (2.5, 1), (7, 2), (4, 5), (3.5, 3), (5, 3.5)])
    target = write_table(write, "b.csv", "id,x,y", [(1, 5), (1, 2), (4, 2), (4, 5)])
    points = json.loads(command("fit", source, target, "--model", "homography", "--json")[1])["points"]
    assert points[4]["coordinates"] + points[5]["coordinates"] == pytest.approx(
        [2.396005, 3.099882, 3.714808, 3.069470], abs=1e-6
    )
    with pytest.raises(adjust.InputError, match="one line"):
        adjust.fit(write_table(write, "a.csv", "id,x,y", [(0, 0), (1, 1), (2, 2), (3, 3)]), target, "affine")


@pytest.mark.parametrize(
    ("model", "rotation", "scale"),
    [("translation", 0, 1), ("rigid", 140, 1), ("similarity", -75, 0.9996), ("affine", 30, 2), ("homography", 30, 2)],
)
def test_plane_fit_flags_blunder(command, write, model, rotation, scale):
    random = np.random.default_rng(0)
    source_points = 1.6e6 + 4.8e6j + random.uniform(0, 3000, (12, 2)) @ [1, 1j]
    target_points = (
        (source_points - source_points[0]) * scale * np.exp(-1j * np.radians(rotation))
        + 500
        + random.normal(0, 0.01, (12, 2)) @ [1, 1j]
    )
    paths = [
        write_table(write, name, "id,e,n", zip(item.real, item.imag, strict=True))
        for name, item in (("a.csv", source_points), ("b.csv", target_points))
    ]
    result = adjust.fit(*paths, model)
    assert result.sigma0 == pytest.approx(0.01, rel=0.3) and not any(point.flagged for point in result.points)
    if model == "similarity":
        expected = result.sigma0 / np.linalg.norm(source_points - source_points.mean())
        assert (result.parameters["scale"].sigma, result.parameters["rotation"].value) == pytest.approx(
            (expected, rotation), rel=1e-3
        )
    target_points[5] += 0.2
    write_table(write, "b.csv", "id,e,n", zip(target_points.real, target_points.imag, strict=True))
    assert [row.split()[0] for row in command("fit", *paths, "--model", model)[1].splitlines() if "FLAGGED" in row] == [
        "P5"
    ]


@pytest.mark.parametrize("model", ["similarity", "helmert"])
def test_fit_rejects_coincident_target_points(write, model):
    source = write_table(write, "a.csv", "id,x,y,z", [(0.1, 0.7, 3), (10.3, 0, 1), (0, 10.9, 2)])
    target = write_table(write, "b.csv", "id,x,y,z", [(5, 5, 5)] * 3)
    with pytest.raises(adjust.InputError, match="coincide"):
        adjust.fit(source, target, model)


def test_helmert_fit_recovers_its_parameters(write):
    source_points = [4.54e6, 0.847e6, 4.38e6] + np.random.default_rng(1).uniform(-3e4, 3e4, (6, 3))
    x, y, z = np.radians(np.array(PISA_HELMERT[3:6]) / 3600)
    target_points = (
        PISA_HELMERT[:3]
        + (1 + PISA_HELMERT[6] * 1e-6) * source_points @ np.array([[1, z, -y], [-z, 1, x], [y, -x, 1]]).T
    )
    result = adjust.fit(
        write_table(write, "a.csv", "id,X,Y,Z", source_points),
        write_table(write, "b.csv", "id,X,Y,Z", target_points),
        "helmert",
    )
    assert [item.value for item in result.parameters.values()] == pytest.approx(PISA_HELMERT, abs=1e-4)


def test_run_on_a_second_crs(command):
    result = json.loads(command("run", PROJECTS / "triangulation.yaml", "--to", "EPSG:3004", "--json")[1])
    first, second = result["stations"][1], result["converted"]["stations"][1]
    transformer = pyproj.Transformer.from_crs(3003, 3004, always_xy=True)
    heading = math.radians(first["ellipse"]["bearing"])
    start, end = (
        complex(*transformer.transform(first["e"] + step * math.sin(heading), first["n"] + step * math.cos(heading)))
        for step in (0, 1)
    )
    assert (second["e"], second["n"]) == pytest.approx((start.real, start.imag), abs=1e-5)
    assert second["ellipse"]["a"] == pytest.approx(first["ellipse"]["a"] * abs(end - start), rel=1e-6)
    assert second["ellipse"]["bearing"] == pytest.approx((90 - np.degrees(np.angle(end - start))) % 180, abs=1e-3)
    assert "site grid" in command("run", PROJECTS / "levelling.yaml", "--to", "wgs84")[2]


def test_fit_accepts_separate_column_mappings(write):
    site = write("site.txt", "A 0 0\nB 0 100\nC 100 0\nP 30 40\n")
    grid = write("grid.csv", "Pt,Est,Nord\nA,500,800\nB,500,700\nC,600,800\n")
    result = adjust.fit(site, grid, columns="id,n,e", target_columns={"Pt": "id", "Est": "e", "Nord": "n"})
    assert result.points[-1].coordinates == pytest.approx((530, 760))


def test_wrong_helmert_count_names_its_option(command, write):
    points = write("points.csv", "id,lat,lon\nA,45,9\n")
    status, _, errors = command("convert", points, "--from", "roma40", "--to", "wgs84", "--helmert", "-168,-60,320")
    assert status == 2
    assert errors.startswith("--helmert: give seven Helmert parameters")
