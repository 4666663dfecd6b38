"""Each rule that lowers the verdict, and the conditions that must not lower it."""

import json

import pytest

import adjust
from adjust.outputs.report.contents import build_report
from tests.support.simulation import SIGMA, SimulatedSurvey, simulate_lattice

FIXED = "0_0 2_2"


def simulate_clean_lattice():
    return simulate_lattice(3, "direction distance")


def simulate_side_shot():
    field = simulate_clean_lattice()
    field.truth["P"] = (50, -80, 0)
    return field.observe("0_0", "P", "direction distance")


def simulate_blunder(error, side=3):
    field = simulate_lattice(side, "direction distance")
    field.rows[9]["distance"] += error
    return field


def simulate_spur():
    field = simulate_side_shot()
    field.truth["Q"] = (20, -200, 0)
    return field.observe("P", "0_0", "direction").observe("P", "Q", "direction distance")


def adjust_loops(error, **settings):
    """Adjust forty lines levelled there and back, each with a misclosure of 1 mm but the first, which has `error`."""
    rows = []
    for index in range(40):
        rows += [{"from": "A", "to": f"B{index}", "dh": 1}]
        rows += [{"from": f"B{index}", "to": "A", "dh": -1 + (0.001 if index else error)}]
    project = {"stations": {"A": {"h": 0, "fix": "h"}}, "sigma": {"dh": "1 mm"}, "observations": rows}
    return adjust.run(adjust.build(project | settings))


def build_weighted_stations(field, names):
    keys = {"sigma_e": "5 mm", "sigma_n": "5 mm"}
    return {name: {"e": field.truth[name][0], "n": field.truth[name][1], **keys} for name in names}


def disable_blunder(field):
    field.rows[9]["use"] = False
    return field


ACCEPTED = {
    "clean": lambda: simulate_clean_lattice().adjust(FIXED),
    "better than stated": lambda: simulate_clean_lattice().adjust(
        FIXED, sigma=SIGMA | {"direction": "50 cc", "distance": "20 mm"}
    ),
    "tolerances met": lambda: simulate_clean_lattice().adjust(
        FIXED, tolerances={"position": "10 mm", "triangle": "100 cc"}
    ),
    "a side shot": lambda: simulate_side_shot().adjust(FIXED),
    "a lone direction": lambda: simulate_clean_lattice().observe("1_1", "0_0", "direction", set=2).adjust(FIXED),
    "a row switched off": lambda: disable_blunder(simulate_blunder(5)).adjust(FIXED),
    "weakly checked": lambda: (
        simulate_clean_lattice()
        .observe("0_0", "0_1", "azimuth")
        .observe("0_0", "1_0", "azimuth", sigma="250 cc")
        .adjust("0_0")
    ),
    "a free datum": lambda: simulate_clean_lattice().adjust("", datum="free"),
    "a warning": lambda: simulate_clean_lattice().adjust(FIXED, stations={"1_1": {"e": 0, "n": 100}}),
    "a held azimuth": lambda: simulate_clean_lattice().observe("0_0", "0_1", "azimuth", sigma="fixed").adjust("0_0"),
    "unused weighted control": lambda: simulate_clean_lattice().adjust(
        FIXED, stations=build_weighted_stations(simulate_side_shot(), "P")
    ),
    "a plan": lambda: adjust.plan(
        adjust.build(simulate_clean_lattice().build_project(FIXED, " ".join(simulate_clean_lattice().truth)))
    ),
}
LOWERED = [
    ("check", "flagged as outliers: 1", lambda: simulate_blunder(0.011, side=5).adjust(FIXED)),
    ("check", "rejected as blunders: 1", lambda: simulate_blunder(0.5).adjust(FIXED, snoop=True)),
    (
        "check",
        "stations undetermined",
        lambda: simulate_clean_lattice().adjust(FIXED, stations={"Z": {"e": 1, "n": 2}}),
    ),
    ("check", "closures beyond their limit: 1 of 40", lambda: adjust_loops(0.006)),
    ("check", "unchecked observations, excluding side shots: 2", lambda: simulate_spur().adjust(FIXED)),
    (
        "check",
        "unchecked observations, excluding side shots: 1",
        lambda: simulate_clean_lattice().observe("0_0", "0_1", "azimuth").adjust("0_0"),
    ),
    (
        "check",
        "nothing is checked",
        lambda: SimulatedSurvey(simulate_clean_lattice().truth).observe("0_0", "0_1 0_2", "dh").adjust("0_0"),
    ),
    (
        "check",
        "cannot be tested, because a position is missing: 0_0 – P",
        lambda: simulate_clean_lattice().adjust(
            FIXED, stations={"P": {"h": 1, "fix": "h"}}, relative=[["0_0", "P"]], tolerances="alta"
        ),
    ),
    (
        "rejected",
        "the global test failed",
        lambda: simulate_clean_lattice().adjust(FIXED, sigma=SIGMA | {"distance": "0.5 mm"}),
    ),
    ("rejected", "gross residual", lambda: simulate_blunder(20).adjust(FIXED)),
    (
        "rejected",
        "miss the required precision (1 mm in position)",
        lambda: simulate_clean_lattice().adjust(FIXED, tolerances={"position": "1 mm"}),
    ),
    ("rejected", "(4 mm in position): P", lambda: simulate_side_shot().adjust(FIXED, tolerances={"position": "4 mm"})),
    (
        "rejected",
        "levelling closures beyond 1 mm: 1 of 40",
        lambda: adjust_loops(0.002, tolerances={"levelling": "1 mm"}),
    ),
]


