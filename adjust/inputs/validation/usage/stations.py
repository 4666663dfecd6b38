"""Detection of the values in station entries that another file overrides, or that no observation depends on."""

from collections.abc import Iterator

import numpy as np

from adjust.core.arrays import BoolMask, create_mask, has_any_per_row
from adjust.core.codes import loading as codes
from adjust.core.diagnostic import Diagnostic
from adjust.core.i18n.messages import format_list, format_message
from adjust.inputs.stations.entries import GEOID, StationEntries
from adjust.inputs.stations.merging import get_position_tolerance
from adjust.inputs.validation.usage.inherited_settings import COMMAND_LINE
from adjust.inputs.validation.usage.project_settings import (
    find_geoid_dependent_stations,
    find_observed_stations,
    get_active_mask,
)
from adjust.model.observations import kinds
from adjust.model.project.keys.settings import Settings
from adjust.model.project.survey import Survey

_LENGTH_TOLERANCE = 1e-6  # metres
_ANGLE_TOLERANCE = 1e-12  # radians

_PLUMB_LINE_INDEPENDENT_KINDS = (kinds.BEARING, kinds.GEODETIC_AZIMUTH, kinds.OBSERVED_LAT, kinds.OBSERVED_LON)

MasksByKey = dict[str, BoolMask]  # by station key, a mask of one file's entries


def check_station_usage(survey: Survey, files: list[StationEntries], diagnostics: list[Diagnostic]) -> None:
    """Append to `diagnostics` the values in `files` that another entry overrides, or that have no effect."""
    files = [entries for entries in files if entries.cells.row_count]
    for entries in files:
        if len(files) > 1:
            _report_unused_keys(
                survey,
                entries,
                _find_overridden_values(survey, entries),
                format_message("another entry overrules it"),
                diagnostics,
            )
        for masks_by_key, reason in _find_unused_values(survey, entries):
            specified = {key: rows & entries.cells.has(key) for key, rows in masks_by_key.items()}
            _report_unused_keys(survey, entries, specified, reason, diagnostics)


def _find_overridden_values(survey: Survey, entries: StationEntries) -> MasksByKey:
    stations = survey.stations
    station = entries.station
    lengths = np.column_stack([stations.input_coordinates[station], stations.geoid[station]])
    angles = np.column_stack([stations.deflection[station], stations.latitude[station]])
    weighted = survey.observations[kinds.STATION_COORDINATE[survey.observations.kind]]
    sigma = np.full((len(stations), 3), np.inf)
    # The entries' weighted coordinates follow any rows that observe a coordinate, and so overwrite them here.
    sigma[weighted.at, weighted.kind - kinds.OBSERVED_E] = weighted.sigma

    tolerance = np.append(get_position_tolerance(survey.settings), _LENGTH_TOLERANCE)
    plan_keys = ("e", "n") if survey.settings.frame.has_grid else ("lon", "lat")

    def split_columns(keys: tuple[str, ...], mask: BoolMask) -> MasksByKey:
        return dict(zip(keys, mask.T, strict=True))

    masks = {
        **split_columns((*plan_keys, "h", "geoid"), np.abs(entries.values[:, : GEOID + 1] - lengths) > tolerance),
        **split_columns(("xi", "eta", "lat"), np.abs(entries.values[:, GEOID + 1 :] - angles) > _ANGLE_TOLERANCE),
        **split_columns(("sigma_e", "sigma_n", "sigma_h"), np.abs(entries.sigma - sigma[station]) > _LENGTH_TOLERANCE),
        "fix": has_any_per_row(entries.fixed & ~stations.fixed[station]),
        "datum": has_any_per_row(entries.datum & ~stations.datum[station]),
    }
    # A `fix: none` loses to a file that is as near the top, or nearer.
    masks["fix"] |= entries.cells.has("fix") & ~entries.fixed.any(axis=1) & stations.fixed[station].any(axis=1)
    return masks


