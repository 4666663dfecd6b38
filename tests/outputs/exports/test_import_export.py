"""Importing and exporting change no result."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import adjust
from adjust.model.observations import kinds
from adjust.model.project.notation.units import Units, parse_angle
from adjust.model.project.notation.value_formatter import ValueFormatter
from adjust.outputs.exports.interchange import gama
from tests.conftest import PROJECTS
from tests.inputs.formats.test_gama import format_lattice
from tests.support.sampling import sample_cases
from tests.support.simulation import simulate_lattice


def assert_same_result(first, second, tolerance):
    assert (first.summary.dof, first.summary.sigma0) == pytest.approx(
        (second.summary.dof, second.summary.sigma0), rel=1e-4, abs=1e-5
    )
    for name, station in first.stations.items():
        keys = [key for letter in station.adjusted for key in (letter, f"sigma_{letter}")]
        assert [getattr(second.stations[name], key) for key in keys] == pytest.approx(
            [getattr(station, key) for key in keys], abs=tolerance
        )


@pytest.fixture
def everything(write):
    """Return the path of a project that uses most of the format's keys."""
    field = simulate_lattice(3, "direction zenith slope", crs="EPSG:7791", origin=(6e5, 5e6), spacing=900)
    field.truth["#odd:[1]"], field.truth["M"] = (600300, 5000300, 90), (590000, 5009000, 90)
    field.observe("0_0", "#odd:[1]", "azimuth distance dh", sigma_azimuth="fixed", note='a "nail", bent', length="1 km")
    field.observe("0_0", "2_2 1_2", "baseline", covariance=[9e-6, 2e-6, 1e-6, 8e-6, -3e-6, 9e-6])
    field.observe("0_0", "M", "azimuth direction").observe("1_1", "2_1", "angle", back="0_1", instrument="old")
    field.rows[3] |= {
        "direction": (field.rows[3]["direction"] + 200) % 400,
        "zenith": 400 - field.rows[3]["zenith"],
        "label": "a",
    }
    field.rows[5]["use_slope"] = False
    project = field.build_project(
        "0_0", "2_0", stations={"2_0": {"sigma_e": "5 mm", "sigma_n": "5 mm", "xi": "1 arcsec"}}
    )
    project["instruments"] = {"old": {"angle": "30 cc", "centring": {"target": "2 mm"}}}
    project["covariances"] = [
        {"of": ["a"], "units": {"length": "mm", "angle": "cc"}, "upper": [[25, 30, 2], [100, 9], [4]]}
    ]
    return write("everything.yaml", json.dumps(project))


@pytest.mark.parametrize(
    "name", sample_cases([*sorted(path.name for path in PROJECTS.glob("*.yaml")), "everything", "gama"], 7)
)
def test_import_and_gama_export_preserve_result(command, write, request, name):
    source = request.getfixturevalue(name) if name == "everything" else PROJECTS / name
    if name == "gama":
        source = write("net.gkf", format_lattice(simulate_lattice(3, "direction distance"), "sw", -1))
    original = adjust.run(source)
    assert command("import", source, "-o", "new/project.yaml")[0] == 0
    assert_same_result(original, adjust.run("new/project.yaml"), 1e-7)
    status, _, err = command("export", source, "--to", "gama", "-o", "second.gkf")
    assert status == 0 and ("no map grid" in err) == (name not in ("gama", "levelling.yaml"))
    assert ("every row as independent" in err) == (name in ("total-station.yaml", "traverse.yaml"))
    independent = adjust.run(adjust.load(source, settings={"pointings": "independent"}))
    assert_same_result(independent, adjust.run("second.gkf"), 5e-6)


def test_import_merges_files_and_protects_existing_output(command, write):
    files = write("control.csv", "id,h,fix\nA,5,h\n"), write("day/run.dat", "L A-B 1.5 400\n")
    assert command("import", *files)[0] == 0
    assert adjust.run("project.yaml").stations["B"].h == 6.5
    assert "exists already" in command("import", *files)[2]
    assert "is an input" in command("import", *files, "-o", "control.csv", "--force")[2]


@given(st.integers(0, 360 * 36000 - 1), st.integers(1, 10**9), st.sampled_from(["dms", "gon"]))
def test_formatter_reproduces_typed_values(tenths, micrometres, project_unit):
    minutes, seconds = divmod(tenths, 600)
    typed = f"{minutes // 60}-{minutes % 60:02}-{seconds // 10:02}.{seconds % 10}".removesuffix(".0")
    noisy = math.radians(round(tenths / 36000, 10))  # as a reader passes on an instrument's reading
    length = f"{micrometres / 10**6:.6f}".rstrip("0").rstrip(".")
    formatter = ValueFormatter.from_values(Units(project_unit), np.array([noisy]), np.array([float(length), 0.000001]))
    assert formatter.format_length(float(length)) == length
    assert parse_angle(formatter.format_angle(noisy), project_unit) == pytest.approx(noisy, abs=1e-12)
    assert project_unit == "gon" or formatter.format_angle(noisy) == typed


def test_import_keeps_other_units_and_every_digit(command, write):
    write("feet.dat", ".UNITS FeetUS DMS\nM A-B-P 359-59-56.1 164.04 1.5\n")
    project = """
        units: {angle: gon}
        epoch: 2026.5
        sigma: {centring: 1 mm, centring_model: spatial}
        stations: {A: {e: 500000.1234567, n: 5000000.001, fix: en}}
        observations: [{from: A, to: B, azimuth: 12.34567891234, distance: 4.725682217}]
        include: [feet.dat]
        """
    assert command("import", write("job.yaml", project))[0] == 0
    text = Path("project.yaml").read_text("utf-8")
    assert "{e: 500000.1234567, n: 5000000.001," in text
    assert "azimuth: 12.34567891234, distance: 4.725682217}" in text
    assert "angle: 359°59′56.1″, distance: 164.04 ft-us, sigma_angle: 1.5 arcsec" in text
    assert "epoch: 2026.5" in text and "centring_model: spatial" in text
    assert adjust.load("project.yaml")


def test_every_kind_is_exported_to_gama_or_known_unsupported():
    written = {*gama._TAGS, *gama._AXIS}
    assert [
        kind.key for kind in kinds.ALL if kind not in written and not (kinds.ALIGNED | kinds.GLOBAL_COORDINATE)[kind]
    ] == []


def test_run_of_the_export_does_not_replace_the_results_of_the_project(command):
    job = PROJECTS / "traverse.yaml"
    assert [command("run", job)[0] for _ in range(2)] == [0, 0]
    command("export", job, "--to", "gama")
    assert "results of another project" in command("run", "traverse.gkf")[2]
    for name in ("result.json", ".adjust-result.json"):
        Path("traverse-results", name).write_bytes(b'{"inputs":[{"file":"\xff"')
    assert command("run", job)[0] == 2
    assert command("run", job, "--force")[0] == 0
