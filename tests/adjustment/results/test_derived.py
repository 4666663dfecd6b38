"""Derived quantities and covariances, against central differences and a dense inverse."""

import json
import math
import pickle

import numpy as np
import pytest

import adjust
from tests.support.dense import DenseAdjustment
from tests.support.sampling import sample_cases
from tests.support.simulation import SimulatedSurvey, simulate_lattice

FIXED = "0_0 2_2"
REQUESTS = [
    {"distance": ["0_2", "2_0"]},
    {"distance": ["0_0", "1_2"]},
    {"bearing": ["2_1", "0_1"]},
    {"dh": ["0_2", "2_0"]},
    {"angle": ["1_1", "2_0", "0_2"]},
    {"offset": ["0_1", "2_1", "0_2"]},
    {"offset": ["0_1", "1_1", "2_0"]},
    {"area": ["0_1", "0_2", "2_2", "1_1", "2_0"]},
    {"area": ["2_0", "1_1", "2_2", "0_2", "0_1", "2_0"]},
]


def compute_reference_value(kind, points):
    east, north, height = (points - points[0]).T
    azimuths = np.degrees(np.arctan2(east, north))
    if kind == "area":
        return abs(sum(east * (np.roll(north, 1) - np.roll(north, -1)))) / 2
    if kind == "offset":
        return math.hypot(east[2], north[2]) * math.sin(math.radians(azimuths[2] - azimuths[1]))
    if kind == "angle":
        return (azimuths[2] - azimuths[1]) % 360
    return {"distance": math.hypot(east[1], north[1]), "bearing": azimuths[1] % 360, "dh": height[1]}[kind]


def extract_dense_covariance(dense, names):
    selection = np.array(
        [[key == (name, axis) for key in dense.unknowns] for name in names for axis in range(3)], float
    )
    return dense.sigma0**2 * selection @ dense.cofactors @ selection.T


def simulate_field(crs):
    return simulate_lattice(3, "direction zenith slope", crs=crs, origin=(1.6e6, 4.9e6))


@pytest.fixture(scope="module", params=["cartesian", "EPSG:3003"])
def job(request):
    field = simulate_field(request.param)
    return field.adjust(FIXED, derived=REQUESTS), DenseAdjustment(field, FIXED.split())


def test_values_and_sigmas_match_dense_adjustment(job):
    result, dense = job
    assert [{quantity.kind: list(quantity.stations)} for quantity in result.derived] == REQUESTS
    for quantity in result.derived:
        points = np.array([dense.get_point(name) for name in quantity.stations])
        steps = 0.01 * np.eye(points.size).reshape(-1, *points.shape)
        gradient = np.array(
            [
                compute_reference_value(quantity.kind, points + step)
                - compute_reference_value(quantity.kind, points - step)
                for step in steps
            ]
        )
        sigma = math.sqrt(gradient @ extract_dense_covariance(dense, quantity.stations) @ gradient) / 0.02
        assert quantity.sigma == pytest.approx(sigma, rel=2e-4)
        assert quantity.value == pytest.approx(compute_reference_value(quantity.kind, points), abs=sigma / 100)
        assert not quantity.datum_dependent
    assert [quantity["value"] for quantity in json.loads(result.to_json())["derived"]] == [
        q.value for q in result.derived
    ]


def test_covariance_matches_dense_inverse_after_pickling(job):
    result, dense = job
    names = ["2_0", "0_0", "0_2", "1_1"]
    expected = extract_dense_covariance(dense, names)
    assert pickle.loads(pickle.dumps(result)).covariance(names) == pytest.approx(expected, abs=2e-4 * expected.max())
    north_and_east = [3 * station + axis for station in range(4) for axis in (1, 0)]
    full_matrix = result.covariance(names)
    assert result.covariance(names, axes="ne") == pytest.approx(full_matrix[np.ix_(north_and_east, north_and_east)])
    assert result.covariance([]).shape == (0, 0)
    for names, axes in ((["nowhere"], "en"), (["1_1"], "xy")):
        with pytest.raises(adjust.InputError):
            result.covariance(names, axes=axes)


def add_blunder(field):
    field.rows[7]["slope"] += 0.5
    return field


def adjust_with_correlation(field):
    field.rows[0]["label"], field.rows[1]["label"] = "x", "y"
    members = [{"label": label, "measure": "slope"} for label in "xy"]
    return field.adjust(FIXED, covariances=[{"of": members, "units": {"length": "mm"}, "upper": [[1, 0.8], [1]]}])


