"""Stations are located without approximate coordinates, or reported as undetermined with the reason."""

import numpy as np
import pytest

import adjust
from adjust._api.projects import get_survey
from adjust.adjustment.network.builder import preprocess_survey
from adjust.adjustment.network.initial_values.start import compute_approximation
from adjust.adjustment.network.selection import select_observations
from adjust.model.project.surface import build_survey_surface
from tests.support.sampling import sample_cases
from tests.support.simulation import SimulatedSurvey, simulate_lattice

SITE = {
    "A": (1000, 1000, 50), "B": (1600, 1050, 80), "C": (1550, 1700, 20), "D": (950, 1620, 140),
    "P": (1210, 1290, 260), "Q": (1390, 1410, 60), "R": (1120, 1480, 70), "S": (1330, 1130, 90),
}  # fmt: skip

# Each configuration: its control, then (station, targets, measures).
CONFIGURATIONS = {
    "intersection": ("A B", [("A", "B P", "direction"), ("B", "A P", "direction")]),
    "side intersection": ("A B", [("A", "B P", "direction"), ("P", "A B", "direction")]),
    "resection": ("A B C", [("P", "A B C", "direction")]),
    "free station": ("A B", [("P", "A B", "direction distance")]),
    "hansen": ("A B", [("P", "A B Q", "direction"), ("Q", "A B P", "direction")]),
    "marek": ("A B C D", [("P", "A D Q", "direction"), ("Q", "B C P", "direction"), ("P", "Q", "distance")]),
    "trilateration": ("A B C", [("P", "A B C", "distance")]),
    "mirror settled further on": ("A B C D", [("P", "A B Q", "distance"), ("Q", "C D", "distance")]),
    "azimuths": ("A B", [("P", "A B", "azimuth")]),
    "compass traverse": ("A", [("A", "P", "bearing distance"), ("Q", "P", "bearing distance")]),
    "azimuth in mid traverse": (
        "A",
        [("P", "A Q", "direction distance"), ("Q", "P R", "direction distance"), ("Q", "R", "azimuth")],
    ),
    "traverse with no orientation": ("A C", [("P", "A Q", "direction distance"), ("Q", "P C", "direction distance")]),
    "traverse that ends on two rays": (
        "A B C",
        [("P", "A Q", "direction distance"), ("Q", "P B C", "direction")],
    ),
    "chain of free stations": ("A C", [("P", "A R S", "direction distance"), ("Q", "R S C", "direction distance")]),
    "differences": ("A", [("A", "P", "delta_e delta_n"), ("Q", "P", "delta_e delta_n")]),
    "spheres": ("A B C D", [("P", "A B C D", "slope")]),
    "height from slopes": ("A B", [("A", "B P", "direction slope"), ("B", "A P", "direction slope")]),
}


def simulate_configuration(control, sights, rotation=0.0, seed=1):
    names = {name for station, targets, _ in sights for name in (station, *targets.split())} | set(control.split())
    rotated = {name: complex(*SITE[name][:2]) * np.exp(1j * rotation) for name in sorted(names)}
    field = SimulatedSurvey(
        {name: (point.real, point.imag, SITE[name][2]) for name, point in rotated.items()}, seed=seed
    )
    for station, targets, measures in sights:
        field.observe(
            station, targets, measures, **{f"sigma_{item}": "2 mm" for item in measures.split() if "delta" in item}
        )
    return field


@pytest.mark.parametrize("rotation", sample_cases([1.1, 0, 2.9, 4.4], 4))
@pytest.mark.parametrize("name", sample_cases(CONFIGURATIONS, 2))
def test_configuration_is_located(name, rotation):
    control, sights = CONFIGURATIONS[name]
    field = simulate_configuration(control, sights, rotation)
    result = field.adjust(control)
    assert result.left_out == ()
    assert field.compute_max_error(result) < 0.1


@pytest.mark.parametrize("seed", sample_cases(range(3), 3))
@pytest.mark.parametrize(
    ("measures", "control"),
    sample_cases(
        [
            ("direction", "0_0 13_13"),
            ("distance", "0_0 0_13 13_0 13_13"),
            ("direction distance", "0_0 13_13"),
            ("direction slope zenith", "0_0 7_13"),
        ],
        2,
    ),
)
def test_lattice_with_distant_control_is_located(measures, control, seed):
    field = simulate_lattice(14, measures, seed)
    result = field.adjust(control)
    assert field.compute_max_error(result) < 0.1
    assert 0.9 < result.summary.sigma0 < 1.1


def test_long_traverse_with_small_pivots_is_solved():
    random = np.random.default_rng(4)
    points = np.cumsum(100 * np.exp(1j * random.normal(0, 0.5, 3002)))
    field = SimulatedSurvey({str(index): (point.real, point.imag) for index, point in enumerate(points)})
    for index in range(1, 3001):
        field.observe(str(index), str(index + 1), "angle distance", back=str(index - 1))
    assert field.compute_max_error(field.adjust("0 1")) < 1e-3


def get_undetermined_reasons(result):
    return {station.id: station.reason for station in result.left_out}


def simulate_with_determined_station(sights):
    return simulate_configuration("A B C", [("S", "A B", "direction distance"), *sights])


