"""Simulated rounds in two faces are loaded completely from every raw format."""

import json
import math

import numpy as np
import pytest

import adjust
from adjust._api.projects import get_survey
from adjust.model.observations import kinds
from tests.support import raw_rounds
from tests.support.raw_rounds import FORMATTERS, RoundsJob
from tests.support.sampling import sample_cases

ARCSECOND = 1 / 3600


def load_job(write, job, text, **settings):
    write("day.txt", text)
    stations = {name: dict(zip("enh", job.field.truth[name], strict=True), fix="enh") for name in "12"}
    project = {"stations": stations, "include": ["day.txt"], **settings}
    return adjust.load(write("job.yaml", json.dumps(project)))


def assert_pointings_are_loaded(project, job):
    survey = get_survey(project)
    rows = survey.observations[survey.observations.kind == kinds.DIRECTION]
    names = survey.stations.names
    expected = [(station, pointing) for station, pointings in job.setups.items() for pointing in pointings]
    loaded = zip(rows.at, rows.to, rows.second_face, strict=True)
    assert [(names[at], names[to], face) for at, to, face in loaded] == [
        (station, pointing.target, pointing.is_second_face) for station, pointing in expected
    ]
    reduced = [(pointing.direction + 180 * pointing.is_second_face) % 360 for _, pointing in expected]
    assert np.degrees(rows.value) == pytest.approx(reduced, abs=1e-5)
    return rows


@pytest.mark.parametrize("format_file", sample_cases(FORMATTERS, 2))
@pytest.mark.parametrize("directions_only", [False, True])
@pytest.mark.parametrize("circle_shift", [0, 60])
def test_every_pointing_is_loaded_with_its_face(write, format_file, directions_only, circle_shift):
    job = RoundsJob(20 * ARCSECOND, 15 * ARCSECOND, directions_only=directions_only, circle_shift=circle_shift)
    rows = assert_pointings_are_loaded(load_job(write, job, format_file(job)), job)
    assert len(set(rows.orientation)) == len(job.setups) * (3 if circle_shift else 1)


@pytest.mark.parametrize("format_file", sample_cases(FORMATTERS, 2))
def test_job_with_collimation_and_index_error_is_accepted(write, format_file):
    job = RoundsJob(collimation=20 * ARCSECOND, index_error=15 * ARCSECOND, seed=1)
    sigma = {"direction": "1 arcsec", "zenith": "1 arcsec", "distance": "1 mm"}
    result = adjust.run(load_job(write, job, format_file(job), sigma=sigma))
    assert result.verdict.status == "accepted"
    assert result.summary.sigma0 == pytest.approx(1, abs=0.15)
    assert job.field.compute_max_error(result, "enh") < 0.001  # 20 seconds are 17 mm at these distances


@pytest.mark.parametrize("format_file", [raw_rounds.format_rw5_sets, raw_rounds.format_jobxml, raw_rounds.format_sdr])
@pytest.mark.parametrize("reduces_zenith", [False, True])
def test_second_face_reduced_by_writer_is_restored(write, format_file, reduces_zenith):
    job, reduced = (RoundsJob(20 * ARCSECOND, 15 * ARCSECOND, circle_shift=60) for _ in range(2))
    for pointings in reduced.setups.values():
        for pointing in pointings:
            if pointing.is_second_face:
                pointing.direction = (pointing.direction + 180) % 360
                pointing.zenith = 360 - pointing.zenith if reduces_zenith else pointing.zenith
    assert_pointings_are_loaded(load_job(write, job, format_file(reduced)), job)


@pytest.mark.parametrize("record", ["FR,OP1,FP2,AZ210.0010", "SS,OP1,FP2,AZ210.0010,ZE270.0000"])
def test_second_face_azimuth_without_zenith_angle_is_reduced(write, record):
    text = f"JB,NMsimulated\nMO,AD0,UN1,AU0\nOC,OP1\nFD,OP1,FP2,AZ30.0000,--\n{record},--\n"
    rows = get_survey(write("day.rw5", text)).observations
    assert rows.second_face.tolist() == [False, True]
    assert np.degrees(rows.value) == pytest.approx([30, 30 + 10 * ARCSECOND])


def get_first_direction_sigma(result):
    """Return the a priori sigma in degrees."""
    return next(row.sigma for row in result.observations if row.kind == "direction")


@pytest.mark.parametrize("format_file", [raw_rounds.format_jobxml, raw_rounds.format_landxml])
def test_project_centring_is_added_to_stated_precision(write, format_file):
    job = RoundsJob(seed=1)
    text = format_file(job, angle_sigma=2 * ARCSECOND)
    assert get_first_direction_sigma(adjust.run(load_job(write, job, text))) == pytest.approx(2 * ARCSECOND, rel=1e-3)

    centred = load_job(write, job, text, sigma={"centring": {"instrument": "2 mm", "target": "2 mm"}})
    assert np.isnan(get_survey(centred).observations.sigma).all()
    centring = math.degrees(math.hypot(0.002, 0.002) / job.setups["1"][0].slope)
    expected = math.hypot(2 * ARCSECOND, centring)
    assert get_first_direction_sigma(adjust.run(centred)) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    ("standard_error", "expected_sigma", "expected_codes"),
    [(2 * ARCSECOND, 2 * ARCSECOND, []), ("", 0.001 * 0.9, ["raw-precision-impossible"])],
)
def test_impossible_jobxml_precision_is_not_used(write, standard_error, expected_sigma, expected_codes):
    """The sights' standard errors are used instead, or else the default of 10 cc."""
    job = RoundsJob(seed=1)
    text = raw_rounds.format_jobxml(job, math.radians(ARCSECOND) / 3600, standard_error)
    result = adjust.run(load_job(write, job, text))
    assert get_first_direction_sigma(result) == pytest.approx(expected_sigma, rel=1e-3)
    assert [diagnostic.code for diagnostic in result.diagnostics if "impossible" in diagnostic.code] == expected_codes


def test_landxml_precision_in_seconds_is_not_taken_as_degrees(write):
    job = RoundsJob(seed=1)
    result = adjust.run(load_job(write, job, raw_rounds.format_landxml(job, angle_sigma=3)))
    assert get_first_direction_sigma(result) == pytest.approx(0.001 * 0.9, rel=1e-3)
