"""A simple job imports none of the code for features that it does not use."""

import subprocess
import sys

from tests.conftest import PROJECTS

PROJECT = """
units: {angle: gon}
sigma: {distance: 2 mm}
include: [stations.csv, distances.csv]
"""
STATIONS = "id,e,n,fix\nA,0,0,en\nB,60,0,en\nC,60,80,en\nP,0.01,80.02,\n"
DISTANCES = "from,to,distance\nA,P,80.000\nB,P,100.001\nC,P,60.000\n"
SCRIPT = """
import adjust, sys
adjust.run(sys.argv[1])
print(*sys.modules)
adjust.run(sys.argv[2])
adjust.build({"observations": [{"at": "A", "to": "B", "dh": 1}]})
print(*sys.modules)
"""
UNUSED_MODULES = {
    "adjust.inputs.edits.journal",
    "adjust.inputs.reductions.gnss.columns",
    "adjust.inputs.reductions.gnss.weights",
    "adjust.inputs.settings.site_grid",
    "adjust.inputs.reductions.astronomy",
    "adjust.adjustment.network.initial_values.loci",
}


def test_simple_job_imports_no_optional_modules(tmp_path):
    for name, text in {"job.yaml": PROJECT, "stations.csv": STATIONS, "distances.csv": DISTANCES}.items():
        (tmp_path / name).write_text(text)
    command = [sys.executable, "-c", SCRIPT, str(tmp_path / "job.yaml"), str(PROJECTS / "traverse.yaml")]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    after_simple_job, after_all_jobs = (set(line.split()) for line in output.splitlines())
    assert "adjust.inputs.loading.loader" in after_simple_job
    assert not after_simple_job & UNUSED_MODULES
    assert "adjust.inputs.loading.data_frames" in after_all_jobs
    assert not after_all_jobs & {"pandas", "erfa"}
