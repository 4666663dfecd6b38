"""Converts a table of points from one coordinate system to another."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from adjust.computations import tables
from adjust.computations.heights import HeightConverter
from adjust.computations.points import Columns, PointTable, read_points
from adjust.core.arrays import FloatArray
from adjust.core.codes import frames as codes
from adjust.core.diagnostic import Diagnostic, get_warnings
from adjust.core.errors import convert_value_errors
from adjust.core.files import AnyPath
from adjust.core.records import attach_private
from adjust.geodesy.crs.datum_shifts import check_shift, create_datum_shift, validate_helmert
from adjust.geodesy.crs.grid import Grid, compute_convergence, compute_point_scale
from adjust.geodesy.crs.grid_file import GridFile
from adjust.geodesy.crs.systems import CoordinateSystem, DatumShift
from adjust.inputs.cells.geographic import parse_geographic
from adjust.model.project.keys.second_system import parse_helmert
from adjust.model.project.keys.value_types import parse_epoch
from adjust.model.project.notation.units import parse_number

_FIELDS = {"grid": "e n h", "enu": "e n h", "geographic": "latitude longitude h", "geocentric": "x y z"}
_MAX_HEIGHT = 1e6  # metres; grid coordinates that are misread as X, Y, Z give a larger height
_CONFORMAL_TOLERANCE = 1e-8  # maximum minus minimum scale; the finite differences are a hundred times more accurate

_DECIMALS = {"latitude": 10, "longitude": 10, "convergence": 7, "scale": 9, "distortion_a": 9, "distortion_b": 9}


@dataclass(frozen=True)
class Distortion:
    """Tissot's ellipse of a map grid that is not conformal, at one point.

    Attributes:
        a: The greatest scale, as a ratio.
        b: The least scale, as a ratio.
        bearing: The grid bearing of the greatest scale, in degrees from 0 to 180.
    """

    a: float
    b: float
    bearing: float


@dataclass(frozen=True, kw_only=True)
class ConvertedPoint:
    """One converted point. A field that the target system does not have is None.

    Attributes:
        id: The point's name.
        e: East, in metres.
        n: North, in metres.
        latitude: In decimal degrees.
        longitude: In decimal degrees from the target's prime meridian.
        h: Height in metres, of the type that `Conversion.heights` states; None if the table has none.
        x: Geocentric X, in metres.
        y: Geocentric Y, in metres.
        z: Geocentric Z, in metres.
        scale: The point scale factor: grid length over ellipsoid length.
        convergence: Minus the grid bearing of true north, in decimal degrees.
        distortion: Tissot's ellipse; None on a conformal grid.
    """

    id: str
    e: float | None = None
    n: float | None = None
    latitude: float | None = None
    longitude: float | None = None
    h: float | None = None
    x: float | None = None
    y: float | None = None
    z: float | None = None
    scale: float | None = None
    convergence: float | None = None
    distortion: Distortion | None = None


@dataclass(frozen=True, kw_only=True)
class Conversion:
    """The result of `convert`.

    Attributes:
        source: The name of the source system.
        target: The name of the target system.
        transformation: The name of the datum transformation.
        accuracy: The accuracy of that transformation in metres; None if it is not known.
        heights: A description of how the heights were converted.
        points: The converted points, in the table's order.
        warnings: The messages of the `diagnostics` whose severity is `warning` or `critical`.
        diagnostics: All the diagnostics of the conversion.
    """

    source: str
    target: str
    transformation: str
    accuracy: float | None
    heights: str
    points: tuple[ConvertedPoint, ...]
    warnings: tuple[str, ...]
    diagnostics: tuple[Diagnostic, ...] = ()
    _metres_per_unit: ClassVar[Mapping[str, float]] = {}  # by column: e, n and h of the target
    _inputs: ClassVar[tuple[Path, ...]] = ()

    def _format_rows(self) -> tables.Rows:
        rows = []
        for point in map(asdict, self.points):
            row = {"id": point.pop("id")}
            point |= {f"distortion_{key}": value for key, value in (point.pop("distortion") or {}).items()}
            for key, value in point.items():
                if value is not None:
                    row[key] = f"{value / self._metres_per_unit.get(key, 1):z.{_DECIMALS.get(key, 4)}f}"
            rows.append(row)
        return rows

    def describe(self) -> str:
        """Return the points as a text table, in the target's units."""
        return tables.format_table(self._format_rows())

    def write(self, target: AnyPath, *, force: bool = False) -> None:
        """Write the table of `describe` as CSV. An existing `target` is replaced only with `force`."""
        tables.write_csv(Path(target), self._format_rows(), self._inputs, force)


