"""Levelled height differences."""

from functools import partial

from adjust.core.i18n.messages import format_message
from adjust.model.observations.declaration import Component, Kind, Role
from adjust.model.observations.linearization import linearize_difference
from adjust.model.parameters import Quantity

DH = Kind(
    key="dh",
    label=format_message("height difference"),
    help="Levelled height difference, from mark to mark.",
    quantity=Quantity.LENGTH,
    determines=Component.HEIGHT,
    role=Role.DIFFERENCE,
    sigma_key="dh",
    row_keys=("length",),
    equation=partial(linearize_difference, axis=2),
)
