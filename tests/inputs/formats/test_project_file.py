"""Reading project files: every error has its line, and no value is misread."""

import math

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

import adjust
from adjust.inputs.documents import source
from adjust.inputs.documents.yaml_tree import parse_yaml_tree
from adjust.model.project.nodes import ErrorCollector
from adjust.model.project.notation.precision import parse_precision
from adjust.model.project.notation.units import format_sexagesimal, parse_angle
from tests.support.sampling import sample_cases

HEAD = """units: {angle: gon}
sigma: {direction: 5 cc, distance: 2 mm, dh: 1 mm}
stations:
  A: {e: 0, n: 0, h: 10, fix: enh}
  B: {e: 0, n: 100, h: 10, fix: enh}
"""


def load_problems(path):
    with pytest.raises(adjust.InputError) as caught:
        adjust.load(path)
    return [str(problem) for problem in caught.value.problems]


@pytest.mark.parametrize(
    ("text", "unit", "degrees"),
    [
        ("12-30-15.2", "dms", 12.504222222),
        ("12:30:15.2", "deg", 12.504222222),
        ("12 30 15.2", "dms", 12.504222222),
        ("12°30'15.2\"", None, 12.504222222),
        ("12° 30′ 15.2″", "dms", 12.504222222),
        ("-0-01-00", "dms", -1 / 60),
        ("20.2", "dmmss", 20 + 20 / 60),
        ("133.48", "dmmss", 133.8),
        ("-0.0030", "dmmss", -30 / 3600),
        ("100", "gon", 90),
        ("100 gon", "dms", 90),
        ("90", "dms", 90),
    ],
)
def test_angles(text, unit, degrees):
    assert math.degrees(parse_angle(text, unit)) == pytest.approx(degrees, abs=1e-9)


@given(st.floats(-7, 7))
def test_sexagesimal_round_trip(angle):
    assert parse_angle(format_sexagesimal(angle, 4), "dms") == pytest.approx(angle, abs=3e-10)


@pytest.mark.parametrize(
    ("text", "at_4_km"),
    [
        ("2 mm + 2 ppm", 0.010),
        ("1mm/sqrt(km)", 0.002),
        ("1e+1 mm", 0.01),
        ("1 cm + 1 mm*km^2", 0.026),
        ("3 mm/√km", 0.006),
    ],
)
def test_precisions(text, at_4_km):
    assert parse_precision(text, angular=False).evaluate(4000) == pytest.approx(at_4_km)


@pytest.mark.parametrize(
    ("row", "expected_message"),
    [
        ("{from: A, to: P, distnace: 5}", "did you mean 'distance'"),
        ("{from: A, to: P, distance: 358,492}", "decimal comma"),
        ("{from: A, to: P, distance: nan}", "not a number"),
        ("{from: A, to: P, distance: 1_0}", "not a number"),
        ("{from: A, to: P, distance: 1e300}", "too large"),
        ("{from: A, to: P, distance: -5}", "above zero"),
        ("{from: A, to: P, distance: 5 ft}", "ft-us"),
        ("{from: A, to: P, distance: [5]}", "single value"),
        ("{from: A, to: P, distance: 5, distance: 6}", "twice"),
        ("{from: A, to: P, distance: 5, sigma: 2}", "needs its unit"),
        ("{from: A, to: P, distance: 5, sigma: 2 cc}", "not a unit of length"),
        ("{from: A, to: P, distance: 5, sigma: 0 mm}", "above zero"),
        ("{from: A, to: P, distance: 5, dh: 1, sigma: 2 mm}", "several measures"),
        ("{from: A, to: P, distance: 5, use: perhaps}", "neither true nor false"),
        ("{from: A, to: P, distance: 5, instrument: ts16}", "no instrument"),
        ("{from: A, to: A, distance: 5}", "one station twice"),
        ("{from: A, distance: 5}", "no target"),
        ("{from: A, to: P}", "no measure"),
        ("{from: A, to: P, angle: 5}", "three stations"),
        ("{from: A, to: P, direction: 12-30-15}", "angle unit is gon"),
        ("{from: A, to: P, zenith: 401}", "full turn"),
        ("{from: A, to: P, zenith: 99, face: 2}", "face I"),
        ("{from: A, to: P, dh: 1, length: 0.6}", "needs its unit"),
        ("{from: A, to: P, dh: 1, sigma: 1 mm/sqrt(km)}", "length"),
        ("{from: A, to: P, delta_h: 1}", "no default precision"),
        ("{from: A, to: P, baseline: [1, 2, 3], sigma: 1 mm}", "needs a map grid"),
        ("{from: A, to: P, distance: 5", "not valid YAML"),
        ("{from: A, to: *P, distance: 5}", "quotes"),
    ],
)
def test_invalid_row_reports_line_and_cause(write, row, expected_message):
    (problem,) = load_problems(write("job.yaml", f"{HEAD}observations:\n  - {row}\n"))
    assert problem.startswith("job.yaml:7: ") and expected_message in problem


