"""The matching of `acknowledge` entries against diagnostics."""

import pytest

from adjust.core.diagnostic import Diagnostic
from adjust.model.project.keys.acknowledgements import Acknowledgement, apply_acknowledgements, finalize_diagnostics


def create_diagnostic(file="day1.csv", line=12, stations=("A", "B"), sources=None, code="example"):
    sources = sources or ((f"{file}:{line}",) if line else ())
    return Diagnostic(
        code=code, severity="critical", message="", file=file, line=line, stations=stations, sources=sources
    )


def create_entry(line=None, **keys):
    return Acknowledgement(code="example", reason="checked", lines=(range(line, line + 1),) if line else (), **keys)


@pytest.mark.parametrize(
    ("entry", "diagnostic", "expected"),
    [
        (create_entry(), create_diagnostic(), True),
        (create_entry(), create_diagnostic(code="other"), False),
        (create_entry(file="day1.csv"), create_diagnostic(), True),
        (create_entry(file="day2.csv"), create_diagnostic(), False),
        (create_entry(file="book.xlsx"), create_diagnostic(file="book.xlsx[Day 1]"), True),
        (create_entry(12, file="day1.csv"), create_diagnostic(), True),
        (create_entry(13, file="day1.csv"), create_diagnostic(), False),
        (create_entry(12, file="day1.csv"), create_diagnostic(line=None), False),
        (create_entry(7, file="day1.csv"), create_diagnostic(None, None, sources=("day1.csv:7",)), True),
        (create_entry(file="day1.csv"), create_diagnostic(None, None), False),
        (create_entry(stations=("B",)), create_diagnostic(), True),
        (create_entry(stations=("A", "C")), create_diagnostic(), False),
        (create_entry(stations=("A",)), create_diagnostic(stations=()), False),
        (create_entry(stations=("e\u0301",)), create_diagnostic(stations=("\xe9",)), True),
        # A diagnostic on several stations is acknowledged only by an entry that lists them all.
        (create_entry(stations=("A",)), create_diagnostic(None, None), False),
        (create_entry(stations=("A",)), create_diagnostic(sources=("day1.csv:12", "day1.csv:20")), False),
        (create_entry(stations=("B", "C", "A")), create_diagnostic(None, None), True),
    ],
)
def test_entry_matches_by_code_location_and_stations(entry, diagnostic, expected):
    (result,) = apply_acknowledgements([diagnostic], [entry])
    assert result.acknowledgement == ("checked" if expected else None)


def test_generated_entry_does_not_match_the_neighbouring_row_after_an_inserted_line():
    entry = Acknowledgement.from_diagnostic(create_diagnostic(line=12, stations=("A", "C")), "checked")
    shifted = [create_diagnostic(line=12, stations=("A", "B")), create_diagnostic(line=13, stations=("A", "C"))]
    *diagnostics, warning = finalize_diagnostics(shifted, [entry])
    assert diagnostics == shifted
    assert warning.code == "acknowledgement-unmatched"
    assert "{file: day1.csv, line: 13, station: [A, C]}" in warning.message


def test_entry_by_line_alone_is_reported_if_its_diagnostic_covers_other_rows():
    diagnostic = create_diagnostic(sources=("day1.csv:12", "day1.csv:20"))
    assert finalize_diagnostics([diagnostic], [create_entry(12)])[-1].sources == ("day1.csv:20",)
    assert len(finalize_diagnostics([diagnostic], [create_entry(12, stations=("A", "B"))])) == 1


def test_entry_by_line_alone_is_reported_while_another_row_has_the_same_code():
    diagnostics = [create_diagnostic(line=12), create_diagnostic(line=13, stations=("A", "C"))]
    warning = finalize_diagnostics(diagnostics, [create_entry(12)])[-1]
    assert (warning.code, warning.sources) == ("acknowledgement-ambiguous", ("day1.csv:13",))
    assert len(finalize_diagnostics(diagnostics, [create_entry(12, stations=("B",))])) == 2
    assert len(finalize_diagnostics(diagnostics, [create_entry(12), create_entry(13)])) == 2
