"""Conversion of station positions that are geographic, geocentric or in another reference frame."""

from dataclasses import dataclass, field

import numpy as np

from adjust.core.arrays import BoolMask, FloatArray, IndexArray, create_mask, has_any_per_row
from adjust.core.i18n.messages import format_message, join_messages
from adjust.geodesy.crs.graticule import open_crs
from adjust.geodesy.ellipsoid import Ellipsoid
from adjust.inputs.cells.geographic import MERIDIANS, parse_geographic_column
from adjust.inputs.cells.parser import CellParser
from adjust.inputs.documents.context import Scope
from adjust.inputs.reductions.frames.epochs import TransformSubject
from adjust.inputs.reductions.frames.registry import FrameRegistry, group_rows_by_frame
from adjust.inputs.reductions.frames.transformer import FrameTransformer
from adjust.model.project.keys.settings import Settings
from adjust.model.project.keys.value_types import create_choice_parser
from adjust.model.project.notation.units import format_sexagesimal

_MAX_ABSOLUTE_HEIGHT = 20_000  # metres; twice the highest mountain


@dataclass
class StationPositions:
    """One file's positions by row, with NaN for missing values. `plan` is in the project's frame."""

    plan: FloatArray
    ellipsoidal_height: FloatArray
    latitude: FloatArray
    input_descriptions: dict[int, str] = field(default_factory=dict)  # the rows that were given in another form
    needs_grid: BoolMask | None = None  # the rows with e and n, in a project that has no grid
    converted_rows: list[int] = field(default_factory=list)  # the rows that are geocentric, or in another frame


def read_positions(
    cells: CellParser, grid_coordinates: FloatArray, settings: Settings, scope: Scope, frames: FrameRegistry
) -> StationPositions:
    """Return the positions in `cells`, whose e and n are `grid_coordinates`, shape (row_count, 2), in metres."""
    _check_forms(cells, settings)
    positions = StationPositions(
        grid_coordinates.copy(), cells.parse_lengths("ellipsoidal_h"), parse_geographic_column(cells, "lat")
    )
    if settings.frame.georeferenced and cells.row_count:
        _PositionConverter(cells, positions, settings, scope, frames).convert()
    return positions


def _check_forms(cells: CellParser, settings: Settings) -> None:
    is_geocentric = cells.has("z")
    is_geographic = cells.has("lon")
    is_georeferenced = settings.frame.georeferenced
    cells.report_rows(
        cells.has("lat") != is_geographic if is_georeferenced else is_geographic & ~cells.has("lat"),
        "lat",
        "give both lat and lon",
    )
    cells.report_rows(
        is_geocentric & ~(cells.has("x") & cells.has("y")),
        "z",
        "z is geocentric: give x and y with it, or write h for a height",
    )
    has_two_forms = ((is_geocentric | is_geographic) & (cells.has("e") | cells.has("n"))) | (
        is_geocentric & (is_geographic | cells.has("h") | cells.has("ellipsoidal_h"))
    )
    cells.report_rows(has_two_forms, "e", "this station's position is given in two ways: keep one")
    if not is_georeferenced:
        cells.report_rows(
            is_geocentric | is_geographic, "lon", "a geographic or geocentric position needs a map grid: set crs"
        )
        message = "a site grid has no ellipsoid: set crs, or subtract the undulation and write h"
        cells.report_rows(cells.has("ellipsoidal_h"), "ellipsoidal_h", message)


