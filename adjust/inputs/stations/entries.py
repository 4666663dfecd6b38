"""Parsing of one file's station entries."""

from dataclasses import dataclass

import numpy as np

from adjust.core.arrays import BoolMask, FloatArray, IndexArray
from adjust.inputs.cells.parser import CellParser, NameIndex
from adjust.inputs.documents.context import Scope
from adjust.inputs.formats.tables.result_tables import ResultTable
from adjust.inputs.reductions.frames.registry import FrameRegistry
from adjust.inputs.stations.positions import read_positions
from adjust.inputs.stations.result_tables import drop_geographic_columns
from adjust.model.project.keys.settings import Settings
from adjust.model.project.notation.precision import parse_precision
from adjust.model.project.notation.units import parse_letters, parse_number, parse_small_angle

_HEIGHT_ROUNDING_TOLERANCE = 0.0015  # metres, among three heights that are each given to the millimetre
_MAX_UNDULATION = 200.0  # metres; the geoid stays within 107 m of GRS80, and old ellipsoids lie nearer
_MAX_DEFLECTION = 0.003  # radians, or ten minutes: ten times the largest on Earth
# The columns of `StationEntries.values`.
COORDINATES = slice(0, 3)
PLAN = slice(0, 2)
GEOID = 3
DEFLECTION = slice(4, 6)
LATITUDE = 6
COLUMN_COUNT = 7


@dataclass
class StationEntries:
    """One file's station entries, by row.

    Attributes:
        cells: The input table.
        file: The index of the file.
        depth: Its include depth. A lower one takes precedence.
        station: The station index of each row.
        values: e, n, h, geoid, xi, eta and latitude, shape (row_count, 7), in metres and radians, or NaN.
        sigma: The sigmas of weighted coordinates, shape (row_count, 3), in metres, or NaN.
        fixed: The mask of the fixed coordinates, shape (row_count, 3).
        datum: The mask of the coordinates that define a free datum, shape (row_count, 3).
        input_descriptions: By row, the text of a position that was given in another form.
        is_ellipsoidal: The mask of the rows whose h is ellipsoidal until the files are merged and the geoid is known.
        needs_grid: The mask of the rows with e and n, in a project that has no grid.
        converted_rows: The rows that were geocentric, or in another frame.
    """

    cells: CellParser
    file: int
    depth: int
    station: IndexArray
    values: FloatArray
    sigma: FloatArray
    fixed: BoolMask
    datum: BoolMask
    input_descriptions: dict[int, str]
    is_ellipsoidal: BoolMask
    needs_grid: BoolMask
    converted_rows: list[int]


def read_station_entries(
    cells: CellParser,
    names: NameIndex,
    file: int,
    axes: str | None,
    settings: Settings,
    scope: Scope,
    frames: FrameRegistry,
) -> StationEntries:
    """Return the entries in `cells`, the station table of the file with index `file`, whose x and y follow `axes`."""
    station = cells.index_names("id", names)
    cells.report_rows(station < 0, "id", "this row has no id: give the station's name")
    is_repeated = np.ones(cells.row_count, bool)
    is_repeated[np.unique(station, return_index=True)[1]] = False
    cells.report_rows(is_repeated & (station >= 0), "id", "this station is listed twice: keep one entry")
    columns = {key: cells.parse_lengths(key) for key in ("e", "n", "h", "geoid")}
    _apply_axes(cells, columns, axes)
    for key in ("xi", "eta"):
        columns[key] = _parse_deflections(cells, key)
    cells.report_rows(cells.has("z") & bool(axes), "z", "with axes, x and y are a plane's: write h for the height")
    if isinstance(cells.table, ResultTable):
        cells = drop_geographic_columns(cells, settings.crs)
    positions = read_positions(cells, np.column_stack([columns["e"], columns["n"]]), settings, scope, frames)
    columns["e"], columns["n"] = positions.plan.T
    columns["latitude"] = positions.latitude
    is_ellipsoidal = _apply_ellipsoidal_heights(cells, columns, positions.ellipsoidal_height)
    sigma = np.column_stack([_parse_sigmas(cells, f"sigma_{letter}") for letter in "enh"])
    fixed, datum = (cells.parse_column(key, _parse_axis_letters, [False] * 3) for key in ("fix", "datum"))
    cells.report_rows(
        (fixed & ~np.isnan(sigma)).any(axis=1), "fix", "a coordinate is both fixed and given a sigma: keep one of them"
    )
    values = np.column_stack(list(columns.values()))
    needs_grid = np.zeros(cells.row_count, bool) if positions.needs_grid is None else positions.needs_grid
    return StationEntries(
        cells=cells,
        file=file,
        depth=scope.depth,
        station=station,
        values=values,
        sigma=sigma,
        fixed=fixed,
        datum=datum,
        input_descriptions=positions.input_descriptions,
        is_ellipsoidal=is_ellipsoidal,
        needs_grid=needs_grid,
        converted_rows=positions.converted_rows,
    )