@pytest.mark.parametrize(
    ("sights", "reason"),
    sample_cases(
        [
            ([("P", "A B", "distance")], "two mirror solutions fit (e"),
            ([("A", "P", "distance")], "one distance"),
            ([("A", "B P", "direction")], "one direction"),
            ([("A", "P", "direction distance")], "no orientation"),
            ([("P", "A B", "direction")], "resection needs three"),
            ([("P", "S Q", "direction distance")], "only S ties"),
            ([("P", "Q R", "direction distance")], "no fixed station is connected"),
            ([("P", "A B C", "slope")], "mirror"),
            ([("P", "A Q", "direction distance"), ("Q", "B", "distance")], "mirror"),
        ],
        2,
    ),
)
def test_undetermined_station_is_excluded_with_reason(sights, reason):
    result = simulate_with_determined_station(sights).adjust("A B C")
    assert reason in get_undetermined_reasons(result)["P"]
    assert "P" not in result.stations and "S" in result.stations
    assert all(not row.used and row.reason for row in result.observations if "P" in (row.from_, row.to))
    assert any("P" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    "sights",
    [
        [("A", "P", "distance")],
        [("P", "S Q", "direction distance")],
        [("P", "Q R", "direction distance")],
        [("P", "A Q", "distance"), ("Q", "B", "distance")],
    ],
)
def test_approximations_do_not_determine_stations(sights):
    field = simulate_with_determined_station(sights)
    undetermined = sorted(set(field.truth) - set("ABCS"))
    assert sorted(get_undetermined_reasons(field.adjust("A B C", " ".join(undetermined)))) == undetermined


def test_hinge_in_a_large_network():
    field = simulate_lattice(34, "direction distance")
    field.truth |= {"X": (-300, 100, 0), "Y": (-350, -90, 0)}
    result = field.observe("X", "5_0 Y", "direction distance").adjust("0_0 33_33", "X Y")
    assert sorted(get_undetermined_reasons(result)) == ["X", "Y"]


@pytest.mark.parametrize("side", [1, -1])
def test_approximation_chooses_the_mirror(side):
    field = SimulatedSurvey({"A": (0, 0), "B": (100, 0), "P": (40, 70 * side)}).observe("P", "A B", "distance")
    assert field.compute_max_error(field.adjust("A B", stations={"P": {"e": 70, "n": 20 * side}})) < 1e-6


def test_contradicted_approximations_are_replaced():
    field = simulate_lattice(4, "direction distance")
    wrong = {name: {"e": point[1], "n": -point[0]} for name, point in field.truth.items() if name not in ("0_0", "3_3")}
    result = field.adjust("0_0 3_3", stations=wrong)
    assert field.compute_max_error(result) < 0.02
    assert any("contradict" in warning for warning in result.warnings)


def test_approximation_in_a_shallow_false_minimum():
    field = SimulatedSurvey({"A": (0, 0), "B": (1000, 0), "C": (2000, 30), "P": (500, 400)}).observe(
        "P", "A B C", "distance"
    )
    assert field.compute_max_error(field.adjust("A B C", stations={"P": {"e": 500, "n": -400}})) < 1e-6


def test_reference_mark_orients_a_traverse_on_a_grid():
    truth = {"A": (1700000, 4900000), "M": (1690000, 4910000), "P": (1700400, 4900300)}
    field = (
        SimulatedSurvey(truth, "EPSG:3003").observe("A", "M", "azimuth").observe("A", "P", "angle distance", back="M")
    )
    result = field.adjust("A")
    assert (result.stations["P"].e, result.stations["P"].n) == pytest.approx(truth["P"], abs=1e-5)
    assert (result.summary.unknowns, result.left_out, "M" in result.stations) == (3, (), False)


def test_no_convergence_names_stations_and_misclosures():
    field = (
        SimulatedSurvey({"A": (0, 0), "B": (100, 0), "P": (50, 80)})
        .observe("A", "P", "bearing")
        .observe("B", "P", "bearing")
    )
    field.rows[0]["bearing"], field.rows[1]["bearing"] = 390, 10
    with pytest.raises(adjust.AdjustmentError, match=r"(?s)does not converge.*moved P by.*bearing B-P is off by"):
        field.adjust("A B", "P")


@pytest.mark.parametrize("datum", ["fixed", "free"])
def test_cost_of_taped_points_grows_linearly(datum):
    """Each point has a mirror image. Those with an approximation are located, and the others are undetermined."""

    def count_evaluations(count):
        points = np.random.default_rng(count).uniform([-20, 10], [80, 50], (count, 2))
        field = SimulatedSurvey(
            {"A": (0, 0), "B": (60, 0)} | {f"P{index}": tuple(item) for index, item in enumerate(points)}
        )
        taped = list(field.truth)[2:]
        field.observe("A", " ".join(["B", *taped]), "distance").observe("B", " ".join(taped), "distance")
        hinted = taped[::2] if datum == "fixed" else []
        project = adjust.build(field.build_project("A B" if hinted else "", " ".join(hinted), datum=datum))
        if hinted:
            result = adjust.run(project)
            assert {item.id for item in result.left_out} == set(taped[1::2])
            assert all(result.stations[name].n == pytest.approx(field.truth[name][1], abs=1e-4) for name in hinted)
        survey = preprocess_survey(get_survey(project))
        return compute_approximation(
            survey,
            select_observations(survey, np.zeros((len(survey.stations), 2), bool)),
            build_survey_surface(survey),
            trust_input=True,
        ).evaluation_count

    assert count_evaluations(160) < 5 * count_evaluations(40)
