"""The value and the derivatives of an observation equation, and the functions that equations share."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from adjust.core.arrays import FloatArray, IndexArray
from adjust.geodesy.frames.frame import LinearizedValue
from adjust.model.observations.table import Observations
from adjust.model.parameters import AdditionalParameter, ModelState, get_coordinate_index

type Term = tuple[IndexArray, FloatArray]  # by row: a parameter's index (-1 for none), and the derivative by it


class Linearization(NamedTuple):
    """Each row's computed value, with one term for each parameter on which it depends."""

    value: FloatArray
    terms: list[Term]


def linearize_line_quantity(derived: LinearizedValue, start: IndexArray, end: IndexArray) -> Linearization:
    """Return the linearization of a quantity that is differentiated by the coordinates of `start` and `end`."""
    terms = [(get_coordinate_index(start, axis), derivative) for axis, derivative in enumerate(derived.start_partials)]
    terms += [(get_coordinate_index(end, axis), derivative) for axis, derivative in enumerate(derived.end_partials)]
    return Linearization(derived.value, terms)


def linearize_station_quantity(
    value: FloatArray, derivatives: Iterable[FloatArray], station: IndexArray
) -> Linearization:
    """Return the linearization of a `value` whose `derivatives` are by the coordinates of one `station`."""
    return Linearization(
        value, [(get_coordinate_index(station, axis), derivative) for axis, derivative in enumerate(derivatives)]
    )


def linearize_difference(model: ModelState, rows: Observations, axis: int) -> Linearization:
    """Linearize the target's coordinate along `axis` minus that of the station."""
    if axis < 2 and not model.geometry.has_grid:
        return linearize_line_quantity(
            model.geometry.compute_coordinate_difference(rows.at, rows.to, axis), rows.at, rows.to
        )
    start = get_coordinate_index(rows.at, axis)
    end = get_coordinate_index(rows.to, axis)
    ones = np.ones(len(rows))
    return Linearization(model.values[end] - model.values[start], [(start, -ones), (end, ones)])


def add_group_parameters(
    model: ModelState,
    rows: Observations,
    linearization: Linearization,
    derivatives: dict[AdditionalParameter, FloatArray],
) -> Linearization:
    """Add the terms of the additional parameters that each group of rows has, as `add_global_parameters` does."""
    layout = model.layout
    value = linearization.value
    terms = list(linearization.terms)
    for additional, derivative in derivatives.items():
        names = map(additional.format_name, layout.groups)
        by_group = np.array([*(layout.get_index(name) if name in layout else -1 for name in names), -1])
        if (parameter := by_group[rows.group]).max() >= 0:
            value = value + derivative * np.where(parameter >= 0, model.values[parameter], 0)
            terms.append((parameter, derivative))
    return Linearization(value, terms)


def add_global_parameters(
    model: ModelState, linearization: Linearization, derivatives: dict[AdditionalParameter, FloatArray]
) -> Linearization:
    """Add the linear effect of network-wide additional parameters, with these `derivatives`, if any are estimated."""
    layout = model.layout
    value = linearization.value
    terms = list(linearization.terms)
    for additional, derivative in derivatives.items():
        if additional.key in layout:
            parameter = layout.get_index(additional.key)
            value = value + derivative * model.values[parameter]
            terms.append((np.full(len(value), parameter), derivative))
    return Linearization(value, terms)
