"""Compute GNSS misclosures: repeated vectors and positions, loops of vectors, and lines between fixed stations.

A figure is a row of signs over the measurements, so one sparse product gives all the misclosures, and a few more
their covariances, with any correlation between the vectors of a session.
"""

import numpy as np
from scipy import sparse

from adjust.adjustment.closures.direction_sets import MIN_VARIANCE
from adjust.adjustment.closures.loops import find_routes
from adjust.adjustment.closures.misclosures import POSITION_REPEAT, VECTOR_LOOP, VECTOR_REPEAT, Misclosures
from adjust.adjustment.closures.raw_observations import RawObservations
from adjust.adjustment.network.builder import Network
from adjust.core.arrays import (
    BoolMask,
    FloatArray,
    IndexArray,
    KeyIndex,
    SparseMatrix,
    compute_line_keys,
    group_indices,
    has_any_per_row,
)
from adjust.model.equations.local_components import ComponentTriples, collect_component_triples
from adjust.model.equations.system import ObservationEquations
from adjust.model.observations import kinds
from adjust.model.project.covariances import Covariances
from adjust.model.stochastic.sigmas import select_covariance_blocks


def compute_gnss_misclosures(network: Network, raw: RawObservations) -> Misclosures:
    selection = network.selection
    selected = selection.used & (kinds.GEOCENTRIC | (kinds.LOCAL_AXIS >= 0))[selection.rows.kind]
    is_vector = kinds.BASELINE[selection.rows.kind]
    parts = []
    if (selected & is_vector).any():
        parts += _close_vectors(_GnssMeasurements(network, raw, selected & is_vector), network)
    if _has_repeated_station(network, selected & ~is_vector):
        positions = _GnssMeasurements(network, raw, selected & ~is_vector)
        parts.append(_close_repeated_positions(positions))
    return Misclosures.join(parts)


def _has_repeated_station(network: Network, selected: BoolMask) -> bool:
    """Return whether `selected` holds two positions of one station. A job with only weighted control has none."""
    rows = network.selection.rows
    stations = rows.at[selected][np.unique(rows.row[selected], return_index=True)[1]]
    return len(np.unique(stations)) < len(stations)


class _GnssMeasurements:
    """Misclosures against the coordinates, which cancel round a loop. A vector's are geocentric, a position's local."""

    def __init__(self, network: Network, raw: RawObservations, selected: BoolMask) -> None:
        rows = network.selection.rows
        system = ObservationEquations(rows, selected)
        misclosure = np.zeros(len(rows))
        misclosure[system.index] = system.compute_misclosure(raw.model)
        self.triples: ComponentTriples = collect_component_triples(rows, selected, raw.model)
        self.first = self.triples.members.max(axis=1)
        self.start = rows.at[self.first]
        self.end = rows.to[self.first]
        self.has_component = self.triples.members >= 0
        index = self.triples.members[self.has_component]
        covariance = _assemble_covariance(
            rows.sigma[index], select_covariance_blocks(network.survey.covariances, index, len(rows))
        )
        transform = self._build_transform(is_vector=bool(self.end[0] >= 0))
        self.misclosure = (transform @ misclosure[index]).reshape(3, -1).T
        self.covariance = sparse.csr_array(transform @ covariance @ transform.T)

    def _build_transform(self, is_vector: bool) -> SparseMatrix:
        """Return the matrix that maps the observations to all the first components, then the second, then the third."""
        count = len(self.first)
        triple, component = np.nonzero(self.has_component)
        rotation = np.eye(3)[component] if is_vector else self.triples.to_local[triple, :, component]
        cells = (triple[:, None] + count * np.arange(3)).ravel(), np.repeat(np.arange(len(triple)), 3)
        transform = sparse.csr_array((rotation.ravel(), cells), shape=(3 * count, len(triple)))
        transform.eliminate_zeros()
        return transform

    def sum_variances(self) -> FloatArray:
        return self.covariance.diagonal().reshape(3, -1).sum(axis=0)

    def combine(self, signs: SparseMatrix) -> tuple[FloatArray, FloatArray]:
        """Return the misclosure and the covariance of each row of `signs`."""
        count = len(self.first)
        covariance = np.zeros((signs.shape[0], 3, 3))
        for row, column in zip(*np.triu_indices(3), strict=True):
            part = self.covariance[row * count : (row + 1) * count, column * count : (column + 1) * count]
            covariance[:, row, column] = covariance[:, column, row] = (signs @ part).multiply(signs).sum(axis=1)
        return signs @ self.misclosure, covariance


def _assemble_covariance(sigma: FloatArray, blocks: list[Covariances]) -> SparseMatrix:
    variance = sigma**2
    for block in blocks:
        variance[block.members] = 0
    return sum(
        (block.build_covariance_matrix(len(sigma)) for block in blocks), sparse.diags_array(variance, format="csr")
    )


def _build_sign_matrix(members: IndexArray, signs: FloatArray, count: int) -> SparseMatrix:
    """Return a matrix with one row per figure and `count` columns, holding `signs` at `members`."""
    figure = np.repeat(np.arange(len(members)), members.shape[1])
    return sparse.csr_array(
        (np.broadcast_to(signs, members.shape).ravel(), (figure, members.ravel())), (len(members), count)
    )


