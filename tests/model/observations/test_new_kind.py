"""Test that a new kind of observation needs only one new module, in a copy of the package."""

import json
import math
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import adjust

KIND_MODULE_SOURCE = """
import numpy as np

from adjust.model.observations.declaration import Component, Kind
from adjust.model.observations.linearization import add_global_parameters, linearize_line_quantity
from adjust.model.parameters import AdditionalParameter, Quantity

INDEX = AdditionalParameter("clinometer", "Index error of the clinometer", Quantity.ANGLE, "index error undetermined")


def linearize_inclination(model, rows):
    sight = model.geometry.compute_sight(rows.at, rows.to, rows.hi, rows.ht)
    horizontal = np.hypot(sight.east, sight.north)
    square = horizontal**2 + sight.up**2
    factor = -sight.up / square / horizontal
    gradient = factor * sight.east, factor * sight.north, horizontal / square
    angle = sight.linearize(np.arctan2(sight.up, horizontal), *gradient)
    return add_global_parameters(model, linearize_line_quantity(angle, rows.at, rows.to), {INDEX: np.ones(len(rows))})


Kind(
    key="inclination",
    label="clinometer reading",
    quantity=Quantity.ANGLE,
    determines=Component.PLAN | Component.HEIGHT,
    sigma_key="zenith",
    row_keys=("hi", "ht"),
    additional_parameters=(INDEX,),
    equation=linearize_inclination,
)
"""
INDEX_ERROR = 0.01  # degrees
UP = math.degrees(math.atan2(12 - 1.5, 100)) + INDEX_ERROR
DOWN = math.degrees(math.atan2(-12, 100)) + INDEX_ERROR
PROJECT = f"""
crs: cartesian
units: {{angle: deg}}
sigma: {{zenith: 5 arcsec}}
estimate: [clinometer]
stations:
  A: {{e: 0, n: 0, h: 50, fix: enh}}
  B: {{e: 60, n: 80, h: 60, fix: en}}
observations:
  - {{at: A, to: B, inclination: {UP}, hi: 1.5, prism: 30 mm}}
  - {{at: B, to: A, inclination: {DOWN}}}
"""


def test_new_kind_is_read_adjusted_and_reported(write, tmp_path):
    shutil.copytree(Path(adjust.__file__).parent, tmp_path / "adjust")  # with its bytecode, which saves seconds
    write("adjust/model/observations/kinds/clinometer.py", KIND_MODULE_SOURCE)
    write("job.yaml", PROJECT)
    command = [sys.executable, "-m", "adjust", "run", "job.yaml", "--verbose", "-o", "out", "--export", "xlsx,dxf"]
    process = subprocess.run(command, env=os.environ | {"PYTHONPATH": str(tmp_path)}, capture_output=True, text=True)
    assert process.returncode == 0, process.stderr

    result = json.loads(Path("out/result.json").read_text("utf-8"))
    assert result["stations"][1]["h"] == pytest.approx(62, abs=1e-6)
    assert [(row["kind"], row["hi"]) for row in result["observations"]] == [("inclination", 1.5), ("inclination", 0)]
    assert [estimate["name"] for estimate in result["estimates"]] == ["clinometer"]
    assert "job.yaml:9: prism: no effect beside inclination" in process.stderr
    report = Path("out/report.txt").read_text("utf-8")
    assert "clinometer reading" in report
    assert '+36.00"' in next(line for line in report.splitlines() if "Index error of the clinometer" in line)
    assert "inclination" in Path("out/observations.csv").read_text("utf-8")

    command[3:] = ["export", "job.yaml", "--to", "gama"]
    process = subprocess.run(command, env=os.environ | {"PYTHONPATH": str(tmp_path)}, capture_output=True, text=True)
    assert (process.returncode, Path("job.gkf").exists()) == (2, False)
    assert "job.yaml:9: Gama has no inclination" in process.stderr
