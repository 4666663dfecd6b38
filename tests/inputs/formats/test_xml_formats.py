"""The particulars of LandXML, HeXML and JobXML, and of reading XML as a stream."""

import math
import re

import pytest

import adjust
from tests.support import controllers
from tests.support.controllers import (
    Rtk,
    Traverse,
    format_cg_points,
    format_element,
    format_jobxml_document,
    format_landxml_document,
)

POINTS = format_cg_points({"A": (1000, 2000, 10), "B": (1000, 2100, 10)})


def load_stations(path, **options):
    rows = [{"from": "X", "to": "Y", "dh": 1}]
    loaded = adjust.build({"include": [{"file": str(path), **options}], "observations": rows})._survey.stations
    return {
        name: (*loaded.input_coordinates[row].round(4).tolist(), loaded.codes.get(row))
        for row, name in enumerate(loaded.names)
        if name not in "XY"
    }


def load_values(path, **settings):
    return adjust.load(path, settings=settings)._survey.observations.value.tolist()


def test_points_are_north_first_and_in_file_unit(write):
    points = format_element("CgPoint", "100 200 10", name="A&amp;1", code="IP", desc="x") + format_element(
        "CgPoint", name="2", pntRef="A&amp;1", desc="ALIAS"
    )
    units = format_element("Units", format_element("Imperial", linearUnit="foot"))
    path = write(
        "points.xml", format_element("LandXML", format_element("CgPoints", format_element("CgPoints", points)) + units)
    )
    assert load_stations(path) == {"A&1": (60.96, 30.48, 3.048, "IP"), "2": (60.96, 30.48, 3.048, "ALIAS")}
    assert load_stations(path, foot="ft-us")["2"][0] == 60.9601


def test_control_is_fixed_with_option(write):
    job = Traverse(1)
    text = re.sub(r'(name="S[01]")', r'\1 pntSurv="control"', controllers.format_traverse_landxml(job))
    path = write("job.xml", text)
    assert "marks S0 and S1 as control" in " ".join(adjust.load(path).notes)
    held = adjust.load(path, settings={"control": True})._survey.stations
    assert held.get_names(held.fixed.all(axis=1)) == ["S0", "S1"]


def test_file_with_only_surfaces_is_rejected(write):
    surface = format_element(
        "Surfaces",
        format_element(
            "Surface", format_element("Definition", format_element("Pnts", format_element("P", "1 2 3", id=1)))
        ),
    )
    with pytest.raises(adjust.InputError, match="holds only Surfaces and Parcels, and no points or survey data"):
        adjust.load(write("job.xml", format_landxml_document(surface, format_element("Parcels"))))


def format_survey(*sights, point="A"):
    return format_element(
        "Survey", format_element("InstrumentSetup", "\n".join(sights), id="s", stationName=point, instrumentHeight=0)
    )


def format_sight(name="B", children="", **readings):
    readings = {"horizAngle": 10, "zenithAngle": 90, "slopeDistance": 100} | readings
    return format_element("RawObservation", format_element("TargetPoint", pntRef=name) + children, **readings)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (format_element("LandXML", POINTS), "has no <Units>"),
        (format_landxml_document(POINTS).replace("meter", "chain"), "linearUnit is 'chain': expected one of"),
        (format_landxml_document(POINTS.replace("2000.00000 ", "2000,0,")), "<CgPoint> is '2000,0,1000.00000'"),
        (format_landxml_document(POINTS, format_element("Survey", format_sight())), "belongs to no set-up"),
        (
            format_landxml_document(POINTS, format_survey(format_sight(setupID="t"))),
            "no <InstrumentSetup> with the id 't'",
        ),
        (format_landxml_document(POINTS, format_survey(format_sight(name=""))), "names no target"),
        (
            format_landxml_document(POINTS, format_survey(format_sight(horizAngle="10.75")), angle="decimal dd.mm.ss"),
            "horizAngle is '10.75'.* degrees, minutes",
        ),
        (
            format_landxml_document(POINTS).replace("<LandXML", '<!DOCTYPE a [<!ENTITY e "x">]><LandXML'),
            "entities such as 'e'",
        ),
        (format_landxml_document(format_element("Surfaces", "<a>" * 500)), "nested deeper"),
        (
            format_landxml_document(POINTS, format_survey(format_sight()), angle="radians"),
            "zenithAngle is '90': expected at most two full turns in radians",
        ),
        (format_landxml_document(POINTS) + "<more/>", "junk after"),
        (format_landxml_document(POINTS)[:-40], "ends inside <CgPoint>, so it was cut off"),
        (
            format_jobxml_document(
                [format_element("PointRecord", {"Name": "P", "Circle": {"HorizontalCircle": 1}, "StationID": "9"})]
            ),
            "<StationRecord> 9",
        ),
    ],
)
def test_invalid_xml_is_rejected_at_its_line(write, text, words):
    with pytest.raises(adjust.InputError, match=rf"job.xml:\d+: .*{words}"):
        adjust.load(write("job.xml", text))


