"""Comparison of two adjustments, and of simulated epochs of a monitoring network."""

import json
import re
import zipfile
from itertools import product
from pathlib import Path

import numpy as np
import pytest

import adjust
from tests.conftest import PROJECTS
from tests.support.sampling import sample_cases
from tests.support.simulation import SimulatedSurvey, generate_lattice, simulate_lattice

MOVES = {"1_1": (0.012, -0.009, 0), "2_3": (0, 0.015, -0.02), "0_0": (-0.015, 0.01, 0.015)}


def simulate_epoch(seed, measures="direction distance", moves=None):
    truth, neighbours = generate_lattice(4, 1)
    field = SimulatedSurvey(
        {name: np.add(point, (moves or {}).get(name, 0)).tolist() for name, point in truth.items()}, seed=seed
    )
    for name, targets in neighbours.items():
        field.observe(name, targets, measures)
    field.truth = truth
    return field


def test_compare_lists_changed_observations_settings_and_control(command, write):
    field = simulate_lattice(3, "direction distance")
    write("a.yaml", json.dumps(field.build_project("0_0 2_2")))
    command("archive", "a.yaml")
    field.rows[4]["distance"] += 0.001
    field.rows[6]["use_direction"] = False
    removed = field.rows.pop()
    command("run", write("b.yaml", json.dumps(field.build_project("0_0 2_2", confidence=0.99))), "-o", "b")
    status, stdout, _ = command("compare", "a.zip", "b/result.json", "--json")
    comparison = json.loads(stdout)
    assert (status, comparison["congruence"], comparison["settings"]) == (
        0,
        None,
        [{"key": "confidence", "before": "0.95", "after": "0.99"}],
    )
    assert [change["field"] for change in comparison["observations"]] == ["observed", "used", "removed", "removed"]
    assert comparison["observations"][-1]["before"] == pytest.approx(removed["distance"])
    field.truth = {name: (east + 0.1, north, height) for name, (east, north, height) in field.truth.items()}
    status, stdout, _ = command("compare", "b.yaml", write("c.yaml", json.dumps(field.build_project("0_0 2_2"))))
    assert status == 1 and stdout.count("+100.00") == stdout.count("SIGNIFICANT") == 9


@pytest.mark.parametrize(
    ("measures", "fixed", "approximate", "datum"),
    sample_cases(
        [
            (measures, *fixed_case)
            for measures in ["direction distance", "direction zenith slope", "direction"]
            for fixed_case in [("0_0 0_3 3_0 3_3", "", "fixed"), ("", "0_0 0_3 3_0 3_3 2_2", "free"), ("", "", "free")]
        ],
        9,
    ),
)
def test_congruence_finds_exactly_the_moved_stations(measures, fixed, approximate, datum):
    moves = {name: np.multiply(move, 3 if measures == "direction" else 1) for name, move in MOVES.items()}
    first, second = (
        simulate_epoch(seed, measures, epoch_moves).adjust(fixed, approximate, datum=datum)
        for seed, epoch_moves in ((2, None), (3, moves))
    )
    comparison = adjust.compare(first, second)
    congruence = comparison.congruence
    assert (comparison.significant, congruence.passed, sorted(congruence.moved)) == (True, False, sorted(MOVES))
    if fixed or approximate:
        for shift in congruence.displacements:
            assert np.hypot(*np.subtract((shift.e, shift.n), moves.get(shift.id, (0, 0))[:2])) < 4 * shift.ellipse.a


def test_congruence_finds_moved_benchmarks():
    first, second = (simulate_epoch(seed, "dh", moves).adjust("3_3") for seed, moves in ((2, None), (3, MOVES)))
    assert sorted(adjust.compare(first, second).congruence.moved) == ["0_0", "2_3"]


@pytest.mark.parametrize("pair_count", [4, pytest.param(30, marks=pytest.mark.exhaustive)])
def test_congruence_statistic_follows_chi_squared(pair_count):
    results = [simulate_epoch(seed).adjust(datum="free", variance="apriori") for seed in range(2 * pair_count)]
    congruence_tests = [adjust.compare(*pair).congruence for pair in zip(results[::2], results[1::2], strict=True)]
    assert np.mean([test.statistic for test in congruence_tests]) == pytest.approx(2 * 16 - 3, rel=0.15)
    assert sum(bool(test.moved) for test in congruence_tests) <= 4 / 30 * pair_count


