"""Check the scorer's two modes against each other, and that a new kind of error takes only one generator."""

import re
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest

import adjust
from adjust.adjustment import outliers
from adjust.adjustment.estimation.progress import cancellation_check, ignore_progress
from adjust.adjustment.estimation.reliability import Reliability
from adjust.adjustment.estimation.solving import solve_survey
from adjust.adjustment.outliers.alternatives import score_shared_errors
from adjust.adjustment.outliers.evidence import Suspects
from adjust.adjustment.outliers.generators.registry import GENERATORS
from adjust.adjustment.outliers.hypothesis import Hypothesis, HypothesisGenerator
from adjust.adjustment.outliers.scoring import Scorer
from adjust.adjustment.outliers.thresholds import Thresholds
from adjust.model.observations import kinds
from tests.support import lattice_errors as errors
from tests.support.lattice_errors import CONTROL, find_rows, observe_lattice
from tests.support.sampling import sample_cases


class IndexErrorGenerator(HypothesisGenerator[Suspects]):
    """A constant in the zenith angles of one set-up."""

    evidence_type = Suspects
    causes = ("index_error",)

    def generate(self, evidence):
        rows = evidence.solution.network.selection.rows
        for station in rows.at[evidence.observations].tolist():
            zeniths = np.flatnonzero(rows.use & (rows.at == station) & (rows.kind == kinds.ZENITH))
            yield Hypothesis(self, "index_error", zeniths, station)

    def describe(self, survey, hypothesis):
        return f"the index error at {survey.stations.names[hypothesis.station]}"

    def create_finding(self, solution, hypothesis):
        survey = solution.network.survey
        stations = (survey.stations.names[hypothesis.station],)
        size = float(np.degrees(hypothesis.magnitude))
        return adjust.Finding(
            "index_error", self.describe(survey, hypothesis), stations, hypothesis.list_sources(survey), size
        )


@pytest.fixture
def index_error_generator():
    GENERATORS.append(IndexErrorGenerator())
    yield
    GENERATORS.pop()


def observe_with_index_error():
    field = observe_lattice()
    for row in find_rows(field, "2_2"):
        row["zenith"] += 0.03
    return field


def test_index_error_is_unknown_without_its_generator():
    findings = observe_with_index_error().adjust(CONTROL).findings
    assert "index_error" not in [finding.cause for finding in findings]


@pytest.mark.usefixtures("index_error_generator")
@pytest.mark.parametrize("snoop", sample_cases([False, True], 2), ids=["linear mode", "full mode"])
def test_new_generator_identifies_its_error(snoop):
    (finding,) = observe_with_index_error().adjust(CONTROL, snoop=snoop).findings
    assert (finding.cause, finding.stations) == ("index_error", ("2_2",))
    assert finding.size == pytest.approx(0.03 * 0.9, rel=0.05)


def solve(field):
    solution = solve_survey(adjust.build(field.build_project(CONTROL))._survey, ignore_progress)
    return solution, Scorer(solution.network.survey)


@pytest.mark.parametrize(
    ("inject_error", "cause", "sizes"),
    sample_cases(
        [
            (errors.corrupt_instrument_height, "instrument_height", [-0.1]),
            (errors.add_prism_constant, "prism_constant", [-0.0344]),
            (errors.move_control, "control", [-0.03, 0.04]),
        ],
        2,
    ),
)
def test_linear_mode_predicts_the_full_mode(inject_error, cause, sizes):
    field = observe_lattice()
    inject_error(field)
    solution, scorer = solve(field)
    linear = max(score_shared_errors(scorer, Reliability(solution)), key=lambda score: score.vtpv_reduction)
    full = scorer.score_full(linear.hypothesis, solution)
    assert linear.hypothesis.cause == cause
    assert linear.hypothesis.sizes == pytest.approx(sizes, abs=0.003)
    assert full.hypothesis.sizes == pytest.approx(linear.hypothesis.sizes, abs=1e-4)
    assert solution.vtpv - full.solution.vtpv == pytest.approx(linear.vtpv_reduction, rel=1e-3)
    shifts = solution.network.layout.get_coordinates(full.solution.values - solution.values)
    assert np.abs(shifts).max() > 1e-4
    assert shifts == pytest.approx(linear.shifts, abs=2e-5)


def test_trials_are_cached_and_stop_when_the_budget_is_spent():
    solution, scorer = solve(observe_lattice("direction distance"))
    scorer.trial_budget = 1
    first = scorer.run_trial(Hypothesis(rejected=np.array([3])), solution)
    assert first.solution.dof == solution.dof - 1
    assert scorer.run_trial(Hypothesis(rejected=np.array([3])), solution) is first
    assert scorer.run_trial(Hypothesis(rejected=np.array([4])), solution) is None
    assert scorer.trials == [first]


def test_linear_mode_prunes_only_the_rejections_that_cannot_compete():
    field = observe_lattice("direction distance")
    field.rows[30]["distance"] += 0.1
    solution, scorer = solve(field)
    scorer.linear_reference = Reliability(solution)
    scorer.trials.append(scorer.score_solution(solution))
    for rejected, is_pruned in (([60, 61], False), ([61], False), ([20, 21], True)):
        hypothesis = Hypothesis(rejected=np.array(rejected))
        predicted = scorer.predict_vtpv_without(hypothesis.rejected, scorer.linear_reference)
        assert predicted == pytest.approx(scorer.score_full(hypothesis).solution.vtpv, rel=1e-3)
        assert (scorer.run_trial(hypothesis) is None) is is_pruned


def test_trial_can_be_cancelled():
    def cancel():
        raise InterruptedError

    solution, scorer = solve(observe_lattice("direction distance"))
    token = cancellation_check.set(cancel)
    try:
        with pytest.raises(InterruptedError):
            scorer.run_trial(Hypothesis(rejected=np.array([3])), solution)
    finally:
        cancellation_check.reset(token)


def test_every_threshold_is_used_and_has_a_unit_and_a_reason():
    directory = Path(outliers.__file__).parent
    names = {field.name for field in fields(Thresholds)}
    code = "".join(path.read_text("utf-8") for path in directory.rglob("*.py"))
    assert set(re.findall(r"THRESHOLDS\.(\w+)", code)) == names
    assert set(re.findall(r"# \[.+\] \S.+\n +(\w+):", (directory / "thresholds.py").read_text("utf-8"))) == names
