"""The project key `acknowledge`, from the project file to the verdict and the reports."""

import json
import re
from pathlib import Path

import jsonschema
import pytest
import yaml

import adjust
from tests.support.mast_job import CODE, PROJECT, simulate_rows, write_mast_job
from tests.support.sampling import sample_cases

REASON = "prism on a mast"


def format_entry(where=None):
    return f"{{code: {CODE}, {f'where: {where}, ' if where else ''}reason: {REASON}}}"


def format_key(where=None):
    return f"acknowledge:\n  - {format_entry(where)}\n"


def get_acknowledgements(record):
    return [diagnostic.acknowledgement for diagnostic in record.diagnostics if diagnostic.code == CODE]


@pytest.mark.parametrize(
    "where",
    sample_cases([None, "day1.csv", "day1.csv:8", "day1.csv:7-9", "{file: day1.csv, line: 8}", "{station: M1}"], 2),
)
def test_acknowledgement_restores_the_verdict_and_changes_no_number(write, where):
    before = adjust.run(write_mast_job(write))
    path = write_mast_job(write, format_key(where))
    after = adjust.run(path)
    assert (before.verdict.status, after.verdict.status) == ("check", "accepted")
    assert (after.stations, after.observations, after.warnings) == (
        before.stations,
        before.observations,
        before.warnings,
    )
    for record in (after, adjust.load(path), adjust.check(path)):
        assert get_acknowledgements(record) == [REASON]
    assert [diagnostic["acknowledgement"] for diagnostic in json.loads(after.to_json())["diagnostics"]].count(
        REASON
    ) == 1
    jsonschema.validate(yaml.safe_load(path.read_text()), adjust.schema())


def test_python_data_is_acknowledged_by_its_path():
    project = yaml.safe_load(PROJECT) | {"observations": simulate_rows(["M1"])}
    entry = {"code": CODE, "where": "<project>:observations[6]", "reason": REASON}
    assert adjust.run(adjust.build(project | {"acknowledge": [entry]})).verdict.status == "accepted"


@pytest.mark.parametrize(
    ("entry", "expected"),
    [
        (f"{{code: {CODE[:-1]}, reason: x}}", f"did you mean '{CODE}'"),
        (f"{{code: {CODE}}}", "has no reason"),
        (f"{{code: {CODE}, reason: ' '}}", "has no reason"),
        ("{reason: x}", "has no code"),
        (f"{{code: {CODE}, where: , reason: x}}", "where is empty"),
        (format_entry("{lines: 8}"), "did you mean 'line'"),
        (format_entry("{line: eight}"), "'eight' is no line"),
        (format_entry("{station: []}"), "station should be a name"),
        (CODE, "should hold keys with values"),
    ],
)
def test_invalid_entry_is_refused_at_its_line(write, command, entry, expected):
    status, _, errors = command("run", write_mast_job(write, f"acknowledge:\n  - {entry}\n"))
    assert status == 2
    assert errors.startswith("job.yaml:9: ")
    assert expected in errors


def test_printed_entry_works_once_it_has_a_reason_and_not_after_a_line_is_inserted(write, command):
    status, printed, _ = command("run", write_mast_job(write), "--strict")
    assert status == 4
    entry = re.search(r"  - \{code.*\n", printed)[0]
    assert command("run", write_mast_job(write, f"acknowledge:\n{entry}"))[0] == 2
    key = "acknowledge:\n" + entry.replace('""', REASON)
    assert command("run", write_mast_job(write, key), "--strict")[0] == 0

    result = adjust.run(write_mast_job(write, key, mast_names=("M0", "M1")))
    assert result.verdict.status == "check"
    assert set(get_acknowledgements(result)) == {None}
    assert result.diagnostics[-1].code == "acknowledgement-unmatched"


