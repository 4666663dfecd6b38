"""Simulated jobs written as JobXML, RW5 and LandXML, and read back to their true coordinates."""

import contextlib
import random
import re
from functools import partial
from itertools import product

import pytest

import adjust
from tests.support import controllers
from tests.support.controllers import ANGLE_FORMATTERS, COVARIANCE, FEET, Rtk, Traverse
from tests.support.sampling import sample_cases

TRAVERSE_FORMATTERS = {
    "jobxml": controllers.format_traverse_jobxml,
    "rw5": controllers.format_traverse_rw5,
    "landxml": controllers.format_traverse_landxml,
}
VECTOR_FORMATTERS = {
    "jobxml": controllers.format_rtk_jobxml,
    "rw5 positions": controllers.format_rtk_rw5,
    "rw5 vectors": partial(controllers.format_rtk_rw5, length="ft-us", dialect="vectors"),
    "rw5 tds": partial(controllers.format_rtk_rw5, dialect="tds"),
    "landxml": controllers.format_rtk_landxml,
    "landxml marks": partial(controllers.format_rtk_landxml, at_antennas=False),
}
ENCODINGS = ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")
ALL_FORMATTERS = [(writer, Traverse) for writer in TRAVERSE_FORMATTERS.values()] + [
    (writer, Rtk) for writer in VECTOR_FORMATTERS.values()
]


def choose_format_options(name, seed):
    generator = random.Random(seed)
    length = generator.choice(list(FEET))
    return {
        "jobxml": {"ppm_in_distances": seed % 2 == 1},
        "rw5": {"length": length, "angle": ("dms", "gon")[seed % 2], "means": generator.choice(["", "--"])},
        "landxml": {
            "length": length,
            "angle": list(ANGLE_FORMATTERS)[seed % 4],
            "layout": ("nested", "grouped", "linked")[seed % 3],
        },
    }[name]


def get_job_warnings(project):
    return [text for text in project.warnings if text.startswith("job")]


@pytest.mark.parametrize("seed", sample_cases(range(12), 5))
@pytest.mark.parametrize("name", sample_cases(TRAVERSE_FORMATTERS, 2))
def test_traverse_round_trips_without_warnings(write, name, seed):
    job = Traverse(seed, legs=3 + seed % 4, on_grid=seed % 3 == 0)
    project = adjust.build(
        job.build_project(write("job.txt", TRAVERSE_FORMATTERS[name](job, **choose_format_options(name, seed))))
    )
    result = adjust.run(project)
    assert job.compute_max_error(result) < 1e-4
    assert get_job_warnings(project) == []
    assert not any("rename" in note for note in project.notes)
    assert len(result.observations) == 3 * sum(len(occupation.shots) for occupation in job.occupations)
    assert result.stations["D0"].code == "KERB"
    lines = TRAVERSE_FORMATTERS[name](job, **choose_format_options(name, seed)).split("\n")
    assert all(row.to in lines[int(row.source.split(":")[1]) - 1] for row in result.observations)


@pytest.mark.parametrize("seed", sample_cases((1, 0, 2), 3))
@pytest.mark.parametrize("name", sample_cases(VECTOR_FORMATTERS, 2))
def test_vectors_are_reduced_to_marks(write, name, seed):
    job = Rtk(seed, max_distance=300 if "landxml" in name else 9000, geoid=47.0 * (seed % 2))
    project = adjust.build(job.build_project(write("job.txt", VECTOR_FORMATTERS[name](job))))
    result = adjust.run(project)
    assert job.compute_max_error(result) < 1e-4
    assert get_job_warnings(project) == []
    rover = result.stations["R1"]
    assert (rover.sigma_e, rover.sigma_n, rover.sigma_h) == pytest.approx(
        (0.01 / 2**0.5, 0.01 / 2**0.5, 0.02), rel=2e-3
    )
    assert rover.code == "KERB"
    if name != "rw5 positions":
        variances = [row.sigma**2 for row in result.observations[:3]]
        assert variances == pytest.approx([COVARIANCE[key] for key in ("xx", "yy", "zz")], rel=1e-5)


@pytest.mark.parametrize("name", sample_cases(VECTOR_FORMATTERS, 2))
def test_controller_vectors_use_project_gnss_weights(write, name):
    job = Rtk(1, max_distance=300)
    project = job.build_project(write("job.txt", VECTOR_FORMATTERS[name](job)))
    project["sigma"] = {"gnss_factor": {"horizontal": 2}, "gnss_floor": {"vertical": "30 mm"}}
    rover = adjust.run(adjust.build(project)).stations["R1"]
    assert (rover.sigma_e, rover.sigma_h) == pytest.approx((0.02 / 2**0.5, 0.03), rel=2e-3)


@pytest.mark.parametrize(("writer", "simulation"), sample_cases(ALL_FORMATTERS, 5))
def test_run_and_import_give_controller_coordinates(write, writer, simulation):
    job = simulation(5) if simulation is Traverse else Rtk(5, max_distance=300)
    path = write("job.txt", writer(job))
    settings = {"crs": controllers.UTM} if "MO,AD0" in path.read_text() and simulation is Rtk else {}
    assert job.compute_max_error(adjust.run(adjust.load(path, settings=settings))) < 2e-4
    adjust.import_files([path], "project.yaml", settings=settings)
    assert job.compute_max_error(adjust.run("project.yaml")) < 2e-4


