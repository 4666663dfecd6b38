"""Horizontal positions for all the stations that the observations can locate."""

from collections import ChainMap, Counter
from collections.abc import Mapping
from itertools import islice

import numpy as np

from adjust.adjustment.network.initial_values.cluster import Cluster
from adjust.adjustment.network.initial_values.cluster_set import ClusterSet, find_cluster_fits, find_unique_fit
from adjust.adjustment.network.initial_values.loci import LineConstraint
from adjust.adjustment.network.initial_values.plane_observations import PlaneObservations
from adjust.adjustment.network.initial_values.search import extend_cluster, filter_best_options, search_single_locus
from adjust.adjustment.network.initial_values.sketch import Sketch
from adjust.core.arrays import IndexArray
from adjust.geodesy.similarity import Similarity

ARBITRARY_LENGTH = 1000.0  # metres; the extent of a free network that has no distances
_MAX_INTERPOLATION_PAIRS = 20_000_000  # cluster stations times common stations; beyond it, these are subsampled
_MIN_SQUARED_DISTANCE = 1e-6  # square metres; gives a known station a finite weight on itself
_LOOK_AHEAD_COUNT = 20  # stations located on trial, whose hints contribute to a mirror choice
_MARGINAL_DISTANCE_RATIO = 0.8  # of the hints' distances from the two mirror images; above it, the choice is marginal


