"""The format registry, and plug-ins from distributions that the tests install on `sys.path`."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import adjust
from adjust.inputs.formats import plugins
from adjust.inputs.formats.builtin import BUILTIN_READERS
from tests.support.sampling import sample_cases

PLUGIN_MODULE = """
import adjust


def score_source(source):
    return adjust.SCORE_CERTAIN if source.header.startswith("RISES") else 0.0


def read_document(source, context):
    document = adjust.Document(source)
    document.settings["sigma"] = {"dh": "1 mm"}
    unit = context.options.get("unit", "m")
    for line, text in enumerate(source.text.splitlines(), 1):
        match text.split():
            case ["RISES"]:
                pass
            case [name, height]:
                document.stations.add_row(line, {"id": name, "h": float(height), "fix": "h"})
            case [start, end, difference]:
                document.rows.add_row(line, {"from": start, "to": end, "dh": f"{difference} {unit}"})
            case _:
                context.errors.add(line, "expected two or three fields")
    return document


FORMAT = adjust.Format("rises", "Lists of rises", (".ris",), score_source, read_document, {"unit": "The unit of dh."})
"""
RECORDS = "A 10\nA B 1.500\nA B 1.502\n"
TABLE = "from,to,dh,Operator\nA,B,1.25,Ann\n"  # with a column that is not a key, so that plug-ins are consulted
TABLE_PROJECT = "stations: {A: {h: 10, fix: h}}\nsigma: {dh: 1 mm}\ninclude: [day.csv]\n"


class Site:
    """A directory on `sys.path`, into which distributions are installed as pip would leave them."""

    def __init__(self, directory):
        self.directory = directory

    def install(self, name="adjust_rises", module=PLUGIN_MODULE, entry_name="rises"):
        metadata = self.directory / f"{name}-1.2.dist-info"
        metadata.mkdir()
        (metadata / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.2\n")
        (metadata / "entry_points.txt").write_text(f"[adjust.formats]\n{entry_name} = {name}:FORMAT\n")
        (self.directory / f"{name}.py").write_text(module)
        self._invalidate_caches()

    def uninstall_all(self):
        for module in self.directory.glob("*.py"):
            sys.modules.pop(module.stem, None)
        shutil.rmtree(self.directory)
        self.directory.mkdir()
        self._invalidate_caches()

    def _invalidate_caches(self):
        sys.path_importer_cache.pop(str(self.directory), None)
        plugins.load_installed_plugins.cache_clear()


@pytest.fixture
def site(tmp_path, monkeypatch):
    (tmp_path / "site-packages").mkdir()
    monkeypatch.syspath_prepend(tmp_path / "site-packages")
    site = Site(tmp_path / "site-packages")
    yield site
    site.uninstall_all()


def run_json(command, *arguments):
    status, output, error = command("run", *arguments, "--json")
    assert status == 0, error
    return json.loads(output)


def get_height(result, name="B"):
    return next(station["h"] for station in result["stations"] if station["id"] == name)


def test_builtin_table_matches_declarations():
    assert [reader.load_format().name for reader in BUILTIN_READERS.values()] == list(BUILTIN_READERS)


def test_plugin_identifies_file_by_content(site, command, write):
    path = write("day.txt", "RISES\n" + RECORDS)
    assert command("run", path, "--json")[0] == 2
    site.install()
    result = run_json(command, path)
    assert get_height(result) == pytest.approx(11.501)
    assert [row["source"] for row in result["observations"]] == ["day.txt:3", "day.txt:4"]
    assert [row["sigma"] for row in result["observations"]] == [0.001, 0.001]
    notes = {diagnostic["code"]: diagnostic["message"] for diagnostic in result["diagnostics"]}
    assert "rises (adjust_rises 1.2)" in notes["format-plugin-used"]


def test_plugin_is_selected_by_name_or_suffix_and_receives_options(site, command, write):
    site.install()
    write("day.txt", RECORDS)
    project = write("job.yaml", "include: [{file: day.txt, format: Rises, unit: cm}]")
    assert get_height(run_json(command, project)) == pytest.approx(10.01501)
    assert get_height(run_json(command, "day.txt", "--set", "format=rises")) == pytest.approx(11.501)
    assert get_height(run_json(command, write("day.ris", RECORDS))) == pytest.approx(11.501)
    assert "The unit of dh." in json.dumps(adjust.schema())
    assert adjust.get_formats()[-1].name == "rises"


def test_plugin_reads_format_that_is_otherwise_unsupported(site, command, write):
    path = write("day.fbk", RECORDS)
    assert "Autodesk" in command("run", path)[2]
    site.install(module=PLUGIN_MODULE.replace(".ris", ".fbk"))
    assert get_height(run_json(command, path)) == pytest.approx(11.501)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ('case ["RISES"]', 'case ["OTHER"]', "day.txt:1: expected two or three fields"),
        ("float(height)", "1 / 0", "day.txt: the format plug-in 'rises' (adjust_rises 1.2) failed: ZeroDivisionError"),
        ("    return document", "    return None", "expected an adjust.Document, got NoneType"),
        ('"to"', '"target"', "unknown key 'target' in the document's rows"),
        ('"to": end', '"to": 5', "'to' is a number"),
        ('"h": float(height)', '"h": float("inf")', "'h' on line 2 is inf"),
    ],
)
def test_error_in_reader_is_an_input_error(old, new, expected, site, command, write):
    site.install(module=PLUGIN_MODULE.replace(old, new))
    status, _, error = command("run", write("day.txt", "RISES\n" + RECORDS), "--json")
    assert status == 2 and expected in error


@pytest.mark.parametrize(
    ("module", "expected"),
    sample_cases(
        [
            ("import a_missing_dependency", "ModuleNotFoundError: No module named 'a_missing_dependency'"),
            ("FORMAT = 'rises'", "TypeError: expected an adjust.Format, got str"),
            (
                PLUGIN_MODULE.replace('"rises"', '"csv"'),
                "ValueError: the format name 'csv' is that of a built-in format",
            ),
            (PLUGIN_MODULE, "ValueError: the format name 'rises' is already used by adjust_rises 1.2"),
        ],
        2,
    ),
    ids=["import", "type", "built-in name", "duplicate name"],
)
def test_unloadable_plugin_is_reported_and_other_formats_work(module, expected, site, command, write, caplog):
    site.install()
    site.install("broken_plugin", module, entry_name="broken")
    message = f"the format plug-in 'broken' (broken_plugin 1.2) cannot be loaded: {expected}"
    write("day.csv", TABLE)
    assert get_height(run_json(command, write("job.yaml", TABLE_PROJECT))) == 11.25
    assert caplog.messages == [message]
    assert get_height(run_json(command, write("day.txt", "RISES\n" + RECORDS))) == pytest.approx(11.501)
    status, _, error = command("run", write("job.yaml", "include: [{file: day.txt, format: broken}]"), "--json")
    assert status == 2 and f"job.yaml:1: format: {message}" in error


def test_error_in_score_is_reported_and_other_formats_work(site, command, write, caplog):
    site.install(module=PLUGIN_MODULE.replace("source.header", "source.missing"))
    write("day.csv", TABLE)
    assert get_height(run_json(command, write("job.yaml", TABLE_PROJECT))) == 11.25
    assert "day.csv: the format plug-in 'rises' (adjust_rises 1.2) failed: AttributeError" in caplog.text


def test_archive_names_its_missing_plugin(site, command, write):
    site.install()
    assert command("archive", write("day.txt", "RISES\n" + RECORDS), "-o", "job.zip")[0] == 0
    assert adjust.rerun("job.zip").status == "reproduced"
    site.uninstall_all()
    expected = "format plug-in 'rises' (adjust_rises 1.2), which is not available"
    rerun = adjust.rerun("job.zip")
    assert rerun.status == "differs" and expected in rerun.findings[0]
    status, _, error = command("run", "job.zip", "--json")
    assert status == 2 and expected in error


def test_later_plugin_does_not_take_over_archived_file(site, command, write):
    write("day.csv", TABLE)
    adjust.archive(write("job.yaml", TABLE_PROJECT), "job.zip")
    site.install(module=PLUGIN_MODULE.replace('startswith("RISES")', 'startswith("from")'))
    assert "expected two or three fields" in command("run", "job.yaml", "--json")[2]
    assert adjust.rerun("job.zip").status == "reproduced"


def test_registered_format_is_read_until_it_is_unregistered(write):
    namespace = {}
    exec(PLUGIN_MODULE, namespace)
    path = write("day.txt", "RISES\n" + RECORDS)
    adjust.register_format(namespace["FORMAT"])
    try:
        assert adjust.run(path).stations["B"].h == pytest.approx(11.501)
        with pytest.raises(ValueError, match="'rises' is already registered"):
            adjust.register_format(namespace["FORMAT"])
    finally:
        adjust.unregister_format("rises")
    with pytest.raises(adjust.InputError):
        adjust.load(path)
    with pytest.raises(ValueError, match="built-in"):
        adjust.register_format(adjust.get_formats()[0])


def test_ordinary_project_loads_neither_plugins_nor_other_readers(site, write):
    site.install()
    write("day.csv", "from,to,dh\nA,B,1.25\n")
    write("job.yaml", TABLE_PROJECT)
    script = "import adjust, sys; adjust.load('job.yaml'); print(*sys.modules)"
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join([str(site.directory), str(Path(adjust.__path__[0]).parent)])
    }
    completed = subprocess.run([sys.executable, "-c", script], env=environment, check=True, capture_output=True)
    modules = completed.stdout.decode().split()
    readers = {name for name, reader in BUILTIN_READERS.items() if f"adjust.inputs.formats.{reader.module}" in modules}
    assert readers <= {"yaml", "xlsx", "csv"} and "csv" in readers
    assert not {"adjust_rises", plugins.__name__} & set(modules)
