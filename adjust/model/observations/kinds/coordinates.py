"""Observed coordinates of a station, such as those of weighted control."""

from functools import partial

import numpy as np

from adjust.core.i18n.messages import format_message
from adjust.model.observations.declaration import Component, Kind, Role
from adjust.model.observations.linearization import Linearization
from adjust.model.observations.table import Observations
from adjust.model.parameters import ModelState, Quantity, get_coordinate_index


def linearize_coordinate(model: ModelState, rows: Observations, axis: int) -> Linearization:
    if axis < 2:
        value, derivatives = model.geometry.compute_coordinate(rows.at, axis)
        return Linearization(
            value, [(get_coordinate_index(rows.at, by_axis), derivative) for by_axis, derivative in derivatives.items()]
        )
    parameter = get_coordinate_index(rows.at, axis)
    return Linearization(model.values[parameter], [(parameter, np.ones(len(rows)))])


def _declare_coordinate(axis: int) -> Kind:
    letter = "enh"[axis]
    return Kind(
        key=f"observed_{letter}",
        label=format_message("coordinate {axis}", axis=letter.upper()),
        help=f"A measured {letter} of the station. The row has no target.",
        quantity=Quantity.LENGTH,
        determines=Component.HEIGHT if letter == "h" else Component.PLAN,
        role=Role.COORDINATE,
        row_keys=("antenna_at",) if letter == "h" else (),
        equation=partial(linearize_coordinate, axis=axis),
    )


# Numbered consecutively, so that a kind minus OBSERVED_E is its axis.
OBSERVED_E, OBSERVED_N, OBSERVED_H = map(_declare_coordinate, range(3))
