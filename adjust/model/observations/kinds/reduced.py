"""Observations that are already reduced to the ellipsoid or to sea level, as national networks archive them."""

import numpy as np

from adjust.core.i18n.messages import format_message
from adjust.geodesy.frames.frame import MIN_DENOMINATOR, LinearizedValue
from adjust.model.observations.declaration import ECCENTRIC_KEYS, Component, Kind, Role
from adjust.model.observations.kinds.angles import linearize_geodetic_azimuth
from adjust.model.observations.kinds.distances import ADDITIVE_CONSTANT, SCALE, linearize_measured_length
from adjust.model.observations.linearization import Linearization
from adjust.model.observations.table import Observations
from adjust.model.parameters import ModelState, Quantity, get_coordinate_index


def linearize_ellipsoid_chord(model: ModelState, rows: Observations) -> Linearization:
    """Linearize the straight distance between the points of the ellipsoid below the marks."""
    if not model.geometry.georeferenced:
        arc, by_start, by_end = model.geometry.compute_ellipsoid_distance(rows.at, rows.to)
        return linearize_measured_length(
            model, rows, LinearizedValue(arc - arc**3 * model.geometry.mean_curvature**2 / 24, by_start, by_end)
        )
    height = model.geometry.height
    sight = model.geometry.compute_sight(rows.at, rows.to, -height[rows.at], -height[rows.to])
    length = np.maximum(np.sqrt(sight.east**2 + sight.north**2 + sight.up**2), MIN_DENOMINATOR)
    _, by_start, by_end = sight.linearize(length, sight.east / length, sight.north / length, sight.up / length)
    return linearize_measured_length(model, rows, LinearizedValue(length, by_start[:2], by_end[:2]))


def linearize_sea_level_distance(model: ModelState, rows: Observations) -> Linearization:
    """Linearize s (1 + N / R), with the ellipsoid distance s and the mean undulation N of the two ends."""
    geometry = model.geometry
    start_undulation, end_undulation = (
        geometry.height[station] - model.values[get_coordinate_index(station, 2)] for station in (rows.at, rows.to)
    )
    factor = 1 + geometry.mean_curvature * (start_undulation + end_undulation) / 2
    length, by_start, by_end = geometry.compute_ellipsoid_distance(rows.at, rows.to)
    scaled = LinearizedValue(
        factor * length,
        [factor * derivative for derivative in by_start],
        [factor * derivative for derivative in by_end],
    )
    return linearize_measured_length(model, rows, scaled)


GEODETIC_AZIMUTH = Kind(
    key="geodetic_azimuth",
    label=format_message("geodetic azimuth"),
    help="Azimuth from true north, already corrected for the deflection of the vertical.",
    quantity=Quantity.ANGLE,
    determines=Component.PLAN,
    role=Role.ORIENTING,
    sigma_key="azimuth",
    row_keys=ECCENTRIC_KEYS,
    equation=linearize_geodetic_azimuth,
)
ELLIPSOID_CHORD = Kind(
    key="ellipsoid_chord",
    label=format_message("ellipsoid chord"),
    help="Straight distance between the points of the ellipsoid below the marks.",
    quantity=Quantity.LENGTH,
    determines=Component.PLAN,
    role=Role.DISTANCE,
    sigma_key="distance",
    row_keys=ECCENTRIC_KEYS,
    additional_parameters=(SCALE, ADDITIVE_CONSTANT),
    equation=linearize_ellipsoid_chord,
)
SEA_LEVEL_DISTANCE = Kind(
    key="sea_level_distance",
    label=format_message("sea-level distance"),
    help="Distance that is already reduced to the geoid.",
    quantity=Quantity.LENGTH,
    determines=Component.PLAN,
    role=Role.DISTANCE,
    sigma_key="distance",
    row_keys=ECCENTRIC_KEYS,
    additional_parameters=(SCALE, ADDITIVE_CONSTANT),
    equation=linearize_sea_level_distance,
)
