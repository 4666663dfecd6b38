"""STAR*NET's vectors, corrections, weighting options and pre-analysis files, against simulated truth."""

import math

import numpy as np
import pytest

import adjust
from tests.support.sampling import sample_cases
from tests.support.simulation import SimulatedSurvey, generate_lattice
from tests.support.text_files import assert_no_traceback, assert_same_coordinates, generate_encodings, import_project

UTM = "EPSG:32632"
ON_UTM = {"settings": [f"crs={UTM}"]}
CONTROL = "C A 1000 1000 ! !\nC B 1100 1000 ! !\n"  # north, then east
ARCSEC = 1 / 3600  # degrees
WEIGHTS = "G2 4e-5 2.5e-5 5.2e-5\nG3 1.1e-5 -0.8e-5 0.6e-5\n"
COVARIANCE = 1e-5 * np.array([[4, 1.1, -0.8], [1.1, 2.5, 0.6], [-0.8, 0.6, 5.2]])


def format_control_line(field, name):
    east, north, height = field.truth[name]
    return f"C {name} {north:.6f} {east:.6f} {height:.6f} ! ! !\n"


def simulate_vector_survey(seed, options=".GPS WEIGHT COVARIANCE\n", weights=WEIGHTS):
    truth, neighbours = generate_lattice(2, seed, spacing=3000, origin=(500_000, 5_000_000))
    field = SimulatedSurvey(truth, UTM)
    text = format_control_line(field, "0_0") + options
    for start, near in neighbours.items():
        for end in near.split():
            components = " ".join(f"{value:.6f}" for value in field.compute_true_value("baseline", start, end))
            text += f"G0 'C:\\sessions\\day.asc\nG1 {start}-{end} {components} 'mark {end}\n{weights}"
    return field, text


@pytest.mark.parametrize("seed", sample_cases(range(3), 2))
def test_vectors_give_the_simulated_truth(write, seed):
    field, text = simulate_vector_survey(seed)
    write("day.gps", text)
    project = write("job.yaml", f"crs: {UTM}\ngeoid: 0\nvariance: apriori\ninclude: [day.gps]")
    result = adjust.run(project)
    assert field.compute_max_error(result, "enh") < 1e-5
    assert not result.warnings
    assert (result.observations[0].source, result.stations["1_1"].code) == ("day.gps:4", "mark 1_1")
    assert "sessions" not in import_project(project).read_text("utf-8")
    assert_same_coordinates(adjust.run(import_project(project)), result)


def test_sigmas_with_correlations_are_the_same_weights(write):
    sigmas = np.sqrt(COVARIANCE.diagonal())
    correlations = (COVARIANCE / np.outer(sigmas, sigmas))[np.triu_indices(3, 1)]
    weights = "G2 {} {} {}\nG3 {} {} {}\n".format(*sigmas, *correlations)
    ellipses = []
    for _, text in (simulate_vector_survey(1), simulate_vector_survey(1, ".gps wei stderrcorr\n", weights)):
        station = adjust.run(adjust.load(write("job.dat", text), settings=[f"crs={UTM}", "variance=apriori"])).stations[
            "1_1"
        ]
        ellipses.append((station.sigma_e, station.sigma_n, station.sigma_h))
    assert ellipses[0] == pytest.approx(ellipses[1], rel=1e-9)


@pytest.mark.parametrize(("option", "factors"), [("2 VERT 3", (2, 2, 3)), ("1.5", (1.5, 1.5, 1.5))])
def test_gps_factor_uses_horizon_of_station_without_coordinates(write, option, factors):
    field = SimulatedSurvey(
        {"A": (500_000, 5_000_000, 10), "B": (560_000, 5_090_000, 20), "C": (560_100, 5_090_000, 30)}, UTM
    )
    lines = {
        pair: "{} {} {}".format(*field.compute_true_value("baseline", *pair.split("-"))) for pair in ("A-B", "B-C")
    }
    text = f"{format_control_line(field, 'A')}.GPS WEIGHT COVARIANCE\nG1 A-B {lines['A-B']}\n{WEIGHTS}"
    text += f".GPS FACTOR {option}\nG1 B-C {lines['B-C']}\n{WEIGHTS}"
    longitude, latitude = np.radians(field.compute_geographic("B")[:2])
    east = np.array([-math.sin(longitude), math.cos(longitude), 0])
    up = np.array([math.cos(longitude), math.sin(longitude), math.tan(latitude)]) * math.cos(latitude)
    horizon = np.array([east, np.cross(up, east), up])
    local = np.outer(factors, factors) * (horizon @ COVARIANCE @ horizon.T)
    expected = np.sqrt([*COVARIANCE.diagonal(), *(horizon.T @ local @ horizon).diagonal()])
    result = adjust.run(adjust.load(write("job.dat", text), **ON_UTM))
    assert [row.sigma for row in result.observations] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("lines", "line", "expected_message"),
    [
        (f"G1 A-B 1 2 3\n{WEIGHTS}", 1, ".GPS WEIGHT COVARIANCE"),
        (f".GPS WEIGHT COV\nG1 A-B 1 2 3 1.5/2.0\n{WEIGHTS}", 2, "antenna heights"),
        (f".GPS WEIGHT COV\n.GPS CENTERING 0.002\nG1 A-B 1 2 3\n{WEIGHTS}", 3, ".GPS CENTERING 0.002 on line 2"),
        (f".GPS WEIGHT COV\nG1 A-B 1 2 3\nG1 A-C 1 2 3\n{WEIGHTS}", 2, "lacks its weights"),
        (".GPS WEIGHT COV\nG1 A-B 1 2 3\nG3 0 0 0\nG2 1 1 1", 3, "out of place"),
        (".GPS WEIGHT STD\nG1 A-B 1 2 3\nG2 1 1 1\nG3 0 2 0", 4, "correlations"),
        (".GPS WEIGHT COV\nG1 A-B 1 2 3\nG2 1 1 1\nG3 0 2 0", 2, "not positive definite"),
        (f".GPS WEIGHT COV\n.GPS FACTOR 1 VERT 2\nG1 A-B 1 2 3\n{WEIGHTS}", 3, "where the job is"),
        (".SCALE 0.9996\nD A-B 100", 1, "on a map grid"),
    ],
)
def test_invalid_input_on_grid_reports_cause(write, lines, line, expected_message):
    with pytest.raises(adjust.InputError) as caught:
        adjust.load(write("job.dat", lines), **ON_UTM)
    assert [(problem.line, expected_message in problem.message) for problem in caught.value.problems] == [(line, True)]


