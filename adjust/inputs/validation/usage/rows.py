"""Detection of the cells in a file's rows that no measure uses."""

from collections import defaultdict
from functools import cache

import numpy as np

from adjust.core.arrays import BoolMask, IndexArray, create_mask
from adjust.core.codes import loading as codes
from adjust.core.diagnostic import Diagnostic
from adjust.core.i18n.messages import format_list, format_message
from adjust.inputs.cells import key_usage
from adjust.inputs.cells.parser import CellParser, NameIndex
from adjust.model.observations import kinds
from adjust.model.observations.declaration import (
    ATMOSPHERE_KEYS,
    ECCENTRIC_INSTRUMENT_KEYS,
    ECCENTRIC_KEYS,
    EDM_KEYS,
    HEIGHT_KEYS,
)
from adjust.model.observations.kinds import MEASURES
from adjust.model.observations.table import Observations
from adjust.model.project.keys.rows import ROW_KEYS, SETUP_KEYS
from adjust.model.project.keys.settings import Settings

# Instruments and tables repeat these from row to row, whether the row needs them or not.
_REPEATED_KEYS = (*SETUP_KEYS, "ht", "set", "face", "refraction", "group")

_SUGGESTIONS = {
    **dict.fromkeys(
        HEIGHT_KEYS, format_message("the measure is taken from mark to mark, so reduce it to the marks first")
    ),
    **dict.fromkeys(
        ECCENTRIC_KEYS, format_message("the measure is taken from mark to mark, so reduce it to the marks first")
    ),
    **dict.fromkeys(EDM_KEYS, format_message("only a slope or a distance is corrected")),
    **dict.fromkeys(ATMOSPHERE_KEYS, format_message("give temperature and pressure too")),
    **dict.fromkeys(
        key_usage.ANTENNA_KEYS,
        format_message("a baseline takes antenna_from and antenna_to, and a position antenna_at"),
    ),
    "from": format_message("beside at, it is the backsight of an angle"),
    "length": format_message("it is the length of a levelled line, and no measure"),
}
_ANTENNA_SUGGESTION = format_message(
    "if it is still the antennas', give their heights as antenna_from, antenna_to or antenna_at"
)
_DEFAULT_SUGGESTION = format_message("name the measure that the row holds")


