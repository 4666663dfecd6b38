"""Check that rejecting outliers never makes a wrong network pass without a warning."""

from itertools import product

import pytest

import adjust
from tests.support import sparse_networks as sparse
from tests.support.sampling import sample_cases
from tests.support.simulation import SimulatedSurvey, simulate_lattice

METHODS = ("snoop", "robust")
REPETITIONS = (sparse.add_second_face, sparse.add_two_rounds)


def list_causes(result):
    return [finding.cause for finding in result.findings]


@pytest.mark.parametrize("method", sample_cases(METHODS[::-1], 2))
@pytest.mark.parametrize(
    ("shape", "seed"),
    sample_cases([("traverse", 1), ("tunnel", 3), ("tunnel", 5), ("tunnel", 8), ("chain", 5), ("chain", 10)], 6),
)
def test_mistyped_name_is_found_in_sparse_network(shape, seed, method):
    job, settings = sparse.simulate_job(shape, sparse.mistype_name, seed)
    result = job.adjust(**settings, **{method: True})
    assert sparse.find_misplaced_stations(job, result) == [] and not result.left_out
    assert list_causes(result) == ["target_name"]
    assert len({row.to for row in result.observations if not row.used}) == 1


@pytest.mark.parametrize("seed", sample_cases([10, 14, 15, 16, 24], 5))
def test_tied_hypotheses_name_the_displaced_stations(seed):
    job, settings = sparse.simulate_job("heading", sparse.corrupt_measure, seed)
    result = job.adjust(**settings, snoop=True)
    assert set(list_causes(result)) & set(sparse.AMBIGUITY_CAUSES)
    assert set(sparse.find_misplaced_stations(job, result)) <= collect_ambiguous_stations(result)


@pytest.mark.parametrize(("shape", "seed", "method"), sample_cases(product(sparse.SHAPES, range(2), METHODS), 7))
def test_clean_sparse_network_has_no_ambiguity(shape, seed, method):
    job, settings = sparse.simulate_job(shape, sparse.keep_clean, seed)
    assert sparse.grade_job(job, **settings, **{method: True}) == "right"


@pytest.mark.parametrize(("shape", "method"), sample_cases(product(["traverse", "tunnel"], METHODS), 4))
def test_moved_control_is_named_and_still_tested(shape, method):
    job, settings = sparse.simulate_job(shape, sparse.move_control, 2)
    result = job.adjust(**settings, **{method: True})
    assert "control" in list_causes(result)
    assert not result.control_test.passed
    control = next(finding for finding in result.findings if finding.cause == "control")
    assert control.stations[0] in collect_ambiguous_stations(result)


@pytest.mark.parametrize("method", sample_cases(METHODS, 2))
def test_underestimated_sigmas_give_warning_and_few_rejections(method):
    field = simulate_lattice(5, "direction distance", 4)
    result = field.adjust(
        "0_0 4_4", sigma={"direction": "2 cc", "distance": "0.8 mm"}, variance="apriori", **{method: True}
    )
    assert sum(not row.used for row in result.observations) <= 0.01 * len(result.observations)
    assert any("optimistic" in warning for warning in result.warnings)


@pytest.mark.parametrize("settings", sample_cases([{}, {"snoop": True}, {"robust": True}], 5))
def test_omitted_target_height_is_reported_once(settings):
    field = simulate_lattice(4, "direction zenith slope", 2)
    for _ in range(3):
        field.observe("1_1", "3_3", "direction zenith slope", ht=1.3)
        del field.rows[-1]["ht"]
    result = field.adjust("0_0 3_0 0_3", **settings)
    assert [(finding.cause, finding.stations) for finding in result.findings] == [("target_height", ("3_3",))]
    assert result.findings[0].size == pytest.approx(1.3, abs=0.02)


def collect_ambiguous_stations(result):
    """Return the stations that the warnings of ambiguity name."""
    ambiguities = [finding for finding in result.findings if finding.cause in sparse.AMBIGUITY_CAUSES]
    assert all(ambiguity.message in result.warnings for ambiguity in ambiguities)
    return {name for ambiguity in ambiguities for name in ambiguity.stations}


