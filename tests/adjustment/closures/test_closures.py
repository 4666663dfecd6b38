"""Check closures and relative precision against hand computations and simulated truth."""

import json
import math

import networkx
import numpy as np
import pytest

import adjust
from adjust.adjustment.closures import loops
from adjust.adjustment.closures.loops import find_routes
from tests.support.sampling import sample_cases
from tests.support.simulation import SimulatedSurvey, simulate_lattice

LEGS = {"A": (0, -300), "B": (0, 0), "1": (200, 50), "2": (400, -20), "3": (550, 90), "C": (800, 0), "D": (900, 400)}


def compute_closures(field, *arguments, **settings):
    return adjust.check(adjust.build(field.build_project(*arguments, **settings))).closures


def observe_traverse(names="AB123CD", seed=None, crs="cartesian", origin=(0, 0)):
    field = SimulatedSurvey(
        {name: (east + origin[0], north + origin[1], 800) for name, (east, north) in LEGS.items()}, crs, seed
    )
    for back, at, fore in zip(names, names[1:], names[2:], strict=False):
        field.observe(at, fore, "angle distance", back=back)
    return field


def list_routes(legs, control, station_count):
    result = find_routes(*np.transpose(legs), np.isin(np.arange(station_count), control))
    return result.split(result.stations.tolist())


@pytest.mark.parametrize("seed", sample_cases(range(5), 5))
def test_batch_search_finds_loops_as_short_as_single_search(seed, monkeypatch):
    random = np.random.default_rng(seed)
    mesh = networkx.convert_node_labels_to_integers(networkx.triangular_lattice_graph(14, 28))
    legs = [leg for leg in mesh.edges if random.random() < 0.7]
    batched = list_routes(legs, [3, 100], len(mesh))
    monkeypatch.setattr(loops, "_MAX_BATCH_DEPTH", 0)
    assert list(map(len, batched)) == list(map(len, list_routes(legs, [3, 100], len(mesh))))
    basis = networkx.minimum_cycle_basis(networkx.Graph(legs[:150]))
    assert sum(len(route) - 1 for route in list_routes(legs[:150], [], len(mesh))) <= 1.1 * sum(map(len, basis))


@pytest.mark.parametrize("seed", range(5))
def test_routes_span_every_loop(seed):
    random = np.random.default_rng(seed)
    legs = sorted({tuple(sorted(map(int, pair))) for pair in random.integers(0, 40, (70, 2)) if pair[0] != pair[1]})
    route_list = list_routes(legs, [3, 17, 21], 40)
    signs = [
        [(leg in steps) - (leg[::-1] in steps) for leg in legs]
        for steps in (set(zip(route, route[1:], strict=False)) for route in route_list)
    ]
    incidence = np.array(
        [[(node == end) - (node == start) for start, end in legs] for node in range(40) if node not in (3, 17, 21)]
    )
    assert not (incidence @ np.transpose(signs)).any()
    assert len(route_list) == np.linalg.matrix_rank(signs) == len(legs) - np.linalg.matrix_rank(incidence)


def test_levelling_line_loop_and_repeat():
    lines = [
        ("A", "P", 1.0),
        ("P", "B", 1.003),
        ("P", "Q", 0.5),
        ("Q", "R", 0.2),
        ("P", "R", 0.71),
        ("R", "S", 1),
        ("S", "R", -0.999),
    ]
    project = {
        "stations": {"A": {"h": 10, "fix": "h"}, "B": {"h": 12, "fix": "h"}},
        "sigma": {"dh": "1 mm/sqrt(km)"},
        "tolerances": {"levelling": "3 mm/sqrt(km)"},
        "observations": [
            {"from": start, "to": end, "dh": height_difference, "length": "2 km"}
            for start, end, height_difference in lines
        ],
    }
    by_route = {"".join(closure.stations): closure for closure in adjust.check(adjust.build(project)).closures}
    assert {name: round(closure.misclosure, 6) for name, closure in by_route.items()} == {
        "APB": 0.003,
        "PQRP": -0.01,
        "RSR": 0.001,
    }
    assert (by_route["APB"].sigma, by_route["APB"].limit, by_route["APB"].length) == pytest.approx((0.002, 0.006, 4000))
    assert [name for name, closure in by_route.items() if not closure.passed] == ["PQRP"]