def test_unsupported_sights_are_reported(write):
    others = (
        format_sight("C", format_element("OffsetVals", offsetInOut=0.3)),
        format_element("RedVerticalObservation", name="1", height=1),
        format_sight(status="deleted"),
    )
    project = adjust.load(write("job.xml", format_landxml_document(POINTS, format_survey(format_sight(), *others))))
    assert len(project._survey.observations) == 3
    assert [re.search("OffsetVals|RedVerticalObservation", text)[0] for text in project.warnings] == [
        "OffsetVals",
        "RedVerticalObservation",
    ]


def test_backsight_with_inline_coordinates_orients_setup(write):
    station = format_element("InstrumentPoint", "2000 1000 10")
    backsight = format_element("Backsight", format_element("BacksightPoint", "2000 1100 10", name="B"), circle=280)
    loaded = adjust.run(
        write(
            "job.xml",
            format_landxml_document(
                format_survey(station, backsight, format_sight("B", horizAngle=280), format_sight("P"))
            ),
        )
    ).stations
    assert (loaded["P"].e, loaded["P"].n) == pytest.approx((1000, 1900), abs=1e-3)


def test_concatenated_documents_are_read(write):
    text = format_landxml_document(POINTS) + "\x1a\n" + format_landxml_document(format_survey(format_sight()))
    survey_read = adjust.load(write("job.xml", text))._survey
    assert survey_read.stations.input_coordinates[1].tolist() == [1000, 2100, 10]
    assert "RawObservation" in text.split("\n")[survey_read.observations.line[0] - 1]


def test_large_file_tables_are_rebuilt_unchanged(write, monkeypatch):
    job = Traverse(2)
    path = write("job.xml", controllers.format_traverse_landxml(job))
    summary = adjust.load(path).raw_files
    monkeypatch.setattr("adjust.inputs.documents.document._MIN_COMPACTION_ROW_COUNT", 1)
    project = adjust.load(path)
    assert project.raw_files == summary
    assert job.compute_max_error(adjust.run(project)) < 1e-4


def test_raw_distances_get_their_prism_constants(write):
    job = Traverse(2)
    path = write("job.xml", controllers.format_traverse_landxml(job, raw=True))
    assert "prism constant" in " ".join(adjust.build(job.build_project(path)).warnings)
    assert job.compute_max_error(adjust.run(adjust.build(job.build_project(path, distances="raw")))) < 1e-4


def test_ambiguous_vector_ends_give_warning(write):
    job = Rtk(1, max_distance=40_000)
    path = write("job.xml", controllers.format_rtk_landxml(job))
    assert "give vector_ends" in adjust.build(job.build_project(path)).warnings[0]
    assert job.compute_max_error(adjust.run(adjust.build(job.build_project(path, vector_ends="antennas")))) < 1e-4


def format_hexml(application):
    points = [format_element("CgPoint", "2100 1000 10", name=f"B@{number}", oID="B") for number in (1, 2, 3)]
    points.append(format_element("CgPoint", "2100.5 1000 10", name="B@0", oID="B"))
    repeated = [
        format_element(
            "RawObservation", targetPntRef=f"B@{number}", tpsCorrectionRef="c", reflectorConstant=0.0175, meanFace=mean
        )
        for number, mean in ((1, "false"), (2, "false"), (3, "true"))
    ]
    block = format_element("TPSCorrection", uniqueID="c", atmosphericPPM=20) + format_element(
        "InstrumentSetup", "".join(repeated), uniqueID="s"
    )
    return format_landxml_document(
        format_element("Application", name=application, manufacturer="Leica Geosystems AG"),
        format_element("CgPoints", "".join(points)),
        format_survey(
            format_sight("B@1"), format_sight("B@2", horizAngle=190, zenithAngle=270), format_sight("B@3"), point="A@1"
        ),
        format_element(
            "HexagonLandXML",
            format_element("Point", uniqueID="B@0", **{"class": "control"}) + format_element("Survey", block),
        ),
    )


