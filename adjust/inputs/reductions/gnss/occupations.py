"""Conversion of a table of RTK positions. Each line is an observation, so a station may have several."""

from dataclasses import replace

import numpy as np

from adjust.core.arrays import BoolMask, FloatArray, create_mask
from adjust.core.codes import loading as codes
from adjust.core.i18n.messages import format_message
from adjust.geodesy.crs.grid import Grid
from adjust.geodesy.crs.systems import CoordinateSystem
from adjust.geodesy.ellipsoid import GRS80
from adjust.inputs.cells.geographic import parse_geographic_column
from adjust.inputs.cells.parser import CellParser, NameIndex
from adjust.inputs.documents.context import Scope
from adjust.inputs.documents.document import Column, Document, Table
from adjust.inputs.formats.tables.gnss_columns import COVARIANCES, LOCAL_SIGMAS, OCCUPATION_COLUMNS, SIGMAS
from adjust.inputs.reductions.frames.registry import FrameRegistry
from adjust.inputs.reductions.gnss.columns import (
    disable_unfixed_solutions,
    parse_local_sigmas,
    require_all,
    set_covariances,
    set_numeric_cells,
)
from adjust.model.project.keys.settings import Settings

_ROW_KEYS = ("antenna_at", "instrument", "use", "code", "note")
_HEIGHT_KEYS = ("h", "ellipsoidal_h")
_POSITION_TOLERANCE = 0.02  # metres between a line's e and n and its own lat and lon; more is no rounding
_HEIGHT_TOLERANCE = 0.002  # metres between two columns that hold one height, each rounded


def convert_occupations(
    document: Document,
    cells: CellParser,
    is_occupation: BoolMask,
    settings: Settings,
    scope: Scope,
    frames: FrameRegistry,
) -> None:
    """Convert the station `cells` in the mask `is_occupation` to rows. Each station retains one entry."""
    occupations = CellParser(cells.table.select_rows(is_occupation), cells.units, cells.errors)
    is_unfixed = _OccupationReader(occupations, document, settings, scope, frames).read()
    document.stations = _select_approximations(cells, is_occupation, is_unfixed, document.rows)
    text = format_message(
        "read as observed positions: {count} occupations of {stations} stations",
        count=occupations.row_count,
        stations=len(set(occupations.get_texts("id").values())),
    )
    document.add_diagnostic(codes.GNSS_COLUMNS_INTERPRETED, None, text)


def _select_approximations(cells: CellParser, is_occupation: BoolMask, is_unfixed: BoolMask, rows: Table) -> Table:
    """Return, for each station, its own entry if it has one, or else its first fixed occupation."""
    names = cells.index_names("id", NameIndex())
    rank = is_occupation * 1
    rank[is_occupation] += is_unfixed
    order = np.argsort(rank, kind="stable")
    is_retained = create_mask(cells.row_count, order[np.unique(names[order], return_index=True)[1]]) | ~is_occupation
    stations = cells.table.select_rows(is_retained)
    unused = [*LOCAL_SIGMAS, *_HEIGHT_KEYS, "note"]
    if "e" in stations.columns and "lat" in stations.columns:
        unused += ["lat", "lon"] if "observed_e" in rows.columns else ["e", "n"]
    if "z" in stations.columns:
        unused += ["e", "n", "lat", "lon"]
    for key in stations.columns.keys() & unused:
        stations.set_texts(key, dict.fromkeys(np.flatnonzero(is_occupation[is_retained]).tolist(), ""))
    for key in OCCUPATION_COLUMNS:
        stations.columns.pop(key, None)
    return stations


