"""The components of vectors and of observed positions, in metres east, north and up at the row's first station."""

from typing import NamedTuple

import numpy as np

from adjust.core.arrays import BoolMask, FloatArray, IndexArray
from adjust.geodesy.ellipsoid import GRS80, compute_enu_axes
from adjust.model.observations import kinds
from adjust.model.observations.table import Observations
from adjust.model.parameters import ModelState


class ComponentTriples(NamedTuple):
    """One entry per row of vector or position components. Coordinates on a grid keep the axes of the grid."""

    members: IndexArray  # shape (row_count, 3): the row's observations, or -1
    to_local: FloatArray  # shape (row_count, 3, 3): from the members to east, north and up

    def transform_to_local(self, values: FloatArray) -> FloatArray:
        """Return `values`, one per observation, as east, north and up. An axis that a row does not measure is NaN."""
        is_present = self.members >= 0
        return np.where(
            is_present, np.einsum("rac,rc->ra", self.to_local, np.where(is_present, values[self.members], 0)), np.nan
        )


def collect_component_triples(rows: Observations, selected: BoolMask, model: ModelState) -> ComponentTriples:
    """Return the triples of the vectors and positions among the `selected` `rows`, at the geometry of `model`."""
    index = np.flatnonzero(selected & (kinds.GEOCENTRIC | (kinds.LOCAL_AXIS >= 0))[rows.kind])
    kind = rows.kind[index].astype(int)
    is_geocentric = kinds.GEOCENTRIC[kind]
    first_kind = np.where(kinds.BASELINE[kind], kinds.BASELINE_X, kinds.POSITION_X)
    component = np.where(is_geocentric, kind - first_kind, kinds.LOCAL_AXIS[kind])
    _, first, triple = np.unique(2 * rows.row[index] + is_geocentric, return_index=True, return_inverse=True)
    members = np.full((len(first), 3), -1)
    members[triple, component] = index
    to_local = np.tile(np.eye(3), (len(first), 1, 1))
    if (geography := model.geometry.compute_geodetic_quantities()) is None:
        return ComponentTriples(members, to_local)
    latitude = geography.latitude[rows.at[index]]
    longitude = geography.longitude[rows.at[index]]
    geocentric = first[is_geocentric[first]]
    to_local[triple[geocentric]] = compute_enu_axes(latitude[geocentric], longitude[geocentric]).transpose(2, 0, 1)
    is_longitude = kind == kinds.OBSERVED_LON
    is_latitude = kind == kinds.OBSERVED_LAT
    to_local[triple[is_longitude], 0, 0] = GRS80.compute_prime_vertical_radius(latitude[is_longitude]) * np.cos(
        latitude[is_longitude]
    )
    to_local[triple[is_latitude], 1, 1] = GRS80.compute_meridian_radius(latitude[is_latitude])
    return ComponentTriples(members, to_local)
