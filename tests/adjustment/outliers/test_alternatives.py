"""Check that no edit is suggested where another cause fits as well and gives other coordinates."""

import pytest

import adjust
from tests.conftest import PROJECTS
from tests.support.pasted_edits import Trial
from tests.support.sampling import sample_cases


@pytest.mark.parametrize("snoop", sample_cases(["false", "true"], 2))
def test_moved_pillar_of_two_is_not_corrected_as_scale(write, snoop):
    text = (PROJECTS / "total-station.yaml").read_text().replace("2396905.730", "2396905.760")
    (finding,) = adjust.run(write("job.yaml", f"{text}snoop: {snoop}\n")).findings
    assert all(words in finding.message for words in ("-62.8 ppm", "the control at C1", "the control at C2"))
    assert not finding.edits and not finding.mends


@pytest.mark.parametrize(
    ("shape", "error_name", "seed", "snoop"),
    sample_cases(
        [
            ("two_pillars", "control_in_plan", 0, False),
            ("ring", "control_in_height", 1, False),
            ("traverse", "every_target_height", 2, False),
            ("ring", "control_in_plan", 1, True),
        ],
        5,
    ),
)
def test_ambiguous_edit_is_withheld(tmp_path, shape, error_name, seed, snoop):
    assert Trial(tmp_path, shape, error_name, seed).run_and_grade(snoop=snoop) == "no edit"


@pytest.mark.parametrize(
    "error_name", sample_cases(["control_in_plan", "control_in_height", "scale", "prism_constant"], 2)
)
def test_third_pillar_identifies_the_cause(tmp_path, error_name):
    assert Trial(tmp_path, "three_pillars", error_name, 0).run_and_grade() == "accepted, right"


@pytest.mark.parametrize(
    ("shape", "error_name", "seed"),
    sample_cases([("three_pillars", "scale", 1), ("traverse", "control_in_height", 2)], 2),
)
def test_shared_cause_is_exported_instead_of_rejections(tmp_path, shape, error_name, seed):
    assert Trial(tmp_path, shape, error_name, seed).run_and_grade(snoop=True) == "accepted, right"