@pytest.mark.parametrize(
    ("setting", "expected_message"),
    sample_cases(
        [
            ("format: 2", "upgrade"),
            ("crs: EPSG:4326", "need a projected CRS"),
            ("crs: nowhere", "does not know"),
            ("confidence: 95", "0.95"),
            ("datum: loose", "fixed, free, released"),
            ("geoid: 47,3", "comma"),
            ("include: [job.yaml]", "loop"),
            ("include: [absent.csv]", "does not exist"),
            ("covariances: [{of: [x], units: {length: mm}, upper: [[1]]}]", "no rows have label"),
            ("covariances: [{of: [a], units: {length: mm}, upper: [[1, 2], [1]]}]", "positive definite"),
            ("covariances: [{of: [a], upper: [[1, 0], [1]]}]", "units"),
            ("covariances: [{of: [a], units: {length: mm}, matrix: [[1, 0.5], [0, 1]]}]", "symmetric"),
        ],
        2,
    ),
)
def test_invalid_setting_reports_line_and_cause(write, setting, expected_message):
    text = f"{HEAD}{setting}\nobservations:\n  - {{from: A, to: B, dh: 1, distance: 100, label: a}}\n"
    (problem,) = load_problems(write("job.yaml", text))
    assert problem.startswith("job.yaml:6: ") and expected_message in problem


def test_all_errors_are_reported_with_their_lines(write):
    write("day.csv", "from,to,dh\nA,B,one\n")
    path = write(
        "job.yaml",
        """
        units: {angle: gon, length: ft}
        stations:
          A: {fix: h}
          B: {e: 5}
        setups:
          - at: A
            hi: tall
            sights:
              - to: B
                direction: north
        include: [day.csv]
        """,
    )
    assert [problem.split(": ")[0] for problem in load_problems(path)] == [
        *(f"job.yaml:{line}" for line in (1, 3, 4, 7, 10)),
        "day.csv:2",
    ]


@pytest.mark.parametrize(
    ("crs", "station", "expected_message"),
    [
        ("EPSG:3003", "{e: 4831000, n: 1601000}", "swapped"),
        ("EPSG:3003", "{e: 1000, n: 2000}", "far outside"),
        ("EPSG:2065", "{e: 644498, n: 1054980}", "signs"),
    ],
)
def test_coordinates_outside_the_grid(write, crs, station, expected_message):
    (problem,) = load_problems(
        write("job.yaml", f"crs: {crs}\nstations:\n  A: {station}\nobservations: [{{from: A, to: B, dh: 1}}]")
    )
    assert problem.startswith("job.yaml:3: ") and expected_message in problem


def test_names_stay_as_typed(write):
    names = ["007", "7", "1.10", "1.1", "NO", "null", "~", "12:30:15"]
    rows = "".join(f"  - {{from: A, to: {name}, dh: {number}}}\n" for number, name in enumerate(names))
    stations = adjust.run(write("job.yaml", f"{HEAD}observations:\n{rows}")).stations
    assert [stations[name].h for name in names] == list(range(10, 18))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_encodings(write, encoding):
    text = f"{HEAD}observations:\n  - {{from: A, to: Città, dh: 2}}\n".replace("\n", "\r\n")
    result = adjust.run(write("job.yaml", text.encode(encoding)))
    assert (result.stations["Città"].h, result.observations[0].source) == (12, "job.yaml:7")


def test_limits(write, monkeypatch):
    bomb = "a0: &a0 [x, x, x, x, x, x, x, x, x, x]\n" + "".join(
        f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 10)}]\n" for n in range(1, 12)
    )
    assert "aliases expand past" in load_problems(write("bomb.yaml", bomb))[0]
    assert "nested deeper" in load_problems(write("deep.yaml", "title: " + "[" * 100_000))[0]
    monkeypatch.setattr(source, "MAX_FILE_SIZE", 10)
    assert "larger than the limit" in load_problems(write("job.yaml", HEAD))[0]


def test_aliases_and_merges(write):
    path = write("job.yaml", f"{HEAD}observations:\n  - &row {{from: A, to: P, dh: 2}}\n  - {{<<: *row, dh: 4}}\n")
    assert adjust.run(path).stations["P"].h == pytest.approx(13)


def test_orientations_outside_set_ups(write):
    def count_unknowns(*rows):
        lines = "".join(f"  - {{from: {row[0]}, to: {row[1]}, direction: 0, set: {row[2:]} }}\n" for row in rows)
        return adjust.check(write("job.yaml", f"{HEAD}observations:\n{lines}")).unknowns

    assert [
        count_unknowns("AB", "AB"),
        count_unknowns("AB", "BA", "AB"),
        count_unknowns("AB1", "BA1", "AB1"),
        count_unknowns("AB1", "AB2"),
    ] == [1, 3, 2, 2]


