"""The printed flag rule reproduces the flags, and the list of observations checked only by repeats is correct."""

import re

import numpy as np
import pytest

from tests.support.printed import PrintedOutputs
from tests.support.sampling import sample_cases
from tests.support.simulation import SIGMA, SimulatedSurvey, simulate_lattice


def apply_printed_flag_rule(result, text):
    """Return the flags that a reviewer computes from the report's `text` and the values of w alone."""

    def find_number(pattern):
        match = re.search(pattern.replace("{}", r"(\d+\.\d+)"), text)
        return match and float(match[1])

    limit = find_number(r"if \|w\| exceeds {}")
    abs_w = np.abs([observation.w or 0 for observation in result.observations])
    if tau := find_number("τ = {}"):
        sigma0 = find_number("times σ₀ = {}")
        spread = max(min(1.4826 * np.median(abs_w[abs_w > 0]), sigma0), 1)
        assert find_number("times {}, a spread") == pytest.approx(spread, abs=1e-3)
        assert limit == pytest.approx(
            min(max(tau * sigma0, find_number("but at least {}")), find_number("Baarda's {}") * spread), abs=0.01
        )
    flagged = abs_w > limit
    if baseline_limit := find_number(r"χ²\(3\) exceeds {}"):
        sources = np.array([observation.source for observation in result.observations])
        fails = np.array([observation.baseline_test or 0 for observation in result.observations]) > baseline_limit
        flagged = np.isin(sources, sources[flagged | fails])
    if find_number("flagged too: it exceeds {}"):
        flagged |= abs_w == abs_w.max()
    return flagged.tolist()


def scale_sigmas(factor):
    return {key: f"{float(text.split()[0]) * factor} {text.split()[1]}" for key, text in SIGMA.items()}


@pytest.mark.parametrize(
    "blunder, keys, expected_text",
    sample_cases(
        [
            (0.06, {}, "the smaller of two limits"),
            (0.06, {"variance": "apriori"}, "That is Baarda's limit"),
            (0.02, {"sigma": scale_sigmas(4)}, "exceeds 1.960"),
            (0.01, {"sigma": scale_sigmas(0.7)}, "the largest |w| is flagged too"),
        ],
        2,
    ),
)
def test_printed_rule_reproduces_flags(tmp_path, blunder, keys, expected_text):
    field = simulate_lattice(4, "direction distance")
    field.rows[20]["distance"] += blunder
    result = field.adjust("0_0 3_3", **keys)
    result.write(tmp_path)
    text = " ".join(PrintedOutputs(tmp_path).text.split())
    flagged = [observation.flagged for observation in result.observations]
    assert expected_text in text and any(flagged) and apply_printed_flag_rule(result, text) == flagged


def test_printed_rule_reproduces_baseline_flags(tmp_path):
    field = simulate_lattice(3, "baseline", crs="EPSG:32632", origin=(500000, 5000000))
    for row in field.rows:
        row["sigma"] = "2 mm"
    field.rows[9]["baseline"][0] += 0.03
    result = field.adjust("0_0")
    result.write(tmp_path)
    flagged = [observation.flagged for observation in result.observations]
    assert (
        sum(flagged) >= 3
        and apply_printed_flag_rule(result, " ".join(PrintedOutputs(tmp_path).text.split())) == flagged
    )


TRUTH = {
    "A": (0, 0, 0),
    "B": (200, 0, 0),
    "C": (90, 160, 0),
    "P": (60, -120, 0),
    "Q": (150, -170, 0),
    "M": (-80, 90, 0),
}


def simulate_repeats(rounds):
    """P and Q form an open traverse from A, and M is intersected from A and C. Some rounds omit a target."""
    field = SimulatedSurvey(TRUTH, seed=5)
    for number in range(2):
        keys = {"set": number + 1 if rounds else 1}
        field.observe("A", "B C P", "direction distance", **keys).observe("A", "M", "direction", **keys)
        field.observe("B", "A C", "direction distance", **keys)
        field.observe("C", "A B M" if number or not rounds else "A M", "direction", **keys)
        field.observe("P", "A", "direction", **keys).observe("P", "Q", "direction distance", **keys)
    return field


@pytest.mark.parametrize("rounds", sample_cases([False, True], 2), ids=["two faces", "two rounds"])
def test_lists_observations_checked_only_by_repeats(tmp_path, rounds):
    """The expected list is found by adding the same error to all repeats of a sight, and comparing vᵀPv."""
    result = simulate_repeats(rounds).adjust("A B")
    result.write(tmp_path)
    table = PrintedOutputs(tmp_path).read_table("Unchecked", "Checked only by their own repeats")
    undetected = set()
    for kind, start, end in {
        (observation.kind, observation.from_, observation.to) for observation in result.observations
    }:
        field = simulate_repeats(rounds)
        for row in field.rows:
            if (row["at"], row["to"]) == (start, end):
                row[kind] += 0.02
        if abs(field.adjust("A B").summary.vtpv - result.summary.vtpv) < 0.01:
            undetected.add((kind, start, end))
    side_shot_sights = (
        {observation for observation in undetected if observation[1] == "P"} if result.stations["Q"].detail else set()
    )
    assert ("distance", "A", "P") in undetected and ("direction", "C", "M") in undetected
    assert set(zip(table["Kind"], table["From"], table["To"], strict=True)) == undetected - side_shot_sights
