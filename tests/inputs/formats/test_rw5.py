"""The records of Carlson and TDS RW5 files, one at a time."""

import math

import pytest

import adjust
from tests.support.sampling import sample_cases

MODE = "MO,AD0,UN1,SF1.0,EC0,EO0.0,AU0"
START = ["SP,PNB,N 1100.0,E 1000.0,EL10.0,--", "OC,OPA,N 1000.0,E 1000.0,EL10.0,--", "LS,HI1.5,HR1.5"]
ORIENTED = [MODE, *START, "BK,OPA,BPB,BS0.0000,BC0.0000"]
SHOT = "SS,OPA,FPP,AR90.0000,ZE90.0000,SD50.000,--"


def load_lines(write, *lines, **settings):
    return adjust.load(write("job.rw5", "\n".join(lines) + "\n"), settings=settings)


def compute_position(project, name="P"):
    station = adjust.run(project).stations[name]
    return pytest.approx((station.e, station.n), abs=1e-3)


@pytest.mark.parametrize(
    "measures",
    sample_cases(
        [
            "AR120.0000,ZE90.0000,SD50",
            "SD50,ZE90.0000,AR120.0000",
            "AL240.0000,ZE60.0000,HD50",
            "DL60.0000,VA0.0000,SD50",
            "DR300.0000,VA-60.0000,SD100",
            "AZ120.0000,CE1.2,HD50",
            "BRS60.0000E,ZE90.0000,SD50",
            "AR300.0000,ZE270.0000,SD50",
            "AZ300.0000,ZE270.0000,SD50",
        ],
        2,
    ),
)
def test_sight_notations_give_same_position(write, measures):
    assert compute_position(load_lines(write, *ORIENTED, f"SS,OPA,FPP,{measures},--")) == (1000 + 25 * 3**0.5, 975)


def test_backsight_circle_setting_orients_sights(write):
    assert compute_position(
        load_lines(write, MODE, *START, "BK,OPA,BPB,BS,BC30.3000", SHOT.replace("AR90.0", "AR120.3"))
    ) == (
        1050,
        1000,
    )


@pytest.mark.parametrize(("mode", "east"), [(MODE, 950), (MODE.replace("AD0", "AD1"), 1050)])
def test_typed_azimuth_orients_job_on_one_point(write, mode, east):
    assert compute_position(load_lines(write, mode, *START[1:], "BK,OPA,BP0,BS180.0000,BC0.0000", SHOT)) == (east, 1000)


def test_azimuths_with_no_backsight_are_observed(write):
    project = load_lines(write, MODE, *START[1:], "TR,OPA,FPQ,AZ90.0000,HD50,--", "TR,OPQ,FPP,BRN0.0000E,HD20,--")
    assert compute_position(project) == (1050, 1020)


@pytest.mark.parametrize("reverse", ["AR270.0000", "AR270.0000,ZE90.0000,SD50", "AR90.0000,ZE90.0000,SD50"])
def test_partly_reduced_reverse_sight_is_restored(write, reverse):
    project = load_lines(write, *ORIENTED, SHOT.replace("SS", "FD"), f"FR,OPA,FPP,{reverse},--")
    assert compute_position(project) == (1050, 1000)
    assert project.raw_files[0].setups[0].second_face == 1


def test_tds_repeats_use_their_rod_height_and_skip_mean(write):
    repeats = [
        "RB,OPA,BPB,AR0.0000,ZE90.0000,SD100.000,HR1.5,--",
        "RF,OPA,FPP,AR90.0000,ZE90.0000,SD50.001,HR2.0,--",
        "RF,OPA,FPP,AR270.0000,ZE270.0000,SD49.999,HR2.0,--",
    ]
    result = adjust.run(load_lines(write, *ORIENTED, *repeats, SHOT))
    assert len(result.observations) == 9
    assert result.stations["P"].h - result.stations["A"].h == pytest.approx(-0.5, abs=1e-3)


def test_resection_uses_following_name(write):
    known = ["SP,PNB,N 1100,E 1000,EL10,--", "SP,PNC,N 1000,E 1100,EL10,--", "LS,HI0,HR0"]
    sights = ["RS,PNB,CR10.0000,ZE90.0000,SD100", "RS,PNC,CR100.0000,ZE90.0000,SD100"]
    assert compute_position(load_lines(write, MODE, *known, *sights, "SP,PNP,--")) == (1000, 1000)


@pytest.mark.parametrize(
    "deletion", ["DP,PN7", "--Deleted Point ID(s): 3,6-8 from the coordinate file on DT01-01-2026"]
)
def test_deleted_point_uses_later_shot(write, deletion):
    shot = SHOT.replace("FPP", "FP7")
    project = load_lines(write, *ORIENTED, shot.replace("SD50", "SD70"), deletion, shot)
    assert compute_position(project, "7") == (1050, 1000)
    assert project.warnings == ()


