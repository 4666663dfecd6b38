"""ISG grids, written from a surface that bilinear interpolation reproduces exactly."""

import json
import random

import numpy as np
import pytest

import adjust
from adjust.geodesy.crs.geoid import GeoidGrid
from adjust.geodesy.crs.grid_file import GridFile


def compute_expected_undulation(latitude, longitude):
    return 45 + 2 * (latitude - 45) - 3 * (longitude - 9) + 0.5 * (latitude - 45) * (longitude - 9)


def format_dms(degrees):
    minutes, seconds = divmod(round(abs(degrees) * 3600), 60)
    return f"{'-' * int(degrees < 0)}{minutes // 60}°{minutes % 60:02}'{seconds:02}\""


def format_isg(
    edges=False, written="{:.6f}".format, step=1 / 3, count=7, west=8.0, height=compute_expected_undulation, **entries
):
    latitudes = 44 + step * np.arange(count)
    longitudes = west + step * np.arange(count + 1)
    margin = step / 2 * edges
    header = {"model name": "SIMULATED", "model type": "gravimetric", "height datum": "---", "nodata": "-9999.0000"}
    for name, nodes, count_key in (("lat", latitudes, "nrows"), ("lon", longitudes, "ncols")):
        header[f"{name} min"] = written(nodes[0] - margin)
        header[f"{name} max"] = written(nodes[-1] + margin)
        header[f"delta {name}"] = written(step)
        header[count_key] = len(nodes)
    header |= {key.replace("_", " "): text for key, text in entries.items()}
    rows = [" ".join(f"{value:.7f}" for value in height(latitude, longitudes)) for latitude in latitudes[::-1]]
    lines = [f"{key:15}{'=' if str(text)[-1] in '0123456789' else ':'} {text}" for key, text in header.items()]
    return "\n".join(["A comment: 1 2 3", "begin_of_head ====", *lines, "end_of_head ====", *rows, ""])


def interpolate_isg(text, latitude, longitude, encoding="utf-8"):
    grid = GeoidGrid(GridFile("model.txt", text.encode(encoding)))
    return grid.interpolate(np.radians(np.atleast_1d(latitude)), np.radians(np.atleast_1d(longitude)))


@pytest.mark.parametrize("edges", [False, True])
@pytest.mark.parametrize(
    ("written", "encoding"), [("{:.6f}".format, "ascii"), (format_dms, "utf-8"), (format_dms, "latin-1")]
)
def test_limits_may_be_nodes_or_edges(edges, written, encoding):
    latitude = np.array([44.0, 44.5, 45.99, 46.0])
    longitude = np.array([8.0, 9.1, 10.3, 8.4])
    actual = interpolate_isg(format_isg(edges, written), latitude, longitude, encoding)
    assert actual == pytest.approx(compute_expected_undulation(latitude, longitude), abs=1e-5)


@pytest.mark.parametrize("edges", [False, True])
@pytest.mark.parametrize(("step", "count", "rounded"), [(1 / 30, 120, "0.0333"), (1 / 60, 200, "0.017")])
def test_a_rounded_step_is_recomputed(edges, step, count, rounded):
    text = format_isg(edges, step=step, count=count, delta_lat=rounded, delta_lon=rounded)
    assert interpolate_isg(text, 47.2, 11.2) == pytest.approx(compute_expected_undulation(47.2, 11.2), abs=1e-5)


def test_undulation_is_nan_outside_grid_and_near_missing_nodes():
    with_missing_nodes = format_isg(
        edges=True,
        height=lambda lat, lon: np.where((lon > 9.9) & (lat > 45.5), -9999, compute_expected_undulation(lat, lon)),
    )
    actual = interpolate_isg(with_missing_nodes, [43.9, 45.0, 45.4, 45.3], [9.0, 7.9, 9.8, 9.8])
    assert np.isnan(actual).tolist() == [True, True, True, False]


def test_longitudes_may_run_to_360_and_values_be_in_feet():
    text = format_isg(
        west=350.0, data_units="feet", height=lambda lat, lon: compute_expected_undulation(lat, lon - 342) / 0.3048
    )
    assert interpolate_isg(text, 45.2, -9.5) == pytest.approx(compute_expected_undulation(45.2, 8.5), abs=1e-5)


@pytest.mark.parametrize(
    ("entries", "named"),
    [
        ({"data_format": "sparse"}, "sparse"),
        ({"coord_type": "projected"}, "projected"),
        ({"data_ordering": "S-to-N, W-to-E"}, "S-to-N"),
        ({"delta_lat": "0.500000"}, "nodes or the edges"),
        ({"nrows": "6"}, "56 values"),
    ],
)
def test_unsupported_header_is_rejected(entries, named):
    with pytest.raises(ValueError, match=named):
        interpolate_isg(format_isg(**entries), 45, 9)


def test_corrupted_file_is_parsed_or_rejected():
    generator = random.Random(1)
    text = format_isg()
    error_count = 0
    for _ in range(300):
        index = generator.randrange(len(text))
        try:
            interpolate_isg(text[:index] + generator.choice(["", "0", "-", "x", "\n", "e9"]) + text[index + 2 :], 45, 9)
        except ValueError as error:
            error_count += 1
            assert "model.txt" in str(error)
    assert error_count > 30


def test_isg_grid_works_in_project_archive_and_convert(write, command):
    write("model.isg", format_isg())
    write("points.csv", "Name;Lat;Long;Ell;Time\nA;45,2;9,1;250;12:00\n")
    status, output, _ = command(
        "convert", "points.csv", "--from", "EPSG:6706", "--to", "EPSG:7791", "--to-geoid", "model.isg", "--json",
        "--columns", "Name=id,Long=lon,Ell=h,Time=ignore",
    )  # fmt: skip
    assert status == 0
    assert json.loads(output)["points"][0]["h"] == pytest.approx(250 - compute_expected_undulation(45.2, 9.1), abs=1e-4)

    project = """
        crs: EPSG:7791
        geoid: %s
        stations: {A: {lat: 45.2, lon: 9.1, h: 200, fix: enh}}
        observations: [{from: A, to: B, baseline: [-700, 900, 650], sigma: 5 mm}]
        """
    result = adjust.run(write("job.yaml", project % "model.isg"))
    flat = adjust.run(write("flat.yaml", project % compute_expected_undulation(45.2, 9.1))).stations["B"]
    undulation_change = compute_expected_undulation(flat.latitude, flat.longitude) - compute_expected_undulation(
        45.2, 9.1
    )
    assert result.stations["B"].h == pytest.approx(flat.h - undulation_change, abs=1e-5)
    assert "SIMULATED, gravimetric" in str(json.loads(result.to_json())["assumptions"])
    assert command("archive", "job.yaml", "-o", "job.zip")[0] == 0
    write("model.isg", "gone")
    assert command("rerun", "job.zip")[0] == 0
