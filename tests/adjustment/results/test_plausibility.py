"""Each plausibility warning is raised by its error, at its line, and by no clean job. All the data are simulated."""

from itertools import product

import numpy as np
import pytest

import adjust
from tests.conftest import PROJECTS
from tests.support.sampling import sample_cases
from tests.support.simulation import SimulatedSurvey, simulate_lattice

PROJECT_HEADER = """\
units: {angle: gon}
sigma: {direction: 5 cc, zenith: 10 cc, distance: 2 mm, dh: 1 mm}
stations: {A: {e: 0, n: 0, h: 100, fix: enh}, B: {e: 0, n: 100, h: 100, fix: enh}}
variance: apriori
include: [day.csv]
"""


@pytest.fixture
def run(write):
    def run_table(table, **settings):
        write("day.csv", table)
        return adjust.run(adjust.load(write("job.yaml", PROJECT_HEADER), settings=settings))

    return run_table


def find_warnings(result, words):
    return [warning for warning in result.warnings if words in warning]


SIGHTS = "at,to,direction,zenith,slope,hi,ht\nA,B,0,100,100,1.5,1.5\nA,P,50,100,40,1.5,1.3\n"


@pytest.mark.parametrize(
    ("row", "expected"),
    sample_cases(
        [
            ("A,U,100,100,50,1.5,1500", "ht is 1500 m"),
            ("A,U,100,100,50,1.5,15.00", "ht is 15 m"),
            ("A,U,100,100,5000,152,1.5", "hi is 152 m"),
            ("A,U,100,100,50,1.5,", "no ht is given"),
            ("A,U,100,100,50,,1.5", "no hi is given"),
            ("A,U,100,100,50,1.5,0", None),
            ("A,roof,100,100,50,1.5,-2.4", None),
            ("A,signal,100,100,9000,1.5,24", None),
            ("A,shaft,100,200,50,1.5,", None),
        ],
        2,
    ),
)
def test_implausible_or_missing_setup_heights(run, row, expected):
    warnings = run(f"{SIGHTS}{row}\n").warnings
    assert [warning.startswith(f"day.csv:4: {expected}") for warning in warnings] == [True] * bool(expected)


def test_wall_targets_and_free_stations_need_no_heights():
    field = SimulatedSurvey({"A": (0, 0, 10), "B": (0, 100, 12), "F": (60, 40, 11), "W": (30, 90, 15)}, seed=1)
    measures = "direction zenith slope"
    field.observe("A", "B", measures, hi=1.5, ht=1.6).observe("A", "W", measures, hi=1.5)
    field.observe("F", "A B", measures, ht=1.6).observe("F", "W", measures)
    assert not field.adjust("A B").warnings
    field.observe("B", "A", measures, ht=1.6)
    assert len(find_warnings(field.adjust("A B"), "no hi")) == 1


def test_truncated_last_value_gives_warning(run):
    table = "at,to,direction,distance\nA,B,0.0000,100.001\nA,Q,50.0000,70.250\nA,P,100.0000,185.432"
    assert not run(table).warnings
    for cut_length in range(1, len("00,185.432")):
        assert find_warnings(run(table[:-cut_length]), "day.csv:4: the last row"), table[:-cut_length]


@pytest.mark.parametrize(
    ("table", "cut"),
    [
        ("A,B,0.0000,100.001,bolt\nA,P,100.0000,18", True),
        ("A,B,0.0000,100.001,bolt\nA,P,100.0000,18\n", True),
        ("A,B,0.0000,100.001,bolt\nA,P,100.0000,185.432\n", False),
        ("A,B,0.0000,100.001\nA,P,100.0000,185.432", False),
        ("A,B,0.0000,100.001,bolt\nA,P,100.0000,185.4,", False),
    ],
)
def test_last_row_with_missing_cell(run, table, cut):
    assert bool(find_warnings(run(f"at,to,direction,distance,note\n{table}"), "day.csv:3")) == cut


def simulate_rounds(seed, count=3, faces=(1, 2), shift=0.0, errors=None, noise=1.0):
    """Return rounds to four targets with collimation and index errors. `errors` are (direction, slope) by line."""
    random, lines = np.random.default_rng(seed), ["at,to,direction,zenith,slope"]
    for round_index in range(count):
        for face in faces:
            for name, bearing, length in (("B", 0, 100), ("P", 50, 80), ("Q", 170, 150), ("R", 300, 60)):
                direction, zenith, slope = random.normal(0, noise * np.array([5e-4, 1e-3, 2e-3]))
                direction_error, slope_error = (errors or {}).get(len(lines) + 1, (0, 0))
                direction += bearing + round_index * shift + direction_error + (0.006 if face == 1 else 199.994)
                zenith += 0.008 + (100 if face == 1 else 300)
                lines.append(f"A,{name},{direction % 400:.5f},{zenith:.5f},{length + slope + slope_error:.4f}")
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize(("faces", "count", "seed"), sample_cases(product([(1,), (1, 2)], [1, 2, 4], range(5)), 15))
def test_clean_rounds_give_no_warning(run, count, faces, seed):
    noise = np.sqrt(count * len(faces))  # the sigma stated is that of the mean
    assert not run(simulate_rounds(seed, count, faces, noise=noise), average=True).warnings