@pytest.mark.parametrize(
    ("application", "settings", "slope"),
    [("Captivate", {}, 100.002), ("LandXML Export", {}, 100), ("Captivate", {"distances": "corrected"}, 100)],
)
def test_hexml_applies_ppm_and_merges_points(write, application, settings, slope):
    path = write("job.xml", format_hexml(application))
    assert load_values(path, **settings) == pytest.approx([math.radians(10), math.pi / 2, slope] * 2)
    loaded = adjust.load(path)._survey.stations
    assert loaded.names == ["B", "A"]
    assert loaded.input_coordinates[0].tolist() == [1000, 2100.5, 10]


def test_hexml_joins_its_block_by_the_target_point_alone(write):
    path = write("job.xml", format_hexml("Captivate").replace('uniqueID="s"', ""))
    assert load_values(path) == pytest.approx([math.radians(10), math.pi / 2, 100.002] * 2)


def test_hexml_reports_distance_with_missing_correction(write):
    path = write("job.xml", format_hexml("Captivate").replace('tpsCorrectionRef="c"', 'tpsCorrectionRef="gone"'))
    assert any("links none to this distance" in warning for warning in adjust.load(path).warnings)


def format_job(*points, atmosphere=None):
    return format_jobxml_document(
        [
            *points,  # before the records to which they refer
            format_element("AtmosphereRecord", atmosphere or {"PPM": 0}, ID="a"),
            format_element("StationRecord", {"StationName": "A", "TheodoliteHeight": 1.5, "AtmosphereID": "a"}, ID="s"),
            format_element(
                "BackBearingRecord", {"StationRecordID": "s", "BackSight": "B", "Face1HorizontalCircle": 30}, ID="b"
            ),
            format_element("TargetRecord", {"TargetHeight": "", "PrismConstant": -0.03}, ID="t"),
        ]
    )


def format_point_record(kind="Circle", **extra_fields):
    readings = {"HorizontalCircle": 60, "VerticalCircle": 90, "EDMDistance": 1000}
    return format_element(
        "PointRecord",
        {"Name": "P", kind: readings, "StationID": "s", "BackBearingID": "b", "TargetID": "t"} | extra_fields,
    )


def test_unmeasured_backsight_and_single_mean_are_used(write):
    path = write("job.jxl", format_job(format_point_record("MTA"), format_point_record("MTA")))
    assert load_values(path) == pytest.approx([math.radians(30), math.radians(90), math.pi / 2, 999.97])


def test_sight_weather_changes_ppm(write):
    atmosphere = {"PPM": 10, "Pressure": 1000, "Temperature": 20}
    path = write("job.jxl", format_job(format_point_record(Pressure=1000, Temperature=30), atmosphere=atmosphere))
    assert load_values(path)[-1] == pytest.approx(999.97 + 0.010 + 0.009, abs=2e-4)  # about 0.9 ppm a degree


def test_offset_sight_is_reported_and_skipped(write):
    project = adjust.load(
        write("job.jxl", format_job(format_point_record(), format_point_record(Name="Q", Method="DistanceOffset")))
    )
    assert "Q" not in project._survey.stations.names
    assert "job.jxl:5: sights by DistanceOffset are not read" in project.warnings[0]


@pytest.mark.parametrize(
    ("keys", "options", "seconds"),
    [
        ({}, {}, (2, 3)),
        ({"sigma": {"zenith": "7 arcsec"}}, {}, (2, 7)),
        ({"instruments": {"mine": {"direction": "5 arcsec", "zenith": "6 arcsec"}}}, {"instrument": "mine"}, (5, 6)),
    ],
)
def test_project_sigmas_override_file_precisions(write, keys, options, seconds):
    job = Traverse(1)
    project = job.build_project(write("job.jxl", controllers.format_traverse_jobxml(job)), **options) | keys
    direction, zenith, slope = adjust.run(adjust.build(project)).observations[:3]
    assert (3600 * direction.sigma, 3600 * zenith.sigma) == pytest.approx(seconds, rel=1e-3)
    assert options or slope.sigma == pytest.approx(0.001 + 2e-6 * slope.observed, rel=1e-3)
