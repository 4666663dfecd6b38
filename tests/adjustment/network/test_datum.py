"""Test fixed, weighted and free datums."""

import numpy as np
import pytest

import adjust
from tests.support.sampling import sample_cases
from tests.support.simulation import SimulatedSurvey, simulate_lattice

GRID = {"crs": "EPSG:3003", "origin": (1_700_000, 4_900_000), "spacing": 8000}


@pytest.mark.parametrize("approximated", [False, True])
@pytest.mark.parametrize(
    ("measures", "fixed", "fix", "message"),
    [
        ("direction distance", "0_0", "en", "only 0_0 is fixed and no azimuth was observed.*can rotate about it"),
        ("direction", "0_0", "en", "rotate about it and change scale"),
        ("azimuth", "0_0", "en", "no distance was observed.*change scale"),
        ("direction distance", "", "en", "datum: free"),
        ("direction slope zenith", "0_0 2_2", "en", "no fixed height"),
        ("dh", "", "h", "no fixed height"),
    ],
)
def test_defect_of_whole_network_raises_error(measures, fixed, fix, message, approximated):
    field = simulate_lattice(3, measures, **GRID)
    with pytest.raises(adjust.AdjustmentError, match=message):
        field.adjust(fixed, "0_1 0_2 1_0 1_1 1_2 2_0 2_1 2_2" * approximated, fix=fix)


SURFACES = [{}, GRID, {"crs": "+proj=sinu +ellps=bessel", "origin": (9e5, 5e6)}]
FREE_NETWORKS = [
    ("direction distance", "", 3),
    ("direction", "", 4),
    ("azimuth distance", "", 2),
    ("direction distance", "1_1", 1),
    ("direction slope zenith", "", 4),
    ("direction zenith", "", 5),
    ("direction distance dh", "", 4),
    ("dh", "", 1),
]


@pytest.mark.parametrize(
    ("measures", "fixed", "defect", "surface"),
    sample_cases([(*case, surface) for case in FREE_NETWORKS for surface in SURFACES], 5),
)
def test_free_datum_removes_just_the_defect(measures, fixed, defect, surface):
    field = simulate_lattice(3, measures, noisy=False, **surface)
    result = field.adjust(fixed, " ".join(field.truth), datum="free")
    assert result.summary.defect == defect
    assert field.compute_max_error(result, "enh") < 1e-4
    assert sum(row.redundancy for row in result.observations) == pytest.approx(result.summary.dof, abs=2e-3)


def test_slope_distances_alone_can_tilt():
    rng = np.random.default_rng(0)
    field = SimulatedSurvey({name: rng.uniform(0, 100, 3) for name in "ABCDE"})
    for number, name in enumerate("ABCD", 1):
        field.observe(name, " ".join("ABCDE"[number:]), "slope")
    assert field.adjust("", "A B C D E", datum="free").summary.defect == 6
    with pytest.raises(adjust.AdjustmentError, match="tilt"):
        field.adjust("A B", "C D E")


def test_free_trilateration_matches_the_pseudoinverse():
    field = simulate_lattice(3, "distance")
    names = list(field.truth)
    result = field.adjust("", " ".join(names), datum="free", variance="apriori")
    points = np.array([(result.stations[name].e, result.stations[name].n) for name in names])
    design = np.zeros((len(field.rows), 9, 2))
    for row, cells in zip(field.rows, design, strict=True):
        start, end = names.index(row["at"]), names.index(row["to"])
        cells[end] = (points[end] - points[start]) / row["distance"]
        cells[start] = -cells[end]
    design = design.reshape(-1, 18) / 0.002
    sigmas = np.sqrt(np.linalg.pinv(design.T @ design, rcond=1e-9).diagonal())
    shifts = points - np.array([point[:2] for point in field.truth.values()])
    assert [getattr(result.stations[name], f"sigma_{letter}") for name in names for letter in "en"] == pytest.approx(
        sigmas, rel=1e-3
    )
    assert shifts.sum(axis=0) == pytest.approx(0, abs=1e-7)
    assert (points[:, 0] * shifts[:, 1] - points[:, 1] * shifts[:, 0]).sum() == pytest.approx(0, abs=1e-4)


