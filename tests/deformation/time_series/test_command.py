"""`adjust monitor`: its inputs, its epoch cache and its output files."""

import csv
import json
import re
import sys
from pathlib import Path

import openpyxl
import pypdf
import pytest

import adjust
from adjust.deformation.time_series.epochs import cache, collection
from tests.conftest import PROJECTS
from tests.support.series import get_epoch_date, simulate_epoch

DAM = PROJECTS / "dam-monitoring"


@pytest.fixture
def files(write):
    def write_epochs(count=4, sinking=0.004, **keys):
        projects = [
            simulate_epoch(index, 0, "levelling", {"P2": (0, 0, -sinking * index)}, **keys) for index in range(count)
        ]
        return [write(f"site/{'zyxwvu'[index]}.yaml", json.dumps(project)) for index, project in enumerate(projects)]

    return write_epochs


@pytest.fixture
def adjusted(monkeypatch):
    """The dates of the epochs that were adjusted since the list was last cleared."""
    dates = []
    original = collection.adjust_epoch
    monkeypatch.setattr(
        collection,
        "adjust_epoch",
        lambda survey, required_names: dates.append(survey.settings.date) or original(survey, required_names),
    )
    return dates


def test_json_output_and_exit_status(command, files):
    paths = files(alarms={"warning": "5 mm", "alarm": "20 mm"})
    status, stdout, stderr = command("monitor", *paths[::-1], "--json")
    monitoring = json.loads(stdout)
    assert (status, stderr, monitoring["moved"], monitoring["stable"]) == (
        1,
        "",
        ["P2"],
        ["R1", "R2", "R3", "R4", "R5"],
    )
    assert [(entry["date"], entry["file"]) for entry in monitoring["epochs"]] == [
        (str(get_epoch_date(n)), str(paths[n])) for n in range(4)
    ]
    station = next(entry for entry in monitoring["stations"] if entry["id"] == "P2")
    assert [entry["h"] for entry in station["series"]] == pytest.approx([0, -0.004, -0.008, -0.012], abs=0.002)
    assert (station["alarm"], station["velocity"]["e"], station["series"][3]["significant"]) == ("warning", None, True)
    assert (
        stdout
        == command("monitor", "site", "--json")[1]
        == command("monitor", *paths, *paths, "--json", "--no-keep")[1]
    )
    assert not Path("monitoring-results").exists()
    for limit, level in (("10 mm", "alarm"), ("P2=10mm/year", "alarm"), ("P1=1mm", "warning")):
        assert json.loads(command("monitor", "site", "--json", "--alarm", limit)[1])["alarms"][0]["level"] == level
    status, stdout, _ = command("monitor", *files(sinking=0))
    assert (status, stdout.splitlines()[1]) == (0, "No significant movement.")


def test_failed_epoch_is_reported_and_omitted(command, files, write):
    paths = files()
    write("site/broken.yaml", "date: 2025-01-01\nobservations: [{from: A, dh: 1}]")
    write("site/undated.yaml", paths[0].read_text().replace('"date"', '"title"'))
    write("site/idle.yaml", "date: 2025-01-02\nobservations: [{from: A, to: B, dh: 1, use: false}]")
    write("site/damaged.zip", b"PK")
    command("archive", paths[1], "-o", "site/y.zip")
    command("archive", paths[2], "-o", "site/x.zip")
    paths[2].unlink()
    status, stdout, stderr = command("monitor", "site", "--json")
    monitoring = json.loads(stdout)
    assert (status, [Path(entry["file"]).name for entry in monitoring["epochs"]]) == (
        1,
        ["z.yaml", "y.yaml", "x.zip", "w.yaml"],
    )
    reasons = {Path(entry["file"]).name: entry["reason"] for entry in monitoring["failed_epochs"]}
    assert sorted(reasons) == ["broken.yaml", "damaged.zip", "idle.yaml", "undated.yaml", "y.zip"]
    assert "broken.yaml:2:" in reasons["broken.yaml"] and "no date" in reasons["undated.yaml"]
    assert "same survey" in reasons["y.zip"] and stderr.count("is excluded") == 5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["site/z.yaml"], "needs two epochs or more, and has 1"),
        (["site", "absent.yaml"], "absent.yaml: this does not exist"),
        (["site", "--alarm", "10"], "needs its unit"),
        (["site", "--alarm", "10 mm/decade"], "is not a period"),
        (["site", "--alarm", "1 mm", "--alarm", "2 mm"], "one displacement and one rate"),
        (["site", "--along", "north"], "along:"),
        (["site", "--group", "crest=P1"], "two or more stations"),
        (["site", "--set", "date=soon"], "soon is no date"),
        (["site", "other.yaml"], "other.yaml: this epoch is on local, but site/z.yaml is on cartesian"),
    ],
)
def test_invalid_arguments_are_rejected(command, files, write, arguments, message):
    files(2)
    write("other.yaml", json.dumps(simulate_epoch(5, 0, "levelling", crs="local")))
    status, stdout, stderr = command("monitor", *arguments)
    assert (status, stdout) == (2, "") and message in stderr


