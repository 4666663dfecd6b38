"""Networks that the observations determine despite unusual or nearly degenerate geometry."""

import math
from itertools import product

import numpy as np
import pytest
from scipy import optimize

import adjust
from tests.support.sampling import sample_cases
from tests.support.simulation import GON, SimulatedSurvey, simulate_lattice

SURFACES = {"cartesian": (0, 0), "local": (0, 0), "EPSG:3003": (1.7e6, 4.9e6)}
SHORT_DISTANCE_CASES = [(0.05, 1.0), (0.02, 3.0), (0.1, 0.5)]  # metres short, and the bearing's sigma in degrees


def create_field(crs, seed=None, **truth):
    east, north = SURFACES[crs]
    return SimulatedSurvey({name: (e + east, n + north, h) for name, (e, n, h) in truth.items()}, crs, seed)


def compute_pairwise_distances(points):
    names = sorted(points)
    return [math.dist(points[first][:2], points[second][:2]) for first in names for second in names]


@pytest.mark.parametrize(
    ("crs", "measures"), sample_cases(product(SURFACES, ["direction distance", "direction zenith slope"]), 5)
)
@pytest.mark.parametrize(("datum", "fixed"), sample_cases([("free", ""), ("free", "0_0"), ("fixed", "0_0 2_2")], 2))
def test_default_position_at_every_set_up(crs, measures, datum, fixed):
    field = simulate_lattice(3, measures, crs=crs, origin=SURFACES[crs])
    default = dict(zip("enh", field.truth["0_0"], strict=True))
    stations = {name: default for name in field.truth if name not in fixed.split()}
    result = field.adjust(fixed, stations=stations, datum=datum)
    adjusted = {name: (station.e, station.n) for name, station in result.stations.items()}
    assert compute_pairwise_distances(adjusted) == pytest.approx(compute_pairwise_distances(field.truth), abs=0.02)
    assert any("is shared by stations" in warning for warning in result.warnings)


def test_free_stations_that_share_a_default_without_mutual_sights():
    field = create_field("local", A=(0, 0, 0), B=(90, 10, 0), C=(40, 70, 0), S=(20, 30, 0), T=(70, -40, 0))
    field.observe("S", "A B C", "direction distance").observe("T", "A B C", "direction distance")
    result = field.adjust(stations={name: {"e": 0, "n": 0} for name in "ST"}, datum="free")
    adjusted = {name: (station.e, station.n) for name, station in result.stations.items()}
    assert compute_pairwise_distances(adjusted) == pytest.approx(compute_pairwise_distances(field.truth), abs=1e-5)


def test_neighbouring_marks_may_share_an_approximation():
    field = create_field("local", A=(0, 0, 0), B=(200, 0, 0), P=(90, 120, 0), Q=(90.3, 120.2, 0))
    field.observe("A", "B P Q", "direction").observe("B", "A P Q", "direction").observe("P", "Q", "distance")
    result = field.adjust("A B", stations={name: {"e": 90, "n": 120} for name in "PQ"})
    assert field.compute_max_error(result) < 1e-5
    assert not any("shared" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("zenith", "height_difference"), sample_cases([(0, 50), (400, 50), (0.0008, 50), (200, -50), (200.0008, -50)], 2)
)
@pytest.mark.parametrize(("crs", "direction"), sample_cases(product(SURFACES, [{}, {"direction": 12.0, "set": 1}]), 5))
def test_plumb_sight(crs, direction, zenith, height_difference, tmp_path):
    field = create_field(crs, A=(0, 0, 100), B=(0, 100, 100), U=(0, 0, 100 + 1.5 + height_difference - 0.2))
    field.observe("A", "B", "direction zenith slope", hi=1.5, ht=1.5)
    field.rows.append({"at": "A", "to": "U", "zenith": zenith, "slope": 50, "hi": 1.5, "ht": 0.2} | direction)
    result = field.adjust("A B", variance="apriori")
    assert field.compute_max_error(result, "enh") < 1e-5
    below = result.stations["U"]
    assert (below.sigma_e, below.sigma_n, below.sigma_h) == pytest.approx([50 * 1e-3 / GON] * 2 + [0.002], rel=1e-3)
    assert result.warnings == ()
    result.write(tmp_path)


@pytest.mark.parametrize(
    ("settings", "depth"),
    sample_cases(product([{}, {"dimension": 2}, {"robust": True}, {"snoop": True}], [{"slope": 60}, {"dh": -60}]), 3),
)
def test_traverse_between_two_shafts(settings, depth):
    field = create_field(
        "local", 1, A=(0, 0, 100), B=(200, 30, 100), U=(0, 0, 40), V=(200, 30, 40), P=(70, 50, 41), Q=(140, 0, 42)
    )
    field.observe("P", "U Q", "direction zenith slope").observe("Q", "P V", "direction zenith slope")
    field.rows += [{"at": "A", "to": "U", "zenith": 200} | depth, {"at": "B", "to": "V", "zenith": 200} | depth]
    result = field.adjust("A B", **settings)
    assert field.compute_max_error(result, "en" if "dimension" in settings else "enh") < 0.01


