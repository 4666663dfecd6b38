"""The observations as plane geometry: direction sets and horizontal distances."""

from collections import defaultdict

import numpy as np

from adjust.core.arrays import ComplexArray, FloatArray, IndexArray, compute_line_keys, find_median_indices
from adjust.geodesy.frames.plane import Plane
from adjust.model.observations import kinds
from adjust.model.observations.kinds import Kind
from adjust.model.observations.table import Observations

_MIN_HUB_DISTANCES = 30  # a station with more distances than this measures detail points, as no network needs so many
NORTH = -1  # the target that an azimuth starts from
_CIRCLE_ZERO = -2  # the reference target of a direction set: the zero of its circle
_MIN_LENGTH = 1e-4  # metres; a circle of zero radius would have no relative residual
_ROTATION_TOLERANCE = 0.02  # radians; two sets that share targets agree this well, unless one reading is a blunder
_MAX_CONSENSUS_CANDIDATES = 12  # values tried as the centre of a consensus, which keeps its cost linear
DirectionSet = dict[int, complex]  # the circle reading of each target, as a unit complex number


def look_up_medians(keys: IndexArray, values: FloatArray, query_keys: IndexArray) -> FloatArray:
    """Return, for each of `query_keys`, the median of the `values` with that entry in `keys`, or NaN."""
    selected = find_median_indices(keys, values)
    keys = np.concatenate((keys[selected], [np.iinfo(np.int64).max]))
    values = np.append(values[selected], np.nan)
    index = np.searchsorted(keys, query_keys)
    return np.where(keys[index] == query_keys, values[index], np.nan)


def collect_vectors(rows: Observations, *components: Kind) -> tuple[Observations, FloatArray]:
    """Return the rows that have all the `components`, and their values with shape (row_count, component_count)."""
    first = rows[rows.kind == components[0]]
    others = [
        look_up_medians(rows.row[rows.kind == kind], rows.value[rows.kind == kind], first.row)
        for kind in components[1:]
    ]
    values = np.column_stack([first.value, *others])
    is_complete = ~np.isnan(values).any(axis=1)
    return first[is_complete], values[is_complete]


def collect_horizontal_ties(rows: Observations) -> tuple[Observations, FloatArray]:
    """Return the lines with both delta_e and delta_n, on any rows and in either direction; and those two values."""
    eastward = rows[rows.kind == kinds.DELTA_E]
    northward = rows[rows.kind == kinds.DELTA_N]
    north = np.sign(eastward.to - eastward.at) * look_up_medians(
        compute_line_keys(northward.at, northward.to),
        np.sign(northward.to - northward.at) * northward.value,
        compute_line_keys(eastward.at, eastward.to),
    )
    is_complete = ~np.isnan(north)
    return eastward[is_complete], np.column_stack([eastward.value, north])[is_complete]


def pair_slopes_with_zeniths(rows: Observations) -> tuple[Observations, FloatArray]:
    """Return the slope distances, each with its row's zenith angle, else with one of the same line, else NaN."""
    slopes = rows[rows.kind == kinds.SLOPE]
    zeniths = rows[rows.kind == kinds.ZENITH]
    upward = np.where(zeniths.at < zeniths.to, zeniths.value, np.pi - zeniths.value)
    by_line = look_up_medians(
        compute_line_keys(zeniths.at, zeniths.to), upward, compute_line_keys(slopes.at, slopes.to)
    )
    same_row = look_up_medians(zeniths.row, zeniths.value, slopes.row)
    return slopes, np.where(np.isnan(same_row), np.where(slopes.at < slopes.to, by_line, np.pi - by_line), same_row)


def reduce_slope_distances(rows: Observations, heights: FloatArray) -> FloatArray:
    """Return the horizontal part of each slope distance, from a zenith angle or else `heights`; NaN with neither."""
    slopes, zenith = pair_slopes_with_zeniths(rows)
    square = slopes.value**2 - (heights[slopes.to] + slopes.ht - heights[slopes.at] - slopes.hi) ** 2
    return np.where(np.isnan(zenith), np.sqrt(np.where(square > 0, square, np.nan)), slopes.value * np.sin(zenith))


