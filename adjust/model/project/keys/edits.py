"""The key `edits`: the declaration and parsing of its entries, and the record of an applied edit."""

import posixpath
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial

from adjust.core.diagnostic import Location
from adjust.model.observations import kinds
from adjust.model.project.keys.declaration import REQUIRED, Key, KeyScope, create_keys_schema, create_mapping_type
from adjust.model.project.keys.rows import LIST_KEYS, ROW_KEYS, SETUP_KEYS, STATION_KEYS
from adjust.model.project.keys.value_types import (
    LENGTH,
    LINE_RANGES,
    NAME,
    NUMBER,
    PATH,
    TEXT,
    ValueType,
    create_choice_parser,
    create_choice_type,
    create_dictionary_schema,
    create_list_schema,
)
from adjust.model.project.nodes import ErrorCollector, MappingNode, SequenceNode, normalize_name
from adjust.model.project.notation.units import (
    Units,
    parse_angle,
    parse_flag,
    parse_length,
    parse_number,
    split_quantity,
)
from adjust.model.project.source_file import SourceFile

_SCALAR_MEASURES = {measure: first for measure, (first, *others) in kinds.MEASURES.items() if not others}
ANGLE_KEYS = (
    *(measure for measure, kind in _SCALAR_MEASURES.items() if kinds.ANGULAR[kind]),
    "subtense",
    "centre_direction",
    "target_angle",
)
LENGTH_KEYS = (
    *(measure for measure, kind in _SCALAR_MEASURES.items() if not kinds.ANGULAR[kind]),
    *(name for name, key in (ROW_KEYS | STATION_KEYS).items() if key.value is LENGTH),
)
ADDABLE_KEYS = (*_SCALAR_MEASURES, "hi", "ht")
# A measure can be read as another of its family.
FAMILIES = (("direction", "azimuth", "bearing"), ("slope", "distance", "ellipsoid_distance", "grid_distance"))
SETTABLE_KEYS = STATION_KEYS | ROW_KEYS

type EditValue = str | float  # a number is in metres or radians; empty text removes the cell

_EXAMPLE = "{where: {file: day1.gsi, line: 57, to: 104}, set: {use: false}, reason: wrong reflector}"
_LINE_RANGE = re.compile(r"(\d{1,12})(?:\s*[-–]\s*(\d{1,12}))?")
_MAX_SIGMA_FACTOR = 1e6  # on a sigma, or its inverse; beyond it, an observation is better disabled or fixed


def _declare_key(value: ValueType, help: str, default: str = "") -> Key:
    return Key(value, KeyScope.FILE, help, default)


WHERE_KEYS = {
    "file": _declare_key(PATH, "The file, relative to the one that holds the edit. A workbook covers all its sheets."),
    "line": _declare_key(LINE_RANGES, "The line numbers. `file` is required if rows of several files match."),
    "at": _declare_key(NAME, "The instrument's station."),
    "to": _declare_key(NAME, "The target."),
    "station": _declare_key(NAME, "Any end of a row, or a station's entry."),
    "measure": _declare_key(
        create_choice_type(*kinds.MEASURES).with_label("key of a measure"),
        "A measure that the row holds. `use`, `sigma` and `scale_sigma` then apply to that measure alone.",
    ),
    "instrument": _declare_key(NAME, "The row's instrument."),
    "code": _declare_key(TEXT, "The row's feature code."),
    "first": _declare_key(NAME, "Selects nothing: it is an error if the first selected row has another target."),
    "last": _declare_key(NAME, "Selects nothing: it is an error if the last selected row has another target."),
}
READ_AS_KEYS = {
    measure: _declare_key(create_choice_type(*family), f"The measure that each `{measure}` really is.")
    for family in FAMILIES
    for measure in family
}
ACTION_KEYS = {
    "setup": _declare_key(
        create_mapping_type({name: ROW_KEYS[name] for name in SETUP_KEYS}).with_label("keys of a set-up"),
        "Starts a set-up at the first selected line, up to the next set-up or the end of the range. `{}` only starts a "
        "new orientation.",
    ),
    "rename": _declare_key(
        ValueType(create_dictionary_schema(NAME.schema), label="`{OLD: NEW}`"),
        "Renames stations. It includes the file's station entries, unless `where` has a key that only rows match.",
    ),
    "suffix": _declare_key(TEXT, "Is appended to each target's name, where a range of numbers was used twice."),
    "read_as": _declare_key(
        create_mapping_type(READ_AS_KEYS),
        "Changes the kind of a measure, such as `{direction: bearing}` for a circle that was set to north.",
    ),
    "set": _declare_key(
        create_mapping_type(SETTABLE_KEYS).with_label("keys of a row or a station"),
        "New values, in the units of the project that holds the edit. An empty value removes its key.",
    ),
    "add": _declare_key(
        create_mapping_type({name: ROW_KEYS[name] for name in ADDABLE_KEYS}).with_label("scalar measures, `hi`, `ht`"),
        "Amounts to add, such as `{slope: -30 mm}`. For a distance, the amount may be in `ppm`.",
    ),
    "scale_sigma": _declare_key(
        NUMBER.with_label("number, 1e-6 to 1e6"), "A factor on the sigmas, whatever their source. Correlations remain."
    ),
}
EDIT_KEYS = {
    "where": _declare_key(
        create_mapping_type(WHERE_KEYS), "Selects the rows that match all its keys; `{}` is every row.", REQUIRED
    ),
    **ACTION_KEYS,
    "reason": _declare_key(TEXT, "Free text for the report."),
}
EDITS = ValueType(create_list_schema(create_keys_schema(EDIT_KEYS, "where")), label="list of entries")


