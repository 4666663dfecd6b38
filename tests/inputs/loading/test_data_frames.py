"""pandas data frames in place of the lists and mappings of a project."""

import io

import pandas
import pytest

import adjust

ROWS = [
    {"at": 101, "to": 102, "distance": 100.002},
    {"at": 101, "to": 103, "distance": 80.0},
    {"at": 102, "to": 103, "distance": 60.003, "use": True},
    {"at": 101, "from": 102, "to": 103, "angle": 40.9660},
    {"at": 102, "to": 103, "distance": 61.0, "use": False, "note": "wrong prism"},
]
STATIONS = {101: {"e": 0, "n": 0, "fix": "en"}, 102: {"e": 0, "n": 100, "fix": "en"}, 103: {}}
SETTINGS = {"crs": "cartesian", "units": {"angle": "gon"}}


def run_project(stations=STATIONS, **keys):
    result = adjust.run(adjust.build(SETTINGS | {"stations": stations} | (keys or {"observations": ROWS})))
    return dict(result.stations), [(row.from_, row.to, row.used, row.residual) for row in result.observations]


def create_station_frame():
    return pandas.DataFrame(STATIONS.values(), index=list(STATIONS))


@pytest.mark.parametrize(
    "transform",
    [
        lambda table: table,
        lambda table: table.convert_dtypes(),
        lambda table: table.set_index(["at", "to"]),
        lambda table: pandas.read_csv(io.StringIO(table.to_csv(index=False))),
    ],
)
def test_frame_with_empty_cells_equals_its_rows(transform):
    table = transform(pandas.DataFrame(ROWS))
    assert run_project(observations=table) == run_project()


def test_stations_are_named_by_id_or_index():
    assert run_project(create_station_frame()) == run_project()
    assert run_project(create_station_frame().rename_axis("id").reset_index()) == run_project()
    assert run_project(create_station_frame().to_dict("index")) == run_project()


def test_sights_frame_takes_units_from_headings():
    sights = pandas.DataFrame({"to": [102, 103], "direction [deg]": [0, 90], "distance [ft-intl]": [None, 100]})
    stations, _ = run_project(setups=[{"at": 101, "sights": sights}])
    assert (stations["103"].e, stations["103"].n) == pytest.approx((30.48, 0), abs=1e-6)


def test_covariance_matrix_accepts_frame():
    rows = [{"from": "A", "to": "B", "dh": dh, "label": label} for dh, label in ((1.0, "x"), (1.01, "y"))]
    matrix = pandas.DataFrame([[1.0, 0.0], [0.0, 4.0]], index=["x", "y"], columns=["x", "y"])
    block = {"of": ["x", "y"], "units": {"length": "mm"}, "matrix": matrix}
    stations, _ = run_project({"A": {"h": 0, "fix": "h"}}, observations=rows, covariances=[block])
    assert stations["B"].h == pytest.approx(1.002)


@pytest.mark.parametrize(
    ("stations", "rows", "message"),
    [
        (create_station_frame().reset_index(drop=True), ROWS, "names no stations"),
        (create_station_frame().iloc[[0, 1, 1]], ROWS, "102 has two rows"),
        (STATIONS, pandas.DataFrame(ROWS).assign(**{"distance [m]": 1}), "two columns for distance"),
        (STATIONS, pandas.DataFrame([*ROWS, {"at": 101, "distance": 5}]), r"observations\[5\]: this row names no"),
        (STATIONS, pandas.DataFrame(ROWS).rename(columns={"angle": "angel"}), "did you mean 'angle'"),
    ],
)
def test_invalid_frame_raises_input_error(stations, rows, message):
    with pytest.raises(adjust.InputError, match=message):
        run_project(stations, observations=rows)