class PlaneObservations:
    """The horizontal observations, indexed by station.

    Attributes:
        noise_level: The relative residual that random errors can explain.
        is_robust: Whether blunders are expected.
        direction_sets: Each station's sets, angles and azimuths, merged wherever they share a target.
        set_stations: The station at which each set was observed.
        known_orientations: By set index, the orientations that azimuths give.
        sets_at: By station, the indices of the sets that were observed there.
        sets_to: By station, the indices of the sets in which it is a target.
        lengths: By station, the plane distance in metres to each other station.
    """

    def __init__(
        self, rows: Observations, heights: FloatArray, plane: Plane, noise_level: float, is_robust: bool
    ) -> None:
        count = len(heights)
        self.noise_level = noise_level
        self.is_robust = is_robust
        self.evaluation_count = 0  # a machine-independent measure of cost
        self.direction_sets: list[DirectionSet] = []
        self.set_stations: list[int] = []
        self.known_orientations: dict[int, complex] = {}
        self.sets_at: list[list[int]] = [[] for _ in range(count)]
        self.sets_to: list[list[int]] = [[] for _ in range(count)]
        self.lengths: list[dict[int, float]] = [{} for _ in range(count)]
        deltas, components = collect_horizontal_ties(rows)
        baselines, geocentric = collect_vectors(rows, kinds.BASELINE_X, kinds.BASELINE_Y, kinds.BASELINE_Z)
        vector_rows = Observations.concatenate([deltas, baselines])
        plane_vectors = np.concatenate([plane.convert_grid_vector(*components.T), plane.convert_baselines(geocentric)])
        self._add_lengths(rows, heights, plane, vector_rows, np.abs(plane_vectors))
        for station, sets in self._collect_direction_sets(rows, plane, vector_rows, plane_vectors).items():
            for direction_set in _merge_sets(sets):
                self._add_direction_set(station, direction_set)

    def find_neighbours(self, station: int) -> set[int]:
        result = set(self.lengths[station]).union(
            *(self.direction_sets[set_index] for set_index in self.sets_at[station])
        )
        return result.union(self.set_stations[set_index] for set_index in self.sets_to[station])

    def is_distance_hub(self, station: int) -> bool:
        """Return whether scanning the distances of `station` for each neighbour would take quadratic time."""
        return len(self.lengths[station]) > _MIN_HUB_DISTANCES

    def is_side_shot(self, station: int) -> bool:
        """Return whether `station` has one direction and one length, both from one station, and nothing else."""
        incoming_sets = self.sets_to[station]
        if self.sets_at[station] or len(incoming_sets) != 1:
            return False
        return self.lengths[station].keys() == {self.set_stations[incoming_sets[0]]}

    def count_possible_loci(self, station: int) -> int:
        """Return the number of loci of `station` if all other stations were located."""
        angles = sum(
            len(self.direction_sets[set_index]) - (set_index not in self.known_orientations)
            for set_index in self.sets_at[station]
        )
        return len(self.lengths[station]) + len(self.sets_to[station]) + angles

    def _add_direction_set(self, station: int, direction_set: DirectionSet) -> None:
        set_index = len(self.direction_sets)
        if NORTH in direction_set:
            self.known_orientations[set_index] = 1 / direction_set.pop(NORTH)
        elif len(direction_set) < 2:
            return
        self.direction_sets.append(direction_set)
        self.set_stations.append(station)
        self.sets_at[station].append(set_index)
        for target in direction_set:
            self.sets_to[target].append(set_index)

    def _add_lengths(
        self,
        rows: Observations,
        heights: FloatArray,
        plane: Plane,
        vector_rows: Observations,
        vector_lengths: FloatArray,
    ) -> None:
        horizontal_rows = rows[kinds.HORIZONTAL_DISTANCE[rows.kind]]
        lines = Observations.concatenate([horizontal_rows, rows[rows.kind == kinds.SLOPE], vector_rows])
        length = np.concatenate([horizontal_rows.value, reduce_slope_distances(rows, heights), vector_lengths])
        on_ground = (lines.kind == kinds.DISTANCE) | (lines.kind == kinds.SLOPE)
        length[on_ground] = plane.convert_ground_length(length[on_ground], heights[lines.at[on_ground]])
        on_grid = lines.kind == kinds.GRID_DISTANCE
        length[on_grid] = plane.convert_grid_length(length[on_grid])
        known = np.flatnonzero(length >= 0)
        selected = known[find_median_indices(compute_line_keys(lines.at, lines.to)[known], length[known])]
        columns = (
            lines.at[selected].tolist(),
            lines.to[selected].tolist(),
            np.maximum(length[selected], _MIN_LENGTH).tolist(),
        )
        for start, end, value in zip(*columns, strict=True):
            self.lengths[start][end] = self.lengths[end][start] = value

    def _collect_direction_sets(
        self, rows: Observations, plane: Plane, vector_rows: Observations, plane_vectors: ComplexArray
    ) -> dict[int, list[DirectionSet]]:
        """Return each station's direction sets, angles and azimuths, each as a separate set."""
        directions = rows[rows.kind == kinds.DIRECTION]
        angles = rows[rows.kind == kinds.ANGLE]
        azimuths = rows[kinds.ORIENTING[rows.kind]]
        on_grid = np.angle(plane.convert_grid_vector(np.sin(azimuths.value), np.cos(azimuths.value)))
        pairs = np.unique((angles.at.astype(np.int64) << 32) + angles.back, return_inverse=True)[1]
        north_at = np.concatenate([azimuths.at, vector_rows.at, vector_rows.to])
        station = np.concatenate([directions.at, angles.at, north_at])
        target = np.concatenate([directions.to, angles.to, azimuths.to, vector_rows.to, vector_rows.at])
        zero = np.concatenate([np.full(len(directions), _CIRCLE_ZERO), angles.back, np.full(len(north_at), NORTH)])
        # One label per set: a direction set, the angles from one backsight, or a station's azimuths.
        label = np.concatenate([3 * directions.orientation, 3 * pairs + 1, 3 * north_at + 2]).astype(np.int64)
        from_north = np.where(azimuths.kind == kinds.BEARING, on_grid, azimuths.value)
        reading = np.concatenate(
            [directions.value, angles.value, from_north, np.angle(plane_vectors), np.angle(-plane_vectors)]
        )
        selected = find_median_indices((label << 32) + target, reading, circular=True)
        starts = np.flatnonzero(np.diff(label[selected], prepend=-1))
        targets = target[selected].tolist()
        readings = np.exp(1j * reading[selected]).tolist()
        sets: dict[int, list[DirectionSet]] = defaultdict(list)
        stops = np.append(starts, len(selected))[1:].tolist()
        columns = starts.tolist(), stops, station[selected[starts]].tolist(), zero[selected[starts]].tolist()
        for start, stop, at, origin in zip(*columns, strict=True):
            direction_set = dict(zip(targets[start:stop], readings[start:stop], strict=True))
            if origin >= NORTH:
                direction_set[origin] = 1 + 0j
            sets[at].append(direction_set)
        return sets


