"""Check that pasting a finding's edits, or the rejections of data snooping, corrects the job."""

import json
from itertools import product

import pytest
import yaml

import adjust
from tests.support import lattice_errors as errors
from tests.support.lattice_errors import CONTROL, find_rows, observe_lattice
from tests.support.row_files import to_csv
from tests.support.sampling import sample_cases
from tests.support.simulation import simulate_lattice


def run(write, project, rows, edits=(), **settings):
    write("day.csv", to_csv(rows))
    lines = [f"{key}: {json.dumps(value)}" for key, value in (project | settings).items()]
    return adjust.run(adjust.load(write("job.yaml", "\n".join([*lines, "edits:", *(f"  - {edit}" for edit in edits)]))))


ERRORS = [
    errors.mistype_name,
    errors.swap_names,
    errors.corrupt_instrument_height,
    errors.corrupt_target_height,
    errors.reverse_sign,
    errors.flip_face,
    errors.swap_digits,
    errors.add_prism_constant,
    errors.move_control,
    errors.scale_distances,
    errors.offset_instrument,
    errors.flip_face_in_second_face,
    errors.flip_face_with_prism_constant,
]


@pytest.mark.parametrize(("average", "inject_error"), sample_cases(product([False, True], ERRORS), 7))
def test_suggested_edit_corrects_the_job(write, inject_error, average):
    field = observe_lattice()
    true_coordinates = dict(field.truth)
    inject_error(field)
    rows = field.rows
    if average:  # a second round at each station, after the first
        rows = [row for name in field.truth for row in 2 * find_rows(field, name)]
    project = field.build_project(CONTROL, observations=[], include=["day.csv"], average=average)
    try:
        (finding,) = run(write, project, rows).findings
    except adjust.AdjustmentError:
        (finding,) = run(write, project, rows, robust=True).findings
    assert finding.edits
    corrected = run(write, project, rows, finding.edits)
    field.truth = true_coordinates
    assert corrected.summary.sigma0 < 1.15 and not corrected.findings
    assert field.compute_max_error(corrected, "enh") < 0.004


def test_either_of_two_control_stations_may_have_moved(write):
    field = simulate_lattice(4, "azimuth distance")
    east, north, _ = field.truth["3_3"]
    project = field.build_project(
        "0_0 3_3", observations=[], include=["day.csv"], stations={"3_3": {"e": east + 0.3, "n": north - 0.5}}
    )
    (finding,) = run(write, project, field.rows).findings
    assert "control at 0_0" in finding.message and "control at 3_3" in finding.message
    assert not finding.edits and not finding.mends


def test_exported_rejections_reproduce_snooping_result(write, command, tmp_path):
    field = observe_lattice("direction distance")
    field.rows[2]["distance"] += 0.03
    field.rows[85]["direction"] += 0.02
    east, north, _ = field.truth["2_2"]
    weighted = {"2_2": {"e": east + 0.08, "n": north, "sigma_e": "5 mm", "sigma_n": "5 mm"}}
    project = field.build_project(CONTROL, observations=[], include=["day.csv"], stations=weighted)
    snooped = run(write, project, field.rows, snoop=True)
    assert command("run", "job.yaml", "--export", "edits")[0] == 0
    text = (tmp_path / "job-results/edits.yaml").read_text()
    edits = [line[4:] for line in text.splitlines() if line.startswith("  - ")]
    assert yaml.load(text, yaml.BaseLoader)["edits"][0] == {
        "where": {"file": "day.csv", "line": "4", "at": "0_1", "to": "0_2", "measure": "distance"},
        "set": {"use": "false"},
        "reason": "removed by data snooping",
    }
    edited = run(write, project, field.rows, edits)
    assert len(edits) == 3 and edited.summary.dof == snooped.summary.dof
    assert edited.summary.vtpv == pytest.approx(snooped.summary.vtpv)


@pytest.mark.parametrize(("name", "error"), sample_cases([("1_3", 0.05), ("0_2", 0.05), ("3_1", 1.0), ("0_2", 1.0)], 4))
def test_one_instrument_height_is_preferred_to_many_target_heights(write, name, error):
    """With no levelling the two fit equally well, and give the station different heights."""
    field = observe_lattice("direction zenith slope")
    for row in find_rows(field, name):
        row["hi"] = error
    project = field.build_project(CONTROL, observations=[], include=["day.csv"])
    (finding,) = run(write, project, field.rows).findings
    assert finding.cause == "instrument_height" and f"or else the target height at {name}" in finding.message
    assert field.compute_max_error(run(write, project, field.rows, finding.edits), "h") < 0.005
    robust = run(write, project, field.rows, robust=True)
    assert field.compute_max_error(robust, "h") < 0.005
    assert any("cannot tell which of these is wrong" in warning for warning in robust.warnings)