@pytest.mark.parametrize("case", ACCEPTED)
def test_verdict_is_accepted(case):
    result = ACCEPTED[case]()
    assert (result.verdict.status, result.verdict.reasons) == ("accepted", ())
    assert result.describe().splitlines()[1].startswith("Accepted: ")
    assert bool(result.verdict.remarks) == (case in ("better than stated", "tolerances met"))
    assert result.summary.unchecked or case != "weakly checked"
    assert result.warnings or case != "a warning"


@pytest.mark.parametrize(("status", "reason", "make"), LOWERED, ids=[each[1] for each in LOWERED])
def test_verdict_is_lowered(status, reason, make):
    result = make()
    verdict = result.verdict
    assert verdict.status == status
    assert any(reason in text for text in verdict.reasons), verdict.reasons
    assert result.describe().splitlines()[1] == verdict.headline
    assert result.describe("it").splitlines()[1].startswith({"check": "Da verificare", "rejected": "Respinto"}[status])
    written = json.loads(result.to_json())["verdict"]
    assert (written["status"], written["reasons"]) == (status, list(verdict.reasons))


def test_untested_tolerance_is_not_reported_as_met():
    verdict = adjust_loops(0.001, tolerances={"traverse_linear": "1:10000"}).verdict
    assert verdict.status == "accepted" and "tolerance" not in verdict.headline
    assert verdict.remarks[-1] == "There are no linear closures of traverses to test against their tolerance."


@pytest.mark.parametrize("subcommand", ["run", "plan"])
def test_strict_gives_status_4_and_still_writes_the_reports(subcommand, write, command, tmp_path):
    field = simulate_clean_lattice()
    write("job.json", json.dumps(field.build_project(FIXED, " ".join(field.truth))))
    missed = ["--set", "tolerances.position=0.1 mm"]
    assert command(subcommand, "job.json", "--json", "--strict")[0] == 0
    assert command(subcommand, "job.json", "--json", *missed)[0] == 0
    assert command(subcommand, "job.json", "--json", "--strict", "--set", "stations.Z.h=3")[0] == 4
    assert command(subcommand, "job.json", "--strict", *missed)[0] == 4
    assert "Rejected" in (tmp_path / "job-results" / "report.txt").read_text("utf-8")


def test_attention_items_link_to_their_rows(write):
    field = simulate_blunder(20)
    lines = [f"- {json.dumps(row)}" for row in field.rows]
    head = {key: value for key, value in field.build_project(FIXED).items() if key != "observations"}
    head["stations"]["Z"] = {"e": 1, "n": 2}
    write("job.yaml", "\n".join(["observations:", *lines, *(f"{key}: {json.dumps(head[key])}" for key in head)]))
    result = adjust.run("job.yaml")
    attention = build_report(result._data, "en").verdict.attention
    leads = dict(zip(attention.lines, attention.references, strict=True))
    for start in ("observations with a gross", "Critical: some residuals are gross"):
        (lead,) = [lead for line, lead in leads.items() if line.startswith(start)]
        assert result.observations[lead.observations[0]].source == "job.yaml:11"
    (lead,) = [lead for line, lead in leads.items() if line.startswith("stations undetermined")]
    assert lead.routes == [[result._data.survey.stations.names.index("Z")]]


def test_summary_and_reason_count_same_unchecked_observations():
    field = simulate_clean_lattice().observe("0_0", "0_1", "azimuth").observe("1_1", "0_1", "direction", set="lone")
    result = field.adjust("0_0")
    assert result.summary.unchecked == 2
    assert "0 flagged, 1 unchecked" in result.describe()
    assert "excluding side shots: 1 (" in result.verdict.reasons[0]


def test_reasons_name_their_counts():
    field = simulate_lattice(3, "direction zenith slope")
    field.rows[9]["slope"] += 60
    first, _, precision, *_ = field.adjust(FIXED, tolerances={"position": "10 mm", "height": "10 mm"}).verdict.reasons
    assert first.startswith("observations with a gross residual: 21 (on 13 lines: ") and first.endswith("and 8 more)")
    assert "(10 mm in position and 10 mm in height)" in precision