def _pair_repeats(keys: IndexArray) -> IndexArray:
    """Return rows of two indices: each later measurement, and the first one with the same key."""
    _, first, key_index = np.unique(keys, return_index=True, return_inverse=True)
    later = np.flatnonzero(first[key_index] != np.arange(len(keys)))
    return np.column_stack([later, first[key_index[later]]])


def _create_misclosures(
    kind: int, table: IndexArray, local: FloatArray, covariance: FloatArray, length: FloatArray | float
) -> Misclosures:
    """Return the length of each row of `local` (NaN on an unmeasured axis), with its sigma in that direction."""
    has_component = ~np.isnan(local)
    known = np.nan_to_num(local)
    covariance = covariance * has_component[:, :, None] * has_component[:, None, :] + MIN_VARIANCE * np.eye(3)
    size = np.linalg.norm(known, axis=1)
    direction = np.where(size[:, None] > 0, known, has_component)
    form = np.einsum("fi,fi->f", direction, np.linalg.solve(covariance, direction[:, :, None])[:, :, 0])
    variance = (direction**2).sum(axis=1) / form
    return Misclosures.from_table(
        kind, table, size, variance, np.nan_to_num(length), length, dimensions=has_component.sum(axis=1), local=local
    )


def _close_repeated_positions(positions: _GnssMeasurements) -> Misclosures:
    """Compare the positions of each station that have the same components: height only, plan only, or both."""
    has_component = np.abs(positions.triples.to_local * positions.has_component[:, None, :]).sum(axis=2) > 0
    pairs = _pair_repeats(8 * positions.start.astype(np.int64) + has_component @ [1, 2, 4])
    if not len(pairs):
        return Misclosures.join([])
    local, covariance = positions.combine(_build_sign_matrix(pairs, np.array([1.0, -1.0]), len(has_component)))
    table = positions.start[pairs[:, :1]]
    return _create_misclosures(
        POSITION_REPEAT, table, np.where(has_component[pairs[:, 0]], local, np.nan), covariance, np.nan
    )


def _close_vectors(vectors: _GnssMeasurements, network: Network) -> list[Misclosures]:
    """Close the vectors. A group with unknown rotations or scale closes only within itself, and not on the control."""
    rows = network.selection.rows
    length = np.linalg.norm(rows.value[vectors.triples.members], axis=1)
    axes = np.zeros((len(network.survey.stations), 3, 3))
    axes[vectors.start] = vectors.triples.to_local
    is_estimated = any(
        kinds.ADDITIONAL_PARAMETERS[key] in kinds.BASELINE_X.additional_parameters
        for key in network.survey.settings.estimate
    )
    is_fixed = ~has_any_per_row(~network.selection.fixed) & (not is_estimated)
    parts = []
    for _, members in group_indices((rows.group[vectors.first] + 1) * is_estimated):
        for kind, table, signs in _find_figures(vectors, members, is_fixed):
            misclosure, covariance = vectors.combine(signs)
            # Any of a figure's vectors starts at one of its stations, and so the first such station has a horizon.
            origin = np.take_along_axis(table, axes[table].any(axis=(2, 3)).argmax(axis=1)[:, None], 1)[:, 0]
            rotation = axes[origin]
            total = abs(signs) @ length / (2 if kind == VECTOR_REPEAT else 1)
            local = np.einsum("fai,fi->fa", rotation, misclosure)
            parts.append(
                _create_misclosures(kind, table, local, rotation @ covariance @ rotation.swapaxes(1, 2), total)
            )
    return parts


def _find_figures(
    vectors: _GnssMeasurements, members: IndexArray, is_fixed: BoolMask
) -> list[tuple[int, IndexArray, SparseMatrix]]:
    """Return the kind, stations and signs of each repeat and loop. A loop uses the mean of a repeated vector."""
    count = len(vectors.first)
    start = vectors.start[members]
    end = vectors.end[members]
    keys = compute_line_keys(start, end)
    sense = np.where(start < end, 1.0, -1.0)
    figures = []
    if len(pairs := _pair_repeats(keys)):
        signs = np.column_stack([sense[pairs].prod(axis=1), np.full(len(pairs), -1.0)])
        table = np.column_stack([start[pairs[:, 1]], end[pairs[:, 1]]])
        figures.append((VECTOR_REPEAT, table, _build_sign_matrix(members[pairs], signs, count)))
    distinct, first, line = np.unique(keys, return_index=True, return_inverse=True)
    weight = 1 / np.maximum(vectors.sum_variances()[members], MIN_VARIANCE)
    means = sparse.csr_array((sense * weight / np.bincount(line, weight)[line], (line, members)), (len(first), count))
    line_lookup = KeyIndex(distinct)
    for _, table in find_routes(
        np.minimum(start, end)[first], np.maximum(start, end)[first], is_fixed
    ).group_by_length():
        leg_start = table[:, :-1]
        leg_end = table[:, 1:]
        legs = line_lookup.find(compute_line_keys(leg_start, leg_end).ravel()).reshape(leg_start.shape)
        figures.append(
            (VECTOR_LOOP, table, _build_sign_matrix(legs, np.where(leg_start < leg_end, 1.0, -1.0), len(first)) @ means)
        )
    return figures
