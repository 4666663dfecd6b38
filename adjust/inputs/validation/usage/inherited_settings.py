"""Usage tracking for the settings that a file passes on to its rows and to the files that it includes."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from adjust.core.arrays import BoolMask
from adjust.core.codes import loading as codes
from adjust.core.diagnostic import Diagnostic, DiagnosticType, Location
from adjust.core.i18n.messages import format_list, format_message
from adjust.inputs.cells import key_usage
from adjust.inputs.cells.parser import CellParser
from adjust.inputs.documents.statements import KeyPath, Statement, StatementChains, mark_sigma_used, mark_used
from adjust.inputs.validation.usage.rows import RowUsage
from adjust.model.observations import kinds
from adjust.model.observations.kinds import MEASURES
from adjust.model.project.keys.declaration import KeyScope, select_key_names
from adjust.model.project.keys.gnss import DIRECTIONS, PAIRS
from adjust.model.project.keys.settings import INCLUDE_KEYS, SETTING_KEYS
from adjust.model.project.nodes import MappingNode
from adjust.model.project.notation.precision import Profile, has_spatial_centring
from adjust.model.project.notation.units import normalize_unit_name
from adjust.model.project.source_file import SourceFile

INHERITED_KEYS = select_key_names(SETTING_KEYS | INCLUDE_KEYS, KeyScope.INHERITED)
COMMAND_LINE = Location(None, None, "--set")


_KEYS_BY_QUANTITY = {
    "angle": (
        *(measure for measure, (kind, *_) in MEASURES.items() if kinds.ANGULAR[kind]),
        "subtense", "centre_direction", "target_angle", "lat", "lon",
    ),
    "length": (
        *(measure for measure, (kind, *_) in MEASURES.items() if not (kinds.ANGULAR | kinds.GEOCENTRIC)[kind]),
        "hi", "ht", "back", "fore", "intermediate", "stadia", "bar", "eccentricity", "target_eccentricity",
        "antenna_from", "antenna_to", "antenna_at",
        "e", "n", "h", "x", "y", "z", "geoid", "ellipsoidal_h", "fiducial_e", "fiducial_n",
    ),
}  # fmt: skip


class StatementRegistry:
    """Holds the user's statements of inherited settings until the whole survey has been read."""

    def __init__(self) -> None:
        self.statements: list[Statement] = []

    def register(
        self,
        inherited: StatementChains,
        values: MappingNode,
        file: SourceFile,
        is_targeted: bool = False,
        is_user_input: bool = True,
    ) -> StatementChains:
        """Return the `inherited` statements, overridden by the settings `values` of `file`.

        `is_targeted` means beside `file:` or by --set. Unless `is_user_input`, the statements override but are not
        tracked.
        """
        chains = dict(inherited)
        for path, text, line in _iter_leaves(values):
            location = COMMAND_LINE if file.name == COMMAND_LINE.label else file.locate(line or None)
            statement = Statement(".".join(path), text, file.name, location, is_targeted)
            if is_user_input:
                self.statements.append(statement)
            for profile_path in _expand_profile_path(path):
                chains[profile_path] = (*inherited.get(profile_path, ()), statement)
        return chains

    def report_unused(self, diagnostics: list[Diagnostic]) -> None:
        groups: dict[tuple[str, str, bool], list[Statement]] = defaultdict(list)
        for statement in self.statements:
            if not statement.used:
                overriding_file = statement.overridden_by.file if statement.overridden_by else ""
                is_warning = statement.is_targeted if overriding_file else statement.expected
                groups[statement.file, overriding_file, is_warning].append(statement)
        for (_, overriding_file, is_warning), statements in groups.items():
            keys = format_list(
                list(dict.fromkeys(statement.key for statement in statements)), max_count=len(statements)
            )
            if overriding_file:
                text = format_message("{keys}: overruled by what {file} states", keys=keys, file=overriding_file)
            else:
                text = format_message("{keys}: no effect, since no row or station uses it", keys=keys)
            diagnostic_type = (
                _classify_unused(statements, bool(overriding_file)) if is_warning else codes.SETTING_UNUSED
            )
            diagnostics.append(diagnostic_type.create(text, statements[0].location))


