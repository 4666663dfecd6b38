"""Test a single delta_e, delta_n, observed coordinate or plumb sight."""

from itertools import product

import pytest

import adjust
from tests.adjustment.network.initial_values.test_degenerate_networks import SURFACES, create_field
from tests.support.sampling import sample_cases

TIE = {"sigma": "2 mm"}


def create_three_marks(crs, **other_stations):
    return create_field(crs, A=(0, 0, 100), B=(50, 100, 100), C=(30, -40, 100), **other_stations)


def observe_coordinate(field, station, letter):
    field.rows.append({"at": station, f"observed_{letter}": field.truth[station]["en".index(letter)]} | TIE)


LOCUS_CASES = product(
    SURFACES, "en", ["tie", "reversed tie", "coordinate"], ["tie", "coordinate", "bearing", "direction"]
)


@pytest.mark.parametrize(("crs", "letter", "first", "second"), sample_cases(LOCUS_CASES, 5))
def test_single_coordinate_intersects_another_locus(crs, letter, first, second):
    other = "n" if letter == "e" else "e"
    field = create_three_marks(crs).observe("A", "B", "grid_distance")
    if first == "coordinate":
        observe_coordinate(field, "C", letter)
    else:
        field.observe(*("AC" if first == "tie" else "CA"), f"delta_{letter}", **TIE)
    if second == "coordinate":
        observe_coordinate(field, "C", other)
    elif second == "tie":
        field.observe("B", "C", f"delta_{other}", **TIE)
    else:
        field.observe("A", "B C", second)
    assert field.compute_max_error(field.adjust("A B")) < 1e-4


@pytest.mark.parametrize("crs", SURFACES)
def test_ties_propagate_from_new_stations(crs):
    field = create_three_marks(crs, D=(90, -70, 100), E=(140, 10, 100))
    field.observe("A", "C", "bearing grid_distance")
    field.observe("C", "D", "delta_e", **TIE).observe("B", "D", "bearing")
    field.observe("D", "E", "delta_n", **TIE).observe("A", "E", "delta_e", **TIE)
    assert field.compute_max_error(field.adjust("A B")) < 1e-4


@pytest.mark.parametrize("crs", SURFACES)
@pytest.mark.parametrize("east", [-60, 90])
def test_tie_chooses_between_the_mirrors_of_two_distances(crs, east):
    field = create_field(crs, A=(0, 0, 100), B=(50, 100, 100), C=(east, 40, 100))
    field.observe("C", "A B", "grid_distance").observe("A", "C", "delta_e", **TIE)
    assert field.compute_max_error(field.adjust("A B")) < 1e-4


def test_tie_and_one_distance_leave_two_solutions():
    field = create_three_marks("local").observe("A", "C", "delta_e", **TIE).observe("A", "C", "distance")
    with pytest.raises(adjust.AdjustmentError, match="two mirror solutions") as error:
        field.adjust("A B")
    assert "e 30.0, n -40.0" in str(error.value)
    assert "e 30.0, n 40.0" in str(error.value)


@pytest.mark.parametrize("approximate", ["", "C"])
def test_tie_alone_is_named_as_the_cause(approximate):
    field = create_three_marks("local").observe("A", "C", "delta_e", **TIE)
    with pytest.raises(adjust.AdjustmentError, match=r"only its e is observed: add a delta_n"):
        field.adjust("A B", approximate)


@pytest.mark.parametrize("crs", sample_cases(SURFACES, 2))
@pytest.mark.parametrize(("start", "end", "zenith"), [("A", "U", 200), ("U", "A", 0)])
@pytest.mark.parametrize("settings", [{"fixed": "A"}, {"approximate": "A", "datum": "free"}])
def test_single_plumb_sight_determines_station(crs, start, end, zenith, settings):
    field = create_field(crs, A=(0, 0, 900), U=(0, 0, 300))
    field.rows.append({"at": start, "to": end, "zenith": zenith, "slope": 600})
    result = adjust.run(adjust.build(field.build_project(**settings, variance="apriori")))
    assert field.compute_max_error(result, "enh") < 1e-5
    assert not [warning for warning in result.warnings if "heights only" in warning]


