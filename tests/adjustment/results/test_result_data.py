"""A result holds no solver, and one table of fields drives every output file."""

import csv
import dataclasses
import io
import json
import math
import pickle

import openpyxl
import pytest

import adjust
from adjust.adjustment.results import reductions
from adjust.adjustment.results.fields.declaration import SMALL, create_record, declare_field, list_result_fields
from adjust.adjustment.results.fields.observations import OBSERVATIONS
from adjust.outputs.exports.tables import sheets
from tests.conftest import PROJECTS
from tests.support.sampling import sample_cases
from tests.support.simulation import simulate_lattice

SOLVER_CLASS_PREFIXES = (
    "adjust.solver.cholesky",
    "adjust.solver.symbolic",
    "adjust.solver.normal_equations.NormalEquations",
    "adjust.adjustment.estimation.solution",
    "adjust.model.parameters.Model",
    "adjust.geodesy.frames",
    "pyproj",
    "scipy",
)
ONE_SET = {
    "crs": "cartesian",
    "units": {"angle": "gon"},
    "variance": "apriori",
    "sigma": {"direction": "10 cc"},
    "stations": {name: {"e": e, "n": n, "fix": "en"} for name, e, n in (("S", 0, 0), ("N", 0, 100), ("E", 100, 0))},
    "observations": [{"from": "S", "to": "N", "direction": 350.001}, {"from": "S", "to": "E", "direction": 50.003}],
}


def adjust_on_grid():
    field = simulate_lattice(3, "direction zenith slope", crs="EPSG:3003", origin=(1.6e6, 4.9e6), spacing=2000)
    return field.adjust("0_0 2_2", to="EPSG:25832", relative=[["0_1", "2_0"]])


def list_pickled_classes(result):
    class_names = set()

    class Recorder(pickle.Pickler):
        def reducer_override(self, value):
            class_names.add(f"{type(value).__module__}.{type(value).__name__}")
            return NotImplemented

    Recorder(io.BytesIO()).dump(result)
    return class_names


@pytest.mark.parametrize(
    "make",
    sample_cases(
        [adjust_on_grid, lambda: adjust.run(PROJECTS / "levelling.yaml"), lambda: adjust.plan(adjust.build(ONE_SET))], 2
    ),
    ids=["grid", "levelling", "plan"],
)
def test_result_pickles_without_solver_and_writes_same_files(make, tmp_path):
    result = make()
    stations = dict(result.stations)
    assert not [name for name in list_pickled_classes(result) if name.startswith(SOLVER_CLASS_PREFIXES)]
    copy = pickle.loads(pickle.dumps(result))
    assert dict(copy.stations) == stations
    written = [instance.write(tmp_path / name, language="it") for name, instance in (("own", result), ("copy", copy))]
    assert [path.read_bytes() for path in written[0]] == [path.read_bytes() for path in written[1]]
    for instance in (result, copy):
        with pytest.raises(ValueError, match="read-only"):
            instance._data.stations.coordinates[0] = 0


def test_result_contains_failed_closure():
    height_differences = [("A", "P", 1.0), ("P", "Q", 0.5), ("Q", "A", -1.52)]
    project = {
        "stations": {"A": {"h": 10, "fix": "h"}},
        "sigma": {"dh": "1 mm"},
        "observations": [{"from": start, "to": end, "dh": dh} for start, end, dh in height_differences],
    }
    result = adjust.run(adjust.build(project))
    (closure,) = result.closures
    assert (abs(closure.misclosure), closure.sigma) == pytest.approx((0.02, 0.001 * math.sqrt(3)))
    assert not closure.passed
    (stored,) = json.loads(result.to_json())["closures"]
    assert tuple(stored.pop("stations")) == closure.stations
    assert stored == pytest.approx({key: getattr(closure, key) for key in stored}, abs=1e-10)
    assert {"kind", "misclosure", "sigma", "limit", "by_tolerance", "passed"} <= stored.keys()


def test_orientation_is_mean_of_its_set():
    result = adjust.run(adjust.build(ONE_SET))
    (orientation,) = result.orientations
    assert (orientation.station, orientation.directions, orientation.source) == ("S", 2, result.observations[0].source)
    assert (orientation.value, orientation.sigma) == pytest.approx((0.9 * 49.998, 0.9 * 0.001 / math.sqrt(2)), abs=1e-8)
    assert json.loads(result.to_json())["orientations"] == [dataclasses.asdict(orientation)]
    (planned,) = adjust.plan(adjust.build(ONE_SET)).orientations
    assert (planned.value, planned.sigma) == (None, pytest.approx(orientation.sigma))


def test_declared_field_appears_in_record_and_all_files(tmp_path, monkeypatch):
    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Extended(adjust.Observation):
        twice: float | None = declare_field(unit=SMALL, decimals=9, make=lambda rows: 2 * rows.get_column("residual"))

    table = dataclasses.replace(OBSERVATIONS, fields=list_result_fields(Extended))
    monkeypatch.setattr(sheets, "OBSERVATIONS", table)
    monkeypatch.setattr("adjust.adjustment.results.serialization.writer.OBSERVATIONS", table)
    result = adjust.run(adjust.build(ONE_SET))
    result.write(tmp_path, export=["xlsx"])
    in_records = [create_record(Extended, row).twice for row in table.list_rows(result._data)]
    in_json = [row["twice"] for row in json.loads((tmp_path / "result.json").read_text())["observations"]]
    in_csv = [float(row["twice"]) for row in csv.DictReader((tmp_path / "observations.csv").read_text().splitlines())]
    *_, last_column = openpyxl.load_workbook(tmp_path / "result.xlsx")["Observations"].iter_cols(values_only=True)
    assert in_records == in_json == pytest.approx([0.0018, -0.0018])
    assert in_csv == pytest.approx([20, -20])
    assert last_column == ("twice", *in_csv)


def test_line_limit_selects_longest_lines(monkeypatch):
    field = simulate_lattice(4, "direction distance")
    all_lines = field.adjust("0_0 3_3")._data.adjusted_lines
    monkeypatch.setattr(reductions, "MAX_LINE_COUNT", 5)
    selected = field.adjust("0_0 3_3")._data.adjusted_lines
    assert selected.count == len(all_lines.start) > 5
    assert sorted(selected.horizontal) == sorted(all_lines.horizontal)[-5:]
