"""One line on a map grid: the inverse and the direct problem."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from adjust.computations import tables
from adjust.core.errors import convert_value_errors
from adjust.core.records import attach_private
from adjust.geodesy.crs.grid import Grid, compute_convergence, open_grid
from adjust.geodesy.frames.projected import ProjectedFrame
from adjust.model.project.notation.units import format_sexagesimal, parse_angle, parse_length


@dataclass(frozen=True, kw_only=True)
class LineEnd:
    """One end of a line, facing the other: bearing = azimuth − convergence + chord. Angles are in decimal degrees.

    Attributes:
        e: East, in metres.
        n: North, in metres.
        latitude: The geodetic latitude.
        longitude: The longitude from Greenwich.
        bearing: The grid bearing of the straight line.
        azimuth: The azimuth of the geodesic.
        convergence: Minus the grid bearing of true north.
        chord: The arc-to-chord correction (t − T).
    """

    e: float
    n: float
    latitude: float
    longitude: float
    bearing: float
    azimuth: float
    convergence: float
    chord: float


@dataclass(frozen=True, kw_only=True)
class Line(LineEnd):
    """The result of `line`. The fields of `LineEnd` describe its start.

    Attributes:
        grid_distance: The length of the straight grid line, in metres.
        ellipsoid_distance: The length of the geodesic, in metres.
        scale: The line scale factor: `grid_distance` over `ellipsoid_distance`.
        back: The same line from its other end.
    """

    grid_distance: float
    ellipsoid_distance: float
    scale: float
    back: LineEnd
    _metres_per_unit: ClassVar[float] = 1.0  # of the grid

    def describe(self) -> str:
        """Return the lengths and both ends as text, in the grid's unit and in degrees, minutes and seconds."""
        lengths = {
            "grid_distance": f"{self.grid_distance / self._metres_per_unit:.4f}",
            "ellipsoid_distance": f"{self.ellipsoid_distance / self._metres_per_unit:.4f}",
            "scale": f"{self.scale:.9f}",
        }
        ends = [
            {"at the": key, "start": self._format_value(key, getattr(self, key)), "end": self._format_value(key, value)}
            for key, value in vars(self.back).items()
        ]
        return "\n".join([*(f"{key:20}{value}" for key, value in lengths.items()), "", tables.format_table(ends)])

    def _format_value(self, key: str, value: float) -> str:
        if key in ("e", "n"):
            return f"{value / self._metres_per_unit:.4f}"
        if key == "chord":
            return f'{value * 3600:+.3f}"'
        return format_sexagesimal(math.radians(value), 5 if key in ("latitude", "longitude") else 3)


def line(
    crs: str,
    start: Sequence[float | str],
    end: Sequence[float | str] | None = None,
    *,
    azimuth: float | str | None = None,
    distance: float | str | None = None,
) -> Line:
    """Compute a line on a map grid, from its two ends, or from its start, azimuth and distance.

    A length that is a number is in metres, whatever the grid's unit. One that is text is in the grid's unit, unless it
    names another.

    Args:
        crs: The projected CRS.
        start: The first point's e and n.
        end: The second point's e and n.
        azimuth: Without `end`, the geodesic's azimuth at `start`, in degrees.
        distance: Without `end`, the geodesic's length.

    Raises:
        InputError: The arguments define no line, or a point lies far outside the grid's area.

    >>> result = adjust.line("EPSG:3003", (1626347.47, 4836971.12), (1604591.23, 4831121.18))
    >>> round(result.grid_distance, 3), round(result.ellipsoid_distance, 3)
    (22528.999, 22534.306)
    >>> round(result.chord * 3600, 2)  # the arc-to-chord correction, in seconds
    1.77
    """
    with convert_value_errors("line"):
        grid = open_grid(crs)
        start_point = _parse_point(grid, start)
        if end is not None and azimuth is None and distance is None:
            end_point = _parse_point(grid, end)
        elif end is None and azimuth is not None and distance is not None:
            degrees = math.degrees(parse_angle(azimuth, "deg")) if isinstance(azimuth, str) else azimuth
            end_point = _solve_direct_problem(grid, start_point, degrees, _to_metres(grid, distance))
        else:
            raise ValueError("give a second point, or else both an azimuth and a distance")
        if not math.dist(start_point, end_point) > 0:
            raise ValueError("the line has no length, or leaves the projection: check its ends")
    return _solve_inverse_problem(grid, start_point, end_point)


def _to_metres(grid: Grid, length: float | str) -> float:
    return parse_length(length, grid.metres_per_unit) if isinstance(length, str) else length


def _parse_point(grid: Grid, coordinates: Sequence[float | str]) -> tuple[float, float]:
    east, north = (_to_metres(grid, coordinate) for coordinate in coordinates)
    _require_within(grid, (east, north))
    return east, north


def _require_within(grid: Grid, point: tuple[float, float]) -> None:
    east, north = np.array(point, float)[:, None]
    if not grid.contains(east, north)[0]:
        suggestion = "e and n look swapped" if grid.contains(north, east)[0] else "check the CRS and the coordinates"
        raise ValueError(f"the point lies far outside the area of {grid.name}: {suggestion}")


def _solve_direct_problem(
    grid: Grid, start: tuple[float, float], azimuth: float, distance: float
) -> tuple[float, float]:
    """Return the grid point at `distance` metres from `start`, along the geodesic of `azimuth` degrees."""
    latitude, longitude, _ = grid.unproject(*np.array(start, float)[:, None])
    end_longitude, end_latitude, _ = grid.ellipsoid.geodesics.fwd(
        longitude[0], latitude[0], math.radians(azimuth), distance, radians=True
    )
    east, north = grid.project(np.array([end_latitude]), np.array([end_longitude])).ravel()
    return east, north


def _solve_inverse_problem(grid: Grid, start: tuple[float, float], end: tuple[float, float]) -> Line:
    """Return the line between two grid points. Each array holds the forward line, and then the reverse line."""
    frame = ProjectedFrame(np.array([[*start, 0], [*end, 0]], float), np.zeros(2), np.zeros((2, 2)), grid)
    start_index = np.array([0, 1])
    end_index = np.array([1, 0])
    azimuths, _, lengths = frame.solve_geodesic(start_index, end_index)
    chord_reductions, scales = frame.compute_reductions(start_index, end_index)
    angles = {
        "latitude": frame.latitude,
        "longitude": frame.longitude,
        "bearing": frame.compute_bearing(start_index, end_index).value % math.tau,
        "azimuth": azimuths % math.tau,
        "convergence": compute_convergence(frame.ground_per_grid),
        "chord": chord_reductions,
    }

    def get_end_fields(side: int) -> dict[str, float]:
        position = {"e": float(frame.east[side]), "n": float(frame.north[side])}
        return position | {key: math.degrees(angle[side]) for key, angle in angles.items()}

    record = Line(
        **get_end_fields(0),
        grid_distance=math.dist(start, end),
        ellipsoid_distance=float(lengths[0]),
        scale=float(scales[0]),
        back=LineEnd(**get_end_fields(1)),
    )
    return attach_private(record, _metres_per_unit=grid.metres_per_unit)