def open_systems(source: str, target: str) -> tuple[CoordinateSystem, CoordinateSystem]:
    """Return the source and target systems. `geographic`, `geocentric` and `enu:LAT,LON,H` take the other's datum."""

    def get_kind(text: str) -> str | None:
        word = text.lower().partition(":")[0]
        return word if word in ("geographic", "geocentric", "enu") else None

    def open_system(text: str, other: str) -> CoordinateSystem:
        if (kind := get_kind(text)) is None:
            return CoordinateSystem(text)
        if get_kind(other):
            raise ValueError("name the datum on one side, with a CRS such as wgs84 or EPSG:4265")
        parts = text.partition(":")[2].split(",")
        if kind == "enu" and len(parts) != 3:
            raise ValueError("give the origin, as enu:LATITUDE,LONGITUDE,HEIGHT")
        origin = (
            (parse_geographic(parts[0], "lat"), parse_geographic(parts[1], "lon"), parse_number(parts[2]))
            if kind == "enu"
            else (0, 0, 0)
        )
        return CoordinateSystem(other, kind, origin)

    with convert_value_errors("--from"):
        source_system = open_system(source, target)
    with convert_value_errors("--to"):
        return source_system, open_system(target, source)


def convert(
    points: AnyPath,
    source: str,
    target: str,
    *,
    helmert: Sequence[float] | str | None = None,
    ntv2: AnyPath | None = None,
    source_geoid: AnyPath | float | None = None,
    target_geoid: AnyPath | float | None = None,
    ballpark: bool = False,
    epoch: float | None = None,
    columns: Columns | None = None,
    encoding: str | None = None,
) -> Conversion:
    """Convert a table of points from one coordinate system to another.

    Args:
        points: A table with `id`, and `e`, `n`, `h` in the grid's unit, `lat`, `lon` in degrees, or `x`, `y`, `z` in
            metres.
        source: The CRS of the table; or `geographic`, `geocentric` or `enu:LAT,LON,H` on the datum of `target`.
        target: The CRS to convert to, in the same forms.
        helmert: Tx, Ty, Tz in metres, Rx, Ry, Rz in arcseconds (coordinate frame convention) and a scale in ppm.
        ntv2: A grid file of datum shifts, as an alternative to `helmert`.
        source_geoid: A geoid grid file, or an undulation in metres. It makes the source's heights orthometric.
        target_geoid: The same for the target.
        ballpark: Whether to proceed with no datum shift where none is known.
        epoch: The date of the coordinates as a decimal year, for time-dependent transformations.
        columns: A mapping from the table's headers to the keys above, or the keys of a table that has no header.
        encoding: The table's code page, such as cp1251.

    Raises:
        InputError: An option is invalid, or a point cannot be converted. The error gives the point's line.

    >>> from pathlib import Path
    >>> _ = Path("cascina.csv").write_text("id,lat,lon\\nCascina,43-40-27.172,-1-53-06.188\\n")
    >>> point = adjust.convert("cascina.csv", "roma40-monte-mario", "gauss-boaga-west").points[0]
    >>> round(point.e, 2), round(point.n, 2), round(point.scale, 6)
    (1626347.47, 4836971.13, 0.999796)
    """
    helmert = _parse_helmert_terms(helmert)
    with convert_value_errors("--epoch"):
        epoch = None if epoch is None else parse_epoch(str(epoch))
    source_system, target_system = open_systems(source, target)
    table = read_points(
        Path(points),
        source_system.kind,
        _get_horizontal_unit(source_system),
        source_system.metres_per_height_unit,
        columns,
        encoding=encoding,
        grid=source_system.grid,
    )
    has_no_height = np.isnan(table.coordinates[:, 2])
    table.reject_rows(has_no_height & target_system.is_cartesian, "has no h, which Cartesian coordinates need: add it")
    geographic = _to_geographic(table, source_system)
    heights = HeightConverter(source_system, target_system, source_geoid, target_geoid, bool(helmert), table, epoch)
    with convert_value_errors("--to"):
        shift = create_datum_shift(
            source_system,
            target_system,
            geographic,
            helmert=[float(term) for term in helmert] if helmert else None,
            ntv2=GridFile.read(Path(ntv2)) if ntv2 else None,
            ballpark=ballpark,
            spatial=heights.is_ellipsoidal,
            epoch=epoch,
        )
    converted = _from_geographic(heights.convert(geographic, shift), table, target_system)
    converted[has_no_height, 2] = np.nan

    diagnostics = (
        *table.diagnostics,
        *check_shift(shift, table.names, "--epoch"),
        *heights.diagnostics,
        *_check_options(shift, epoch),
    )
    record = Conversion(
        source=source_system.name,
        target=target_system.name,
        transformation=shift.name,
        accuracy=shift.accuracy,
        heights=heights.description,
        points=_create_points(table.names, converted, target_system),
        warnings=get_warnings(diagnostics),
        diagnostics=diagnostics,
    )
    return attach_private(
        record,
        _metres_per_unit=dict.fromkeys("en", _get_horizontal_unit(target_system))
        | {"h": target_system.metres_per_height_unit},
        _inputs=tuple(
            Path(path) for path in (points, ntv2, source_geoid, target_geoid) if isinstance(path, str | PathLike)
        ),
    )


