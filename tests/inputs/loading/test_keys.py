"""What is derived from the keys' declarations: the schema, settings given as data, and a project that pickles."""

import json
import pickle
import struct
from functools import cache

import jsonschema
import numpy as np
import pytest
import yaml

import adjust
from adjust.inputs.loading.schema import build_project_schema
from adjust.model.project.keys.declaration import get_declared_keys
from adjust.model.project.keys.settings import Settings
from tests.conftest import PROJECTS
from tests.support.sampling import sample_cases
from tests.support.simulation import simulate_lattice

LEVELLING = PROJECTS / "levelling.yaml"


@cache
def get_validator():
    return jsonschema.Draft7Validator(build_project_schema())


def list_schema_errors(project):
    return [error.message for error in get_validator().iter_errors(project)]


def test_schema_is_valid():
    jsonschema.Draft7Validator.check_schema(build_project_schema())


@pytest.mark.parametrize("path", sorted(PROJECTS.glob("*.yaml")), ids=lambda path: path.stem)
def test_examples_satisfy_schema(path):
    assert list_schema_errors(json.loads(json.dumps(yaml.safe_load(path.read_text("utf-8"))))) == []


@pytest.mark.parametrize(
    "project",
    [
        {"datun": "free"},
        {"datum": "loose"},
        {"sigma": {"distanse": "2 mm"}},
        {"stations": {"A": {"fixed": "enh"}}},
        {"setups": [{"at": "A", "sights": [{"to": "B", "hz": 12}]}]},
        {"include": [{"file": "day.gsi", "statoin": "A"}]},
    ],
)
def test_schema_and_loader_reject_same_projects(project, write):
    write("day.gsi", "110001+000000B1 21.102+00000000\n")
    assert len(list_schema_errors(project)) == 1
    with pytest.raises(adjust.InputError):
        adjust.build(project | {"observations": [{"from": "A", "to": "B", "dh": 1}]})


def test_every_setting_declares_how_it_is_read():
    keys = get_declared_keys(Settings)
    unreadable = {name for name, key in keys.items() if not (key.value.parse or key.value.read)}
    assert unreadable == {"crs", "units"}  # the loader needs these before it can read the others


def test_every_key_has_description():
    schema = build_project_schema()

    def iter_members(node):
        if isinstance(node, dict):
            yield from node.get("properties", {}).items()
        for child in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
            yield from iter_members(child)

    assert len(list(iter_members(schema))) > 200
    assert [name for name, child in iter_members(schema) if not child.get("description", "").endswith(".")] == []


@pytest.mark.parametrize("title", sample_cases(["[draft] site", "{not: a mapping}", "a = b", "Città 🌍"], 2))
def test_text_override_is_literal_and_archived(write, title):
    project = adjust.load(LEVELLING, settings={"title": title, "tolerances": {"height": "9 mm"}, "confidence": 0.9})
    assert project.title == title
    adjust.archive(project, "job.zip")
    assert adjust.load("job.zip").title == title
    assert adjust.run("job.zip").summary.confidence == 0.9


def test_build_locates_errors_by_path():
    project = {
        "stations": {"A": {"h": 1, "fix": "h"}, "B": {"h": "high"}},
        "setups": [{"at": "A", "sights": [{"to": "B", "dh": 1}, {"to": "B", "distance": -5}]}],
        "observations": [
            {"from": "A", "to": "B", "dh": np.array(1.0)},
            {"from": "A", "to": "B", "dhh": 1},
            ("A", "B", 1),
        ],
    }
    with pytest.raises(adjust.InputError) as caught:
        adjust.build(project)
    locations = [str(problem).split(": ")[:2] for problem in caught.value.problems]
    assert locations == [
        ["<project>", path] for path in ("stations.B", "setups[0].sights[1]", "observations[1]", "observations[2]")
    ]


def test_project_pickles_and_is_independent_of_geoid_file(write):
    def write_geoid(height):
        write("geoid.gtx", struct.pack(">4d2i4f", 43, 9, 3, 3, 2, 2, *[height] * 4))

    field = simulate_lattice(3, "direction zenith slope", crs="EPSG:32632", origin=(6e5, 4.9e6), spacing=2000)
    field.rows[0]["prism"] = "1 mm"
    write_geoid(0)
    project = adjust.build(field.build_project("0_0 2_2", geoid="geoid.gtx", to="EPSG:4326"))
    before = adjust.run(project).to_json()
    write_geoid(50)
    assert adjust.run(project).to_json() == adjust.run(pickle.loads(pickle.dumps(project))).to_json() == before
    after = adjust.run(adjust.build(field.build_project("0_0 2_2", geoid="geoid.gtx", to="EPSG:4326")))
    assert after.summary.sigma0 > 3
    assert [change.key for change in adjust.compare(adjust.run(project), after).settings] == ["geoid_sha256"]