def test_unsupported_gps_setting_is_rejected_only_with_vectors(write):
    project = write("job.snproj", '[Adjustment]\ngps_centering 1\n[DataFileList]\n3 "day.dat"\n')
    write("day.dat", simulate_vector_survey(1)[1])
    with pytest.raises(adjust.InputError, match="gps_centering 1 in job.snproj is not implemented"):
        adjust.load(project, **ON_UTM)
    write("day.dat", CONTROL + ".2D\nD A-B 100")
    assert len(adjust.run(project).observations) == 1


@pytest.mark.parametrize(
    ("options", "added"),
    sample_cases(
        [
            (".PRISM -30", -0.030),
            (".PRISM 0 -34.4", 0.0344),
            (".PRISM 30\n.PRISM OFF", 0),
            (".PRISM 30\n.PRISM OFF\n.PRISM ON", 0.030),
            (".PRISM 30\n.PRISM CLEAR", 0),
            (".MULT 0.5\n.PRISM 30", 0.030 - 25),
        ],
        2,
    ),
)
def test_prism_constants_are_millimetres(write, options, added):
    path = write("job.dat", f"{CONTROL}{options}\nM A-B-P 90-00-00 50\n")
    for result in (adjust.run(path), adjust.run(import_project(path))):
        assert result.stations["P"].e == pytest.approx(1050 + added, abs=1e-7)


@pytest.mark.parametrize(
    "lines",
    [
        "M A-B-P 90-00-00 50 53-07-48.368",
        "DB A\nDN B 0-00-00\nDM P 270-00-00 50 306-52-11.632\nDE",
        "A A-B-P 90-00-00\nD A-P 50\nV P-A 126-52-11.632",
        "A A-B-P 90-00-00\nD A-P 50\nE P 40 !",
        ".DELTA ON\nM A-B-P 90-00-00 40 30",
    ],
)
def test_scale_changes_the_plan_and_leaves_the_heights(write, lines):
    path = write("job.dat", f"{CONTROL}E A 10 !\n.3D\n.SCALE 0.999\n{lines}\n")
    station = adjust.run(adjust.load(path, settings=["crs=cartesian"])).stations["P"]
    assert (station.e, station.h) == pytest.approx((1000 + 40 * 0.999, 40), abs=1e-6)


def test_scale_requires_inclination_of_slope_distance(write):
    with pytest.raises(adjust.InputError, match="job.dat:5: .SCALE acts on the horizontal part"):
        adjust.load(write("job.dat", f"{CONTROL}.3D\n.SCALE 0.999\nD A-P 50\n"))


def compute_sigmas(write, lines):
    write("day.dat", f"{CONTROL}{lines}\n")
    project = write(
        "job.yaml",
        """
        sigma: {distance: 3 mm + 40 ppm, angle: 2 arcsec, centring: 1 mm}
        instruments: {S9: {distance: 5 mm + 120 ppm, centring: 2 mm}}
        include: [day.dat]
        """,
    )
    result = adjust.run(project)
    again = adjust.run(import_project(project))
    assert [row.sigma for row in again.observations] == pytest.approx([row.sigma for row in result.observations])
    return [row.sigma for row in result.observations], result.notes