def collect_rejected_lines(result):
    return {(row.from_, row.to) for row in result.observations if not row.used}


@pytest.mark.parametrize("pointings", sample_cases(REPETITIONS[::-1], 2))
@pytest.mark.parametrize(
    ("shape", "seed"), sample_cases([("traverse", 1), ("tunnel", 2), ("tunnel", 5), ("chain", 4)], 4)
)
def test_name_mistyped_in_every_pointing_is_found(shape, seed, pointings):
    job, settings = sparse.simulate_job(shape, sparse.mistype_name, seed, pointings)
    result = job.adjust(**settings, snoop=True)
    assert sparse.find_misplaced_stations(job, result) == [] and not result.left_out
    assert list_causes(result) == ["target_name"]
    assert len(collect_rejected_lines(result)) == 1


@pytest.mark.parametrize(("shape", "pointings"), sample_cases(product(sparse.SHAPES, REPETITIONS), 3))
def test_clean_repeated_pointings_give_no_warning(shape, pointings):
    job, settings = sparse.simulate_job(shape, sparse.keep_clean, 1, pointings)
    result = job.adjust(**settings, snoop=True)
    assert not result.warnings and sparse.find_misplaced_stations(job, result) == []


def test_duplicate_target_name_rejects_only_its_row():
    job = sparse.build_tunnel(3, sparse.SPACE)
    next(row for row in job.field.rows if (row["at"], row["to"]) == ("S2", "L3"))["to"] = "L2"
    result = job.adjust(snoop=True)
    assert sparse.find_misplaced_stations(job, result) == []
    assert sum(not row.used for row in result.observations) == 3
    assert [(change.key, change.value) for change in result.findings[0].mends] == [("to", "L3")]


def observe_three_rounds_and_one_sight(booked, true):
    field = SimulatedSurvey({"A": (0, 0, 100), "B": (0, 100, 101), "P": (80, 10, 102)}, seed=1)
    for _ in range(3):
        field.observe("A", "B", sparse.SPACE, hi=1.5, ht=1.3)
        field.observe("A", "P", sparse.SPACE, hi=1.5, ht=true)
        field.rows[-1]["ht"] = booked
    return field.observe("B", "A P", sparse.SPACE, hi=1.6, ht=1.3)


@pytest.mark.parametrize("method", sample_cases(METHODS, 2))
@pytest.mark.parametrize(("booked", "true"), sample_cases([(1.8, 1.3), (1.3, 1.8)], 2))
def test_repeats_of_a_wrong_target_height_do_not_outvote_one_good_sight(booked, true, method):
    result = observe_three_rounds_and_one_sight(booked, true).adjust("A B", **{method: True})
    assert collect_ambiguous_stations(result) == {"P"}
    height = next(finding for finding in result.findings if finding.cause == "target_height")
    assert "or else" in height.message and not height.mends


def test_target_height_unlike_rest_of_setup_is_suspected_first():
    result = observe_three_rounds_and_one_sight(booked=1.8, true=1.3).adjust("A B", snoop=True)
    assert result.stations["P"].h == pytest.approx(102, abs=0.01)


@pytest.mark.parametrize(
    ("shape", "measures"),
    sample_cases(product([sparse.build_tunnel, sparse.build_chain], [sparse.PLAN, sparse.SPACE]), 4),
)
def test_two_names_swapped_in_a_sparse_network_are_found(shape, measures):
    job = shape(0, measures)
    exchange = {"R1": "R2", "R2": "R1"}
    for row in job.field.rows:
        if row["at"] == "S1":
            row["to"] = exchange.get(row["to"], row["to"])
    result = job.adjust(snoop=True)
    assert sparse.find_misplaced_stations(job, result) == [] and not result.left_out
    assert list_causes(result) == ["swapped_targets"]
    assert collect_rejected_lines(result) == {("S1", "R1"), ("S1", "R2")}


