"""Nikon files in which ST and F1 disagree on the backsight, simulated from plane coordinates."""

import cmath
import json
import math

import pytest

import adjust
from tests.support.sampling import sample_cases

POSITIONS = {"R": 100j, "A": 0j, "B": 80 + 30j, "C": 150 - 20j, "D": 210 + 45j, "P": -20 - 35j}  # north + i east
TRAVERSE = ["R A B", "A B C", "B C D"]
RUIDE = "CO,Ruide Raw data\nCO,Software: version 1\n"
NIKON = "CO,Nikon RAW data format V2.00\nCO,Software: version 1\n"


def compute_azimuth(start, end):
    return math.degrees(cmath.phase(POSITIONS[end] - POSITIONS[start])) / 0.9 % 400


def format_shot(kind, station, target, rotation):
    length = abs(POSITIONS[target] - POSITIONS[station])
    direction = (compute_azimuth(station, target) + rotation) % 400
    return f"{kind},{target},1.5,{length:.4f},{direction:.5f},100.00000,9:00:00\n"


def format_book(legs, shared, header="", reading=14.5, circle=None):
    text = header + "CO,Dist Units: Metres\nCO,Angle Units: Gons\nCO,HA Raw data: Azimuth\n"
    for back, station, fore in map(str.split, legs):
        true_azimuth = compute_azimuth(station, back)
        text += f"ST,{station},,{back},,1.5,{true_azimuth:.5f},{circle or true_azimuth:.5f}\n"
        text += format_shot("F1", station, back, reading - true_azimuth)
        text += format_shot("SS", station, fore, reading - true_azimuth if shared == "sight" else 0)
    return text


def run_and_assert_positions(write, text, control, **options):
    write("day.raw", text)
    project = {
        "dimension": 2,
        "variance": "apriori",
        "sigma": {"direction": "10 cc", "distance": "3 mm"},
        "stations": {name: {"e": POSITIONS[name].imag, "n": POSITIONS[name].real, "fix": "en"} for name in control},
        "include": [{"file": "day.raw", **options}],
    }
    result = adjust.run(write("job.yaml", json.dumps(project)))
    for name in POSITIONS.keys() & set(result.stations):
        assert complex(result.stations[name].n, result.stations[name].e) == pytest.approx(POSITIONS[name], abs=5e-4)
    return result.warnings


@pytest.mark.parametrize("shared", ["station", "sight"])
@pytest.mark.parametrize(("header", "reading"), sample_cases([(RUIDE, 14.5), ("", 14.5), (NIKON, 0.0)], 3))
@pytest.mark.parametrize(
    ("legs", "control"),
    sample_cases([(TRAVERSE, "RAD"), (TRAVERSE, "AD"), (["R A B"], "RAB"), (["C A B", "A B C"], "AB")], 2),
)
def test_misclosures_override_header(write, legs, control, header, reading, shared):
    assert not run_and_assert_positions(write, format_book(legs, shared, header, reading), control)


INSTRUMENT_CONVENTIONS = [{"header": RUIDE}, {"header": NIKON, "reading": 0.0}]


def test_st_reading_that_differs_from_azimuth_is_stale(write):
    assert not run_and_assert_positions(write, format_book(["R A P"], "sight", circle=133.0), "RA")


@pytest.mark.parametrize("form", INSTRUMENT_CONVENTIONS)
def test_unverified_rotation_gives_one_warning(write, form):
    (warning,) = run_and_assert_positions(write, format_book(["R A B", "A B C"], "station", **form), "RA")
    assert warning.startswith("day.raw:7: at A and B,") and "ST was used" in warning


@pytest.mark.parametrize(("header", "reading", "turn"), [(RUIDE, 14.5, "76.9500°"), (NIKON, 0.0, "90.0000°")])
def test_stale_st_without_closure_gives_warning(write, header, reading, turn):
    result = adjust.run(write("day.raw", format_book(["R A P"], "sight", header, reading)))
    (warning,) = [message for message in result.warnings if "backsight: sight" in message]
    assert turn in warning


@pytest.mark.parametrize("shared", ["station", "sight"])
@pytest.mark.parametrize("form", INSTRUMENT_CONVENTIONS)
def test_backsight_option_resolves_ambiguity(write, form, shared):
    assert not run_and_assert_positions(write, format_book(["R A P"], shared, **form), "RA", backsight=shared)


@pytest.mark.parametrize("header", [RUIDE, NIKON])
def test_matching_readings_give_no_warning(write, header):
    assert not run_and_assert_positions(write, format_book(["R A B"], "sight", header, compute_azimuth("A", "R")), "RA")


@pytest.mark.parametrize("form", [{}, {"reading": 0.0}, {"header": NIKON}])
def test_ambiguous_sights_are_unchanged_with_warning(write, form):
    (warning,) = run_and_assert_positions(write, format_book(["R A P"], "sight", **form), "RA")
    assert "backsight: station" in warning