class RowUsage:
    """Determines on which rows of `cells` each key has an effect. `observations` must not be averaged yet."""

    def __init__(
        self, cells: CellParser, observations: Observations, settings: Settings, by_instrument: BoolMask
    ) -> None:
        self.cells = cells
        self.observations = observations
        self.settings = settings
        self.by_instrument = by_instrument  # mask of the GNSS rows that a named instrument weights
        self.has = cache(cells.has)
        self.reading_masks = self._compute_reading_masks()

    def _to_row_mask(self, observation_mask: BoolMask) -> BoolMask:
        return create_mask(self.cells.row_count, self.observations.row[observation_mask])

    def _compute_reading_masks(self) -> dict[str, BoolMask]:
        """Return, by measure or indirect reading, the mask of the rows that hold or plan it."""
        kind = self.observations.kind
        has_kind = create_mask(kinds.COUNT, kind)
        masks = {
            measure: self._to_row_mask(kind == first) for measure, (first, *_) in MEASURES.items() if has_kind[first]
        }
        for reading, measure in key_usage.MEASURE_BY_INDIRECT_READING.items():
            if reading in self.cells.table.columns and measure in masks:
                masks[reading] = self.has(reading)
                masks[measure] = masks[measure] & ~masks[reading]
        return masks

    def find_rows_with(self, readings: tuple[str, ...]) -> BoolMask:
        """Return the mask of the rows that hold any of `readings`."""
        rows = np.zeros(self.cells.row_count, bool)
        for reading in self.reading_masks.keys() & readings:
            rows |= self.reading_masks[reading]
        return rows

    def find_affected_rows(self, key: str) -> BoolMask:
        """Return the mask of the rows on which a value of `key` would have an effect."""
        if key == "instrument":
            return self._find_instrument_weighted_rows()
        if key == "group":
            return self._find_rows_with_group_unknowns()
        if key == "sigma":
            return self._find_rows_without_measure_sigma()
        rows = self.find_rows_with(tuple(reading for reading, keys in key_usage.KEYS_BY_READING.items() if key in keys))
        if key == "from":
            return rows | ~self.has("at") | self._find_rows_with_from_equal_to_at()
        return self._exclude_ineffective(key, rows)

    def _exclude_ineffective(self, key: str, rows: BoolMask) -> BoolMask:
        """Return the mask `rows`, whose readings use `key`, without those on which a condition disables the key."""
        if key in key_usage.PREREQUISITE_KEYS:
            rows &= self.has(key_usage.PREREQUISITE_KEYS[key])
        for overriding_key in key_usage.OVERRIDING_KEYS.get(key, ()):
            rows &= ~self.has(overriding_key)
        if key in ECCENTRIC_INSTRUMENT_KEYS:
            # The direction of the instrument's offset is relative to the pointing.
            rows &= self.find_rows_with(key_usage.HORIZONTAL_ANGLES)
        if key == "refraction" and not self.settings.frame.curved:
            rows[:] = False  # flat space bends no sight
        return rows

    def _find_instrument_weighted_rows(self) -> BoolMask:
        has_no_precision = self._to_row_mask(np.isnan(self.observations.sigma)) & ~self.has("covariance")
        return has_no_precision | self.by_instrument

    def _find_rows_with_group_unknowns(self) -> BoolMask:
        estimated = {
            kinds.ADDITIONAL_PARAMETERS[name]
            for name in self.settings.estimate
            if kinds.ADDITIONAL_PARAMETERS[name].by_group
        }
        return self.find_rows_with(
            tuple(kind.measure for kind in kinds.ALL if estimated.intersection(kind.additional_parameters))
        )

    def _find_rows_without_measure_sigma(self) -> BoolMask:
        rows = np.ones(self.cells.row_count, bool)
        for reading, has_reading in self.reading_masks.items():
            rows &= ~(has_reading & self.has(f"sigma_{key_usage.MEASURE_BY_INDIRECT_READING.get(reading, reading)}"))
        return rows

    def _find_rows_with_from_equal_to_at(self) -> BoolMask:
        if "at" not in self.cells.table.columns:
            return np.zeros(self.cells.row_count, bool)
        names = NameIndex()
        return self.cells.index_names("at", names) == self.cells.index_names("from", names)

    def find_expected_rows(self, key: str) -> BoolMask:
        """Return the mask of the rows on which a surveyor could expect `key` to have an effect."""
        return self.find_rows_with(key_usage.EXPECTED_READINGS.get(key, ()))


def check_row_usage(usage: RowUsage, file_default_masks: dict[str, BoolMask], diagnostics: list[Diagnostic]) -> None:
    """Report unused cells. `file_default_masks` marks those that `reductions` filled in, which count as settings."""
    for (is_warning, suggestion), masks_by_key in _group_unused_cells(usage, file_default_masks).items():
        if masks_by_key := {key: rows for key, rows in masks_by_key.items() if rows.any()}:
            _report_unused_keys(usage, masks_by_key, is_warning, suggestion, diagnostics)
    if usage.settings.dimension == 2:
        _report_heights_unused_in_plan(usage, diagnostics)


def _group_unused_cells(
    usage: RowUsage, file_default_masks: dict[str, BoolMask]
) -> dict[tuple[bool, str], dict[str, BoolMask]]:
    """Return the row mask of each unused key, grouped by whether it needs a warning and by the suggested fix."""
    groups: dict[tuple[bool, str], dict[str, BoolMask]] = defaultdict(dict)
    for key in ROW_KEYS:
        if key not in usage.cells.table.columns or key in key_usage.UNIVERSAL_KEYS or key in key_usage.KEYS_BY_READING:
            continue
        is_affected = usage.find_affected_rows(key)
        if is_affected.all():
            continue
        is_specified = usage.has(key) & ~file_default_masks[key] if key in file_default_masks else usage.has(key)
        if (is_specified & ~is_affected).any():
            is_warning, is_note = _classify_unused(usage, key, is_specified, is_affected)
            is_antenna = is_warning & usage.find_rows_with(("baseline", "position")) & (key in HEIGHT_KEYS)
            groups[True, _SUGGESTIONS.get(key, _DEFAULT_SUGGESTION)][key] = is_warning & ~is_antenna
            groups[True, _ANTENNA_SUGGESTION][key] = is_antenna
            groups[False, ""][key] = is_note
    return groups


