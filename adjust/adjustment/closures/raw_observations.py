"""Arrange the raw observations as angles, legs and height differences, with repeats averaged.

An angle is stored as observed minus computed. Added to the plane angle between the same coordinates, that gives the
observation reduced to the grid, whatever those coordinates were.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from adjust.adjustment.closures.direction_sets import MIN_VARIANCE, DirectionSets, Measurements
from adjust.adjustment.network.builder import Network
from adjust.adjustment.network.control import collect_control_coordinates, compute_control_variances
from adjust.adjustment.network.initial_values.plane_observations import NORTH
from adjust.adjustment.network.selection import reduce_slopes
from adjust.core.arrays import (
    BoolMask,
    ComplexArray,
    FloatArray,
    IndexArray,
    KeyIndex,
    compute_line_keys,
    create_mask,
    has_any_per_row,
    wrap_angle,
)
from adjust.inputs.reductions.gnss.detection import find_gnss_observations
from adjust.model.equations.system import ObservationEquations
from adjust.model.observations import kinds
from adjust.model.observations.table import Observations
from adjust.model.parameters import ModelState
from adjust.model.project.survey import Survey
from adjust.model.stochastic.centring import has_centring
from adjust.model.stochastic.repeated_sights import label_repeated_sights
from adjust.model.stochastic.sigmas import compute_sigmas
from adjust.model.stochastic.stochastic_model import StochasticModel

_MIN_LENGTH = 1e-9  # metres; keeps the scale of a line of no length finite
_MIN_SQUARED_DISTANCE = 1e-6  # m², likewise for the bearing between two controls


class Lines(NamedTuple):
    """One entry per line, sorted by `start` and `end`."""

    start: IndexArray
    end: IndexArray
    value: FloatArray
    variance: FloatArray
    length: FloatArray  # as levelled


def _average_by_key(
    keys: IndexArray, variance: FloatArray, *columns: FloatArray
) -> tuple[IndexArray, FloatArray, list[FloatArray]]:
    """Return for each distinct key its first index, the variance of the weighted mean, and each column's mean."""
    _, first, key_index = np.unique(keys, return_index=True, return_inverse=True)
    weight = 1 / np.maximum(variance, MIN_VARIANCE)
    total = np.bincount(key_index, weight)
    return first, 1 / total, [np.bincount(key_index, weight * column) / total for column in columns]


def _average_lines(
    start: IndexArray, end: IndexArray, value: FloatArray, variance: FloatArray, length: FloatArray
) -> Lines:
    first, mean_variance, (mean, mean_length) = _average_by_key(
        (start.astype(np.int64) << 32) + end, variance, value, length
    )
    return Lines(start[first], end[first], mean, mean_variance, mean_length)


def _find_benchmarks(network: Network) -> BoolMask:
    """Return by station whether its height is control. GNSS heights are excluded: they are ten times less precise."""
    selection = network.selection
    rows = selection.rows[selection.used & kinds.COORDINATE[selection.rows.kind]]
    is_station_entry = rows.value == network.survey.stations.input_coordinates[rows.at, 2]
    weighted = rows.at[(rows.kind == kinds.OBSERVED_H) & (is_station_entry | ~find_gnss_observations(rows))]
    return selection.fixed[:, 2] | create_mask(len(selection.fixed), weighted)


def _apply_shared_errors(network: Network, model: ModelState) -> tuple[Observations, ComplexArray]:
    """Return the rows in use, without their face errors and with sigmas that give a mean of repeats its true variance.

    With them comes each row's change for one sigma of the instrument's centring, as east + i north, scaled like its
    sigma. It is zero where the adjustment takes that error as the row's own.
    """
    survey = network.survey
    selection = network.selection
    rows = selection.rows if selection.used.all() else selection.rows[selection.used]
    sigma = compute_sigmas(survey, rows, model)
    centring = np.zeros(len(rows), np.complex64)
    if not (has_centring(survey) or (label_repeated_sights(survey, rows) >= 0).any()):
        return replace(rows, sigma=sigma), centring
    system = ObservationEquations(selection.rows, selection.used)
    order = np.searchsorted(np.flatnonzero(selection.used), system.index)
    stochastic_model = StochasticModel(survey, selection.rows, system)
    weights = stochastic_model.compute_weights(sigma[order], model)
    sigma[order] = weights.compute_effective_sigmas(sigma[order])
    sight = stochastic_model.sight
    repeat_count = np.where(sight >= 0, np.bincount(sight + 1)[sight + 1], 1)
    slot = stochastic_model.nuisance_slot
    centring[order] = np.sqrt(repeat_count) * (weights.nuisance_design @ ((slot == 0) + 1j * (slot == 1)))
    value = rows.value - stochastic_model.face_errors.compute_offsets()[selection.used]
    return replace(rows, value=value, sigma=sigma), centring