def test_reused_name_is_reported(write):
    (warning,) = load_lines(write, *ORIENTED, SHOT, SHOT.replace("SD50", "SD70")).warnings
    assert warning.startswith("job.rw5:7: P lies 20.000 m from the point of that name on line 6")


def test_placeholder_zenith_and_corrupt_record_are_skipped(write):
    lines = ["BD,OPA,FPB,AR0.0000,ZE90.0000,SD0.000,--", "FD,OPA,FPX,AR3.0000,ZE-61.5811,SD90.2,--77,--", SHOT]
    project = load_lines(write, *ORIENTED, *lines)
    assert [row.kind for row in adjust.run(project).observations] == ["direction", "direction", "zenith", "slope"]
    assert [text[:11] for text in project.warnings] == ["job.rw5:7: "]


def test_controller_backsight_check_is_compared(write):
    lines = ["BD,OPA,FPB,AR0.0000,ZE90.0000,SD100.0,--", "--Calculated: HD100.000", "--Measured: AR0, HD100.000, Z{}"]
    assert load_lines(write, *ORIENTED, *(line.format("10.000") for line in lines)).warnings == ()
    assert "up to 0.300 m" in load_lines(write, *ORIENTED, *(line.format("10.300") for line in lines)).warnings[0]


def get_last_value(project):
    return project._survey.observations.value[-1]


def test_file_without_unit_record_requires_unit(write):
    with pytest.raises(adjust.InputError, match=r"job.rw5:1: no MO record gives the length unit.*units.length"):
        load_lines(write, *ORIENTED[1:], SHOT)
    assert get_last_value(load_lines(write, *ORIENTED[1:], SHOT, **{"units.length": "ft-us"})) == pytest.approx(
        50 * 1200 / 3937
    )
    project = adjust.build(
        {"units": {"angle": "gon"}, "include": [{"file": "job.rw5", "units": {"length": "ft-intl"}}]}
    )
    assert project._survey.observations.value[-2:].tolist() == pytest.approx([math.pi / 2, 15.24])
    assert project.warnings == ()


def test_commented_unit_record_is_used_with_warning(write):
    project = load_lines(write, "--MO,AD0,UN2,AU0", *ORIENTED[1:], SHOT)
    assert get_last_value(project) == pytest.approx(50 * 1200 / 3937)
    assert "commented out" in project.warnings[0]
    assert adjust.build({"units": {"length": "ft-us"}, "include": ["job.rw5"]}).warnings == ()
    assert get_last_value(adjust.load("job.rw5", settings={"units.length": "m"})) == 50


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("MO,AD0,UN7", "UN is '7': expected one of 0, 1, 2"),
        ("MO,AD0,UN1,EO1.2", "EDM offset EO"),
        (SHOT.replace("SD50.000", "SD50,250"), "field '250'"),
        (SHOT.replace("ZE", "QQ"), "field 'QQ'"),
        (SHOT.replace("AR90.0000", "AR90.7000"), "AR is '90.7000'.* degrees, minutes and seconds"),
        (SHOT.replace("SD50.000", "SD5O"), "SD is '5O'.* a number"),
        (SHOT.replace(",", ";"), "is not an RW5 record"),
        ("G2,VX0.1,VY0.1,VZ0.1", "no G3 record"),
        ("G1,BP1,PN2,DX1,DY1,DZ1", "no BP record"),
    ],
)
def test_invalid_field_is_rejected_by_name(write, line, words):
    with pytest.raises(adjust.InputError, match=f"job.rw5:6: .*{words}"):
        load_lines(write, *ORIENTED, line, SHOT)


def test_moved_virtual_base_is_separate_station(write):
    def format_session(minutes):
        return [
            f"BP,PN9,LA44.{minutes}00,LN9.0000,EL50,AG0,PA0,ATAPC,--",
            f"GPS,PNR{minutes},LA44.1000,LN9.0030,EL60,--",
        ]

    project = load_lines(write, MODE, "LS,HR2.0", *format_session(11), *format_session(12), crs="EPSG:32632")
    assert project._survey.stations.names[:3] == ["9", "9 (line 5)", "R11"]
    assert "no precision is recorded" in project.warnings[1]


BASE = "BP,PN9,LA44.0000,LN9.0000,EL50,AG0,PA0,ATAPC,--"
ROVER = "GPS,PNR,LA44.0000,LN9.0000,EL50,--"
VECTOR = "G1,BP9,PNR,DX10,DY20,DZ-10"


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ((BASE, ROVER, VECTOR), "differs from the rover's position"),
        ((BASE, VECTOR, ROVER), "no precision"),
        ((ROVER, VECTOR), "antenna's height is not recorded"),
    ],
)
def test_position_and_its_vector_are_one_measurement(write, lines, words):
    project = load_lines(write, MODE, "LS,HR0", *lines, crs="EPSG:32632")
    assert project._survey.observations.value.tolist() == [10, 20, -10]
    assert words in project.warnings[0]
