"""Pregeo books and TAF lists, all simulated."""

import cmath
import json
import math
import unicodedata
from pathlib import Path

import numpy as np
import pytest

import adjust
from tests.support.sampling import sample_cases
from tests.support.simulation import GON, SimulatedSurvey
from tests.support.text_files import (
    assert_no_traceback,
    assert_same_coordinates,
    assert_truncation_is_reported,
    generate_corruptions,
    generate_encodings,
    import_project,
)

FIDUCIALS = ("PF01/0120/Z999", "PF02/0120/Z999", "PF14/A03B/Z999")
HEADING = "0|01032026|12345|Z999|0120|77|SURVEYOR NAME|GEOMETRA|PROVINCE|\n9|250|10|20|1650000|10.6|FR|nota|\n"
START = "4|A|B|0|*S*|\n5|B|100|0||\n"
ON_A_AND_B = "stations:\n  A: {e: 0, n: 0, fix: en}\n  B: {e: 0, n: 100, fix: en}\ninclude: [{file: book.dat%s}]"


def simulate_site(seed, crs="local", origin=(-12_000, 31_000)):
    random = np.random.default_rng(seed)
    positions = {"100": (0, 0), "200": (150, 40), "101": (30, 60), "102": (70, -50), "201": (190, 90), "301": (60, 30)}
    positions |= dict(zip(FIDUCIALS, [(-200, 150), (380, 220), (90, -260)], strict=True))
    truth = {
        name: (*(np.add(origin, position) + random.uniform(-9, 9, 2)).round(3), 250 + random.uniform(-9, 9))
        for name, position in positions.items()
    }
    return SimulatedSurvey(truth, crs)


def format_setup_rows(field, station, targets, hi=1.52):
    text = f"1|{station}|{hi}|chiodo|\n"
    for target in targets:
        values = [
            field.compute_true_value(measure, station, target, None, hi, 1.8)
            for measure in ("direction", "zenith", "slope")
        ]
        text += "2|{}|{:.6f}|{:.6f}|{:.5f}|1.800|spigolo più alto|\n".format(target, *values)
    return text


def format_book(field):
    first, second, third = FIDUCIALS
    polar = cmath.rect(
        field.compute_true_value("distance", "101", "301"), field.compute_true_value("angle", "101", "301", "102") / GON
    )
    short = [field.compute_true_value(measure, "200", "201") for measure in ("direction", "distance")]
    return (
        f"{HEADING}6|relazione di SURVEYOR NAME|\n3|2|100|200|\n"
        + format_setup_rows(field, "100", ["200", first, third, "101", "102"])
        + format_setup_rows(field, "200", ["100", second, third])
        + "2|201|{:.6f}|{:.5f}|picchetto|\n".format(*short)
        + f"4|101|102|0|*S*|\n5|301|{polar.real:.5f}|{polar.imag:.5f}|termine|\n7|3|101|102|301|RC|\n"
    )


def format_taf_line(number, sheet, annex, east, north, comune="Z999"):
    start = f"{comune}  {sheet:4} {annex} {number:4} {'77':11} {'spigolo più a nord':70} "
    return f"{start}{north:12.3f} {east:12.3f} 52 9999      0 010326 {'':15} {'':70}  4 {251.7:12.3f}\n"


def format_taf(field, error=0.0):
    (e1, n1, _), (e2, n2, _), (e3, n3, _) = (field.truth[name] for name in FIDUCIALS)
    others = (
        format_taf_line(3, 12, " ", e1 + 900, n1)
        + format_taf_line(1, 12, " ", 5, 6, "Z998")
        + format_taf_line(4, 12, " ", 0, 0)
    )
    return (
        others
        + format_taf_line(1, 12, " ", e1, n1)
        + format_taf_line(2, 12, "0", e2 + error, n2)
        + format_taf_line(14, 1003, "B", e3, n3)
    )


def run_book(write, text, *settings):
    return adjust.run(adjust.load(write("book.dat", text), settings=["variance=apriori", *settings]))


