"""The codes and severities of the instrument readers' diagnostics, and the size of an unqualified foot."""

import json

import pytest

import adjust
from adjust._api.projects import get_survey
from tests.support.controllers import FEET, format_cg_points, format_element, format_landxml_document

US_FOOT_CRS = "EPSG:2263"
INTERNATIONAL_FOOT_CRS = "EPSG:2222"
RW5_HEADER = "JB,NMsimulated\nMO,AD0,UN1,SF1.0,EC0,EO0.0,AU0\n"
NIKON_HEADER = "CO,Dist Units: Metres\nCO,Angle Units: DDDMMSS\nCO,Coord Order: NEZ\n"


def load_project(write, text, options=None, **settings):
    write("day.txt", text)
    project = {"include": [{"file": "day.txt", **(options or {})}], **settings}
    return adjust.load(write("job.yaml", json.dumps(project)))


def find_diagnostics(project, code):
    return [diagnostic for diagnostic in get_survey(project).diagnostics if diagnostic.code == code]


def format_rw5_in_feet(east, north):
    return (
        f"JB,NMsimulated\nMO,AD0,UN0,SF1.0,EC0,EO0.0,AU0\nSP,PN2,N {north + 300},E {east},EL100.0,--\n"
        f"OC,OP1,N {north},E {east},EL100.0,--\nLS,HI5.0,HR5.0\nBK,OP1,BP2,BS0.0000,BC0.0000\n"
        "SS,OP1,FP2,AR0.0000,ZE90.0000,SD300.0,--\nSS,OP1,FP3,AR90.0000,ZE90.0000,SD100.0,--\n"
    )


def format_landxml_in_feet(east, north, coordinate_system=""):
    sight = format_element("RawObservation", format_element("TargetPoint", name="2"), horizAngle=0, horizDistance=300)
    setup = format_element("InstrumentSetup", sight, id="s", stationName="1")
    points = format_cg_points({"1": (east, north, 100), "2": (east, north + 300, 100)})
    return format_landxml_document(coordinate_system, points, format_element("Survey", setup), length="ft-intl")


def format_sdr_in_feet(east, north):
    return (
        f"00NMSDR33 V04-04.02     01-Mar-26 09:00 121111\n02TP{1:16}{north:<16}{east:<16}{100:<16}{5:<16}\n"
        f"08KI{2:16}{north + 300:<16}{east:<16}{100:<16}\n09F1{1:16}{2:16}{300:<16}{90:<16}{0:<16}\n"
    )


FORMATTERS_IN_FEET = [format_rw5_in_feet, format_landxml_in_feet, format_sdr_in_feet]


def get_easting(project, name):
    stations = get_survey(project).stations
    return stations.input_coordinates[list(stations.names).index(name), 0]


@pytest.mark.parametrize("format_file", FORMATTERS_IN_FEET)
@pytest.mark.parametrize(
    ("settings", "options", "expected_unit", "is_ambiguous"),
    [
        ({"crs": US_FOOT_CRS}, {}, "ft-us", False),
        ({"crs": US_FOOT_CRS, "units": {"length": "m"}}, {}, "ft-us", False),
        ({"units": {"length": "ft-us"}}, {}, "ft-us", False),
        ({"crs": INTERNATIONAL_FOOT_CRS}, {}, "ft-intl", False),
        ({"crs": US_FOOT_CRS}, {"foot": "ft-intl"}, "ft-intl", False),
        ({}, {"foot": "ft-us"}, "ft-us", False),
        ({}, {}, "ft-intl", True),
        ({"crs": US_FOOT_CRS, "units": {"length": "ft-intl"}}, {}, "ft-intl", True),
    ],
)
def test_unqualified_foot_follows_project_and_crs(write, format_file, settings, options, expected_unit, is_ambiguous):
    project = load_project(write, format_file(1_000_000, 200_000), options, **settings)
    assert get_easting(project, "1") == pytest.approx(1_000_000 * FEET[expected_unit], abs=1e-4)
    assert [diagnostic.severity for diagnostic in find_diagnostics(project, "foot-ambiguous")] == [
        "critical"
    ] * is_ambiguous


@pytest.mark.parametrize("format_file", FORMATTERS_IN_FEET)
def test_unqualified_foot_is_not_critical_where_difference_is_negligible(write, format_file):
    on_local_origin = load_project(write, format_file(10_000, 10_000))
    control = {"1": {"e": 304_800.6, "n": 60_960.1, "fix": "en"}}
    on_project_control = load_project(write, format_file(1_000_000, 200_000), stations=control)
    for project in (on_local_origin, on_project_control):
        assert not find_diagnostics(project, "foot-ambiguous")
        assert [diagnostic.severity for diagnostic in find_diagnostics(project, "foot-assumed")] == ["info"]


