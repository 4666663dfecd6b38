"""Test the observation graph, and the weak links that `check` finds in it."""

import json
import random

import networkx
import pytest

import adjust
from tests.support.sampling import sample_cases


def build_levelling_project(lines, control):
    rows = [{"from": start, "to": end, "dh": 0, "sigma": "1 mm"} for start, end in lines]
    return {"stations": {name: {"h": 0, "fix": "h"} for name in control}, "observations": rows}


def test_graph_has_every_observation_with_its_source():
    project = {
        "units": {"angle": "gon"},
        "stations": {"A": {"e": 1, "n": 2, "fix": "en"}},
        "observations": [{"at": "A", "from": "B", "to": "C", "angle": 50, "distance": 10, "use_distance": False}],
    }
    graph = adjust.build(project).graph()
    assert graph.nodes["A"] == {"e": 1, "n": 2, "fixed": "en"}
    edges = {
        (*sorted((start, end)), key, attributes["kind"], attributes["use"])
        for start, end, key, attributes in graph.edges(keys=True, data=True)
    }
    assert edges == {("A", "B", 0, "angle", True), ("A", "C", 0, "angle", True), ("A", "C", 1, "distance", False)}
    assert graph.edges["A", "B", 0]["source"] == "<project>:observations[0]"


def test_check_names_the_line_and_the_station_but_no_side_shot(command, write):
    lines = ["AB", "BC", "CD", "BX", "XY", "YZ", "ZX", "CP", "CQ", "PQ", "DS"]
    status, out, _ = command("check", write("job.yaml", json.dumps(build_levelling_project(lines, "AD"))))
    assert status == 0
    assert "X, Y and Z hang on the one line B-X\n" in out and "P and Q hang on the one station C\n" in out
    assert " S " not in out.partition("Weak links")[2].partition("Closures")[0]
    links = json.loads(command("check", "job.yaml", "--json")[1])["weak_links"]
    assert links == [
        {"stations": ["B", "X"], "hanging": ["X", "Y", "Z"], "coordinates": ""},
        {"stations": ["C"], "hanging": ["P", "Q"], "coordinates": ""},
    ]


@pytest.mark.parametrize("seed", sample_cases(range(20), 3))
def test_weak_links_match_exhaustive_station_removal(seed):
    rng = random.Random(seed)
    lines = [(str(number), str(rng.randrange(number))) for number in range(1, 16)]
    lines += [tuple(map(str, rng.sample(range(16), 2))) for _ in range(4)]
    control = {"0", "7"}
    graph = networkx.Graph(lines)
    cut_off = set()
    for station in graph:
        parts = networkx.connected_components(graph.subgraph(graph.nodes - {station}))
        cut_off |= {name for part in parts if len(part) > 1 and not part & control for name in part}
    links = adjust.check(adjust.build(build_levelling_project(lines, control))).weak_links
    assert {name for link in links for name in link.hanging} == cut_off


@pytest.mark.parametrize(
    ("lines", "link", "hanging"),
    [("AB BC CA CD DE EF FG GD", "CD", "DEFG"), ("AB BC CD DB", "AB", "BCD"), ("AB BC CD DE", "AB", "BCDE")],
)
def test_parts_depend_on_single_control_station(lines, link, hanging):
    links = adjust.check(adjust.build(build_levelling_project(lines.split(), "A"))).weak_links
    assert links == (adjust.WeakLink(tuple(link), tuple(hanging)),)


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("AB BC CD DB DE EF FG GE", [("AB", "BCDEFG"), ("DE", "EFG")]),
        ("AB BC CD DE EC EF FG GE", [("AB", "BCDEFG"), ("E", "FG")]),
        ("AB BC CA CD DE EC EF FG", [("C", "DEFG"), ("EF", "FG")]),
        ("AB BC CD DE EF FG", [("AB", "BCDEFG")]),
    ],
)
def test_nested_weak_links_are_listed(lines, expected):
    links = adjust.check(adjust.build(build_levelling_project(lines.split(), "A"))).weak_links
    assert links == tuple(adjust.WeakLink(tuple(link), tuple(hanging)) for link, hanging in expected)


@pytest.mark.parametrize("seed", sample_cases(range(20), 3))
def test_weak_link_disconnects_exactly_its_stations(seed):
    rng = random.Random(seed)
    lines = [(str(number), str(rng.randrange(max(number - 3, 0), number))) for number in range(1, 30)]
    lines += [(str(number), str(number + 2)) for number in rng.sample(range(28), 6)]
    graph = networkx.Graph(lines)
    for link in adjust.check(adjust.build(build_levelling_project(lines, "0"))).weak_links:
        cut = networkx.restricted_view(graph, *(((), [link.stations]) if link.stations[1:] else (link.stations, ())))
        assert networkx.node_connected_component(cut, link.hanging[0]) == set(link.hanging)
        assert "0" not in link.hanging


def test_levelled_line_does_not_hide_weak_link_in_plan():
    project = build_levelling_project(["AB", "BC", "CA"], "") | {"units": {"angle": "deg"}}
    project["stations"] = {"A": {"e": 0, "n": 0, "h": 0, "fix": "enh"}}
    project["observations"] += [{"from": start, "to": end, "distance": 50, "azimuth": 0} for start, end in ("AB", "BC")]
    check = adjust.check(adjust.build(project))
    assert check.weak_links == (adjust.WeakLink(("A", "B"), ("B", "C"), "en"),)
    assert "B and C hang on the one line A-B, in plan" in check.describe()
