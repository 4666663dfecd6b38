"""Each action gives the result of a project that was written that way, both before and after saving."""

import math
from itertools import product
from pathlib import Path

import pyproj
import pytest

import adjust
from adjust.workbench.errors import RequestError
from adjust.workbench.session import runs
from tests.support.sampling import sample_cases
from tests.workbench.conftest import SIGMA


def assert_result_before_and_after_save(client, expected):
    raw = Path("day1.csv").read_bytes() if Path("day1.csv").exists() else None
    client.assert_shows(expected)
    client.save().assert_shows(expected)
    client.assert_shows(adjust.run("site.yaml"))
    assert raw is None or Path("day1.csv").read_bytes() == raw


@pytest.fixture
def client(site, write, open_client):
    return open_client(site.write_project(write)).wait_until_idle()


@pytest.mark.parametrize("scope, inline", sample_cases(product(["measure", "row", "setup"], [False, True]), 11))
def test_disable_and_enable_restores_file(site, write, open_client, scope, inline):
    path = site.write_project(write, inline)
    original = path.read_bytes()
    client = open_client(path).wait_until_idle()
    ids = client.find_ids("slope distance", "6", "7") + client.find_ids("slope distance", "2", "3")
    client.apply_action("set_use", ids=ids, scope=scope, use=False, reason="wrong reflector")
    for row in site.rows:
        if (row["at"], row["to"]) in (("6", "7"), ("2", "3")) or (scope == "setup" and row["at"] in ("6", "2")):
            row["use_slope" if scope == "measure" else "use"] = False
    assert_result_before_and_after_save(client, site.adjust())
    assert [edit.reason for edit in adjust.run(path).edits] == ["wrong reflector"] * 2
    client.apply_action("set_use", ids=ids, scope=scope, use=True).save()
    assert path.read_bytes() == original


def test_enable_row_disabled_in_input(site, write, open_client):
    site.find_row("6", "7")["use"] = False
    client = open_client(site.write_project(write, inline=True)).wait_until_idle()
    client.apply_action("set_use", ids=client.find_ids("direction", "6", "7"), use=True)
    site.find_row("6", "7").update(use=True, use_slope=False, use_zenith=False)
    assert_result_before_and_after_save(client, site.adjust())


def test_disable_one_of_several_measurements_on_xml_line(write, open_client):
    sights = "".join(
        f'<direction to="{to}" val="{angle}"/> <distance to="{to}" val="100"/>\n'
        for to, angle in (("A", 0), ("B", 100))
    )
    points = '<point id="A" x="100" y="0" fix="xy"/><point id="B" x="0" y="100" fix="xy"/><point id="P" adj="xy"/>'
    defaults = 'direction-stdev="10" distance-stdev="3"'
    network = f'<points-observations {defaults}>{points}\n<obs from="P">\n{sights}</obs></points-observations>'
    write("a.gkf", f"<gama-local><network>{network}</network></gama-local>")
    client = open_client(write("job.yaml", "crs: cartesian\ninclude: [a.gkf]")).wait_until_idle()
    client.apply_action("set_use", ids=[3], use=False).save()
    assert [(item.kind, item.to) for item in adjust.run("job.yaml").observations if not item.used] == [
        ("distance", "B")
    ]


def test_correct_name_and_heights(site, write, open_client):
    expected = site.adjust()
    site.find_row("6", "7").update(to="70", ht=2.0)
    for row in site.rows:
        row["hi"] += 0.1 * (row["at"] == "6")
    client = open_client(site.write_project(write)).wait_until_idle()
    ids = client.find_ids("direction", "6", "70")
    assert client.send_request("get_row_form", ids=ids) == {
        "at": "6",
        "from": "",
        "to": "70",
        "hi": "1.6000",
        "ht": "2.0000",
    }
    assert_result_before_and_after_save(
        client.apply_action("correct", ids=ids, values={"to": "7", "ht": "1.3", "hi": "1.5"}), expected
    )


def test_insert_missing_setup(site, write, open_client):
    site.rows.remove(site.find_row("7", "6"))
    expected = site.adjust()
    first = next(index for index, row in enumerate(site.rows) if row["at"] == "7")
    for row in site.rows:
        row["at"] = row["at"].replace("7", "6")
    client = open_client(site.write_project(write)).wait_until_idle()
    assert_result_before_and_after_save(
        client.apply_action("correct", ids=[3 * first], values={"at": "7", "hi": "1.5", "starts": "on"}), expected
    )


def test_rename_station(site, write, open_client):
    expected = site.adjust()
    site.find_row("6", "7")["to"] = "07"
    client = open_client(site.write_project(write)).wait_until_idle()
    assert_result_before_and_after_save(client.apply_action("rename", station="07", values={"name": "7"}), expected)


