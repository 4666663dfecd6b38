"""Differences between the inputs of two results: their settings and their observations."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import zip_longest
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from adjust.adjustment.results.fields.stations import format_axis_letters
from adjust.adjustment.results.serialization.reader import ObservationKey, Record, StoredObservations, StoredResult
from adjust.model.observations import kinds
from adjust.model.project.survey import FileSettings

_DECIMALS = 8  # of a metre or a degree; values that agree to this many decimals are equal
_SIGMA_RELATIVE_TOLERANCE = 1e-3  # a sigma depends on the adjusted length of its line, so it never repeats exactly


@dataclass(frozen=True)
class SettingChange:
    """A setting that differs between two adjustments.

    Attributes:
        key: Its dotted key. An included file's is `include.FILE.KEY`, and `edits` marks an edit that only one has.
        before, after: Its values as result.json has them (lengths in metres), or as an included file has them; None
            where it is not set.
    """

    key: str
    before: str | None
    after: str | None


@dataclass(frozen=True)
class ObservationChange:
    """A difference in one observation between two adjustments.

    Attributes:
        kind: The observation's kind.
        stations: Its stations.
        source: Its `file:line`.
        field: `observed`, `sigma`, `hi`, `ht` or `used`; `added` or `removed`, with the observed value; or a sight's
            `refraction`, `eccentricity`, `centre_angle` (at the instrument, from its mark to the target),
            `target_eccentricity` or `target_angle`.
        before, after: The values in metres, or in decimal degrees for an angle and its sigma; 1 or 0 for `used`.
    """

    kind: str
    stations: tuple[str, ...]
    source: str
    field: str
    before: float | None
    after: float | None


def find_setting_changes(first: StoredResult, second: StoredResult) -> list[SettingChange]:
    """Return the settings, control, included files' settings and edits that differ between two results.

    A setting that only one result stores is skipped, since an older release stored fewer.
    """
    common = [key for key in first.settings if key in second.settings]
    before = dict(_flatten_settings({key: first.settings[key] for key in common})) | _get_control_settings(
        first, second
    )
    after = dict(_flatten_settings({key: second.settings[key] for key in common})) | _get_control_settings(
        second, first
    )
    if before.get("datum") == after.get("datum"):  # otherwise the change of `datum` implies these
        before |= _get_datum_settings(first, second)
        after |= _get_datum_settings(second, first)
    changes = [
        SettingChange(key, before.get(key), after.get(key))
        for key in before | after
        if before.get(key) != after.get(key)
    ]
    return [*changes, *_find_file_changes(first.files, second.files), *_find_edit_changes(first.edits, second.edits)]


def _find_file_changes(first: list[FileSettings], second: list[FileSettings]) -> Iterator[SettingChange]:
    if not (first and second):
        return
    includes = [
        (f"include.{new_file.file}.", old_file, new_file) for old_file, new_file in _pair_files(first[1:], second[1:])
    ]
    for prefix, old_file, new_file in [("", first[0], second[0]), *includes]:
        for key in old_file.settings | new_file.settings:
            before = old_file.settings.get(key)
            after = new_file.settings.get(key)
            if _normalize_value(before) != _normalize_value(after):
                yield SettingChange(prefix + key, before, after)


def _pair_files(old: list[FileSettings], new: list[FileSettings]) -> list[tuple[FileSettings, FileSettings]]:
    """Pair files by name, and the rest by order if both sides have as many, as after renaming or in a new epoch."""
    unmatched_old = {_get_file_key(file): file for file in old}
    pairs = []
    unmatched_new = []
    for file in new:
        if match := unmatched_old.pop(_get_file_key(file), None):
            pairs.append((match, file))
        else:
            unmatched_new.append(file)
    if len(unmatched_old) == len(unmatched_new):
        pairs += zip(unmatched_old.values(), unmatched_new, strict=True)
    return pairs


def _get_file_key(file: FileSettings) -> tuple[str, str]:
    return file.file, str(file.settings.get("sheet"))


def _normalize_value(text: str | None) -> str | float:
    """Return a form of `text` that is equal for 3mm and 3 mm, and for 0.1 and 0.10."""
    compact = "".join(str(text or "").split())
    with suppress(ValueError):
        if math.isfinite(value := float(compact)):
            return value
    return compact


def _find_edit_changes(first: list[str], second: list[str]) -> Iterator[SettingChange]:
    """Yield the edits that only one side has. An edit that changed no value has no text, and is skipped."""
    before = Counter(filter(None, first))
    after = Counter(filter(None, second))
    yield from (SettingChange("edits", text, None) for text in (before - after).elements())
    yield from (SettingChange("edits", None, text) for text in (after - before).elements())


def _get_control_settings(result: StoredResult, other: StoredResult) -> dict[str, str]:
    """Return the `fix` setting of each station of `result` that `other` also has."""
    fixed = np.flatnonzero(result.fixed.any(axis=1))
    pairs = zip((result.names[row] for row in fixed), format_axis_letters(result.fixed[fixed]), strict=True)
    return {f"stations.{name}.fix": axes for name, axes in pairs if name in other.index}


def _get_datum_settings(result: StoredResult, other: StoredResult) -> dict[str, str]:
    """Return the `datum` setting of each station of `result`, limited to the coordinates that `other` adjusts."""
    names = [result.names[row] for row in np.flatnonzero(result.datum.any(axis=1))]
    names = [name for name in names if name in other.index]
    datum_axes = format_axis_letters(
        result.datum[result.get_station_indices(names)] & other.adjusted[other.get_station_indices(names)]
    )
    return {f"stations.{name}.datum": axes for name, axes in zip(names, datum_axes, strict=True) if axes}


def _flatten_settings(values: Record, prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in values.items():
        if isinstance(value, dict):
            yield from _flatten_settings(value, prefix if key == "default" else f"{prefix}{key}.")
        elif value is not None:
            yield prefix + key, str(value)


class _Row(NamedTuple):
    """The compared values of one observation, with zero for a missing value."""

    observed: float
    sigma: float
    hi: float
    ht: float
    used: float
    row_index: int


_COMPARED_FIELDS = ("observed", "sigma", "hi", "ht", "used")


def find_observation_changes(first: StoredResult, second: StoredResult) -> list[ObservationChange]:
    """Return the observations that were changed, added or removed, independently of their order in the input."""
    before = _group_by_key(first.observations)
    after = _group_by_key(second.observations)
    sight_keys = _list_sight_keys(first, second)
    changes = []
    for key in before | after:
        for old_row, new_row in _pair_rows(before.get(key, []), after.get(key, [])):
            source = second.observations.sources[new_row.row_index] if new_row else ""
            if old_row and not new_row:
                source = first.observations.sources[old_row.row_index]
            differences = list(_find_row_differences(old_row, new_row))
            if old_row and new_row and sight_keys:
                differences += _find_sight_changes(
                    sight_keys, key.kind, (first, old_row.row_index), (second, new_row.row_index)
                )
            changes += [ObservationChange(key.kind, key.stations, source, *difference) for difference in differences]
    return changes


def _list_sight_keys(first: StoredResult, second: StoredResult) -> list[str]:
    """Return the per-sight settings that both results store and that at least one sight specifies."""
    common = [key for key in first.sights if key in second.sights]
    return [key for key in common if not np.isnan(np.append(first.sights[key], second.sights[key])).all()]


def _find_sight_changes(
    keys: list[str], kind: str, *sides: tuple[StoredResult, int]
) -> Iterator[tuple[str, float | None, float | None]]:
    for key in keys:
        is_unused = key == "refraction" and key not in kinds.get_kind(kind).row_keys
        if is_unused or all(math.isnan(result.sights[key][index]) for result, index in sides):
            continue
        before, after = (_get_effective_value(result, index, key) for result, index in sides)
        if _is_different(before, after):
            yield key, before, after


def _get_effective_value(result: StoredResult, index: int, key: str) -> float | None:
    """Return the value of `key` for the observation at `index`, or the project's value if the sight has none."""
    sight_value = float(result.sights[key][index])
    if not math.isnan(sight_value):
        return sight_value
    project_value = result.settings.get(key)
    return project_value if isinstance(project_value, int | float) else None


