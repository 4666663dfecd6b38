"""Without `force`, a command replaces only the unedited files of the same project's earlier run."""

import errno
import os
import shutil
import zipfile
from itertools import product
from pathlib import Path

import pytest

import adjust
from adjust.core import concurrency
from tests.conftest import PROJECTS
from tests.support.sampling import sample_cases

RELEASED_ARCHIVES = Path(__file__).parents[2] / "archives" / "0.2.0"


def format_project(offset=0.0, title="Site", date="2026-01-01"):
    """Return a simulated levelling loop, each of whose values depends on `offset`."""
    values = {"AB": 1.234 + offset, "BC": 0.567 + offset, "CD": -0.8 - offset, "DA": -1.002 - offset}
    rows = "".join(f"  - {{from: {a}, to: {b}, dh: {dh:.4f}, sigma: 1 mm}}\n" for (a, b), dh in values.items())
    return f"title: {title}\ndate: {date}\nstations: {{A: {{h: 10, fix: h}}}}\nobservations:\n{rows}"


def read_directory(directory):
    return {path.name: path.read_bytes() for path in Path(directory).iterdir() if path.is_file()}


def remove_manifests(directory):
    for path in Path(directory).glob(".adjust-*"):
        path.unlink()


@pytest.mark.parametrize(
    ("arguments", "name"),
    sample_cases(
        [
            ("run a.yaml -o .", "stations.csv"),
            ("run a.yaml -o . --export points", "points.csv"),
            ("run a.yaml -o .", "result.json"),
            ("plan plan.yaml -o .", "report.txt"),
            ("archive a.yaml", "a.zip"),
            ("rerun job.zip -o .", "stations.csv"),
            ("compare a.yaml b.yaml -o .", "comparison.txt"),
            ("monitor a.yaml b.yaml --no-keep -o .", "series.csv"),
            ("export a.yaml --to gama", "a.gkf"),
            ("import a.yaml", "project.yaml"),
            ("convert p.csv --from EPSG:32632 --to geographic -o out.csv", "out.csv"),
            ("fit p.csv p.csv -o out.csv", "out.csv"),
        ],
        5,
    ),
)
def test_user_file_is_checked_before_computing_and_replaced_with_force(arguments, name, command, write):
    adjust.archive(write("a.yaml", format_project()), "job.zip")
    write("b.yaml", format_project(date="2026-02-01"))
    write(
        "plan.yaml", "{stations: {A: {h: 1, fix: h}, B: {h: 2}}, observations: [{from: A, to: B, dh: 1, sigma: 1 mm}]}"
    )
    write("p.csv", "id,e,n\nA,500000,5000000\nB,500100,5000000\nC,500000,5000100\n")
    write(name, "id,h\nmine,1\n")
    before = read_directory(".")
    with pytest.MonkeyPatch.context() as patch:
        for function in ("run", "plan", "archive", "monitor", "comparison_report", "convert", "fit"):
            patch.setitem(vars(adjust), function, lambda *args, **kwargs: pytest.fail("computed before the check"))
        status, _, error = command(*arguments.split())
    assert status == 2 and error.startswith(f"{name}: this file exists already") and "--force" in error
    assert read_directory(".") == before
    assert command(*arguments.split(), "--force")[0] == 0
    assert Path(name).read_bytes() != before[name]


def test_library_calls_need_force(write):
    first = write("a.yaml", format_project())
    second = write("b.yaml", format_project(date="2026-02-01"))
    points = write("p.csv", "id,e,n\nA,500000,5000000\nB,500100,5000000\nC,500000,5000100\n")
    adjust.archive(first, "job.zip")
    calls = {
        "one/stations.csv": lambda **options: adjust.run(first).write("one", **options),
        "two/stations.csv": lambda **options: adjust.rerun("job.zip", folder="two", **options),
        "one/series.csv": lambda **options: adjust.monitor([first, second], keep=False).write("one", **options),
        "one/comparison.txt": lambda **options: adjust.comparison_report(first, second).write("one", **options),
        "a.zip": lambda **options: adjust.archive(first, "a.zip", **options),
        "a.gkf": lambda **options: adjust.export(first, "a.gkf", **options),
        "c.yaml": lambda **options: adjust.import_files([first], "c.yaml", **options),
        "f.csv": lambda **options: adjust.fit(points, points).write("f.csv", **options),
        "g.csv": lambda **options: adjust.convert(points, "EPSG:32632", "geographic").write("g.csv", **options),
    }
    for name, call in calls.items():
        path = write(name, "mine")
        with pytest.raises(adjust.InputError, match="force=True"):
            call()
        assert path.read_bytes() == b"mine"
        call(force=True)
        assert path.read_bytes() != b"mine"


