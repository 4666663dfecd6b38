"""Files that change on disk, projects that fail, and runs that are cancelled."""

import threading
from pathlib import Path

import pytest

import adjust
from adjust.adjustment.outliers import diagnosis
from adjust.adjustment.pipeline import job
from adjust.workbench.errors import RequestError
from tests.workbench.conftest import SIGMA, TIMEOUT_SECONDS


def replace_in_file(name, old, new):
    path = Path(name)
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


def check_files_and_wait(client):
    client.handlers.session.check_files()
    return client.wait_until_idle()


def test_modified_raw_file_triggers_adjustment(site, write, open_client):
    client = open_client(site.write_project(write)).wait_until_idle()
    revision = client.state["revision"]
    site.find_row("6", "7")["slope"] += 0.003
    write("day1.part", site.format_csv()).replace("day1.csv")
    client.wait_until_idle(until=lambda: client.state["revision"] > revision).assert_shows(site.adjust())
    assert client.state["notification"] == "day1.csv changed on disk, and was read again."


def test_save_merges_with_disk_and_renumbers_edits(site, write, open_client):
    # The same sight twice, so that only the line number distinguishes the two rows.
    repeat = site.find_row("6", "7") | {"slope": site.find_row("6", "7")["slope"] + 0.004}
    site.rows.insert(site.rows.index(site.find_row("6", "7")) + 1, repeat)
    client = open_client(site.write_project(write, inline=True)).wait_until_idle()
    client.apply_action("set_use", ids=[max(client.find_ids("slope distance", "6", "7"))], use=False).save()
    client.apply_action("set_use", ids=[max(client.find_ids("direction", "6", "7"))], use=False)
    replace_in_file("site.yaml", "  zenith: 10 cc", "  # from the data sheet\n  zenith: 12 cc")
    client.save()
    repeat.update(use_slope=False, use_direction=False)
    client.assert_shows(site.adjust(sigma=SIGMA | {"zenith": "12 cc"}))
    result = adjust.run("site.yaml")
    client.assert_shows(result)
    lines = Path("site.yaml").read_text().split("\n")
    [source] = {observation.source for observation in result.observations if not observation.used}
    assert str(repeat["slope"]) in lines[int(source.partition(":")[2]) - 1] and "  # from the data sheet" in lines


def test_conflicting_value_is_saved_as_comment(site, write, open_client):
    client = open_client(site.write_project(write)).wait_until_idle()
    client.apply_action("sigmas", values={"distance/by/": "3 mm"}, reason="mine")
    replace_in_file("site.yaml", "distance: 2 mm", "distance: 4 mm")
    assert check_files_and_wait(client).state["changes"][0]["conflict"] == "the file now has sigma.distance: 4 mm"
    client.save().assert_shows(site.adjust(sigma=SIGMA | {"distance": "4 mm"}))
    assert Path("site.yaml").read_text().endswith("# Sigmas: distance 3 mm: mine\n#   sigma.distance: 3 mm\n")


def test_conflicting_change_can_be_forced(site, write, open_client):
    client = open_client(site.write_project(write)).wait_until_idle()
    client.apply_action("sigmas", values={"distance/by/": "3 mm"}, reason="mine")
    replace_in_file("site.yaml", "distance: 2 mm", "distance: 4 mm")
    check_files_and_wait(client).edit_history("force", index=0).save().assert_shows(
        site.adjust(sigma=SIGMA | {"distance": "3 mm"})
    )
    assert "# sigma.distance: 4 mm -> 3 mm (mine)\n" in Path("site.yaml").read_text()


def test_changes_survive_temporarily_invalid_yaml(site, write, open_client):
    client = open_client(site.write_project(write)).wait_until_idle()
    client.apply_action("set_use", ids=client.find_ids("direction", "6", "7"), use=False)
    replace_in_file("site.yaml", "{angle: gon}", "{angle: gon")
    invalid_content = Path("site.yaml").read_bytes()
    assert check_files_and_wait(client).result["attention"][0]["line"] == 3
    with pytest.raises(RequestError, match="not valid YAML"):
        client.save()
    assert Path("site.yaml").read_bytes() == invalid_content
    replace_in_file("site.yaml", "{angle: gon", "{angle: gon}")
    site.find_row("6", "7")["use_direction"] = False
    check_files_and_wait(client).assert_shows(site.adjust())