def _parse_helmert_terms(terms: Sequence[float] | str | None) -> Sequence[float] | None:
    with convert_value_errors("--helmert"):
        parameters = (parse_helmert(terms) if terms else None) if isinstance(terms, str) else terms
        if parameters:
            validate_helmert(parameters)
    return parameters


def _get_horizontal_unit(system: CoordinateSystem) -> float:
    """Return the length of the system's horizontal unit, in metres."""
    return system.grid.metres_per_unit if system.grid else 1.0


def _check_options(shift: DatumShift, epoch: float | None) -> Iterator[Diagnostic]:
    if shift.ballpark:
        text = "no datum shift was applied, so the points may be hundreds of metres off"
        yield codes.DATUM_SHIFT_OMITTED.create(text)
    if epoch is not None and not shift.needs_epoch:
        text = "the epoch changes nothing, as this datum transformation does not depend on time"
        yield codes.TRANSFORMATION_EPOCH_UNUSED.create(text)


def _to_geographic(table: PointTable, system: CoordinateSystem) -> FloatArray:
    coordinates = np.nan_to_num(table.coordinates) * [1, 1, system.height_sign]
    if system.grid:
        east, north = coordinates[:, :2].T
        outside = ~system.grid.contains(east, north)
        swapped = outside & system.grid.contains(north, east)
        table.reject_rows(swapped, f"lies far outside {system.name}: e and n look swapped")
        table.reject_rows(outside, f"lies far outside the area of {system.name}: check --from and the coordinates")
    geographic = system.to_geographic(coordinates)
    table.reject_rows(
        (np.abs(geographic[2]) > _MAX_HEIGHT) & system.is_cartesian,
        "is nowhere near the Earth's surface: check --from",
    )
    return geographic


def _from_geographic(geographic: FloatArray, table: PointTable, system: CoordinateSystem) -> FloatArray:
    coordinates = system.from_geographic(geographic) * [1, 1, system.height_sign]
    table.reject_rows(np.isnan(coordinates.sum(axis=1)), f"cannot be projected on {system.name}: check --to")
    if system.grid:
        table.reject_rows(
            ~system.grid.contains(*coordinates[:, :2].T),
            f"falls far outside the area of {system.name}: check both systems, and the order of the columns",
        )
    return coordinates


def _create_points(names: list[str], coordinates: FloatArray, system: CoordinateSystem) -> tuple[ConvertedPoint, ...]:
    values = coordinates * ([180 / np.pi, 180 / np.pi, 1] if system.kind == "geographic" else 1)
    columns: dict[str, list] = dict(zip(_FIELDS[system.kind].split(), values.T.tolist(), strict=True))
    if system.grid:
        columns |= _compute_grid_columns(system.grid, system.prime_meridian, coordinates)

    def get_known_values(row: int) -> dict[str, Any]:
        values = {key: column[row] for key, column in columns.items()}
        return {key: value for key, value in values.items() if value == value}  # all but NaN

    return tuple(ConvertedPoint(id=name, **get_known_values(row)) for row, name in enumerate(names))


def _compute_grid_columns(grid: Grid, meridian: float, coordinates: FloatArray) -> dict[str, list]:
    latitude, longitude, ground_per_grid = grid.unproject(*coordinates[:, :2].T)
    angles = {
        "latitude": latitude,
        "longitude": longitude - meridian,
        "convergence": compute_convergence(ground_per_grid),
    }
    columns = {key: np.degrees(angle).tolist() for key, angle in angles.items()}
    columns["scale"] = compute_point_scale(ground_per_grid).tolist()
    # The grid's scale is greatest along the axis with the least ground length per grid metre.
    _, ground, axes = np.linalg.svd(np.nan_to_num(ground_per_grid.transpose(2, 0, 1)))
    max_ground, min_ground = ground.T
    if (max_ground - min_ground > _CONFORMAL_TOLERANCE).any():
        east, north = axes[:, 1].T
        ellipses = np.column_stack([1 / min_ground, 1 / max_ground, np.degrees(np.arctan2(east, north)) % 180])
        columns["distortion"] = [Distortion(*ellipse) for ellipse in ellipses.tolist()]
    return columns