def test_landxml_unqualified_foot_follows_file_crs(write):
    text = format_landxml_in_feet(1_000_000, 200_000, format_element("CoordinateSystem", epsgCode=2263))
    project = adjust.load(write("day.xml", text))
    assert get_easting(project, "1") == pytest.approx(1_000_000 * FEET["ft-us"], abs=1e-4)
    assert not find_diagnostics(project, "foot-ambiguous")


def test_ambiguous_nikon_backsight_is_critical_until_option_decides(write):
    text = NIKON_HEADER + (
        "ST,S1,,S2,,1.520,120.0000,120.0000\nF1,S2,1.300,200.000,13.3000,89.0000,09:00:00\n"
        "SS,101,1.300,44.000,200.0000,90.0000,09:01:00,\n"
    )
    (diagnostic,) = find_diagnostics(load_project(write, text), "backsight-reading-ambiguous")
    assert (diagnostic.severity, diagnostic.file, diagnostic.line) == ("critical", "day.txt", 5)
    assert diagnostic.stations == ("S1", "101")
    assert not find_diagnostics(load_project(write, text, {"backsight": "sight"}), "backsight-reading-ambiguous")


def test_corrupt_records_give_one_short_warning(write):
    corrupt_record = "SS,OP1,FP9,AR1.0000,ZE-12.0000,SD5.0,--" + "LONG DESCRIPTION " * 20 + "\n"
    text = RW5_HEADER + corrupt_record * 3 + "SS,OP1,FP2,AR0.0000,ZE90.0000,SD300.0,--\n"
    (diagnostic,) = find_diagnostics(load_project(write, text), "raw-record-corrupt")
    assert diagnostic.severity == "warning"
    assert diagnostic.sources == ("day.txt:3", "day.txt:4", "day.txt:5")
    assert "DESCRIPTION" not in diagnostic.message


@pytest.mark.parametrize(
    ("backsight_zenith", "expected_severity"), [(",ZE90.0000,SD100.0", "warning"), ("", "critical")]
)
def test_carried_instrument_height_is_critical_unless_checked(write, backsight_zenith, expected_severity):
    text = RW5_HEADER + (
        "OC,OP1\nLS,HI1.5,HR1.5\nSS,OP1,FP2,AR0.0000,ZE90.0000,SD100.0,--\n"
        f"OC,OP2\nSS,OP2,FP1,AR0.0000{backsight_zenith},--\nSS,OP2,FP3,AR90.0000,ZE90.0000,SD50.0,--\n"
    )
    (diagnostic,) = find_diagnostics(load_project(write, text), "instrument-height-carried")
    assert (diagnostic.severity, diagnostic.line, diagnostic.stations[0]) == (expected_severity, 6, "2")


def test_height_mismatch_has_edit_that_resolves_it(write):
    text = NIKON_HEADER + (
        "MP,S1,,1000.000,1000.000,100.000,\nST,S1,,,,1.500,0.0000,0.0000\n"
        "SS,101,1.300,40.000,90.0000,90.0000,09:01:00,\nMC,101,,1000.000,1040.000,100.450,\n"
    )
    (diagnostic,) = find_diagnostics(load_project(write, text), "instrument-height-mismatch")
    assert (diagnostic.severity, diagnostic.stations) == ("critical", ("S1", "101"))
    assert diagnostic.edits == ("{where: {file: day.txt, line: 6, first: 101}, add: {hi: 0.250 m}}",)
    edited = adjust.load(write("edited.yaml", f"include: [day.txt]\nedits: [{diagnostic.edits[0]}]"))
    assert [diagnostic.severity for diagnostic in find_diagnostics(edited, "instrument-height-mismatch")] == ["info"]


@pytest.mark.parametrize(("distance", "expected_severity"), [(50, "warning"), (500, "critical")])
def test_sdr_atmosphere_is_graded_by_its_effect(write, distance, expected_severity):
    """At 950 hPa and 30 °C the correction is 30 ppm: 1.5 mm at 50 m, and 15 mm at 500 m."""
    text = (
        f"00NMSDR33 V04-04.02     01-Mar-26 09:00 113111\n13CPAtmos crn: Y\n05NM{950:<16}{30:<16}\n"
        f"09F1{1:16}{2:16}{distance:<16}{90:<16}{0:<16}\n"
    )
    (diagnostic,) = find_diagnostics(load_project(write, text), "atmosphere-unapplied")
    assert (diagnostic.severity, diagnostic.line) == (expected_severity, 3)


@pytest.mark.parametrize(("running_height", "expected_severity"), [(501, "warning"), (600, "critical")])
def test_level_height_mismatch_is_graded_by_its_size(write, running_height, expected_severity):
    text = (
        "110001+0000000A 83..10+00000000\n110002+0000000A 32...0+00020000 331.00+00001500\n"
        f"110003+0000000B 32...0+00020000 332.00+00001000\n110004+0000000B 83..00+{running_height:08}\n"
    )
    (diagnostic,) = find_diagnostics(load_project(write, text), "level-height-mismatch")
    assert (diagnostic.severity, diagnostic.line) == (expected_severity, 4)