def test_plumb_sight_coexists_with_height_only_sight():
    field = create_field("local", A=(0, 0, 900), U=(0, 0, 300), V=(200, 100, 920)).observe("A", "V", "zenith slope")
    field.rows.append({"at": "A", "to": "U", "zenith": 200, "slope": 600})
    result = field.adjust("A")
    below, height_only = result.stations["U"], result.stations["V"]
    assert (below.e, below.n, below.h, height_only.h) == pytest.approx((0, 0, 300, 920), abs=1e-4)
    assert height_only.e is None
    assert any("control places V, so" in warning for warning in result.warnings)


def test_sliding_along_a_grid_line_does_not_choose_between_close_mirrors():
    field = create_field(
        "local", A=(4619.9, 2335.7, 0), B=(3317.4, 1072.6, 0), D=(3462.1, 1061.9, 0), F=(966.4, 444.3, 0)
    )
    field.observe("A", "B", "distance").observe("B", "D", "delta_e", **TIE).observe("B", "D", "distance")
    field.observe("D", "F", "delta_n", **TIE).observe("D", "F", "distance").observe("A", "F", "delta_e", **TIE)
    with pytest.raises(adjust.AdjustmentError, match="two mirror solutions"):
        field.adjust("A B")


def test_sliding_along_a_ray_finds_two_solutions_within_one_step():
    positions = {
        "A": (675, 3132),
        "B": (2788, 3092),
        "C": (944, 2801),
        "D": (3142, 3054),
        "E": (1109, 2911),
        "F": (444, 3523),
    }
    field = create_field("local", **{name: (*position, 0) for name, position in positions.items()})
    field.observe("B", "C", "delta_e", **TIE).observe("B", "C", "distance")
    field.observe("C", "D E", "delta_e", **TIE).observe("C", "D", "delta_n", **TIE).observe("A", "E", "delta_n", **TIE)
    field.observe("E", "F", "bearing").observe("D", "F", "distance")
    with pytest.raises(adjust.AdjustmentError, match=r"F: two mirror solutions fit .*e 444\.0, n 3523\.0"):
        field.adjust("A B")
    assert field.compute_max_error(field.adjust("A B", "C F")) < 1e-5


def test_sliding_a_neighbour_does_not_choose_between_mirrors_that_put_it_metres_apart():
    positions = {"A": (3664.6, 1419.3), "B": (3266.9, 1041.6), "C": (4894.9, 3179.3), "E": (378.8, 1426.0)}
    field = create_field("local", **{name: (*position, 0) for name, position in positions.items()})
    field.observe("B", "C", "delta_e", **TIE).observe("C", "A E", "distance").observe("B", "E", "bearing")
    with pytest.raises(adjust.AdjustmentError, match="C: two mirror solutions"):
        field.adjust("A B")


def test_short_tie_between_placed_stations_does_not_hide_a_second_solution():
    field = create_field("local", B=(4.3, 3.7, 0), C=(0.4, 3.7, 0), F=(1.2, 4.4, 0))
    field.observe("B", "C", "delta_e", **TIE).observe("B", "C", "delta_n", **TIE)
    field.observe("C", "F", "bearing").observe("B", "F", "distance")
    assert [station.id for station in field.adjust("B").left_out] == ["F"]


@pytest.mark.parametrize("far", [(81, 70), (369, 319)])
def test_two_triangles_from_two_sides_and_an_opposite_angle_are_not_taken_for_mirror_images(far):
    field = create_field("local", C=(0, 0, 0), B=(390, 0, 0), F=(*far, 0))
    field.observe("C", "B F", "direction").observe("B", "C F", "distance")
    with pytest.raises(adjust.AdjustmentError, match="two mirror solutions"):
        field.adjust("B C")
    assert field.compute_max_error(field.adjust("B C", "F")) < 1e-5
