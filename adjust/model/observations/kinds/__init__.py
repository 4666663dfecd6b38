"""The kinds of observation, each with its declaration and its equation. Private.

A new kind needs only a module in this package that declares a `Kind`. The masks below are derived from the
declarations, and are indexed by a kind or by a column of kinds: `ANGULAR[rows.kind]`.
"""

import pkgutil
from collections.abc import Callable
from importlib import import_module

import numpy as np

from adjust.core.arrays import BoolMask
from adjust.model.observations.declaration import DECLARED_KINDS, Component, Kind, Role, get_kind
from adjust.model.observations.kinds.alignments import CHAINAGE, OFFSET
from adjust.model.observations.kinds.angles import ANGLE, AZIMUTH, BEARING, DIRECTION, ZENITH, convert_to_second_face
from adjust.model.observations.kinds.coordinates import OBSERVED_E, OBSERVED_H, OBSERVED_N
from adjust.model.observations.kinds.distances import DISTANCE, ELLIPSOID_DISTANCE, GRID_DISTANCE, SLOPE
from adjust.model.observations.kinds.heights import DH
from adjust.model.observations.kinds.positions import (
    ASTRONOMIC_LAT,
    ASTRONOMIC_LON,
    OBSERVED_ELLIPSOIDAL_H,
    OBSERVED_LAT,
    OBSERVED_LON,
    POSITION_X,
    POSITION_Y,
    POSITION_Z,
)
from adjust.model.observations.kinds.reduced import ELLIPSOID_CHORD, GEODETIC_AZIMUTH, SEA_LEVEL_DISTANCE
from adjust.model.observations.kinds.vectors import BASELINE_X, BASELINE_Y, BASELINE_Z, DELTA_E, DELTA_H, DELTA_N
from adjust.model.parameters import AdditionalParameter, Quantity

for _module in pkgutil.iter_modules(__path__):
    import_module(f"{__name__}.{_module.name}")

ALL = tuple(sorted(DECLARED_KINDS.values()))
COUNT = len(ALL)
KEYS = [kind.key for kind in ALL]


def create_mask(*kinds: int) -> BoolMask:
    """Return a mask over all kinds that is true at `kinds`."""
    return np.isin(np.arange(COUNT), kinds)


def _create_mask_where(predicate: Callable[[Kind], object]) -> BoolMask:
    return create_mask(*filter(predicate, ALL))


ANGULAR = _create_mask_where(lambda kind: kind.quantity is Quantity.ANGLE)
DETERMINES_PLAN = _create_mask_where(lambda kind: Component.PLAN in kind.determines)
DETERMINES_HEIGHT = _create_mask_where(lambda kind: Component.HEIGHT in kind.determines)
HEIGHT_ONLY = ~DETERMINES_PLAN
SIGHTED = _create_mask_where(lambda kind: "hi" in kind.row_keys)  # from instrument to target, not from mark to mark

TURNED_ANGLE = _create_mask_where(lambda kind: kind.role is Role.TURNED_ANGLE)
ORIENTING = _create_mask_where(lambda kind: kind.role is Role.ORIENTING)
HORIZONTAL_ANGLE = TURNED_ANGLE | ORIENTING
ANY_DISTANCE = _create_mask_where(lambda kind: kind.role is Role.DISTANCE)
HORIZONTAL_DISTANCE = ANY_DISTANCE & ~DETERMINES_HEIGHT
FROM_SETUP = HORIZONTAL_ANGLE | ANY_DISTANCE | SIGHTED  # measured with an instrument centred over a mark
BASELINE = _create_mask_where(lambda kind: kind.role is Role.BASELINE)
COORDINATE = _create_mask_where(lambda kind: kind.role is Role.COORDINATE)
STATION_COORDINATE = create_mask(OBSERVED_E, OBSERVED_N, OBSERVED_H)  # created by the sigmas of a station
GLOBAL_COORDINATE = COORDINATE & ~STATION_COORDINATE
POSITION = create_mask(POSITION_X, POSITION_Y, POSITION_Z)
GEOCENTRIC = BASELINE | POSITION  # three per row, and always in metres
LATITUDE = create_mask(OBSERVED_LAT, ASTRONOMIC_LAT)
LONGITUDE = create_mask(OBSERVED_LON, ASTRONOMIC_LON)
GEOGRAPHIC = LATITUDE | LONGITUDE  # always in degrees
# East (0), north (1) or up (2), for an observed coordinate that lies along one of them; else -1.
LOCAL_AXIS = create_mask(OBSERVED_E, OBSERVED_LON) + 2 * create_mask(OBSERVED_N, OBSERVED_LAT) - 1
LOCAL_AXIS[[OBSERVED_H, OBSERVED_ELLIPSOIDAL_H]] = 2
PLAN_DELTA = _create_mask_where(lambda kind: kind.role is Role.DIFFERENCE) & DETERMINES_PLAN
HEIGHT_DIFFERENCE = _create_mask_where(lambda kind: kind.role is Role.DIFFERENCE) & HEIGHT_ONLY
ALIGNED = create_mask(CHAINAGE, OFFSET)
GROUPED = _create_mask_where(lambda kind: "group" in kind.row_keys)
WITHOUT_ROLE = _create_mask_where(lambda kind: kind.role is None)
WITH_DEFAULT_SIGMA = _create_mask_where(lambda kind: kind.sigma_key)

# A row's measures, each with its components, in the order in which they become observations.
MEASURES = {kind.measure: tuple(component for component in ALL if component.measure == kind.measure) for kind in ALL}

# By key. The parameters of lengths come first, as results list them.
ADDITIONAL_PARAMETERS = {
    parameter.key: parameter
    for kind in sorted(ALL, key=lambda kind: bool(ANGULAR[kind]))
    for parameter in kind.additional_parameters
}
# The values of `estimate` that stand for several additional parameters.
PARAMETER_FAMILIES = {
    "vectors": tuple(parameter.key for parameter in BASELINE_X.additional_parameters),
    "vector_rotation": tuple(
        parameter.key for parameter in BASELINE_X.additional_parameters if parameter.quantity is Quantity.ANGLE
    ),
}


def get_additional_parameter(name: str) -> AdditionalParameter:
    """Return the additional parameter whose key is `name`, or whose name in some group is `name`."""
    return ADDITIONAL_PARAMETERS[name.partition(":")[0]]