def test_edm_propagate_adds_the_two_terms_in_quadrature(write):
    lines = "D A-B 100\n.EDM PROP\nD A-B 100\nD A-B 100 0.009\n.INST S9\nD A-B 100"
    sigmas, notes = compute_sigmas(write, lines)
    assert sigmas == pytest.approx(1e-3 * np.sqrt([7**2 + 2, 5**2 + 2, 9**2, 13**2 + 8]))
    assert not any("distance" in note or "S9" in note for note in notes if "no effect" in note)


def test_addcentering_adds_centring_to_explicit_sigmas(write):
    sigmas, _ = compute_sigmas(write, "M A-B-P 90-0-0 50 4 0.004\n.ADDC ON\nM A-B-P 90-0-0 50 4 0.004\nD A-P 50 !")
    # Each target's 1 mm across its own line, and the instrument's across the line that joins the targets.
    centring = 1e-3 * math.sqrt(1 / 100**2 + 1 / 50**2 + (100**2 + 50**2) / (100 * 50) ** 2)
    expected = [4 * ARCSEC, 0.004, math.hypot(4 * ARCSEC, math.degrees(centring)), math.sqrt(18) * 1e-3, 0]
    assert sigmas == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    "lines",
    [
        "M A-B-P\nSS A-B-Q",
        "A A-B-P\nD A-P &",
        "M A-B-P ? ?",
        "A A-B-P ? 10\nD A-P ? 0.003",
        "TB B\nT A\nTE P",
    ],
)
def test_a_pre_analysis_file_is_planned(write, lines):
    path = write("job.dat", f"{CONTROL}C P 1000 1050\n{lines}\n")
    project = adjust.load(path, settings=["sigma.angle=10 arcsec", "sigma.distance=3 mm"])
    station = adjust.plan(project).stations["P"]
    assert (station.sigma_e, station.sigma_n) == pytest.approx((0.003, 50 * math.radians(10 * ARCSEC)), rel=1e-5)
    with pytest.raises(adjust.InputError, match="only planned"):
        adjust.run(project)


@pytest.mark.parametrize(
    "lines", ["L A-B 1 90\nL A-B ? 90", "M A-B-P ? 100\nD A-B ?\nD A-B ?\nC P 1000 1100 ! !", ".GPS FACTOR\nD A-B 100"]
)
def test_unmeasured_line_in_measured_file_is_skipped(write, lines):
    path = write("job.dat", f"{CONTROL}E A 0 !\n.2D\n{lines}\n")
    assert len(adjust.run(path).observations) == 1


def test_pre_analysis_with_heights_is_spatial(write):
    path = write("job.dat", "C A 0 0 5 !!!\nC B 99 0 5 !!!\nC P 0 50 9\nDB A\nDN B\nDM P 1.5/1.5\nDE\n")
    for source in (path, import_project(path)):
        assert [row.kind for row in adjust.plan(source).observations] == ["direction", "direction", "zenith", "slope"]


def test_descriptors_become_codes(write):
    lines = "TB B 'spire\nT A 90-0-0 50 'pillar\nT P 180-0-0 9 'nail\nTE Q 'peg\nSS A-B-P 10-0-0 5 'tree\nD A-P 50 'pin"
    result = adjust.run(write("job.dat", CONTROL + lines))
    assert [station.code for station in result.stations.values()] == ["pillar", "spire", "nail", "peg", "tree"]


@pytest.mark.parametrize("count", [30, pytest.param(150, marks=pytest.mark.exhaustive)])
def test_reencoded_and_damaged_files(count, write):
    _, text = simulate_vector_survey(2, ".GPS WEIGHT COVARIANCE\n.GPS FACTOR 1.2 VERT 2\n")
    path = write("job.dat", text)
    clean = adjust.run(adjust.load(path, **ON_UTM))
    for content in generate_encodings(text):
        assert_same_coordinates(adjust.run(adjust.load(write("job.dat", content), **ON_UTM)), clean)
    assert_no_traceback(path, text, count=count, **ON_UTM)
    options = ".3D\n.SCALE 0.9996\n.PRISM 2 -30\n.EDM PROPAGATE\n.ADDCENTERING ON\n"
    sights = "TB B\nT A 90-0-0 50 89-0-0 3 .002 5 1.5/1.6\nTE P\nD A-P 50.01\nM A-B-P\nL A-P 1.0 50\n"
    assert_no_traceback(path, f"{CONTROL}E A 5 !\n{options}{sights}", count=count, settings=["sigma.centring=1 mm"])


def test_truncated_vector_weights_are_reported(write):
    _, text = simulate_vector_survey(2)
    path = write("job.dat", text)
    line = text.count("\n")
    text = text[: text.rindex("G3")] + "G3 1.1e-5 -0.8e-5 0.6e-5\n"
    for length in range(1, len("G3 1.1e-5 -0.8e-5 0.6e-5")):
        path.write_text(text[: text.rindex("G3") + length])
        try:
            messages = " ".join(adjust.run(adjust.load(path, **ON_UTM)).warnings)
        except adjust.InputError as error:
            messages = str(error)
        assert f"job.dat:{line}:" in messages or f"job.dat:{line - 2}:" in messages
