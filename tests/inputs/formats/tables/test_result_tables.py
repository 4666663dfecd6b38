"""The program's output tables can be read as input, with the same meaning. All data is simulated."""

import json

import pytest

import adjust
from tests.support.sampling import sample_cases
from tests.support.simulation import SimulatedSurvey

TRUTH = {"A": (500_100, 5_000_100, 50), "B": (500_150, 5_000_400, 60), "=P": (500_400, 5_000_200, 55)}
UTM = "EPSG:32632"
FOOT = 1200 / 3937


def simulate_survey(crs):
    field = SimulatedSurvey(TRUTH, crs, seed=1)
    return field.observe("A", "B =P", "direction zenith slope").observe("B", "A =P", "direction zenith slope")


@pytest.fixture
def adjusted(write):
    """Return a function that adjusts the survey into the directory `out`, and returns its result."""

    def run_survey(crs, export=(), **settings):
        project = simulate_survey(crs).build_project("A B", **settings)
        if "units" in settings:
            for values in (*project["stations"].values(), *project["observations"]):
                values.update({key: values[key] / FOOT for key in values.keys() & {"e", "n", "h", "slope"}})
        path = write("first.yaml", json.dumps(project))
        result = adjust.run(path)
        result.write("out", export=export)
        return result

    return run_survey


@pytest.mark.parametrize(
    "settings", sample_cases([{}, {"units": {"angle": "gon", "length": "ft-us"}}, {"axes": "sw"}], 2)
)
@pytest.mark.parametrize("crs", sample_cases(["local", UTM], 2))
def test_stations_as_an_include(adjusted, crs, settings):
    first = adjusted(crs, export=["xlsx"], **settings)
    for table in ("out/stations.csv", "out/result.xlsx"):
        again = simulate_survey(crs).adjust(include=[table])
        assert again.summary.dof == first.summary.dof  # so no sigma became a weight
        assert set(again.stations) == set(TRUTH)
        for name, station in first.stations.items():
            other = again.stations[name]
            assert (other.e, other.n, other.h) == pytest.approx((station.e, station.n, station.h), abs=1e-5)
            assert other.fixed == station.fixed


def test_note_lists_unused_columns(adjusted, write, command):
    adjusted(UTM)
    write("second.yaml", json.dumps(simulate_survey(UTM).build_project(include=["out/stations.csv"])))
    assert "what was fixed stays fixed" in (notes := command("check", "second.yaml")[2])
    assert "columns not used: sigma_e, sigma_n, sigma_h, ellipse_a" in notes


def test_mapped_sigma_column_becomes_weight(adjusted):
    first = adjusted("local")
    again = simulate_survey("local").adjust(include=[{"file": "out/stations.csv", "columns": {"sigma_h": "sigma_h"}}])
    (weighted,) = (row for row in again.observations if row.kind.startswith("observed"))
    assert (weighted.kind, weighted.from_) == ("observed_h", "=P")
    assert weighted.sigma == pytest.approx(first.stations["=P"].sigma_h, abs=1e-7)


def test_stations_of_another_zone_are_rejected(adjusted):
    adjusted(UTM)
    with pytest.raises(adjust.InputError, match=r"stations.csv:2: .* on another system"):
        simulate_survey("EPSG:32633").adjust(include=["out/stations.csv"])


def test_observation_table_is_rejected_with_advice(adjusted):
    adjusted("local")
    with pytest.raises(adjust.InputError, match="adjust import") as caught:
        simulate_survey("local").adjust("A B", include=["out/observations.csv"])
    assert len(caught.value.problems) == 1


@pytest.mark.parametrize("between", ["geographic", "geocentric", "EPSG:32633"])
def test_conversion_round_trips(adjusted, command, between):
    first = adjusted(UTM, units={"angle": "gon", "length": "ft-us"})
    assert command("convert", "out/stations.csv", "--from", UTM, "--to", between, "-o", "there.csv")[0] == 0
    point = adjust.convert("there.csv", between, UTM).points[-1]
    station = first.stations["=P"]
    assert (point.e, point.n, point.h) == pytest.approx((station.e, station.n, station.h), abs=2e-4)


@pytest.mark.parametrize("target", ["geographic", "geocentric", UTM])
def test_converted_points_as_control(write, command, target):
    write("control.csv", "id,e,n,h\n" + "".join(f"{name},{e},{n},{h}\n" for name, (e, n, h) in TRUTH.items()))
    assert command("convert", "control.csv", "--from", UTM, "--to", target, "-o", "converted.csv")[0] == 0
    include = [{"file": "converted.csv", "units": {"angle": "dms"}}]
    result = simulate_survey(UTM).adjust(include=include, stations={"A": {"fix": "enh"}, "B": {"fix": "enh"}})
    assert set(result.stations) == set(TRUTH)
    assert (result.stations["B"].e, result.stations["B"].n) == pytest.approx(TRUTH["B"][:2], abs=2e-4)


def test_stations_and_fitted_points_in_a_fit(adjusted, write, command):
    first = adjusted(UTM, axes="sw")
    write("site.csv", "id,e,n\nA,0,0\nB,50,300\n")
    assert command("fit", "out/stations.csv", "site.csv", "--sigma", "5 mm", "-o", "fitted.csv")[0] == 0
    point = adjust.fit("fitted.csv", "out/stations.csv").points[-1]
    assert point.coordinates == pytest.approx((first.stations["=P"].e, first.stations["=P"].n), abs=1e-4)
    result = simulate_survey("local").adjust(include=["fitted.csv"], datum="free")
    assert set(result.stations) == set(TRUTH)
    assert not [row for row in result.observations if row.kind.startswith("observed")]