def test_only_datum_stations_define_the_datum():
    field = simulate_lattice(3, "dh")
    stations = {"0_0": {"h": 10, "datum": "h"}, "2_2": {"h": 20, "datum": "h"}, "1_1": {"h": 500}}
    result = field.adjust(datum="free", stations=stations)
    assert result.stations["0_0"].h + result.stations["2_2"].h == pytest.approx(30, abs=1e-7)


def test_too_few_datum_stations_raise_error():
    field = simulate_lattice(3, "direction distance")
    with pytest.raises(adjust.AdjustmentError, match=r"datum stations \(0_0\) cannot stop"):
        field.adjust("", "0_0 2_2", datum="free", stations={"0_0": {"datum": "en"}})


def test_released_ignores_the_control():
    field = simulate_lattice(3, "direction distance", noisy=False)
    moved = {"0_0": {"e": field.truth["0_0"][0] + 0.3}, "1_1": {"sigma_e": "1 mm", "sigma_n": "1 mm"}}
    assert field.adjust("0_0 2_2 0_2", "1_1", stations=moved).summary.sigma0 > 5
    assert field.adjust("0_0 2_2 0_2", "1_1", stations=moved, datum="released").summary.sigma0 < 1e-4


@pytest.mark.parametrize("measures", ["direction distance", "direction slope zenith", "direction"])
def test_arbitrary_frame_is_stated_and_ignores_row_order(measures):
    field = simulate_lattice(4, measures)
    first = field.adjust(datum="free")
    field.random.shuffle(field.rows)
    second = field.adjust(datum="free")
    assert any("arbitrary: e(0_0) = 1000.0000" in warning for warning in first.warnings)
    assert first.stations["0_0"].ellipse.b > 0
    for name, station in first.stations.items():
        assert (station.e, station.n) == pytest.approx((second.stations[name].e, second.stations[name].n), abs=1e-6)


def test_disconnected_free_parts_get_separate_datums():
    field = SimulatedSurvey({name: (0, 0, height) for height, name in enumerate("ABCD")})
    result = field.observe("A", "B B", "dh").observe("C", "D D", "dh").adjust("", "A B C D", datum="free")
    assert (result.summary.defect, result.summary.dof) == (2, 2)
    assert any("2 parts" in warning for warning in result.warnings)


def test_undetermined_station_does_not_change_datum_defect():
    field = simulate_lattice(3, "direction distance")
    field.truth |= {"X": (-300, 100, 0), "Y": (-350, -90, 0), "Z": (900, 900, 0)}
    field.observe("X", "0_0 Y", "direction distance").observe("2_2", "Z", "distance")
    result = field.adjust("", " ".join(field.truth), datum="free")
    assert (sorted(station.id for station in result.left_out), result.summary.defect) == (["X", "Y", "Z"], 3)


def test_weighted_control_is_a_weighted_mean():
    stations = {"A": {"h": 10, "sigma_h": "2 mm"}, "B": {"h": 11.009, "sigma_h": "2 mm"}}
    result = adjust.run(
        adjust.build({"stations": stations, "observations": [{"from": "A", "to": "B", "dh": 1, "sigma": "1 mm"}]})
    )
    assert (result.stations["A"].h, result.stations["B"].h) == pytest.approx((10.004, 11.005))
    assert [row.kind for row in result.observations] == ["dh", "observed_h", "observed_h"]


