"""Check the detection of observations that only their repeats check, against a dense solve."""

import numpy as np
import pytest

import adjust
from adjust.adjustment.estimation.progress import ignore_progress
from adjust.adjustment.estimation.reliability import MIN_TESTABLE_REDUNDANCY, Reliability
from adjust.adjustment.estimation.solving import solve_survey
from adjust.adjustment.outliers import repeats
from tests.support.simulation import SimulatedSurvey

TRUTH = {name: (500_000 + 900 * number, 5_000_000 + 700 * number**2, 300) for number, name in enumerate("ABCPQ")}


@pytest.mark.parametrize("datum", ["fixed", "free"])
@pytest.mark.parametrize("seed", range(3))
def test_repeated_vectors_need_no_further_solution(monkeypatch, seed, datum):
    """A, B and C make a loop, which checks them. P and Q hang on A."""
    random = np.random.default_rng(seed)
    field = SimulatedSurvey(TRUTH, "EPSG:7791", seed=seed)
    for start, end in ["AB", "BC", "CA", "AP", "PQ"] * 2:
        root = random.normal(0, 0.004, (3, 3))
        covariance = (root @ root.T + 1e-6 * np.eye(3))[np.triu_indices(3)]
        field.observe(start, end, "baseline", covariance=covariance.tolist())
    survey = adjust.build(field.build_project("A", "B C P Q", datum=datum))._survey
    solution = solve_survey(survey, ignore_progress)
    monkeypatch.setattr(repeats, "_MAX_ENTRY_COUNT", 0)  # as in a network too large for any

    rows = solution.equations.rows
    design = solution.design.toarray()
    weights = solution.weights.individual.toarray()
    to_residuals = weights - weights @ design @ np.linalg.pinv(design.T @ weights @ design, 1e-9) @ design.T @ weights
    errors = (rows.at == rows.at[:, None]) & (rows.to == rows.to[:, None]) & (rows.kind == rows.kind[:, None])
    redundancy = np.diag(errors @ to_residuals @ errors.T) / np.diag(errors @ weights @ errors.T)

    mask = repeats.find_checked_only_by_repeats(Reliability(solution), np.ones(len(rows), bool))
    assert mask.tolist() == (redundancy < MIN_TESTABLE_REDUNDANCY).tolist()
    assert set(survey.stations.get_names(rows.to[mask])) == {"P", "Q"}
