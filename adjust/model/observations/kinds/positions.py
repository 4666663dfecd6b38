"""Observed global positions of a station: geocentric, geodetic and astronomic."""

from functools import partial

import numpy as np

from adjust.core.i18n.messages import format_message
from adjust.model.observations.declaration import Component, Kind, Role
from adjust.model.observations.linearization import Linearization, linearize_station_quantity
from adjust.model.observations.table import Observations
from adjust.model.parameters import ModelState, Quantity, get_coordinate_index


def linearize_position(model: ModelState, rows: Observations, axis: int) -> Linearization:
    return linearize_station_quantity(*model.geometry.compute_cartesian_coordinate(rows.at, axis), rows.at)


def linearize_geographic(model: ModelState, rows: Observations, axis: int, astronomic: bool) -> Linearization:
    return linearize_station_quantity(*model.geometry.compute_geographic_coordinate(rows.at, axis, astronomic), rows.at)


def linearize_ellipsoidal_height(model: ModelState, rows: Observations) -> Linearization:
    return Linearization(model.geometry.height[rows.at], [(get_coordinate_index(rows.at, 2), np.ones(len(rows)))])


def _declare_position_component(axis: int) -> Kind:
    letter = "xyz"[axis]
    return Kind(
        key=f"position_{letter}",
        measure="position",
        label=format_message("position {axis}", axis=letter.upper()),
        help="The station's geocentric [X, Y, Z], in metres. The row has no target.",
        quantity=Quantity.LENGTH,
        determines=Component.PLAN | Component.HEIGHT,
        role=Role.COORDINATE,
        row_keys=("covariance", "antenna_at"),
        equation=partial(linearize_position, axis=axis),
    )


def _declare_geographic(key: str, label: str, axis: int, astronomic: bool) -> Kind:
    return Kind(
        key=key,
        label=label,
        help=f"The station's {label} in degrees, such as 43-40-27.172. The row has no target.",
        quantity=Quantity.ANGLE,
        determines=Component.PLAN,
        role=Role.COORDINATE,
        equation=partial(linearize_geographic, axis=axis, astronomic=astronomic),
    )


# Numbered consecutively, so that a kind minus POSITION_X is its axis.
POSITION_X, POSITION_Y, POSITION_Z = map(_declare_position_component, range(3))
OBSERVED_LAT = _declare_geographic("observed_lat", format_message("latitude"), axis=1, astronomic=False)
OBSERVED_LON = _declare_geographic("observed_lon", format_message("longitude"), axis=0, astronomic=False)
OBSERVED_ELLIPSOIDAL_H = Kind(
    key="observed_ellipsoidal_h",
    label=format_message("ellipsoidal height"),
    help="A measured height of the station above the ellipsoid. The row has no target.",
    quantity=Quantity.LENGTH,
    determines=Component.HEIGHT,
    role=Role.COORDINATE,
    row_keys=("antenna_at",),
    equation=linearize_ellipsoidal_height,
)
ASTRONOMIC_LAT = _declare_geographic("astronomic_lat", format_message("astronomic latitude"), axis=1, astronomic=True)
ASTRONOMIC_LON = _declare_geographic("astronomic_lon", format_message("astronomic longitude"), axis=0, astronomic=True)
