"""Chainage and offset: a point's position along and across a straight line, as tape and optical square measure it.

The line starts at `at` and runs towards `from`. With d the horizontal distance to the point, and a the angle from the
line to it, the chainage is d cos a and the offset d sin a. Both are therefore ground lengths in every frame.
"""

import numpy as np

from adjust.core.arrays import FloatArray
from adjust.core.i18n.messages import format_message
from adjust.model.observations.declaration import Component, Kind
from adjust.model.observations.kinds.angles import linearize_angle
from adjust.model.observations.linearization import Linearization, linearize_line_quantity
from adjust.model.observations.table import Observations
from adjust.model.parameters import ModelState, Quantity


def _linearize_projection(model: ModelState, rows: Observations, quarter_turns: int) -> Linearization:
    """Linearize the distance to the point, projected on the line rotated clockwise by `quarter_turns`."""
    turned_angle = linearize_angle(model, rows)
    length = linearize_line_quantity(model.geometry.compute_horizontal_distance(rows.at, rows.to), rows.at, rows.to)
    angle_from_axis: FloatArray = turned_angle.value - quarter_turns * np.pi / 2
    by_length = np.cos(angle_from_axis)
    by_angle = -length.value * np.sin(angle_from_axis)
    terms = [(parameter, by_length * derivative) for parameter, derivative in length.terms]
    terms += [(parameter, by_angle * derivative) for parameter, derivative in turned_angle.terms]
    return Linearization(length.value * by_length, terms)


def linearize_chainage(model: ModelState, rows: Observations) -> Linearization:
    return _linearize_projection(model, rows, quarter_turns=0)


def linearize_offset(model: ModelState, rows: Observations) -> Linearization:
    return _linearize_projection(model, rows, quarter_turns=1)


CHAINAGE = Kind(
    key="chainage",
    label=format_message("chainage"),
    help="Horizontal distance along the line from `at` towards `from`, to the foot of the perpendicular from `to`; "
    "negative behind `at`.",
    quantity=Quantity.LENGTH,
    determines=Component.PLAN,
    sigma_key="distance",
    row_keys=("from",),
    equation=linearize_chainage,
)
OFFSET = Kind(
    key="offset",
    label=format_message("offset"),
    help="Perpendicular distance of `to` from the line from `at` towards `from`; positive to the right.",
    quantity=Quantity.LENGTH,
    determines=Component.PLAN,
    sigma_key="distance",
    row_keys=("from",),
    equation=linearize_offset,
)