@pytest.mark.parametrize("seed", sample_cases(range(4), 4))
def test_book_is_fitted_to_listed_points(write, seed):
    field = simulate_site(seed)
    write("province.taf", format_taf(field).encode("latin-1"))
    write("book.dat", format_book(field).encode("cp1252"))
    project = write("job.yaml", "datum: free\nvariance: apriori\ninclude: [province.taf, book.dat]")
    result = adjust.run(project)
    assert field.compute_max_error(result) < 1e-3  # no plane keeps all the lengths of a site with hills
    height_difference = result.stations["101"].h - result.stations["200"].h
    assert height_difference == pytest.approx(field.truth["101"][2] - field.truth["200"][2], abs=1e-4)
    assert (result.stations["101"].code, result.stations["301"].code) == ("spigolo più alto", "termine")
    assert [row.source for row in result.observations if row.kind == "offset"] == ["book.dat:17"]
    assert not [warning for warning in result.warnings if "frame is arbitrary: h(" not in warning]
    reimported = adjust.run(import_project(project))
    assert_same_coordinates(reimported, result)
    assert [pair.stations for pair in reimported.fiducial_distances] == [
        pair.stations for pair in result.fiducial_distances
    ]


@pytest.mark.parametrize(
    ("error", "preset", "missed"),
    sample_cases([(0.3, "cadastre-urban", 0), (0.5, "cadastre-urban", 1), (0.5, "", 0), (0.9, "", 1)], 2),
)
def test_fiducial_distances_are_tested_against_limit(write, command, error, preset, missed):
    field = simulate_site(1, "cartesian")
    write("province.taf", format_taf(field, error))
    write("book.dat", format_book(field))
    settings = ["--set", "crs=cartesian", "--set", "include=province.taf"] + ["--set", f"tolerances={preset}"] * bool(
        preset
    )
    status, _, err = command("run", "book.dat", *settings, "--set", "variance=apriori", "-o", "out", "--verbose")
    assert status == 0, err
    result = json.loads(Path("out/result.json").read_text("utf-8"))
    first, second = (np.array(field.truth[name][:2]) for name in FIDUCIALS[:2])
    surveyed = math.dist(first, second)
    listed = math.dist(first, second + [error, 0])
    pair = next(entry for entry in result["fiducial_distances"] if set(entry["stations"]) == set(FIDUCIALS[:2]))
    limit = 0.45 if preset else 0.70
    assert [pair[key] for key in ("surveyed", "listed", "limit")] == pytest.approx([surveyed, listed, limit], abs=1e-4)
    assert sum(not entry["passed"] for entry in result["fiducial_distances"]) == missed
    assert (result["verdict"]["status"] == "rejected") == bool(missed)
    assert any("fiducial" in reason for reason in result["verdict"]["reasons"]) == bool(missed)
    report = Path("out/report.txt").read_text("utf-8")
    assert f"{surveyed:.3f}" in report and f"{listed:.3f}" in report
    assert ("No terrain is stated" in report) == (not preset)
    assert "arbitrary" not in err and "100 was given row 9's mean height" in err
    assert "SURVEYOR" not in report + err + json.dumps(result)


def test_gauss_boaga_coordinates_are_unscaled_and_can_be_fixed(write):
    field = simulate_site(2, "EPSG:3003", (1_520_000, 4_900_000))
    write("province.taf", format_taf(field))
    result = run_book(write, format_book(field), "include=province.taf")
    # On a site grid, the distances are 400 ppm longer than the map's, and 40 ppm longer than on the ellipsoid.
    assert [pair.difference for pair in result.fiducial_distances] == pytest.approx([0, 0, 0], abs=2e-3)
    control = f"stations:\n  '100': {{h: {field.truth['100'][2]}, fix: h}}"
    project = write("job.yaml", f"crs: EPSG:3003\n{control}\ninclude: [book.dat, {{file: province.taf, fix: en}}]")
    fixed_result = adjust.run(project)
    assert field.compute_max_error(fixed_result) < 1e-3
    assert not fixed_result.fiducial_distances and any("not both fixed" in warning for warning in fixed_result.warnings)


