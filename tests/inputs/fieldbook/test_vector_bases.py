"""The base of a controller's vector, and its position. The files are simulated, with PROJ as the reference."""

import json

import numpy as np
import pytest
from pyproj import Transformer

import adjust

MARKS = {"A": (500300, 4900000, 100), "B": (503900, 4900700, 120), "C": (499800, 4904900, 90)}
POLES = {"A": 1.6, "B": 1.2, "C": 2.1}
GEOGRAPHIC = Transformer.from_crs(32632, 4326, always_xy=True)
GEOCENTRIC = Transformer.from_crs(4979, 4978, always_xy=True)


def locate_antenna(name):
    east, north, height = MARKS[name]
    return (*GEOGRAPHIC.transform(east, north), height + POLES[name])


def compute_vector(base, rover):
    return np.subtract(GEOCENTRIC.transform(*locate_antenna(rover)), GEOCENTRIC.transform(*locate_antenna(base)))


def run_with_control(write, text, held):
    write("day.txt", text)
    station = dict(zip("enh", MARKS[held], strict=True)) | {"fix": "enh"}
    project = {"crs": "EPSG:32632", "variance": "apriori", "stations": {held: station}, "include": ["day.txt"]}
    return adjust.run(write("job.yaml", json.dumps(project | {"geoid": 0})))  # the marks' heights are ellipsoidal


def assert_true_coordinates(result):
    assert not result.warnings
    for name, truth in MARKS.items():
        station = result.stations[name]
        assert (station.e, station.n, station.h) == pytest.approx(truth, abs=1e-4)


@pytest.mark.parametrize("held", "AC")
def test_project_control_locates_base_without_position(write, held):
    text = '<JOBFile version="5.3"><FieldBook>\n'
    for name, pole in POLES.items():
        text += f'<AntennaRecord ID="a{name}"><ReducedHeight>{pole}</ReducedHeight></AntennaRecord>\n'
        text += f'<ReferenceRecord ID="r{name}"><PointName>{name}</PointName><AntennaID>a{name}</AntennaID>'
        text += "</ReferenceRecord>\n"
    for base, rover in ("AB", "BC"):
        parts = "".join(
            f"<Delta{axis}>{size}</Delta{axis}>" for axis, size in zip("XYZ", compute_vector(base, rover), strict=True)
        )
        text += f"<PointRecord><Name>{rover}</Name><ECEFDeltas>{parts}</ECEFDeltas><AntennaID>a{rover}</AntennaID>"
        text += f"<ReferenceRecordID>r{base}</ReferenceRecordID>"
        text += "<Precision><Horizontal>0.01</Horizontal><Vertical>0.02</Vertical></Precision></PointRecord>\n"
    assert_true_coordinates(run_with_control(write, text + "</FieldBook></JOBFile>\n", held))


def format_dms(degrees):
    minutes, seconds = divmod(degrees % 1 * 3600, 60)
    return f"{int(degrees)}.{minutes:02.0f}{seconds * 1e6:08.0f}"


def format_rw5():
    text = "JB,NMjob\nMO,AD0,UN1,SF1.0,EC0,EO0.0,AU0\n"
    for name in "AB":
        longitude, latitude, height = locate_antenna(name)
        text += f"BP,PN{name},LA{format_dms(latitude)},LN{format_dms(longitude)},EL{height},AG{POLES[name]},PA0,ATAPC\n"
    text += f"LS,HR{POLES['C']}\n"
    for base in "AB":
        text += "G1,BP{},PNC,DX{:.5f},DY{:.5f},DZ{:.5f}\n".format(base, *compute_vector(base, "C"))
        text += "G2,VX0.0001,VY0.0001,VZ0.0001\nG3,XY0,XZ0,YZ0\n"
    return text


def test_carlson_vector_starts_from_named_base(write):
    assert_true_coordinates(run_with_control(write, format_rw5(), "A"))


def test_carlson_vector_from_unknown_base_is_reported(write):
    result = run_with_control(write, format_rw5().replace("G1,BPB", "G1,BPX"), "A")
    assert any("base, X, so B was taken" in warning for warning in result.warnings)
