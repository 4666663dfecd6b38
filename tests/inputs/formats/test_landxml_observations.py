"""LandXML's atmospheric flag, circle positions, staff readings and reduced observations, from simulated truth."""

import json
import math

import pytest

import adjust
from adjust._api.projects import get_survey
from adjust.model.observations import kinds
from tests.support.controllers import UTM, format_cg_points, format_dms, format_element, format_landxml_document
from tests.support.simulation import SimulatedSurvey

PARCEL = {"1": (0, 0), "2": (61.2, 8.4), "3": (55.7, 49.9), "4": (-4.3, 42.1)}


def format_raw(target, **attributes):
    return format_element("RawObservation", format_element("TargetPoint", name=target), **attributes)


def format_setup(station, *observations):
    return format_element("InstrumentSetup", "\n".join(observations), id=f"s{station}", stationName=station)


def format_weather_job(header, instrument, distance=1000):
    equipment = format_element("Equipment", format_element("InstrumentDetails", id="i", **instrument))
    setup = format_setup("A", format_raw("B", horizAngle=0, horizDistance=distance))
    text = format_landxml_document(
        format_element("Survey", format_element("SurveyHeader", **header) + equipment + setup)
    )
    return text.replace("<Metric", '<Metric temperatureUnit="celsius" pressureUnit="mmHG"')


def get_values(survey, kind):
    return survey.observations.value[survey.observations.kind == kind].tolist()


@pytest.mark.parametrize(
    ("flag", "settings", "is_applied"),
    [("true", {}, True), ("false", {}, False), ("true", {"distances": "corrected"}, False)],
)
@pytest.mark.parametrize("wavelength", [658, 0.658])
def test_atmospheric_flag_corrects_distances(write, flag, settings, is_applied, wavelength):
    header = {"applyAtmosphericCorrection": flag, "pressure": 637.55, "temperature": 30}  # 850 hPa
    text = format_weather_job(header, {"carrierWavelength": wavelength, "refractiveIndex": 1.00028634})
    survey = get_survey(adjust.load(write("day.xml", text), settings=settings))
    # Leica's formula for 658 nm, at 60 % humidity.
    ppm = 286.34 - (0.29525 * 850 - 4.126e-4 * 60 * 10 ** (7.5 * 30 / 267.3 + 0.7857)) / (1 + 30 / 273.15)
    assert get_values(survey, kinds.DISTANCE) == pytest.approx([1000 + is_applied * ppm / 1000], abs=1e-4)
    assert not survey.warnings


@pytest.mark.parametrize("weather", [{}, {"pressure": 637.55, "temperature": 30}])
@pytest.mark.parametrize(("distance", "expected_severity"), [(50, "warning"), (1000, "critical")])
def test_incomplete_atmosphere_is_graded_by_distance(write, weather, distance, expected_severity):
    survey = get_survey(
        write("day.xml", format_weather_job({"applyAtmosphericCorrection": 1, **weather}, {}, distance))
    )
    assert [diagnostic.severity for diagnostic in survey.diagnostics if diagnostic.code == "atmosphere-unapplied"] == [
        expected_severity
    ]


def run_project(write, text, stations, **settings):
    write("day.xml", text)
    return adjust.run(write("job.yaml", json.dumps({"stations": stations, "include": ["day.xml"], **settings})))


def test_circle_positions_have_separate_orientations(write):
    readings = [("B", 0, 1), ("B", 90, 2), ("C", 90, 1), ("D", 270, 2)]
    observations = [
        format_raw(target, horizAngle=angle, horizDistance=100, circlePositionSet=position)
        for target, angle, position in readings
    ]
    control = {"A": {"e": 0, "n": 0, "fix": "en"}, "B": {"e": 0, "n": 100, "fix": "en"}}
    stations = run_project(
        write, format_landxml_document(format_element("Survey", format_setup("A", *observations))), control
    ).stations
    assert [stations["C"].e, stations["C"].n, stations["D"].e, stations["D"].n] == pytest.approx(
        [100, 0, 0, -100], abs=1e-4
    )


def test_staff_readings_give_heights(write):
    def format_reading(point, rod, **attributes):
        return format_raw(point, rod=rod, upperStadia=rod + 0.1, lowerStadia=rod - 0.1, **attributes)

    setups = [
        format_setup("L1", format_reading("BM1", 1.5), format_reading("TP", 0.5), format_reading("KERB", 1.75)),
        format_setup("L2", format_reading("TP", 1.2), format_reading("104", 0.9)),
        format_setup("L3", format_reading("TP", 1.0), format_reading("104", 2.0, purpose="backsight")),
        format_setup("L4", format_reading("TP", 1.1), format_reading("BM2", 1.6)),
    ]
    text = format_landxml_document(
        format_element("CgPoints", format_element("CgPoint", name="104")), format_element("Survey", "\n".join(setups))
    )
    result = run_project(write, text, {"BM1": {"h": 10, "fix": "h"}})
    heights = {name: station.h for name, station in result.stations.items()}
    assert heights == pytest.approx({"BM1": 10, "KERB": 9.75, "104": 11.3, "BM2": 11.8})
    assert get_survey("job.yaml").observations.length.tolist() == pytest.approx([40, 80, 80])