def test_plan_is_drawn_and_result_files_warn_of_approximate_test(command, write):
    for name, seed, moves in (("a", 2, None), ("b", 3, MOVES)):
        command(
            "run",
            write(f"{name}.yaml", json.dumps(simulate_epoch(seed, moves=moves).build_project(datum="free"))),
            "-o",
            name,
        )
    assert command("compare", "a.yaml", "b.yaml", "-o", "out")[0] == 1
    page = Path("out/comparison.html").read_text("utf-8")
    assert page.count('class="vector"') == page.count("<ellipse") == 16
    assert "approximate" in adjust.compare("a/result.json", "b").warnings[0]


def compare_epochs(moves, fixed, measures="direction distance", seeds=(2, 3), **settings):
    first, second = (
        simulate_epoch(seed, measures, epoch_moves) for seed, epoch_moves in zip(seeds, (None, moves), strict=True)
    )
    return adjust.compare(first.adjust(fixed, **settings), second.adjust(fixed, **settings), epochs=True)


@pytest.mark.parametrize(
    ("measures", "move"),
    sample_cases(
        product(["direction distance", "direction zenith slope"], [(0, 0.03, 0), (0.03, 0, 0), (-0.02, 0.02, 0)]), 11
    ),
)
def test_moved_one_of_two_references_is_identified(measures, move):
    comparison = compare_epochs({"0_3": move}, "0_0 0_3", measures)
    assert (comparison.congruence.moved, comparison.congruence.passed, comparison.warnings) == (("0_3",), False, ())


def test_two_stable_references_define_datum():
    congruence = compare_epochs({"2_2": (0.03, 0, 0)}, "0_0 0_3").congruence
    assert (congruence.stable, congruence.moved) == (("0_0", "0_3"), ("2_2",))


@pytest.mark.parametrize(("fixed", "is_ambiguous"), sample_cases([("0_0 0_3", True), ("0_0 0_3 3_0 3_3", False)], 2))
def test_rigidly_moving_majority_does_not_replace_references(fixed, is_ambiguous):
    body = [name for name in generate_lattice(4, 1)[0] if name not in fixed.split()]
    comparison = compare_epochs(dict.fromkeys(body, (0.03, 0.04, 0)), fixed)
    assert sorted(comparison.congruence.moved) == body
    assert any("cannot tell which group moved" in warning for warning in comparison.warnings) == is_ambiguous


@pytest.mark.parametrize("seed", sample_cases(range(6), 6))
def test_stable_minority_is_found(seed):
    random = np.random.default_rng(seed)
    moved = sorted(random.permutation(list(generate_lattice(4, 1)[0]))[:10])
    moves = {name: (*random.uniform(0.03, 0.2, 2), 0) for name in moved}
    assert sorted(compare_epochs(moves, "", datum="free").congruence.moved) == moved


@pytest.mark.parametrize("option", sample_cases(["snoop", "robust"], 2))
def test_rejected_blunder_is_not_readmitted(option):
    first, second = simulate_epoch(2), simulate_epoch(3, moves={"1_1": (0.015, 0, 0)})
    second.rows[40]["distance"] += 0.3
    control = "0_0 0_3 3_0 3_3"
    comparison = adjust.compare(first.adjust(control), second.adjust(control, **{option: True}))
    assert (comparison.congruence.moved, comparison.warnings) == (("1_1",), ())
    assert "seems to contain a blunder" in adjust.compare(first.adjust(control), second.adjust(control)).warnings[0]


def test_snooping_does_not_hide_a_moved_reference():
    assert compare_epochs({"0_3": (0.03, 0.02, 0)}, "0_0 0_3 3_0 3_3", snoop=True).congruence.moved == ("0_3",)


@pytest.mark.parametrize(
    ("key", "value", "before", "after"),
    sample_cases(
        [
            ("significance", 0.01, None, "0.01"),
            ("test_control", "true", "False", "True"),
            ("variance_components", "true", "False", "True"),
            ("tolerances.levelling", "3 mm", None, "3 mm"),
            ("refraction", 0.2, "0.13", "0.2"),
        ],
        2,
    ),
)
def test_changed_setting_is_listed(key, value, before, after):
    job = PROJECTS / "free-network.yaml"
    comparison = adjust.compare(job, adjust.run(adjust.load(job, settings={key: value})))
    assert comparison.settings == (adjust.SettingChange(key, before, after),)


