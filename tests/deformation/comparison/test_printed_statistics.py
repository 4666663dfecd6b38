"""The numbers that a comparison prints, against an independent dense adjustment and scipy's quantiles."""

import json
import math
import re
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

from adjust.cli.main import main
from tests.support.free_network import compute_quadratic_forms, extract_station_blocks, solve_free_network
from tests.support.printed import IMPERIAL, METRIC, PrintedOutputs, Units, write_project
from tests.support.series import PILLARS, simulate_epoch

DISPLACEMENTS = {"R2": (0.03, -0.02, 0.025), "P1": (0.02, 0.01, -0.04)}
STABLE_NAMES = ["R1", "R3", "R4", "R5"]


@dataclass
class Case:
    output: PrintedOutputs
    units: Units
    confidence: float
    solutions: list
    is_a_posteriori: bool

    def compute_difference(self, datum_names):
        """Return second minus first epoch on that datum, with its full covariance matrix."""
        (first, first_cofactors), (second, second_cofactors) = (
            solution.transform_datum(datum_names) for solution in self.solutions
        )
        factors = [solution.vtpv / solution.dof if self.is_a_posteriori else 1 for solution in self.solutions]
        return second - first, factors[0] * first_cofactors + factors[1] * second_cofactors

    def compute_limit(self, probability, rank):
        if not self.is_a_posteriori:
            return stats.chi2.ppf(probability, rank)
        return rank * stats.f.ppf(probability, rank, sum(solution.dof for solution in self.solutions))


@pytest.fixture(
    scope="module",
    params=[(METRIC, "aposteriori", 0.95), (IMPERIAL, "apriori", 0.99)],
    ids=["metric-aposteriori-95", "imperial-apriori-99"],
)
def case(request, tmp_path_factory):
    units, variance, confidence = request.param
    directory = tmp_path_factory.mktemp("comparison")
    settings = {"datum": "free", "variance": variance, "confidence": confidence}
    projects = [
        simulate_epoch(index, 1, "space", DISPLACEMENTS if index else {}, points=3, fix="none", **settings)
        for index in range(2)
    ]
    for project in projects:
        for name in PILLARS:
            project["stations"][name]["datum"] = "enh"
    paths = [write_project(directory / f"{index}.yaml", project, units) for index, project in enumerate(projects)]
    assert main(["compare", *map(str, paths), "-o", str(directory / "out")]) == 1
    solutions = list(map(solve_free_network, projects))
    return Case(
        PrintedOutputs(directory / "out", "comparison"), units, confidence, solutions, variance == "aposteriori"
    )


@pytest.mark.parametrize(("section", "datum_names"), [("Displacements", STABLE_NAMES), ("Shifts", list(PILLARS))])
def test_table_matches_dense_adjustment(case, section, datum_names):
    difference, covariance = case.compute_difference(datum_names)
    vectors, blocks = difference.reshape(-1, 3), extract_station_blocks(covariance)
    names = case.solutions[0].names
    unit = case.units.small_length
    table = case.output.read_table(section)
    table.assert_column("Station", names)
    for axis, letter in enumerate("ENH"):
        table.assert_column(f"Δ{letter}", vectors[:, axis], unit)
    semi_major = np.sqrt(np.linalg.eigvalsh(blocks[:, :2, :2])[:, 1] * case.compute_limit(case.confidence, 2))
    table.assert_column(f"a {100 * case.confidence:g} %", semi_major, unit)
    table.assert_column("σΔH", np.sqrt(blocks[:, 2, 2]), unit)
    station_limit = case.compute_limit(case.confidence ** (1 / len(names)), 3)
    if section == "Shifts":  # these use what a result file holds: no correlation between position and height
        blocks[:, 2, :2] = blocks[:, :2, 2] = 0
    test_ratios = np.sqrt(compute_quadratic_forms(vectors, blocks) / station_limit)
    table.assert_column("Test", test_ratios)
    table.assert_column("Verdict", ["SIGNIFICANT" if ratio > 1 else "" for ratio in test_ratios])


def test_congruence_test_matches_dense_adjustment(case):
    difference, covariance = case.compute_difference(list(PILLARS))
    size = 3 * len(PILLARS)
    weights = np.linalg.pinv(covariance[:size, :size], rtol=1e-8, hermitian=True)
    statistic = difference[:size] @ weights @ difference[:size]
    case.output.assert_contains(
        "failed: {} against a limit of {}", statistic, case.compute_limit(case.confidence, size - 4)
    )
    case.output.assert_contains("Stable R1, R3, R4 and R5 Moved R2 and P1")


def test_plan_draws_confidence_ellipses_and_displacements_to_one_scale(case):
    difference, covariance = case.compute_difference(STABLE_NAMES)
    plan = json.loads(re.search('id="plan-data">(.*?)</script>', case.output.page)[1])["stations"]
    rows = [case.solutions[0].names.index(name) for name in plan["name"]]
    vectors = difference.reshape(-1, 3)[rows]
    variances, axes = np.linalg.eigh(extract_station_blocks(covariance)[rows, :2, :2])
    moved_index = plan["name"].index("P1")
    scale = plan["movedUp"][moved_index] / vectors[moved_index, 2]
    semi_axes = scale * np.sqrt(variances * case.compute_limit(case.confidence, 2))
    assert np.column_stack([plan["b"], plan["a"]]) == pytest.approx(semi_axes, rel=0.01)
    assert plan["bearing"] == pytest.approx(np.arctan2(axes[:, 0, 1], axes[:, 1, 1]) % math.pi, abs=0.02)
    assert np.column_stack([plan["movedEast"], plan["movedNorth"]]) == pytest.approx(scale * vectors[:, :2], abs=0.15)