def _classify_unused(statements: list[Statement], is_overruled: bool) -> DiagnosticType:
    """Return the type of diagnostic for settings that were expected to act and did not."""
    is_reduction = any(
        statement.key.removeprefix("reductions.") in key_usage.REDUCTION_KEYS for statement in statements
    )
    if is_overruled:
        is_critical = is_reduction or any(statement.key.startswith("units.") for statement in statements)
        return codes.UNIT_OR_REDUCTION_OVERRULED if is_critical else codes.SETTING_OVERRULED
    return codes.REDUCTION_IGNORED if is_reduction else codes.SETTING_IGNORED


def _iter_leaves(values: MappingNode, prefix: KeyPath = ()) -> Iterator[tuple[KeyPath, str, int]]:
    for key, value in values.items():
        if not prefix and key not in INHERITED_KEYS:
            continue
        if isinstance(value, MappingNode):
            yield from _iter_leaves(value, (*prefix, key))
        elif value:
            yield (*prefix, key), _normalize_value(value), values.get_line(key)


def _normalize_value(value: Any) -> str:
    """Return one canonical text for the usual spellings of `value`."""
    text = "".join(str(value).lower().split())
    with suppress(ValueError):
        return normalize_unit_name(text)
    return text


def _expand_profile_path(path: KeyPath) -> list[KeyPath]:
    """Return the profile keys that `path` sets: `centring` has two ends, and a GNSS precision has two directions."""
    if path[-1] in PAIRS:
        return [(*path[:-1], f"{path[-1]}_{direction}") for direction in DIRECTIONS]
    if path[-1] in DIRECTIONS and path[-2:-1] and path[-2] in PAIRS:
        return [(*path[:-2], f"{path[-2]}_{path[-1]}")]
    if path[-1] == "centring":
        return [(*path[:-1], "centring_instrument"), (*path[:-1], "centring_target")]
    if path[-2:-1] == ("centring",):
        return [(*path[:-2], f"centring_{path[-1]}")]
    return [path]


def mark_units_used(chains: StatementChains, cells: CellParser) -> None:
    """Mark the unit settings in `chains` on which a bare number in `cells` depends."""
    for quantity, keys in _KEYS_BY_QUANTITY.items():
        columns = (column for key in keys if (column := cells.table.columns.get(key)) and not column.unit)
        if any(text[-1] in "0123456789.NSEW" for column in columns for text in column.texts):
            mark_used(chains, "units", quantity)


def mark_station_settings_used(chains: StatementChains, cells: CellParser) -> None:
    """Mark the settings in `chains` on which the station `cells` depend."""
    mark_units_used(chains, cells)
    if (cells.has("lon") & ~cells.has("meridian")).any():
        mark_used(chains, "meridian")


def mark_row_settings_used(chains: StatementChains, usage: RowUsage, file_default_masks: dict[str, BoolMask]) -> None:
    """Mark the `reductions`, `refraction`, `instrument` and `group` in `chains` that act on some row of `usage`."""
    for key, is_filled in file_default_masks.items():
        if (is_filled & usage.find_affected_rows(key)).any():
            mark_used(chains, "reductions", key)
        elif (is_filled & usage.find_expected_rows(key)).any():
            for statement in chains.get(("reductions", key), ()):
                statement.expected = True
    for key in ("refraction", "instrument", "group"):
        if (key,) in chains and (usage.find_affected_rows(key) & ~usage.has(key)).any():
            mark_used(chains, key)


def mark_sigmas_used(
    chains: StatementChains, usage: RowUsage, profiles: list[tuple[str, Profile]], instruments: dict[str, Profile]
) -> None:
    """Mark the precisions that weight the rows. `instruments` holds their explicit keys; `sigma` has the rest."""
    rows = usage.observations
    has_default_sigma = np.isnan(rows.sigma)
    labels = rows.profile[has_default_sigma] * kinds.COUNT + rows.kind[has_default_sigma]
    for label in np.flatnonzero(np.bincount(labels)).tolist():
        profile_index, kind = divmod(label, kinds.COUNT)
        name, profile = profiles[profile_index]
        keys = key_usage.get_sigma_keys(kinds.ALL[kind], has_spatial_centring(profile))
        for key in _filter_effective_keys(keys, profile):
            mark_sigma_used(chains, key, name, is_explicit=key in instruments.get(name, {}))


def _filter_effective_keys(keys: Iterable[str], profile: Profile) -> list[str]:
    centring_keys = profile.keys() & {"centring_instrument", "centring_target"}
    return [key for key in keys if centring_keys or key != "centring_model"]
