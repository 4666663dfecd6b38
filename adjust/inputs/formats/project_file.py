"""Read the YAML project file."""

import re
from collections.abc import KeysView

from adjust.core.errors import create_input_error
from adjust.inputs.documents.context import ReaderContext
from adjust.inputs.documents.document import Document, Table
from adjust.inputs.documents.format import SCORE_CERTAIN, Format
from adjust.inputs.documents.source import Source
from adjust.inputs.documents.yaml_tree import parse_yaml_tree
from adjust.inputs.formats.imported_diagnostics import read_imported_diagnostics
from adjust.model.project.keys.rows import LIST_KEYS, ROW_KEYS, SETUP_KEYS, STATION_KEYS
from adjust.model.project.keys.settings import FORMAT_VERSION as VERSION
from adjust.model.project.keys.settings import SETTING_KEYS
from adjust.model.project.nodes import ErrorCollector, MappingNode, SequenceNode, create_mapping

_TOP_KEY = re.compile(
    r"""^[{ ]*["']?(format|title|crs|units|sigma|stations|setups|observations|include)["']?:(\s|[\[{])""", re.M
)


def score_source(source: Source) -> float:
    is_xml = source.header.lstrip().startswith("<")
    return SCORE_CERTAIN if not is_xml and _TOP_KEY.search(source.header) else 0.0


def read_document(source: Source, context: ReaderContext) -> Document:
    tree = parse_yaml_tree(source.text, context.errors)
    if not isinstance(tree, MappingNode):
        cause = "this is not a project, nor any other known format" if tree else "the file is empty"
        raise create_input_error(source.file.display_name, 1, f"{cause}: `adjust init` writes a project to start from")
    return build_document(tree, source, context.errors)


def build_document(tree: MappingNode, source: Source, errors: ErrorCollector) -> Document:
    """Return the document for the root mapping `tree` of `source`, and add any errors of structure to `errors`."""
    _check_format(tree, errors)
    errors.check_keys(tree, (*SETTING_KEYS, "stations", "setups", "observations"))
    document = Document(source, tree)
    document.diagnostics += read_imported_diagnostics(tree, errors)
    _read_stations(tree, document.stations, errors)
    for key in tree:
        if key == "setups":
            _read_setups(tree, document.rows, errors)
        elif key == "observations":
            for row in errors.get_mappings(tree, key, "{from: A, to: B, distance: 12.345}"):
                if (cells := _read_cells(row, ROW_KEYS.keys(), errors)) is not None:
                    _add_row(document.rows, row.line, cells, row)
    for key in ("stations", "setups", "observations"):
        tree.pop(key, None)
    return document


def _read_stations(tree: MappingNode, table: Table, errors: ErrorCollector) -> None:
    stations = errors.get_mapping(tree, "stations", "A: {e: 1000, n: 2000, fix: en}")
    for name in stations:
        values = errors.get_mapping(stations, name, "{e: 1000, n: 2000, fix: en}")
        for key in values.keys() & set("XYZ"):
            values.setdefault(key.lower(), values.pop(key))
        if not name:
            errors.add(stations.get_line(name), "this station has no name: give it one")
        elif (cells := _read_cells(values, STATION_KEYS.keys(), errors)) is not None:
            _add_row(table, stations.get_line(name), {"id": name, **cells}, values)


def _check_format(tree: MappingNode, errors: ErrorCollector) -> None:
    """Check the key `format`. A newer version raises InputError at once, since the other errors would mislead."""
    version = tree.get("format") or "1"
    if not (isinstance(version, str) and version.isdecimal() and len(version) < 10 and int(version) >= 1):
        errors.add(tree.get_line("format"), f"format is the version of the project file: write format: {VERSION}")
    elif int(version) > VERSION:
        message = f"this project has format {version}, and this release reads up to format {VERSION}: upgrade adjust"
        raise create_input_error(errors.file.display_name, tree.get_line("format"), message)


def _read_setups(tree: MappingNode, table: Table, errors: ErrorCollector) -> None:
    for number, setup in enumerate(errors.get_mappings(tree, "setups", "{at: A, sights: [...]}")):
        errors.check_keys(setup, (*SETUP_KEYS, "sights", "note"))
        setup_cells = {key: text for key in SETUP_KEYS if (text := errors.parse_scalar(setup, key, str))}
        if "at" not in setup_cells:
            errors.add(setup.line, "this set-up names no station: add at: NAME")
            continue
        for sight in errors.get_mappings(setup, "sights", "{to: B, direction: 12.3456}"):
            if (cells := _read_cells(sight, ROW_KEYS.keys(), errors)) is not None:
                _check_sight(sight.line, cells, setup_cells, errors)
                _record_cell_lines(table, sight, setup, setup_cells.keys() - cells.keys() - {"at"})
                table.add_row(sight.line, setup_cells | {key: text for key, text in cells.items() if text}, number)


def _check_sight(line: int, cells: dict[str, str], setup_cells: dict[str, str], errors: ErrorCollector) -> None:
    if cells.get("at", setup_cells["at"]) != setup_cells["at"] or "set" in cells:
        errors.add(line, "a sight takes its station and its set from the set-up: remove `at` and `set`")


def _record_cell_lines(table: Table, sight: MappingNode, setup: MappingNode, inherited_keys: set[str]) -> None:
    """Record the line of each cell of the next row, so that an error in an inherited cell points to the set-up."""
    if inherited_keys or sight.lines:
        table.cell_lines[len(table)] = {key: setup.get_line(key) for key in inherited_keys} | (sight.lines or {})


def _add_row(table: Table, line: int, cells: dict[str, str], values: MappingNode) -> None:
    if values.lines:
        table.cell_lines[len(table)] = values.lines
    table.add_row(line, cells)


def _read_cells(values: MappingNode, known: KeysView[str], errors: ErrorCollector) -> dict[str, str] | None:
    """Return the `values` of a row as text; or None, after recording an unknown key or a value that is not a scalar."""
    if not values.keys() <= known:
        errors.check_keys(values, known)
        return None
    if set(map(type, values.values())) <= {str}:
        return values
    cells = create_mapping(values.line)
    cells.update(values)
    for key, value in values.items():
        if key in LIST_KEYS and isinstance(value, SequenceNode) and all(isinstance(item, str) for item in value):
            cells[key] = "; ".join(value) or "[]"
        elif not isinstance(value, str):
            errors.parse_scalar(values, key, str)
            return None
    return cells


FORMAT = Format("yaml", "YAML projects", (".yaml", ".yml", ".json"), score_source, read_document)