def test_triangle_with_its_spherical_excess():
    field = SimulatedSurvey({"A": (1500000, 4900000), "B": (1540000, 4900000), "C": (1500000, 4930000)}, "EPSG:3003")
    field.observe("A", "B C", "direction").observe("B", "C", "angle", back="A").observe("C", "A B", "direction")
    field.rows[2]["angle"] += 0.001
    (triangle,) = compute_closures(field, "A B")
    area = 40000 * 30000 / 2 / 0.9996**2
    assert triangle.excess == pytest.approx(math.degrees(area / 6377800**2), rel=2e-4)
    assert (triangle.misclosure, triangle.sigma) == pytest.approx((0.0009, 9e-5 * math.sqrt(4 * 25 + 49)), abs=1e-8)


@pytest.mark.parametrize("surface", [{}, {"crs": "EPSG:3003", "origin": (1.75e6, 4.9e6)}])
def test_traverse_between_oriented_ends(surface):
    field = observe_traverse(**surface)
    heights = {name: {"h": 800} for name in LEGS}
    field.rows[1]["distance"] += 0.05
    angular, linear = compute_closures(
        field, "A B C D", fix="en", stations=heights, tolerances={"traverse_linear": "1:20000"}
    )
    assert (linear.stations, angular.misclosure, linear.misclosure) == (
        tuple("B123C"),
        pytest.approx(0, abs=1e-8),
        pytest.approx(0.05, abs=2e-5),
    )
    assert (linear.limit, linear.passed) == (pytest.approx(linear.length / 20000), False)
    field.rows[2]["angle"] += 0.01
    angular, _ = compute_closures(
        field, "A B C D", stations=heights, tolerances={"traverse_angular": "10 arcsec*sqrt(n)"}
    )
    assert (angular.misclosure, angular.limit * 3600) == pytest.approx((0.009, 10 * math.sqrt(5)), rel=1e-5)


@pytest.mark.parametrize(
    ("names", "control", "kinds"),
    sample_cases([("AB123CD", "A B C D", 2), ("AB123C", "A B C", 1), ("B123C", "B C", 1), ("B1D32B1", "B 1", 2)], 4),
)
def test_traverse_sigmas_match_the_scatter(names, control, kinds):
    def sample(seed):
        field = observe_traverse(names, seed).observe(names[0], names[1], "distance")
        field.truth = {name: field.truth[name] for name in names}
        return compute_closures(field, control)

    samples = [sample(seed) for seed in range(60)]
    assert {len(item) for item in samples} == {kinds}
    for column in zip(*samples, strict=True):
        dimensions = 2 if column[0].limit > 3.5 * column[0].sigma else 1
        assert np.mean([(item.misclosure / item.sigma) ** 2 for item in column]) == pytest.approx(dimensions, rel=0.4)


def test_relative_precision_equals_precision_with_one_end_fixed():
    field = simulate_lattice(4, "azimuth distance dh")
    named = field.adjust("0_0", variance="apriori", relative=[["3_0", "1_3"], ["1_3", "1_2"]])

    far, near = json.loads(named.to_json())["relative"]
    for pair, held, other in ((far, "3_0", "1_3"), (near, "1_3", "1_2")):
        station = field.adjust(held, variance="apriori").stations[other]
        assert (pair["a"], pair["b"], pair["sigma_dh"]) == pytest.approx(
            (station.ellipse.a, station.ellipse.b, station.sigma_h), rel=1e-3
        )

    lines, names = named._data.observed_lines, named._data.survey.stations.names
    (line,) = [
        row
        for row, ends in enumerate(zip(lines.start, lines.end, strict=True))
        if {names[end] for end in ends} == {"1_3", "1_2"}
    ]
    assert [lines.ellipse.a[line], lines.ellipse.b[line]] == pytest.approx([near["a"], near["b"]])


@pytest.mark.parametrize("control", [0, 1], ids=["beyond both", "one of the two"])
def test_points_between_two_hubs_close_in_four_legs(control):
    points = np.arange(3, 303)
    start = np.concatenate([[0, 0], np.full(300, 1), points])
    end = np.concatenate([[1, 2], points, np.full(300, 2)])
    result = find_routes(start, end, np.arange(303) == control)
    graph = networkx.Graph(zip(start.tolist(), end.tolist(), strict=True))
    cycles = result.split(result.stations.tolist())
    assert len(set(cycles)) == graph.number_of_edges() - graph.number_of_nodes() + 1
    assert all(len(cycle) == 5 and cycle[0] == cycle[-1] and networkx.is_path(graph, cycle) for cycle in cycles)
    assert set().union(*cycles) == set(graph)