def test_existing_archive_is_not_replaced(command, write):
    assert command("archive", write("job.yaml", format_project()))[0] == 0
    assert command("archive", "job.yaml")[0] == 2


def test_force_never_replaces_an_input(command, write):
    write("stations.csv", "id,h,fix\nA,10,h\n")
    write("job.yaml", "{include: [stations.csv], observations: [{from: A, to: B, dh: 1}]}")
    status, _, error = command("run", "job.yaml", "-o", ".", "--force")
    assert status == 2 and "this is an input" in error


def test_output_conflict_does_not_mark_an_archive_as_damaged(command, write):
    adjust.archive(write("job.yaml", format_project()), "office/job.zip")
    write("out/job/report.txt", "mine")
    status, output, error = command("rerun", "office", "-o", "out")
    assert (status, output) == (2, "") and "report.txt: this file exists already" in error


@pytest.mark.parametrize("offset", [0.0, 0.1])
def test_project_of_the_same_name_does_not_replace_results(offset, command, write):
    assert command("run", write("siteA/project.yaml", format_project()), "--export", "points")[0] == 0
    before = read_directory("project-results")
    status, _, error = command("run", write("siteB/project.yaml", format_project(offset)))
    assert status == 2 and "results of another project" in error
    assert read_directory("project-results") == before
    assert command("run", "siteB/project.yaml", "--force")[0] == 0
    assert not Path("project-results/points.csv").exists()
    assert command("run", "siteA/project.yaml")[0] == 2


def test_results_of_a_deleted_project_are_protected(command, write):
    command("run", write("siteA/project.yaml", format_project()))
    shutil.rmtree("siteA")
    assert command("run", write("siteB/project.yaml", format_project(0.1)))[0] == 2


def test_rewritten_project_replaces_its_results(command, write):
    command("run", write("job.yaml", format_project()))
    assert command("run", write("job.yaml", format_project(0.1, "Renamed")).absolute())[0] == 0
    assert "Renamed" in Path("job-results/report.txt").read_text("utf-8")


@pytest.mark.parametrize("results_inside", [False, True])
def test_renamed_and_edited_job_replaces_its_results(results_inside, command, write):
    command("run", write("old/project.yaml", format_project()), "-o", "old/out" if results_inside else "out")
    os.rename("old", "new")
    write("new/project.yaml", format_project().replace("1.2340", "1.2345"))
    assert command("run", "new/project.yaml", "-o", "new/out" if results_inside else "out")[0] == 0


def test_edited_result_is_not_replaced(command, write):
    command("run", write("job.yaml", format_project()))
    path = Path("job-results/stations.csv")
    path.write_bytes(path.read_bytes().replace(b"B,", b"X,"))
    before = read_directory("job-results")
    status, _, error = command("run", "job.yaml")
    assert status == 2 and "stations.csv: this file has been edited" in error
    assert read_directory("job-results") == before


def test_stale_exports_are_removed_unless_edited_or_read(command, write):
    project = write("job.yaml", format_project())
    command("run", project, "--export", "points,gsi,xlsx")
    write("job-results/points.gsi", "edited")
    write("job-results/network.dxf", "mine")
    status, _, error = command("run", project)
    assert status == 0 and "points.gsi in job-results came from an earlier run" in error
    names = set(os.listdir("job-results"))
    assert {"points.gsi", "network.dxf"} <= names and not {"points.csv", "result.xlsx"} & names
    command("run", project, "--export", "points")
    write("job.yaml", format_project() + "include: [job-results/points.csv]\n")
    assert command("run", project)[0] == 0 and Path("job-results/points.csv").exists()