def test_archive_stores_loaded_geoid(write):
    write("geoid.gtx", struct.pack(">4d2i4f", 43, 9, 3, 3, 2, 2, 0, 1, 2, 3))
    field = simulate_lattice(3, "direction zenith slope", crs="EPSG:32632", origin=(6e5, 4.9e6))
    project = adjust.load(write("job.yaml", json.dumps(field.build_project("0_0 2_2", geoid="geoid.gtx"))))
    write("geoid.gtx", b"replaced")
    adjust.archive(project, "job.zip")
    assert adjust.rerun("job.zip").status == "reproduced"


def test_none_releases_a_station(write):
    job = "stations: {A: {h: 1, fix: h}, B: {h: 5, fix: h}}\nobservations: [{from: A, to: B, dh: 2}]"
    assert adjust.run(adjust.load(write("job.yaml", job), settings={"stations.B.fix": None})).stations["B"].h == 3


def test_run_does_not_modify_project():
    field = simulate_lattice(4, "direction distance")
    field.rows[5]["distance"] += 0.5
    project = adjust.build(field.build_project("0_0 3_3", snoop=True))
    before = pickle.dumps(project)
    assert np.count_nonzero([not row.used for row in adjust.run(project).observations]) == 1
    assert pickle.dumps(project) == before


def test_import_does_not_apply_a_setting_twice(command, write):
    job = """
        units: {angle: gon}
        angles: anticlockwise
        reductions: {prism: 30 mm}
        stations: {A: {e: 0, n: 0, fix: en}, B: {e: 0, n: 100, fix: en}}
        observations: [{at: A, from: B, to: P, angle: 100, distance: 50}]
        """
    assert command("import", write("job.yaml", job), "-o", "again.yaml")[0] == 0
    assert adjust.run("again.yaml").stations["P"].e == pytest.approx(-50.03)


@pytest.mark.parametrize("project", [{}, {"title": "Site"}])
def test_build_rejects_empty_project(project):
    with pytest.raises(adjust.InputError, match="there are no observations"):
        adjust.build(project)


def test_build_rejects_station_named_by_number_and_text():
    stations = {101: {"h": 1, "fix": "h"}, "101": {"h": 2, "fix": "h"}}
    with pytest.raises(adjust.InputError, match="stations.101: this is given twice"):
        adjust.build({"stations": stations, "observations": [{"from": 101, "to": "B", "dh": 1}]})


@pytest.mark.parametrize("key", ["title", "include", "setups", "stations", "sigma", "tolerances", "edits", "report"])
def test_schema_and_loader_accept_empty_key(key, write):
    text = f"datum: free\n{key}:\nobservations: [{{from: A, to: B, dh: 1, note: }}]"
    assert adjust.run(write("job.yaml", text)).summary.observations == 1
    assert list_schema_errors(yaml.safe_load(text)) == []


@pytest.mark.parametrize(
    ("key", "setting_line"),
    sample_cases(
        [
            ("title", "title: Site"),
            ("confidence", "confidence: 0.99"),
            ("variance", "variance: apriori"),
            ("date", "date: 2026-03-01"),
            ("crs", "crs: cartesian"),
            ("sigma", "sigma: {dh: 9 mm}"),
            ("sigma.dh", "sigma: {dh: 9 mm}"),
            ("units.length", "units: {length: ft}"),
            ("tolerances", "tolerances: {height: 1 mm}"),
        ],
        5,
    ),
)
def test_none_removes_setting(key, setting_line, write):
    job = "stations: {A: {h: 1, fix: h}}\nobservations: [{from: A, to: B, dh: 2}, {from: A, to: B, dh: 2.01}]\n"
    expected = json.loads(adjust.run(write("job.yaml", job)).to_json())
    actual = json.loads(adjust.run(adjust.load(write("job.yaml", job + setting_line), settings={key: None})).to_json())
    for part in ("title", "date", "settings", "summary", "stations", "warnings"):
        assert actual[part] == expected[part]


@pytest.mark.parametrize("line", ["datum: Free", "datum:", "dimension:", "variance: APRIORI", "units: {angle: Gon}"])
def test_schema_and_loader_accept_choice_in_any_case(line, write):
    text = f"{line}\nstations: {{A: {{h: 0, fix: h}}}}\nobservations: [{{from: A, to: B, dh: 1}}]"
    assert adjust.run(write("job.yaml", text)).summary.observations == 1
    assert list_schema_errors(yaml.safe_load(text)) == []


@pytest.mark.parametrize("value", ["fre", "freed", 3, True, ["free"]])
def test_schema_rejects_unknown_choice_and_lists_valid_ones(value):
    assert list_schema_errors({"datum": value})
    assert [option["enum"] for option in adjust.schema()["properties"]["datum"]["anyOf"] if "enum" in option] == [
        ["fixed", "free", "released"]
    ]