def _reduce_to_plan(survey: Survey, rows: Observations) -> ObservationEquations:
    if (rows.kind == kinds.SLOPE).any():
        rows = reduce_slopes(survey, rows, rows.use)[0]
    if (rows.kind == kinds.SLOPE).any():
        # A slope distance with no zenith angle on its own row borrows one of the same sight.
        sights = np.unique(np.column_stack([rows.at, rows.to, rows.hi, rows.ht]), axis=0, return_inverse=True)[1]
        rows = reduce_slopes(survey, replace(rows, row=sights), rows.use)[0]
    return ObservationEquations(rows, rows.use)


class RawObservations:
    """The observations in use, reduced for closures.

    Attributes:
        control: Shape (station_count, 3); NaN where a coordinate is neither fixed nor weighted.
    """

    def __init__(self, network: Network, values: FloatArray) -> None:
        self.control = collect_control_coordinates(network.survey, network.selection)
        values = values.copy()
        coordinates = network.layout.get_coordinates(values)
        coordinates[:] = np.where(np.isnan(self.control), coordinates, self.control)
        self.model = network.create_model(values)
        used_rows, centring = _apply_shared_errors(network, self.model)
        system = _reduce_to_plan(network.survey, used_rows)
        rows = system.rows
        misclosure = system.compute_misclosure(self.model)
        variance = rows.sigma**2

        self.control_variance = compute_control_variances(rows, len(self.control))
        self.has_control_height: BoolMask = _find_benchmarks(network)
        self.is_control_point: BoolMask = ~has_any_per_row(np.isnan(self.control[:, :2]))
        self.point_variance: FloatArray = self.control_variance[:, :2].mean(axis=1)

        selected = kinds.HEIGHT_DIFFERENCE[rows.kind]
        self.height_differences = _average_lines(
            rows.at[selected], rows.to[selected], rows.value[selected], variance[selected], rows.length[selected]
        )
        self.lengths = self._reduce_lengths_to_grid(rows, misclosure, variance)
        self._length_lookup = KeyIndex(compute_line_keys(self.lengths.start, self.lengths.end))
        self.direction_sets = self._build_direction_sets(rows, wrap_angle(misclosure), variance, centring[system.index])

    def compute_vectors(self, start: IndexArray, end: IndexArray) -> ComplexArray:
        """Return the vectors from `start` to `end`, of any shape, as north + i east: a bearing is the argument."""
        east, north = self.model.geometry.compute_grid_vector(start.ravel(), end.ravel())
        return (north + 1j * east).reshape(start.shape)

    def compute_legs(self, routes: IndexArray) -> ComplexArray:
        """Return the vectors along each row of `routes`, all referred to the north of its first station."""
        vectors = self.compute_vectors(routes[:, :-1], routes[:, 1:])
        if self.model.geometry.has_grid:
            return vectors
        start, end = (self.model.coordinates[stations.ravel()] for stations in (routes[:, :-1], routes[:, 1:]))
        rotation = self.model.geometry.compute_bearing_change(start, end).reshape(vectors.shape)
        return vectors * np.exp(-1j * (np.cumsum(rotation, axis=1) - rotation))

    def get_leg_lengths(self, start: IndexArray, end: IndexArray) -> Measurements:
        index = self._length_lookup.find(compute_line_keys(start, end).ravel()).reshape(start.shape)
        return Measurements(self.lengths.value[index], self.lengths.variance[index])

    def _reduce_lengths_to_grid(self, rows: Observations, misclosure: FloatArray, variance: FloatArray) -> Lines:
        selected = kinds.HORIZONTAL_DISTANCE[rows.kind]
        start = np.minimum(rows.at[selected], rows.to[selected])
        end = np.maximum(rows.at[selected], rows.to[selected])
        scale = np.abs(self.compute_vectors(start, end)) / np.maximum(
            rows.value[selected] - misclosure[selected], _MIN_LENGTH
        )
        return _average_lines(start, end, rows.value[selected] * scale, variance[selected], rows.length[selected])

    def _build_direction_sets(
        self, rows: Observations, misclosure: FloatArray, variance: FloatArray, centring: ComplexArray
    ) -> DirectionSets:
        """Group readings into sets: directions, a station's angles from one backsight, or its azimuths from NORTH."""
        selected = np.flatnonzero(kinds.HORIZONTAL_ANGLE[rows.kind])
        kind = rows.kind[selected]
        zero = np.where(
            kind == kinds.DIRECTION,
            -2 - rows.orientation[selected],
            np.where(kind == kinds.ANGLE, rows.back[selected], NORTH),
        )
        readings = _Readings(
            rows.at[selected], zero, rows.to[selected], misclosure[selected], variance[selected], centring[selected]
        )
        readings = readings.average().add_zero_readings()
        readings = readings.merge(self._compute_control_bearings(readings)).add_zero_readings()
        measured = Measurements(readings.value, readings.variance)
        return DirectionSets(
            readings.station, readings.label_sets(), readings.target, measured, readings.centring, len(self.control)
        )

    def _compute_control_bearings(self, readings: _Readings) -> _Readings:
        """Return an azimuth for each sight between two control stations, since such a sight orients its set."""
        is_control = self.is_control_point
        selected = is_control[readings.station] & (readings.target != NORTH) & is_control[readings.target]
        station = readings.station[selected]
        target = readings.target[selected]
        squared = np.maximum(np.abs(self.compute_vectors(station, target)) ** 2, _MIN_SQUARED_DISTANCE)
        variance = (self.point_variance[station] + self.point_variance[target]) / squared
        zeros = np.zeros(len(station))
        return _Readings(station, np.full(len(station), NORTH), target, zeros, variance, zeros)


