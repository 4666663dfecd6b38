"""A cluster of located stations that grows outward from a priority queue."""

from collections import deque
from collections.abc import Container, Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import islice, pairwise
from statistics import median

from adjust.adjustment.network.initial_values.loci import Arc, Circle, Line, LineConstraint, Loci, PointSolution
from adjust.adjustment.network.initial_values.plane_observations import (
    DirectionSet,
    PlaneObservations,
    compute_consensus,
)
from adjust.adjustment.network.initial_values.thresholds import GROSS_RESIDUAL, INLIER_RESIDUAL
from adjust.geodesy.similarity import locate_free_station
lazy from adjust.adjustment.network.initial_values.readjustment import adjust_cluster

_MAX_LOCI_PER_TYPE = 12
_MIN_IMMEDIATE_STRENGTH = 0.15  # a weaker intersection is deferred, in case a better one becomes available
_MIN_STRENGTH = 1e-4  # below this, the loci are tangent and give no position
_MIN_ROBUST_INLIERS = 4  # agreeing loci: two to fix the point, and two to confirm it
_ORIENTATION_TOLERANCE = 0.01  # radians; reciprocal sights do not depend on positions, so they agree this well
_UNCHECKED_COST = -1.0  # marks a station with no redundant locus
_READJUSTED_FRONT_COUNT = 20  # enough of the newest stations to reach back to well-determined ones
# Queue priorities. Between these two come stations with more than three links, with three, and with fewer.
_POLAR_PRIORITY = 0
_LOWEST_PRIORITY = 4


class StationQueue:
    """Stations to try: polar points first, then those with the most links to located stations."""

    def __init__(self) -> None:
        self.buckets: list[deque[int]] = [deque() for _ in range(_LOWEST_PRIORITY + 1)]
        self.link_counts: dict[int, int] = {}
        self.priorities: dict[int, int] = {}

    def push(self, station: int, priority: int | None = None) -> None:
        if priority is None:
            self.link_counts[station] = link_count = self.link_counts.get(station, 0) + 1
            priority = 1 if link_count > 3 else 2 if link_count == 3 else 3
        if self.priorities.get(station, _LOWEST_PRIORITY + 1) > priority:
            self.priorities[station] = priority
            self.buckets[priority].append(station)

    def pop(self) -> tuple[int, int] | None:
        for priority, stations in enumerate(self.buckets):
            while stations:
                if self.priorities.get(station := stations.popleft()) == priority:
                    del self.priorities[station]
                    return station, priority
        return None


