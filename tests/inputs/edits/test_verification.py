"""An edit that selects rows by line never moves to other rows unnoticed. All data are simulated."""

import numpy as np
import pytest
import yaml

import adjust
from adjust.adjustment.outliers import suggested_edits
from adjust.inputs.loading.loader import load_file

ROWS = """at,to,hi,ht,direction,zenith,slope
A,B,1.5,1.5,0,100,100.000
A,101,1.5,2.0,50,100,30
A,102,1.5,2.0,100,100,30
A,103,1.5,2.0,150,100,30
A,104,1.5,2.0,200,100,30
B,A,1.5,1.5,0,100,100.001
"""
PROJECT = """crs: cartesian
units: {angle: gon}
stations: {A: {e: 0, n: 0, h: 10, fix: enh}, B: {e: 0, n: 100, h: 10, fix: enh}}
include: [day.csv]
"""


@pytest.fixture
def run(write):
    def run(*edits, inserted_at=None):
        lines = ROWS.splitlines(keepends=True)
        if inserted_at:
            lines.insert(inserted_at - 1, "# inserted\n")
        write("day.csv", "".join(lines))
        write("job.yaml", PROJECT + "edits:\n" + "".join(f"  - {edit}\n" for edit in edits))
        return adjust.run(adjust.load("job.yaml"))

    return run


def find_unverified(result):
    return [diagnostic for diagnostic in result.diagnostics if diagnostic.code == "edit-unverified"]


@pytest.mark.parametrize(
    ("where", "advice"),
    [("line: 4", "to: 102"), ("line: 4, at: A", "to: 102"), ("line: 4-5", "first: 102, last: 103")],
)
def test_edit_without_target_applies_and_needs_a_check(run, where, advice):
    result = run(f"{{where: {{{where}}}, set: {{ht: 1.3}}}}")
    assert result.stations["102"].h == pytest.approx(10 + 1.5 - 1.3)
    assert result.verdict.status == "check"
    assert f"add {advice} to" in find_unverified(result)[0].message

    verified = f"{{where: {{{where}, {advice}}}, set: {{ht: 1.3}}}}"
    assert run(verified).verdict.status == "accepted"
    with pytest.raises(adjust.InputError, match=r"job.yaml:6: this edit"):
        run(verified, inserted_at=2)


def test_error_names_the_line_to_which_the_row_moved(run):
    with pytest.raises(adjust.InputError, match=r"its names are at day.csv:5"):
        run("{where: {line: 4, to: 102}, set: {ht: 1.3}}", inserted_at=2)


def test_lines_that_the_other_keys_make_redundant_need_no_target(run):
    edit = "{where: {line: 2-6, at: A}, set: {hi: 1.5}}"
    assert not find_unverified(run(edit))
    assert find_unverified(run(edit, inserted_at=2))


def test_first_matches_a_target_that_an_earlier_edit_renamed(run):
    result = run("{where: {}, rename: {102: X}}", "{where: {line: 4-5, first: 102, last: 103}, set: {ht: 1.3}}")
    assert result.stations["X"].h == pytest.approx(10.2)


def test_setup_edit_is_verified_by_its_first_row(run):
    assert find_unverified(run("{where: {line: 2, at: A}, setup: {hi: 1.5}}"))
    assert not find_unverified(run("{where: {line: 2, to: B}, setup: {hi: 1.5}}"))


@pytest.mark.parametrize("inserted_at", [2, 4, 5])
def test_suggested_edit_of_several_rows_raises_after_an_insertion(run, tmp_path, inserted_at):
    run()
    survey = load_file(tmp_path / "job.yaml")
    (edit,) = suggested_edits.format_height_edits(
        survey, np.flatnonzero(np.isin(survey.observations.line, (4, 5))), "ht", 1.3
    )
    assert yaml.safe_load(edit)["where"]["line"] == "4-5"
    assert run(edit).verdict.status == "accepted"
    with pytest.raises(adjust.InputError, match="correct its line"):
        run(edit, inserted_at=inserted_at)
