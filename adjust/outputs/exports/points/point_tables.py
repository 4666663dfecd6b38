"""Build tables of points: the point list, and the stations on the second system."""

from collections.abc import Iterator

import numpy as np

from adjust.adjustment.results.columns import EAST, HEIGHT, NORTH
from adjust.adjustment.results.fields.declaration import Columns, round_column
from adjust.model.project.notation.units import ANGLES
from adjust.outputs.exports.points.point_set import PointSet
from adjust.outputs.report.notation import Notation

_DECIMALS = 4  # of a metre or a foot
_FULL_DECIMALS = 5  # as in stations.csv
_DEGREE_DECIMALS = 10  # a hundredth of a millimetre
_BEARING_DECIMALS = 3


def build_point_list(points: PointSet) -> Iterator[Columns]:
    """Yield the names, coordinates and codes of `points`. Metres are unlabelled, as other programs expect."""
    unit = "" if points.units.length == "m" else f" [{points.units.length}]"
    yield {"id": points.names, **_build_position_columns(points, unit, _DECIMALS), "code": points.codes}


def build_converted_sheet(points: PointSet) -> Iterator[Columns]:
    """Yield the coordinates, standard ellipses and codes of `points`, which are on the second system."""
    notation = Notation(points.result.survey.settings.units)
    ellipse = points.ellipse
    bearing = ellipse.bearing / ANGLES[notation.decimal_angle]
    yield {
        "id": points.names,
        **_build_position_columns(points, f" [{points.units.length}]", _FULL_DECIMALS),
        f"ellipse_a [{notation.small_unit}]": round_column(ellipse.a / notation.small_size, _FULL_DECIMALS),
        f"ellipse_b [{notation.small_unit}]": round_column(ellipse.b / notation.small_size, _FULL_DECIMALS),
        f"ellipse_bearing [{notation.decimal_angle}]": round_column(bearing, _BEARING_DECIMALS),
        "code": points.codes,
    }


def _build_position_columns(points: PointSet, unit: str, decimals: int) -> Columns:
    values = round_column(points.coordinates / points.units.metres, decimals)
    height = {f"{points.height_key}{unit}": values[:, HEIGHT]}
    if points.geographic is None:
        return {f"e{unit}": values[:, EAST], f"n{unit}": values[:, NORTH], **height}
    latitude, longitude = round_column(np.degrees(points.geographic), _DEGREE_DECIMALS).T
    return {"lat [deg]": latitude, "lon [deg]": longitude, **height}
