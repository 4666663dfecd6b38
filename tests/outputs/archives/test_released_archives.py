"""Archives written by released versions. Every later one must reproduce them, so they are never rewritten."""

from pathlib import Path

import pytest

import adjust
from tests.conftest import PROJECTS

FIXTURE_DIRECTORY = Path(__file__).parents[2] / "archives"
ARCHIVES = sorted(FIXTURE_DIRECTORY.rglob("*.zip"))


def test_every_example_has_an_archive():
    examples = {path.relative_to(PROJECTS).parts[0].removesuffix(".yaml") for path in PROJECTS.rglob("*.yaml")}
    assert examples <= {path.stem for path in FIXTURE_DIRECTORY.glob("0.*/*")}


def test_archived_epochs_match_their_projects():
    archived, original = (
        adjust.monitor([directory / "dam-monitoring"], keep=False)
        for directory in (FIXTURE_DIRECTORY / "0.2.0", PROJECTS)
    )
    assert archived.moved == original.moved and archived.moved and archived.stable == original.stable


@pytest.mark.parametrize(
    "path",
    # The uncorrected tutorial job takes longer than all the others together, in its search for blunders.
    [pytest.param(path, marks=pytest.mark.exhaustive if path.stem == "tutorial" else ()) for path in ARCHIVES],
    ids=lambda path: f"{path.parent.name}/{path.stem}",
)
def test_archive_is_reproduced(path):
    assert adjust.rerun(path) == adjust.Rerun(str(path), "reproduced")