def test_rows_8_are_compared_without_changing_control(write):
    field = simulate_site(3)
    rows = "".join(f"8|{name}|{field.truth[name][1] + 5000}|{field.truth[name][0]}|52|spigolo|\n" for name in FIDUCIALS)
    write("book.dat", format_book(field) + rows + "8|PF01/0120/Z999|251.7|04|quota|\n8|PF09/0120/Z999|1.0|2.0|52||\n")
    project = field.build_project("100 200", include=["book.dat"], variance="apriori")
    result = adjust.run(write("job.yaml", json.dumps(project)))
    assert field.compute_max_error(result) < 1e-3 and not result.left_out
    assert [pair.passed for pair in result.fiducial_distances] == [True] * 3


def test_other_comune_is_not_compared_and_missing_point_is_reported(write):
    field = simulate_site(1)
    write("province.taf", format_taf(field))
    result = run_book(write, format_book(field).replace("PF01/0120/Z999", "PF01/0120/Z998"), "include=province.taf")
    assert [set(pair.stations) for pair in result.fiducial_distances] == [set(FIDUCIALS[1:])]
    result = run_book(write, format_book(field).replace("PF01/", "PF07/"), "include=province.taf")
    assert "province.taf: it has no coordinates for PF07/0120/Z999" in result.warnings


def format_vector_book(field, terms="4e-5,1e-5,-1e-5,3e-5,0.5e-5,5e-5", poles=(1.4, 2.0)):
    def locate_antenna(name, height):
        raised = SimulatedSurvey({name: np.add(field.truth[name], (0, 0, height))}, field.crs)
        return raised.compute_geocentric(name)

    text = "{}1|100|{:.4f},{:.4f},{:.4f}|{}|base|\n".format(HEADING, *field.compute_geocentric("100"), poles[0])
    text += "6|L2|01032026-09:00|01032026-11:00|RTK|PDOP=2|\n"
    for name in ("200", "101", *FIDUCIALS):
        delta = locate_antenna(name, poles[1]) - locate_antenna("100", poles[0])
        text += "2|{}|{:.5f},{:.5f},{:.5f}|{}|PDOP=2|{}|chiodo|\n".format(name, *delta, terms, poles[1])
    return text + format_setup_rows(field, "200", ["101", "102", "201", "301"])


@pytest.mark.parametrize("seed", sample_cases(range(3), 3))
def test_vectors_and_sights_give_true_coordinates(write, seed):
    field = simulate_site(seed, "EPSG:7791", (600_000, 4_900_000))
    write("province.taf", format_taf(simulate_site(seed)))
    result = run_book(write, format_vector_book(field), "include=province.taf")
    assert field.compute_max_error(result, "enh") < 2e-4
    assert [row.sigma for row in result.observations if "baseline" in row.kind][:3] == pytest.approx(
        np.sqrt([4e-5, 3e-5, 5e-5])
    )
    assert all(words in " ".join(result.notes) for words in ("EPSG:7791", "xx, xy, xz", "antenna heights"))
    assert len(result.fiducial_distances) == 3
    assert_same_coordinates(adjust.run(import_project(Path("book.dat"))), result)


def test_unweighted_mark_to_mark_vectors_give_true_coordinates(write):
    field = simulate_site(1, "EPSG:7791", (600_000, 4_900_000))
    text = format_vector_book(field, "0,0,0,0,0,0", (0, 0)).replace("PDOP=2|0|", "PDOP=2|2.0|")
    result = run_book(write, text, "antenna_heights=false")
    assert field.compute_max_error(result, "enh") < 2e-4
    assert any("no precision is recorded" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("rows", "option", "position", "warned"),
    sample_cases(
        [
            ("4|A|B|0|*S*|\n5|P|30|-4,5||", "", (-4.5, 30), False),
            ("4|B|A|0|*S*|\n5|P|-10|2||", "", (-2, 110), False),
            ("4|A|B|-50|*S*|\n5|P|60|0||\n4|B|A|30|*S*|\n5|P|80|0||", "", (-48, 36), False),
            ("4|A|B|70|*S*|\n5|Q|60|0||\n5|P|30|5||\n4|B|A|-30|*S*|\n5|Q|80|0||", "", (27, 14), False),
            ("4|B|A|300|*S*|\n5|P|7|1||", "", (7, 99), True),
            ("4|A|B|50|*S*|\n5|P|14.1421356|0||", ", alignment_angle: 0.05 gon", (10, 10), False),
        ],
        2,
    ),
)
def test_alignment_gives_expected_position(write, rows, option, position, warned):
    write("book.dat", f"{HEADING}{rows}\n")
    project = write("job.yaml", "sigma: {distance: 1 cm}\n" + ON_A_AND_B % option)
    for result in (adjust.run(project), adjust.run(import_project(project))):
        assert (result.stations["P"].e, result.stations["P"].n) == pytest.approx(position, abs=1e-6)
        assert result.summary.dof == 0
    assert bool(adjust.run(project).warnings) == warned


