"""Hidden sheets, rows and columns of a workbook."""

import openpyxl
import pytest

import adjust

PROJECT = "stations: {A: {h: 100, fix: h}}\nsigma: {dh: 2 mm}\ninclude: [{file: book.xlsx%s}]\n"
VISIBLE_HEIGHT = 100 + (1.000 + 1.002) / 2
TOTAL_HEIGHT = 100 + (1.000 + 1.004 + 1.002) / 3


def create_workbook(rows=(("from", "to", "dh"), ("A", "B", 1.000), ("A", "B", 1.004), ("A", "B", 1.002))):
    workbook = openpyxl.Workbook()
    for row in rows:
        workbook.active.append(row)
    return workbook


def run_workbook(workbook, write, options=""):
    workbook.save("book.xlsx")
    return adjust.run(write("job.yaml", PROJECT % options))


def get_hidden_diagnostics(result):
    return [
        (diagnostic.code, diagnostic.severity, diagnostic.line)
        for diagnostic in result.diagnostics
        if diagnostic.code.startswith("hidden")
    ]


def hide_by_hand(sheet):
    sheet.row_dimensions[3].hidden = True


def hide_by_filter(sheet):
    sheet.auto_filter.ref = "A1:C4"
    sheet.auto_filter.add_filter_column(2, ["1", "1.002"])
    hide_by_hand(sheet)


def hide_by_group(sheet):
    sheet.row_dimensions.group(3, 3, hidden=True)


def hide_by_height(sheet):
    sheet.row_dimensions[3].height = 0.01  # openpyxl omits a height of exactly 0


@pytest.mark.parametrize("hide_row", [hide_by_hand, hide_by_filter, hide_by_group, hide_by_height])
def test_hidden_row_is_skipped_with_critical_diagnostic(hide_row, write):
    workbook = create_workbook()
    hide_row(workbook.active)
    result = run_workbook(workbook, write)
    assert result.stations["B"].h == pytest.approx(VISIBLE_HEIGHT, abs=1e-6)
    assert [row.source for row in result.observations] == ["book.xlsx:2", "book.xlsx:4"]
    assert get_hidden_diagnostics(result) == [("hidden-rows-skipped", "critical", 3)]


@pytest.mark.parametrize(("mode", "expected_height"), [("read", TOTAL_HEIGHT), ("skip", VISIBLE_HEIGHT)])
def test_hidden_option_selects_rows(mode, expected_height, write):
    workbook = create_workbook()
    hide_by_hand(workbook.active)
    result = run_workbook(workbook, write, f", hidden: {mode}")
    assert result.stations["B"].h == pytest.approx(expected_height, abs=1e-6)
    assert get_hidden_diagnostics(result) == [("hidden-cells", "info", 3)]


def test_hidden_header_and_empty_cells_draw_no_diagnostic(write):
    workbook = create_workbook()
    for row_number in (1, 9):
        workbook.active.row_dimensions[row_number].hidden = True
    workbook.active.column_dimensions.group("D", "XFD", hidden=True)
    result = run_workbook(workbook, write)
    assert result.stations["B"].h == pytest.approx(TOTAL_HEIGHT, abs=1e-6)
    assert not get_hidden_diagnostics(result)


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
@pytest.mark.parametrize(
    ("options", "expected_height", "severity"),
    [("", VISIBLE_HEIGHT, "warning"), (", hidden: read", TOTAL_HEIGHT, "info"), (", sheet: old", 101.004, "info")],
)
def test_hidden_sheet_is_read_only_on_request(state, options, expected_height, severity, write):
    workbook = create_workbook([("from", "to", "dh"), ("A", "B", 1.000), ("A", "B", 1.002)])
    sheet = workbook.create_sheet("old")
    sheet.append(("from", "to", "dh"))
    sheet.append(("A", "B", 1.004))
    sheet.sheet_state = state
    result = run_workbook(workbook, write, options)
    assert result.stations["B"].h == pytest.approx(expected_height, abs=1e-6)
    assert [diagnostic[1] for diagnostic in get_hidden_diagnostics(result)] == [severity]


@pytest.mark.parametrize(
    ("options", "expected_height", "expected_diagnostic"),
    [("", 101.000, ("hidden-columns-read", "critical", 1)), (", hidden: skip", 101.001, ("hidden-cells", "info", 1))],
)
def test_hidden_column_that_affects_coordinates(options, expected_height, expected_diagnostic, write):
    workbook = create_workbook([("from", "to", "use", "dh"), ("A", "B", "yes", 1.000), ("A", "B", "no", 1.002)])
    workbook.active.column_dimensions["C"].hidden = True
    result = run_workbook(workbook, write, options)
    assert result.stations["B"].h == pytest.approx(expected_height, abs=1e-6)
    assert get_hidden_diagnostics(result) == [expected_diagnostic]


def test_hidden_note_column_draws_no_diagnostic(write):
    workbook = create_workbook([("from", "to", "note", "dh"), ("A", "B", "windy", 1.000)])
    workbook.active.column_dimensions["C"].hidden = True
    assert not get_hidden_diagnostics(run_workbook(workbook, write))


def test_workbook_with_only_hidden_rows_is_rejected(write):
    workbook = create_workbook()
    workbook.active.row_dimensions.group(2, 4, hidden=True)
    with pytest.raises(adjust.InputError, match="every row of this table is hidden"):
        run_workbook(workbook, write)