def test_controller_geoid_is_used_in_direct_run_and_reported_in_project(write):
    job = Rtk(1, max_distance=20_000, geoid=47.0)
    path = write("job.jxl", controllers.format_rtk_jobxml(job))
    assert job.compute_max_error(adjust.run(path)) < 2e-4
    (warning,) = get_job_warnings(adjust.build(job.build_project(path) | {"geoid": ""}))
    assert "imply a geoid of 47.000 to 47.000 m" in warning


def test_vectors_without_crs_raise_one_error_unless_disabled(write):
    path = write("job.rw5", controllers.format_traverse_rw5(Traverse(1)) + controllers.format_rtk_rw5(Rtk(1)))
    with pytest.raises(adjust.InputError, match="need a map grid") as error:
        adjust.load(path)
    assert len(error.value.problems) == 1
    assert "vectors, disabled (6)" in " ".join(adjust.load(path, settings={"vectors": False}).notes)


@pytest.mark.parametrize("name", sample_cases(TRAVERSE_FORMATTERS, 5))
def test_private_data_is_absent_from_outputs(write, command, name):
    path = write("job.txt", TRAVERSE_FORMATTERS[name](Traverse(2)))
    printed = [*command("run", path, "-o", "out")[1:], *command("check", path)[1:]]
    assert command("import", path, "-o", "out/project.yaml")[0] == 0
    written = [file.read_text(encoding="utf-8") for file in (path.parent / "out").iterdir()]
    assert len(written) > 4
    assert not re.search("SERIAL77|Operator name|private", "".join(printed + written))


def load_values(path, **settings):
    survey = adjust.load(path, settings=settings)._survey
    return survey.stations.names, survey.observations.value.tolist(), survey.observations.line.tolist()


@pytest.mark.parametrize(("encoding", "ending"), sample_cases(product(ENCODINGS, ["\r\n", "\r"]), 3))
@pytest.mark.parametrize("name", sample_cases(TRAVERSE_FORMATTERS, 2))
def test_encoding_and_line_ending_do_not_change_values(write, name, encoding, ending):
    text = TRAVERSE_FORMATTERS[name](Traverse(3, legs=3)).replace("S1", "Città")
    other = (text.replace("\n", ending) + "\x1a").encode(encoding)
    assert load_values(write("other.txt", other)) == load_values(write("job.txt", text))
    assert "Città" in load_values("other.txt")[0]


@pytest.mark.parametrize(("writer", "simulation"), sample_cases(ALL_FORMATTERS, 2))
@pytest.mark.parametrize("step", sample_cases((35, 7), 2))
def test_truncated_file_gives_true_values_or_error_at_last_line(write, writer, simulation, step):
    text = writer(simulation(4))
    settings = {"crs": controllers.UTM} if simulation is Rtk else {}
    expected = load_values(write("job.txt", text), **settings)[1]
    error_count = 0
    for end in range(len(text) - 2, len(text) - 330, -step):
        try:
            actual = load_values(write("cut.txt", text[:end].encode()), **settings)[1]
        except adjust.InputError as error:
            error_count += 1
            assert text[:end].count("\n") - 1 <= error.problems[0].line - 1 <= text[:end].count("\n")
        else:
            assert actual == pytest.approx(expected[: len(actual)], abs=2e-5)
    assert error_count


_CORRUPT_TOKENS = [
    "",
    "-",
    "0",
    "-0",
    "1e999",
    "nan",
    "1e11",
    "1e-300",
    "99",
    ",",
    ",--",
    "<",
    ">",
    '"',
    "\n",
    " ",
    "é",
    "S0",
    "B",
    "400",
]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("writer", "simulation"), sample_cases(ALL_FORMATTERS, 2))
@pytest.mark.parametrize("count", sample_cases((12, 60), 2))
def test_corrupt_file_raises_only_input_error(write, writer, simulation, count):
    job = Traverse(6, legs=3, details=1) if simulation is Traverse else Rtk(6, count=3)
    tokens = re.split(r"(-?\d+\.?\d*|[A-Z]\d\b|\n)", writer(job))
    settings = {"crs": controllers.UTM} if simulation is Rtk else {}
    generator = random.Random(0)
    loaded_count = 0
    for _ in range(count):
        damaged = list(tokens)
        for _ in range(generator.choice([1, 1, 3])):
            damaged[generator.randrange(1, len(damaged), 2)] = generator.choice(_CORRUPT_TOKENS)
        lines = "".join(damaged).split("\n")
        if generator.random() < 0.3:
            del lines[generator.randrange(len(lines))]
        with contextlib.suppress(adjust.InputError):
            loaded_count += bool(adjust.load(write("job.txt", "\n".join(lines).encode()), settings=settings).raw_files)
    assert 0 < loaded_count < count
