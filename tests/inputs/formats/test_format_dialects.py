"""The forms in which DynAdjust, RTKLIB and STAR*NET really write their files. All data is simulated."""

import re

import numpy as np
import pyproj
import pytest

import adjust
from adjust.inputs.formats.dna.frames import normalize_frame_name
from adjust.inputs.loading.loader import load_file
from tests.inputs.formats.test_gnss_files import SITE, create_stationary_epochs, format_pos
from tests.support import gnss_files


def load_dna(write, records, header=None):
    stations = "".join(
        gnss_files.format_dna_station(name, "CCC", "LLh", (latitude, "145.0", "10"))
        for name, latitude in (("A", "-37.3"), ("B", "-37.301"))
    )
    write("job.stn", gnss_files.format_dna_header("STN") + stations)
    write("job.msr", (header or gnss_files.format_dna_header("MSR")) + records)
    return load_file(write("job.yaml", "crs: EPSG:7855\ninclude: [job.stn, job.msr]"))


@pytest.mark.parametrize(
    ("name", "epsg_code"),
    [
        ("ITRF1997", 8996), ("ITRF1992", 8992), ("ITRF2014", 9000), ("WGS84", 4326), ("WGS84 (ensemble)", 4326),
        ("wgs84 (G1762)", 9057), ("WGS84 (transit)", 8888), ("NAD83 (CSRS)", 4617), ("NAD83 (CSRS) V7", 8255),
        ("SIRGAS95", 4170), ("SIRGAS2000", 4674), ("SIRGAS ROU98", 5381), ("YACARE-ROUUSAMS", 4309), ("GDA94", 4283),
    ],
)  # fmt: skip
def test_dna_frame_name_gives_epsg_datum(name, epsg_code):
    assert pyproj.CRS(normalize_frame_name(name)).datum == pyproj.CRS(epsg_code).datum


def test_dna_header_of_version_3_02_with_overflowing_frame(write):
    header = "!#=DNA 3.02 STN    01.01.2026WGS84 (ensemble)    01.01.2020         1\n"
    path = write("job.stn", header + gnss_files.format_dna_station("A", "CCC", "LLh", ("-37.3", "145.0", "10")))
    survey = load_file(path, requires_observations=False)
    assert survey.settings.crs == "WGS 84"
    assert "dna-version-unknown" not in [diagnostic.code for diagnostic in survey.diagnostics]


@pytest.mark.parametrize("counts_bytes", [True, False])
def test_dna_accented_name_in_byte_or_character_columns(counts_bytes, write):
    record = gnss_files.format_dna_measurement("L", ("ÑÑÑ1", "BM12345"), 1.234567, "0.0015")
    survey = load_dna(write, record.replace("ÑÑÑ1   ", "ÑÑÑ1") if counts_bytes else record)
    assert {"ÑÑÑ1", "BM12345"} < set(survey.stations.names)
    assert (survey.observations.value[0], survey.observations.sigma[0]) == pytest.approx((1.234567, 0.0015))


@pytest.mark.parametrize(
    ("heights", "expected"),
    [
        ("  1.652  1.725", (1.652, 1.725)), ("   1.652  1.725", (1.652, 1.725)), ("   1.652", (1.652, 0)),
        ("          1.725", (0, 1.725)), ("101.652101.725", (101.652, 101.725)),
    ],
)  # fmt: skip
def test_dna_heights_in_displaced_or_touching_columns(heights, expected, write):
    record = gnss_files.format_dna_measurement("S", ("A", "B"), 308.3, "0.004").rstrip() + heights + "\n"
    rows = load_dna(write, record).observations
    assert (rows.hi[0], rows.ht[0], rows.sigma[0]) == pytest.approx((*expected, 0.004))


def load_vector(write, text, options=""):
    write("P.pos", text)
    survey = load_file(write("job.yaml", f"crs: EPSG:4326\ninclude: [{{file: P.pos, base: A{options}}}]"))
    return survey.observations.value, {diagnostic.code: diagnostic for diagnostic in survey.diagnostics}


def remove_options(text):
    return re.sub(r"% (pos mode|antenna).*\n", "", text)


def test_rtklib_sexagesimal_header_names_last_term_sdue(write):
    vector, _ = load_vector(write, format_pos(create_stationary_epochs(), "dms").replace("sdun(m)", "sdue(m)"))
    assert vector == pytest.approx(SITE.compute_geocentric("P") - SITE.compute_geocentric("A"), abs=2e-4)


@pytest.mark.parametrize(("options", "expected_error"), [("", 0.0), (", mode: kinematic", 0.02)])
def test_rtklib_static_run_without_options_gives_last_epoch(options, expected_error, write):
    epochs = [("P", (0, 0, error), 1, factor) for error, factor in ((0.04, 3), (0.02, 2), (0.0, 1))]
    vector, diagnostics = load_vector(write, remove_options(format_pos(epochs)), options)
    error = vector - (SITE.compute_geocentric("P") - SITE.compute_geocentric("A"))
    assert np.linalg.norm(error) == pytest.approx(expected_error, abs=2e-4)
    assert "lacks RTKLIB's options" in diagnostics["rtklib-antenna-height-missing"].message


def test_rtklib_kinematic_run_without_options_gives_mean(write):
    epochs = [("P", (0, 0, error), 1, factor) for error, factor in ((0.01, 1.3), (-0.01, 1), (0.01, 1.2), (-0.01, 1))]
    vector, diagnostics = load_vector(write, remove_options(format_pos(epochs)))
    assert vector == pytest.approx(SITE.compute_geocentric("P") - SITE.compute_geocentric("A"), abs=2e-4)
    assert "kinematic is assumed" in diagnostics["rtklib-mode-assumed"].message


def test_starnet_alias_applies_to_every_record(write):
    records = (
        "C {a} 0 0 ! !\nC B 100 0 ! !\nTB {a}\nT B 90-00-00 100\nTE C 45-00-00 {a}\nDB {a}\nDN B 0-00-00\nDE\n"
        "DB B\nDM {a} 0-00-00 100\nDE\nD C-{a} 141.421\n"
    )
    expected = load_file(write("plain.dat", "\n" + records.format(a="A")))
    survey = load_file(write("alias.dat", ".ALIAS NAME A A1 A2\n" + records.format(a="A2")))
    assert list(survey.stations.names) == list(expected.stations.names) == ["A", "B", "C"]
    for end in ("at", "to", "back"):
        assert getattr(survey.observations, end).tolist() == getattr(expected.observations, end).tolist()


@pytest.mark.parametrize(("switches", "is_resolved"), [("OFF", False), ("CLEAR", False), ("OFF\n.ALIAS ON", True)])
def test_starnet_alias_switches(switches, is_resolved, write):
    survey = load_file(write("job.dat", f".ALIAS NAME A X\n.ALIAS {switches}\nE A 0 !\nL A-B 1 10\nL B-X -1 10\n"))
    assert ("X" not in survey.stations.names) == is_resolved


@pytest.mark.parametrize("option", ["SUFFIX _2", "NAME A", "NAME A B\n.ALIAS NAME C A"])
def test_starnet_unimplemented_alias_is_rejected(option, write):
    with pytest.raises(adjust.InputError, match="(?i)alias"):
        load_file(write("job.dat", f".ALIAS {option}\nE A 0 !\nL A-B 1 10\n"))