@dataclass(frozen=True)
class EditedValue:
    """One value that an edit changed.

    Attributes:
        key: The key of the row or the station.
        before: The old value, as text in the project's units; None if there was none.
        after: The new value, likewise.
        sources: The `file:line` of each row in which `key` went from `before` to `after`.
    """

    key: str
    before: str | None
    after: str | None
    sources: tuple[str, ...]


@dataclass(frozen=True)
class AppliedEdit:
    """The record of one applied entry of `edits`.

    Attributes:
        source: The `file:line` of the entry.
        rows: The number of rows that it matched.
        reason: Its `reason`, or None.
        changes: The values that it changed.
    """

    source: str
    rows: int
    reason: str | None
    changes: tuple[EditedValue, ...]


@dataclass(frozen=True)
class RowSelector:
    """An edit's `where`. A row must satisfy every condition that is not None."""

    file: str | None = None  # as results name it
    lines: tuple[range, ...] | None = None
    at: str | None = None
    to: str | None = None
    station: str | None = None
    measure: str | None = None
    instrument: str | None = None
    code: str | None = None
    first: str | None = None  # these two select nothing: they verify the targets of the selection's end rows
    last: str | None = None

    def drop_lines(self) -> RowSelector:
        return replace(self, lines=None)


@dataclass(frozen=True)
class Increment:
    """An amount under `add`."""

    constant: float  # metres or radians
    ratio: float = 0.0  # of the value itself


@dataclass(frozen=True, eq=False, kw_only=True)
class Edit:
    """One entry of `edits`. Its actions are applied in the order of these fields."""

    file: SourceFile  # that holds it
    line: int
    where: RowSelector
    setup: Mapping[str, EditValue] | None
    rename: Mapping[str, str]
    suffix: str | None
    read_as: Mapping[str, str]
    set: Mapping[str, EditValue]
    add: Mapping[str, Increment]
    scale_sigma: float | None
    reason: str | None

    @property
    def source(self) -> str:
        return self.location.label

    @property
    def location(self) -> Location:
        return self.file.locate(self.line) if self.line else Location(None, None, self.file.display_name)

    @property
    def changes_only_weights(self) -> bool:
        """Whether it changes only the weights of observations, and none of their readings or names."""
        others = (self.setup is not None, self.rename, self.suffix, self.read_as, self.add)
        return not any(others) and all(key.partition("_")[0] in ("use", "sigma", "instrument") for key in self.set)


def read_edits(values: MappingNode, units: Units, errors: ErrorCollector) -> list[Edit]:
    """Return the valid `edits` in the settings `values`, whose bare numbers are in `units`, and report the others."""
    edits = []
    for entry in errors.get_mappings(values, "edits", _EXAMPLE):
        problem_count = len(errors.problems)
        edit = _read_edit(entry, units, errors)
        if len(errors.problems) > problem_count:
            continue
        if problem := _find_inconsistency(entry, edit):
            errors.add(entry.line, problem)
        else:
            edits.append(edit)
    return edits


def _read_edit(entry: MappingNode, units: Units, errors: ErrorCollector) -> Edit:
    errors.check_keys(entry, EDIT_KEYS)
    setup = errors.get_mapping(entry, "setup", "{at: S5, hi: 1.512}")
    names = errors.get_mapping(entry, "rename", "{1093: 104}")
    amounts = errors.get_mapping(entry, "add", "{slope: -30 mm}")
    errors.check_keys(amounts, ADDABLE_KEYS)
    increments = {key: errors.parse_scalar(amounts, key, partial(_parse_increment, key, units)) for key in amounts}
    return Edit(
        file=errors.file,
        line=entry.line,
        where=read_selector(errors.get_mapping(entry, "where", "{file: day1.gsi, line: 57}"), errors),
        setup=_read_cells(setup, SETUP_KEYS, units, errors) if isinstance(entry.get("setup"), MappingNode) else None,
        rename={normalize_name(old): errors.parse_scalar(names, old, normalize_name) or "" for old in names},
        suffix=errors.parse_scalar(entry, "suffix", str),
        read_as=_read_measure_mapping(errors.get_mapping(entry, "read_as", "{direction: bearing}"), errors),
        set=_read_cells(errors.get_mapping(entry, "set", "{ht: 1.300}"), SETTABLE_KEYS, units, errors),
        add={key: amount for key, amount in increments.items() if amount},
        scale_sigma=errors.parse_scalar(entry, "scale_sigma", _parse_sigma_factor),
        reason=errors.parse_scalar(entry, "reason", str),
    )


