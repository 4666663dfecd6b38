"""An edit gives the same result as the same change in the file itself."""

import json
import random

import pytest
import yaml

import adjust
from tests.support.row_files import assert_same_result, to_csv, to_gsi
from tests.support.sampling import sample_cases
from tests.support.simulation import SimulatedSurvey, simulate_lattice

CONTROL = "0_0 2_2"
SIGHTS = "direction zenith slope"


@pytest.fixture
def field():
    return simulate_lattice(3, SIGHTS)


@pytest.fixture
def run(write, field):
    def run(edits, rows=None, **settings):
        write("day.csv", to_csv(rows or field.rows))
        project = field.build_project(CONTROL, **{"observations": [], "include": ["day.csv"], **settings})
        lines = [f"{key}: {json.dumps(value)}" for key, value in project.items()]
        write("job.yaml", "\n".join(["edits:", *(f"  - {edit}" for edit in edits), *lines]) + "\n")
        return adjust.run(adjust.load("job.yaml"))

    return run


def list_edited(result):
    return [(row.source, row.kind) for row in result.observations if row.edited]


@pytest.mark.parametrize("seed", sample_cases(range(12), 9))
def test_random_edits_equal_changes_in_the_file(run, field, seed):
    rng = random.Random(seed)
    raw = [dict(row) for row in field.rows]
    edits = []
    for index in rng.choices(range(len(raw)), k=6):
        row = field.rows[index]
        measure = rng.choice(SIGHTS.split())
        where = f"file: day.csv, line: {index + 2}"
        action, change = rng.choice(
            [
                ("}, set: {ht: 0.002}", {"ht": 0.002}),
                (f", measure: {measure}}}, set: {{use: no}}", {f"use_{measure}": "false"}),
                (", measure: slope}, set: {sigma: 5 mm}", {"sigma_slope": "5 mm"}),
                ("}, add: {slope: -3 mm}", {"slope": row["slope"] - 0.003}),
                ("}, add: {slope: 10 ppm}", {"slope": row["slope"] * 1.00001}),
                ("}, add: {direction: 4 cc}", {"direction": row["direction"] + 0.0004}),
                (f"}}, set: {{zenith: {row['zenith']:.3f}}}", {"zenith": round(row["zenith"], 3)}),
            ]
        )
        edits.append(f"{{where: {{{where}{action}}}")
        row.update(change)
    assert_same_result(run(edits, raw), field.adjust(CONTROL))


def test_result_and_report_list_the_changes(run, field, tmp_path):
    field.rows[3]["ht"] = 1.5
    result = run(
        [
            "{where: {file: day.csv, line: 5}, set: {ht: 0}, reason: pole <not> reset}",
            "{where: {line: 7-8, measure: slope}, set: {use: false}}",
        ]
    )
    first, second = result.edits
    assert first == adjust.AppliedEdit(
        "job.yaml:2", 1, "pole <not> reset", (adjust.EditedValue("ht", "1.5", "0", ("day.csv:5",)),)
    )
    assert (second.rows, second.changes[0].sources) == (2, ("day.csv:7", "day.csv:8"))
    assert list_edited(result) == [
        *(("day.csv:5", kind) for kind in SIGHTS.split()),
        ("day.csv:7", "slope"),
        ("day.csv:8", "slope"),
    ]
    stored = json.loads(result.to_json())
    assert [(edit["source"], edit["rows"], edit["reason"]) for edit in stored["edits"]] == [
        ("job.yaml:2", 1, "pole <not> reset"),
        ("job.yaml:3", 2, None),
    ]
    result.write("out")
    printed = [line.split() for line in (tmp_path / "out/report.txt").read_text().splitlines()]
    assert ["job.yaml:2", "pole", "<not>", "reset", "1", "day.csv:5", "ht", "1.5", "0"] in printed
    assert ["job.yaml:3", "–", "2", "day.csv:7-8", "use_slope", "true", "false"] in printed
    assert (tmp_path / "day.csv").read_text() == to_csv(field.rows)


def test_archive_and_import_preserve_edits(run, field, command):
    field.rows[4]["slope"] += 1
    result = run(["{where: {line: 6}, add: {slope: -1}}", "{where: {at: 1_1}, scale_sigma: 1.5}"])
    assert command("archive", "job.yaml", "--set", "edits={where: {line: 9}, set: {ht: 1 mm}}")[0] == 0
    assert command("rerun", "job.zip")[0] == 0
    archived = adjust.run(adjust.load("job.zip")).edits
    assert archived[:2] == result.edits and archived[2].source == "--set"
    assert command("import", "job.yaml", "-o", "whole.yaml")[0] == 0
    assert_same_result(adjust.run(adjust.load("whole.yaml")), result)


