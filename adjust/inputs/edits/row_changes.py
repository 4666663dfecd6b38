"""The actions of one edit on a file's observation rows."""

import math
from collections.abc import Mapping
from itertools import compress

import numpy as np

from adjust.core.codes import loading as codes
from adjust.core.i18n.messages import format_list, format_message
from adjust.inputs.documents.document import Cell, Document
from adjust.inputs.edits.buffer import EditBuffer
from adjust.inputs.edits.journal import Journal
from adjust.inputs.edits.markers import get_edited_key, get_explicit_sigma_key, get_factor_key
from adjust.inputs.edits.selection import STATION_NAME_KEYS, find_book_runs, has_measure
from adjust.model.observations import kinds
from adjust.model.project.keys.edits import Increment
from adjust.model.project.keys.rows import ROW_KEYS
from adjust.model.project.nodes import normalize_name

_PER_MEASURE_KEYS = ("use", "sigma")
_TARGET_KEYS = ("code", "note")


class RowEditor:
    """Applies the edit of one journal to the selected rows."""

    def __init__(self, journal: Journal, buffer: EditBuffer, rows: list[int], document: Document) -> None:
        self.journal = journal
        self.edit = journal.edit
        self.buffer = buffer
        self.document = document
        self.rows = rows
        self._moved_rows: set[int] = set()  # the rows whose instrument now stands on another station

    def apply(self) -> None:
        edit = self.edit
        if edit.setup is not None and self.rows:
            self._start_setup(edit.setup)
        if edit.rename:
            self._rename_stations(edit.rename)
        if edit.suffix:
            self._add_suffix(edit.suffix)
        for measure, other in edit.read_as.items():
            self._read_as(measure, other)
        if edit.set.keys() <= ROW_KEYS.keys():
            for key, cell in edit.set.items():
                self._set_value(key, self.buffer.to_table_notation(key, cell))
        for key, increment in edit.add.items():
            self._add_increment(key, increment)
        if edit.scale_sigma:
            self._scale_sigmas(edit.scale_sigma)
        self._split_moved_setups()

    def _add_suffix(self, suffix: str) -> None:
        targets = {row: self.buffer.get_text("to", row) for row in self.rows}
        self._set_cells("to", {row: name + suffix for row, name in targets.items() if name})

    def _set_cells(self, key: str, cells: Mapping[int, Cell]) -> None:
        if key in ("at", "from"):
            self._moved_rows |= {row for row in cells if self.buffer.get_station_key(row) == key}
        self.journal.set_cells(self.buffer, key, cells)
        measure = key.partition("_")[2] if key.startswith(("use_", "sigma_")) else key
        for row in cells:
            self.buffer.set_cell(get_edited_key(measure if measure in kinds.MEASURES else None), row, "true")

    def _start_setup(self, values: Mapping[str, Cell]) -> None:
        buffer = self.buffer
        rows = self.rows
        is_new = rows[0] > 0 and buffer.setups[rows[0] - 1] == buffer.setups[rows[0]]
        if (
            "hi" not in values
            and is_new
            and values.get("at", buffer.get_station(rows[0])) != buffer.get_station(rows[0])
        ):
            self._warn_of_inherited_height(rows)
        setup_index = max(buffer.setups) + 1
        for row in rows:
            buffer.setups[row] = setup_index
            self.journal.record(buffer, row, "setup", "", format_message("new") if row == rows[0] else "")
            buffer.set_cell(get_edited_key(None), row, "true")
        for key, cell in values.items():
            self._set_value(key, buffer.to_table_notation(key, cell))

    def _warn_of_inherited_height(self, rows: list[int]) -> None:
        sights = [row for row in rows if has_measure(self.buffer, row, "zenith")]
        heights = np.nan_to_num(self.buffer.parse_values("hi", sights))
        if heights.any():
            text = format_message(
                "this set-up gives no hi, so {height:.3f} m was kept from the one before: give it",
                height=heights[heights != 0][0],
            )
            self.document.diagnostics.append(codes.EDIT_KEEPS_INSTRUMENT_HEIGHT.create(text, self.edit.location))

    def _rename_stations(self, names: Mapping[str, str]) -> None:
        for end in STATION_NAME_KEYS:
            old_names = {row: normalize_name(self.buffer.get_text(end, row)) for row in self.rows}
            self.journal.matched_names |= names.keys() & old_names.values()
            self._set_cells(end, {row: names[name] for row, name in old_names.items() if name in names})

    def _read_as(self, measure: str, other: str) -> None:
        buffer = self.buffer
        rows = [row for row in self.rows if row in buffer.get_column(measure) and row not in buffer.get_column(other)]
        values = buffer.parse_values(measure, rows)
        if "direction" in (measure, other):  # only a direction is booked as it was read in face II
            faces = [buffer.get_text("face", row).lower().startswith(("2", "ii")) for row in rows]
            values = np.where(
                (buffer.parse_values("zenith", rows) > np.pi) | np.array(faces, bool),
                (values + np.pi) % math.tau,
                values,
            )
        rows = list(compress(rows, ~np.isnan(values)))
        for row, value in zip(rows, values[~np.isnan(values)].tolist(), strict=True):
            for prefix in ("sigma_", "use_"):
                buffer.set_cell(prefix + other, row, buffer.get_column(prefix + measure).get(row, ""))
                buffer.set_cell(prefix + measure, row, "")
            buffer.set_cell(measure, row, "")
            buffer.set_cell(other, row, value)
            buffer.set_cell(get_edited_key(other), row, "true")
            self.journal.record(buffer, row, "read_as", measure, other)

    def _set_value(self, key: str, cell: Cell) -> None:
        if key == "at":
            self._set_station(self.rows, cell)
            return
        rows = self._set_book_targets(cell) if key == "to" else self._select_rows_for(key)
        if key == "zenith" and cell == "":
            self._record_faces()
        if key == "covariance" and cell != "":
            self._remove_cells("sigma", "sigma_baseline")
        if key in _PER_MEASURE_KEYS:
            self._clear_overriding_keys(key, cell)
            key = "_".join(filter(None, (key, self.edit.where.measure)))
        self._set_cells(key, dict.fromkeys(rows, cell))
        if key.partition("_")[0] == "sigma" and cell != "":
            self._mark_explicit_sigma(key.partition("_")[2])

    def _select_rows_for(self, key: str) -> list[int]:
        station = self.edit.where.station
        if key in _TARGET_KEYS and station:
            return [row for row in self.rows if normalize_name(self.buffer.get_text("to", row)) == station]
        return self.rows

    def _set_station(self, rows: list[int], name: Cell) -> None:
        for key in ("at", "from"):
            self._set_cells(key, {row: name for row in rows if self.buffer.get_station_key(row) == key})

    def _remove_cells(self, *keys: str) -> None:
        for key in keys:
            self._set_cells(key, {row: "" for row in self.rows if row in self.buffer.get_column(key)})

    def _set_book_targets(self, name: Cell) -> list[int]:
        """Set the target of a levelling book's runs, which is in `at`, and return the other rows."""
        runs = find_book_runs(self.buffer)
        self._set_station([row for row in self.rows if row in runs], name)
        return [row for row in self.rows if row not in runs]

    def _record_faces(self) -> None:
        """Set `face` before a zenith angle is removed, or a direction in face II would be read as in face I."""
        is_second_face = self.buffer.parse_values("zenith", self.rows) > np.pi
        self._set_cells(
            "face",
            {row: "2" for row in compress(self.rows, is_second_face) if row in self.buffer.get_column("direction")},
        )

    def _mark_explicit_sigma(self, measure: str) -> None:
        """Make a new sigma replace a covariance and any earlier scaling. An empty `measure` means the whole row."""
        if measure and measure not in kinds.MEASURES:  # it is a reading's, such as a staff intercept's
            return
        buffer = self.buffer
        if measure in ("", "baseline", "position"):
            self._remove_cells("covariance")
        for row in self.rows:
            buffer.set_cell(get_explicit_sigma_key(measure), row, "true")
            if not measure:
                for factor_measure in (None, *kinds.MEASURES):
                    buffer.set_cell(get_factor_key(factor_measure), row, "")
            else:
                row_factor = float(buffer.get_text(get_factor_key(None), row) or 1)
                buffer.set_cell(get_factor_key(measure), row, repr(1 / row_factor))

    def _clear_overriding_keys(self, key: str, cell: Cell) -> None:
        """Clear the cells that would override this edit: a row's `use` or `sigma` competes with its measures'."""
        selected_measure = self.edit.where.measure
        if not selected_measure:
            self._remove_cells(*(f"{key}_{measure}" for measure in kinds.MEASURES))
        elif key == "use" and cell == "true":
            self._disable_other_measures(selected_measure)

    def _disable_other_measures(self, enabled_measure: str) -> None:
        disabled_rows = list(filter(self.buffer.is_disabled, self.rows))
        self._set_cells("use", dict.fromkeys(disabled_rows, ""))
        for other in (measure for measure in kinds.MEASURES if measure != enabled_measure):
            self._set_cells(
                f"use_{other}", {row: "false" for row in disabled_rows if has_measure(self.buffer, row, other)}
            )

    def _add_increment(self, key: str, increment: Increment) -> None:
        values = self.buffer.parse_values(key, self.rows)
        if key in ("hi", "ht"):
            values = np.where([row in self.buffer.get_column(key) for row in self.rows], values, 0.0)
        values = values * (1 + increment.ratio) + increment.constant
        if key in kinds.MEASURES and kinds.HORIZONTAL_ANGLE[kinds.MEASURES[key][0]]:
            values %= math.tau
        pairs = zip(self.rows, values.tolist(), strict=True)
        self._set_cells(key, {row: value for row, value in pairs if not np.isnan(value)})
        if key in kinds.MEASURES:
            self._warn_of_indirect_measures(key)

    def _warn_of_indirect_measures(self, measure: str) -> None:
        """Warn where `measure` is computed from readings later, and so has no value to which to add an amount."""
        buffer = self.buffer
        planned = buffer.get_column("measures")
        skipped_rows = [
            row for row in self.rows if has_measure(buffer, row, measure) and row not in buffer.get_column(measure)
        ]
        if sources := [buffer.file.format_source(int(buffer.lines[row])) for row in skipped_rows if row not in planned]:
            text = format_message(
                "nothing was added to {measure} at {sources}, where it is computed from readings: set those instead",
                measure=measure,
                sources=format_list(sources),
            )
            self.document.diagnostics.append(
                codes.EDIT_AMOUNT_NOT_ADDED.create(text, self.edit.location, sources=sources)
            )

    def _scale_sigmas(self, factor: float) -> None:
        measure = self.edit.where.measure
        key = get_factor_key(measure)
        for row in self.rows:
            before = float(self.buffer.get_text(key, row) or 1)
            self.buffer.set_cell(key, row, repr(before * factor))
            self.buffer.set_cell(get_edited_key(measure), row, "true")
            shown_key = f"sigma_{measure}" if measure else "sigma"
            self.journal.record(self.buffer, row, shown_key, f"× {before:g}", f"× {before * factor:g}")

    def _split_moved_setups(self) -> None:
        """Give the rows that moved to another station a new set-up, since two stations cannot share an orientation."""
        if not self._moved_rows or self.edit.setup is not None:
            return
        setups = self.buffer.setups
        affected_setups = {setups[row] for row in self._moved_rows} - {-1}
        first_station: dict[int, str] = {}
        new_setups: dict[tuple[int, str], int] = {}
        next_setup = max(setups) + 1
        for row, setup in enumerate(setups):
            if setup not in affected_setups:
                continue
            station = self.buffer.get_station(row)
            if first_station.setdefault(setup, station) != station:
                setups[row] = new_setups.setdefault((setup, station), next_setup + len(new_setups))
