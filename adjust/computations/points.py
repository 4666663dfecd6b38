"""Reads a table of named points with the readers of a project's tables."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from adjust.core.arrays import BoolMask, FloatArray
from adjust.core.diagnostic import Diagnostic
from adjust.core.errors import InputError, Problem, create_input_error
from adjust.geodesy.crs.grid import Grid
from adjust.inputs.cells.geographic import parse_geographic_column
from adjust.inputs.cells.parser import CellParser, NameIndex
from adjust.inputs.documents.context import ReaderContext, Scope
from adjust.inputs.documents.document import Table
from adjust.inputs.documents.source import FileResolver, Source
from adjust.inputs.formats.tables import text as table
from adjust.inputs.formats.tables import workbook
from adjust.inputs.stations.table_axes import find_plausible_orders, rename_axes
from adjust.model.project.nodes import ErrorCollector, MappingNode, create_mapping
from adjust.model.project.notation.units import Units

COLUMNS = {
    "grid": ("e", "n", "h"),
    "enu": ("e", "n", "h"),
    "geographic": ("lat", "lon", "h"),
    "geocentric": ("x", "y", "z"),
}
Columns = Mapping[str, str] | Sequence[str] | str  # as `columns` beside `file:`, or as typed after --columns
_MAX_REPORTED_POINTS = 20  # in one error; more would obscure the first


@dataclass
class PointTable:
    """`coordinates` are in metres, or radians for latitude and longitude. `lines` are those of the file."""

    path: Path
    names: list[str]
    lines: list[int]
    coordinates: FloatArray  # the third is NaN where it is not given
    codes: dict[int, str] = field(default_factory=dict)  # by row
    diagnostics: tuple[Diagnostic, ...] = ()  # the reader's

    def reject_rows(self, mask: BoolMask, message: str) -> None:
        """Raise InputError with `message` for each point in `mask`, if there is any."""
        if mask.any():
            raise InputError(
                Problem(str(self.path), self.lines[row], f"{self.names[row]} {message}")
                for row in np.flatnonzero(mask)[:_MAX_REPORTED_POINTS]
            )


def read_points(
    path: Path,
    kind: str,
    metres_per_unit: float = 1.0,
    metres_per_height_unit: float | None = None,
    columns: Columns | None = None,
    *,
    encoding: str | None = None,
    grid: Grid | None = None,
) -> PointTable:
    """Read the points at `path`. `kind` is a key of COLUMNS; or "plane", which takes e and n, or else x and y.

    `metres_per_unit` is the unit of bare numbers, and `metres_per_height_unit` that of a bare h if it differs. Columns
    x and y serve as e and n if only one order of them lies on `grid`.
    """
    directory = FileResolver(path.parent)
    problems: list[Problem] = []
    try:
        source = directory.open(path.name)
    except ValueError as error:
        raise create_input_error(str(path), 0, str(error)) from None
    errors = ErrorCollector(source.file, problems)
    units = Units("deg", "m", metres_per_unit)
    options = create_mapping(0, _parse_column_options(columns) | {"encoding": encoding})
    stations, diagnostics = _read_first_table(
        source, ReaderContext(errors, options, errors, Scope(units, {}, {}), directory)
    )
    if grid and "e" not in stations.columns:
        orders = find_plausible_orders(CellParser(stations, units, ErrorCollector(source.file, [])), grid)
        if len(orders) == 1:
            rename_axes(stations, orders[0])
    elif kind != "geocentric":
        rename_axes(stations, "")
    keys = COLUMNS.get(kind) or (COLUMNS["grid"] if "e" in stations.columns else ("x", "y", "h"))
    cells = CellParser(stations, units, errors)
    if not problems:
        required = keys if kind in ("geocentric", "enu") else keys[:2]
        _require_columns(("id", *required), stations.columns.keys(), cells, errors)
    names = _read_unique_names(cells)
    height_cells = CellParser(stations, Units("deg", "m", metres_per_height_unit or metres_per_unit), errors)
    horizontal = [
        parse_geographic_column(cells, key) if key in ("lat", "lon") else cells.parse_lengths(key) for key in keys[:2]
    ]
    coordinates = np.column_stack([*horizontal, height_cells.parse_lengths(keys[2])])
    if problems:
        raise InputError(sorted(problems, key=lambda problem: problem.line))
    return PointTable(path, names, stations.lines, coordinates, cells.get_texts("code"), diagnostics)


def _read_first_table(source: Source, context: ReaderContext) -> tuple[Table, tuple[Diagnostic, ...]]:
    """Return the first table of stations, which a workbook may have on any sheet, and the reader's diagnostics."""
    document = (workbook if workbook.score_source(source) else table).FORMAT.read(source, context)
    part = next((candidate for candidate in document.parts if len(candidate.stations)), None)
    return (part or document).stations, (*document.diagnostics, *(part.diagnostics if part else ()))


def _parse_column_options(columns: Columns | None) -> MappingNode:
    """Return the reader's options. Text is `Point=id,East=e` to rename headers, or `id,n,e,h` if there are none."""
    if isinstance(columns, str):
        entries = [entry.strip() for entry in columns.strip("{}[] ").split(",")]
        pairs = [(match[1], match[2]) for entry in entries if (match := re.fullmatch(r"(.*\S)\s*[=:]\s*(\S.*)", entry))]
        if 0 < len(pairs) < len(entries):
            message = "write HEADER=KEY for each header to rename, or only the keys of a table that has no header"
            raise create_input_error("--columns", 0, message)
        return create_mapping(0, {"columns": dict(pairs) or entries})
    return create_mapping(0, {"columns": columns} if columns else {})


def _require_columns(
    required: tuple[str, ...], present: Collection[str], cells: CellParser, errors: ErrorCollector
) -> None:
    if not all(key in present for key in required):
        errors.add(
            1,
            f"these points need the columns {', '.join(required)}: name them so, map them with --columns, or check the "
            "coordinate system",
        )
        return
    for key in required:
        cells.report_rows(~cells.has(key), key, f"this row has no {key}: add it, or remove the row")


def _read_unique_names(cells: CellParser) -> list[str]:
    names = NameIndex()
    indices = cells.index_names("id", names)
    # Names are numbered in order of first appearance, so a repeated name has an index no higher than an earlier one.
    highest_before = np.maximum.accumulate(np.concatenate(([-1], indices)))[:-1]
    cells.report_rows((indices >= 0) & (indices <= highest_before), "id", "this point is listed twice: keep one entry")
    return list(names.indices)
