"""The tutorial's commands, run in order, print what it quotes and lead to the simulated truth."""

import csv
import re
import shlex
import shutil
from pathlib import Path

import pypdf
import pytest

from tests.conftest import PROJECTS

TUTORIAL = PROJECTS.parent / "docs/tutorials/first-job.md"
TRUTH = {
    "S4": (1626185.900, 4836190.360, 39.020, "NAIL"),
    "104": (1626190.400, 4836341.200, 40.800, "TREE"),
    "108": (1626284.600, 4836262.900, 41.200, "BUILDING"),
}


def test_the_tutorial_leads_to_a_signed_report_and_a_point_list(command):
    shutil.copytree(PROJECTS / "tutorial", ".", dirs_exist_ok=True)
    project = Path("site.yaml")
    printed = project.read_text()
    for language, text in re.findall(r"```(\w+)\n(.*?)```", TUTORIAL.read_text("utf-8"), re.S):
        if language == "yaml":
            project.write_text(project.read_text() + text)
        for line in text.splitlines():
            if language == "sh":
                status, printed, _ = command(*shlex.split(line)[1:])
                assert status == 0
            elif language == "text":
                assert line in printed.splitlines()

    points = {row["id"]: row for row in csv.DictReader(Path("site-results/points.csv").read_text().splitlines())}
    for name, (*coordinates, code) in TRUTH.items():
        assert [float(points[name][key]) for key in "enh"] == pytest.approx(coordinates, abs=0.005)
        assert points[name]["code"] == code
    pages = " ".join(" ".join(page.extract_text().split()) for page in pypdf.PdfReader("site-results/report.pdf").pages)
    assert all(phrase in pages for phrase in ("Accepted", "Client name", "the pole was at 1.600", "Signature"))
    assert Path("day1.gsi").read_bytes() == (PROJECTS / "tutorial/day1.gsi").read_bytes()
    assert command("rerun", "site.zip")[0] == 0
