"""GNSS baselines, and ties given as differences of the project's own coordinates."""

from functools import partial

import numpy as np

from adjust.core.i18n.messages import format_message
from adjust.model.observations.declaration import Component, Kind, Role
from adjust.model.observations.linearization import (
    Linearization,
    add_group_parameters,
    linearize_difference,
    linearize_line_quantity,
)
from adjust.model.observations.table import Observations
from adjust.model.parameters import AdditionalParameter, ModelState, Quantity

_TILT_UNDETERMINED = format_message(
    "the vectors' tilt was not estimated in full, and the rest is taken as zero: it needs three stations with fixed or "
    "levelled heights, not in a line"
)
VECTOR_SCALE = AdditionalParameter(
    key="vector_scale",
    label=format_message("Scale of the vectors"),
    quantity=Quantity.SCALE,
    undetermined_message=format_message(
        "the vectors' scale was not estimated, and is taken as zero: it needs two control stations in plan, or "
        "distances"
    ),
    by_group=True,
)
VECTOR_ROTATION_UP = AdditionalParameter(
    key="vector_rotation_up",
    label=format_message("Rotation of the vectors about the vertical"),
    quantity=Quantity.ANGLE,
    undetermined_message=format_message(
        "the vectors' rotation about the vertical was not estimated, and is taken as zero: it needs two control "
        "stations in plan, or an azimuth"
    ),
    by_group=True,
)
# About east, north and up.
VECTOR_ROTATIONS = (
    AdditionalParameter(
        "vector_rotation_east",
        format_message("Rotation of the vectors about east"),
        Quantity.ANGLE,
        _TILT_UNDETERMINED,
        by_group=True,
    ),
    AdditionalParameter(
        "vector_rotation_north",
        format_message("Rotation of the vectors about north"),
        Quantity.ANGLE,
        _TILT_UNDETERMINED,
        by_group=True,
    ),
    VECTOR_ROTATION_UP,
)


def linearize_baseline(model: ModelState, rows: Observations, axis: int) -> Linearization:
    """Linearize a component of the measured vector m, where the project's is m + s m + ω × m.

    That is of first order in the scale s and the rotation ω. It omits 0.1 mm in 10 km where they reach 100 ppm and 20″.
    """
    linearization = linearize_line_quantity(model.geometry.compute_baseline(rows.at, rows.to, axis), rows.at, rows.to)
    if model.layout.group_axes is None:
        return linearization
    vector = np.column_stack(
        [model.geometry.compute_baseline(rows.at, rows.to, component).value for component in range(3)]
    )
    rotated = np.cross(model.layout.group_axes[rows.group], vector[:, None, :])[:, :, axis]
    derivatives = {VECTOR_SCALE: -linearization.value} | dict(zip(VECTOR_ROTATIONS, -rotated.T, strict=True))
    return add_group_parameters(model, rows, linearization, derivatives)


def _declare_baseline_component(axis: int) -> Kind:
    letter = "xyz"[axis]
    return Kind(
        key=f"baseline_{letter}",
        measure="baseline",
        label=format_message("baseline {axis}", axis=f"Δ{letter.upper()}"),
        help="Geocentric vector [dX, dY, dZ], in metres.",
        quantity=Quantity.LENGTH,
        determines=Component.PLAN | Component.HEIGHT,
        role=Role.BASELINE,
        row_keys=("covariance", "antenna_from", "antenna_to", "group"),
        # In the order of the control that they need, which is the order in which they are tried.
        additional_parameters=(VECTOR_SCALE, VECTOR_ROTATION_UP, *VECTOR_ROTATIONS[:2]),
        equation=partial(linearize_baseline, axis=axis),
    )


def _declare_difference(axis: int) -> Kind:
    letter = "enh"[axis]
    return Kind(
        key=f"delta_{letter}",
        label=format_message("difference {axis}", axis=f"Δ{letter.upper()}"),
        help=f"Difference in {letter}: target minus station.",
        quantity=Quantity.LENGTH,
        determines=Component.HEIGHT if letter == "h" else Component.PLAN,
        role=Role.DIFFERENCE,
        equation=partial(linearize_difference, axis=axis),
    )


# Each triple is numbered consecutively, so that a kind minus the first of its triple is its axis.
BASELINE_X, BASELINE_Y, BASELINE_Z = map(_declare_baseline_component, range(3))
DELTA_E, DELTA_N, DELTA_H = map(_declare_difference, range(3))
