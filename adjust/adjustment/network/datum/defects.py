"""Datum defects of a network's parts, found by applying the generators of a similarity to a flat model.

Pivots cannot show them: on a curved surface, a free rotation has a larger pivot than a long, well-determined traverse.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy import linalg

from adjust.adjustment.network.datum.flat_model import SINGULAR_EIGENVALUE, FlatModel
from adjust.core.arrays import BoolMask, FloatArray, IndexArray, SparseMatrix, group_indices
from adjust.geodesy.datum_generators import (
    HEIGHT_GENERATORS,
    PLAN_GENERATORS,
    SPATIAL_GENERATORS,
    DatumGenerator,
    GeneratorType,
)
from adjust.model.parameters import DatumMotion
from adjust.solver.spanning_tree import label_components

_SHIFT_TYPES = (GeneratorType.SHIFT, GeneratorType.HEIGHT_SHIFT)
_DUPLICATE_TOLERANCE = 1e-5  # a null-space vector found both in plan and in space differs by less
_ZERO_GENERATOR_TOLERANCE = 1e-10  # a generator's mean square, relative to the largest in its component
_MIN_GENERATOR_COEFFICIENT = 1e-6  # in a null-space vector of unit length
_MIN_RELATIVE_PIVOT = 1e-7  # relative to the largest entry; fixing an unknown with less removes no defect
_PIVOT_THRESHOLD = 0.3  # relative to the best preferred row; the first such row is taken, so their order counts
_ZERO_EIGENVALUE_TOLERANCE = 1e-14  # the rounding error in a sum of squares of a unit vector's entries


@dataclass
class DatumDefect:
    """The null space of one connected component: orthonormal columns, with a row for each of `unknowns`."""

    unknowns: IndexArray
    null_space: FloatArray
    generator_types: set[GeneratorType]


def find_datum_defects(model: FlatModel) -> list[DatumDefect]:
    """Return the datum defect of each connected component of `model` that has one."""
    all_unknowns = np.arange(len(model.axis))
    plan = all_unknowns[model.axis != 2]
    height = all_unknowns[model.axis == 2]
    partial_defects = _find_free_generators(model, plan, PLAN_GENERATORS)
    partial_defects += _find_free_generators(model, height, HEIGHT_GENERATORS)
    if len(plan) and len(height):
        partial_defects += _find_free_generators(model, all_unknowns, SPATIAL_GENERATORS)
    if not partial_defects:
        return []
    component = _label_unknown_components(model, model.design, all_unknowns)
    defects = []
    for _, members in group_indices(np.array([component[defect.unknowns[0]] for defect in partial_defects], int)):
        group = [partial_defects[member] for member in members]
        unknowns = np.unique(np.concatenate([defect.unknowns for defect in group]))
        columns = [np.zeros((len(unknowns), defect.null_space.shape[1])) for defect in group]
        for column, defect in zip(columns, group, strict=True):
            column[np.searchsorted(unknowns, defect.unknowns)] = defect.null_space
        null_space = linalg.orth(np.hstack(columns), rcond=_DUPLICATE_TOLERANCE)
        defects.append(DatumDefect(unknowns, null_space, set().union(*(defect.generator_types for defect in group))))
    return defects


def _label_unknown_components(model: FlatModel, design: SparseMatrix, unknowns: IndexArray) -> IndexArray:
    """Return the connected component of each of `unknowns`, which are the columns of `design`."""
    has_predecessor = np.ones(design.nnz, bool)
    has_predecessor[design.indptr[:-1][np.diff(design.indptr) > 0]] = False
    entries = np.flatnonzero(has_predecessor)
    station = model.station[unknowns]
    is_coordinate = model.is_coordinate[unknowns]
    same_station = np.flatnonzero((station[1:] == station[:-1]) & is_coordinate[1:] & is_coordinate[:-1])
    return label_components(
        len(unknowns),
        np.append(design.indices[entries - 1], same_station),
        np.append(design.indices[entries], same_station + 1),
    )


def _apply_generators(
    model: FlatModel, unknowns: IndexArray, component: IndexArray, generators: Sequence[DatumGenerator]
) -> FloatArray:
    """Return the step of `unknowns` under each generator, about the centre of their component, as one column each."""
    size = np.bincount(component)
    station = model.station[unknowns]
    positions = model.coordinates[station]
    centres = np.column_stack([np.bincount(component, column) / size for column in positions.T])
    offsets = positions - centres[component]
    # A rotation or a change of scale by 1 / extent moves a component's stations about as far as a shift of 1 m does.
    extent = np.maximum(np.sqrt(np.bincount(component, (offsets**2).sum(axis=1)) / size), 1.0)[component]
    steps = np.zeros((len(unknowns), len(generators)))
    for block, members, element, slot in model.layout.group_by_block(model.parameter[unknowns]):
        # The unknowns of one element are adjacent, and share the action of its first.
        is_first = np.diff(element, prepend=-1) > 0
        first = members[is_first]
        cells = np.cumsum(is_first) - 1, slot
        values = model.layout.get_values(block.name, model.values)[element[is_first]]
        north = None if model.has_grid else model.north[station[first]]
        for column, generator in enumerate(generators):
            motion = _compute_motion(generator, offsets[first], extent[first], north)
            steps[members, column] = block.datum_action(values, motion)[cells]
    return steps * model.metres_per_unit[unknowns, None] / extent[:, None]


def _compute_motion(
    generator: DatumGenerator, offsets: FloatArray, extent: FloatArray, north: FloatArray | None
) -> DatumMotion:
    """Return the motion of stations at `offsets` under `generator`, whose translation is `extent` metres long.

    `north` is the bearing of each station's n axis, or None if they are all parallel.
    """
    is_shift = generator.type in _SHIFT_TYPES
    displacement = np.outer(extent, generator.translation) if is_shift else generator.compute_displacements(offsets)
    rotation = np.broadcast_to(generator.rotation, offsets.shape)
    if north is not None:
        displacement, rotation = (_rotate_to_station_axes(vectors, north) for vectors in (displacement, rotation))
    return DatumMotion(displacement, rotation, generator.scale)


def _rotate_to_station_axes(vectors: FloatArray, bearing: FloatArray) -> FloatArray:
    """Return `vectors` along axes whose north has this `bearing`, in radians."""
    east, north, up = vectors.T
    sine, cosine = np.sin(bearing), np.cos(bearing)
    return np.column_stack([east * cosine - north * sine, east * sine + north * cosine, up])


def _compute_gram_matrices(columns: FloatArray, component: IndexArray, count: int) -> FloatArray:
    width = columns.shape[1]
    gram = np.empty((count, width, width))
    for first, second in combinations_with_replacement(range(width), 2):
        gram[:, first, second] = gram[:, second, first] = np.bincount(
            component, columns[:, first] * columns[:, second], count
        )
    return gram


def _find_free_generators(
    model: FlatModel, unknowns: IndexArray, generators: Sequence[DatumGenerator]
) -> list[DatumDefect]:
    """Return for each component of `unknowns` the combinations of `generators` that change no observation."""
    if not len(unknowns):
        return []
    design = model.design if len(unknowns) == len(model.axis) else model.design[:, unknowns]
    component = _label_unknown_components(model, design, unknowns)
    count = int(component.max()) + 1
    steps = _apply_generators(model, unknowns, component, generators)
    nonempty_rows = np.flatnonzero(np.diff(design.indptr))
    normal = _compute_gram_matrices(
        (design @ steps)[nonempty_rows], component[design.indices[design.indptr[nonempty_rows]]], count
    )
    # A generator that moves nothing, such as the rotation of a single station, counts as determined.
    gram_eigenvalues, basis = np.linalg.eigh(
        _compute_gram_matrices(steps, component, count) / np.bincount(component)[:, None, None]
    )
    is_effective = gram_eigenvalues > _ZERO_GENERATOR_TOLERANCE * gram_eigenvalues[:, -1:]
    basis = basis * np.where(is_effective, 1 / np.sqrt(np.where(is_effective, gram_eigenvalues, 1)), 0)[:, None, :]
    eigenvalues, eigenvectors = np.linalg.eigh(
        basis.swapaxes(1, 2) @ normal @ basis + ~is_effective[:, None] * np.eye(len(generators))
    )
    is_free = eigenvalues < SINGULAR_EIGENVALUE * np.maximum(eigenvalues[:, -1:], 1)
    deficient = np.flatnonzero(is_free.any(axis=1)[component])
    defects = []
    for label, members in group_indices(component[deficient]):
        indices = deficient[members]
        coefficients = basis[label] @ eigenvectors[label][:, is_free[label]]
        null_space = linalg.orth(steps[indices] @ coefficients)
        defects.append(DatumDefect(unknowns[indices], null_space, _find_free_types(coefficients, generators)))
    return defects


def _find_free_types(coefficients: FloatArray, generators: Sequence[DatumGenerator]) -> set[GeneratorType]:
    """Return the types of the `generators` that take part in their free combinations, the columns of `coefficients`.

    A rotation about a fixed station also moves the centre, so a shift counts only if it is free by itself.
    """
    coefficients = linalg.orth(coefficients)
    is_rotation_or_scale = np.array([generator.type not in _SHIFT_TYPES for generator in generators])
    pure_shifts = coefficients @ find_invariant_combinations(coefficients, is_rotation_or_scale)
    size = np.where(is_rotation_or_scale, np.abs(coefficients).max(axis=1), np.abs(pure_shifts).max(axis=1, initial=0))
    return {generators[index].type for index in np.flatnonzero(size > _MIN_GENERATOR_COEFFICIENT)}


def select_independent_rows(null_space: FloatArray, preferred: IndexArray | None = None) -> IndexArray:
    """Return one row of `null_space` per column, such that they are independent; `preferred` rows are tried first."""
    remainder = null_space.copy()
    selected = []
    min_pivot = _MIN_RELATIVE_PIVOT * np.abs(null_space).max(initial=0)
    for _ in range(null_space.shape[1]):
        norms = np.linalg.norm(remainder, axis=1)
        row = int(np.argmax(norms))
        if preferred is not None and norms[preferred].max(initial=0) > min_pivot:
            row = int(preferred[np.argmax(norms[preferred] >= _PIVOT_THRESHOLD * norms[preferred].max())])
        selected.append(row)
        remainder -= np.outer(remainder @ remainder[row], remainder[row]) / norms[row] ** 2
    return np.array(selected, int)


def find_invariant_combinations(null_space: FloatArray, rows: BoolMask) -> FloatArray:
    """Return the combinations of the orthonormal columns of `null_space` that are zero in the mask `rows`."""
    eigenvalues, eigenvectors = np.linalg.eigh(null_space[rows].T @ null_space[rows])
    return eigenvectors[:, eigenvalues < _ZERO_EIGENVALUE_TOLERANCE]