@pytest.mark.parametrize(
    ("name", "error"),
    sample_cases(
        product(
            ["result.json", "stations.csv", "points.gsi", ".adjust-result.json"],
            [PermissionError(errno.EACCES, "Permission denied"), KeyboardInterrupt()],
        ),
        7,
    ),
)
def test_failed_replacement_restores_every_file(name, error, command, write, monkeypatch):
    command("run", write("job.yaml", format_project()), "--export", "points")
    before = read_directory("job-results")
    write("job.yaml", format_project(0.1))
    replace = os.replace

    def replace_unless_locked(source, target):
        if Path(target).name == name:
            raise error
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", replace_unless_locked)
        assert command("run", "job.yaml", "--export", "gsi")[0] == (2 if isinstance(error, OSError) else 130)
    assert read_directory("job-results") == before
    assert command("run", "job.yaml")[0] == 0


def test_outputs_are_deterministic_and_disclose_no_path(command, write, tmp_path):
    for root in ("one", "two"):
        project = write(f"{root}/confidential/job.yaml", format_project()).absolute()
        later = write(f"{root}/confidential/later.yaml", format_project(date="2026-02-01")).absolute()
        write(f"{root}/confidential/refused.yaml", "date: 2026-01-15\nobservations: [{from: A, to: B, dh: x}]")
        directory = tmp_path / root / "out"
        command("run", project, "-o", directory)
        command("compare", project, later, "-o", directory)
        command("monitor", project.parent, "--keep", project / "unwritable", "-o", directory)
        command("archive", project, "-o", directory / "job.zip")
    files = read_directory("one/out")
    assert {"result.json", "comparison.json", "monitoring.json"} <= files.keys()
    with zipfile.ZipFile("one/out/job.zip") as archive:
        members = {f"job.zip/{name}": archive.read(name) for name in archive.namelist()}
    assert [name for name, content in (files | members).items() if b"confidential" in content] == []
    assert files == read_directory("two/out")


def test_results_of_release_0_2_0_are_recognised(command, write):
    with zipfile.ZipFile(RELEASED_ARCHIVES / "site.zip") as archive:
        archive.extractall()
    project = Path("inputs/site.yaml").read_text("utf-8")
    write("other/site.yaml", format_project())
    assert "results of another project" in command("run", "other/site.yaml", "-o", "results")[2]
    write("inputs/site.yaml", project + "# edited\n")
    assert command("run", "inputs/site.yaml", "-o", "results")[0] == 0


def test_unrecorded_exports_are_replaced_and_user_files_are_kept(command, write):
    arguments = ["run", PROJECTS / "traverse.yaml", "--to", "EPSG:32632", "-o", "out", "--export"]
    exports = "geojson,dxf,xlsx,points,gsi,landxml"
    command(*arguments, exports)
    remove_manifests("out")
    assert command(*arguments, exports)[0] == 0
    remove_manifests("out")
    write("out/network.dxf", "mine")
    assert command(*arguments, "dxf")[0] == 2
    assert command(*arguments, "gsi")[0] == 0
    assert Path("out/network.dxf").read_text() == "mine" and Path("out/points.csv").exists()
    assert not Path("out/result.xlsx").exists()


def test_unrecorded_file_edited_later_is_not_replaced(command, write):
    command("run", write("job.yaml", format_project()))
    remove_manifests("job-results")
    next_day = os.path.getmtime("job-results/result.json") + 86_400
    os.utime("job-results/stations.csv", (next_day, next_day))
    assert command("run", "job.yaml")[0] == 2


@pytest.mark.parametrize("arguments", sample_cases([["monitor", "--no-keep"], ["compare"]], 2))
def test_series_and_comparison_protect_their_directories(arguments, command, write):
    def run_site(site):
        return command(*arguments, f"{site}/1.yaml", f"{site}/2.yaml", "-o", "out")[0]

    for site, offset in (("siteA", 0.0), ("siteB", 0.1)):
        write(f"{site}/1.yaml", format_project(offset))
        write(f"{site}/2.yaml", format_project(offset, date="2026-02-01"))
    assert [run_site("siteA"), run_site("siteA"), run_site("siteB")] == [0, 0, 2]
    os.rename("siteA", "renamed")
    assert run_site("renamed") == 0
    remove_manifests("out")
    assert run_site("renamed") == 0


@pytest.mark.parametrize(("platform", "expected"), [("win32", 61), ("linux", 128)])
def test_worker_count_respects_the_limit_of_windows(platform, expected, monkeypatch):
    monkeypatch.setattr(os, "process_cpu_count", lambda: 128)
    monkeypatch.setattr("sys.platform", platform)
    assert concurrency.get_worker_count() == expected
