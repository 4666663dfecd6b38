"""Archives: self-contained, reproducible, and untrusted."""

import hashlib
import itertools
import json
import os
import shutil
import struct
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

import adjust
from adjust.geodesy.crs import grid
from adjust.model.project.notation import precision
from adjust.outputs.archives import container
from tests.conftest import PROJECTS
from tests.support.sampling import sample_cases
from tests.support.simulation import simulate_lattice


@pytest.fixture
def job(write):
    """A project that depends on defaults, a geoid grid, and a table outside its directory."""
    field = simulate_lattice(3, "direction zenith slope", crs="EPSG:3003", origin=(1.6e6, 4.9e6), spacing=2000)
    write(
        "office/common/day.csv",
        "\n".join([",".join(field.rows[0]), *(",".join(map(str, row.values())) for row in field.rows)]),
    )
    write("office/job/geoid.gtx", struct.pack(">4d2i4f", 43, 9, 3, 3, 2, 2, 0, 1, 2, 3))
    project = field.build_project(
        "0_0 2_2", crs="gauss-boaga-west", geoid="geoid.gtx", include=["../common/day.csv"], observations=[]
    )
    return write("office/job/job.yaml", json.dumps(project | {"sigma": {"zenith": "10 cc"}}))


def rewrite_archive(path, changes, update_checksums=True):
    """Change members (None removes one), and by default recompute the checksums."""
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    members |= {name: change(members[name]) if callable(change) else change for name, change in changes.items()}
    members = {name: content for name, content in members.items() if content is not None}
    if update_checksums:
        del members["SHA256SUMS"]
        members["SHA256SUMS"] = "".join(
            f"{hashlib.sha256(content).hexdigest()}  {name}\n" for name, content in members.items()
        )
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def test_archive_is_independent_of_source_directory_and_defaults(command, job, monkeypatch):
    original, table = (
        adjust.run(adjust.load(job, settings={"variance": "apriori"})),
        Path("office/common/day.csv").read_bytes(),
    )
    assert command("archive", job, "--set", "variance=apriori", "-o", "job.zip")[0] == 0
    shutil.rmtree("office")
    monkeypatch.setitem(grid.CRS_ALIASES, "gauss-boaga-west", "EPSG:3004")
    monkeypatch.setitem(precision.FALLBACKS, "distance", precision.parse_precision("50 mm", False))
    monkeypatch.setattr(
        "adjust.inputs.settings.project.Settings",
        lambda cls=adjust.inputs.settings.project.Settings, **keys: cls(**{"refraction": 0.5} | keys),
    )
    grid.open_grid.cache_clear()
    assert command("rerun", "job.zip", "-o", "again")[0] == 0
    assert json.loads(command("run", "job.zip", "--json")[1])["stations"] == json.loads(original.to_json())["stations"]
    with zipfile.ZipFile("job.zip") as archive:
        assert archive.read("inputs-outside/2/day.csv") == table
        assert archive.read("results/report.txt") == Path("again/report.txt").read_bytes()
    grid.open_grid.cache_clear()


def test_archive_bytes_are_independent_of_location(job):
    adjust.archive(job, "first.zip")
    shutil.copytree("office", "elsewhere", copy_function=shutil.copyfile)
    adjust.archive(Path("elsewhere/job/job.yaml").resolve(), "second.zip")
    assert Path("first.zip").read_bytes() == Path("second.zip").read_bytes()


def shift_station(result):
    result = json.loads(result)
    result["stations"][3]["e"] += 0.00002
    return json.dumps(result).encode()


@pytest.mark.parametrize(
    ("changes", "update_checksums", "status", "expected_text"),
    sample_cases(
        [
            ({"results/result.json": shift_station}, True, 1, ", e: was"),
            ({"results/result.json": shift_station}, False, 2, "results/result.json has been altered"),
            (
                {"manifest.json": lambda text: text.replace(b"0.13", b"0.14")},
                False,
                2,
                "manifest.json has been altered",
            ),
            ({"inputs/geoid.gtx": None}, False, 2, "inputs/geoid.gtx is missing"),
            ({"extra.txt": b"x"}, False, 2, "extra.txt is not listed"),
            ({"../escape.txt": b"x"}, True, 2, "../escape.txt points outside"),
            ({"manifest.json": b"[1]"}, True, 2, "not the manifest"),
            ({"manifest.json": lambda text: text.replace(b'"format": 1', b'"format": 2')}, True, 2, "upgrade"),
            ({"inputs/job.yaml": b"include: [office/common/day.csv]"}, True, 2, "cannot use files outside"),
            ({"inputs/job.yaml": b"crs: +init=./office/grids:1"}, True, 2, "does not record this CRS"),
        ],
        2,
    ),
)
def test_rerun_reports_altered_archive(command, job, changes, update_checksums, status, expected_text):
    adjust.archive(job, "job.zip")
    rewrite_archive("job.zip", changes, update_checksums)
    actual_status, out, err = command("rerun", "job.zip")
    assert actual_status == status and expected_text in out + err


def test_rerun_rejects_corrupt_and_oversized_archives(command, job, monkeypatch):
    adjust.archive(job, "job.zip")
    content = Path("job.zip").read_bytes()
    offset = content.index(b"results/report.html") + 200
    Path("job.zip").write_bytes(content[:offset] + b"\0\1\2\3" + content[offset + 4 :])
    assert "results/report.html" in command("rerun", "job.zip")[2]
    Path("job.zip").write_bytes(content[:-100])
    assert "not a whole zip" in command("run", "job.zip")[2]
    Path("job.zip").write_bytes(content)
    monkeypatch.setattr(container, "MAX_TOTAL_BYTES", 1000)
    assert "unpacks past the limit" in command("rerun", "job.zip")[2]