def _apply_ellipsoidal_heights(cells: CellParser, columns: dict[str, FloatArray], heights: FloatArray) -> BoolMask:
    """Derive the undulation where `heights` stands beside h. Elsewhere use it as h, and return that row mask."""
    undulation = heights - columns["h"]
    cells.report_rows(
        np.abs(undulation - columns["geoid"]) > _HEIGHT_ROUNDING_TOLERANCE,
        "ellipsoidal_h",
        "ellipsoidal_h is not h + geoid: give two of the three",
    )
    cells.report_rows(
        np.abs(undulation) > _MAX_UNDULATION,
        "ellipsoidal_h",
        "h and ellipsoidal_h differ by more than any geoid's undulation: check them, or keep one",
    )
    columns["geoid"] = np.where(np.isnan(columns["geoid"]), undulation, columns["geoid"])
    is_ellipsoidal = ~np.isnan(heights) & np.isnan(columns["h"])
    columns["h"] = np.where(is_ellipsoidal, heights, columns["h"])
    return is_ellipsoidal


def _apply_axes(cells: CellParser, columns: dict[str, FloatArray], axes: str | None) -> None:
    """Fill in e and n in `columns` from x and y."""
    if not axes:
        for key in "xy":
            message = f"{key} could be east or north: write e and n, or set axes: ne or en"
            cells.report_rows(cells.has(key) & ~cells.has("z"), key, message)
        return
    for key, direction in zip("xy", axes, strict=True):
        target = "e" if direction in "ew" else "n"
        sign = -1 if direction in "sw" else 1
        cells.report_rows(cells.has(key) & cells.has(target), key, f"{key} and {target} say the same thing: keep one")
        columns[target] = np.where(cells.has(key), sign * cells.parse_lengths(key), columns[target])


def _parse_axis_letters(text: str) -> tuple[bool, bool, bool]:
    return parse_letters("" if text.lower() == "none" else text)


def _parse_deflections(cells: CellParser, key: str) -> FloatArray:
    def parse(text: str) -> float:
        text = cells.append_unit(key, text)
        return parse_number(text) if text == "0" else parse_small_angle(text)

    values = cells.parse_column(key, parse, np.nan)
    cells.report_rows(np.abs(values) > _MAX_DEFLECTION, key, f"{key} is far too large for a deflection: check its unit")
    return values


def _parse_sigmas(cells: CellParser, key: str) -> FloatArray:
    def parse(text: str) -> float:
        if text.lower() == "fixed":
            raise ValueError(f"to hold a coordinate, write fix: {key[-1]}")
        precision = parse_precision(cells.append_unit(key, text), angular=False)
        if precision.rate:
            raise ValueError("a coordinate has no length for its sigma to grow with: give a constant, such as 10 mm")
        return precision.constant

    return cells.parse_column(key, parse, np.nan)
