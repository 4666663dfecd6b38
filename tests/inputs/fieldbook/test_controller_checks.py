"""Checks against a controller's recorded coordinates, renames that close a traverse, and the summary of a raw file."""

import json
import random
import re

import pytest
import yaml

import adjust
from tests.inputs.formats.test_controllers import TRAVERSE_FORMATTERS, VECTOR_FORMATTERS, get_job_warnings
from tests.inputs.formats.test_instrument_files import SETUP, create_sight_words, format_gsi
from tests.support import controllers
from tests.support.controllers import Rtk, Traverse
from tests.support.sampling import sample_cases


def load_job(write, job, writer, **keys):
    return adjust.build(job.build_project(write("job.txt", writer(job))) | keys)


def list_shots(job):
    return [shot for occupation in job.occupations for shot in occupation.shots]


def convert_to_feet(job):
    for shot in list_shots(job):
        shot.slope /= 0.3048


def convert_to_gon(job):
    for shot in list_shots(job):
        shot.direction = shot.direction / 0.9 % 360
        shot.zenith = shot.zenith / 0.9 if shot.zenith < 180 else 360 - (360 - shot.zenith) / 0.9


def add_prism_error(job):
    for shot in list_shots(job):
        shot.slope += 0.0344


def change_instrument_height(job):
    job.occupations[1].hi += 0.1


def swap_face(job):
    for shot in job.occupations[1].shots[3:5]:
        shot.direction = (shot.direction + 180) % 360


@pytest.mark.parametrize(
    ("corrupt", "expected_message"),
    sample_cases(
        [
            (convert_to_feet, "from where the readings put them"),
            (convert_to_gon, "from where the readings put them"),
            (add_prism_error, r"prism constant"),
            (change_instrument_height, "imply an instrument height"),
            (swap_face, "from where the readings put them"),
        ],
        2,
    ),
)
@pytest.mark.parametrize("name", TRAVERSE_FORMATTERS)
@pytest.mark.parametrize("seed", sample_cases(range(3), 3))
def test_misreading_is_reported(write, name, corrupt, expected_message, seed):
    job = Traverse(seed, legs=7)
    corrupt(job)
    assert re.search(expected_message, " ".join(get_job_warnings(load_job(write, job, TRAVERSE_FORMATTERS[name]))))


def test_foresight_with_other_prism_is_reported(write):
    job = Traverse(3, legs=8, details=0, on_grid=True)
    for shot in job.occupations[3].shots[2:]:
        shot.slope += 0.03
    (warning,) = get_job_warnings(load_job(write, job, controllers.format_traverse_rw5))
    assert "imply distances -30 mm from the readings" in warning


@pytest.mark.parametrize("name", TRAVERSE_FORMATTERS)
def test_large_collimation_error_is_not_reported(write, name):
    assert (
        get_job_warnings(load_job(write, Traverse(1, details=0, collimation=40 / 3600), TRAVERSE_FORMATTERS[name]))
        == []
    )


def test_edit_resolves_target_height_warning(write):
    job = Traverse(1)
    job.occupations[0].shots[-1].ht += 0.5
    (warning,) = get_job_warnings(load_job(write, job, controllers.format_traverse_jobxml))
    height = re.search(r"a target height of (\S+) m for D2", warning)[1]
    corrected = load_job(
        write, job, controllers.format_traverse_jobxml, edits=[{"where": {"to": "D2"}, "set": {"ht": height}}]
    )
    assert get_job_warnings(corrected) == []
    assert job.compute_max_error(adjust.run(corrected)) < 2e-3


@pytest.mark.parametrize("name", ["jobxml", "rw5 positions", "rw5 tds"])
@pytest.mark.parametrize("end", ["R2", "B"])
def test_wrong_antenna_height_is_reported(write, name, end):
    job = Rtk(2, max_distance=300)
    job.poles[end] += 0.3
    text = VECTOR_FORMATTERS[name](job).replace("AG1.450", f"AG{job.poles['B'] - 0.1:.3f}")
    warnings = get_job_warnings(adjust.build(job.build_project(write("job.txt", text)) | {"geoid": 0}))
    assert len(warnings) == 1
    assert f"(vectors: {1 if end == 'R2' else 6};" in warnings[0]
    assert end == "B" or f"antenna height of {job.poles[end] - 0.3:.3f} m for R2" in warnings[0]


def test_grid_coordinates_in_other_unit_are_reported(write):
    job = Rtk(2)
    text = controllers.format_rtk_rw5(job).replace("UN1", "UN2")
    assert (
        "from where the vectors put them"
        in get_job_warnings(adjust.build(job.build_project(write("job.txt", text), coordinates=False)))[0]
    )


def create_open_traverse(seed, code, faces=2, name="1093"):
    """Return a traverse whose last foresight, on S0, has the new `name`. Its first backsight is a detail point."""
    job = Traverse(seed, legs=6)
    first = job.occupations[0]
    first.backsight = "D0"
    first.shots = [*first.shots[4:], *first.shots[2:4]]
    last = job.occupations[-1]
    for shot in last.shots[2:4]:
        shot.target = name
        shot.code = code
        shot.slope += 0.012
    del last.shots[2 + faces : 4]
    return job


def get_suggested_edit(project):
    edits = [text.partition("in the project: ")[2] for text in project.warnings if "under edits:" in text]
    return yaml.load(edits[0], yaml.BaseLoader) if edits else None


