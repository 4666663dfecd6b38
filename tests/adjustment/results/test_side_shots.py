"""The classification of stations and observations as side shots."""

import numpy as np
import pytest

import adjust
from tests.support.sampling import sample_cases
from tests.support.simulation import SimulatedSurvey

TRUTH = {
    "A": (0, 0, 10),
    "B": (200, 10, 12),
    "C": (90, 170, 15),
    "P": (40, -60, 11),
    "Q": (-30, -130, 9),
    "R": (150, -80, 14),
}
POLAR = "direction zenith slope"


def simulate_triangle(seed=1):
    return (
        SimulatedSurvey(TRUTH, seed=seed)
        .observe("A", "B C", POLAR)
        .observe("B", "A C", POLAR)
        .observe("C", "A B", POLAR)
    )


def get_side_shots(result):
    return {name for name, station in result.stations.items() if station.detail}


def get_side_shot_lines(result):
    indices = np.flatnonzero(result._data.observations.detail)
    return {(result.observations[index].from_, result.observations[index].to) for index in indices}


def test_polar_point_is_side_shot_and_counts_as_unchecked():
    result = simulate_triangle().observe("A", "P", POLAR).adjust("A B")
    assert get_side_shots(result) == {"P"}
    assert get_side_shot_lines(result) == {("A", "P")}
    assert result.summary.unchecked == 3


def test_repeated_pointing_from_one_setup_is_side_shot():
    assert get_side_shots(simulate_triangle().observe("A", "P P", POLAR).adjust("A B")) == {"P"}
    assert get_side_shots(simulate_triangle().observe("A", "P", f"{POLAR} distance").adjust("A B")) == {"P"}


@pytest.mark.parametrize(
    "check",
    [
        lambda field: field.observe("B", "P", "direction"),
        lambda field: field.observe("B", "P", "dh"),
        lambda field: field.observe("P", "A", "slope"),
        lambda field: field.observe("A", "B P", POLAR, set=2),
        lambda field: field.observe("A", "P", "zenith", hi=1.4),
    ],
)
def test_checked_point_is_not_side_shot(check):
    assert get_side_shots(check(simulate_triangle().observe("A", "P", POLAR)).adjust("A B")) == set()


def test_only_end_of_spur_is_side_shot():
    field = simulate_triangle().observe("A", "P", POLAR).observe("P", "A", "direction").observe("P", "Q", POLAR)
    result = field.adjust("A B")
    assert get_side_shots(result) == {"Q"}
    assert get_side_shot_lines(result) == {("P", "A"), ("P", "Q")}


def test_backsight_of_another_setup_is_not_side_shot():
    field = (
        simulate_triangle()
        .observe("A", "P", POLAR)
        .observe("B", "P", "direction", set=2)
        .observe("B", "R", POLAR, set=2)
    )
    assert get_side_shots(field.adjust("A B")) == {"R"}


def test_levelled_spurs_and_single_vectors_in_either_sense():
    loop = SimulatedSurvey(TRUTH, seed=1).observe("A", "B", "dh").observe("B", "C", "dh").observe("C", "A", "dh")
    loop.observe("B", "P R", "dh").observe("Q", "C", "dh").observe("R", "B", "dh")
    assert get_side_shots(loop.adjust("A")) == {"P", "Q"}
    truth = {name: (500_000 + e, 5_000_000 + n, h) for name, (e, n, h) in TRUTH.items()}
    vectors = SimulatedSurvey(truth, "EPSG:32632", seed=1).observe("A", "B B P", "baseline", sigma="2 mm")
    assert get_side_shots(vectors.observe("Q", "B", "baseline", sigma="2 mm").adjust("A")) == {"P", "Q"}


def test_side_shots_with_free_datum_and_in_planned_survey():
    field = simulate_triangle().observe("A", "P R", POLAR)
    assert get_side_shots(field.adjust("", "A B C P R", datum="free")) == {"P", "R"}
    datum_stations = {name: {"datum": "enh"} for name in "ABP"}
    assert get_side_shots(field.adjust("", "A B C P R", datum="free", stations=datum_stations)) == {"R"}
    assert get_side_shots(adjust.plan(adjust.build(field.build_project("A B", "C P R")))) == {"P", "R"}


def test_corners_of_free_triangle_are_not_side_shots():
    field = SimulatedSurvey(TRUTH).observe("A", "B C", "distance").observe("B", "C", "distance")
    assert get_side_shots(field.adjust("", "A B C", datum="free")) == set()


@pytest.mark.parametrize("seed", sample_cases(range(8), 8))
def test_removing_side_shots_changes_no_other_station(seed):
    random = np.random.default_rng(seed)
    extra = {f"D{index}": (*random.uniform(-300, 300, 2), 10) for index in range(6)}
    field = simulate_triangle(seed)
    field.truth |= extra
    for name in extra:
        for station in random.choice(["A", "B", "C"], random.integers(1, 3)):
            field.observe(str(station), name, POLAR)
    full_result = field.adjust("A B", variance="apriori")
    for name in extra:
        seen_from = {row["at"] for row in field.rows if row["to"] == name}
        assert full_result.stations[name].detail == (len(seen_from) == 1)
    field.rows = [row for row in field.rows if row["to"] not in get_side_shots(full_result)]
    for name, station in field.adjust("A B", variance="apriori").stations.items():
        expected = full_result.stations[name]
        assert (station.e, station.n, station.h, station.sigma_e) == pytest.approx(
            (expected.e, expected.n, expected.h, expected.sigma_e), abs=1e-6
        )