def test_edit_value_is_in_project_units(write, run, field):
    expected = field.adjust(CONTROL)
    true_slope = field.rows[0]["slope"]
    rows = [
        {
            ("slope [mm]" if key == "slope" else key): 1000 * value if key == "slope" else value
            for key, value in row.items()
        }
        for row in field.rows
    ]
    rows[0]["slope [mm]"] = 5.5
    write("italian.csv", to_csv(rows, ";").replace(".", ","))
    edit = f"{{where: {{line: 2, measure: slope}}, set: {{slope: {true_slope}, sigma: 2.000 mm}}}}"
    result = run([edit], include=["italian.csv"])
    assert_same_result(result, expected)
    assert result.edits[0].changes[0].before == "0.0055"


@pytest.mark.parametrize("average", sample_cases([False, True], 2))
def test_scale_sigma_applies_to_every_sigma_source(average):
    field = simulate_lattice(3, "direction distance")
    field.rows[0]["sigma_distance"] = "3 mm"
    field.rows[1]["label"] = "one"
    field.rows[2]["label"] = "two"
    field.rows.insert(6, dict(field.rows[5]))
    members = [{"label": label, "measure": "distance"} for label in ("one", "two")]
    settings = {
        "average": average,
        "sigma": {"direction": "5 cc", "distance": "2 mm + 2 ppm", "centring": "1 mm"},
        "covariances": [{"of": members, "units": {"length": "mm"}, "matrix": [[4, 1], [1, 9]]}],
    }
    unedited = field.adjust(CONTROL, **settings)
    scaled = field.adjust(CONTROL, edits=[{"where": {"measure": "distance"}, "scale_sigma": 2}] * 2, **settings)
    ratios = {
        (old.kind, round(new.sigma / old.sigma, 3), new.edited)
        for old, new in zip(unedited.observations, scaled.observations, strict=True)
    }
    assert ratios == {("direction", 1, False), ("distance", 4, True)}
    all_scaled = field.adjust(CONTROL, edits=[{"where": {}, "scale_sigma": 3}], **settings)
    assert all_scaled.summary.vtpv == pytest.approx(unedited.summary.vtpv / 9)


def test_scale_sigma_applies_to_levelled_line_without_length():
    rows = [{"from": "A", "to": "B", "dh": 1}, {"from": "A", "to": "B", "dh": 1.001, "length": "4 km"}]
    project = {"stations": {"A": {"h": 0, "fix": "h"}}, "sigma": {"dh": "3 mm/sqrt(km)"}, "observations": rows}
    result = adjust.run(adjust.build(project | {"edits": [{"where": {}, "scale_sigma": 2}]}))
    assert [row.sigma for row in result.observations] == pytest.approx([0.004, 0.012])


def test_last_edit_of_use_takes_precedence(run, field):
    result = run(
        [
            "{where: {line: 2-3}, set: {use: false}}",
            "{where: {line: 2, measure: slope}, set: {use: true}}",
            "{where: {line: 4, measure: slope}, set: {use: false}}",
            "{where: {line: 4}, set: {use: true}}",
        ]
    )
    assert [row.used for row in result.observations[:9]] == [False, False, True, *[False] * 3, *[True] * 3]


def run_gsi_job(write, rows, edits):
    write("raw.gsi", to_gsi(rows))
    control = {name: dict(zip("enh", TRUTH[name], strict=True), fix="enh") for name in "AD"}
    project = {
        "crs": "cartesian",
        "sigma": {"direction": "5 cc", "zenith": "5 cc", "distance": "1 mm"},
        "stations": control,
        "variance": "apriori",
    }
    return adjust.run(
        adjust.build(project | {"include": ["raw.gsi"], "edits": [yaml.safe_load(edit) for edit in edits]})
    )


TRUTH = {"A": (0, 0, 10), "B": (100, 10, 12), "C": (90, 120, 9), "D": (-10, 100, 11)}


@pytest.fixture
def quadrilateral():
    """Three sights from each corner in turn, of which only the set-up on A is recorded."""
    field = SimulatedSurvey(TRUTH)
    for number, name in enumerate(TRUTH):
        field.observe(name, " ".join(TRUTH).replace(name, ""), SIGHTS, hi=1.5 + number / 10, ht=1.3)
    field.rows[0]["opens"] = "A"
    return field


def test_setup_edit_adds_setups_that_sight_the_recorded_station(write, quadrilateral):
    edits = [
        f"{{where: {{line: {line}, to: A}}, setup: {{at: {name}, hi: {hi}}}}}"
        for line, name, hi in ((8, "C", 1.7), (5, "B", 1.6), (11, "D", 1.8))
    ]
    result = run_gsi_job(write, quadrilateral.rows, edits)
    assert (
        quadrilateral.compute_max_error(result, "enh") < 1e-4 and len(result.orientations) == 4 and not result.warnings
    )
    assert [edit.rows for edit in result.edits] == [6, 3, 3]