def test_fix_weight_and_release_control(site, client):
    def set_control(name, **values):
        client.apply_action(
            "control", station=name, values=client.send_request("get_control_form", station=name)["values"] | values
        )

    known = {letter: str(value) for letter, value in site.get_coordinates("4").items()}
    set_control("4", **known, hold_e="fixed", hold_n="fixed", hold_h="weighted", sigma_h="5 mm")
    set_control("16", hold_e="free", hold_n="free", hold_h="free")
    set_control("1", hold_e="weighted", hold_n="weighted", sigma_e="3 mm", sigma_n="4 mm")
    site.stations["4"] = known | {"fix": "en", "sigma_h": "5 mm"}
    site.stations["16"]["fix"] = "none"
    site.stations["1"] |= {"fix": "h", "sigma_e": "3 mm", "sigma_n": "4 mm"}
    assert_result_before_and_after_save(client, site.adjust())
    assert client.send_request("get_control_form", station="1")["values"]["sigma_n"] == "4 mm"

    set_control("4", hold_h="fixed")
    site.stations["4"] = known | {"fix": "enh"}
    assert_result_before_and_after_save(client, site.adjust())


def test_control_on_a_geographic_crs_moves_stations_by_millimetres(write, open_client):
    geocentric = pyproj.Transformer.from_crs(4979, 4978).transform
    vector = [end - start for start, end in zip(geocentric(45, 9, 100), geocentric(45.001, 9, 200), strict=True)]
    project = f"""
        crs: EPSG:4979
        stations:
          A: {{lat: 45, lon: 9, h: 100, fix: enh}}
          B: {{lat: 45.0010001, lon: 9, h: 200.01}}
        observations:
          - {{from: A, to: B, baseline: {vector}, sigma: 5 mm}}
          - {{from: A, to: B, baseline: {vector}, sigma: 5 mm}}
    """
    client = open_client(write("job.yaml", project)).wait_until_idle()
    values = client.send_request("get_control_form", station="B")["values"] | {
        f"hold_{letter}": "fixed" for letter in "enh"
    }
    client.apply_action("control", station="B", values=values)
    [moved] = [row for row in client.get_table("stations") if row["Station"] == "B"]
    assert [float(moved[f"Δ{axis} [mm]"]) for axis in "ENH"] == pytest.approx([0, 11.1, 10], abs=0.1)


def test_change_sigmas(site, client):
    fields = {item["label"]: item for item in client.send_request("get_sigma_form")["fields"]}
    assert (fields["distance"]["value"], fields["distance"]["count"]) == ("2 mm", len(site.rows))
    client.apply_action("sigmas", values={fields["distance"]["name"]: "1 mm + 5 ppm", "centring": "1 mm"})
    assert_result_before_and_after_save(
        client, site.adjust(sigma=SIGMA | {"distance": "1 mm + 5 ppm", "centring": "1 mm"})
    )


def test_estimated_sigmas_apply_to_default_and_row_sigmas(site, write, open_client):
    for row in site.rows:
        row["sigma_slope"] = "9 mm"
    client = open_client(site.write_project(write, inline=True)).wait_until_idle()
    client.apply_action("sigmas", values=client.send_request("estimate_sigmas")["values"]).save()
    assert [item.sigma0 for item in adjust.run("site.yaml").summary.by_kind] == pytest.approx([1, 1, 1], abs=0.02)


@pytest.mark.parametrize(
    "action, expected_message",
    sample_cases(
        [
            ({"do": "sigmas", "values": {"distance/by/": "3"}}, "needs its unit"),
            ({"do": "correct", "ids": [0], "values": {"ht": "tall"}}, "ht: "),
            ({"do": "control", "station": "7", "values": {"hold_h": "fixed"}}, "Give H"),
            ({"do": "control", "station": "7", "values": {"e": "1", "hold_e": "fixed"}}, "both E and N"),
            ({"do": "set_use", "ids": [0], "use": True}, "change nothing"),
        ],
        2,
    ),
)
def test_invalid_form_value_changes_nothing(client, action, expected_message):
    with pytest.raises(RequestError, match=expected_message):
        client.send_request("add_change", action=action)
    assert client.wait_until_idle().state["changes"] == []


def test_preview_and_accept_finding(site, write, open_client):
    for row in site.rows:
        row["hi"] += 0.25 * (row["at"] == "6")
    before = site.adjust()
    client = open_client(site.write_project(write)).wait_until_idle()
    suggestion = client.result["suggestions"][0]
    assert "height at 6" in suggestion["text"]
    preview = client.send_request("preview_change", action=suggestion["action"])["text"]
    assert client.wait_until_idle().state["changes"] == []

    client.apply_action("finding", index=suggestion["action"]["index"])
    since = client.result["since"]
    shifts = {row["Station"]: row["ΔH [mm]"] for row in client.get_table("stations")}
    client.save()
    after = adjust.run("site.yaml")
    size = 1000 * math.dist(*([getattr(item.stations["6"], letter) for letter in "enh"] for item in (before, after)))
    for text in (preview, since):
        assert f"σ₀ {before.summary.sigma0:.3f} → {after.summary.sigma0:.3f}" in text
        assert f"6 moves most, by {size:.2f} mm" in text
    assert float(shifts["6"]) == pytest.approx(1000 * (after.stations["6"].h - before.stations["6"].h), abs=0.006)
    assert after.summary.sigma0 < 1.3 and client.result["since"] == ""