def format_plan(field, lines, *elements):
    """`lines` hold the two ends of each reduced observation, and its further attributes."""
    setups = [
        format_element(
            "InstrumentSetup",
            format_element("InstrumentPoint", pntRef=name),
            id=f"IS{name}",
            stationName="PEG",
            instrumentHeight=0,
        )
        for name in field.truth
    ]
    observations = [
        format_element(
            "ReducedObservation",
            setupID=f"IS{start}",
            targetSetupID=f"IS{end}",
            azimuth=format_dms(0.9 * field.compute_true_value("bearing", start, end)),
            horizDistance=f"{field.compute_true_value('distance', start, end):.5f}",
            **attributes,
        )
        for start, end, attributes in lines
    ]
    sketch = format_cg_points({name: (round(e, -1), round(n, -1), 0) for name, (e, n, _) in field.truth.items()})
    survey = "\n".join([*setups, format_element("ObservationGroup", "\n".join([*observations, *elements]))])
    return format_landxml_document(sketch, format_element("Survey", survey), angle="decimal dd.mm.ss")


def run_plan(write, field, lines, *elements, **settings):
    east, north, _ = field.truth["1"]
    control = {"1": {"e": east, "n": north, "fix": "en"}}
    return run_project(write, format_plan(field, lines, *elements), control, crs=field.crs, **settings)


@pytest.mark.parametrize(("crs", "origin"), [("local", (1000, 5000)), (UTM, (650_000, 4_900_000))])
def test_reduced_bearings_and_distances_give_true_coordinates(write, crs, origin):
    field = SimulatedSurvey({name: (origin[0] + e, origin[1] + n) for name, (e, n) in PARCEL.items()}, crs)
    measured = {"azimuthType": "measured", "distanceType": "adopted"}
    result = run_plan(write, field, [(start, end, measured) for start, end in ("12", "23", "34", "41")])
    assert field.compute_max_error(result, "en") < 1e-4
    assert result.summary.dof == 2


def test_calculated_and_repeated_lines_add_no_redundancy(write):
    field = SimulatedSurvey(PARCEL, "local")
    calculated = {"azimuthType": "Computed", "distanceType": "calculated"}
    lines = [("1", "3", calculated), ("1", "2", {}), ("2", "3", {}), ("3", "2", {}), ("3", "4", calculated)]
    result = run_plan(write, field, lines)
    assert field.compute_max_error(result, "en") < 1e-4
    assert result.summary.dof == 0


def test_arc_is_read_as_its_chord(write):
    field = SimulatedSurvey({"1": (0, 0), "2": (0, 30), "3": (20, 50)}, "local")
    ends = {"setupID": "IS2", "targetSetupID": "IS3"}
    arc = format_element(
        "ReducedArcObservation", chordAzimuth="45.0000", radius=20, length=10 * math.pi, rot="cw", **ends
    )
    assert field.compute_max_error(run_plan(write, field, [("1", "2", {})], arc), "en") < 1e-4


@pytest.mark.parametrize(
    ("sigma", "expected_sigmas"),
    [({}, (20 / 3600, 0.015)), ({"azimuth": "5 arcsec", "distance": "4 mm"}, (5 / 3600, 0.004))],
)
def test_stated_accuracies_apply_unless_project_states_sigmas(write, sigma, expected_sigmas):
    field = SimulatedSurvey({"1": (0, 0), "2": (0, 30)}, "local")
    result = run_plan(write, field, [("1", "2", {"azimuthAccuracy": "0.0020", "distanceAccuracy": 0.015})], sigma=sigma)
    sigmas = {row.kind: row.sigma for row in result.observations}
    assert (sigmas["bearing"], sigmas["distance"]) == pytest.approx(expected_sigmas)


def test_reduced_observation_is_skipped_beside_its_raw_sights(write):
    reduced = format_element(
        "ReducedObservation", format_element("TargetPoint", name="B"), azimuth=10, horizDistance=100.001
    )
    setup = format_setup("A", format_raw("B", horizAngle=0, horizDistance=100), reduced)
    assert get_values(
        get_survey(write("day.xml", format_landxml_document(format_element("Survey", setup)))), kinds.DISTANCE
    ) == [100]


def test_reduced_observation_to_undefined_setup_is_rejected(write):
    reduced = format_element("ReducedObservation", targetSetupID="IS9", azimuth=10, horizDistance=100)
    with pytest.raises(adjust.InputError, match=r"day.xml:\d+: there is no <InstrumentSetup> with the id 'IS9'"):
        adjust.load(write("day.xml", format_landxml_document(format_element("Survey", format_setup("A", reduced)))))
