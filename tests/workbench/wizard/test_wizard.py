"""Creating a project from a raw file or a directory."""

import os
from pathlib import Path

import pytest

import adjust
from adjust.workbench.errors import RequestError
from adjust.workbench.wizard.crs_search import search_crs
from tests.workbench.conftest import SIGMA


def create_answers(**overrides):
    return {"name": "site", "files": {"day1.csv": {}}, "crs": "cartesian", "datum": "free", "sigmas": SIGMA} | overrides


@pytest.mark.parametrize(
    "text, code",
    [("gauss-boaga ovest", 3003), ("wgs 84 utm 32n", 32632), ("british national", 27700), ("EPSG:2056", 2056)],
)
def test_search_finds_crs_by_name(text, code):
    assert search_crs(text)[0].code == f"EPSG:{code}"


def test_search_finds_crs_by_area_and_nothing_for_nonsense():
    assert "EPSG:2056" in [item.code for item in search_crs("switzerland")]
    assert search_crs("qqq") == search_crs(" ") == []


def test_search_returns_crs_unit():
    assert [search_crs(code)[0].unit for code in ("32632", "2229", "2222")] == ["m", "ft-us", "ft-intl"]


def test_directory_with_observations_and_control_list(site, write, open_client):
    write("day1.csv", site.format_csv())
    write(
        "known.csv",
        "id,e,n,h\n" + "".join("{},{e},{n},{h}\n".format(name, **keys) for name, keys in site.stations.items()),
    )
    write("photo.jpg", b"\xff\xd8\0")
    client = open_client(Path())
    assert [
        item["name"] for item in client.send_request("get_page_options", preferredLanguages=[])["wizard"]["files"]
    ] == ["day1.csv", "known.csv"]
    defaults = client.send_request("inspect_files", files=["day1.csv", "known.csv"])
    assert defaults["files"]["known.csv"]["isList"] and list(defaults["sigmas"]) == [*SIGMA, "centring"]
    assert not defaults["files"]["day1.csv"]["problem"] and defaults["files"]["day1.csv"]["observations"] == 3 * len(
        site.rows
    )
    client.send_request(
        "open_project", answers=create_answers(datum="fixed", files={"day1.csv": {}, "known.csv": {"hold": True}})
    )
    client.wait_until_idle().assert_shows(site.adjust())
    assert open_client(Path()).send_request("get_page_options", preferredLanguages=[])["wizard"] is None


def test_foreign_file_settings_are_copied(write, open_client):
    rows = "".join(f'<dh from="{a}" to="{b}" val="{dh}" stdev="2"/>' for a, b, dh in ("AB1", "BC1", "AC3"))
    points = '<point id="A" z="1" fix="z"/><point id="B" adj="z"/><point id="C" adj="z"/>'
    body = f"<points-observations>{points}<height-differences>{rows}</height-differences></points-observations>"
    parameters = '<parameters sigma-apr="1" sigma-act="apriori" conf-pr="0.99"/>'
    client = open_client(write("a.gkf", f"<gama-local><network>{parameters}{body}</network></gama-local>"))
    defaults = client.send_request("inspect_files", files=["a.gkf"])
    assert defaults["hasControl"] and defaults["sigmas"] == {}
    client.send_request(
        "open_project", answers={"name": "a.yaml", "files": {"a.gkf": {}}, "crs": defaults["crs"], "datum": "own"}
    )
    assert adjust.run("a.yaml").summary == adjust.run("a.gkf").summary
    assert open_client(Path("a.gkf")).wait_until_idle().state["project"] == "a.yaml"


@pytest.mark.parametrize(
    "overrides, expected_message",
    [
        ({"name": "../site"}, "without a directory"),
        ({"name": "notes.yaml"}, "exists already"),
        ({"files": {"../day1.csv": {}}}, "at least one file"),
        ({"crs": "EPSG:1"}, "EPSG:1"),
        ({"sigmas": {"distance": "2"}}, "needs its unit"),
        ({"datum": "fixed"}, "at least one control station"),
        ({"datum": "fixed", "control": [{"name": "1", "e": "5"}]}, "E and N"),
        ({"datum": "fixed", "control": [{"name": "1", "h": "1,234"}]}, "1,234"),
    ],
)
def test_invalid_answer_writes_nothing(site, write, open_client, overrides, expected_message):
    write("notes.yaml", "title: x")
    client = open_client(write("day1.csv", site.format_csv()))
    with pytest.raises(RequestError, match=expected_message):
        client.send_request("open_project", answers=create_answers(**overrides))
    assert sorted(os.listdir()) == ["day1.csv", "notes.yaml"]


@pytest.mark.parametrize(
    "name, expected_message", [("none.yaml", "does not exist"), (".", "no project and no survey file")]
)
def test_open_reports_missing_input(command, name, expected_message):
    status, out, err = command("open", name, "--no-browser")
    assert (status, out) == (2, "") and expected_message in err