def test_invalid_project_limit_reports_its_line(command, write):
    write("job.yaml", "observations: [{from: A, to: B, dh: 1}]\nalarms:\n  stations:\n    B: {alarm: -3 mm}\n")
    assert command("check", "job.yaml")[2].startswith("job.yaml:4: alarm: '-3 mm' is below zero")


def test_directory_per_epoch_and_summary_of_untested_stations(command, write):
    for index in range(3):
        project = simulate_epoch(index, None, "levelling", {"P1": (0, 0, 0.0005 * index)}, ["P3"] * (index == 2))
        command("run", write(f"site/{index}/job.yaml", json.dumps(project)), "-o", f"site/{index}")
    status, stdout, stderr = command("monitor", "site", "--warning", "0.8 mm")
    assert (status, stderr) == (0, "")
    assert re.search("latest epoch +P3\nBeyond a limit, but not significant +P1\n", stdout)


def test_directory_per_epoch_with_shared_control(command, write):
    for index in range(2):
        project = simulate_epoch(index, 0, "levelling", {"P1": (0, 0, 0.02 * index)}, include=["../control.yaml"])
        write("site/control.yaml", json.dumps({"stations": project.pop("stations")}))
        write(f"site/{index}/job.yaml", json.dumps(project))
    status, stdout, _ = command("monitor", "site", "--json")
    assert (status, json.loads(stdout)["moved"], json.loads(stdout)["failed_epochs"]) == (1, ["P1"], [])


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such a name")
def test_non_utf8_file_name(command, files, write):
    files(2)[0].rename("site/caf\udce9.yaml")
    write("site/b\udce9d.yaml", "x: [")
    for _ in ("adjusted", "kept"):
        monitoring = json.loads(command("monitor", "site", "--json", "-o", "out")[1])
        assert (monitoring["epochs"][0]["file"], monitoring["failed_epochs"][0]["file"]) == (
            "site/caf?.yaml",
            "site/b?d.yaml",
        )


def test_import_preserves_limits_and_groups(command):
    command("import", DAM / "2024-02-15.yaml", "-o", "first.yaml")
    command("import", DAM / "2025-11-15.yaml", "-o", "last.yaml")
    monitoring = adjust.monitor(["first.yaml", "last.yaml"])
    assert (monitoring.stations["D3"].alarm, monitoring.groups[0].name, round(monitoring.along)) == (
        "alarm",
        "crest",
        90,
    )


def test_epochs_with_same_date_have_no_velocity(command, files):
    status, stdout, stderr = command("monitor", *files(3, sinking=0.01, date="2026-01-01"), "--json", "-o", "out")
    monitoring = json.loads(stdout)
    assert (status, monitoring["moved"], "share their dates" in stderr) == (1, ["P2"], True)
    assert [entry["velocity"] for entry in monitoring["stations"]] == [None] * 10


def test_cache_adjusts_only_new_or_changed_epochs(files, write, adjusted, monkeypatch):
    def list_adjusted_dates(**options):
        adjusted.clear()
        monitoring = adjust.monitor("site", **options)
        dates = sorted(filter(None, adjusted))  # an included file has no date, and is never adjusted
        assert monitoring == adjust.monitor("site", **options | {"keep": False})
        return dates

    files(3)
    assert len(list_adjusted_dates()) == 3
    paths = files(4)
    assert list_adjusted_dates() == [get_epoch_date(3)]
    assert list_adjusted_dates(alarms={"alarm": "1 mm"}, groups={"pair": ["P1", "P2"]}) == []
    write("site/more.yaml", "observations: [{from: R1, to: P1, dh: 5.000}]")
    write(paths[1], json.dumps(json.loads(paths[1].read_text()) | {"include": ["more.yaml"]}))
    assert list_adjusted_dates() == [get_epoch_date(1)]
    assert adjust.monitor("site").failed_epochs == ()
    write("site/more.yaml", "observations: [{from: R1, to: P1, dh: 5.001}]")
    assert list_adjusted_dates() == [get_epoch_date(1)]
    assert len(list_adjusted_dates(settings={"sigma.dh": "2 mm"})) == 4
    monkeypatch.setattr(cache, "_compute_program_fingerprint", lambda: "another release")
    assert len(list_adjusted_dates()) == 4


def test_damaged_cache_entry_is_rebuilt(files, adjusted):
    files()
    first = adjust.monitor("site", keep="kept")
    entries = sorted(Path("kept").iterdir())
    content = entries[0].read_bytes()
    entries[0].write_bytes(content[:-9] + bytes([content[-9] ^ 1]) + content[-8:])
    entries[1].write_bytes(content)  # valid, but of another epoch
    entries[2].write_bytes(b"")
    adjusted.clear()
    assert (adjust.monitor("site", keep="kept"), len(adjusted)) == (first, 3)
    blocked = adjust.monitor("site", keep="site/z.yaml")
    assert (blocked.stations, blocked.warnings) == (first.stations, ("the epochs cannot be cached in site/z.yaml",))