def test_invalid_project_shows_error_line_and_plan(site, write, open_client):
    site.rows[4]["slope"] = "2oo"
    client = open_client(site.write_project(write)).wait_until_idle()
    [problem] = client.result["attention"]
    assert (problem["file"], problem["line"], client.result["headline"]) == (
        "day1.csv",
        6,
        "The project has input errors.",
    )
    assert "slope" in client.send_request("get_source", file="day1.csv", line=6)["lines"][5]["problems"][0]
    stations = client.result["plan"]["stations"]
    drawn = dict(zip(stations["name"], zip(stations["east"], stations["north"], strict=True), strict=True))
    assert drawn == {name: pytest.approx(point[:2], abs=0.2) for name, point in site.truth.items()}


def test_missing_file_is_read_when_created(site, write, open_client):
    path = site.write_project(write)
    Path("day1.csv").unlink()
    client = open_client(path).wait_until_idle()
    assert "day1.csv does not exist" in client.result["attention"][0]["text"]
    write("day1.csv", site.format_csv())
    check_files_and_wait(client).assert_shows(site.adjust())


def test_network_without_control_is_drawn_and_offers_free_datum(site, write, open_client):
    site.stations = {}
    client = open_client(site.write_project(write)).wait_until_idle()
    assert client.result["headline"] == "The network cannot be adjusted."
    plan = client.result["plan"]
    assert len(plan["stations"]["name"]) == 16
    assert {plan["symbols"][index].label for index in plan["stations"]["symbol"]} == {"approximate position"}
    client.send_request("add_change", action=client.result["suggestions"][0]["action"])
    client.wait_until_idle().assert_shows(site.adjust(datum="free"))


def test_change_cancels_run_and_failed_run_can_be_undone(site, write, open_client, monkeypatch):
    client = open_client(site.write_project(write)).wait_until_idle()
    started = threading.Event()

    def run_until_cancelled(survey, progress, **_):
        if (~survey.observations.use).sum() > 1:
            raise RuntimeError("simulated")
        progress("iteration 1")
        started.set()
        while True:
            job.cancellation_check.get()()
            threading.Event().wait(0.005)

    monkeypatch.setattr(job, "analyze_survey", run_until_cancelled)
    client.send_request("add_change", action={"do": "set_use", "ids": [0], "use": False})
    assert started.wait(TIMEOUT_SECONDS) and client.send_request("wait_for_update")["stage"] == "iteration 1"
    client.apply_action("set_use", ids=[1], use=False)
    assert "simulated" in client.result["attention"][0]["text"]
    monkeypatch.setattr(job, "analyze_survey", adjust.adjustment.pipeline.survey_adjustment.analyze_survey)
    site.rows[0]["use_direction"] = False
    client.edit_history("undo").assert_shows(site.adjust())


def test_result_is_published_before_diagnosis(site, write, open_client, monkeypatch):
    search = diagnosis.diagnose_solution
    resume = threading.Event()
    monkeypatch.setattr(
        diagnosis, "diagnose_solution", lambda *args, **kwargs: resume.wait(TIMEOUT_SECONDS) and search(*args, **kwargs)
    )
    site.find_row("6", "7")["ht"] += 0.5
    client = open_client(site.write_project(write))
    while not (update := client.send_request("wait_for_update", version=client.state["version"]))["result"]:
        client.state = update
    assert update["stage"] == "causes" and update["result"]["level"] == "bad"
    resume.set()
    assert client.wait_until_idle().result["facts"] == update["result"]["facts"]
    assert client.result["suggestions"][0]["action"]["do"] == "finding"