def _merge_sets(sets: list[DirectionSet]) -> list[DirectionSet]:
    """Return one station's `sets`, merged wherever they share a target."""
    if len(sets) == 1:
        return sets
    set_by_target: dict[int, DirectionSet] = {}
    for direction_set in sets:
        overlapping = {
            id(set_by_target[target]): set_by_target[target] for target in direction_set if target in set_by_target
        }
        base = max([*overlapping.values(), direction_set], key=len)
        for other in (direction_set, *overlapping.values()):
            if other is not base:
                _merge_into(base, other)
                set_by_target.update(dict.fromkeys(other, base))
        set_by_target.update(dict.fromkeys(direction_set, base))
    return list({id(direction_set): direction_set for direction_set in set_by_target.values()}.values())


def _merge_into(base: DirectionSet, other: DirectionSet) -> None:
    """Add to `base` the targets that only `other` has, rotated so that the shared targets agree."""
    rotation = compute_consensus(
        [base[target] / other[target] for target in other if target in base], _ROTATION_TOLERANCE
    )
    for target, reading in other.items():
        base.setdefault(target, reading * rotation / abs(rotation))


def compute_consensus(values: list[complex], tolerance: float) -> complex:
    """Return the mean of `values`, without those that differ from the medoid by more than `tolerance`."""
    first = values[0]
    if all(abs(value - first) <= tolerance for value in values):
        return sum(values) / len(values)
    centre = min(values[:_MAX_CONSENSUS_CANDIDATES], key=lambda value: sum(abs(value - other) for other in values))
    inliers = [value for value in values if abs(value - centre) <= tolerance]
    return sum(inliers) / len(inliers)