def test_set_appends_to_the_entries_and_an_archive_keeps_both(write, command):
    path = write_mast_job(write, "acknowledge: [{code: acknowledgement-unmatched, reason: own entry}]\n")
    assert command("archive", path, "--set", f"acknowledge={format_entry()}")[0] == 0
    assert command("rerun", "job.zip")[0] == 0
    result = adjust.run("job.zip")
    assert (result.verdict.status, get_acknowledgements(result)) == ("accepted", [REASON])
    assert "own entry" in result.warnings[-1]


@pytest.mark.parametrize("where", [None, "day1.csv", "day1.csv:8", "{file: day1.csv, line: 8, station: M1}"])
def test_import_keeps_the_acknowledgement(write, where):
    adjust.import_files([write_mast_job(write, format_key(where))], "imported.yaml")
    result = adjust.run("imported.yaml")
    assert (result.verdict.status, get_acknowledgements(result), len(result.warnings)) == ("accepted", [REASON], 1)


def write_truncated_job(write, extra_keys=""):
    """Write a job whose last row is cut short, which only the reader of its table can detect."""
    write("runs.csv", "from,to,dh\nA,B,1.2345\nB,C,1.0001\nA,C,2.2342\nC,A,-2.2349\nB,A,-1.234")
    return write(
        "job.yaml", f"sigma: {{dh: 0.5 mm}}\nstations: {{A: {{h: 0, fix: h}}}}\ninclude: [runs.csv]\n{extra_keys}"
    )


def test_import_keeps_a_critical_diagnostic_that_the_imported_rows_would_not_raise(write):
    (original,) = adjust.run(write_truncated_job(write)).verdict.reasons
    adjust.import_files(["job.yaml"], "imported.yaml")
    jsonschema.validate(yaml.safe_load(Path("imported.yaml").read_text("utf-8")), adjust.schema())
    for path in ("imported.yaml", write("outer.yaml", "include: [imported.yaml]\n")):
        (reason,) = adjust.run(path).verdict.reasons
        assert reason.startswith("imported.yaml:")
        assert reason.endswith(original)
    settings = ["acknowledge={code: last-row-truncated, reason: complete}"]
    assert adjust.run(adjust.load("imported.yaml", settings=settings)).verdict.status == "accepted"


def test_import_keeps_the_reason_of_such_a_diagnostic(write):
    path = write_truncated_job(write, "acknowledge: [{code: last-row-truncated, where: runs.csv:6, reason: complete}]")
    adjust.import_files([path], "imported.yaml")
    result = adjust.run("imported.yaml")
    assert result.verdict.status == "accepted"
    assert [(diagnostic.code, diagnostic.acknowledgement) for diagnostic in result.diagnostics] == [
        ("last-row-truncated", "complete")
    ]


@pytest.mark.parametrize(("control_epoch", "is_critical"), sample_cases([(2015.0, True), (2025.999, False)], 2))
def test_import_keeps_an_epoch_error_only_if_it_exceeds_the_precision(write, control_epoch, is_critical):
    write("control.csv", "id,x,y,z,fix\nA,-4472023.567,2676451.122,-3665427.850,enh\n")
    project = {
        "crs": "EPSG:9989",
        "epoch": 2026.0,
        "include": [{"file": "control.csv", "frame": "ITRF2020", "epoch": control_epoch}],
        "observations": [{"from": "A", "to": "B", "baseline": [-1107.0, 662.0, 1805.0], "sigma": "3 mm"}],
    }
    adjust.import_files([write("job.yaml", yaml.safe_dump(project))], "imported.yaml")
    for path in ("job.yaml", "imported.yaml"):
        codes = [diagnostic.code for diagnostic in adjust.run(path).diagnostics if diagnostic.severity == "critical"]
        assert codes == (["control-epoch-mismatch"] if is_critical else [])


def test_both_forms_print_the_reason_whatever_sections_are_selected(write):
    result = adjust.run(write_mast_job(write, format_key() + "report: {sections: [coordinates]}\n"))
    result.write("out")
    for name in ("report.html", "report-short.html", "report.txt"):
        text = Path("out", name).read_text("utf-8")
        assert REASON in text
        assert f"[{CODE}]" in text
        assert "Critical: day1.csv" not in text
    assert REASON in result.describe()
