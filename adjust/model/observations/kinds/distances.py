"""Distances: slope, horizontal at the mean height of the marks, on the ellipsoid and on the grid."""

import numpy as np

from adjust.core.i18n.messages import format_message
from adjust.geodesy.frames.frame import MIN_DENOMINATOR, LinearizedValue
from adjust.model.observations.declaration import ECCENTRIC_KEYS, EDM_KEYS, HEIGHT_KEYS, Component, Kind, Role
from adjust.model.observations.linearization import Linearization, add_global_parameters, linearize_line_quantity
from adjust.model.observations.table import Observations
from adjust.model.parameters import AdditionalParameter, ModelState, Quantity

SCALE = AdditionalParameter(
    key="scale",
    label=format_message("Scale correction to distances"),
    quantity=Quantity.SCALE,
    undetermined_message=format_message(
        "the scale was not estimated: it needs distances between two or more control stations, or baselines"
    ),
)
ADDITIVE_CONSTANT = AdditionalParameter(
    key="constant",
    label=format_message("Additive correction to distances"),
    quantity=Quantity.LENGTH,
    undetermined_message=format_message(
        "the additive constant was not estimated: the network's distances do not check it"
    ),
)


def linearize_measured_length(model: ModelState, rows: Observations, length: LinearizedValue) -> Linearization:
    """Linearize the computed `length`, with the scale and the constant as corrections to the measured value."""
    linearization = linearize_line_quantity(length, rows.at, rows.to)
    return add_global_parameters(
        model, linearization, {SCALE: -rows.value, ADDITIVE_CONSTANT: np.full(len(rows), -1.0)}
    )


def linearize_slope(model: ModelState, rows: Observations) -> Linearization:
    sight = model.geometry.compute_sight(rows.at, rows.to, rows.hi, rows.ht)
    length = np.maximum(np.sqrt(sight.east**2 + sight.north**2 + sight.up**2), MIN_DENOMINATOR)
    return linearize_measured_length(
        model, rows, sight.linearize(length, sight.east / length, sight.north / length, sight.up / length)
    )


def linearize_distance(model: ModelState, rows: Observations) -> Linearization:
    return linearize_measured_length(model, rows, model.geometry.compute_horizontal_distance(rows.at, rows.to))


def linearize_ellipsoid_distance(model: ModelState, rows: Observations) -> Linearization:
    return linearize_measured_length(model, rows, model.geometry.compute_ellipsoid_distance(rows.at, rows.to))


def linearize_grid_distance(model: ModelState, rows: Observations) -> Linearization:
    return linearize_measured_length(model, rows, model.geometry.compute_grid_distance(rows.at, rows.to))


SLOPE = Kind(
    key="slope",
    label=format_message("slope distance"),
    help="Slope distance from instrument to target.",
    quantity=Quantity.LENGTH,
    determines=Component.PLAN | Component.HEIGHT,
    role=Role.DISTANCE,
    sigma_key="distance",
    row_keys=(*HEIGHT_KEYS, *EDM_KEYS, *ECCENTRIC_KEYS),
    additional_parameters=(SCALE, ADDITIVE_CONSTANT),
    equation=linearize_slope,
)
DISTANCE = Kind(
    key="distance",
    label=format_message("distance"),
    help="Horizontal distance, at the mean height of the two marks.",
    quantity=Quantity.LENGTH,
    determines=Component.PLAN,
    role=Role.DISTANCE,
    sigma_key="distance",
    row_keys=(*EDM_KEYS, *ECCENTRIC_KEYS),
    additional_parameters=(SCALE, ADDITIVE_CONSTANT),
    equation=linearize_distance,
)
ELLIPSOID_DISTANCE = Kind(
    key="ellipsoid_distance",
    label=format_message("ellipsoid distance"),
    help="Distance that is already reduced to the ellipsoid.",
    quantity=Quantity.LENGTH,
    determines=Component.PLAN,
    role=Role.DISTANCE,
    sigma_key="distance",
    row_keys=ECCENTRIC_KEYS,
    additional_parameters=(SCALE, ADDITIVE_CONSTANT),
    equation=linearize_ellipsoid_distance,
)
GRID_DISTANCE = Kind(
    key="grid_distance",
    label=format_message("grid distance"),
    help="Distance that is already reduced to the grid.",
    quantity=Quantity.LENGTH,
    determines=Component.PLAN,
    role=Role.DISTANCE,
    sigma_key="distance",
    row_keys=ECCENTRIC_KEYS,
    additional_parameters=(SCALE, ADDITIVE_CONSTANT),
    equation=linearize_grid_distance,
)