def test_blunder_is_rejected_beside_a_plumb_sight():
    field = simulate_lattice(3, "direction zenith slope")
    field.truth["U"] = (*field.truth["1_1"][:2], field.truth["1_1"][2] - 30)
    field.rows[7]["slope"] += 3
    field.rows.append({"at": "1_1", "to": "U", "zenith": 200, "slope": 30})
    for settings in ({"snoop": True}, {"robust": True}):
        assert field.compute_max_error(field.adjust("0_0 2_2", **settings), "enh") < 0.01


@pytest.mark.parametrize(
    ("offset", "senses"),
    sample_cases(product([(0, 0), (0.004, -0.003), (0.4, -0.7)], [("PQ", "PQ"), ("PQ", "QP"), ("QP", "PQ")]), 2),
)
def test_tie_on_two_rows_within_a_traverse_that_has_no_orientation(offset, senses):
    east, north = offset
    field = create_field(
        "cartesian", A=(0, 0, 0), B=(300, 40, 0), S=(60, 50, 0), P=(150, 10, 0), Q=(150 + east, 10 + north, 0)
    )
    field.truth["T"] = (220, 90, 0)
    field.observe("S", "A P", "direction distance").observe("Q", "S T", "direction distance")
    field.observe("T", "P B", "direction distance")
    for (start, end), measure in zip(senses, ("delta_e", "delta_n"), strict=True):
        field.observe(start, end, measure, sigma="1 mm")
    assert field.compute_max_error(field.adjust("A B")) < 1e-5


@pytest.mark.parametrize(
    ("short", "bearing_sigma", "approximate"),
    sample_cases([(*case, approximate) for approximate in (True, False) for case in SHORT_DISTANCE_CASES], 9),
)
def test_marks_on_a_line_whose_distances_fall_short(short, bearing_sigma, approximate):
    """Three marks with a minimum each, found by a general minimiser."""
    stations, rows, expected = {}, [], {}
    for index, bearing in enumerate((89.7, 90.2, 89.9)):
        start, end, mark = (f"{letter}{index}" for letter in "ABP")
        stations[start] = {"e": 0, "n": 100 * index, "fix": "en"}
        stations[end] = {"e": 40, "n": 100 * index, "fix": "en"}
        if approximate:
            stations[mark] = {"e": 20, "n": 100 * index + 0.1}
        rows += [{"from": item, "to": mark, "distance": 20 - short, "sigma": "10 mm"} for item in (start, end)]
        rows.append({"from": start, "to": mark, "bearing": bearing, "sigma": f"{bearing_sigma} deg"})

        def compute_sum_of_squares(point, bearing=bearing):
            lengths = sum(((math.dist(point, (east, 0)) - 20 + short) / 0.01) ** 2 for east in (0, 40))
            return lengths + ((math.degrees(math.atan2(*point)) - bearing) / bearing_sigma) ** 2

        best = optimize.minimize(
            compute_sum_of_squares, (20, 0.1), method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-12}
        )
        expected[mark] = best.x + np.array([0, 100 * index])
    project = {"crs": "cartesian", "units": {"angle": "deg"}, "stations": stations, "observations": rows}
    result = adjust.run(adjust.build(project))
    for mark, point in expected.items():
        assert (result.stations[mark].e, result.stations[mark].n) == pytest.approx(point, abs=5e-5)


def test_laterally_unconstrained_mark_reports_weak_geometry():
    field = SimulatedSurvey({"A": (0, 0), "B": (40, 0), "P": (20, 0.1)}).observe("P", "A B", "distance")
    for row in field.rows:
        row["distance"] = 19.95
    with pytest.raises(adjust.AdjustmentError, match=r"geometry .*(too small an angle|too weak)"):
        field.adjust("A B", "P")


def simulate_river_crossing(crs, measures):
    field = create_field(crs, W1=(0, 0, 40), W2=(300, 200, 41), E1=(900, 300, 120), E2=(850, 420, 95))
    field.observe("W1", "W2", "dh").observe("E1", "E2", "dh")
    for item in measures:
        field.observe("W2", "E1 E2", item, hi=1.55, ht=1.3)
    return field


@pytest.mark.parametrize(
    ("crs", "settings", "measures"),
    sample_cases(
        product(
            ["cartesian", "local"], [{"dimension": 1}, {}], [["zenith slope"], ["zenith distance"], ["zenith", "slope"]]
        ),
        5,
    ),
)
def test_trigonometric_heights_with_no_plan(crs, settings, measures, tmp_path):
    field = simulate_river_crossing(crs, measures)
    result = field.adjust(stations={"W1": {"h": 40, "fix": "h"}}, **settings)
    assert field.compute_max_error(result, "h") < 1e-4
    assert result.summary.dof == 1
    assert any("heights only" in warning for warning in result.warnings) == (not settings)
    result.write(tmp_path)