class Cluster:
    """Stations located on one set of axes, which may lack true north, true scale, or a known handedness.

    The cluster may include stations of `boundary`, but does not grow from one of them to another.
    """

    def __init__(
        self, observations: PlaneObservations, is_oriented: bool, is_scaled: bool, boundary: Container[int] = ()
    ) -> None:
        self.observations = observations
        self.is_oriented = is_oriented
        self.is_scaled = is_scaled
        self.boundary = boundary
        self.is_mirrorable = False
        self.positions: dict[int, complex] = {}
        self.orientations: dict[int, complex] = {}
        self.ambiguous: dict[int, tuple[complex, complex]] = {}
        self.fixed_stations: set[int] = set()  # these never move in a readjustment
        self.line_constraints: dict[int, LineConstraint] = {}  # only the control cluster has any
        self.queue = StationQueue()
        self._recent_costs: list[float] = []

    def add(self, positions: Mapping[int, complex]) -> None:
        new = {station: point for station, point in positions.items() if station not in self.positions}
        self.positions.update(new)
        for station in new:
            self._propagate(station)

    def _propagate(self, station: int) -> None:
        """Orient the direction sets that the newly located `station` allows, and queue the stations they reach."""
        observations = self.observations
        self.ambiguous.pop(station, None)
        if not self.is_mirrorable:
            self._propagate_directions(station)
        # Detail points of a boundary station are located by the cluster beyond the boundary.
        if self.is_scaled and not (station in self.boundary and observations.is_distance_hub(station)):
            for other in self._filter_unlocated(observations.lengths[station], station):
                self.queue.push(other)

    def _propagate_directions(self, station: int) -> None:
        observations = self.observations
        for set_index in observations.sets_at[station]:
            self._orient(set_index, station)
        for set_index in observations.sets_to[station]:
            origin = observations.set_stations[set_index]
            if origin in self.positions:
                self._orient(set_index, origin)
            elif not (station in self.boundary and origin in self.boundary):
                self.queue.push(origin)

    def _filter_unlocated(self, others: Iterable[int], station: int) -> list[int]:
        """Return those of `others` that are not located, and to which the cluster may grow from `station`."""
        positions = self.positions
        excluded = self.boundary if station in self.boundary else ()
        return [other for other in others if other not in positions and other not in excluded]

    def _orient(self, set_index: int, station: int) -> None:
        if set_index in self.orientations:
            return
        observations = self.observations
        direction_set = observations.direction_sets[set_index]
        if self.is_oriented and set_index in observations.known_orientations:
            self.orientations[set_index] = observations.known_orientations[set_index]
        elif rotation := self._estimate_orientation(direction_set, station):
            self.orientations[set_index] = rotation / abs(rotation)
        else:
            return
        lengths = observations.lengths[station] if self.is_scaled else {}
        for target in self._filter_unlocated(direction_set, station):
            self.queue.push(target, _POLAR_PRIORITY if target in lengths else None)

    def _estimate_orientation(self, direction_set: DirectionSet, station: int) -> complex:
        """Return the orientation, preferably from reciprocal sights: one from coordinates feeds their errors back."""
        located = [target for target in direction_set if target in self.positions]
        rotations = self._compute_reciprocal_orientations(direction_set, station, located)
        is_unconfirmed = self.observations.is_robust and len(located) > 2 > len(rotations)
        if rotations and station not in self.fixed_stations and not is_unconfirmed:
            return compute_consensus(rotations, _ORIENTATION_TOLERANCE)
        return self._estimate_orientation_from_positions(direction_set, station, located)

    def _compute_reciprocal_orientations(
        self, direction_set: DirectionSet, station: int, located: list[int]
    ) -> list[complex]:
        observations = self.observations
        orientations = self.orientations
        return [
            -orientations[other] * observations.direction_sets[other][station] / direction_set[target]
            for target in located
            for other in observations.sets_at[target]
            if other in orientations and station in observations.direction_sets[other]
        ]

    def _estimate_orientation_from_positions(
        self, direction_set: DirectionSet, station: int, located: list[int]
    ) -> complex:
        """Return an unnormalised orientation, or zero if there is none. Lines are weighted by squared length."""
        positions = self.positions
        lines = [
            line for target in located if (line := (positions[target] - positions[station]) / direction_set[target])
        ]
        if not lines:
            return 0j
        approximate = compute_consensus([line / abs(line) for line in lines], GROSS_RESIDUAL)
        return sum(line * abs(line) for line in lines if abs(line / abs(line) - approximate) <= 2 * GROSS_RESIDUAL)

    def _compute_polar_points(self, station: int) -> list[tuple[complex, float]]:
        """Return the point and the distance of each oriented sight to `station` that has a distance."""
        observations = self.observations
        orientations = self.orientations
        positions = self.positions
        lengths = observations.lengths[station]
        return [
            (
                positions[origin]
                + lengths[origin] * orientations[set_index] * observations.direction_sets[set_index][station],
                lengths[origin],
            )
            for set_index in observations.sets_to[station]
            if set_index in orientations and (origin := observations.set_stations[set_index]) in lengths
        ]

    def compute_loci(self, station: int) -> Loci:
        """Return the loci of `station` that follow from the located stations."""
        observations = self.observations
        positions = self.positions
        observations.evaluation_count += 1
        loci = Loci()
        lengths = observations.lengths[station] if self.is_scaled else {}
        candidates = positions if observations.is_distance_hub(station) and len(positions) < len(lengths) else lengths
        circles = (
            Circle(positions[other], lengths[other]) for other in candidates if other in positions and other in lengths
        )
        loci.circles = list(islice(circles, _MAX_LOCI_PER_TYPE))
        if station in self.line_constraints:
            loci.line_constraints.append(self.line_constraints[station])
        if not self.is_mirrorable:
            self._add_incoming_sights(station, loci)
            for set_index in observations.sets_at[station]:
                self._add_outgoing_sights(set_index, lengths, loci)
        return loci

    def _add_incoming_sights(self, station: int, loci: Loci) -> None:
        observations = self.observations
        oriented = (set_index for set_index in observations.sets_to[station] if set_index in self.orientations)
        for set_index in islice(oriented, _MAX_LOCI_PER_TYPE):
            heading = self.orientations[set_index] * observations.direction_sets[set_index][station]
            loci.rays.append(Line(self.positions[observations.set_stations[set_index]], heading))
        if self.is_scaled:
            loci.direct_points += [point for point, _ in self._compute_polar_points(station)]

    def _add_outgoing_sights(self, set_index: int, lengths: dict[int, float], loci: Loci) -> None:
        """Add rays back from the set's targets if it has an azimuth, and otherwise the arcs of a resection."""
        positions = self.positions
        direction_set = self.observations.direction_sets[set_index]
        located = list(islice((target for target in direction_set if target in positions), _MAX_LOCI_PER_TYPE))
        if self.is_oriented and set_index in self.observations.known_orientations:
            for target in located:
                ray = Line(positions[target], -self.observations.known_orientations[set_index] * direction_set[target])
                loci.rays.append(ray)
                if target in lengths:
                    loci.direct_points.append(ray.origin + ray.heading * lengths[target])
            return
        for first, second in pairwise(located):
            if positions[first] != positions[second]:
                loci.arcs.append(Arc(positions[first], positions[second], direction_set[second] / direction_set[first]))
        loci.direct_points += self._compute_free_station_points(direction_set, lengths, located)

    def _compute_free_station_points(
        self, direction_set: DirectionSet, lengths: dict[int, float], located: list[int]
    ) -> list[complex]:
        """Return a position from each two consecutive targets with distances, those with the longest base first."""
        shots = {target: direction_set[target] * lengths[target] for target in located if target in lengths}
        pairs = [(first, second) for first, second in pairwise(shots) if shots[first] != shots[second]]
        pairs.sort(key=lambda pair: -abs(shots[pair[0]] - shots[pair[1]]))
        positions = self.positions
        return [
            locate_free_station((shots[first], shots[second]), (positions[first], positions[second]))
            for first, second in pairs
        ]

    def grow(self) -> None:
        while entry := self.queue.pop():
            station, priority = entry
            if station not in self.positions and (solution := self._locate_station(station, priority)):
                self.positions[station] = solution.position
                self._propagate(station)
                self._check_drift(solution.cost)

    def _locate_station(self, station: int, priority: int) -> PointSolution | None:
        """Return the station's solution; None if it needs more loci, or has a mirror ambiguity."""
        if (
            priority == _POLAR_PRIORITY
            and not self.observations.is_robust
            and (solution := self._average_polar_points(station))
        ):
            return solution
        loci = self.compute_loci(station)
        solution = loci.locate(self.observations.noise_level)
        if solution is None:
            return None
        if solution.alternative is not None:
            self.ambiguous[station] = solution.position, solution.alternative
        elif priority != _LOWEST_PRIORITY and self._is_weak(solution, loci):
            self.queue.push(station, _LOWEST_PRIORITY)
        elif solution.strength > _MIN_STRENGTH:
            return solution if len(loci) > 2 else solution._replace(cost=_UNCHECKED_COST)
        return None

    def _average_polar_points(self, station: int) -> PointSolution | None:
        """Return the mean of the polar points if they agree, which is faster than intersecting loci."""
        polars = self._compute_polar_points(station)
        mean = sum(point for point, _ in polars) / len(polars)
        cost = max(abs(point - mean) / length for point, length in polars)
        if cost < INLIER_RESIDUAL:
            return PointSolution(mean, cost if len(polars) > 1 else _UNCHECKED_COST, 1.0, None)
        return None

    def _is_weak(self, solution: PointSolution, loci: Loci) -> bool:
        return solution.strength < _MIN_IMMEDIATE_STRENGTH or (
            self.observations.is_robust and loci.count_inliers(solution.position) < _MIN_ROBUST_INLIERS
        )

    def _check_drift(self, cost: float) -> None:
        """Record `cost`, and readjust the newest stations when the recent costs show accumulated error."""
        self._recent_costs.append(cost)
        front_length = 10 + int(len(self.positions) ** 0.5)  # an estimate
        if len(self._recent_costs) < front_length:
            return
        checks = [value for value in self._recent_costs if value >= 0]
        self._recent_costs.clear()
        if checks and median(checks) > 3 * self.observations.noise_level:
            newest = islice(reversed(self.positions), _READJUSTED_FRONT_COUNT * front_length)
            adjust_cluster(self, [station for station in newest if station not in self.fixed_stations])
            for station in self.ambiguous:
                self.queue.push(station)

    @contextmanager
    def open_trial(self) -> Iterator[None]:
        """Roll back everything that is located within the context."""
        station_count = len(self.positions)
        orientation_count = len(self.orientations)
        queue = self.queue
        ambiguous = self.ambiguous
        self.queue = StationQueue()
        self.ambiguous = {}
        try:
            yield
        finally:
            while len(self.positions) > station_count:
                self.positions.popitem()
            while len(self.orientations) > orientation_count:
                self.orientations.popitem()
            self.queue = queue
            self.ambiguous = ambiguous

    def try_position(self, station: int, point: complex, max_count: int, side_shots: set[int] | None = None) -> float:
        """Put `station` at `point` within a trial, locate up to `max_count` more, and return the total cost.

        If `side_shots` is specified, side shots are added to it and not located, since they check nothing.
        """
        cost = self.compute_loci(station).compute_cost(point)
        self.add({station: point})
        while max_count and (entry := self.queue.pop()):
            next_station, _ = entry
            if (
                side_shots is not None
                and next_station not in self.line_constraints
                and self.observations.is_side_shot(next_station)
            ):
                side_shots.add(next_station)
                continue
            if next_station in self.positions or not (
                solution := self.compute_loci(next_station).locate(self.observations.noise_level)
            ):
                continue
            if solution.alternative is not None and solution.cost < GROSS_RESIDUAL:
                self.ambiguous[next_station] = solution.position, solution.alternative
            else:
                cost += solution.cost
                max_count -= 1
                self.add({next_station: solution.position})
        return cost