def test_setup_edit_names_missing_station(write, quadrilateral):
    rows = [{key: value for key, value in row.items() if key != "opens"} for row in quadrilateral.rows[:3]]
    with pytest.raises(adjust.InputError, match=r"raw.gsi:1: no set-up comes before"):
        run_gsi_job(write, rows, [])
    result = run_gsi_job(write, rows, ["{where: {file: raw.gsi, line: 1}, setup: {at: A, hi: 1.5}}"])
    assert result.stations["C"].h == pytest.approx(9, abs=1e-4)


def test_setup_edit_without_hi_warns(write, quadrilateral):
    result = run_gsi_job(write, quadrilateral.rows[:6], ["{where: {line: 5}, setup: {at: B}}"])
    assert any("gives no hi, so 1.500 m was kept" in warning for warning in result.warnings)


def test_moved_rows_get_separate_orientation(write, quadrilateral):
    result = run_gsi_job(write, quadrilateral.rows[:6], ["{where: {line: 5-7}, set: {at: B, hi: 1.6}}"])
    assert quadrilateral.compute_max_error(result, "enh") < 1e-4 and [
        orientation.station for orientation in result.orientations
    ] == ["A", "B"]


def test_read_as_bearing_handles_both_faces(write):
    field = SimulatedSurvey(TRUTH)
    field.zeros["A"] = 0
    first, second = field.observe("A", "B C", SIGHTS, hi=1.5, ht=1.3).rows
    second |= {"direction": second["direction"] + 200, "zenith": 400 - second["zenith"]}
    result = run_gsi_job(write, [first | {"opens": "A"}, second], ["{where: {at: A}, read_as: {direction: bearing}}"])
    assert (result.stations["B"].e, result.stations["C"].n) == pytest.approx((100, 120), abs=1e-4)
    assert result.edits[0].changes == (
        adjust.EditedValue("read_as", "direction", "bearing", ("raw.gsi:2", "raw.gsi:3")),
    )


def test_suffix_separates_reused_point_numbers(write, quadrilateral):
    rows = [dict(row) for row in quadrilateral.rows[:3]]
    rows[1]["to"] = "B"
    result = run_gsi_job(write, rows, ["{where: {file: raw.gsi, line: 3}, suffix: -2}"])
    assert (result.stations["B"].e, result.stations["B-2"].e) == pytest.approx((100, 90), abs=1e-4)


def test_rename_applies_to_station_entries(write, run, field):
    east, north, height = field.truth["1_1"]
    write("list.csv", f"id,e,n,h,code\n1_1,{east},{north},{height},\n1093,{east + 0.01},{north},{height},NAIL\n")
    rows = [row | {"to": "1093"} if (row["at"], row["to"]) == ("0_1", "1_1") else row for row in field.rows]
    result = run(["{where: {}, rename: {1093: 1_1, 77: 78}}"], rows, include=["day.csv", "list.csv"])
    assert_same_result(result, field.adjust(CONTROL))
    assert result.warnings == ("job.yaml:2: 77 cannot be renamed, since those rows hold no such name",)


def test_station_edit_releases_or_moves_control(run, field):
    east, north, height = field.truth["2_2"]
    wrong = {"2_2": {"e": east + 1}}
    assert_same_result(run([f"{{where: {{station: 2_2}}, set: {{e: {east}}}}}"], stations=wrong), field.adjust(CONTROL))
    released = run(["{where: {station: 2_2}, set: {fix: en}}"], stations={"2_2": {"h": height + 1}})
    assert released.stations["2_2"].h == pytest.approx(height, abs=0.01)


def test_included_edits_apply_first_and_locally(write, run, field):
    write("sub/day.csv", to_csv([field.rows[0] | {"to": "wrong"}, *field.rows[1:]]))
    write("sub/part.yaml", "include: [day.csv]\nedits: [{where: {file: day.csv, line: 2}, set: {to: half}}]\n")
    result = run(
        [f"{{where: {{file: sub/day.csv}}, rename: {{half: {field.rows[0]['to']}}}}}"],
        include=["sub/part.yaml"],
    )
    assert_same_result(result, field.adjust(CONTROL))
    assert [edit.source for edit in result.edits] == ["sub/part.yaml:2", "job.yaml:2"]