def _find_unused_values(survey: Survey, entries: StationEntries) -> Iterator[tuple[MasksByKey, str]]:
    """Yield the masks of the entries on which each key would have no effect, with the reason."""
    yield _find_unreferenced_values(survey, entries), format_message("no observation depends on it")
    yield from _find_values_excluded_by_settings(survey.settings, entries)
    if entries.fixed.any():
        is_unobserved = ~find_observed_stations(survey, np.ones(kinds.COUNT, bool))[entries.station]
        yield {"fix": entries.fixed.any(axis=1) & is_unobserved}, format_message("no observation in use reaches it")


def _find_unreferenced_values(survey: Survey, entries: StationEntries) -> MasksByKey:
    """Return the masks of the values on which no observation depends."""
    settings = survey.settings
    station = entries.station
    keys = entries.cells.table.columns.keys()
    masks = {}
    if "meridian" in keys:
        masks["meridian"] = ~entries.cells.has("lon")
    if "lat" in keys and not settings.frame.georeferenced:
        masks["lat"] = ~(find_observed_stations(survey, kinds.create_mask(kinds.DH))[station] & settings.orthometric)
    if settings.frame.curved:  # flat space has a warning of its own, about geoid, xi and eta
        if "geoid" in keys:
            masks["geoid"] = ~find_geoid_dependent_stations(survey)[station]
        if keys & {"xi", "eta"}:
            masks["xi"] = masks["eta"] = ~_find_plumb_line_stations(survey)[station]
    return masks


def _find_values_excluded_by_settings(settings: Settings, entries: StationEntries) -> Iterator[tuple[MasksByKey, str]]:
    """Yield the masks of the values that the project's datum or dimension excludes, with the reason."""
    all_entries = np.ones(entries.cells.row_count, bool)
    if settings.datum == "fixed":
        yield {"datum": has_any_per_row(entries.datum)}, format_message("the project has datum: fixed")
    if settings.dimension == 1 and not settings.orthometric:
        yield dict.fromkeys(("e", "n", "lon"), all_entries), format_message("dimension: 1 uses levelling only")
        yield dict.fromkeys(("x", "y"), ~entries.cells.has("z")), format_message("dimension: 1 uses levelling only")
    if settings.datum == "released":
        yield {"fix": all_entries}, format_message("datum: released ignores control")
    if settings.dimension == 2 and settings.datum != "fixed":
        in_plan, _, in_height = entries.datum.T
        yield {"datum": in_height & ~in_plan}, format_message("dimension: 2 holds the heights")


def _find_plumb_line_stations(survey: Survey) -> BoolMask:
    """Return the mask of the stations from which angles were measured relative to the plumb line."""
    rows = survey.observations
    uses_plumb_line = (
        kinds.ANGULAR[rows.kind] & ~np.isin(rows.kind, _PLUMB_LINE_INDEPENDENT_KINDS) & get_active_mask(survey)
    )
    return create_mask(len(survey.stations), rows.at[uses_plumb_line])


def _report_unused_keys(
    survey: Survey, entries: StationEntries, masks_by_key: MasksByKey, reason: str, diagnostics: list[Diagnostic]
) -> None:
    masks_by_key = {key: rows for key, rows in masks_by_key.items() if rows.any()}
    if not masks_by_key:
        return
    rows = np.flatnonzero(np.logical_or.reduce(list(masks_by_key.values())))
    line = entries.cells.table.lines[rows[0]]
    names = survey.stations.get_names(entries.station[rows])
    text = format_message(
        "{keys} of {names}: no effect, since {reason}",
        keys=format_list(list(masks_by_key), max_count=len(masks_by_key)),
        names=format_list(names),
        reason=reason,
    )
    location = COMMAND_LINE if entries.depth < 0 else survey.files[entries.file].locate(line or None)
    diagnostics.append(codes.STATION_KEY_UNUSED.create(text, location, stations=names))
