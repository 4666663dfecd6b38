"""A geoid grid's own ellipsoid, frame, unit and nodes with no value. All grids are simulated."""

import struct

import numpy as np
import pytest
import tifffile

import adjust
from tests.geodesy.crs.test_regions import EPOCH, ITRF2020_TO_NAD83, apply_helmert, compute_geocentric
from tests.support.sampling import sample_cases

VIENNA, TAMPA = (48.1, 16.1), (28.1, -82.1)


def write_tiff(position, values, geokeys, metadata=None, nodata=None):
    """Write 3 x 3 nodes, one degree apart, about `position`."""
    keys = {1024: 2, 1025: 2, **geokeys}
    directory = [1, 1, 0, len(keys), *(number for key in sorted(keys) for number in (key, 0, 1, keys[key]))]
    items = "".join(f'<Item name="{name}" sample="0">{text}</Item>' for name, text in (metadata or {}).items())
    tags = [
        (33550, "d", 3, (1, 1, 0)),
        (33922, "d", 6, (0, 0, 0, round(position[1]) - 1, round(position[0]) + 1, 0)),
        (34735, "H", len(directory), directory),
        (42112, "s", 0, f"<GDALMetadata>{items}</GDALMetadata>"),
        *([(42113, "s", 0, nodata)] if nodata else []),
    ]
    grid = np.broadcast_to(values, (3, 3)).astype("f4")
    tifffile.imwrite("geoid.tif", grid, photometric="minisblack", compression="zlib", extratags=tags)
    return "geoid.tif"


def write_isg(write, position, value, **header):
    latitude, longitude = map(round, position)
    limits = {"lat min": latitude - 1, "lat max": latitude + 1, "lon min": longitude - 1, "lon max": longitude + 1}
    entries = limits | {"delta lat": 1, "delta lon": 1, "nrows": 3, "ncols": 3} | header
    lines = [f"{key.replace('_', ' ')} = {text}" for key, text in entries.items()]
    return write("geoid.isg", "\n".join(["begin_of_head", *lines, "end_of_head", f"{value} " * 9])).name


def run_project(geoid, crs, position, **settings):
    stations = {"A": {"lat": position[0], "lon": position[1], "h": 200, "fix": "enh"}}
    rows = [{"from": "A", "to": "B", "baseline": [10, 10, 10], "sigma": "3 mm"}]
    project = {"crs": crs, "geoid": geoid, "stations": stations, "observations": rows}
    return adjust.run(adjust.build(project | settings))


def get_codes(result):
    return {diagnostic.code for diagnostic in result.diagnostics}


@pytest.mark.parametrize("form", ["tiff", "isg"])
def test_grid_on_the_national_ellipsoid_is_not_shifted(write, form):
    if form == "tiff":
        geoid = write_tiff(VIENNA, 0.8, {2048: 4312})
    else:
        geoid = write_isg(write, VIENNA, 0.8, ref_ellipsoid="Bessel 1841")
    assert run_project(geoid, "EPSG:31256", VIENNA).stations["A"].ellipsoidal_h == pytest.approx(200.8, abs=1e-4)
    table = write("points.csv", "id,lat,lon,h\nP,48.1,16.1,245")
    on_bessel = adjust.convert(table, "EPSG:4937", "EPSG:9267").points[0].h
    conversion = adjust.convert(table, "EPSG:4937", "EPSG:31256", target_geoid=geoid)
    assert conversion.points[0].h == pytest.approx(on_bessel - 0.8, abs=1e-4) and abs(on_bessel - 245) > 40


def test_grid_on_another_ellipsoid_with_no_datum_is_critical(write):
    geoid = write_isg(write, VIENNA, 0.8, ref_ellipsoid="Bessel 1841")
    assert "geoid-datum-unknown" in get_codes(run_project(geoid, "EPSG:25833", VIENNA))


@pytest.mark.parametrize(
    ("crs", "geokeys"),
    sample_cases(
        [
            ("ITRF2020", {2048: 6318}),
            ("EPSG:32617", {2048: 6318}),
            ("ITRF2020", {2048: 4326, 4096: 6319}),
            ("ITRF2020", None),
        ],
        2,
    ),
)
def test_nad83_grid_is_transformed_to_itrf(write, crs, geokeys):
    geoid = write_tiff(TAMPA, -26, geokeys) if geokeys else write_isg(write, TAMPA, -26, ref_frame="NAD83(2011)")
    point = compute_geocentric(*TAMPA, 0)
    up = compute_geocentric(*TAMPA, 1) - point
    expected = 200 - 26 - up @ (apply_helmert(point, [ITRF2020_TO_NAD83]) - point)
    assert run_project(geoid, crs, TAMPA, epoch=EPOCH).stations["A"].ellipsoidal_h == pytest.approx(expected, abs=1e-3)
    assert run_project(geoid, "EPSG:6346", TAMPA).stations["A"].ellipsoidal_h == pytest.approx(174, abs=1e-6)


@pytest.mark.parametrize(
    ("geokeys", "metadata", "metres"),
    [
        ({}, {"UNITTYPE": "US survey foot"}, 1200 / 3937),
        ({4099: 9002}, {}, 0.3048),
        ({}, {"UNITTYPE": "metre"}, 1),
        ({}, {}, 1),
    ],
)
def test_unit_is_applied(write, geokeys, metadata, metres):
    result = run_project(write_tiff(TAMPA, -50, {2048: 6318, **geokeys}, metadata), "EPSG:6346", TAMPA)
    assert result.stations["A"].ellipsoidal_h == pytest.approx(200 - 50 * metres, abs=1e-6)
    assert ("geoid-unit-assumed" in get_codes(result)) == (not geokeys and not metadata)


@pytest.mark.parametrize(
    ("metadata", "message"),
    [({"UNITTYPE": "arc-second"}, "its unit is"), ({"TYPE": "HORIZONTAL_OFFSET"}, "its TYPE is")],
)
def test_grid_of_other_quantities_is_rejected(write, metadata, message):
    with pytest.raises(adjust.InputError, match=message):
        run_project(write_tiff(TAMPA, 1, {2048: 6318}, metadata), "EPSG:6346", TAMPA)


def test_truncated_tiff_is_rejected(write):
    write("geoid.tif", b"II*\0\x08\0\0\0\x11")
    with pytest.raises(adjust.InputError, match="geoid.tif"):
        run_project("geoid.tif", "EPSG:6346", TAMPA)


@pytest.mark.parametrize("form", ["gtx", "tiff"])
def test_cell_with_missing_node_is_rejected(write, form):
    values = np.full((3, 3), 45.0)
    values[0, 2] = -88.8888 if form == "gtx" else -32768  # the north-eastern node
    if form == "gtx":
        geoid = write("geoid.gtx", struct.pack(">4d2i9f", 47, 15, 1, 1, 3, 3, *values[::-1].ravel())).name
    else:
        geoid = write_tiff(VIENNA, values, {2048: 4258}, nodata="-32768")
    assert run_project(geoid, "EPSG:25833", (47.9, 16.1)).stations["A"].ellipsoidal_h == pytest.approx(245)
    with pytest.raises(adjust.InputError, match="geoid grid"):
        run_project(geoid, "EPSG:25833", VIENNA)