def test_level_book_is_edited_before_reduction(write):
    write("book.csv", "at,back,fore\nA,1.500,\n,1.400,9.999\nB,1.100,1.000\nC,,1.300\n")
    project = {"stations": {"A": {"h": 100, "fix": "h"}}, "sigma": {"dh": "1 mm"}, "include": ["book.csv"]}
    result = adjust.run(adjust.build(project | {"edits": [{"where": {"line": 3}, "set": {"fore": "1.200"}}]}))
    assert result.stations["C"].h == pytest.approx(100 + 0.3 + 0.4 - 0.2) and list_edited(result) == [
        ("book.csv:4", "dh")
    ]


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ("{where: {to: nobody}, set: {use: false}}", "job.yaml:2: this edit matches no row"),
        (
            "{where: {file: dya.csv}, set: {use: false}}",
            "dya.csv is not among the project's files, which are job.yaml and day.csv",
        ),
        ("{where: {line: 900}, setup: {at: 1_1}}", "matches no row"),
        ("{where: {line: 2, at: 1_1}, setup: {at: 1_2}}", "matches no row"),
        ("{where: {}, rename: {nobody: 1_1}}", "matches no row"),
        ("{set: {use: false}}", "does not say where"),
        ("{where: {to: }, set: {use: false}}", "to is empty"),
        ("{where: {lien: 3}, set: {use: false}}", "did you mean 'line'"),
        ("{where: {line: 9-3}, set: {use: false}}", "'9-3' is no line"),
        ("{where: {line: 3}}", "changes nothing"),
        ("{where: {at: 1_1}, setup: {hi: 1}}", "a set-up starts at a line"),
        ("{where: {line: 3}, set: {th: 1}}", "job.yaml:2: unknown key 'th'"),
        ("{where: {line: 3}, set: {ht: tall}}", "job.yaml:2: ht: 'tall' is not a number"),
        ("{where: {line: 3}, scale_sigma: 0}", "not a valid factor"),
        (
            "{where: {line: 3}, set: {sigma: 3 mm}}",
            r"day.csv:3: this row has several measures.*\(as edited at job.yaml:2\)",
        ),
        ("wrong", "each item of edits should hold keys"),
    ],
)
def test_invalid_edit_raises_at_its_line(run, edit, message):
    with pytest.raises(adjust.InputError, match=message):
        run([edit])


def test_line_in_two_files_requires_file(write, run, field):
    write("other.csv", to_csv(field.rows))
    with pytest.raises(adjust.InputError, match="day.csv and other.csv each have that line"):
        run(["{where: {line: 3}, set: {use: false}}"], include=["day.csv", "other.csv"])


def test_reader_warning_suggests_edit_that_resolves_it(write):
    """The instrument's own coordinates show a height that was not recorded, and numbers that were used twice."""
    positions = [(30, 40, 11), (-20, 50, 9), (10, -60, 12), (45, 5, 10.5), (-35, -15, 8)]
    field = SimulatedSurvey({"A": (0, 0, 10), **{str(number): position for number, position in enumerate(positions)}})
    field.zeros["A"] = 0
    lines = to_gsi(
        [
            row | {"to": name}
            for row, name in zip(field.observe("A", "0 1 2 3 4", SIGHTS, hi=1.5, ht=1.3).rows, "12312", strict=True)
        ]
    ).splitlines()
    coordinates = [
        " ".join(f"8{axis}..00{round(1000 * value):+017}" for axis, value in enumerate(position, 1))
        for position in (*positions, (0, 0, 10), (9, 9, 9))
    ]
    stored = [f"*110009+{name:0>16} {text}" for name, text in zip(("A", "DESIGN"), coordinates[5:], strict=True)]
    write("raw.gsi", "\n".join([*map(str.__add__, lines, coordinates[:5], strict=True), *stored]))
    edits = [{"where": {"line": 1, "to": 1}, "setup": {"at": "A"}, "read_as": {"direction": "bearing"}}]
    sigma = {"azimuth": "5 cc", "zenith": "5 cc", "distance": "1 mm"}
    project = {"crs": "cartesian", "sigma": sigma, "stations": {"A": {"fix": "enh"}}, "include": ["raw.gsi"]}
    warnings = [
        text for text in adjust.check(adjust.build(project | {"edits": edits})).warnings if "as an edit" in text
    ]
    suggested = [text.partition("as an edit: ")[2] for text in warnings]
    assert suggested == [
        "{where: {file: raw.gsi, line: 1-5, first: 1, last: 2}, set: {hi: 1.500 m}}",
        "{where: {file: raw.gsi, line: 4-5, first: 1, last: 2}, suffix: b}",
    ]
    result = adjust.run(adjust.build(project | {"edits": [*edits, *map(yaml.safe_load, suggested)]}))
    assert (result.stations["2b"].e, result.stations["2b"].h) == pytest.approx((-35, 8), abs=1e-3)
    assert not (result.warnings or result.left_out) and sum("edited since" in note for note in result.notes) == 2