class _OccupationReader:
    def __init__(
        self, cells: CellParser, document: Document, settings: Settings, scope: Scope, frames: FrameRegistry
    ) -> None:
        self.cells = cells
        self.document = document
        self.settings = settings
        self.scope = scope
        self.frames = frames
        self.rows = document.rows = replace(cells.table.select_rows(np.ones(cells.row_count, bool)), columns={})
        self.sigmas = parse_local_sigmas(cells)

    def read(self) -> BoolMask:
        """Write the document's rows, and return the mask of the solutions that are not fixed."""
        cells = self.cells
        self._copy_column("id", "at")
        for key in _ROW_KEYS:
            self._copy_column(key, key)
        cells.report_rows(cells.has("meridian"), "meridian", "a receiver counts from Greenwich: remove this column")
        if "z" in cells.table.columns:
            self._read_geocentric()
        else:
            message = "these precisions are geocentric: give x, y and z with them, or sigma_e, sigma_n and sigma_h"
            cells.report_rows(cells.has_any((*SIGMAS, *COVARIANCES)), "", message)
            self._read_horizontal()
            self._read_height()
        if "observed_e" not in self.rows.columns:
            self._check_datum()
        return disable_unfixed_solutions(cells, self.rows, self.document)

    def _copy_column(self, key: str, new_key: str) -> None:
        if column := self.cells.table.columns.get(key):
            self.rows.columns[new_key] = Column(column.rows, column.texts, column.unit)

    def _set_sigmas(self, measure: str, sigmas: FloatArray) -> None:
        set_numeric_cells(self.rows, f"sigma_{measure}", self.rows.has_cells(measure) & ~np.isnan(sigmas), sigmas)

    def _read_geocentric(self) -> None:
        has_position = require_all(self.cells, ("x", "y", "z"))
        set_numeric_cells(
            self.rows, "position", has_position, np.column_stack([self.cells.parse_lengths(key) for key in "xyz"])
        )
        set_covariances(self.cells, self.rows, has_position)

    def _read_horizontal(self) -> None:
        cells = self.cells
        has_grid_pair = require_all(cells, ("e", "n"))
        has_geographic_pair = require_all(cells, ("lat", "lon"))
        cells.report_rows(
            ~has_grid_pair & ~has_geographic_pair,
            "",
            "this position has no horizontal coordinates: give e and n, lat and lon, or x, y and z",
        )
        if has_geographic_pair.all() and (
            not has_grid_pair.all() or self.scope.frame or not self.settings.frame.has_grid
        ):
            self._copy_column("lat", "observed_lat")
            self._copy_column("lon", "observed_lon")
            self._set_geographic_sigmas(parse_geographic_column(cells, "lat"))
            return
        cells.report_rows(has_geographic_pair & ~has_grid_pair, "e", "the other lines give e and n: give them here too")
        if grid := self._get_source_grid():
            latitude, longitude = grid.unproject(cells.parse_lengths("e"), cells.parse_lengths("n"))[:2]
            set_numeric_cells(self.rows, "observed_lat", has_grid_pair, latitude)
            set_numeric_cells(self.rows, "observed_lon", has_grid_pair, longitude)
            self._set_geographic_sigmas(latitude)
            return
        for axis, key in enumerate("en"):
            self._copy_column(key, f"observed_{key}")
            self._set_sigmas(f"observed_{key}", self.sigmas[:, axis])
        if has_geographic_pair.any():
            self._compare_forms()

    def _get_source_grid(self) -> Grid | None:
        """Return the grid of the file's `frame`, or None if it has none or it is the project's."""
        if not self.scope.frame:
            return None
        transformer = self.frames.get_transformer(self.scope.frame)
        grid = transformer.source.grid
        project_grid = transformer.target.grid
        return None if grid and project_grid and grid.crs.equals(project_grid.crs, ignore_axis_order=True) else grid

    def _set_geographic_sigmas(self, latitude: FloatArray) -> None:
        self._set_sigmas("observed_lat", self.sigmas[:, 1] / GRS80.compute_meridian_radius(latitude))
        self._set_sigmas(
            "observed_lon", self.sigmas[:, 0] / (GRS80.compute_prime_vertical_radius(latitude) * np.cos(latitude))
        )

    def _compare_forms(self) -> None:
        cells = self.cells
        self.document.add_diagnostic(
            codes.GNSS_COLUMNS_INTERPRETED, None, format_message("e and n are used, and not lat and lon")
        )
        if not self.settings.frame.georeferenced or not (grid := CoordinateSystem(self.settings.crs).grid):
            return
        east, north = grid.project(parse_geographic_column(cells, "lat"), parse_geographic_column(cells, "lon"))
        distance = np.nan_to_num(np.hypot(east - cells.parse_lengths("e"), north - cells.parse_lengths("n")))
        if distance.max() > _POSITION_TOLERANCE:
            text = format_message(
                "e and n lie {distance:.3f} m from where the project's CRS puts this line's lat and lon: check the "
                "receiver's grid, or write frame: beside file: to use lat and lon",
                distance=distance.max(),
            )
            self.document.add_diagnostic(codes.GNSS_GRID_MISMATCH, cells.table.lines[int(distance.argmax())], text)

    def _read_height(self) -> None:
        """Copy the height. Of two, the ellipsoidal one is what was measured, but it needs the project's geoid."""
        height_keys = [key for key in _HEIGHT_KEYS if key in self.cells.table.columns]
        if len(height_keys) == 2:
            has_geoid = self.settings.geoid or self.settings.geoid_content
            height_keys.sort(reverse=not has_geoid)
            text = format_message("{key} is used, and not {other}", key=height_keys[0], other=height_keys[1])
            self.document.add_diagnostic(codes.GNSS_COLUMNS_INTERPRETED, None, text)
            message = f"this line has no {height_keys[0]}: add it, or map that column to ignore"
            self.cells.report_rows(
                self.cells.has(height_keys[1]) & ~self.cells.has(height_keys[0]), height_keys[0], message
            )
            if not has_geoid:
                self._check_equal_heights()
        for key in height_keys[:1]:
            self._copy_column(key, f"observed_{key}")
            self._set_sigmas(f"observed_{key}", self.sigmas[:, 2])

    def _check_equal_heights(self) -> None:
        """Warn if h equals the ellipsoidal height, as it does from a receiver that was given no geoid."""
        difference = np.abs(self.cells.parse_lengths("h") - self.cells.parse_lengths("ellipsoidal_h"))
        if self.settings.geoid is None and (difference < _HEIGHT_TOLERANCE).all():
            text = format_message(
                "h only repeats ellipsoidal_h, so the receiver had no geoid, and these heights count from the "
                "ellipsoid: give the project its geoid, or geoid: 0 if that is meant"
            )
            self.document.add_diagnostic(codes.GNSS_HEIGHT_WITHOUT_GEOID, self.cells.table.lines[0], text)

    def _check_datum(self) -> None:
        if self.scope.frame or not self.settings.frame.georeferenced:
            return
        system = CoordinateSystem(self.settings.crs)
        if not system.is_earth_centred:
            text = format_message(
                "these positions are read on the datum of {name}, which is no receiver's and may lie a hundred metres "
                "away: write their frame: beside file:",
                name=system.name,
            )
            self.document.add_diagnostic(codes.GNSS_POSITIONS_ON_LOCAL_DATUM, self.cells.table.lines[0], text)