class StationLocator:
    """Locates the `requested` stations, outward from the `control`. `hints` only resolve ambiguities."""

    def __init__(
        self,
        observations: PlaneObservations,
        requested: list[int],
        control: Mapping[int, complex],
        hints: Mapping[int, complex],
        line_constraints: Mapping[int, LineConstraint],
        sketch: Sketch,
    ) -> None:
        self.sketch = sketch
        self.requested = requested
        self.hints = hints
        self.control_cluster = Cluster(observations, is_oriented=True, is_scaled=True)
        self.control_cluster.fixed_stations.update(control)
        self.control_cluster.line_constraints.update(line_constraints)
        self.control_cluster.add(control)
        self.clusters = ClusterSet(observations, self.control_cluster.positions, sketch)
        self.anchors: list[int] = []  # the stations that define arbitrary frames
        self.arbitrary_handedness = False
        self.marginal_mirrors: list[int] = []

    def list_unlocated(self) -> list[int]:
        self.requested = [station for station in self.requested if station not in self.control_cluster.positions]
        return self.requested

    def run(self) -> None:
        while True:
            extend_cluster(self.control_cluster)
            if not self.list_unlocated() or not (
                self.sketch.resolve_mirror(self.control_cluster)
                or self._attach_clusters()
                or search_single_locus(self.control_cluster, self.requested)
                or self._apply_hints()
            ):
                return

    def _attach_clusters(self) -> bool:
        attached = [self._attach(cluster) for cluster in self.clusters.list_largest_first()]
        return any(attached + [self._attach(cluster) for cluster in self.clusters.build(self.requested)])

    def _attach(self, cluster: Cluster) -> bool:
        control_cluster = self.control_cluster
        if cluster.positions.keys() <= control_cluster.positions.keys():
            return False
        options = [
            transform.transform_all(cluster.positions)
            for transform in find_cluster_fits(cluster, control_cluster.positions, is_oriented=True)
        ]
        if len(options) > 1:
            options = filter_best_options(
                options,
                [self._compute_neighbour_cost(option) for option in options],
                control_cluster.observations.noise_level,
            )
        if (
            len(options) == 2
            and (option_index := self.sketch.choose_option(options, control_cluster.positions)) is not None
        ):
            options = [options[option_index]]
        if len(options) != 1:
            return False
        control_cluster.add(_interpolate_misclosures(options[0], control_cluster.positions))
        extend_cluster(control_cluster)
        return True

    def _compute_neighbour_cost(self, positions: dict[int, complex]) -> float:
        """Return the cost of the located stations next to a cluster, if that were at `positions`."""
        control_cluster = self.control_cluster
        observations = control_cluster.observations
        informative = [
            member
            for member in positions
            if not (member in control_cluster.positions and observations.is_distance_hub(member))
        ]
        neighbours = {other for station in informative for other in observations.find_neighbours(station)}
        adjacent = [
            station for station in neighbours if station in control_cluster.positions and station not in positions
        ]
        with control_cluster.open_trial():
            control_cluster.add(positions)
            return sum(
                control_cluster.compute_loci(station).compute_cost(control_cluster.positions[station])
                for station in adjacent
            )

    def _choose_mirrors(self) -> bool:
        """Resolve mirror ambiguities by the hints, the clearest first, as each may resolve others."""
        control_cluster = self.control_cluster
        distances = (
            {station: self._compute_hint_distances(station) for station in list(control_cluster.ambiguous)}
            if self.hints
            else {}
        )
        hinted = [station for station in distances if max(distances[station]) > 0]
        any_resolved = False
        for station in sorted(hinted, key=lambda station: min(distances[station]) / max(distances[station])):
            if station not in control_cluster.ambiguous:
                continue
            station_distances = self._compute_hint_distances(station)
            if min(station_distances) >= _MARGINAL_DISTANCE_RATIO * max(station_distances):
                if any_resolved or station not in self.hints:
                    continue
                self.marginal_mirrors.append(station)
            control_cluster.add(
                {station: control_cluster.ambiguous[station][station_distances.index(min(station_distances))]}
            )
            control_cluster.grow()
            any_resolved = True
        return any_resolved

    def _compute_hint_distances(self, station: int) -> list[float]:
        """Return, for each mirror position, the total distance of `station` and its successors from their hints."""
        first, second = (
            self._compute_trial_hint_distances(station, point) for point in self.control_cluster.ambiguous[station]
        )
        common = [member for member in first if member in second]
        return [sum(distances[member] for member in common) for distances in (first, second)]

    def _compute_trial_hint_distances(self, station: int, point: complex) -> dict[int, float]:
        control_cluster = self.control_cluster
        initial_count = len(control_cluster.positions)
        with control_cluster.open_trial():
            control_cluster.try_position(station, point, _LOOK_AHEAD_COUNT)
            newest = islice(reversed(control_cluster.positions), len(control_cluster.positions) - initial_count)
            options = {member: (control_cluster.positions[member],) for member in newest} | control_cluster.ambiguous
        return {
            member: min(abs(option - self.hints[member]) for option in candidates)
            for member, candidates in options.items()
            if member in self.hints
        }

    def _apply_hints(self) -> bool:
        control_cluster = self.control_cluster
        hints = self.hints
        if self._choose_mirrors():
            return True
        for cluster in self.clusters.list_largest_first():
            if len(cluster.positions) > 2 and (
                transform := find_unique_fit(
                    cluster, ChainMap(control_cluster.positions, dict(hints)), is_oriented=True
                )
            ):
                control_cluster.add(self._limit_to_rigid(cluster, transform).transform_all(cluster.positions))
                return True
        remaining = {station: hints[station] for station in self.requested if station in hints}
        control_cluster.add(remaining)
        return bool(remaining)

    def _limit_to_rigid(self, cluster: Cluster, transform: Similarity) -> Similarity:
        """Restrict `transform`: hints may rotate a cluster, but neither scale it nor move it off the control."""
        factor = transform.restrict_factor(rotates=not cluster.is_oriented, scales=not cluster.is_scaled)
        rotated = transform._replace(factor=factor, shift=0)
        known = (
            self.control_cluster.positions
            if self.control_cluster.positions.keys() & cluster.positions.keys()
            else self.hints
        )
        shifts = np.array(
            [known[member] - rotated(point) for member, point in cluster.positions.items() if member in known]
        )
        return rotated._replace(shift=complex(np.median(shifts.real), np.median(shifts.imag)))

    def choose_frames(self, component: IndexArray, names: list[str], origin: complex | None) -> None:
        """For a free datum, give an arbitrary frame to each unlocated component. `component` is -1 for control.

        The first station by name goes to `origin` unless one has a position, and the farthest from it lies due north,
        so the frame does not depend on the order of the rows.
        """
        if not self.list_unlocated():
            return
        deferred = self.clusters.list_largest_first()
        while deferred:
            located_count = len(self.control_cluster.positions)
            deferred = self._initialize_components(deferred, component, names, origin)
            if len(self.control_cluster.positions) > located_count:
                self.run()

    def _initialize_components(
        self, clusters: list[Cluster], component: IndexArray, names: list[str], origin: complex | None
    ) -> list[Cluster]:
        """Locate one cluster in each component. Return those that are deferred until their component has grown."""
        is_disconnected = len(np.unique(component[component >= 0])) > 1
        located_counts = Counter(component[list(self.control_cluster.positions)].tolist())
        started: set[int] = set()
        deferred = []
        for cluster in clusters:
            new = [station for station in cluster.positions if station not in self.control_cluster.positions]
            if not new:
                continue
            cluster_component = int(component[new[0]])
            if cluster_component in started:
                deferred.append(cluster)
                continue
            is_free = located_counts[cluster_component] < 2 and _is_free_to_rotate(cluster, new, is_disconnected)
            if is_free and self._assign_arbitrary_frame(cluster, names, origin):
                started.add(cluster_component)
        return deferred

    def _assign_arbitrary_frame(self, cluster: Cluster, names: list[str], origin: complex | None) -> bool:
        """Locate `cluster`. Return False if none of its stations has a position and there is no `origin`."""
        located = self.control_cluster.positions
        known = [station for station in cluster.positions if station in located or station in self.hints]
        if not known and origin is None:
            return False
        local_points = self._choose_handedness(cluster)
        first = min(known or local_points, key=lambda station: (station not in located, names[station]))
        farthest = max(local_points, key=lambda station: abs(local_points[station] - local_points[first]))
        line = local_points[farthest] - local_points[first]
        rotation = 1 if cluster.is_oriented else abs(line) / line
        scale = 1 if cluster.is_scaled else ARBITRARY_LENGTH / abs(line)
        factor = rotation * scale
        target_point = located.get(first, self.hints.get(first, origin or 0j))
        self.control_cluster.add(
            Similarity(factor, target_point - factor * local_points[first]).transform_all(local_points)
        )
        self.anchors += [first, farthest]
        return True

    def _choose_handedness(self, cluster: Cluster) -> Mapping[int, complex]:
        """Return the positions of `cluster`, mirrored if that is possible and the sketch indicates it."""
        if not cluster.is_mirrorable:
            return cluster.positions
        options = [cluster.positions, {station: point.conjugate() for station, point in cluster.positions.items()}]
        option_index = self.sketch.choose_option(options, {})
        self.arbitrary_handedness |= option_index is None
        return options[option_index or 0]


def _is_free_to_rotate(cluster: Cluster, new: list[int], is_disconnected: bool) -> bool:
    """Return whether fewer than two of the cluster's stations are located. `new` are the others."""
    return len(cluster.positions) - len(new) <= 1 and not (len(new) == 1 and is_disconnected)


def _interpolate_misclosures(fitted: dict[int, complex], known: Mapping[int, complex]) -> dict[int, complex]:
    """Return the `fitted` points, deformed by inverse-distance weighting so that they meet the `known` ones."""
    common = [station for station in fitted if station in known]
    common = common[:: len(common) * len(fitted) // _MAX_INTERPOLATION_PAIRS + 1]
    points = np.array(list(fitted.values()))
    anchors = np.array([fitted[station] for station in common])
    weighted_shift = np.zeros(len(points), complex)
    total = np.zeros(len(points))
    for anchor, station in zip(anchors, common, strict=True):
        weight = 1 / (np.abs(points - anchor) ** 2 + _MIN_SQUARED_DISTANCE)
        weighted_shift = weighted_shift + weight * (known[station] - anchor)
        total = total + weight
    return dict(zip(fitted, (points + weighted_shift / total).tolist(), strict=True))