def test_second_face_is_reported_reduced(write):
    rows = (
        "setups:\n  - at: A\n    sights:\n      - {to: B, direction: 250, zenith: 300.01}\n      - "
        "{to: B, direction: 250, face: 2}"
    )
    assert [row.observed for row in adjust.run(write("job.yaml", HEAD + rows)).observations] == pytest.approx(
        [45, 89.991, 45]
    )


def test_included_file_keeps_its_units_and_sigmas(write):
    write(
        "old/part.yaml",
        """
        units: {length: ft-us}
        sigma: {dh: 5 mm}
        stations: {A: {h: 0}, P: {note: nail}}
        observations: [{from: A, to: P, dh: 3937}]
        include: [{file: more.csv, instrument: level}]
        """,
    )
    write("old/more.csv", "from,to,dh\nP,Q,3.937\n")
    result = adjust.run(write("job.yaml", HEAD + "instruments: {level: {dh: 7 mm}}\ninclude: [old/part.yaml]"))
    assert (result.stations["Q"].h, result.stations["P"].note) == (pytest.approx(1211.2), "nail")
    assert [(row.sigma, row.source) for row in result.observations] == [
        (0.005, "old/part.yaml:4"),
        (0.007, "old/more.csv:2"),
    ]


def test_includes_that_disagree(write):
    write("one.csv", "id,h,fix\nC,5,h\n")
    write("two.csv", "id,h,fix\nC,6,h\n")
    write("other.yaml", "crs: EPSG:3003\n")
    rows = "observations: [{from: C, to: P, dh: 1}]\n"
    clash, crs = load_problems(write("job.yaml", rows + "include: [one.csv, two.csv, other.yaml]"))
    assert clash.startswith("two.csv:2: station C is fixed differently in one.csv:2") and "crs differs" in crs
    assert (
        adjust.run(write("job.yaml", rows + "stations: {C: {h: 7}}\ninclude: [one.csv, two.csv]")).stations["P"].h == 8
    )


def test_custom_axes_and_anticlockwise_angles():
    project = {"axes": "sw", "angles": "anticlockwise", "units": {"angle": "deg"}}
    project["stations"] = {"A": {"x": 100, "y": 200, "fix": "en"}}
    project["observations"] = [{"from": "A", "to": "P", "bearing": 90, "distance": 10}]
    station = adjust.run(adjust.build(project)).stations["P"]
    assert (station.e, station.n) == pytest.approx((-210, -100))


@given(st.data())
def test_damaged_file_is_adjusted_or_explained(tmp_path_factory, data):
    text = (
        HEAD + "setups:\n  - at: A\n    sights:\n      - {to: B, direction: 0}\n"
        "      - {to: P, direction: 50, slope: 9, zenith: 99}\n"
    )
    start = data.draw(st.integers(0, len(text)))
    text = (
        text[:start]
        + data.draw(st.text("{}[]:,-&*!#'\"0eP \n\t", max_size=2))
        + text[start + data.draw(st.integers(0, 9)) :]
    )
    path = tmp_path_factory.getbasetemp() / "damaged.yaml"
    path.write_text(text)
    try:
        assert "NaN" not in adjust.run(path).to_json()
    except adjust.InputError as error:
        assert all(problem.line for problem in error.problems)
    except adjust.AdjustmentError as error:
        assert "singular" not in str(error)


@pytest.mark.parametrize(
    "text",
    [
        "a:\n  - {x: 1, y: -2.5 mm}\n  - {x: 007}\n  - {x: 'q'}\n  - {x: 1e+3}\nb:\n- {x: é}\n",
        "a: |\n  - {x: 1}\n  - {x: 2}\nb:\n  - {x: 3}\n",
        'a:\n  - "text\n  - {x: 1}\n  "\n',
        "a:\n  - s:\n    - {x: 1}\n  - {x: 2}\n  - &k {x: 3}\n  - *k\n",
    ],
)
def test_tree_matches_pyyaml_base_loader(text):
    def strip_scalars(node):
        if isinstance(node, dict):
            return {key: strip_scalars(value) for key, value in node.items()}
        return list(map(strip_scalars, node)) if isinstance(node, list) else node.strip()

    assert parse_yaml_tree(text, ErrorCollector(None, [])) == strip_scalars(yaml.load(text, yaml.BaseLoader))


def test_long_list_keeps_line_numbers():
    rows = parse_yaml_tree(
        "a:\n" + "".join(f"  - {{x: {number}}}\n" for number in range(500)), ErrorCollector(None, [])
    )["a"]
    assert [(row["x"], row.line) for row in rows] == [(str(number), number + 2) for number in range(500)]