def _report_heights_unused_in_plan(usage: RowUsage, diagnostics: list[Diagnostic]) -> None:
    """Note that hi and ht give no heights. They change a distance reduced by its zenith angle by 0.1 ppm a metre."""
    rows = np.flatnonzero(usage.find_rows_with(("zenith",)) & (usage.has("hi") | usage.has("ht")))
    if len(rows):
        text = format_message(
            "hi and ht give no heights, since dimension: 2 holds them (rows: {count})", count=len(rows)
        )
        location = usage.cells.errors.file.locate(usage.cells.table.lines[rows[0]])
        diagnostics.append(codes.ROW_KEY_UNUSED.create(text, location))


def _classify_unused(
    usage: RowUsage, key: str, is_specified: BoolMask, is_affected: BoolMask
) -> tuple[BoolMask, BoolMask]:
    """Return the masks of the rows whose unused value of `key` needs a warning, and of those that need only a note."""
    unused = is_specified & ~is_affected
    expected = usage.find_expected_rows(key)
    if key in HEIGHT_KEYS:
        unused &= usage.cells.parse_lengths(key, 0.0) != 0
        # Equal heights cancel in a height difference.
        equal = usage.cells.parse_lengths("hi", 0.0) == usage.cells.parse_lengths("ht", 0.0)
        expected &= ~equal | usage.find_rows_with(("baseline", "position", "observed_h", "observed_ellipsoidal_h"))
    if key in _REPEATED_KEYS:
        copies = _label_repeated_cells(usage.cells, key)
        used_elsewhere = np.isin(copies, copies[is_specified & is_affected])
        unused &= ~(used_elsewhere & (~expected | _is_inherited_from_setup(usage.cells, key)))
    return unused & expected, unused & ~expected


def _is_inherited_from_setup(cells: CellParser, key: str) -> BoolMask:
    if key not in SETUP_KEYS or not cells.table.setups:
        return np.zeros(cells.row_count, bool)
    return np.array(cells.table.setups) >= 0


def _label_repeated_cells(cells: CellParser, key: str) -> IndexArray:
    """Return a label that rows share if they have the same set-up, or else station, and the same value of `key`."""
    names = NameIndex()
    at = cells.index_names("at", names)
    station = np.where(at >= 0, at, cells.index_names("from", names)).astype(np.int64)
    setup = np.array(cells.table.setups or np.full(cells.row_count, -1), np.int64)
    occupation = np.where(setup >= 0, 2 * setup, 2 * station + 1)
    if key in HEIGHT_KEYS:
        value = np.unique(cells.parse_lengths(key, 0.0), return_inverse=True)[1]
    else:
        value = cells.index_names(key, NameIndex())
    return occupation * (cells.row_count + 1) + value


def _report_unused_keys(
    usage: RowUsage, masks_by_key: dict[str, BoolMask], is_warning: bool, suggestion: str, diagnostics: list[Diagnostic]
) -> None:
    rows = np.logical_or.reduce(list(masks_by_key.values()))
    first = int(np.argmax(rows))
    line = usage.cells.table.get_line(first, next(key for key in masks_by_key if masks_by_key[key][first]))
    fields = {
        "keys": format_list(list(masks_by_key), max_count=len(masks_by_key)),
        "measures": format_list(
            [reading for reading in key_usage.KEYS_BY_READING if (usage.find_rows_with((reading,)) & rows).any()]
        ),
        "count": int(rows.sum()),
    }
    if is_warning:
        text = format_message(
            "{keys} ignored beside {measures} (rows: {count}): {suggestion}", suggestion=suggestion, **fields
        )
        is_reduction = any(key in key_usage.REDUCTION_KEYS for key in masks_by_key)
        diagnostic_type = codes.REDUCTION_IGNORED if is_reduction else codes.ROW_KEY_IGNORED
    else:
        text = format_message("{keys}: no effect beside {measures} (rows: {count})", **fields)
        diagnostic_type = codes.ROW_KEY_UNUSED
    diagnostics.append(diagnostic_type.create(text, usage.cells.errors.file.locate(line)))