@pytest.mark.parametrize(
    "make",
    sample_cases(
        [
            lambda field: field.adjust("", " ".join(field.truth), datum="free"),
            lambda field: field.adjust("", datum="free"),
            lambda field: field.observe("0_0", "1_1", "azimuth", sigma="fixed").adjust("0_0"),
            lambda field: field.adjust(FIXED, estimate=["scale", "constant"]),
            lambda field: field.adjust(FIXED, dimension=2, sigma={"centring": "3 mm", "distance": "1 mm + 9 ppm"}),
            lambda field: add_blunder(field).adjust(FIXED, snoop=True),
            lambda field: add_blunder(field).adjust(FIXED, robust=True, variance_components=True),
            lambda field: field.adjust(FIXED, snoop=True, sigma={"distance": "0.2 mm"}),
            lambda field: adjust.plan(adjust.build(field.build_project(FIXED, " ".join(field.truth)))),
            adjust_with_correlation,
        ],
        5,
    ),
)
def test_rebuilt_covariance_matches_station_sigmas(make):
    result = make(simulate_field("local"))
    stations = list(result.stations.values())
    sigmas = [getattr(station, f"sigma_{axis}") or 0 for station in stations for axis in "enh"]
    assert np.sqrt(result.covariance(result.stations).diagonal()) == pytest.approx(sigmas, abs=1e-9)


@pytest.mark.parametrize("crs", ["cartesian", "EPSG:3003"])
def test_free_datum_changes_only_datum_dependent_quantities(crs):
    field = simulate_field(crs)
    all_names = " ".join(field.truth)
    one = field.adjust("", all_names, datum="free", derived=REQUESTS)
    datum_stations = {name: {"datum": "enh"} for name in ("0_0", "0_1")}
    other = field.adjust("", all_names, datum="free", derived=REQUESTS, stations=datum_stations)
    for first, second in zip(one.derived, other.derived, strict=True):
        assert first.datum_dependent == (first.kind == "bearing")
        assert first.datum_dependent != (first.sigma == pytest.approx(second.sigma, rel=1e-3))
    assert "depends on the free datum" in one.describe()


def test_only_angles_are_datum_independent_without_distances():
    field = simulate_lattice(3, "direction")
    result = field.adjust("", " ".join(field.truth), datum="free", derived=REQUESTS[:1] + REQUESTS[4:8])
    assert [quantity.datum_dependent for quantity in result.derived] == [True, False, True, True, True]


def test_fixed_stations_give_zero_sigma_and_approximations_no_value():
    field = simulate_lattice(3, "direction distance")
    requests = [
        {"distance": ["0_0", "2_2"]},
        {"dh": ["0_0", "1_1"]},
        {"distance": ["0_0", "unseen"]},
        {"area": ["0_0", "2_2", "0_2", "2_0"]},
        {"bearing": ["0_0", "twin"]},
    ]
    others = {"unseen": {"e": 5, "n": 5}, "twin": dict(zip("en", field.truth["0_0"], strict=False)) | {"fix": "en"}}
    result = field.adjust(FIXED, "1_1", derived=requests, stations=others)
    between_fixed, *rest = result.derived
    assert between_fixed.sigma == 0
    assert between_fixed.value == pytest.approx(field.compute_true_value("distance", "0_0", "2_2"))
    assert [(quantity.value, quantity.sigma) for quantity in rest] == [(None, None)] * 4
    reasons = ["height of 1_1 is neither", "position of unseen is neither", "sides intersect", "coincide"]
    warnings = [message for message in result.warnings if "has no value" in message]
    assert all(reason in warning for reason, warning in zip(reasons, warnings, strict=True))
    assert "derived[1]" in warnings[0]


def test_plan_in_feet_is_printed_in_feet():
    corners = {"A": (0, 0), "B": (0, 300), "C": (400, 300)}
    project = SimulatedSurvey(corners).build_project("A B", "C", units={"angle": "dms", "length": "ft-intl"}, fix="en")
    project["observations"] = [
        {
            "from": "B",
            "to": "C",
            "measures": ["delta_e", "delta_n"],
            **dict.fromkeys(("sigma_delta_e", "sigma_delta_n"), "0.02 ft-intl"),
        },
    ]
    project["derived"] = [{"area": list("ABC")}, {"distance": ["A", "C"]}, {"angle": ["B", "C", "A"]}]
    result = adjust.plan(adjust.build(project))
    assert result.derived[0].value == pytest.approx(60000 * 0.3048**2)
    printed = " ".join(result.describe().split())
    assert "A – B – C 60000.000 ft-intl² 3.000 ft-intl² 5.880 ft-intl²" in printed
    assert "A – C 500.0000 ft-intl 0.0200 ft-intl 0.0392 ft-intl" in printed
    assert 'at B, from C to A 90°00\'00.00" 10.31" 20.21"' in printed


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("{distance: [A]}", "distance takes 2 stations"),
        ("{area: [A, B, A]}", "area takes 3 or more"),
        ("{angle: [A, B, B]}", "one station twice"),
        ("{distanse: [A, B]}", "did you mean 'distance'"),
        ("{dh: [A, Z]}", "no station Z"),
        ("[A, B]", "derived lists quantities"),
    ],
)
def test_invalid_request_reports_its_line(entry, message, write):
    path = write("job.yaml", f"observations: [{{from: A, to: B, dh: 1}}]\nderived:\n- {{dh: [A, B]}}\n- {entry}\n")
    with pytest.raises(adjust.InputError, match=rf"job.yaml:4: .*{message}"):
        adjust.load(path)
