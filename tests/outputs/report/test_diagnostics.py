"""Which diagnostics the command and each form of the report print, and where."""

import html
import re
from dataclasses import replace
from pathlib import Path

import adjust
from adjust.cli.diagnostics import print_diagnostic_summary
from tests.support.mast_job import CODE, write_mast_job

# Each entry causes the warning acknowledgement-unmatched.
STALE_ENTRIES = "acknowledge:\n" + "".join(
    f"  - {{code: {CODE}, where: x{index}.csv, reason: r}}\n" for index in range(4)
)


def read_page(name):
    return html.unescape(re.sub(r"<script.*?</script>", "", Path(name).read_text("utf-8"), flags=re.S))


def test_run_prints_a_critical_diagnostic_once_and_counts_the_other_warnings(write, command):
    path = write_mast_job(write, STALE_ENTRIES)
    _, printed, errors = command("run", path)
    assert (printed + errors).count("day1.csv:8: ") == 1
    assert "- Critical: day1.csv:8: " in printed
    assert errors.count("warning: acknowledge: ") == 1
    assert "Not shown: 3 warnings" in errors


def test_json_verbose_and_check_list_every_diagnostic(write, command):
    path = write_mast_job(write, STALE_ENTRIES)
    for option in ("--json", "--verbose"):
        errors = command("run", path, option)[2]
        assert errors.startswith("critical warning: day1.csv:8: ")
        assert all(diagnostic.message in errors for diagnostic in adjust.run(path).diagnostics)
    assert f"[{CODE}]" in command("check", path)[2]


def test_summary_is_bounded_for_many_long_warnings(capsys):
    warnings = [adjust.Diagnostic(code=f"c{index}", severity="warning", message="word " * 500) for index in range(50)]
    print_diagnostic_summary([*warnings, adjust.Diagnostic(code="n", severity="info", message="note")])
    errors = capsys.readouterr().err
    assert len(errors) < 1200
    assert "Not shown: 47 warnings and 1 note." in errors


def test_only_the_full_report_lists_warnings_that_do_not_lower_the_verdict(write):
    adjust.run(write_mast_job(write, STALE_ENTRIES)).write("out")
    full, short = read_page("out/report.html"), read_page("out/report-short.html")
    assert full.partition('id="warnings"')[2].count("matches no diagnostic") == full.count("matches no diagnostic") == 4
    assert "matches no diagnostic" not in short
    assert "Warnings: 4" in short.partition("<footer>")[2]
    assert '<li class="critical">Critical: day1.csv:8: ' in short


def test_short_form_names_every_critical_code_however_many_there_are(write):
    critical = [
        adjust.Diagnostic(code=f"code-{index}", severity="critical", message=f"fault {index}.{repeat}")
        for index in range(12)
        for repeat in range(5)
    ]
    result = adjust.run(write_mast_job(write))._data
    adjust.Result(replace(result, diagnostics=tuple(critical))).write("out")
    short, full = read_page("out/report-short.html"), read_page("out/report.html")
    for index in range(12):
        assert f"fault {index}.0 [code-{index}]" in short
        assert f"and 2 more of the code code-{index}<" in short
        assert f"fault {index}.4 [code-{index}]" in full
