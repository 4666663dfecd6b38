"""Times of day, and the status of a series that hides a movement. All the data are simulated."""

import json
import re
from pathlib import Path

import pytest

import adjust
from adjust.deformation.time_series.epochs import cache
from adjust.model.project.keys.value_types import parse_date
from tests.support.sampling import sample_cases
from tests.support.series import simulate_epoch


def write_series(write, projects):
    return [write(f"site/e{index}.yaml", json.dumps(project)) for index, project in enumerate(projects)]


def rename_station(project, old, new):
    return json.loads(json.dumps(project).replace(f'"{old}"', f'"{new}"'))


def get_codes(monitoring):
    return [diagnostic.code for diagnostic in monitoring.diagnostics]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2026-03-01", "2026-03-01"),
        ("2026-03-01 00:00:00", "2026-03-01"),
        ("2026-03-01+01:00", "2026-03-01"),
        ("2026-03-01 7:30", "2026-03-01T07:30:00"),
        ("2026-03-01T07:30:15.5", "2026-03-01T07:30:15.500000"),
        ("2026-03-01T00:00Z", "2026-03-01T00:00:00+00:00"),
        ("2026-03-01 07:30 UTC", "2026-03-01T07:30:00+00:00"),
        ("2026-03-01 07:30 UTC+01", "2026-03-01T07:30:00+01:00"),
        ("2026-03-01 07:30:00 -05:00", "2026-03-01T07:30:00-05:00"),
    ],
)
def test_date_keeps_its_time_and_zone(text, expected):
    assert parse_date(text).isoformat() == expected


@pytest.mark.parametrize("text", ["01/03/2026", "2026-03-01 25:00", "2026-03-01 07:30 CET"])
def test_invalid_date_is_rejected(text):
    with pytest.raises(ValueError, match="is no date"):
        parse_date(text)


@pytest.mark.parametrize(
    ("dates", "codes"),
    sample_cases(
        [
            (["2026-03-28 22:00", "2026-03-28 23:00", "2026-03-29", "2026-03-29 01:00"], []),
            (["2026-10-25 01:30+02:00", "2026-10-25 02:30+02:00", "2026-10-25 02:30+01:00", "2026-10-25 02:30Z"], []),
            (
                ["2026-05-04 06:00+01:00", "2026-05-04 07:00", "2026-05-04 08:00", "2026-05-04 09:00"],
                ["time-zone-assumed"],
            ),
        ],
        5,
    ),
)
def test_hourly_series_gives_the_true_rate(dates, codes, command, write):
    projects = [
        simulate_epoch(n, None, "levelling", {"P2": (0, 0, -0.005 * n)}, date=date) for n, date in enumerate(dates)
    ]
    write_series(write, projects[::-1])
    monitoring = adjust.monitor("site", alarms={"alarm": "4 mm/hour"})
    assert monitoring.stations["P2"].velocity.h == pytest.approx(-0.005 * 24 * 365.25, rel=1e-3)
    assert (monitoring.stations["P2"].alarm, get_codes(monitoring)) == ("alarm", codes)
    assert adjust.monitor("site", alarms={"alarm": "4 mm/hour"}) == monitoring  # from the cache
    assert not adjust.monitor("site", alarms={"alarm": "6 mm/hour"}).alarms
    monitoring.write("out")
    assert re.search(r"P2 moves at 1(20\.0|19\.9)\d mm/day", Path("out/monitoring.txt").read_text("utf-8"))
    assert f"\nP2,{dates[1]}" in Path("out/series.csv").read_text("utf-8")
    assert len(set(re.findall(r">(\d\d:\d\d)<", Path("out/monitoring.html").read_text("utf-8")))) >= 3


def test_time_of_day_survives_import_and_export(command, write):
    write("job.yaml", json.dumps(simulate_epoch(0, date="2026-05-04 07:30+01:00")))
    command("import", "job.yaml")
    command("run", "project.yaml", "--export", "landxml")
    assert json.loads(Path("project-results/result.json").read_bytes())["date"] == "2026-05-04T07:30:00+01:00"
    assert b'date="2026-05-04" time="07:30:00+01:00"' in Path("project-results/points.xml").read_bytes()


@pytest.mark.parametrize(
    ("text", "expected"),
    sample_cases(
        [
            ("date: 2030-01-01\nobservations: [{from: A, to: B, hd: 1}]", 2),
            ("date: 2030-01-01\nobservations: [", 2),
            ("date: 2030-01-01\nobservations: [{from: A, to: B, dh: 1, use: false}]", 2),
            ("{date: 2030-01-01, crs: cartesian, datum: free, observations: [{from: A, to: B, dh: 1}]}", 2),  # not tied
            ("{datum: free, observations: [{from: A, to: B, dh: 1}]}", 2),
            ("date: 2024-02-01\nobservations: [{from: A, to: B, hd: 1}]", 0),
            ('{"date": "2024-02-01 10:00Z", "observations": [', 0),
        ],
        2,
    ),
)
def test_exit_status_with_omitted_epoch(text, expected, command, write):
    write_series(write, [simulate_epoch(index, 0, "levelling") for index in range(3)])
    write("site/other.yaml", text)
    status, output, error = command("monitor", "site", "--json")
    assert (status, json.loads(output)["status"]) == (expected, "incomplete" if expected else "still")
    assert "other.yaml is excluded" in error