def test_taped_book_preserves_handedness(write):
    for side in (1, -1):
        rows = f"4|A|B|{side * 45}|*S*|\n5|P|60|0||\n4|B|P|0|*S*|\n5|P|80|0||\n"
        a, b, p = (complex(station.n, station.e) for station in map(run_book(write, START + rows).stations.get, "ABP"))
        assert 100 * (p - a) / (b - a) == pytest.approx(complex(36, side * 48))


def simulate_taped_book(seed):
    """Return points, and a book that ties each to two earlier ones by offsets, or two distances and an angle."""
    random = np.random.default_rng(seed)
    points = [0j, complex(random.uniform(40, 120))]
    text = f"{HEADING}4|0|1|0|*S*|\n5|1|{points[1].real:.5f}|0||\n"
    while len(points) < 12:
        name = len(points)
        start, other = random.choice(name, 2, replace=False)
        point = complex(*random.uniform(-100, 100, 2))
        relative_position = (point - points[start]) / (points[other] - points[start])
        intersection_ratio = (points[start] - point) / (points[other] - point)
        if (
            min(abs(point - earlier) for earlier in points) < 10
            or min(abs(ratio.imag / abs(ratio)) for ratio in (relative_position, intersection_ratio)) < 0.4
        ):
            continue
        points.append(point)
        position = relative_position * abs(points[other] - points[start])
        if random.random() < 0.4:
            text += f"4|{start}|{other}|0|*S*|\n5|{name}|{position.real:.5f}|{position.imag:.5f}||\n"
        else:
            sketch_angle = round(cmath.phase(relative_position) * GON + random.uniform(-15, 15))
            text += f"4|{start}|{other}|{sketch_angle}|*S*|\n5|{name}|{abs(position):.5f}|0||\n"
            text += f"4|{other}|{name}|0|*S*|\n5|{name}|{abs(point - points[other]):.5f}|0||\n"
    return points, text


@pytest.mark.parametrize("seed", sample_cases(range(16), 3))
def test_taped_survey_gives_true_shape(write, seed):
    points, text = simulate_taped_book(seed)
    known = "".join(f"8|{name}|{900 - points[name].imag}|{points[name].real}|52||\n" for name in (3, 8, 11))
    stations = run_book(write, text + known * (seed % 2)).stations
    actual = np.array([complex(stations[str(name)].n, stations[str(name)].e) for name in range(len(points))])
    assert (actual - actual[0]) / (actual[1] - actual[0]) * points[1] == pytest.approx(points, abs=5e-3)


def test_sketch_angle_alone_determines_no_point(write):
    result = run_book(write, START + "5|Q|5|5||\n4|A|B|50|*S*|\n5|P|60|0||\n")
    assert [station.id for station in result.left_out] == ["P"]
    assert any(warning.startswith("book.dat:4: only this approximate angle") for warning in result.warnings)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("1|A|x|\n2|P|10.5|99.5|20.5||", "three_values"),
        ("1|A|x|\n2|P|10.5|99.5|7|", "three_values"),
        ("1|A|x|\n2|P|10.5|9x.5|20.5|1.5||", "fields of this row 2 are '10.5|9x.5|20.5|1.5|': expected"),
        ("6|x|\n4|A|1.52|stazione|", "levelling: false"),
        ("6|x|\n4|A|B|1.52|1.10|*M*|", "levelling: false"),
        ("4|A|B|0|*S*|\n5|P|1.52|quota|", "offset is 'quota': expected a number"),
        ("6|x|\n2|P|10.5|20.5||", "no row 1"),
        ("1|A|x|\n2|P|1.0,2.0,3.0|0,0,0,0,0,0|PDOP=2|0||", "of the other kind"),
        ("6|x|\n1|A|1.0,2.0,3.0|0||", "not on the Earth"),
        ("1|A|4500000,600000,4460000|0||\n2|P|1,2,3|1,0,0,1,0,1,2|PDOP=2|0||", "6 numbers"),
        ("1|A|4500000,600000,4460000|0||\n2|P|1,2,3|1,1,1,0.1,0.1,0.1|PDOP=2|0||", "not positive definite"),
    ],
)
def test_invalid_row_is_rejected_at_its_line(write, rows, words):
    with pytest.raises(adjust.InputError) as caught:
        adjust.load(write("book.dat", f"{HEADING}{rows}\n{START}"))
    assert [(problem.line, words in problem.message) for problem in caught.value.problems] == [(4, True)]


