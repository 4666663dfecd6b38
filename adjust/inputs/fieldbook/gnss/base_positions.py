"""Geocentric base positions from the project's control, for a file that records none."""

import math

import numpy as np

from adjust.inputs.documents.context import ReaderContext
from adjust.inputs.fieldbook.gnss.map_grid import convert_grid_to_geocentric
from adjust.inputs.fieldbook.gnss.vectors import GnssVector, Triple, is_on_earth
from adjust.inputs.fieldbook.setups import Position
from adjust.solver.spanning_tree import label_components, propagate_differences


def locate_bases_from_control(vectors: list[GnssVector], context: ReaderContext) -> bool:
    """Set the missing `base_position` of `vectors`, and return whether any was set. It only defines the vertical."""
    unlocated = [vector for vector in vectors if vector.needs_position and not is_on_earth(vector.base_position)]
    if not unlocated:
        return False
    positions = _compute_positions_from_control(vectors, context)
    for vector in unlocated:
        vector.base_position = positions.get(vector.base)
    return any(vector.base_position for vector in unlocated)


def _compute_positions_from_control(vectors: list[GnssVector], context: ReaderContext) -> dict[str, Triple]:
    """Return the positions that `vectors` propagate from the first usable control point of each connected component."""
    names = list(dict.fromkeys(name for vector in vectors for name in (vector.base, vector.rover)))
    indices = {name: index for index, name in enumerate(names)}
    start, end = np.array([(indices[vector.base], indices[vector.rover]) for vector in vectors]).T
    components = label_components(len(names), start, end)
    anchored_components = set()
    points = np.full((len(names), 3), np.nan)
    for name, (east, north, height) in context.control.get_coordinates().items():
        if name not in indices or components[indices[name]] in anchored_components:
            continue
        control_position = Position(east, north, None if math.isnan(height) else height)
        if position := convert_grid_to_geocentric(control_position, context.scope.crs):
            points[indices[name]] = position
            anchored_components.add(components[indices[name]])
    points = propagate_differences(points, start, end, np.array([vector.delta for vector in vectors]))
    return {name: (x, y, z) for name, (x, y, z) in zip(names, points.tolist(), strict=True) if not math.isnan(x)}