def test_archive_of_the_latest_epoch_is_harmless(command, write):
    paths = write_series(write, [simulate_epoch(index, 0, "levelling") for index in range(2)])
    adjust.archive(paths[-1], "site/e1.zip")
    assert command("monitor", "site")[0] == 0


@pytest.mark.parametrize(
    ("survey", "shift", "count", "renamed_from", "name"),
    sample_cases(
        [
            (*survey_case, *count_case)
            for survey_case in [("levelling", (0, 0, -0.03)), ("plan", (0.03, 0.04, 0))]
            for count_case in [(2, 1, "Q9"), (4, 3, "P-2"), (4, 3, "Q9"), (4, 1, "Q9")]
        ],
        7,
    ),
)
def test_moved_station_under_a_new_name_is_found(survey, shift, count, renamed_from, name, command, write):
    projects = [simulate_epoch(index, 0, survey) for index in range(renamed_from)]
    projects += [
        rename_station(simulate_epoch(n, 0, survey, {"P2": shift}), "P2", name) for n in range(renamed_from, count)
    ]
    write_series(write, projects)
    status, output, error = command("monitor", "site", "--json", "--no-keep")
    [diagnostic] = [
        diagnostic for diagnostic in json.loads(output)["diagnostics"] if diagnostic["severity"] == "critical"
    ]
    assert (status, diagnostic["code"], diagnostic["stations"]) == (1, "renamed-station-moved", ["P2", name])
    assert float(re.search(r"lies (\S+) m", error)[1]) == pytest.approx(
        sum(component**2 for component in shift) ** 0.5, abs=0.008
    )


def test_renamed_station_that_did_not_move_is_a_warning():
    projects = [simulate_epoch(0), simulate_epoch(1), rename_station(simulate_epoch(2), "P2", "Q9")]
    monitoring = adjust.monitor(map(adjust.build, projects))
    assert (monitoring.status, get_codes(monitoring)) == ("still", ["station-renamed"])


def test_replaced_mark_can_be_acknowledged():
    entry = {"code": "renamed-station-moved", "where": {"station": ["P2", "Q9"]}, "reason": "new prism"}
    latest = rename_station(simulate_epoch(2, moves={"P2": (0.3, 0, 0)}), "P2", "Q9") | {"acknowledge": [entry]}
    monitoring = adjust.monitor(map(adjust.build, [simulate_epoch(0), simulate_epoch(1), latest]))
    assert (monitoring.status, monitoring.diagnostics[0].acknowledgement) == ("still", "new prism")


@pytest.mark.parametrize(("survey", "offset"), [("plan", (0.7, 0, 0)), ("levelling", (0, 0, 0.04))])
def test_temporary_stations_with_new_names_raise_nothing(survey, offset):
    moves = [{"P2": [index * component for component in offset]} for index in range(3)]
    projects = [rename_station(simulate_epoch(n, 0, survey, moves[n]), "P2", f"T{n}") for n in range(3)]
    monitoring = adjust.monitor(map(adjust.build, projects))
    assert (monitoring.status, monitoring.diagnostics) == ("still", ())


def test_misspelt_name_that_cannot_be_determined_is_critical():
    latest = simulate_epoch(2, missing=["P2"])
    latest["observations"].append({"from": "R1", "to": "P02", "distance": 190.0})
    monitoring = adjust.monitor(map(adjust.build, [simulate_epoch(0), simulate_epoch(1), latest]))
    assert monitoring.status == "incomplete" and "renamed-station-untested" in get_codes(monitoring)


@pytest.mark.parametrize("option", ["--alarm=P9=5mm", "--group=crest=P1,P2,P9"])
def test_unknown_station_in_a_request_makes_the_series_incomplete(option, command, write):
    write_series(write, [simulate_epoch(index, 0, "levelling") for index in range(2)])
    status, _, error = command("monitor", "site", option)
    assert status == 2 and "no epoch has P9" in error


def test_critical_diagnostic_of_an_epoch_shows_in_the_status(command, write):
    projects = [simulate_epoch(index, 0, "space") for index in range(2)]
    projects[1]["stations"]["X"] = {"e": 50, "n": 50, "h": 100}
    projects[1]["observations"].append({"from": "R1", "to": "X", "azimuth": 50, "zenith": 100, "slope": 70, "ht": 160})
    write_series(write, projects)
    for _ in ("adjusted", "cached"):
        status, output, _ = command("monitor", "site", "--strict")
        assert status == 4 and re.search("To check +implausible-setup-height", output)
    [diagnostic] = [
        diagnostic for diagnostic in adjust.monitor("site").diagnostics if diagnostic.severity == "critical"
    ]
    assert Path(diagnostic.file) == Path("site/e1.yaml")
    projects[1]["acknowledge"] = [{"code": "implausible-setup-height", "reason": "a mast"}]
    write_series(write, projects)
    assert command("monitor", "site", "--strict")[0] == 0


def test_cache_key_depends_on_the_source_of_the_stochastic_model(monkeypatch):
    before = cache._compute_program_fingerprint()
    read_bytes = Path.read_bytes
    monkeypatch.setattr(Path, "read_bytes", lambda path: read_bytes(path) + b"#" * (path.parent.name == "equations"))
    assert cache._compute_program_fingerprint.__wrapped__() != before
