"""The public names: what was released is still there, and each is documented with examples that run."""

import dataclasses
import doctest
import inspect
import json
import pickle
import re
from functools import cached_property
from pathlib import Path

import pytest

import adjust
from tests.conftest import PROJECTS

RELEASED = """
    AdjustmentError Check Closure Comparison Congruence ControlTest Conversion ConvertedPoint Distortion Ellipse
    EllipsoidFacts Estimate Finding Fit FitParameter FittedPoint GlobalTest InputError KindSummary LeftOut Line LineEnd
    Observation ObservationChange Problem Project Rerun Result SecondSystem SettingChange Shift Station Summary
    VarianceComponent __version__ archive build check compare convert ellipsoid fit line load plan rerun run
"""
WITH_EXAMPLES = "archive build check compare convert ellipsoid fit line load plan run schema Project"
NAMES = [name for name in adjust.__all__ if callable(getattr(adjust, name))]
READER_TYPES = ("Document", "ReaderContext", "Source")  # a plug-in's arguments, which are not result records


def test_every_released_name_is_still_public():
    assert set(RELEASED.split()) <= set(adjust.__all__)
    assert not hasattr(adjust, "get_survey")


@pytest.mark.parametrize("name", NAMES)
def test_a_public_name_is_documented(name):
    public = getattr(adjust, name)
    assert public.__doc__ and not public.__doc__.startswith(f"{name}(")  # a dataclass makes one of its signature
    members = vars(public).items() if inspect.isclass(public) else ()
    described = [
        member
        for key, member in members
        if not key.startswith("_") and (callable(member) or isinstance(member, property | cached_property))
    ]
    assert [member for member in described if not member.__doc__] == []


@pytest.mark.parametrize("name", NAMES)
def test_its_examples_run(name, write):
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    for test in doctest.DocTestFinder().find(getattr(adjust, name), name, globs={"adjust": adjust, "Path": Path}):
        runner.run(test)
    assert runner.failures == 0
    assert runner.tries > 0 or name not in WITH_EXAMPLES.split()


def test_records_hold_public_fields_only():
    records = [member for name in NAMES if dataclasses.is_dataclass(member := getattr(adjust, name))]
    assert len(records) > 25
    assert [
        field.name for member in records for field in dataclasses.fields(member) if field.name.startswith("_")
    ] == []


def test_a_record_holds_no_private_type():
    names = [name for name in NAMES if name not in READER_TYPES]
    records = [member for name in names if dataclasses.is_dataclass(member := getattr(adjust, name))]
    types = " ".join(str(field.type) for member in records for field in dataclasses.fields(member))
    assert set(re.findall(r"adjust[\w.]*\.(\w+)", types)) - set(NAMES) == set()


def test_compare_takes_projects():
    def build_levelling(height_difference):
        rows = [{"from": "A", "to": "B", "dh": height_difference, "sigma": "1 mm"}]
        return adjust.build({"stations": {"A": {"h": 10, "fix": "h"}}, "observations": rows})

    assert adjust.compare(build_levelling(1), build_levelling(1.25), epochs=False).shifts[1].h == pytest.approx(0.25)


@pytest.mark.parametrize("paths", [Path("day1.csv"), iter(())])
def test_import_asks_for_a_list_of_files(paths, write):
    with pytest.raises(adjust.InputError, match="a list of one or more files"):
        adjust.import_files(paths, "project.yaml")


def test_one_export_needs_no_list(write):
    result = adjust.archive(PROJECTS / "traverse.yaml", "job.zip")
    assert Path("out/network.dxf") in result.write("out", export="dxf")
    adjust.rerun("job.zip", folder="again", export="dxf")
    assert Path("again/network.dxf").exists()


def test_the_parts_of_a_result_pickle_and_never_change():
    result = adjust.run(adjust.load(PROJECTS / "total-station.yaml", settings={"to": "EPSG:4265"}))
    assert result.converted.stations
    for name, member in vars(adjust.Result).items():
        if isinstance(member, property | cached_property):
            assert pickle.loads(pickle.dumps(getattr(result, name))) == getattr(result, name)
    stations = pickle.loads(pickle.dumps(result.stations))
    with pytest.raises(TypeError):
        stations["A"] = None
    assert not hasattr(stations, "pop")


def test_a_series_has_its_stations_by_name_and_its_file_has_a_list(write):
    def build_epoch(date, settlement):
        height_differences = {"AB": 0.5, "BC": 0.5, "CD": 0.5 - settlement, "DA": settlement - 1.5}
        rows = [
            {"from": start, "to": end, "dh": dh, "sigma": "0.3 mm"} for (start, end), dh in height_differences.items()
        ]
        return adjust.build({"date": date, "datum": "free", "variance": "apriori", "observations": rows})

    monitoring = adjust.monitor(
        [build_epoch("2024-01-01", 0), build_epoch("2025-01-01", 0.02)], alarms={"alarm": "10 mm"}
    )
    assert list(monitoring.stations) == ["A", "B", "C", "D"]
    assert monitoring.stations[monitoring.alarms[0].id].series[-1].h == pytest.approx(-0.02)
    assert pickle.loads(pickle.dumps(monitoring)) == monitoring
    assert Path("out/monitoring.xlsx") in monitoring.write("out", export="xlsx")
    assert Path("out/monitoring.json").read_text("utf-8") == monitoring.to_json()
    assert [member["id"] for member in json.loads(monitoring.to_json())["stations"]] == ["A", "B", "C", "D"]
    assert re.search(r"\nD +(ALARM|alarm) ", Path("out/monitoring.txt").read_text("utf-8"))