@pytest.mark.parametrize(
    ("error", "count", "line"),
    sample_cases(
        [(error, *count_case) for error in [(0.02, 0), (0, 0.05)] for count_case in [(3, 3), (3, 16), (1, 3), (1, 8)]],
        3,
    ),
)
def test_outlying_pointing_is_identified(run, count, line, error):
    (warning,) = run(simulate_rounds(1, count, errors={line: error}), average=True).warnings
    assert f"day.csv:{line}" in warning.replace(": ", " ").split()
    assert ("direction" if error[0] else "slope") in warning


@pytest.mark.parametrize(("average", "shift"), sample_cases(product([False, True], [66.6667, 200, 0.05]), 5))
def test_shifted_circle_gets_separate_orientation(run, shift, average):
    result = run(simulate_rounds(2, shift=shift), average=average)
    (warning,) = (diagnostic.message for diagnostic in result.diagnostics if diagnostic.code == "circle-shifted")
    assert result.verdict.status == "accepted"
    assert warning.startswith("day.csv:10 and day.csv:18: the circle was shifted")
    assert (result.stations["P"].e, result.stations["P"].n) == pytest.approx([80 / np.sqrt(2)] * 2, abs=0.002)


@pytest.mark.parametrize("errors", sample_cases([{6: (30, 0)}, {2: (30, 0)}, {7: (120, 0), 8: (-120, 0)}], 5))
def test_blunder_is_not_taken_for_circle_shift(run, errors):
    result = run(simulate_rounds(3, faces=(1,), errors=errors))
    assert not find_warnings(result, "shifted")
    assert any(observation.flagged for observation in result.observations)


def simulate_traverse(closing_name):
    positions = {"A": (0, 0), "B": (0, 100), "P": (90, 120), "Q": (150, 40), "R": (80, -30)}
    field = SimulatedSurvey(positions | {closing_name: positions["P"]}, seed=4)
    for station, targets in (("B", "A P"), ("A", "B R"), ("R", "A Q"), ("Q", f"R {closing_name}")):
        field.observe(station, targets, "direction distance")
    return field


def test_coincident_stations_give_warning():
    (warning,) = simulate_traverse("P1").adjust("A B", fix="en").warnings
    assert warning.startswith("these stations adjust to the same position: P (")
    assert "= P1 (" in warning
    assert not simulate_traverse("P").adjust("A B", fix="en").warnings


def test_tied_or_stacked_stations_give_no_warning():
    tied = simulate_traverse("P1").observe("P", "P1", "delta_e delta_n", sigma_delta_e="2 mm", sigma_delta_n="2 mm")
    assert not tied.adjust("A B", fix="en").warnings
    stacked = SimulatedSurvey({"A": (0, 0, 0), "B": (0, 100, 0), "foot": (50, 50, 0), "top": (50, 50, 0.3)}, seed=1)
    stacked.observe("A", "B foot", "direction zenith slope").observe("B", "A top", "direction zenith slope")
    assert not stacked.adjust("A B").warnings


def test_small_sigma0_with_low_redundancy_gives_warning(run):
    table = "at,to,direction,distance\nA,B,0,{}\nA,U,100,500\n"
    assert find_warnings(run(table.format("100.000"), variance="aposteriori"), "variance: apriori")
    assert not run(table.format("100.001"), variance="aposteriori").warnings
    assert not run(table.format("100.000")).warnings


@pytest.mark.parametrize(("error", "gross"), [(0.02, False), (0.5, True)])
def test_plumb_tie_is_gross_only_with_large_residual(error, gross):
    field = SimulatedSurvey({"A": (0, 0), "B": (0, 100), "mark": (50, 50), "pole": (50, 50)}, seed=1)
    field.observe("A", "B mark pole", "direction distance").observe("B", "A mark pole", "direction distance")
    field.rows.append({"from": "mark", "to": "pole", "delta_e": error, "sigma": "3 mm"})
    result = field.adjust("A B", fix="en")
    assert result.observations[-1].flagged
    assert bool(find_warnings(result, "do not use")) == gross