class _Readings(NamedTuple):
    station: IndexArray
    zero: IndexArray  # the set's zero: a backsight, NORTH, or -2 minus the index of an orientation unknown
    target: IndexArray
    value: FloatArray
    variance: FloatArray
    centring: ComplexArray  # the part of its error that the instrument's centring causes, for one sigma east and north

    def label_sets(self) -> IndexArray:
        keys = (self.station.astype(np.int64) << 32) + self.zero
        return np.unique(keys, return_inverse=True)[1]

    def _make_keys(self) -> IndexArray:
        return (self.label_sets().astype(np.int64) << 32) + self.target

    def average(self) -> _Readings:
        keys = self._make_keys()
        first, variance, (value,) = _average_by_key(keys, self.variance, self.value)
        centring = self.centring[first]
        if centring.any():
            centring = centring / np.sqrt(np.unique(keys, return_counts=True)[1])
        return _Readings(self.station[first], self.zero[first], self.target[first], value, variance, centring)

    def merge(self, other: _Readings) -> _Readings:
        """Return these readings, with those of `other` whose target is not yet in their set."""
        if not len(other.station):
            return self
        combined = _Readings(*map(np.append, self, other, strict=True))
        # Few stations gain anything, and only theirs need sorting.
        affected = np.flatnonzero(np.isin(combined.station, other.station))
        is_retained = np.ones(len(combined.station), bool)
        is_retained[affected] = False
        is_retained[affected[np.unique(combined.select(affected)._make_keys(), return_index=True)[1]]] = True
        return combined.select(is_retained)

    def add_zero_readings(self) -> _Readings:
        """Return these readings, with each set's backsight or NORTH as a target that reads exactly zero."""
        selected = self.select(self.zero >= NORTH)
        zeros = np.zeros(len(selected.zero))
        return self.merge(_Readings(selected.station, selected.zero, selected.zero, zeros, zeros, zeros))

    def select(self, selection: BoolMask | IndexArray) -> _Readings:
        return _Readings(*(column[selection] for column in self))
