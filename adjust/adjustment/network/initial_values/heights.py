"""Approximate heights, and three-dimensional positions from baselines and from slope distances alone."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from adjust.adjustment.network.initial_values.plane_observations import (
    collect_vectors,
    look_up_medians,
    pair_slopes_with_zeniths,
)
from adjust.adjustment.network.initial_values.thresholds import DECISIVE_COST_RATIO
from adjust.core.arrays import FloatArray, IndexArray, compute_line_keys, group_indices
from adjust.geodesy.frames.frame import Frame
from adjust.model.observations import kinds
from adjust.model.observations.table import Observations
from adjust.solver.spanning_tree import label_components, propagate_differences

_BASELINE = kinds.BASELINE_X, kinds.BASELINE_Y, kinds.BASELINE_Z
_DEFAULT_REFRACTION = 0.13  # Gauss's coefficient; the project's value would not improve the initial values
_MIN_ZENITH_SINE = 0.02  # a horizontal distance does not determine the height difference of a steeper sight
_COLLINEAR_ASPECT_RATIO = 1e-6  # the spheres' centres' width over their length; below it the solutions form a circle


class HeightDifferences(NamedTuple):
    """Height differences between the stations with the indices `start` and `end`."""

    start: IndexArray
    end: IndexArray
    value: FloatArray  # the height of `end` above `start`, in metres


def compute_height_differences(rows: Observations, positions: FloatArray, frame: Frame) -> HeightDifferences:
    """Return every height difference that `rows` determine. `positions` is NaN where a station is not yet located."""
    levelled = rows[kinds.HEIGHT_DIFFERENCE[rows.kind]]
    zeniths = rows[rows.kind == kinds.ZENITH]
    slopes, zenith = pair_slopes_with_zeniths(rows)
    horizontal_rows = rows[kinds.HORIZONTAL_DISTANCE[rows.kind]]
    horizontal = look_up_medians(
        compute_line_keys(horizontal_rows.at, horizontal_rows.to),
        horizontal_rows.value,
        compute_line_keys(zeniths.at, zeniths.to),
    )
    horizontal = np.where(np.isnan(horizontal), compute_horizontal_lengths(frame, positions, zeniths), horizontal)
    horizontal[np.abs(np.sin(zeniths.value)) < _MIN_ZENITH_SINE] = np.nan
    horizontal[np.isin(compute_line_keys(zeniths.at, zeniths.to), compute_line_keys(slopes.at, slopes.to))] = np.nan
    curvature_coefficient = (1 - _DEFAULT_REFRACTION) * frame.mean_curvature / 2
    from_slope = slopes.value * np.cos(zenith) + curvature_coefficient * slopes.value**2 + slopes.hi - slopes.ht
    from_horizontal = (
        horizontal / np.tan(zeniths.value) + curvature_coefficient * horizontal**2 + zeniths.hi - zeniths.ht
    )
    baselines, geocentric = collect_vectors(rows, *_BASELINE)
    from_baseline = np.zeros(len(baselines))
    if len(baselines):
        up = frame.compute_verticals(positions)
        from_baseline = (geocentric * (up[baselines.at] + up[baselines.to])).sum(axis=1) / 2
    lines = Observations.concatenate([levelled, slopes, zeniths, baselines])
    height_difference = np.concatenate([levelled.value, from_slope, from_horizontal, from_baseline])
    known = ~np.isnan(height_difference)
    return HeightDifferences(lines.at[known], lines.to[known], height_difference[known])


def compute_horizontal_lengths(frame: Frame, positions: FloatArray, lines: Observations) -> FloatArray:
    """Return the lengths in metres of `lines`, between the `positions` of their stations; NaN where an end has none."""
    zero_height_positions = np.column_stack([positions[:, :2], np.zeros(len(positions))])
    east, north, _ = frame.compute_steps(zero_height_positions[lines.at], zero_height_positions[lines.to]).T
    return np.hypot(east, north)


def propagate_heights(known: FloatArray, hints: FloatArray, lines: HeightDifferences) -> FloatArray:
    """Propagate the `known` heights (NaN if unknown) along `lines`. A component with none is fitted to its `hints`."""
    heights = propagate_differences(known[:, None], lines.start, lines.end, lines.value[:, None])[:, 0]
    hinted = np.flatnonzero(np.isnan(heights) & ~np.isnan(hints))
    if len(hinted):
        component = label_components(len(known), lines.start, lines.end)
        roots = hinted[np.unique(component[hinted], return_index=True)[1]]
        heights[roots] = hints[roots]
        heights = propagate_differences(heights[:, None], lines.start, lines.end, lines.value[:, None])[:, 0]
        heights += np.nan_to_num(look_up_medians(component[hinted], (hints - heights)[hinted], component))
    return heights


def solve_heights_from_slopes(
    rows: Observations, coordinates: FloatArray, noise_level: float
) -> tuple[dict[int, float], list[int]]:
    """Return the heights that slope distances give to horizontally located stations, and the stations with two."""
    slopes = rows[rows.kind == kinds.SLOPE]
    station = np.append(slopes.to, slopes.at)
    other = np.append(slopes.at, slopes.to)
    base_height = coordinates[other, 2] + np.append(slopes.hi - slopes.ht, slopes.ht - slopes.hi)
    length = np.tile(slopes.value, 2)
    horizontal = np.hypot(*(coordinates[station, :2] - coordinates[other, :2]).T)
    usable = np.flatnonzero(np.isnan(coordinates[station, 2]) & ~np.isnan(base_height + horizontal))
    solutions = {}
    mirrored = []
    for target, members in group_indices(station[usable]):
        indices = usable[members]
        height_difference = np.sqrt(np.maximum(length[indices] ** 2 - horizontal[indices] ** 2, 0))
        steepest = np.argmax(height_difference / length[indices])
        candidates = base_height[indices][steepest] + height_difference[steepest] * np.array([1, -1])
        costs = np.abs(
            np.hypot(horizontal[indices], candidates[:, None] - base_height[indices]) / length[indices] - 1
        ).sum(axis=1)
        if costs.max() > DECISIVE_COST_RATIO * costs.min() + noise_level:
            solutions[target] = float(candidates[np.argmin(costs)])
        else:
            mirrored.append(target)
    return solutions, mirrored


def propagate_baselines(rows: Observations, coordinates: FloatArray, frame: Frame) -> FloatArray:
    """Return horizontal positions propagated along baselines in geocentric space, which is exact at any length."""
    baselines, steps = collect_vectors(rows, *_BASELINE)
    positions = coordinates[:, :2].copy()
    cartesian = frame.to_cartesian(np.column_stack([positions, np.nan_to_num(coordinates[:, 2])]))
    propagated = propagate_differences(cartesian, baselines.at, baselines.to, steps)
    new = np.isnan(cartesian[:, 0]) & ~np.isnan(propagated[:, 0])
    positions[new] = frame.from_cartesian(propagated[new])
    return positions


def intersect_spheres(
    rows: Observations, coordinates: FloatArray, noise_level: float
) -> tuple[dict[int, FloatArray], list[int]]:
    """Return positions from slope distances to three or more located stations, and the stations with two solutions."""
    slopes = rows[rows.kind == kinds.SLOPE]
    is_located = ~np.isnan(coordinates.sum(axis=1))
    spheres: dict[int, dict[int, tuple[FloatArray, float]]] = defaultdict(dict)
    for station, other, height_offset in (
        (slopes.to, slopes.at, slopes.hi - slopes.ht),
        (slopes.at, slopes.to, slopes.ht - slopes.hi),
    ):
        for row in np.flatnonzero(np.isnan(coordinates[station, 0]) & is_located[other]):
            centre = coordinates[other[row]] + [0, 0, height_offset[row]]
            spheres[int(station[row])][int(other[row])] = centre, slopes.value[row]
    solutions = {}
    mirrored = []
    for target, station_spheres in spheres.items():
        centres, radii = (np.array(column) for column in zip(*station_spheres.values(), strict=True))
        centred = centres - centres.mean(axis=0)
        _, extents, axes = np.linalg.svd(centred, full_matrices=False)
        if len(station_spheres) < 3 or extents[1] < _COLLINEAR_ASPECT_RATIO * extents[0]:
            continue
        # Solved in the plane of the centres; the two solutions lie on either side of it.
        power = (centred**2).sum(axis=1) - radii**2
        spans = centred @ axes.T
        foot = np.linalg.lstsq(2 * spans[:, :2], power - power.mean())[0]
        plane_distance = np.sqrt(max(-power.mean() - foot @ foot, 0))
        candidates = centres.mean(axis=0) + foot @ axes[:2] + np.outer([plane_distance, -plane_distance], axes[2])
        costs = np.abs(np.linalg.norm(candidates[:, None] - centres, axis=2) / radii - 1).sum(axis=1)
        if costs.max() > DECISIVE_COST_RATIO * costs.min() + noise_level:
            solutions[target] = candidates[np.argmin(costs)]
        else:
            mirrored.append(target)
    return solutions, mirrored
