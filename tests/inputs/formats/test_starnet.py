"""STAR*NET data and project files, on networks whose solutions are evident."""

import math

import pytest

import adjust
from tests.support.sampling import sample_cases

CONTROL = "C A 1000 1000 ! !\nC B 1100 1000 ! !  'north of A\n"  # north, then east


def get_position(result, name):
    return result.stations[name].e, result.stations[name].n


@pytest.mark.parametrize(
    "lines",
    sample_cases(
        [
            "A A-B-P 90-00-00\nD A-P 50",
            "m A-B-P 90-0-0 50 # a comment",
            ".order FromAtTo\nM B-A-P 90.0000 50 & 0.002",
            "A A-B-P -270-00-00\nD A-P, 50",
            ".U GONS\nM A-B-P 100.0 50 1.5",
            ".MULT 2\nBM A-P N90-00-00E \\\n 25 !!",
            ".Units FeetUS\nB A-P S90-00-00E\nD A-P 164.041666667",
            ".SEP +\nB P+A 270-00-00\nD P+A 50\n.DATA OFF\nD A+P 70\n.DATA ON",
            "DB A\nDN B 10-00-00\nDM P 100-00-00 50\nDE",
            "TB B\nT A 90-00-00 50\nTE P",
            "TB N0-00-00E\nT A 90-00-00 50\nTE P 90-00-00 0-00-00",
            "TB B=0.0000\nT A 90-00-00 50\nTE P",
            ".CURVE ON\n.EDM ADDITIVE\nM A-B-P 90-00-00 50",
            "DB A\nDM B 10-00-00 ?\nDM P 100-00-00 50\nDE",
            ".MAPMODE ON\nTB\nT A 90-00-00 50\nTE P",
            "SS A-B-P 90-00-00 50\nSS A-B-P 80-00-00 40\nSS A-P-B 10-00-00 7",
            "M A-B-P 90-00-00 50\nD A-P 99 *",
            "C P 1000 1050 0.01 0.01\nD A-P 50",
            ".ORDER EN\nC P 1050 1000 !!\nD A-P 50",
        ],
        2,
    ),
)
def test_plan_records(write, lines):
    result = adjust.run(write("job.dat", CONTROL + lines))
    assert get_position(result, "P") == pytest.approx((1050, 1000), abs=1e-6)
    assert (result.summary.sigma0 or 0) < 1e-3 and not result.left_out


@pytest.mark.parametrize(
    "lines",
    [
        "M A-B-P 90-00-00 50 53-07-48.368 1.5/2.5",
        "DB A\nDN B 0-00-00\nDM P 270-00-00 50 306-52-11.632 &&& 1.5/2.5\nDE",
        "B A-P 90-00-00\nDV A-P 50 53-07-48.368 1.5 / 2.5",
        ".3D\n.DELTA ON\nM A-B-P 90-00-00 40 29",
        "M A-B-P 90-00-00 40\nL A-P 29 400",
    ],
)
def test_height_records(write, lines):
    station = adjust.run(write("job.dat", f"{CONTROL}E A 10 !\n{lines}")).stations["P"]
    assert (station.e, station.n, station.h) == pytest.approx((1040, 1000, 39), abs=3e-4)


def test_assumptions_are_printed_unless_specified(command, write):
    err = command("run", write("job.dat", CONTROL + "M A-B-P 90-00-00 50"), "--json")[2]
    assert all(
        expected_message in err
        for expected_message in ("north, then east", "lengths are in m", "at-from-to", "2D layout")
    )
    options = ".UNITS Meters DMS\n.ORDER NE AtFromTo\n.2D\n"
    assert "note:" not in command("run", write("job.dat", options + CONTROL + "M A-B-P 90-00-00 50"), "--json")[2]


