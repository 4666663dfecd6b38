"""Apply STAR*NET's .SCALE: a factor on the horizontal component of each sight, but not on its height difference."""

import math
from collections.abc import Iterator

from adjust.inputs.formats.starnet.parts import Part, Row
from adjust.inputs.formats.starnet.values import Cells


def apply_scale(parts: list[Part]) -> Iterator[tuple[Part, Row]]:
    """Scale the rows of `parts`, and yield those whose slope distance has no known inclination."""
    scaled = [(part, row) for part in parts for row in part.rows if row.state.scale != 1]
    if not scaled:
        return
    slopes = _Inclinations(parts)
    for part, row in scaled:
        if not _scale_row(row.cells, row.state.scale, slopes):
            yield part, row


def _scale_row(cells: Cells, scale: float, slopes: _Inclinations) -> bool:
    if _is_measured(cells, "distance"):
        cells["distance"] *= scale
    if _is_measured(cells, "slope"):
        if (cos_squared := slopes.compute_cos_squared(cells)) is None:
            return False
        cells["slope"] *= math.sqrt(scale**2 * (1 - cos_squared) + cos_squared)
    if _is_measured(cells, "zenith") and 0 < cells["zenith"] < math.tau:
        cells["zenith"] = math.atan2(scale * math.sin(cells["zenith"]), math.cos(cells["zenith"])) % math.tau
    return True


def _is_measured(cells: Cells, measure: str) -> bool:
    value = cells.get(measure)
    return isinstance(value, float) and not math.isnan(value)


def _get_endpoints(cells: Cells) -> frozenset[str]:
    return frozenset((cells["at"], cells["to"]))


class _Inclinations:
    """The inclination of a sight: from its zenith angle, from another of that line, or from the station heights."""

    def __init__(self, parts: list[Part]) -> None:
        rows = (row.cells for part in parts for row in part.rows)
        self.zeniths = {_get_endpoints(cells): cells["zenith"] for cells in rows if _is_measured(cells, "zenith")}
        self.heights = {name: height for part in parts for name, height in part.control.get_heights().items()}

    def compute_cos_squared(self, cells: Cells) -> float | None:
        zenith = cells["zenith"] if _is_measured(cells, "zenith") else self.zeniths.get(_get_endpoints(cells))
        if zenith is not None:
            return math.cos(zenith) ** 2
        if not _get_endpoints(cells) <= self.heights.keys():
            return None
        height_difference = (
            self.heights[cells["to"]] + cells.get("ht", 0) - self.heights[cells["at"]] - cells.get("hi", 0)
        )
        return (height_difference / cells["slope"]) ** 2 if abs(height_difference) < cells["slope"] else 1.0