def test_distance_that_resembles_zenith_angle_is_reported(write):
    result = run_book(
        write, "1|A|1.5||\n2|B|0.0000|99.1000|50.000|1.5||\n2|P|20.0000|91.2345||\n2|Q|30.0000|91.234||\n"
    )
    assert [warning[:10] for warning in result.warnings if "zenith angle there" in warning] == ["book.dat:3"]


@pytest.mark.parametrize(("option", "length"), [("slope", 20.5), ("note", 99.5)])
def test_three_values_follow_option(write, option, length):
    result = run_book(
        write, "1|A|x|\n2|P|10.5|99.5|20.5|\n4|A|1.5|x|\n5|Z|1.1||\n", f"three_values={option}", "levelling=false"
    )
    assert result.observations[-1].observed == pytest.approx(length)


def test_integer_after_distance_is_note(write):
    result = run_book(write, "1|A|x|\n2|P|10.5|20.5|7|\n2|Q|30.5|99.5|12|\n")
    assert [row.observed for row in result.observations if row.kind == "distance"] == pytest.approx([20.5, 99.5])
    assert result.stations["Q"].code == "12"


def test_alignment_without_angle_is_straight(write):
    blank, zero = (run_book(write, START + f"4|A|B|{angle}|*S*|\n5|P|30|-4.5||\n").stations["P"] for angle in ("", "0"))
    assert (blank.e, blank.n) == (zero.e, zero.n)


def test_encoding_does_not_change_coordinates(write):
    field = simulate_site(1)
    text = format_book(field)
    clean = run_book(write, text)
    for content in generate_encodings(text):
        assert_same_coordinates(run_book(write, content), clean)


@pytest.mark.parametrize("line", sample_cases((6, 8, 15, 17), 7))
def test_truncated_row_is_reported(write, line):
    assert_truncation_is_reported(write("book.dat", ""), format_book(simulate_site(1)), line)


@pytest.mark.parametrize("count", sample_cases((30, 150), 2))
def test_corrupt_book_raises_only_documented_errors(write, count):
    path = write("book.dat", "")
    extra_rows = "4|101|102|50|*S*|\n5|9|20|0||\n8|PF01/0120/Z999|1.5|2.5|52||\n"
    assert_no_traceback(path, format_book(simulate_site(1)) + extra_rows, count=count)
    assert_no_traceback(path, format_vector_book(simulate_site(1, "EPSG:7791", (600_000, 4_900_000))), count=count)


def test_taf_handles_encodings_truncation_and_corruption(write):
    field = simulate_site(1)
    text = format_taf(field)
    write("list.txt", text)
    expected = run_book(write, format_book(field), "include=list.txt").fiducial_distances
    for content in (
        *generate_encodings(text),
        unicodedata.normalize("NFD", text),
        "".join(line[:126] + "\n" for line in text.splitlines()),
    ):
        write("list.txt", content)
        assert run_book(write, format_book(field), "include=list.txt").fiducial_distances == expected
    write("list.txt", text[: text.rindex("Z999") + 123])
    assert any(
        warning.startswith("list.txt:6:")
        for warning in run_book(write, format_book(field), "include=list.txt").warnings
    )
    assert import_project(write("list.txt", text)).read_text("utf-8").count("fiducial_e") == 5
    project = write("job.yaml", "datum: free\ninclude: [book.dat, list.txt]")
    for content in generate_corruptions(text, seed=1, count=30):
        write("list.txt", content)
        assert adjust.load(project).describe()