def _find_inconsistency(entry: MappingNode, edit: Edit) -> str | None:
    """Return the error message for the edit as a whole, or None."""
    if not isinstance(entry.get("where"), MappingNode):
        return f"this edit does not say where it applies: write it as {_EXAMPLE}, or with where: {{}} for every row"
    if edit.setup is None and not any((edit.rename, edit.suffix, edit.read_as, edit.set, edit.add, edit.scale_sigma)):
        return f"this edit changes nothing: give it one of {', '.join(ACTION_KEYS)}"
    if edit.setup is not None and edit.where.lines is None:
        return "a set-up starts at a line: give file and line under where"
    if not all(edit.rename.values()):
        return "rename gives no new name: write the old name, then the new, as {1093: 104}"
    return None


def read_selector(values: MappingNode, errors: ErrorCollector) -> RowSelector:
    """Return the selector in `values`, the keys under `where`."""
    errors.check_keys(values, WHERE_KEYS)
    for key in values:
        if not values[key]:  # read as absent, it would widen the edit to every row
            errors.add(values.get_line(key), f"where: {key} is empty: give its value, or remove it")
    name_keys = ("at", "to", "station", "instrument", "code", "first", "last")
    names = {key: errors.parse_scalar(values, key, normalize_name) for key in name_keys}
    return RowSelector(
        file=errors.parse_scalar(values, "file", partial(_resolve_file_name, errors.file)),
        lines=_read_lines(values, errors),
        measure=errors.parse_scalar(values, "measure", create_choice_parser(*kinds.MEASURES)),
        **names,
    )


def _resolve_file_name(edit_file: SourceFile, name: str) -> str:
    if name == posixpath.basename(edit_file.name):
        return edit_file.name
    return posixpath.normpath(posixpath.join(posixpath.dirname(edit_file.name), name.replace("\\", "/")))


def _read_lines(values: MappingNode, errors: ErrorCollector) -> tuple[range, ...] | None:
    node = values.get("line")
    if not node:
        return None
    texts = map(str, node) if isinstance(node, SequenceNode) else str(node).split(",")
    try:
        return tuple(_parse_line_range(text.strip(), errors.file) for text in texts)
    except ValueError as error:
        errors.add(values.get_line("line"), f"line: {error}")
        return None


def _parse_line_range(text: str, edit_file: SourceFile) -> range:
    if text and text in edit_file.paths:  # Python data has paths, such as observations[3], for lines
        text = str(edit_file.paths.index(text))
    match = _LINE_RANGE.fullmatch(text)
    if not match or int(match[2] or match[1]) < int(match[1]):
        raise ValueError(f"'{text}' is no line: write a number, or a range such as 12-40")
    return range(int(match[1]), int(match[2] or match[1]) + 1)


def _read_measure_mapping(values: MappingNode, errors: ErrorCollector) -> dict[str, str]:
    if not errors.check_keys(values, READ_AS_KEYS):
        return {}
    families = {measure: family for family in FAMILIES for measure in family}
    replacements = {
        measure: errors.parse_scalar(values, measure, create_choice_parser(*families[measure])) for measure in values
    }
    return {
        measure: replacement for measure, replacement in replacements.items() if replacement and replacement != measure
    }


def _read_cells(
    values: MappingNode, known_keys: Collection[str], units: Units, errors: ErrorCollector
) -> dict[str, EditValue]:
    cells: dict[str, EditValue] = {}
    errors.check_keys(values, known_keys)
    for key, value in values.items():
        if key in LIST_KEYS and isinstance(value, SequenceNode):
            cells[key] = "; ".join(map(str, value))
        else:
            cell = errors.parse_scalar(values, key, partial(_parse_cell, key, units))
            cells[key] = "" if cell is None else cell
    return cells


def _parse_cell(key: str, units: Units, text: str) -> EditValue:
    """Return the value of `key`. A bare number is in `units`, those of the edit, whatever the row has."""
    if key in ANGLE_KEYS:
        return parse_angle(text, units.angle)
    if key in LENGTH_KEYS:
        return parse_length(text, None if key == "length" else units.metres)
    if key.partition("_")[0] == "use":
        return str(parse_flag(text)).lower()
    return text


def _parse_increment(key: str, units: Units, text: str) -> Increment:
    if key in kinds.MEASURES and kinds.ANY_DISTANCE[kinds.MEASURES[key][0]] and text.lower().endswith("ppm"):
        return Increment(0.0, split_quantity(text)[0] * 1e-6)
    return Increment(parse_angle(text, units.angle) if key in ANGLE_KEYS else parse_length(text, units.metres))


def _parse_sigma_factor(text: str) -> float:
    factor = parse_number(text)
    if not 1 / _MAX_SIGMA_FACTOR <= factor <= _MAX_SIGMA_FACTOR:
        raise ValueError(f"{text} is not a valid factor on a sigma: write 2 to double it, or 0.5 to halve it")
    return factor