@pytest.mark.parametrize(
    ("key", "value", "before", "after"),
    [("fix", "en", None, "en"), ("geoid", "2 m", None, "2.0"), ("xi", "3.6 arcsec", None, "0.001")],
)
def test_changed_station_setting_is_listed(key, value, before, after):
    field = simulate_lattice(3, "direction zenith slope")
    project = field.build_project("0_0 2_2")
    east, north, _ = field.truth["1_1"]
    project["stations"]["1_1"] = {"e": east, "n": north}
    first = adjust.run(adjust.build(project))
    project["stations"]["1_1"][key] = value
    comparison = adjust.compare(first, adjust.run(adjust.build(project)))
    assert comparison.settings == (adjust.SettingChange(f"stations.1_1.{key}", before, after),)


def test_changed_datum_stations_are_listed():
    job = PROJECTS / "free-network.yaml"
    on_two_pillars = adjust.load(job, settings={"stations.P1.datum": "en", "stations.P2.datum": "en"})
    assert adjust.compare(job, adjust.run(on_two_pillars)).settings == (
        adjust.SettingChange("stations.P3.datum", "en", None),
        adjust.SettingChange("stations.P4.datum", "en", None),
    )


def test_setting_missing_from_old_result_is_not_listed(write):
    archive = Path(__file__).parents[2] / "archives/0.1.0/traverse.zip"
    with zipfile.ZipFile(archive) as members:
        old = write("result.json", members.read("results/result.json"))
    new = adjust.run(adjust.load(archive, settings={"significance": 0.01, "confidence": 0.9}))
    assert adjust.compare(old, new).settings == (adjust.SettingChange("confidence", "0.95", "0.9"),)
    assert adjust.compare(new, old).settings == (adjust.SettingChange("confidence", "0.9", "0.95"),)


def render_comparison(command, write, moves):
    for name, field in (
        ("a", simulate_epoch(2, "direction zenith slope")),
        ("b", simulate_epoch(3, "direction zenith slope", moves)),
    ):
        write(f"{name}.yaml", json.dumps(field.build_project("0_0 0_3 3_0 3_3")))
    stdout = command("compare", "a.yaml", "b.yaml", "-o", "out")[1]
    return stdout, Path("out/comparison.html").read_text()


def test_report_shows_vertical_displacement_and_changed_observations(command, write):
    stdout, page = render_comparison(command, write, {"1_1": (0, 0, -0.04)})
    settlement = next(
        shift for shift in adjust.compare("a.yaml", "b.yaml").congruence.displacements if shift.id == "1_1"
    )
    assert f">1_1: {1000 * np.hypot(settlement.e, settlement.n):.1f} ↓{-1000 * settlement.h:.1f}<" in page
    plan = json.loads(re.search('id="plan-data">(.*?)</script>', page)[1])
    bar = plan["stations"]["movedUp"][plan["stations"]["name"].index("1_1")]
    assert bar / plan["ellipses"]["scale"] == pytest.approx(1000 * settlement.h, abs=0.2)
    assert re.search("No significant movement +0_1, ", stdout) and "neither stable nor moved" in page
    changed = re.findall('<tr data-stations="(.*?)">(.*)', page[page.index('id="observations"') :])
    names = json.loads(re.search('id="page-data">(.*?)</script>', page)[1])["names"]
    assert len(changed) == 3 * 66
    assert all(">" + "-".join(names[index] for index in ends.split()) + "<" in row for ends, row in changed)
    assert all(row.count(" gon<") == 2 for _, row in changed if "direction" in row and ">value<" in row)


def test_arrow_is_clipped_before_another_station():
    from adjust.adjustment.results.columns import Ellipses
    from adjust.outputs.plan.displacements import compute_displacement_marks
    from adjust.outputs.plan.layout import PlanNetwork, build_plan

    empty_mask = np.zeros(4, bool)
    network = PlanNetwork(
        names=list("ABCD"),
        positions=np.array([[0, 0], [0, 6], [100, 0], [100, 100.0]]),
        control=empty_mask,
        detail=empty_mask,
        lines=np.zeros((0, 2), int),
        flagged=empty_mask[:0],
        ellipses=Ellipses(np.full(4, 0.001), np.full(4, 0.001), np.zeros(4)),
        vectors=np.array([[0, 0.02], [0, 0], [0, 0.02], [0, 0]]),
        height_changes=np.full(4, np.nan),
    )
    plan = build_plan(network)
    marks = compute_displacement_marks(plan)
    assert marks.arrow_is_truncated.tolist() == [True, False, False, False]
    assert 0 < marks.arrows[0, 1] < 3 * plan.scale < marks.arrows[2, 1] == pytest.approx(0.02 * plan.ellipse_scale)
