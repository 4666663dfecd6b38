"""Convert actions on a station to changes: renaming it, and fixing, weighting or releasing it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from adjust.core.i18n.messages import format_message
from adjust.model.observations import kinds
from adjust.model.project.notation.precision import parse_precision
from adjust.model.project.notation.units import parse_length
from adjust.model.project.survey import Survey
from adjust.outputs.report.notation import Notation
from adjust.workbench.editing.changes import Change
from adjust.workbench.editing.form_fields import validate_field
from adjust.workbench.errors import RequestError

_AXES = "enh"


def build_control_form(survey: Survey, name: str) -> dict[str, str]:
    """Return the form of station `name`: by axis, its value, `hold_` (fixed, weighted or free) and `sigma_`."""
    station = _get_station_index(survey, name)
    notation = Notation(survey.settings.units)
    rows = survey.observations
    values = {}
    for axis, letter in enumerate(_AXES):
        is_observed = (rows.kind == kinds.OBSERVED_E + axis) & (rows.at == station)
        sigmas = rows.sigma[is_observed & (rows.line == survey.stations.line[station])]
        is_fixed = survey.stations.fixed[station, axis]
        is_length = letter == "h" or survey.settings.frame.has_grid
        values[letter] = notation.format_lengths(survey.stations.input_coordinates[station])[axis] if is_length else ""
        values[f"known_{letter}"] = "" if np.isnan(survey.stations.input_coordinates[station, axis]) else "true"
        values[f"hold_{letter}"] = "fixed" if is_fixed else "weighted" if len(sigmas) else "free"
        values[f"sigma_{letter}"] = f"{sigmas[0] / notation.small_size:g} {notation.small_unit}" if len(sigmas) else ""
    return values


def set_control(survey: Survey, text: str, name: str, values: Mapping[str, str]) -> Change:
    """Return the change that applies the control form's `values` to the station `name`. Unmodified coordinates stay."""
    station = _get_station_index(survey, name)
    before = build_control_form(survey, name)
    cells = _get_modified_coordinates(survey, before, values)
    fix = "".join(letter for letter in _AXES if values.get(f"hold_{letter}") == "fixed")
    cells["fix"] = fix or "none"
    sigmas = _build_sigma_cells(before, values)
    cells |= sigmas
    summary = _describe_control_change(name, fix, is_weighted=any(sigmas.values()))
    settings: dict[tuple[str, ...], Any] = {("datum",): "fixed"} if values.get("use_control") else {}
    if (
        station in survey.stations.transformed
    ):  # in the station's own file, the coordinates would be transformed a second time
        settings |= _pop_coordinates(name, cells)
    # An edit applies to the station's entry in every file, and is listed in the report, but cannot create an entry.
    has_entry = survey.stations.file[station] >= 0 and station not in survey.stations.fiducials
    if has_entry:
        edit = {"where": {"station": name}, "set": cells}
        return Change(summary=summary, base_text=text, edits=(edit,), settings=settings)
    return Change(summary=summary, base_text=text, settings=settings | _build_entry_settings(name, cells))


def _build_sigma_cells(before: Mapping[str, Any], values: Mapping[str, str]) -> dict[str, str]:
    """Return the sigma cells to set. An empty cell removes the station's previous sigma."""
    sigmas = {f"sigma_{letter}": _validate_sigma(letter, values) for letter in _AXES}
    return {key: sigma for key, sigma in sigmas.items() if sigma or before[key]}


def _pop_coordinates(name: str, cells: dict[str, str]) -> dict[tuple[str, ...], Any]:
    """Remove the coordinates from `cells`, and return them as settings of the project's own entry for the station."""
    return {("stations", name, letter): cells.pop(letter) for letter in _AXES if letter in cells}


def _build_entry_settings(name: str, cells: dict[str, str]) -> dict[tuple[str, ...], Any]:
    return {("stations", name, key): cell for key, cell in cells.items() if cell}


def rename_station(survey: Survey, text: str, name: str, new_name: str) -> Change:
    """Return the change that renames a station in every file. If `new_name` exists, the two stations are merged."""
    _get_station_index(survey, name)
    if not new_name or new_name == name:
        raise RequestError(format_message("That would change nothing."))
    edit = {"where": {"station": name}, "rename": {name: new_name}}
    return Change(
        summary=format_message("Rename {name} to {new}", name=name, new=new_name), base_text=text, edits=(edit,)
    )


def _describe_control_change(name: str, fix: str, is_weighted: bool) -> str:
    if fix:
        return format_message("Fix {name} in {axes}", name=name, axes=fix.upper())
    return format_message("Weight {name}", name=name) if is_weighted else format_message("Release {name}", name=name)


def _get_station_index(survey: Survey, name: str) -> int:
    if name not in survey.stations.names:
        raise RequestError(format_message("The project has no station {name}.", name=name))
    return survey.stations.names.index(name)


def _require_held_values(before: dict[str, str], values: Mapping[str, str]) -> None:
    """Raise RequestError for a constrained axis with no value. On a geographic CRS, the form omits a known position."""
    for letter in _AXES:
        is_missing = letter not in values and (before[letter] or not before[f"known_{letter}"])
        if is_missing and values.get(f"hold_{letter}", "free") != "free":
            raise RequestError(format_message("Give {axis}, or leave it free.", axis=letter.upper()))


def _get_modified_coordinates(survey: Survey, before: dict[str, str], values: Mapping[str, str]) -> dict[str, str]:
    _require_held_values(before, values)
    modified = {letter for letter in _AXES if values.get(letter, before[letter]) != before[letter]}
    if modified & {"e", "n"}:  # a position replaces the old one, which may have been a latitude and a longitude
        if not values.keys() >= {"e", "n"}:
            raise RequestError(format_message("Give both E and N."))
        modified |= {"e", "n"}
    return {
        letter: validate_field(
            letter.upper(), values[letter], lambda text: parse_length(text, survey.settings.units.metres)
        )
        for letter in _AXES
        if letter in modified
    }


def _validate_sigma(letter: str, values: Mapping[str, str]) -> str:
    if values.get(f"hold_{letter}") != "weighted":
        return ""
    if f"sigma_{letter}" not in values:
        raise RequestError(format_message("Give a sigma for {axis}, such as 10 mm.", axis=letter.upper()))
    return validate_field(
        f"σ{letter.upper()}", values[f"sigma_{letter}"], lambda text: parse_precision(text, angular=False)
    )
