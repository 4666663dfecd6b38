"""Checks that an edit which selects rows by line still reaches the rows that it was written for.

An inserted line moves the edit to a neighbouring row. The name of the row's target detects that, except among
pointings to one target, where the residuals do.
"""

from adjust.core.codes import loading as codes
from adjust.core.diagnostic import Diagnostic
from adjust.core.i18n.messages import format_message
from adjust.inputs.edits.buffer import EditBuffer
from adjust.model.project.keys.edits import Edit, RowSelector
from adjust.model.project.notation.yaml_text import format_flow


def describe_end_mismatch(where: RowSelector, buffer: EditBuffer, rows: list[int]) -> str | None:
    """Return how the targets of `rows` contradict `where.first` or `where.last`, or None if they do not."""
    if not rows or (where.first is None and where.last is None):
        return None
    first_row, last_row = _get_end_rows(buffer, rows)
    for key, expected, row in (("first", where.first, first_row), ("last", where.last, last_row)):
        # A target that has its station's name is given its line as a suffix, once the edits have been applied.
        if expected and expected.removesuffix(f" (line {buffer.lines[row]})") not in buffer.get_target_history(row):
            actual = buffer.get_target(row) or "unnamed"
            return f"its {key} row, {buffer.file.format_source(int(buffer.lines[row]))}, is {actual} and not {expected}"
    return None


def is_identified(where: RowSelector, buffer: EditBuffer, rows: list[int]) -> bool:
    """Return whether `where` names the targets of `rows`."""
    if where.first is not None and (where.last is not None or len({int(buffer.lines[row]) for row in rows}) == 1):
        return True
    names = {where.at, where.to, where.station}
    # The astronomic pointings of one station check each other, as those to one target do.
    return all(buffer.get_target(row) in names or (where.at and row in buffer.get_column("time")) for row in rows)


def diagnose_unverified(edit: Edit, buffer: EditBuffer, rows: list[int]) -> Diagnostic:
    """Return the diagnostic for an edit that only its line numbers tie to `rows`."""
    first_row, last_row = _get_end_rows(buffer, rows)
    first, last = buffer.get_target(first_row), buffer.get_target(last_row)
    location = buffer.file.format_source(int(buffer.lines[first_row]))
    if not (first and last):
        text = format_message(
            "this edit finds its row by line alone, and would move to another if a line were inserted: check that "
            "{source} is meant",
            source=location,
        )
        return codes.EDIT_UNVERIFIED.create(text, edit.location)
    if buffer.lines[first_row] != buffer.lines[last_row]:
        keys = {"first": first, "last": last}
    else:
        keys = {"to" if first_row in buffer.get_column("to") and first == last else "first": first}
    text = format_message(
        "this edit finds its row by line alone, and would move to another if a line were inserted; {source} now "
        "holds {name}: if that is meant, add {keys} to its where",
        source=location,
        name=first,
        keys=format_flow(keys)[1:-1],
    )
    return codes.EDIT_UNVERIFIED.create(text, edit.location, stations=dict.fromkeys((first, last)))


def _get_end_rows(buffer: EditBuffer, rows: list[int]) -> tuple[int, int]:
    """Return the first and the last of `rows` in the order of the file."""
    by_line = sorted(rows, key=lambda row: buffer.lines[row])
    return by_line[0], by_line[-1]