@pytest.mark.parametrize("setup", sample_cases(["S1", "S3"], 2))
def test_setup_with_earlier_name_is_rejected_entirely(setup):
    job = sparse.build_tunnel(1, sparse.SPACE)
    for row in job.field.rows:
        if row["at"] == setup:
            row.update(at="S0", set=2)
    result = job.adjust(snoop=True)
    assert "setup_name" in list_causes(result)
    assert set(sparse.find_misplaced_stations(job, result)) <= {"S0"} <= collect_ambiguous_stations(result)


@pytest.mark.parametrize("pointings", sample_cases([sparse.keep_single_pointings, sparse.add_second_face], 2))
def test_two_wrong_angles_in_traverse_give_warning(pointings):
    job = sparse.build_traverse(3, sparse.PLAN)
    pointings(job.field)
    for row in job.field.rows:
        row["direction"] += {("T2", "T3"): 2, ("T7", "T8"): 3}.get((row["at"], row["to"]), 0)
    result = job.adjust(snoop=True)
    assert {"T3", "T7", *sparse.find_misplaced_stations(job, result)} <= collect_ambiguous_stations(result)


@pytest.mark.parametrize("method", sample_cases(METHODS, 2))
def test_few_blunders_in_strong_two_face_network_are_unambiguous(method):
    field = simulate_lattice(4, sparse.SPACE, 3)
    sparse.add_second_face(field)
    errors = {("1_1", "1_2"): 0.4, ("2_2", "2_1"): 1.5, ("3_1", "3_2"): 0.2}
    for row in field.rows:
        row["slope"] += errors.get((row["at"], row["to"]), 0)
    result = field.adjust("0_0 3_3 0_3", **{method: True})
    assert collect_rejected_lines(result) == set(errors) and not result.warnings


def test_failing_tie_is_not_reported_as_wrong_name():
    field = SimulatedSurvey(
        {"A": (0, 0), "B": (100, 0), "M": (50, 60), "POLE": (50, 60), "TRIPOD": (50.03, 60)}, seed=2
    )
    field.observe("A", "B M TRIPOD", sparse.PLAN).observe("B", "A M TRIPOD", sparse.PLAN)
    for mark in ("POLE", "TRIPOD"):
        field.rows += [{"from": "M", "to": mark, key: 0.0, "sigma": "2 mm"} for key in ("delta_e", "delta_n")]
    field.truth |= {f"C{number}": (20.0 * number, -50.0, 0.0) for number in range(6)}
    field.observe("A", "C0 C1 C2 C3 C4 C5", sparse.PLAN)
    result = field.adjust("A B", snoop=True)
    assert collect_rejected_lines(result) == {("M", "TRIPOD")}
    assert "target_name" not in list_causes(result)


def corrupt_two_measures(job, random):
    sparse.corrupt_measure(job, random)
    sparse.corrupt_measure(job, random)


@pytest.mark.parametrize("seed", sample_cases([1, 4], 2))
def test_several_rejections_in_weak_part_give_warning_without_alternatives(seed):
    job, settings = sparse.simulate_job("chain", corrupt_two_measures, seed)
    result = job.adjust(**settings, snoop=True)
    assert any(warning.startswith("several lines are rejected") for warning in result.warnings)
    ends = {name for line in collect_rejected_lines(result) for name in line}
    assert ends - set(job.control.split()) <= collect_ambiguous_stations(result)


def test_chance_rejection_in_clean_job_gives_no_warning():
    job, settings = sparse.simulate_job("chain", sparse.keep_clean, 9)
    result = job.adjust(**settings, robust=True, significance=0.001)
    assert len(collect_rejected_lines(result)) == 1 and not result.warnings


def test_repeated_rows_that_take_their_sigmas_from_a_covariance_block():
    rows = [{"from": "A", "to": "B", "delta_h": value, "label": f"r{value}"} for value in (1.0, 1.001, 1.5)]
    block = {"of": [row["label"] for row in rows], "units": {"length": "mm"}, "upper": [[1, 0.2], [1, 0.2], [1]]}
    project = {"stations": {"A": {"h": 0, "fix": "h"}}, "observations": rows, "covariances": [block], "snoop": True}
    result = adjust.run(adjust.build(project | {"variance": "apriori"}))
    assert result.stations["B"].h == pytest.approx(1.0005)
