"""An archive keeps the stochastic model of its release, and `rerun` says what today's would change."""

import json
import math
import re
import zipfile
from pathlib import Path

import pytest

import adjust

# Simulated, and archived by release 0.2.0: a polar point in eight pointings, with 2 mm of centring at each end.
ROUNDS = Path(__file__).parents[2] / "archives" / "0.2.0-rounds" / "rounds.zip"


def test_old_archive_reproduces_and_names_changes(command):
    status, output, _ = command("rerun", ROUNDS)
    assert status == 0 and "the result is reproduced" in output
    assert "Under today's defaults, the verdict would be rejected, where it was accepted" in output
    before, after = map(float, re.search(r"most at P: from ([\d.]+) mm to ([\d.]+) mm", output).groups())
    # Across the 100 m sight: two directions of 3 cc, and the centring towards it and a backsight 200 m away.
    reading = 2 * (100_000 * 3 * math.pi / 2e6) ** 2
    centring = 2 * 2**2 * (1 + (100 / 200) ** 2)
    assert before == pytest.approx(math.sqrt((reading + centring) / 8), abs=0.01)
    assert after == pytest.approx(math.sqrt(reading / 8 + centring), abs=0.01)


def test_old_archive_runs_under_its_own_model():
    settings = json.loads(adjust.run(ROUNDS).to_json())["settings"]
    assert settings["pointings"] == "independent"


def test_comparison_names_changed_centring_model(tmp_path):
    with zipfile.ZipFile(ROUNDS) as archive:
        old, project = (archive.extract(name, tmp_path) for name in ("results/result.json", "inputs/rounds.yaml"))
    assert (
        adjust.SettingChange("sigma.centring_model", "horizontal", "spatial") in adjust.compare(old, project).settings
    )


def test_new_archive_records_model_and_has_no_changes(tmp_path):
    with zipfile.ZipFile(ROUNDS) as archive:
        project = archive.extract("inputs/rounds.yaml", tmp_path)
    adjust.archive(project, tmp_path / "new.zip")
    with zipfile.ZipFile(tmp_path / "new.zip") as archive:
        defaults = json.loads(archive.read("manifest.json"))["defaults"]
    assert (defaults["pointings"], defaults["sigma.centring_model"]) == ("correlated", "spatial")
    rerun = adjust.rerun(tmp_path / "new.zip")
    assert (rerun.status, rerun.default_changes) == ("reproduced", ())