def test_undo_redo_and_set_reason(site, client):
    clean = site.adjust()
    client.apply_action("set_use", ids=client.find_ids("direction", "6", "7"), use=False)
    client.apply_action("set_use", ids=client.find_ids("direction", "2", "3"), use=False)
    client.edit_history("undo").edit_history("undo").assert_shows(clean)
    client.edit_history("redo").edit_history("redo").edit_history(
        "set_reason", index=1, reason="sun\nin the telescope"
    ).edit_history("discard", index=0)
    site.find_row("2", "3")["use_direction"] = False
    assert_result_before_and_after_save(client, site.adjust())
    assert [edit.reason for edit in adjust.run("site.yaml").edits] == ["sun in the telescope"]


def test_large_job_starts_warm_until_saved(site, write, open_client, monkeypatch):
    monkeypatch.setattr(runs, "_LARGE_JOB_OBSERVATION_COUNT", 10)
    client = open_client(site.write_project(write)).wait_until_idle()
    client.apply_action("set_use", ids=client.find_ids("direction", "6", "7"), use=False)
    assert not client.handlers.session.get_run(client.state["revision"]).is_cold_start
    site.find_row("6", "7")["use_direction"] = False
    assert_result_before_and_after_save(client, site.adjust())
    assert (
        client.handlers.session.get_run(client.state["revision"]).is_cold_start
        and client.state["notification"] == "Saved."
    )


def test_outputs_match_saved_project(client, command):
    client.apply_action("set_use", ids=[0], use=False)
    written = client.send_request("write_outputs", exports=["points"], archive=True, **{"in": "en"})
    assert {"report.html", "points.csv", "site.zip"} <= set(written["names"])
    assert command("run", "site.yaml", "-o", "again")[0] == 0
    assert Path("site-results/result.json").read_bytes() == Path("again/result.json").read_bytes()
    assert b'"used":false' in Path("again/result.json").read_bytes()
    assert adjust.rerun("site-results/site.zip").status == "reproduced"


def test_retyped_control_of_another_frame_is_not_transformed_again(write, open_client):
    east, north = pyproj.Transformer.from_crs(7791, 7792).transform(510000, 4996000)
    write("control.csv", f"id,e,n,h,fix\nA,{east},{north},100,enh\n")
    project = """
        crs: EPSG:7791
        include: [{file: control.csv, frame: "EPSG:7792"}]
        observations: [{from: A, to: B, delta_e: 10, delta_n: 20, delta_h: 1, sigma: 2 mm}]
    """
    client = open_client(write("job.yaml", project)).wait_until_idle()
    client.apply_action(
        "control",
        station="A",
        values=client.send_request("get_control_form", station="A")["values"] | {"n": "4996000.5"},
    )
    values = client.wait_until_idle().send_request("get_control_form", station="A")["values"]
    assert (float(values["e"]), float(values["n"])) == pytest.approx((510000, 4996000.5), abs=1e-3)


@pytest.mark.parametrize(
    "narrow, wide, inline",
    sample_cases(
        [
            (*scopes, inline)
            for scopes in [("measure", "row"), ("measure", "setup"), ("row", "setup")]
            for inline in (False, True)
        ],
        11,
    ),
)
def test_enable_overrides_later_wider_edit(site, write, open_client, narrow, wide, inline):
    client = open_client(site.write_project(write, inline)).wait_until_idle()
    for scope, use in ((narrow, False), (wide, False), (narrow, True)):
        client.apply_action("set_use", ids=client.find_ids("slope distance", "6", "7"), scope=scope, use=use)
    selected_row = site.find_row("6", "7")
    for row in site.rows:
        if wide == "setup" and row["at"] == "6" and row is not selected_row:
            row["use"] = False
    if narrow == "measure":
        selected_row.update(use_direction=False, use_zenith=False)
    assert_result_before_and_after_save(client, site.adjust())


def test_enable_ignores_later_edit_of_other_row(site, client):
    for target, use in (("7", False), ("5", False), ("7", True)):
        client.apply_action("set_use", ids=client.find_ids("slope distance", "6", target), use=use)
    site.find_row("6", "5")["use_slope"] = False
    assert_result_before_and_after_save(client, site.adjust())
    assert len(adjust.run("site.yaml").edits) == 1


@pytest.mark.parametrize("index", sample_cases([0, 1], 2))
def test_remove_duplicate_edit_keeps_other_copy(site, write, open_client, index):
    path = site.write_project(write)
    path.write_text(path.read_text() + "edits:\n" + "  - {where: {at: 6, to: 7}, add: {slope: 4 mm}}\n" * 2)
    client = open_client(path).wait_until_idle().apply_action("remove_edit", index=index)
    site.find_row("6", "7")["slope"] += 0.004
    assert_result_before_and_after_save(client, site.adjust())
