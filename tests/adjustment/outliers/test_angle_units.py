"""Check that a wrong angle unit is reported, and that a correct one is not."""

from itertools import product

import numpy as np
import pytest

import adjust
from tests.support.sampling import sample_cases
from tests.support.simulation import SimulatedSurvey, simulate_lattice

ANGLES = ("direction", "zenith", "angle")


def pack_dms(gon):
    minutes, seconds = divmod(round(gon * 0.9 * 3600, 1), 60)
    return round(minutes // 60 + minutes % 60 / 100 + seconds / 1e4, 5)


CONVERTERS = {"gon": lambda gon: gon, "deg": lambda gon: gon * 0.9, "dmmss": pack_dms}
MISTAKES = [
    ("gon", "deg", "gon read as degrees"),
    ("deg", "gon", "degrees read as gon"),
    ("dmmss", "deg", "packed degrees, minutes and seconds read as decimal"),
]


def collect_unit_warnings(field, control, written, specified, **settings):
    project = field.build_project(control, **settings)
    project["units"] = {"angle": specified}
    project["observations"] = [
        row | {key: CONVERTERS[written](row[key] % 400) for key in ANGLES if key in row} for row in field.rows
    ]
    try:
        lines = adjust.run(adjust.build(project)).warnings
    except adjust.AdjustmentError as error:
        lines = str(error).splitlines()
    return [line for line in lines if "set the angle unit" in line]


def observe_radial_survey(seed, slope=0.0, fan=400, faces=1):
    """Return one set-up with its backsight and a dozen side shots, which has no redundancy."""
    random = np.random.default_rng(seed)
    truth = {"S": (0, 0, 100), "B": (0, 150, 100)}
    for number in range(12):
        distance, bearing = random.uniform(30, 120), random.uniform(0, fan) * np.pi / 200
        truth[f"P{number}"] = (
            distance * np.sin(bearing),
            distance * np.cos(bearing),
            100 + slope * distance + random.normal(),
        )
    field = SimulatedSurvey(truth, seed=seed).observe("S", "B", "direction")
    field.observe("S", " ".join(list(truth)[2:]), "direction zenith slope")
    if faces == 2:
        field.rows += [
            row | {"direction": row["direction"] + 200, "zenith": 400 - row["zenith"]} for row in field.rows[1:]
        ]
    return field


MEASURES = ["direction distance", "direction zenith slope"]
METHODS = [{}, {"robust": True}, {"snoop": True}]


@pytest.mark.parametrize(("settings", "measures", "mistake"), sample_cases(product(METHODS, MEASURES, MISTAKES), 11))
def test_fit_proves_the_unit(mistake, measures, settings):
    written, specified, description = mistake
    (warning,) = collect_unit_warnings(simulate_lattice(3, measures), "0_0 2_2", written, specified, **settings)
    assert f"fit only if these angles are {description}" in warning
    assert warning.endswith(f"to {written}")


@pytest.mark.parametrize("seed", sample_cases(range(3), 3))
@pytest.mark.parametrize("faces", [1, 2])
@pytest.mark.parametrize(("written", "specified", "mistake"), sample_cases(MISTAKES, 2))
def test_readings_indicate_the_unit(written, specified, mistake, faces, seed):
    (warning,) = collect_unit_warnings(observe_radial_survey(seed, faces=faces), "S B", written, specified)
    assert mistake in warning


@pytest.mark.parametrize("unit", CONVERTERS)
@pytest.mark.parametrize(("slope", "fan"), sample_cases([(0, 400), (0.16, 50), (-0.17, 50), (0.5, 400)], 2))
def test_correct_unit_gives_no_warning(unit, slope, fan):
    assert collect_unit_warnings(observe_radial_survey(1, slope, fan), "S B", unit, unit) == []


def test_redundancy_refutes_wrong_unit_on_hilltop():
    assert collect_unit_warnings(observe_radial_survey(1, slope=-0.17), "S B P0 P1", "deg", "deg") == []


@pytest.mark.parametrize("seed", sample_cases(range(5), 9))
def test_blunder_is_not_taken_for_a_unit(seed):
    field = simulate_lattice(2, "direction distance", seed)
    field.rows[seed]["direction"] += 10
    assert collect_unit_warnings(field, "0_0 1_1", "deg", "deg") == []


@pytest.mark.parametrize(("unit", "is_searched"), sample_cases([("deg", False), ("gon", True)], 2))
def test_alternatives_are_tried_only_without_a_proven_wrong_unit(unit, is_searched):
    field = simulate_lattice(3, "direction distance")
    field.rows[5]["distance"] += 0.05
    stages = []
    project = field.build_project("0_0 2_2", snoop=True) | {"units": {"angle": unit}}
    result = adjust.run(adjust.build(project), progress=stages.append)
    assert ("trying alternative hypotheses" in stages) is is_searched
    assert any("set the angle unit" in warning for warning in result.warnings) is not is_searched


def test_file_and_line_are_named(write, command):
    field = simulate_lattice(3, "direction distance")
    rows = [f"{row['at']},{row['to']},{row['direction']:.5f},{row['distance']:.4f}" for row in field.rows]
    write("day.csv", "\n".join(["from,to,direction,distance", *rows, ""]))
    write("job.yaml", "crs: cartesian\ndatum: free\nunits: {angle: deg}\ninclude: [day.csv]\n")
    assert "day.csv:2: the observations fit only if these angles are gon read" in command("run", "job.yaml")[1]