@pytest.mark.parametrize(
    ("spacing", "measure", "error"), [(200, "direction", 5), (200, "distance", 20), (2, "distance", 0.2)]
)
def test_gross_blunder_warns_against_using_coordinates(spacing, measure, error):
    field = simulate_lattice(3, "direction distance", spacing=spacing)
    field.rows[9][measure] += error
    assert find_warnings(field.adjust("0_0 2_2", fix="en"), "do not use")


@pytest.mark.parametrize("path", sample_cases(sorted(PROJECTS.glob("*.yaml")), 3), ids=lambda path: path.stem)
def test_examples_give_no_plausibility_warning(path):
    result = adjust.run(adjust.load(path))
    warnings = [
        diagnostic.message
        for diagnostic in result.diagnostics
        if diagnostic.severity != "info" and not diagnostic.acknowledgement
    ]
    assert not [warning for warning in warnings if ".yaml:" in warning or "σ₀" in warning]


def test_fix_none_releases_station_weighted_in_included_file(write):
    write("control.yaml", "stations: {A: {h: 30, fix: h}, B: {h: 32.54, sigma_h: 2 mm}}")
    job = "include: [control.yaml]\nobservations: [{from: A, to: B, dh: 2.5, sigma: 2 mm}]\n"
    for stations, height in (("", 32.52), ("stations: {B: {fix: none}}", 32.5), ("stations: {B: {note: x}}", 32.52)):
        result = adjust.run(adjust.load(write("job.yaml", job + stations)))
        assert result.stations["B"].h == pytest.approx(height, abs=1e-7)


def test_missing_ht_is_reported_despite_second_horizontal_line(run):
    table = f"{SIGHTS}A,U,100,100,100,1.5,\nB,A,0,100,100,1.5,1.5\nB,U,350,,,1.5,\n"
    assert find_warnings(run(table), "day.csv:4: no ht is given")


def test_file_without_hi(run, write):
    write("second.csv", "at,to,ht,direction,zenith,slope\nB,A,1.5,0,,\nB,U,1.5,100,100,50\n")
    assert find_warnings(run(SIGHTS, include=["day.csv", "second.csv"]), "second.csv:3: no hi is given")
    write("free.csv", "at,to,ht,direction,zenith,slope\nF,A,1.5,0,100,100\nF,B,1.5,66.6667,100,100\n")
    assert not run(SIGHTS, include=["day.csv", "free.csv"]).warnings


UNUSED_SIGHT_PROJECT = """\
dimension: 1
units: {angle: deg}
variance: apriori
sigma: {zenith: 3 arcsec, distance: 2 mm, dh: 1 mm}
stations: {A: {h: 10, fix: h}, D: {h: 13.746, fix: h}}
observations:
- {from: A, to: B, dh: %s}
- {from: B, to: C, zenith: 89, slope: 100, hi: 1.5, ht: 1.5}
- {from: C, to: D, dh: 1}
"""


def test_unused_sight_detects_levelling_blunder(write):
    # The sight rises 100 sin 1° = 1.745 m, and 1 mm more for the Earth's curvature.
    assert not find_warnings(adjust.run(write("job.yaml", UNUSED_SIGHT_PROJECT % 1.0)), "differs from the heights")
    (warning,) = find_warnings(adjust.run(write("job.yaml", UNUSED_SIGHT_PROJECT % 1.5)), "differs from the heights")
    assert warning.startswith("job.yaml:8: ") and "B-C" in warning and "by 0.500 m:" in warning


@pytest.mark.parametrize(
    "dimension, sound, wrong", [(1, "A,B,100.001,", "A,B,100.4,"), (2, "A,B,,0.002", "A,B,,0.628")]
)
def test_unused_observations_are_checked_against_fixed_heights(run, dimension, sound, wrong):
    table = "from,to,zenith,dh,distance\nA,P,,1,100\nB,P,,1,141.421\nB,Q,,1,\n%s,\n"
    table = table if dimension == 1 else "from,to,zenith,dh,distance\nA,B,,,100\nA,B,,,100\nA,B,,,100\n%s,\n"
    assert not find_warnings(run(table % sound, dimension=dimension), "differs from the heights")
    (warning,) = find_warnings(run(table % wrong, dimension=dimension), "differs from the heights")
    assert warning.startswith("day.csv:5: ") and "by 0.62" in warning


@pytest.mark.parametrize(("spacing", "dimension"), sample_cases(product([30, 3000], [1, 2]), 3))
def test_clean_unused_sights_give_no_warning(dimension, spacing):
    field = simulate_lattice(4, "direction zenith distance dh", crs="local", spacing=spacing)
    result = field.adjust("0_0 3_3", dimension=dimension, refraction=-0.3)
    assert any(f"dimension: {dimension}" in (observation.reason or "") for observation in result.observations)
    assert not find_warnings(result, "differs from the heights")
