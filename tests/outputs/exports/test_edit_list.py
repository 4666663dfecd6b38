"""`--export edits` writes the edits that a reader's warnings suggest."""

import pytest
import yaml

import adjust
from tests.workbench.editing.test_diagnostic_edits import PROJECT, simulate_restarted_numbering

SUGGESTED_EDIT = "{where: {file: raw.gsi, line: 4-5, first: 1, last: 2}, suffix: b}"


def export_edits(command, tmp_path, *options):
    command("run", "site.yaml", "--export", "edits", *options)
    return (tmp_path / "site-results/edits.yaml").read_text()


def test_exported_warning_edit_corrects_project(write, command, tmp_path):
    write("raw.gsi", simulate_restarted_numbering())
    write("site.yaml", PROJECT)
    text = export_edits(command, tmp_path)
    assert yaml.safe_load(text) == {"edits": [yaml.safe_load(SUGGESTED_EDIT)]}

    write("site.yaml", PROJECT + text.partition("edits:\n")[2])
    stations = adjust.run("site.yaml").stations
    assert (stations["2"].e, stations["2b"].e) == pytest.approx((-20, -35), abs=1e-3)


def test_warning_edit_is_commented_out_beside_rejections(write, command, tmp_path):
    write("raw.gsi", simulate_restarted_numbering())
    write("site.yaml", PROJECT)
    text = export_edits(command, tmp_path, "--robust")
    assert f"  # - {SUGGESTED_EDIT}\n" in text
    assert "set: {use: false}" in text and yaml.safe_load(text)["edits"] is None  # these rejections are ambiguous too
