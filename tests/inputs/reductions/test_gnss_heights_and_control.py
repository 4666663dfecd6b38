"""Heights that a receiver counts from the ellipsoid, and control that is not in the project's own frame. Simulated."""

import numpy as np
import pyproj
import pytest

import adjust
from tests.support.sampling import sample_cases

POSITIONS = {"A": (45.10, 9.10, 140.0), "B": (45.12, 9.13, 180.0), "P": (45.11, 9.15, 160.0)}
UNDULATION = 40.0


def to_geocentric(position):
    return np.array(pyproj.Transformer.from_crs(4979, 4978).transform(*position))


def write_occupations(write, **heights):
    """Write rtk.csv with one column for each of `heights`: the ellipsoidal height minus that offset."""
    lines = [["id", "lat", "lon", *heights, "hrms [mm]", "vrms [mm]"]]
    for name, (latitude, longitude, height) in POSITIONS.items():
        lines.append([name, latitude, longitude, *(height - offset for offset in heights.values()), 10, 15])
    write("rtk.csv", "".join(",".join(map(str, line)) + "\n" for line in lines))


def find_warnings(write, project, word):
    return [warning for warning in adjust.run(write("job.yaml", project)).warnings if word in warning]


@pytest.mark.parametrize("geoid", ["", "geoid: 40\n"])
@pytest.mark.parametrize(("offset", "count"), [(0, 1), (UNDULATION, 0)])
def test_occupied_benchmark_reveals_ellipsoidal_h(write, geoid, offset, count):
    write_occupations(write, h=offset)
    project = f"crs: EPSG:7791\n{geoid}stations: {{A: {{h: 100, fix: h}}}}\ninclude: [rtk.csv]"
    assert len(find_warnings(write, project, "the two heights given for A differ by 40.0 m")) == count


@pytest.mark.parametrize(
    ("geoid", "offset", "count"), [("", 0, 1), ("", UNDULATION, 0), ("geoid: 0\n", 0, 0), ("geoid: 40\n", 0, 0)]
)
def test_elevation_equal_to_ellipsoidal_height_warns(write, geoid, offset, count):
    write_occupations(write, h=offset, ellipsoidal_h=0)
    assert len(find_warnings(write, f"crs: EPSG:7791\n{geoid}include: [rtk.csv]", "receiver had no geoid")) == count


@pytest.mark.parametrize("form", sample_cases(["occupations", "geocentric occupations", "stations"], 3))
def test_receiver_undulation_on_local_datum_warns(write, form):
    write_occupations(write, ellipsoidal_h=0)
    if form != "occupations":
        header, tail = ("fix", "enh") if form == "stations" else ("hrms [mm],vrms [mm]", "10,15")
        x, y, z = to_geocentric(POSITIONS["A"])
        write("rtk.csv", f"id,x,y,z,{header}\nA,{x},{y},{z},{tail}\n")
    project = (
        "crs: EPSG:3003\ngeoid: {}\ninclude: [{{file: rtk.csv, frame: ETRF2000}}]\n"
        "observations: [{{from: A, to: BM, dh: 1, sigma: 1 mm}}]"
    )
    (warning,) = find_warnings(write, project.format(40), "looks like the undulation")
    assert "46.1 m out" in warning and "about -6.1 m" in warning
    advised = adjust.run(write("job.yaml", project.format(-6.12)))
    assert advised.stations["A"].h == pytest.approx(POSITIONS["A"][2] - UNDULATION, abs=0.01)
    assert not [warning for warning in advised.warnings if "undulation" in warning]


@pytest.mark.parametrize(
    ("frame", "is_proposed"), sample_cases([("EPSG:7791", True), ("EPSG:7792", False), ("", False)], 2)
)
def test_no_coordinate_edit_is_suggested_for_file_in_another_frame(write, frame, is_proposed):
    mistyped = {"A": POSITIONS["A"], "B": (45.120003, 9.13, 180.0)}
    lines = ["id,e,n,ellipsoidal_h,fix" if frame else "id,x,y,z,fix"]
    for name, position in mistyped.items():
        cells = (
            (*pyproj.Transformer.from_crs(6706, frame).transform(*position[:2]), position[2])
            if frame
            else to_geocentric(position)
        )
        lines.append(",".join([name, *map(str, cells), "enh"]))
    write("control.csv", "\n".join(lines))
    project = f"crs: EPSG:7791\ninclude: [{{file: control.csv, frame: '{frame or 'EPSG:7791'}'}}]\nobservations:\n"
    for start, end in ("AB", "AP", "BP"):
        vector = (to_geocentric(POSITIONS[end]) - to_geocentric(POSITIONS[start])).round(4).tolist()
        project += f"  - {{from: {start}, to: {end}, baseline: {vector}, sigma: 4 mm}}\n"
    east, north = pyproj.Transformer.from_crs(6706, 7791).transform(*POSITIONS["P"][:2])
    project += f"stations: {{P: {{e: {east}, n: {north}, fix: n}}}}\n"  # shows that B has moved, and not A
    finding = adjust.run(write("job.yaml", project)).findings[0]
    assert "the control at" in finding.message
    assert bool(finding.edits) == is_proposed
    if is_proposed:
        assert adjust.run(write("job.yaml", f"{project}edits: [{finding.edits[0]}]")).summary.sigma0 < 0.1
