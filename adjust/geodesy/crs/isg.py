"""Geoid grids in the text format of the International Service for the Geoid, versions 1.0 and 2.0."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from adjust.core.arrays import FloatArray
from adjust.geodesy.crs.grid_file import GridFile

_MAX_PREAMBLE_BYTES = 200_000  # free-form comment before the header
_ENTRY = re.compile(r"^[ \t]*([^:=\n]+?)[ \t]*[:=][ \t]*(.*?)\s*$", re.M)
_SEXAGESIMAL = re.compile(r"([+-]?)(\d+)[^\d.]+(\d+)[^\d.]+(\d+\.?\d*)\D*")
_METRES_PER_UNIT = {"meters": 1.0, "metres": 1.0, "m": 1.0, "feet": 0.3048}  # the two feet differ by 0.2 mm in 100 m
# The supported values of optional header keys.
_SUPPORTED_VALUES = {
    "data format": ("grid",),
    "coord type": ("geodetic",),
    "coord units": ("deg", "dms"),
    "data ordering": ("n-to-s,w-to-e",),
    "data type": ("geoid", "quasi-geoid"),
}
_MAX_UNDULATION = 200.0  # metres; the geoid stays within 107 m of GRS80
_NODE_TOLERANCE = 1e-5  # in steps: the rounding of limits that are written to six decimals
_STEP_COUNT_TOLERANCE = 0.25  # in steps; the two interpretations of the limits differ by a whole step


class _Axis(NamedTuple):
    """The nodes along a meridian or a parallel, in degrees."""

    first: float
    step: float
    node_count: int


@dataclass(frozen=True, eq=False)
class IsgGrid:
    """`values` are in metres, from south to north and from west to east, with NaN where there is none."""

    latitudes: _Axis
    longitudes: _Axis
    values: FloatArray
    header: dict[str, str]

    @property
    def description(self) -> str:
        keys = ("model name", "model type", "data type", "ref frame", "height datum", "tide system")
        return ", ".join(self.header[key][:60] for key in keys if key in self.header)

    def interpolate(self, latitude: FloatArray, longitude: FloatArray) -> FloatArray:
        """Return bilinear undulations at positions in radians; NaN outside the grid or next to a missing node."""
        margin = _NODE_TOLERANCE * self.longitudes.step
        eastward = (np.degrees(longitude) - self.longitudes.first + margin) % 360 - margin
        row, north = _locate_cell(
            (np.degrees(latitude) - self.latitudes.first) / self.latitudes.step, self.values.shape[0]
        )
        column, east = _locate_cell(eastward / self.longitudes.step, self.values.shape[1])
        total = np.zeros(np.shape(north))
        for row_offset, latitude_weight in enumerate((1 - north, north)):
            for column_offset, longitude_weight in enumerate((1 - east, east)):
                weight = latitude_weight * longitude_weight
                value = self.values[row + row_offset, column + column_offset]
                total += weight * np.where(np.isnan(value) & (weight < _NODE_TOLERANCE), 0, value)
        return total


def _locate_cell(steps: FloatArray, count: int) -> tuple[np.ndarray, FloatArray]:
    """Return the index of the node before each position, and the fraction of a step beyond it; NaN outside."""
    inside = (steps >= -_NODE_TOLERANCE) & (steps <= count - 1 + _NODE_TOLERANCE)
    steps = np.clip(np.nan_to_num(steps), 0, count - 1)
    node = np.minimum(steps.astype(int), count - 2)
    return node, np.where(inside, steps - node, np.nan)


def is_isg(file: GridFile) -> bool:
    return b"begin_of_head" in file.content[:_MAX_PREAMBLE_BYTES] or file.name.lower().endswith(".isg")


@lru_cache(maxsize=2)  # every iteration reads it again, and a conversion may have two grids
def read_isg(file: GridFile) -> IsgGrid:
    """Parse `file`. Raise ValueError if it is malformed or unsupported."""
    try:
        return _parse_grid(file.content)
    except ValueError as error:
        raise ValueError(f"{file.name} cannot be read as an ISG geoid grid: {error}") from None


def _parse_grid(content: bytes) -> IsgGrid:
    parts = re.search(rb"begin_of_head[^\r\n]*(.*?)end_of_head[^\r\n]*", content, re.S)
    if not parts:
        raise ValueError("it has no header from begin_of_head to end_of_head: download the file again")
    entries = _ENTRY.findall(parts[1].decode(errors="replace").replace("\r", "\n"))
    header = {" ".join(key.lower().split()): text for key, text in entries if text.strip("-")}
    for key, supported in _SUPPORTED_VALUES.items():
        if header.get(key, supported[0]).lower().replace(" ", "") not in supported:
            raise ValueError(f"its {key} is '{header[key][:40]}': use a model with {key} {' or '.join(supported)}")
    latitudes = _parse_axis(header, "lat", "nrows")
    longitudes = _parse_axis(header, "lon", "ncols")
    values = _parse_values(content[parts.end() :], header, latitudes.node_count, longitudes.node_count)
    is_global = abs(360 / longitudes.step - longitudes.node_count) < _STEP_COUNT_TOLERANCE
    return IsgGrid(latitudes, longitudes, np.hstack([values, values[:, :1]]) if is_global else values, header)


def _parse_number(header: dict[str, str], key: str) -> float:
    text = header.get(key, "")
    if match := _SEXAGESIMAL.fullmatch(text):
        return (int(match[2]) + int(match[3]) / 60 + float(match[4]) / 3600) * (-1 if match[1] == "-" else 1)
    if not re.fullmatch(r"[+-]?\d{1,12}\.?\d*", text):
        raise ValueError(f"its header has no number for {key}: correct it, or download the file again")
    return float(text)


def _parse_axis(header: dict[str, str], name: str, count_key: str) -> _Axis:
    """Return the nodes along one axis. The step tells whether the limits are nodes or the edges of cells."""
    minimum = _parse_number(header, f"{name} min")
    span = _parse_number(header, f"{name} max") - minimum
    count = int(_parse_number(header, count_key))
    header_step = _parse_number(header, f"delta {name}")
    if span <= 0 or count < 2 or header_step <= 0:
        raise ValueError(f"its {name} limits, delta {name} and {count_key} define no grid: correct the header")
    step_counts = _find_step_counts(span, count, header_step, header[f"delta {name}"])
    if len(step_counts) != 1:
        raise ValueError(
            f"its {name} limits, delta {name} and {count_key} do not show whether the limits are nodes or the edges "
            "of cells: correct the header, and give the step with all its digits"
        )
    step = span / step_counts[0]
    return _Axis(minimum + step / 2 * (step_counts[0] == count), step, count)


def _find_step_counts(span: float, count: int, header_step: float, step_text: str) -> list[int]:
    """Return the step counts across `span` that match `header_step`: `count` between edges, one less between nodes."""
    decimals = re.fullmatch(r"\d*\.(\d+)", step_text)
    rounding = 0.5 * 10.0 ** -len(decimals[1]) if decimals else 0.0
    tolerance = max(rounding, _STEP_COUNT_TOLERANCE * header_step / count)
    step_counts = [steps for steps in (count, count - 1) if abs(span / steps - header_step) <= tolerance]
    if len(step_counts) == 2:  # a step that is rounded so coarsely was a whole number of seconds
        return [steps for steps in step_counts if _is_integer(3600 * span / steps, 1 / steps)]
    return step_counts


def _is_integer(number: float, tolerance: float) -> bool:
    return abs(number - round(number)) < tolerance


def _parse_values(body: bytes, header: dict[str, str], rows: int, columns: int) -> FloatArray:
    unit = header.get("data units", header.get("units", "meters")).lower()
    if unit not in _METRES_PER_UNIT:
        raise ValueError(f"its units are '{unit[:40]}': use a model in meters or feet")
    try:
        lines = [np.array(line.split(), float) for line in body.rstrip(b"\x1a").splitlines()]
    except ValueError:
        raise ValueError("a value after its header is not a number: download the file again") from None
    values = np.concatenate([np.zeros(0), *lines])
    if len(values) != rows * columns:
        raise ValueError(f"it has {len(values)} values, expected {rows} × {columns}: download the file again")
    if "nodata" in header:
        values[values == _parse_number(header, "nodata")] = np.nan
    values *= _METRES_PER_UNIT[unit]
    if (np.abs(values) > _MAX_UNDULATION).any():
        raise ValueError("some values are too large for undulations: check nodata and the units in its header")
    return values.reshape(rows, columns)[::-1]
