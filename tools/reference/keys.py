"""Render the manual's reference of the project file's keys from their declarations."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from adjust.model.project.keys import acknowledgements, edits, monitoring, report, requests, rows, settings
from adjust.model.project.keys.declaration import Key, KeyScope
from adjust.model.project.keys.second_system import SECOND_SYSTEM_KEYS
from adjust.model.project.keys.sigma import SIGMA_KEYS
from adjust.model.project.keys.site_grid import SITE_GRID_KEYS
from adjust.model.project.keys.stars import STAR_KEYS
from adjust.model.project.keys.tolerances import TOLERANCE_KEYS
from adjust.model.project.keys.value_types import format_choices
from adjust.model.project.notation.units import ANGLES, LENGTHS

_INTRODUCTION = f"""\
# Keys of the project file

A project is a YAML or JSON file. Values are read as typed, so `007` and `7` are two names. An unknown or repeated key
is an error, and an empty one counts as absent. `adjust schema` prints these keys as a JSON Schema.

| value | notation |
|---|---|
| length | a number in `units.length`, or with one of {format_choices(LENGTHS)} |
| angle | a number in `units.angle`, or with one of {format_choices(ANGLES)}, or `"` for arcsec. \
Under `dms` or `deg`, also `12-30-15.2`, \
`12:30:15.2`, `12 30 15.2` or `12°30'15.2"`. A decimal fraction under `dms` is an error |
| degrees | decimal or sexagesimal degrees, even if `units.angle` is `gon` |
| sigma | a standard deviation, always with its unit. Terms add linearly: `2 mm + 2 ppm`, `1 mm/sqrt(km)`, \
`5 mm + 3 mm*km^0.5`. `2 mm + 2 ppm in quadrature` takes the root of the sum of their squares |
| tolerance | as a sigma; or `1:10000` of a length; or `10 arcsec*sqrt(n)` for n angles |
| boolean | `true` or `false`; `yes`, `no`, `on`, `off`, `1` and `0` are accepted too |
| path | relative to the file that contains it |
"""


class _Section(NamedTuple):
    title: str
    introduction: str
    keys: Mapping[str, Key]


def _select_top_level_keys(*scopes: KeyScope) -> dict[str, Key]:
    return {name: key for name, key in (settings.SETTING_KEYS | rows.TABLE_KEYS).items() if key.scope in scopes}


def _select_other_row_keys() -> dict[str, Key]:
    """Return the row keys that are not measures or reductions, with one placeholder for the keys of each measure."""
    omitted = {*rows.MEASURE_KEYS, *rows.REDUCTION_KEYS, *rows.declare_measure_modifiers(rows.MEASURE_KEYS)}
    keys = {name: key for name, key in rows.ROW_KEYS.items() if name not in omitted}
    return keys | rows.declare_measure_modifiers(["MEASURE"])


def _list_sections() -> list[_Section]:
    setup_names = [name for name in rows.SETUP_KEYS if name not in rows.REDUCTION_KEYS]
    return [
        _Section(
            "Project settings",
            "Only those of the top project count. An included project with another `crs` is an error.",
            _select_top_level_keys(KeyScope.PROJECT, KeyScope.DESCRIPTIVE),
        ),
        _Section(
            "Inherited settings",
            "These apply to their file and to those that it includes, which may override them.",
            _select_top_level_keys(KeyScope.INHERITED),
        ),
        _Section("Content of a file", "", _select_top_level_keys(KeyScope.FILE)),
        _Section("`units`", "", settings.UNIT_KEYS),
        _Section("`sigma`", "An entry of `instruments` has the same keys.", SIGMA_KEYS),
        _Section("`stations`", "In a table, the column `id` holds the name.", rows.STATION_KEYS),
        _Section(
            "`setups`",
            f"`at` is required. {format_choices(setup_names)} and the [reduction keys](#reductions) apply to each "
            "sight that does not set them.",
            {name: key for name, key in rows.SETUP_ENTRY_KEYS.items() if name not in rows.SETUP_KEYS},
        ),
        _Section(
            "Measures of a row",
            "A row is an item of `sights` or `observations`, or a line of a table. Each measure is one observation, "
            "or three for a vector.",
            rows.MEASURE_KEYS,
        ),
        _Section("Other keys of a row", "", _select_other_row_keys()),
        _Section(
            "`reductions`",
            "These may also stand on a set-up or a row.",
            {name: rows.ROW_KEYS[name] for name in rows.REDUCTION_KEYS},
        ),
        _Section("`covariances`", "", settings.COVARIANCE_KEYS),
        _Section("`include`", "An entry also takes the [options of its format](formats.md).", settings.INCLUDE_KEYS),
        _Section("`edits`", "Edits apply in order, and the actions of one edit in this order.", edits.EDIT_KEYS),
        _Section("`where` of an edit", "", edits.WHERE_KEYS),
        _Section("`read_as` of an edit", "", edits.READ_AS_KEYS),
        _Section("`acknowledge`", "", acknowledgements.ENTRY_KEYS),
        _Section("`where` of an acknowledgement", "All its keys must match.", acknowledgements.WHERE_KEYS),
        _Section("`imported_diagnostics`", "", acknowledgements.IMPORTED_KEYS),
        _Section("`tolerances`", "Precisions are tested at the project's `confidence`.", TOLERANCE_KEYS),
        _Section(
            "`relative`",
            "An entry is `all` (every pair), `[FROM, TO]` (only within a list), or a mapping.",
            requests.PAIR_KEYS | requests.BOUNDARY_KEYS,
        ),
        _Section("`derived`", "", requests.DERIVED_KEYS),
        _Section("`to`", "", SECOND_SYSTEM_KEYS),
        _Section("Site grid", "A transverse Mercator grid at ground scale, for `crs` or `to`.", SITE_GRID_KEYS),
        _Section("`stars`", "", STAR_KEYS),
        _Section("`report`", "", report.REPORT_KEYS),
        _Section("`alarms`", "", monitoring.ALARM_KEYS),
        _Section("`monitoring`", "", monitoring.MONITORING_KEYS),
    ]


def _render_section(section: _Section, linked_keys: Mapping[str, Key]) -> Iterator[str]:
    """Yield the lines of `section`. The values of `linked_keys` link to the section of their name."""
    has_defaults = any(key.default for key in section.keys.values())
    headings = ["key", "value", "meaning", *["default"] * has_defaults]
    yield from ("", f"## {section.title}", "")
    if section.introduction:
        yield from (section.introduction, "")
    yield f"| {' | '.join(headings)} |"
    yield "|---" * len(headings) + "|"
    for name, key in section.keys.items():
        value = f"[{key.value.label}](#{name})" if linked_keys.get(name) is key else key.value.label
        yield f"| {' | '.join([f'`{name}`', value, key.help, key.default][: len(headings)])} |"


def render_page() -> str:
    """Return the Markdown of docs/reference/keys.md."""
    sections = _list_sections()
    titles = {section.title for section in sections}
    linked_keys = {name: key for name, key in _select_top_level_keys(*KeyScope).items() if f"`{name}`" in titles}
    return _INTRODUCTION + "".join(
        f"{line}\n" for section in sections for line in _render_section(section, linked_keys)
    )