class _PositionConverter:
    """Converts every form through latitude, longitude and ellipsoidal height, which are the rows of `geographic`."""

    def __init__(
        self, cells: CellParser, positions: StationPositions, settings: Settings, scope: Scope, frames: FrameRegistry
    ) -> None:
        self.cells = cells
        self.positions = positions
        self.settings = settings
        self.scope = scope
        self.frames = frames
        self.reference = open_crs(settings.crs)
        choose = create_choice_parser(*MERIDIANS)
        self.is_from_rome = cells.parse_column(
            "meridian", lambda text: choose(text.replace(" ", "-")) != "greenwich", scope.meridian != "greenwich"
        )
        self.latitude = positions.latitude.copy()
        self.longitude = parse_geographic_column(cells, "lon")
        self.height = positions.ellipsoidal_height.copy()
        self.grid_coordinates = positions.plan.copy()
        self.points = np.column_stack(
            [cells.parse_lengths(key) if "z" in cells.table.columns else np.nan * self.height for key in "xyz"]
        )
        self.is_geocentric = ~has_any_per_row(np.isnan(self.points))
        self.geographic = np.array(
            [self.latitude, self.longitude + self.is_from_rome * MERIDIANS["monte-mario"], self.height]
        )
        self.frame_of_row: dict[int, str] = {}  # of those that were transformed

    def convert(self) -> None:
        cells = self.cells
        positions = self.positions
        self._convert_geocentric(self.is_geocentric, self.reference.ellipsoid)
        for frame, (rows, epochs) in group_rows_by_frame(cells.table, self.scope).items():
            try:
                self._transform_frame(frame, rows, epochs)
            except ValueError as error:
                cells.errors.add(cells.table.lines[rows[0]], str(error))
        latitude, longitude, positions.ellipsoidal_height = self.geographic
        cells.report_rows(
            self.is_geocentric & ~(np.abs(positions.ellipsoidal_height) < _MAX_ABSOLUTE_HEIGHT),
            "z",
            "x, y and z are not near the Earth's surface: check them",
        )
        has_position = ~np.isnan(latitude + longitude)
        if not self.settings.frame.has_grid:
            positions.needs_grid = ~np.isnan(positions.plan).all(axis=1) & ~has_position
            positions.plan[:] = np.nan
        positions.latitude = latitude
        positions.converted_rows = [*self.frame_of_row, *np.flatnonzero(self.is_geocentric).tolist()]
        if has_position.any():
            self._project(has_position)
        is_described = ~np.isnan(positions.ellipsoidal_height) | create_mask(
            cells.row_count, np.array(list(self.frame_of_row), int)
        )
        is_described |= has_position & self.settings.frame.has_grid
        positions.input_descriptions = {row: self._describe_input(row) for row in np.flatnonzero(is_described).tolist()}

    def _convert_geocentric(self, rows: BoolMask, ellipsoid: Ellipsoid) -> None:
        if rows.any():
            self.geographic[:, rows] = ellipsoid.to_geographic(self.points[rows].T)

    def _transform_frame(self, frame: str, rows: IndexArray, epochs: FloatArray) -> None:
        transformer = self.frames.get_transformer(frame)
        in_frame = create_mask(self.cells.row_count, rows)
        self._convert_geocentric(in_frame & self.is_geocentric, transformer.source.ellipsoid)
        is_moved = (
            self._convert_source_grid(transformer, in_frame & ~np.isnan(self.grid_coordinates).any(axis=1))
            | transformer.is_needed
        )
        has_position = ~np.isnan(self.geographic[:2, rows]).any(axis=0)
        if transformer.is_needed and (~has_position & ~np.isnan(self.height[rows])).any():
            raise ValueError("an ellipsoidal height in another frame needs its station's position beside it: add that")
        if not has_position.any():
            return
        rows = rows[has_position]
        geographic = self.geographic[:, rows]
        is_heightless = np.isnan(geographic[2])
        geographic[2, is_heightless] = np.nan_to_num(self.cells.parse_lengths("h")[rows[is_heightless]])
        ids = self.cells.get_texts("id")
        names = tuple(ids[row] for row in rows.tolist() if row in ids)
        subject = TransformSubject(
            self.cells.errors.file.locate(),
            "stations",
            format_message("stations"),
            is_absolute=True,
            stations=names,
            has_heights=not is_heightless.all(),
        )
        heights = geographic[2].copy()
        geographic = transformer.transform(geographic, epochs[has_position], subject)
        transformer.check_undulation((geographic[2] - heights)[~is_heightless], subject)
        geographic[2, is_heightless] = np.nan
        self.geographic[:, rows] = geographic
        self.frame_of_row |= dict.fromkeys(rows[is_moved[rows]].tolist(), frame)

    def _convert_source_grid(self, transformer: FrameTransformer, rows: BoolMask) -> BoolMask:
        """Unproject the `rows` whose e and n are on another grid than the project's, and return their mask."""
        grid = transformer.source.grid
        is_project_grid = grid is None or grid.crs.equals(self.reference.crs, ignore_axis_order=True)
        if not rows.any() or (is_project_grid and not transformer.is_needed):
            return np.zeros_like(rows)
        if grid is None:
            raise ValueError(
                f"e and n need the grid that they are on, and {transformer.source.name} is none: name it as frame"
            )
        if not grid.contains(*self.grid_coordinates[rows].T).all():
            raise ValueError(f"some of these stations lie far outside the area of {grid.name}: check frame, e and n")
        self.geographic[:2, rows] = grid.unproject(*self.grid_coordinates[rows].T)[:2]
        return rows

    def _project(self, rows: BoolMask) -> None:
        plan = self.positions.plan
        plan[rows] = self.reference.project(*self.geographic[:2, rows]).T
        if not self.settings.frame.has_grid:
            return
        is_outside = rows & ~self.reference.contains(*np.nan_to_num(plan).T)
        self.cells.report_rows(
            is_outside,
            "lon",
            f"this position is far outside {self.reference.name}: check lat and lon, and whether it needs meridian: "
            "monte-mario",
        )
        plan[is_outside] = np.nan

    def _describe_input(self, row: int) -> str:
        parts: list[str] = []
        if self.is_geocentric[row]:
            parts.append("X {:.4f}, Y {:.4f}, Z {:.4f}".format(*self.points[row]))
        elif not np.isnan(self.longitude[row] + self.latitude[row]):
            parts.append(
                format_message(
                    "φ {latitude}, λ {longitude} from {meridian}",
                    latitude=format_sexagesimal(self.latitude[row], 4),
                    longitude=format_sexagesimal(self.longitude[row], 4),
                    meridian="Monte Mario" if self.is_from_rome[row] else "Greenwich",
                )
            )
        elif row in self.frame_of_row:
            parts.append("E {:.4f} m, N {:.4f} m".format(*self.grid_coordinates[row]))
        if not np.isnan(self.height[row]):
            parts.append(format_message("ellipsoidal height {height:.4f} m", height=self.height[row]))
        if row in self.frame_of_row:
            parts.append(self.frame_of_row[row])
        return parts[0] if len(parts) == 1 else join_messages(parts)