def test_fixed_observations_are_exact_constraints():
    field = simulate_lattice(3, "direction distance")
    field.observe("0_0", "2_2", "bearing", sigma="fixed").observe("0_1", "1_2", "distance", sigma="fixed")
    result = field.adjust("0_0")
    assert [row.residual for row in result.observations[-2:]] == pytest.approx([0, 0], abs=1e-9)
    assert result.stations["2_2"].ellipse.b < 1e-7
    field.rows.append(field.rows[-1])
    assert field.adjust("0_0", " ".join(field.truth)).summary.dof == result.summary.dof
    field.rows[-1] = field.rows[-1] | {"distance": field.rows[-1]["distance"] + 0.01}
    with pytest.raises(adjust.AdjustmentError, match="held fixed, but contradict"):
        field.adjust("0_0", " ".join(field.truth))


@pytest.mark.parametrize("correlated", sample_cases([False, True], 2))
def test_disconnected_parts_match_separate_adjustments(correlated):
    """Two parts may share a covariance block, which couples them in the normal matrix and nowhere else."""
    fields = [simulate_lattice(2 + part % 2, "direction distance", seed=part) for part in range(4)]
    projects = []
    for part, field in enumerate(fields):
        project = field.build_project(approximate=" ".join(field.truth), datum="free", variance="apriori")
        project["stations"] = {f"{part}.{name}": keys for name, keys in project["stations"].items()}
        project["observations"] = [row | {end: f"{part}.{row[end]}" for end in ("at", "to")} for row in field.rows]
        project["observations"][0]["label"] = f"first of {part}"
        projects.append(project)
    whole = projects[0] | {
        "stations": {name: keys for project in projects for name, keys in project["stations"].items()},
        "observations": [row for project in projects for row in project["observations"]],
    }
    if correlated:
        members = [{"label": f"first of {part}", "measure": "distance"} for part in (1, 2)]
        whole["covariances"] = [{"of": members, "units": {"length": "mm"}, "matrix": [[4, 1e-9], [1e-9, 4]]}]
    together = adjust.run(adjust.build(whole))
    assert together.summary.defect == 12
    for project in projects:
        alone = adjust.run(adjust.build(project))
        names = list(alone.stations)
        assert together.covariance(names) == pytest.approx(alone.covariance(names), abs=1e-12)
        for name, station in alone.stations.items():
            actual = together.stations[name]
            assert (actual.e, actual.n, actual.sigma_e) == pytest.approx(
                (station.e, station.n, station.sigma_e), abs=1e-7
            )


def create_triangles(count):
    corners = {"a": (0, 0), "b": (100, 10), "c": (40, 90)}
    truth = {
        f"{name}{n}": (500 * n + e, north + 7 * n * (name == "c"), 0)
        for n in range(count)
        for name, (e, north) in corners.items()
    }
    return SimulatedSurvey(truth)


def test_free_parts_without_approximations_keep_their_shapes():
    field = create_triangles(5)
    for n in range(5):
        field.observe(f"a{n}", f"b{n} c{n}", "direction distance").observe(f"b{n}", f"c{n}", "distance")
    result = field.adjust(datum="free")
    assert (result.summary.defect, result.summary.dof, result.left_out) == (15, 5, ())
    for n in range(5):
        a, b, c = (complex(result.stations[f"{name}{n}"].e, result.stations[f"{name}{n}"].n) for name in "abc")
        assert (c - a) / (b - a) == pytest.approx(complex(40, 90 + 7 * n) / complex(100, 10), abs=1e-6)


def test_parts_that_rotate_about_adjusted_stations_are_reported_as_hinged():
    field = create_triangles(3)
    field.truth |= {"A": (0, -900, 0), "B": (1000, -800, 0), "C": (500, 900, 0)}
    for n in range(3):
        field.observe(f"a{n}", f"A B C b{n} c{n}", "distance").observe(f"b{n}", f"c{n}", "distance")
    result = field.adjust("A B C", " ".join(field.truth))
    assert sorted(station.id for station in result.left_out) == ["b0", "b1", "b2", "c0", "c1", "c2"]
    assert all("swing or slide against the rest" in station.reason for station in result.left_out)
