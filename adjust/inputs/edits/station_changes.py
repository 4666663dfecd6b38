"""The actions of one edit on a file's station entries."""

from collections.abc import Iterator, Mapping

from adjust.inputs.documents.document import Cell
from adjust.inputs.edits.buffer import EditBuffer
from adjust.inputs.edits.journal import Journal
from adjust.inputs.edits.selection import match_entries
from adjust.model.project.keys.rows import STATION_KEYS
from adjust.model.project.nodes import normalize_name

_CONTROL_KEYS = ("fix", "sigma_e", "sigma_n", "sigma_h")
# A new position replaces the old one, in whichever form that was given.
_POSITION_FORMS = (("e", "n"), ("lat", "lon"), ("x", "y", "z"))
_HEIGHT_KEYS = {"h", "ellipsoidal_h"}


def edit_stations(journal: Journal, buffer: EditBuffer) -> None:
    """Apply the `set` and `rename` of the edit in `journal` to the matching station entries in `buffer`."""
    edit = journal.edit
    if edit.setup is not None:
        return
    rows = match_entries(edit.where, buffer)
    if edit.set and edit.set.keys() <= STATION_KEYS.keys():
        _set_cells(journal, buffer, rows, edit.set)
    if edit.rename:
        _rename_stations(journal, buffer, rows, edit.rename)


def _find_superseded_keys(cells: Mapping[str, Cell]) -> Iterator[str]:
    """Yield the keys that state the position or height in `cells` in another form."""
    if any(cells.keys() >= set(form[:2]) for form in _POSITION_FORMS):
        yield from (key for form in _POSITION_FORMS if form[0] not in cells for key in form)
    if cells.keys() & _HEIGHT_KEYS:
        yield from _HEIGHT_KEYS - cells.keys()


def _set_cells(journal: Journal, buffer: EditBuffer, rows: list[int], cells: Mapping[str, Cell]) -> None:
    for key in _find_superseded_keys(cells):
        journal.set_cells(buffer, key, {row: "" for row in rows if row in buffer.get_column(key)})
    for key, cell in cells.items():
        journal.set_cells(buffer, key, dict.fromkeys(rows, buffer.to_table_notation(key, cell)))


def _rename_stations(journal: Journal, buffer: EditBuffer, rows: list[int], names: Mapping[str, str]) -> None:
    old_names = {row: normalize_name(buffer.get_text("id", row)) for row in rows}
    renamed: dict[int, Cell] = {row: names[name] for row, name in old_names.items() if name in names}
    journal.matched_names |= names.keys() & old_names.values()
    journal.set_cells(buffer, "id", renamed)
    if redundant := _find_redundant_entries(buffer, renamed):
        buffer.drop_rows(redundant)


def _find_redundant_entries(buffer: EditBuffer, renamed: Mapping[int, Cell]) -> set[int]:
    """Return the `renamed` rows that repeat a station, as a check shot's does. Repeated control stays, as an error."""
    listed_names = {normalize_name(str(name)) for row, name in buffer.get_column("id").items() if row not in renamed}
    redundant = set()
    for row, name in renamed.items():
        if name in listed_names and not any(row in buffer.get_column(key) for key in _CONTROL_KEYS):
            redundant.add(row)
        listed_names.add(str(name))
    return redundant
