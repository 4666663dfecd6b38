"""Point lists and drawings contain the adjusted points, and can be read back by the program's readers."""

import csv
import warnings

import ezdxf
import openpyxl
import pyproj
import pytest

import adjust
from tests.support.sampling import sample_cases
from tests.support.simulation import SimulatedSurvey

TRUTH = {
    "A": (500000, 5000000, 100),
    "B": (500200, 5000010, 104),
    "C": (500090, 5000150, -2.5),
    "T1": (500020, 5000030, 101),
    "K 2": (500050, 4999980, 99),
}
CODES = {"A": "PILLAR", "T1": "TREE", "K 2": "KERB/TOP"}
FILES = {"points": "points.csv", "gsi": "points.gsi", "landxml": "points.xml"}


def simulate_survey(truth=TRUTH):
    field = SimulatedSurvey(truth, "EPSG:32632")
    for at, to in ("AB", "AC", "BA", "BC", *(("A", name) for name in list(truth)[3:])):
        values = {measure: field.compute_true_value(measure, at, to) for measure in ("direction", "zenith", "slope")}
        field.rows.append({"at": at, "to": to, "set": 1, **values, "code": CODES.get(to) if to != "A" else "ignored"})
    return field


def adjust_and_export(directory, export, field=None, **settings):
    result = (field or simulate_survey()).adjust("A B", **{"stations": {"A": {"code": "PILLAR"}}, **settings})
    result.write(directory, export=export)
    return result


def read_stations(path, crs="EPSG:32632"):
    """Return the stations of `path`, all fixed, with one extra row so that there is something to adjust."""
    project = {"crs": crs, "include": [{"file": str(path), "fix": "enh"}], "sigma": {"dh": "1 mm"}}
    return adjust.run(adjust.build(project | {"observations": [{"from": "A", "to": "new", "dh": 1}]})).stations


def test_station_code_overrides_row_code(tmp_path):
    result = adjust_and_export(tmp_path, ["points"])
    assert {name: station.code for name, station in result.stations.items() if station.code} == CODES
    assert (tmp_path / "points.csv").read_text().splitlines()[:2] == [
        "id,e,n,h,code",
        "A,500000.0,5000000.0,100.0,PILLAR",
    ]


@pytest.mark.parametrize("export", sample_cases(FILES, 2))
@pytest.mark.parametrize("length", ["m", "ft-us"])
def test_point_list_round_trips(tmp_path, export, length):
    project = simulate_survey().build_project("A B", stations={"A": {"code": "PILLAR"}})
    for values in (*project["stations"].values(), *project["observations"]):
        values |= {key: f"{values[key]} m" for key in ("e", "n", "h", "slope") if key in values}
    adjust.run(adjust.build(project | {"units": {"angle": "gon", "length": length}})).write(tmp_path, export=[export])
    stations = read_stations(tmp_path / FILES[export])
    for name, position in TRUTH.items():
        station = stations[name]
        assert ((station.e, station.n, station.h), station.code) == (pytest.approx(position, abs=6e-5), CODES.get(name))


def test_escaped_names_round_trip(tmp_path):
    unusual = {"=a": (500010, 5000010, 100), "# 1": (500010, 5000020, 100)}
    adjust_and_export(tmp_path, ["points"], simulate_survey(TRUTH | unusual), stations={"=a": {"code": "@b"}})
    stations = read_stations(tmp_path / "points.csv")
    assert (stations["=a"].code, stations["# 1"].n) == ("@b", pytest.approx(5000020, abs=1e-4))


def test_approximate_height_is_not_exported(tmp_path):
    adjust_and_export(tmp_path, ["points", "gsi"], dimension=2, stations={"C": {"h": -2.5}})
    rows = {row["id"]: row for row in csv.DictReader((tmp_path / "points.csv").read_text("utf-8").splitlines())}
    assert (rows["C"]["e"], rows["C"]["h"], rows["A"]["h"]) == ("500090.0", "", "100.0")
    assert read_stations(tmp_path / "points.gsi")["C"].h is None


def test_gsi_reports_unwritable_names(tmp_path):
    unusual = {
        "Città": (500010, 5000010, 100),
        "007": (500010, 5000020, 100),
        "01": (500030, 5000020, 100),
        "1": (500040, 5000020, 100),
    }
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        adjust_and_export(tmp_path, ["gsi"], simulate_survey(TRUTH | unusual))
    assert [str(warning.message).rpartition(": ")[2] for warning in caught] == ["Città and 01", "007"]
    stations = read_stations(tmp_path / "points.gsi")
    assert (stations["1"].e, stations["7"].n) == pytest.approx((500040, 5000020), abs=1e-4)


def test_gsi_reports_codes_without_leading_zeros(tmp_path):
    with pytest.warns(UserWarning, match="codes without their leading zeros: 01$"):
        adjust_and_export(tmp_path, ["gsi"], stations={"C": {"code": "01"}})
    assert read_stations(tmp_path / "points.gsi")["C"].code == "1"


def test_dxf_has_heights_and_code_layers(tmp_path):
    adjust_and_export(tmp_path, ["dxf"], variance="apriori", stations={"A": {"code": "PILLAR"}, "B": {"code": "lines"}})
    drawing = ezdxf.readfile(tmp_path / "network.dxf")
    space = drawing.modelspace()
    positions = {point.dxf.layer: tuple(point.dxf.location) for point in space.query("POINT")}
    layers = {"PILLAR": "A", "lines (2)": "B", "STATIONS": "C", "TREE": "T1", "KERB_TOP": "K 2"}
    assert positions == {layer: pytest.approx(TRUTH[name], abs=1e-4) for layer, name in layers.items()}
    assert {text.dxf.text for text in space.query('TEXT[layer=="HEIGHTS"]')} == {f"{h:.3f}" for *_, h in TRUTH.values()}
    assert [len(space.query(f'*[layer=="{layer}"]')) for layer in ("SIDE-SHOTS", "CONTROL", "ELLIPSES")] == [2, 2, 1]
    assert not drawing.audit().errors


def test_exports_are_repeated_on_second_system(tmp_path):
    adjust_and_export(tmp_path, [*FILES, "dxf", "xlsx"], to="EPSG:32633")
    expected = (*pyproj.Transformer.from_crs(32632, 32633).transform(*TRUTH["T1"][:2]), TRUTH["T1"][2])
    for name in (*FILES.values(), "stations.csv"):
        station = read_stations(tmp_path / name.replace(".", "-converted."), "EPSG:32633")["T1"]
        assert (station.e, station.n, station.h) == pytest.approx(expected, abs=1e-4)
    (tree,) = ezdxf.readfile(tmp_path / "network-converted.dxf").modelspace().query('POINT[layer=="TREE"]')
    assert tuple(tree.dxf.location) == pytest.approx(expected, abs=1e-4)
    rows = {row[0]: row[1:4] for row in openpyxl.load_workbook(tmp_path / "result.xlsx")["Second system"].values}
    assert rows["T1"] == pytest.approx(expected, abs=1e-4)


def test_geographic_second_system_has_list_but_no_drawing(tmp_path):
    with pytest.warns(UserWarning, match="network-converted.dxf was not written"):
        adjust_and_export(tmp_path, ["points", "dxf"], to="EPSG:4326")
    station = read_stations(tmp_path / "points-converted.csv")["T1"]
    assert (station.e, station.n, station.h) == pytest.approx(TRUTH["T1"], abs=1e-4)