def _is_different(before: float | None, after: float | None) -> bool:
    return before is None or after is None or abs(before - after) > 10.0**-_DECIMALS


def _group_by_key(observations: StoredObservations) -> dict[ObservationKey, list[_Row]]:
    values = np.nan_to_num(np.column_stack([getattr(observations, name) for name in _COMPARED_FIELDS])).tolist()
    rows = defaultdict(list)
    for index, key in enumerate(observations.keys):
        rows[key].append(_Row._make((*values[index], index)))
    return rows


def _pair_rows(old: list[_Row], new: list[_Row]) -> list[tuple[_Row | None, _Row | None]]:
    """Pair rows with equal observed values first, and then the rest in input order."""
    old_by_value: dict[float, list[_Row]] = defaultdict(list)
    for row in sorted(old, reverse=True):
        old_by_value[round(row.observed, _DECIMALS)].append(row)
    pairs: list[tuple[_Row | None, _Row | None]] = []
    unmatched_new = []
    for row in sorted(new):
        if matches := old_by_value.get(round(row.observed, _DECIMALS)):
            pairs.append((matches.pop(), row))
        else:
            unmatched_new.append(row)
    unmatched_old = [row for rows in old_by_value.values() for row in rows]
    get_row_index = attrgetter("row_index")
    return [*pairs, *zip_longest(sorted(unmatched_old, key=get_row_index), sorted(unmatched_new, key=get_row_index))]


def _find_row_differences(
    old_row: _Row | None, new_row: _Row | None
) -> Iterator[tuple[str, float | None, float | None]]:
    if old_row and new_row:
        for field, before, after in zip(_COMPARED_FIELDS, old_row, new_row, strict=False):
            if abs(before - after) > (_SIGMA_RELATIVE_TOLERANCE * before if field == "sigma" else 10.0**-_DECIMALS):
                yield field, before, after
    elif new_row:
        yield "added", None, new_row.observed
    elif old_row:
        yield "removed", old_row.observed, None
