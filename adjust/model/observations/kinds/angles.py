"""Directions, angles, azimuths, grid bearings and zenith angles."""

import math
from collections.abc import Callable

import numpy as np

from adjust.core.arrays import IndexArray
from adjust.core.i18n.messages import format_message
from adjust.geodesy.frames.frame import MIN_DENOMINATOR, LinearizedValue
from adjust.model.observations.declaration import ECCENTRIC_KEYS, HEIGHT_KEYS, Component, Kind, Role
from adjust.model.observations.linearization import (
    Linearization,
    add_global_parameters,
    add_group_parameters,
    linearize_line_quantity,
)
from adjust.model.observations.table import Observations
from adjust.model.parameters import AdditionalParameter, ModelState, Quantity, get_coordinate_index

_MarkAngleFunction = Callable[[IndexArray, IndexArray], LinearizedValue]

REFRACTION = AdditionalParameter(
    key="refraction",
    label=format_message("Refraction coefficient"),
    quantity=Quantity.NUMBER,
    undetermined_message=format_message(
        "refraction was not estimated: it needs zenith angles that are reciprocal or checked by levelling, on a "
        "curved surface"
    ),
)
GYRO = AdditionalParameter(
    key="gyro",
    label=format_message("Gyro constant"),
    quantity=Quantity.ANGLE,
    undetermined_message=format_message(
        "the gyro's constant was not estimated, and is taken as zero: it needs an azimuth on a line that control, "
        "vectors or the stars orient"
    ),
    by_group=True,
)


def _linearize_pointing(
    model: ModelState, rows: Observations, target: IndexArray, compute_mark_angle: _MarkAngleFunction | None = None
) -> Linearization:
    """Linearize the azimuth at the instrument to `target`, which is a station or a reference mark.

    `compute_mark_angle` replaces that azimuth by an angle of the line from mark to mark, such as the grid bearing.
    """
    geometry = model.geometry
    mark_parameter = model.layout.mark_bearing_index[target]
    is_mark = mark_parameter >= 0
    # A reference mark's proxy point is sighted horizontally, since the true zenith angle is unknown.
    ht = np.where(is_mark, geometry.height[rows.at] + rows.hi - geometry.height[target], rows.ht)
    derived = (
        compute_mark_angle(rows.at, target)
        if compute_mark_angle
        else geometry.compute_azimuth(rows.at, target, rows.hi, ht)
    )
    if not is_mark.any():
        return linearize_line_quantity(derived, rows.at, target)
    # The proxy point moves with the instrument, and rotates with the bearing of the reference mark.
    terms = []
    for axis, (by_start, by_end) in enumerate(zip(derived.start_partials, derived.end_partials, strict=True)):
        terms.append((get_coordinate_index(rows.at, axis), np.where(is_mark, by_start + by_end, by_start)))
        terms.append((np.where(is_mark, -1, get_coordinate_index(target, axis)), by_end))
    east, north = geometry.compute_grid_vector(rows.at, target)
    by_east, by_north = derived.end_partials[:2]
    return Linearization(derived.value, [*terms, (mark_parameter, by_east * north - by_north * east)])


def linearize_direction(model: ModelState, rows: Observations) -> Linearization:
    """Linearize the azimuth minus the orientation of the direction set."""
    value, terms = _linearize_pointing(model, rows, rows.to)
    orientation = model.layout.orientation_index[rows.orientation]
    return Linearization(value - model.values[orientation], [*terms, (orientation, np.full(len(rows), -1.0))])


def linearize_angle(model: ModelState, rows: Observations) -> Linearization:
    """Linearize the clockwise angle from the backsight to the foresight."""
    foresight = _linearize_pointing(model, rows, rows.to)
    backsight = _linearize_pointing(model, rows, rows.back)
    return Linearization(
        foresight.value - backsight.value,
        foresight.terms + [(parameter, -derivative) for parameter, derivative in backsight.terms],
    )


def linearize_azimuth(model: ModelState, rows: Observations) -> Linearization:
    linearization = _add_north_rotation(model, rows, _linearize_pointing(model, rows, rows.to))
    return (
        add_group_parameters(model, rows, linearization, {GYRO: np.full(len(rows), -1.0)})
        if model.layout.groups
        else linearization
    )