def test_interrupted_write_preserves_existing_archive(command, job, monkeypatch):
    def interrupt(descriptor):
        raise KeyboardInterrupt

    adjust.archive(job, "job.zip")
    monkeypatch.setattr(os, "fsync", interrupt)
    assert command("archive", job, "--set", "refraction=0", "--force")[0] == 130
    assert sorted(os.listdir()) == ["job.zip", "office"] and adjust.rerun("job.zip").status == "reproduced"
    assert command("archive", job, "-o", job)[0] == 2


def test_directory_rerun_continues_after_corrupt_archive(command, write):
    for name in ("levelling", "traverse"):
        adjust.archive(PROJECTS / f"{name}.yaml", f"jobs/2025/{name}.zip")
    write("jobs/broken.zip", b"no zip")
    rewrite_archive("jobs/2025/traverse.zip", {"results/result.json": shift_station})
    status, out, _ = command("rerun", "jobs", "--json", "-o", "fresh")
    assert (status, [job["status"] for job in json.loads(out)["jobs"]]) == (2, ["reproduced", "differs", "damaged"])
    assert Path("fresh/2025/levelling/report.html").exists()


def test_set_does_not_modify_project_file(command, write):
    path = write("job.yaml", "stations: {A.1: {h: 1, fix: h}}\nobservations: [{from: A.1, to: B, dh: 1}]")
    text = path.read_text()
    result = json.loads(command("run", path, "--json", "--set", "stations.A.1.h=5", "--set", "sigma.dh=7 mm")[1])
    assert (result["stations"][1]["h"], result["stations"][1]["sigma_h"], path.read_text()) == (6, 0.007, text)
    assert command("run", path, "--set", "datun=free")[2] == "--set: unknown key 'datun': did you mean 'datum'?\n"


@pytest.mark.parametrize("seed", sample_cases(range(3), 3))
@pytest.mark.parametrize(("fixed", "datum"), sample_cases([("0_0 4_4", "fixed"), ("0_0 4_4 0_4", "released")], 2))
def test_result_is_independent_of_row_order(seed, fixed, datum):
    field = simulate_lattice(5, "direction zenith slope", seed, crs="EPSG:3003", origin=(1.7e6, 4.9e6), spacing=3000)
    first = field.adjust(fixed, datum=datum)
    field.random.shuffle(field.rows)
    comparison = adjust.compare(first, field.adjust(fixed, datum=datum))
    assert max(max(abs(shift.e), abs(shift.n), abs(shift.h)) for shift in comparison.shifts) < 1e-5
    assert (comparison.observations, comparison.settings, comparison.significant) == ((), (), False)


def test_rerun_refers_to_changelog_when_result_differs(command, write):
    write("control.yaml", "stations: {A: {h: 30, fix: h}, B: {h: 32.54, sigma_h: 2 mm}}")
    job = "include: [control.yaml]\nobservations: [{from: A, to: B, dh: 2.5, sigma: 2 mm}]\n"
    adjust.archive(write("weighted.yaml", job), "weighted.zip")
    adjust.archive(write("job.yaml", job + "stations: {B: {fix: none}}"), "job.zip")
    # Release 0.1.0 kept the weight in spite of fix: none.
    with zipfile.ZipFile("weighted.zip") as weighted, zipfile.ZipFile("job.zip") as archive:
        old_result, manifest = weighted.read("results/result.json"), json.loads(archive.read("manifest.json"))
    manifest["versions"]["adjust"] = "0.1.0"
    rewrite_archive("job.zip", {"results/result.json": old_result, "manifest.json": json.dumps(manifest).encode()})
    status, out, _ = command("rerun", "job.zip")
    assert status == 1
    assert "station B, h: was 32.52000 m, is 32.50000 m" in out
    assert "written by adjust 0.1.0. CHANGELOG.md lists the corrections" in out


@pytest.mark.skipif(sys.platform != "linux", reason="other systems allow no such name")
def test_a_file_whose_name_is_not_utf8_is_archived_and_reruns(command, write):
    content = (PROJECTS / "levelling.yaml").read_bytes()
    job = write(os.fsdecode(b"localit\xe0/citt\xe0.yaml"), content)
    target = os.fsdecode(b"citt\xe0.zip")
    assert command("archive", job)[0] == 0
    shutil.rmtree(job.parent)
    assert command("rerun", target, "-o", "again")[0] == 0
    assert json.loads(command("rerun", target, "--json")[1])["reproduced"] == 1
    with zipfile.ZipFile(target) as archive:
        assert archive.read("inputs/citt?.yaml") == content


@pytest.mark.parametrize("blunder", sample_cases([0.06, 100], 2))
def test_robust_estimation_detects_blunder_with_estimated_scale(command, write, blunder):
    random = np.random.default_rng(1)
    truth = {name: random.uniform(0, 1500, 2) for name in "ABCDEFG"}
    stations = {name: {"e": e, "n": n, "fix": "en" if name in "ABC" else "none"} for name, (e, n) in truth.items()}
    rows = []
    for start, end in itertools.combinations(truth, 2):
        error = random.normal(0, 0.003) + blunder * (start + end == "DE")
        distance = np.hypot(*(truth[start] - truth[end])) * (1 + 30e-6) + error
        rows.append({"from": start, "to": end, "distance": distance, "sigma": "3 mm"})
    project = {"estimate": ["scale"], "stations": stations, "observations": rows}
    job = write("job.yaml", json.dumps(project | {"robust": True}))
    point = adjust.run(job).stations["E"]
    assert (point.e, point.n) == pytest.approx(truth["E"], abs=0.01)