def test_reciprocal_zenith_reuses_distance_with_separate_sigma():
    field = create_field("local", A=(0, 0, 40), B=(300, 0, 100))
    field.observe("A", "B", "zenith slope", hi=1.5, ht=2.0).observe("B", "A", "zenith", hi=1.6, ht=0.1)
    result = field.adjust(stations={"A": {"h": 40, "fix": "h"}}, dimension=1, variance="apriori")
    assert field.compute_max_error(result, "h") < 1e-4
    one_way = math.hypot(300 * 1e-3 / GON, 0.002 * 60 / math.hypot(300, 60))
    assert result.stations["B"].sigma_h == pytest.approx(one_way / math.sqrt(2), rel=0.01)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("to_q", ["A B", "A"])
def test_poor_approximation_does_not_mirror_accurate_one(side, to_q):
    field = SimulatedSurvey({"A": (0, 0), "B": (200, 0), "P": (191, 0.4 * side), "Q": (150, 110 * side)})
    field.observe("P", "A B Q", "distance").observe("Q", to_q, "distance")
    assert field.compute_max_error(field.adjust("A B", "Q", stations={"P": {"e": 190, "n": -side}})) < (
        1e-4 if "B" in to_q else 1
    )


def test_approximation_midway_between_mirrors_gives_warning():
    field = SimulatedSurvey({"A": (0, 0), "B": (100, 0), "P": (40, 70)}).observe("P", "A B", "distance")
    result = field.adjust("A B", stations={"P": {"e": 40, "n": 1}})
    assert any("mirror" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("approximate", "off_circle", "seed"), sample_cases(product(["", "P"], [0, 0.01, 0.3, 3], range(4)), 3)
)
def test_resection_near_the_danger_circle(seed, off_circle, approximate):
    angles = {"A": 0.3, "B": 1.1, "C": 2.0, "D": 2.2}
    truth = {
        name: (1000 * math.sin(angle), 1000 * math.cos(angle)) for name, angle in list(angles.items())[: 3 + seed % 2]
    }
    control = " ".join(truth)
    field = SimulatedSurvey(truth | {"P": (-1000 - off_circle, 0)}, seed=seed).observe("P", control, "direction")
    try:
        result = field.adjust(control, approximate, variance="apriori")
    except adjust.AdjustmentError as error:
        failure = str(error)
    else:
        is_within_precision = field.compute_max_error(result) < 4 * math.hypot(
            result.stations["P"].sigma_e, result.stations["P"].sigma_n
        )
        assert is_within_precision or any("circle" in warning for warning in result.warnings)
        return
    assert "circle" in failure
    assert off_circle < 1


@pytest.mark.parametrize("approximate", ["", "P Q"])
def test_danger_circle_is_named_for_a_set_up_with_side_shots(approximate):
    field = SimulatedSurvey(
        {"A": (0, 500), "B": (400, 300), "C": (300, -400), "P": (-500, 0), "Q": (-560, 40), "R": (99, 99)}
    )
    field.observe("P", "A B C", "direction").observe("P", "Q", "direction distance")
    field.observe("R", "A B", "direction distance")
    left_out = field.adjust("A B C", approximate).left_out
    assert [station.id for station in left_out if "danger circle" in station.reason] == ["P", "Q"]


@pytest.mark.parametrize("side", [1, -1])
def test_zenith_angles_choose_between_mirrors_in_plan(side):
    field = create_field("local", 1, A=(0, 0, 10), B=(300, 0, 20), C=(100, 250, 90), P=(120, 140 * side, 40))
    field.observe("P", "A B", "zenith slope").observe("C", "P", "zenith")
    assert field.compute_max_error(field.adjust("A B C"), "enh") < 0.02


def test_sight_with_missing_height_resolves_mirror():
    field = create_field("cartesian", A=(300, 800, 41), B=(331, 806, 42), S=(312, 768, 44))
    field.observe("S", "A", "direction zenith slope")
    field.observe("S", "B", "direction zenith slope", use_zenith=False, use_slope=False)
    result = field.adjust("A", stations={"B": {"e": 331, "n": 806, "fix": "en"}})
    assert field.compute_max_error(result) < 1e-5


@pytest.mark.parametrize("settings", [{}, {"robust": True}])
def test_robust_is_recommended_only_to_a_run_without_it(settings):
    field = (
        SimulatedSurvey({"A": (0, 0), "B": (100, 0), "P": (50, 80)})
        .observe("A", "P", "bearing")
        .observe("B", "P", "bearing")
    )
    field.rows[0]["bearing"] = 390
    field.rows[1]["bearing"] = 10
    with pytest.raises(adjust.AdjustmentError) as failure:
        field.adjust("A B", "P", **settings)
    assert ("--robust may" in str(failure.value)) == (not settings)


@pytest.mark.parametrize(
    ("keys", "settings", "suggestion", "unexpected"),
    [({"use": False}, {}, "`use`", "dimension"), ({}, {"dimension": 2}, "dimension: 2", "`use`")],
)
def test_error_for_no_active_observations_names_only_actual_cause(keys, settings, suggestion, unexpected):
    field = SimulatedSurvey({"A": (0, 0, 10), "B": (50, 0, 11)}).observe("A", "B", "dh", **keys)
    with pytest.raises(adjust.AdjustmentError, match=suggestion) as failure:
        field.adjust("A", **settings)
    assert unexpected not in str(failure.value)