def linearize_geodetic_azimuth(model: ModelState, rows: Observations) -> Linearization:
    return _add_north_rotation(
        model, rows, _linearize_pointing(model, rows, rows.to, model.geometry.compute_normal_azimuth)
    )


def _add_north_rotation(model: ModelState, rows: Observations, pointing: Linearization) -> Linearization:
    """Add the derivative that is due to the rotation of north as the station moves east, if the frame has one."""
    north_rate = model.geometry.compute_north_rotation_rate(rows.at)
    if north_rate is None:
        return pointing
    return Linearization(pointing.value, [*pointing.terms, (get_coordinate_index(rows.at, 0), north_rate)])


def linearize_bearing(model: ModelState, rows: Observations) -> Linearization:
    return _linearize_pointing(model, rows, rows.to, model.geometry.compute_bearing)


def linearize_zenith(model: ModelState, rows: Observations) -> Linearization:
    """Linearize the zenith angle of the straight sight, minus the refraction angle k·d / 2R."""
    sight = model.geometry.compute_sight(rows.at, rows.to, rows.hi, rows.ht)
    refraction = np.where(np.isnan(rows.refraction), model.refraction, rows.refraction)
    bending = refraction * sight.curvature / 2
    horizontal = np.maximum(np.hypot(sight.east, sight.north), MIN_DENOMINATOR)
    length_squared = np.maximum(horizontal**2 + sight.up**2, MIN_DENOMINATOR)
    by_horizontal = (sight.up / length_squared - bending) / horizontal
    value = np.arctan2(horizontal, sight.up) - bending * horizontal
    derived = sight.linearize(
        value, by_horizontal * sight.east, by_horizontal * sight.north, -horizontal / length_squared
    )
    return add_global_parameters(
        model, linearize_line_quantity(derived, rows.at, rows.to), {REFRACTION: -sight.curvature * horizontal / 2}
    )


DIRECTION = Kind(
    key="direction",
    label=format_message("direction"),
    help="Horizontal circle reading.",
    quantity=Quantity.ANGLE,
    determines=Component.PLAN,
    role=Role.TURNED_ANGLE,
    sigma_key="direction",
    row_keys=("face", "set", *ECCENTRIC_KEYS),
    equation=linearize_direction,
)
ANGLE = Kind(
    key="angle",
    label=format_message("angle"),
    help="Horizontal angle at `at`, clockwise from `from` to `to`.",
    quantity=Quantity.ANGLE,
    determines=Component.PLAN,
    role=Role.TURNED_ANGLE,
    sigma_key="angle",
    row_keys=("from", *ECCENTRIC_KEYS),
    equation=linearize_angle,
)
AZIMUTH = Kind(
    key="azimuth",
    label=format_message("azimuth"),
    help="Azimuth from true north; astronomic if the station has a deflection.",
    quantity=Quantity.ANGLE,
    determines=Component.PLAN,
    role=Role.ORIENTING,
    sigma_key="azimuth",
    row_keys=("group", *ECCENTRIC_KEYS),
    additional_parameters=(GYRO,),
    equation=linearize_azimuth,
)
BEARING = Kind(
    key="bearing",
    label=format_message("bearing"),
    help="Grid bearing of the chord.",
    quantity=Quantity.ANGLE,
    determines=Component.PLAN,
    role=Role.ORIENTING,
    sigma_key="azimuth",
    row_keys=ECCENTRIC_KEYS,
    equation=linearize_bearing,
)
ZENITH = Kind(
    key="zenith",
    label=format_message("zenith angle"),
    help="Zenith angle from instrument to target. Above half a turn, the row is face II.",
    quantity=Quantity.ANGLE,
    determines=Component.PLAN | Component.HEIGHT,
    role=Role.ZENITH,
    sigma_key="zenith",
    row_keys=(*HEIGHT_KEYS, "face", "refraction", *ECCENTRIC_KEYS),
    additional_parameters=(REFRACTION,),
    equation=linearize_zenith,
)


def convert_to_second_face(kind: int, value: float) -> float:
    """Return the face II reading of the face I `value` of a direction or a zenith angle (`kind`), in radians."""
    return (value + np.pi) % math.tau if kind == DIRECTION else math.tau - value