@pytest.mark.parametrize(
    ("code", "faces", "name"),
    sample_cases(
        [
            ("CK.,S0", 1, "1093"),
            ("chk S0", 2, "1093"),
            ("", 1, "1093"),
            ("NAIL", 2, "1093"),
            ("X", 1, "S0 CK"),
            ("S0", 1, "#9"),
        ],
        2,
    ),
)
@pytest.mark.parametrize(
    "writer", sample_cases([controllers.format_traverse_rw5, controllers.format_traverse_jobxml], 2)
)
def test_suggested_edit_closes_traverse(write, writer, code, faces, name):
    job = create_open_traverse(7, code, faces, name)
    before = load_job(write, job, writer)
    edit = get_suggested_edit(before)
    assert edit == {"where": {"file": "job.txt"}, "rename": {name: "S0"}}
    after = load_job(write, job, writer, edits=[edit])
    assert get_suggested_edit(after) is None
    assert adjust.check(after).dof == adjust.check(before).dof + 3


def test_rename_is_suggested_for_gsi(write):
    def create_setup(name):
        return SETUP | {"42": name, "43": 0}

    text = format_gsi(
        *(create_setup("A"), create_sight_words("B", 0, 100, 300)),
        *(create_setup("B"), create_sight_words("A", 0, 100, 300), create_sight_words("C", 100, 100, 400)),
        *(create_setup("C"), create_sight_words("B", 0, 100, 400), create_sight_words("77", 40.96655, 100, 500.02)),
    )
    assert get_suggested_edit(adjust.load(write("day.gsi", text)))["rename"] == {"77": "A"}


def test_backsight_check_gives_note_without_warning(write):
    job = Traverse(1)
    second = job.occupations[1]
    second.shots += job.simulate_shots(second, "S0", (1,), "CK.,BS")
    second.shots[-1].target = "1000"
    project = load_job(write, job, controllers.format_traverse_rw5)
    assert get_job_warnings(project) == []
    assert any(note.endswith("rename: {1000: S0}}") for note in project.notes)


@pytest.mark.parametrize("seed", sample_cases(range(6), 2))
def test_no_rename_is_suggested_for_detail_survey(write, seed):
    """The points include a kerb 1 cm from a station's nail, a point 12 cm away, and one straight above."""
    job = Traverse(seed, legs=4, details=60)
    generator = random.Random(seed)
    east, north, height = job.truth["S0"]
    near = {"N1": (east + 0.01, north, height), "N2": (east + 0.12, north, height), "N3": (east, north, height + 1)}
    job.truth |= near
    job.field.truth |= near
    for name, code in zip(near, ("KERB", "", ""), strict=True):
        job.occupations[2].shots += job.simulate_shots(job.occupations[2], name, (1,), code)
    for shot in list_shots(job):
        shot.code = generator.choice(["", "S1", "CK"]) if shot.target.startswith("D") else shot.code
    project = load_job(write, job, list(TRAVERSE_FORMATTERS.values())[seed % 3])
    assert not any("rename" in text for text in project.warnings + project.notes)


def test_check_prints_file_summary_first(write, command):
    job = Traverse(1, legs=3, details=2)
    write("day.jxl", controllers.format_traverse_jobxml(job))
    write("job.yaml", json.dumps(job.build_project("day.jxl"), indent=1))
    status, output, _ = command("check", "job.yaml")
    lines = [" ".join(line.split()) for line in output.split("\n")]
    assert status == 0
    assert lines[:6] == [
        "day.jxl",
        "=======",
        "Set-ups 3 (stations: 3)",
        "Sights 18 (face I: 12; face II: 6)",
        "Stored points 9",
        "Names that repeat measured again: S0 (2), S1 (2) and S2 (2)",
    ]
    assert lines[6] == "Skipped settings and notes (2), deleted records (3), means of sights that were read (6)"
    assert lines[9] == f"8 S0 {job.occupations[0].hi:.3f} S2 4 4 2"
    assert json.loads(command("check", "job.yaml", "--json")[1])["raw_files"][0]["setups"][2]["second_face"] == 2


@pytest.mark.parametrize(("project", "expected"), [("include: [day.gsi]", 3), ("include: [day.gsi]\ncrs: moon", 2)])
def test_check_prints_summary_of_unadjustable_file(write, command, project, expected):
    write(
        "day.gsi",
        format_gsi(
            SETUP,
            create_sight_words("A", 0, 100, 30),
            create_sight_words("A", 200, 300, 30),
            create_sight_words("A", 50, 100, 70),
        ),
    )
    status, output, _ = command("check", write("job.yaml", project))
    assert status == expected
    assert "3 (face I: 2; face II: 1)" in output
    assert "used for different places: A (line 4)" in output


@pytest.mark.parametrize("name", TRAVERSE_FORMATTERS)
def test_name_reused_from_other_station_is_reported(write, name):
    job = Traverse(2)
    job.occupations[2].shots[-1].target = "D0"
    assert re.search(
        r"D0 lies \d+\.\d+ m from the point of that name",
        " ".join(get_job_warnings(load_job(write, job, TRAVERSE_FORMATTERS[name]))),
    )


def test_assumed_coordinates_cause_no_name_conflict(write):
    def create_setup(name, east):
        return {"110001": name, "84..10": 1000 * east, "85..10": 0, "86..10": 0, "88..10": 0}

    first = create_sight_words("P", 0, 100, 30), create_sight_words("Q", 100, 100, 40)
    second = create_sight_words("P", 100, 100, 40), create_sight_words("Q", 0, 100, 30)
    (raw_file,) = adjust.load(
        write("day.gsi", format_gsi(create_setup("A", 0), *first, create_setup("B", 500), *second))
    ).raw_files
    assert [(entry.name, entry.elsewhere) for entry in raw_file.repeated] == [("P", ()), ("Q", ())]
