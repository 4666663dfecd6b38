"""Topcon GTS-6 and GTS-7, and Leica IDEX, against the truth of a simulated traverse."""

import re

import pytest

import adjust
from adjust.inputs.loading.loader import load_file
from tests.support.raw_writers import TRUTH, simulate_rows, write_gts6, write_gts7, write_idex
from tests.support.sampling import sample_cases

ROWS = simulate_rows()
US_FOOT = 1200 / 3937
FILES = {
    "gts7 dms": write_gts7(ROWS),
    "gts7 gon": write_gts7(ROWS, "gon"),
    "gts7 feet": write_gts7(ROWS, metres_per_unit=US_FOOT),
    "gts7 north first": write_gts7(ROWS, axes=(1, 0, 2)),
    "gts7 reduced": write_gts7(ROWS[::2], keyword="HD"),
    "gts6 dms": write_gts6(ROWS),
    "gts6 gon": write_gts6(ROWS, "gon"),
    "gts6 reduced": write_gts6(ROWS, mode="R"),
    "gts6 one line": write_gts6(ROWS, in_blocks=False),
    "gts6 no control characters": re.sub("[\x02-\x04]", "", write_gts6(ROWS)),
    "gts6 no line ends": write_gts6(ROWS).replace("\r\n", ""),
    "idex dms": write_idex(ROWS),
    "idex gon": write_idex(ROWS, "gon"),
    "idex tabs": write_idex(ROWS).replace(",\t", "\t"),
}


@pytest.fixture
def load(write):
    def load(content, **options):
        write("day.raw", content.encode())
        stations = {name: dict(zip("enh", TRUTH[name], strict=True), fix="enh") for name in "AB"}
        return adjust.build({"crs": "cartesian", "stations": stations, "include": [{"file": "day.raw", **options}]})

    return load


def get_codes(project):
    return [diagnostic.code for diagnostic in project.diagnostics if diagnostic.severity != "info"]


def assert_truth(project, names=TRUTH):
    stations = adjust.run(project).stations
    for name in names:
        assert (stations[name].e, stations[name].n, stations[name].h) == pytest.approx(TRUTH[name], abs=0.0015)


@pytest.mark.parametrize("case", sample_cases(FILES, 3))
def test_detected_file_gives_the_true_coordinates(load, case):
    project = load(FILES[case], **({"foot": "ft-us"} if "feet" in case else {}))
    assert not get_codes(project)
    assert_truth(project)


@pytest.mark.parametrize(
    "content", [FILES["gts6 gon"], FILES["gts7 dms"], FILES["idex dms"], write_gts7(ROWS, keyword="HD")]
)
def test_every_second_pointing_is_in_face_two(write, content):
    observations = load_file(write("day.raw", content.encode())).observations
    assert observations.second_face[observations.orientation >= 0].tolist() == [False, True] * (len(ROWS) // 2)


def test_faces_of_reduced_records_need_a_check(load):
    project = load(write_gts7(ROWS, keyword="HD"))
    assert get_codes(project) == ["topcon-face-inferred"]
    assert_truth(project)


@pytest.mark.parametrize("writer", [write_gts7, write_idex])
def test_reading_that_contradicts_the_recorded_coordinates_is_critical(load, writer):
    rows = [row | {"ht": 2.5} if row["to"] == "P1" else row for row in ROWS]
    (diagnostic,) = [candidate for candidate in load(writer(rows)).diagnostics if candidate.severity == "critical"]
    assert "P1" in diagnostic.stations


def test_gts7_sight_with_an_offset_is_skipped(load):
    content = re.sub(r"(SS      P1.*\n.*\n)", r"\1OFFSET  0.300,0.000,0.000\n", FILES["gts7 dms"])
    project = load(content)
    assert get_codes(project) == ["raw-record-unsupported"]
    assert "P1" not in adjust.run(project).stations


def test_gts7_resection_belongs_to_the_station_that_follows(load):
    first, _, last = FILES["gts7 dms"].partition("STN     C,1.4780,\n")
    sights = re.sub(r"XYZ.*\n", "", last).replace("SS      ", "RES_OBS ")
    project = load(f"{first}{sights}STN     C,1.4780,\n")
    assert adjust.run(project).summary.observations == 3 * len(ROWS)
    assert_truth(project)


def test_gts7_new_orientation_starts_a_new_set(load):
    rows = [row | {"direction": (row["direction"] + 50) % 400} for row in ROWS[4:6]]
    rotated = re.sub(r"(?s).*?STN.*?\n|XYZ.*?\n", "", write_gts7(rows))
    backsight = re.search(r"SD +([\d.]+)", write_gts7([ROWS[0] | {"direction": ROWS[0]["direction"] + 50}]))[1]
    content = write_gts7([*ROWS[6:], *ROWS[:4]]) + f"BKB     B,{backsight},{backsight}\n{rotated}"
    assert_truth(load(content))


def test_gts6_damaged_digit_is_critical(load):
    content = FILES["gts6 gon"]
    index = content.index("g+") - 1
    assert get_codes(load(f"{content[:index]}{(int(content[index]) + 1) % 10}{content[index + 1 :]}")) == [
        "topcon-checksum-mismatch"
    ]


def test_gts6_repeated_block_is_read_once(load):
    lines = FILES["gts6 gon"].splitlines(keepends=True)
    assert_truth(load("".join([*lines[:3], *lines[2:]])))


def test_gts6_unnamed_station_takes_the_option_or_a_generated_name(load):
    content = FILES["gts6 one line"].replace("_'A_", "_'_")
    assert_truth(load(content, station="A"))
    assert [
        candidate.stations for candidate in load(content).diagnostics if candidate.code == "topcon-station-unnamed"
    ] == [("day.1",)]


def test_idex_backsight_read_again_after_orienting_starts_a_new_set(load):
    content = FILES["idex gon"]
    first_row = re.search(r'\t\t2,\t"B",\t1,\t([\d.]+).*\n', content)
    before_orienting = first_row[0].replace(first_row[1], "17.500000").replace("\t2,", "\t900,")
    assert_truth(load(content.replace(first_row[0], before_orienting + first_row[0])))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (FILES["gts7 dms"].replace("UNITS   M,D\n", ""), r"day.raw:3: no valid UNITS record"),
        (FILES["gts7 gon"].replace("M,G", "M,D"), r"day.raw:\d+: .*angle"),
        (FILES["gts7 feet"], r"day.raw:3: .*foot: ft-us"),
        (FILES["gts7 dms"].rpartition("\nXYZ")[0][:-2], r"the file is truncated within this record"),
        (re.sub(r"SS .*\n", "", FILES["gts7 dms"], count=1), r"day.raw:6: this SD record has no target"),
        (re.sub("\r\n.*\r\n", "\r\n", FILES["gts6 dms"], count=1), r"day.raw:2: a block is missing"),
        (FILES["gts6 dms"][:300], r"day.raw:3: this block has no checksum"),
        (FILES["gts6 one line"][:-3], r"before the target height"),
        (FILES["idex dms"].replace("ZENITH", "HORIZON"), r"V_TYPE is 'HORIZON'"),
        (FILES["idex dms"].replace("METRE", "YARD"), r"day.raw:5: LINEAR is 'YARD'"),
        (FILES["idex dms"][:-80], r"this row has \d fields, and the SLOPE table has 11"),
    ],
    ids=lambda value: value if len(value) < 70 else "",
)
def test_damaged_file_is_rejected_at_its_line(load, content, message):
    with pytest.raises(adjust.InputError, match=message):
        load(content)