def test_cached_warning_is_translated(command, files, write):
    path = files()[1]
    project = json.loads(path.read_text())
    write(path, json.dumps(project | {"stations": project["stations"] | {"Unseen": {"h": 1}}}))
    reports = [
        command("monitor", "site", "--lang", "it") and Path("monitoring-results/monitoring.txt").read_text()
        for _ in "12"
    ]
    assert reports[0] == reports[1] and "Unseen" in reports[0] and "left out" not in reports[0]


def test_worker_processes_give_identical_output(command, files, monkeypatch):
    files()
    serial = command("monitor", "site", "--json", "--no-keep")
    monkeypatch.setattr(collection, "_MIN_PARALLEL_SECONDS", -1)
    monkeypatch.setattr(collection, "get_worker_count", lambda: 2)
    assert command("monitor", "site", "--json") == serial == command("monitor", "site", "--json")


def test_dam_example_output_files(command):
    status, stdout, stderr = command("monitor", DAM, "-o", "out", "--export", "pdf,xlsx")
    monitoring = adjust.monitor(DAM)
    assert (status, stderr, stdout.splitlines()[1]) == (1, "", "ALARM: 1 station is beyond its limit.")
    assert (monitoring.moved, str(monitoring.stations["P2"].pattern.since)) == (("P2", "D2", "D3", "D4"), "2025-02-15")
    last = monitoring.stations["D3"].series[-1]
    assert (last.n, last.h, last.across) == pytest.approx((-0.0147, -0.00245, 0.0147), abs=0.001)
    rows = [row for row in csv.DictReader(Path("out/series.csv").read_text().splitlines()) if row["station"] == "D3"]
    limit = 1000 * monitoring.interval_factor * last.sigma_n
    assert [float(rows[-1][name]) for name in ("n [mm]", "limit_n [mm]", "bearing [gon]")] == pytest.approx(
        [1000 * last.n, limit, last.bearing / 0.9], abs=1e-4
    )
    book = openpyxl.load_workbook("out/monitoring.xlsx")
    assert book.sheetnames == ["Summary", "Displacements", "Velocities", "Groups"]
    assert book["Displacements"].max_row == 1 + 8 * 10 - 1
    text = Path("out/monitoring.txt").read_text()
    assert re.search(rf"D3 +2025-11-15 .* {1000 * last.n:+.2f}.±{limit:.2f}", text)
    tilt = monitoring.groups[0].series[-1].tilt
    assert f"{1000 * tilt.value:.3f}\xa0±{1000 * monitoring.interval_factor * tilt.sigma:.3f}" in text
    page = Path("out/monitoring.html").read_text()
    assert page.count('class="chart"') == page.count('class="vector"') == page.count('class="rise"') == 10
    assert page.index("ALARM") < page.index('id="plan"') < page.index('class="chart"')
    assert "ALARM: D3 has moved" in pypdf.PdfReader("out/monitoring.pdf").pages[0].extract_text()
    assert json.loads(Path("out/monitoring.json").read_text()) == json.loads(command("monitor", DAM, "--json")[1])


def test_title_block_comes_from_latest_epoch(command, files, write):
    write("site/logo.svg", '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 9 9"><circle r="4"/></svg>')
    files(3, report={"client": "Client name", "logo": "logo.svg"})
    files(2, report={"client": "Former client"})
    for _ in ("adjusted", "kept"):
        command("monitor", "site")
        page = Path("monitoring-results/monitoring.html").read_text()
        assert "Client name" in page and "data:image/svg+xml" in page and "Former" not in page


def test_chart_is_to_scale(command, files):
    command("monitor", *files(sinking=0.01), "--alarm", "15 mm")
    chart = re.search('class="chart".*?</svg>', Path("monitoring-results/monitoring.html").read_text())[0]
    y_values = [float(pair.split(",")[1]) for pair in re.search('<polyline points="(.*?)"', chart)[1].split()]
    limit = float(re.findall(r'class="alarm" d="M[\d.]+ ([\d.]+)', chart)[-1])
    heights = [1000 * entry.h for entry in adjust.monitor("site").stations["P2"].series]
    assert [-15 * (y - y_values[0]) / (limit - y_values[0]) for y in y_values] == pytest.approx(heights, abs=0.1)


def test_names_are_escaped_in_schematic_plan_and_csv(command, files, write):
    for path in files(stations={"R1": {"h": 1, "fix": "h"}}):
        write(path, path.read_text().replace("P2", "=<b>&#"))
    assert command("monitor", "site", "--group", "<i>=P1,=<b>&#", "--export", "pdf")[0] == 1
    page = Path("monitoring-results/monitoring.html").read_text()
    assert "=<b>" not in page and "<i>" not in page and re.search(r"=&lt;b&gt;&amp;#: ↓1\d\.\d<", page)
    assert "\n'=<b>&#," in Path("monitoring-results/series.csv").read_text()