@pytest.mark.parametrize(
    ("line", "expected_message"),
    [
        (".LWEIGHT 0.002", ".LWEIGHT is not implemented"),
        (".SCALE -1", "above zero"),
        (".PRISM 1 2 3", "a correction in mm"),
        ("D A-B 100 0", "must be above zero"),
        (".FROB", "'FROB' is not known"),
        (".RE 0.07", "write it out"),
        (".INST S9", "instruments: {S9"),
        (".INCLUDE job.dat", "loop"),
        ("G4 A-B 1 2 3", "G4"),
        ("A A-B-P 90-61-00", "minutes"),
        ("DN B 0-0-0", "outside a set"),
        ("D A-B-P 5", "2 station names"),
        ("C A 1000 1001 ! !", "line 1"),
    ],
)
def test_invalid_line_reports_cause(write, line, expected_message):
    with pytest.raises(adjust.InputError) as caught:
        adjust.load(write("job.dat", f"{CONTROL}{line}\nD A-B 100"))
    assert [(problem.line, expected_message in problem.message) for problem in caught.value.problems] == [(3, True)]


def test_instruments_and_nested_files(write):
    write("day/two.dat", "D A-B 100\n")
    write("job.dat", CONTROL + "D A-B 100\n.INST s9\n.INCLUDE day\\two.dat\n")
    project = write("job.yaml", "sigma: {distance: 2 mm}\ninstruments: {S9: {distance: 7 mm}}\ninclude: [job.dat]")
    assert [(row.source, row.sigma) for row in adjust.run(project).observations] == [
        ("job.dat:3", 0.002),
        ("day/two.dat:1", 0.007),
    ]


def test_project_file(write):
    write("my day.dat", "C A 0 0 ! !\nC B 0 1000 ! !\nM B-A-P 100 500\n")
    settings = """
        *STAR*NET 3
        [Adjustment]
        adjustment_type 2D
        linear_units FeetInt
        angle_output_units GONS
        coordinate_order EN
        angle_station_order From-At-To
        scale_factor 1.0
        [Instrument]
        distance_std_err 0.003
        edm_ppm 10
        angle_std_err 2
        target_centering_error 0.001
        [DataFileList]
        3 "my day.dat"
        2 "old.dat"
        """
    result = adjust.run(write("job.snproj", settings))
    assert get_position(result, "P") == pytest.approx((152.4, 0), abs=1e-6)
    assert result.observations[1].sigma == pytest.approx(math.hypot(0.003 + 152.4e-5, 0.001))
    with pytest.raises(adjust.InputError, match="snproj:8: scale_factor 0.9996 is not implemented"):
        adjust.load(write("job.snproj", settings.replace("1.0\n", "0.9996\n")))


def test_instrument_library_of_a_project_file(write):
    write("day.dat", CONTROL + "D A-B 100\n.INST S9\nD A-B 100\n")
    settings = """
        *STAR*NET 3
        [Adjustment]
        adjustment_type 2D
        linear_units Meters
        [Instrument]
        distance_std_err 0.003
        [InstrumentLibrary]
        instrument_name S9
        distance_std_err 0.0008
        edm_ppm 2
        [DataFileList]
        3 "day.dat"
        """
    result = adjust.run(write("job.snproj", settings))
    assert [row.sigma for row in result.observations] == pytest.approx([0.003, 0.001])


@pytest.mark.parametrize(
    ("ending", "is_reported"), [("18", True), ("185.4", True), ("185.432", False), ("185.4\n", False)]
)
def test_truncated_last_value_is_reported(write, ending, is_reported):
    text = f"{CONTROL}M A-B-V 45-00-00 120.311\nM A-B-U 90-00-00 {ending}"
    warnings = adjust.run(write("job.dat", text)).warnings
    assert any(warning.startswith("job.dat:4: the last row") for warning in warnings) == is_reported


def test_unmeasured_angle_leaves_no_unused_backsight(write):
    result = adjust.run(write("job.dat", f"{CONTROL}.2D\nM A-B-P ? 50\nA A-B-P 90-00-00\n"))
    assert get_position(result, "P") == pytest.approx((1050, 1000), abs=1e-6)
    assert not any("ignored" in warning for warning in result.warnings)
