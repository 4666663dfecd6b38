"""The command, the files that it writes, and the Python API."""

import csv
import json
import os
import re
import subprocess
import sys
from argparse import ArgumentParser
from pathlib import Path

import jsonschema
import pytest
import yaml

import adjust
from adjust.cli.options import add_analysis_arguments
from adjust.core.files import write_files
from adjust.model.observations import kinds
from tests.conftest import PROJECTS
from tests.support.sampling import sample_cases

LEVELLING = """
    units: {length: ft-intl}
    sigma: {dh: 2 mm}
    stations: {A: {h: 100, fix: h}}
    observations:
      - {from: A, to: '=1+1', dh: 1.001}
      - {from: '=1+1', to: "<b>&x\\e[2J", dh: 1.001}
      - {from: "<b>&x\\e[2J", to: A, dh: -2.005}
    """


def test_starter_project_runs_and_is_never_overwritten(command):
    assert command("init")[0] == 0
    assert command("check", "project.yaml")[0] == 0
    assert sorted(os.listdir()) == ["adjust.schema.json", "project.yaml"]
    assert Path("project.yaml").read_text("utf-8").startswith("# yaml-language-server: $schema=./adjust.schema.json")
    schema = json.loads(command("schema")[1])
    assert json.loads(Path("adjust.schema.json").read_text("utf-8")) == schema
    jsonschema.validate(yaml.safe_load(Path("project.yaml").read_text("utf-8")), schema)
    status, out, err = command("run", "project.yaml")
    assert (status, err) == (0, "") and "Accepted" in out and len(out.splitlines()) <= 24
    assert {"result.json", "stations.csv", "observations.csv", "report.txt"} <= set(os.listdir("project-results"))
    assert command("init")[0] == 2


def test_json_is_independent_of_directory_and_writes_no_file(command, write):
    first, second = (
        command("run", write(name, LEVELLING).resolve(), "--json")[1] for name in ("job.yaml", "far/job.yaml")
    )
    assert first == second == adjust.run("job.yaml").to_json()
    assert json.loads(first)["stations"][1]["h"] == pytest.approx(101.002 * 0.3048)
    assert sorted(os.listdir()) == ["far", "job.yaml"]


def test_tables_are_in_the_projects_units_and_names_stay_text(command, write):
    out = command("run", write("job.yaml", LEVELLING), "-o", "out")[1]
    rows = list(csv.DictReader(Path("out/stations.csv").read_text("utf-8").splitlines()))
    assert (rows[1]["id"], rows[1]["h [ft-intl]"]) == ("'=1+1", "101.002")
    report = Path("out/report.txt").read_text("utf-8")
    assert "101.0020" in report and "<b>&x" in report and "\x1b" not in report + out


def test_exit_statuses(command, write):
    assert command("run", "absent.yaml")[::2] == (2, "absent.yaml: absent.yaml does not exist: check the name\n")
    for name in ("run", "check"):
        status, out, err = command(name, write("job.yaml", "observations: [{from: A, to: B, dh: 1}]"))
        assert (status, out) == (3, "") and "no fixed height" in err


def test_an_input_is_never_overwritten(command, write):
    table = write("stations.csv", "id,h,fix\nA,1,h\n")
    status, _, err = command(
        "run", write("job.yaml", "include: [stations.csv]\nobservations: [{from: A, to: B, dh: 1}]"), "-o", "."
    )
    assert (status, table.read_text()) == (2, "id,h,fix\nA,1,h\n") and "is an input" in err
    assert sorted(os.listdir()) == ["job.yaml", "stations.csv"]


def test_interrupted_write_preserves_all_targets(write):
    def generate_interrupted_chunks():
        yield b"half"
        raise KeyboardInterrupt

    first, second = write("first.txt", "old"), write("second.txt", "old")
    with pytest.raises(KeyboardInterrupt):
        write_files({first: [b"new"], second: generate_interrupted_chunks()})
    assert (first.read_text(), second.read_text(), len(os.listdir())) == ("old", "old", 2)


def test_python_m_adjust():
    done = subprocess.run(
        [sys.executable, "-m", "adjust", "run", PROJECTS / "levelling.yaml", "--json"], capture_output=True
    )
    assert json.loads(done.stdout)["summary"]["global_test"]["passed"]


@pytest.mark.parametrize("path", sample_cases(sorted(PROJECTS.glob("*.yaml")), 2), ids=lambda path: path.stem)
def test_example_passes(path):
    result = adjust.run(path)
    assert result.summary.global_test.passed and not result.left_out
    assert adjust.check(path).dof == result.summary.dof


def test_init_preserves_and_reports_different_schema(command, write):
    write("adjust.schema.json", "mine")
    status, _, err = command("init")
    assert (status, Path("adjust.schema.json").read_text()) == (0, "mine") and "adjust.schema.json is kept" in err


def test_init_suggests_a_command_that_can_be_pasted(command):
    assert command("init", "my site.yaml")[1].rstrip().endswith('adjust run "my site.yaml"')


def test_init_rejects_schema_name_as_project_name(command):
    status, _, err = command("init", "adjust.schema.json")
    assert (status, os.listdir()) == (2, []) and "the schema's own name" in err


def test_help_lists_all_estimable_parameters():
    parser = ArgumentParser()
    add_analysis_arguments(parser)
    assert {*kinds.ADDITIONAL_PARAMETERS, *kinds.PARAMETER_FAMILIES} <= set(re.findall(r"\w+", parser.format_help()))
