"""Builds rigid clusters of stations on local axes, and fits them to known positions."""

from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping
from itertools import chain

import numpy as np

from adjust.adjustment.network.initial_values.cluster import Cluster
from adjust.adjustment.network.initial_values.plane_observations import PlaneObservations
from adjust.adjustment.network.initial_values.search import extend_cluster, filter_best_options
from adjust.adjustment.network.initial_values.sketch import Sketch
from adjust.core.arrays import ComplexArray
from adjust.geodesy.similarity import Similarity, fit_similarity

_UNSCALED_SEED_LENGTH = 1000.0  # metres; the arbitrary length of the first line of a cluster with no scale
_REWEIGHTING_COUNT = 8  # enough for an outlier to lose its weight
_MIN_RESIDUAL_SCALE = 1e-4  # relative to the points' spread; a smaller residual always keeps its weight


def find_cluster_fits(cluster: Cluster, known: Mapping[int, complex], is_oriented: bool) -> list[Similarity]:
    """Return the transformations of `cluster` onto the `known` points: none, one, or two mirror images.

    `is_oriented` tells whether the known points refer to true north.
    """
    common = [station for station in cluster.positions if station in known]
    local_points = np.array([cluster.positions[station] for station in common])
    target_points = np.array([known[station] for station in common])
    if len(common) == 1 and is_oriented and cluster.is_oriented and cluster.is_scaled:
        return [Similarity(1, complex(target_points[0] - local_points[0]))]
    if _is_degenerate(local_points) or _is_degenerate(target_points):
        return []
    direct, cost = _fit_robustly(local_points, target_points, mirrored=False)
    if not cluster.is_mirrorable:
        return [direct]
    mirrored, mirrored_cost = _fit_robustly(local_points, target_points, mirrored=True)
    return filter_best_options([direct, mirrored], [cost, mirrored_cost], cluster.observations.noise_level)


def _is_degenerate(points: ComplexArray) -> bool:
    return len(points) < 2 or bool((points == points[0]).all())


def find_unique_fit(cluster: Cluster, known: Mapping[int, complex], is_oriented: bool) -> Similarity | None:
    options = find_cluster_fits(cluster, known, is_oriented)
    return options[0] if len(options) == 1 else None


def _fit_robustly(source: ComplexArray, target: ComplexArray, *, mirrored: bool) -> tuple[Similarity, float]:
    """Return the iteratively reweighted fit, and its mean residual relative to the spread of the points."""
    weights = None
    spread = np.abs(target - target.mean()).mean()
    for _ in range(_REWEIGHTING_COUNT if len(source) > 3 else 1):
        transform = fit_similarity(source, target, weights, mirrored=mirrored)
        residuals = np.abs(target - transform(source))
        weights = 1 / (1 + (residuals / (2 * np.median(residuals) + _MIN_RESIDUAL_SCALE * spread)) ** 2)
    return transform, float(residuals.mean() / spread)


class ClusterSet:
    """The clusters that are not yet attached to the `located` stations."""

    def __init__(self, observations: PlaneObservations, located: Container[int], sketch: Sketch) -> None:
        self.sketch = sketch
        self.observations = observations
        self.located = located
        self.clusters: dict[int, Cluster] = {}
        self._memberships: dict[int, set[int]] = defaultdict(set)  # the ids of each station's clusters
        self._last_id = 0

    def list_largest_first(self) -> list[Cluster]:
        pending = [
            cluster
            for cluster in self.clusters.values()
            if any(member not in self.located for member in cluster.positions)
        ]
        return sorted(pending, key=lambda cluster: -len(cluster.positions))

    def build(self, unlocated: list[int]) -> Iterator[Cluster]:
        """Yield each new cluster, so that the caller can attach it before the next is started."""
        for start, end, heading, length in chain(self._iter_sketch_seeds(), self._iter_seeds(unlocated)):
            if (start in self.located and end in self.located) or self._memberships[start] & self._memberships[end]:
                continue
            if self._is_ambiguous_detail_point(start) or self._is_ambiguous_detail_point(end):
                continue
            cluster = self._join_others(self._grow_from_seed(start, end, heading, length))
            self._last_id += 1
            self.clusters[self._last_id] = cluster
            for station in cluster.positions:
                self._memberships[station].add(self._last_id)
            yield cluster

    def _is_ambiguous_detail_point(self, station: int) -> bool:
        """Return whether one cluster has all the distances of `station` and leaves it ambiguous, as any other would."""
        observations = self.observations
        neighbours = observations.lengths[station].keys()
        if observations.is_distance_hub(station) or observations.count_possible_loci(station) != len(neighbours):
            return False
        if not any(map(observations.is_distance_hub, neighbours)):
            return False
        if all(other in self.located for other in neighbours):
            return True
        cluster_ids = set.intersection(*(self._memberships[other] for other in neighbours))
        return any(station in self.clusters[cluster_id].ambiguous for cluster_id in cluster_ids)

    def _grow_from_seed(self, start: int, end: int, heading: complex | None, length: float | None) -> Cluster:
        cluster = Cluster(self.observations, heading is not None, length is not None, self.located)
        cluster.add({start: 0j, end: (heading or 1) * (length or _UNSCALED_SEED_LENGTH)})
        extend_cluster(cluster)
        while self.sketch.resolve_mirror(cluster):
            extend_cluster(cluster)
        if len(cluster.positions) > 2 or cluster.is_oriented:
            return cluster
        for station, options in cluster.ambiguous.items():
            # Distances alone have no handedness, so either image of the first triangle will do. If an angle is
            # involved, the two solutions are different triangles.
            loci = cluster.compute_loci(station)
            if len(loci) == len(loci.circles):
                cluster.is_mirrorable = True
                cluster.add({station: options[0]})
                extend_cluster(cluster)
                break
        return cluster

    def _iter_sketch_seeds(self) -> Iterator[tuple[int, int, None, float]]:
        """Yield the sketch's lines in order, because it builds each point on earlier ones."""
        for start, end in self.sketch.first_lines:
            if length := self.observations.lengths[start].get(end):
                yield start, end, None, length

    def _iter_seeds(self, unlocated: list[int]) -> Iterable[tuple[int, int, complex | None, float | None]]:
        """Yield seed lines, best first: with azimuth and distance, direction and distance, distance, and direction."""
        observations = self.observations

        def is_promising(start: int, end: int) -> bool:
            return (observations.count_possible_loci(start) > 1) == (observations.count_possible_loci(end) > 1)

        def iter_sights(with_azimuth: bool) -> Iterator[tuple[int, int, complex | None, float | None]]:
            for station in unlocated:
                for set_index in (
                    () if station in self.located else (*observations.sets_to[station], *observations.sets_at[station])
                ):
                    if with_azimuth != (set_index in observations.known_orientations):
                        continue
                    origin = observations.set_stations[set_index]
                    direction_set = observations.direction_sets[set_index]
                    for target in direction_set if origin == station else (station,):
                        heading = (
                            observations.known_orientations[set_index] * direction_set[target] if with_azimuth else None
                        )
                        if is_promising(origin, target):
                            yield origin, target, heading, observations.lengths[origin].get(target)

        for with_azimuth in (True, False):
            yield from (seed for seed in iter_sights(with_azimuth) if seed[3])
        for station in unlocated:
            for other, length in () if station in self.located else observations.lengths[station].items():
                if is_promising(station, other):
                    yield station, other, None, length
        for with_azimuth in (True, False):
            yield from iter_sights(with_azimuth)

    def _count_shared_stations(self, cluster: Cluster) -> Counter[int]:
        """Count the stations that each other cluster shares with `cluster`, unless all are located distance hubs."""
        hubs = {
            member
            for member in cluster.positions
            if member in self.located and self.observations.is_distance_hub(member)
        }
        shared = Counter(
            cluster_id
            for station in cluster.positions
            if station not in hubs
            for cluster_id in self._memberships[station]
        )
        shared.update(
            [cluster_id for cluster_id in shared for station in hubs if cluster_id in self._memberships[station]]
        )
        return shared

    def _join_others(self, cluster: Cluster) -> Cluster:
        while True:
            shared = self._count_shared_stations(cluster)
            for cluster_id in (cluster_id for cluster_id, count in shared.items() if count > 1):
                other = self.clusters[cluster_id]
                members = list(other.positions)
                if joined := self._join(cluster, other):
                    del self.clusters[cluster_id]
                    for station in members:
                        self._memberships[station].discard(cluster_id)
                    cluster = joined
                    break
            else:
                return cluster

    def _join(self, first: Cluster, second: Cluster) -> Cluster | None:
        """Return one cluster with the orientation, scale and handedness of whichever has them, or None."""
        base, other = sorted((first, second), key=lambda cluster: (cluster.is_mirrorable, -len(cluster.positions)))
        if len(base.positions) == 2 and other.is_mirrorable:
            base, other = other, base
        transform = find_unique_fit(other, base.positions, is_oriented=False)
        if transform is None or (base.is_mirrorable and other.is_oriented):
            return None
        added = transform.transform_all(other.positions)
        gains_north = other.is_oriented and not base.is_oriented
        gains_scale = other.is_scaled and not base.is_scaled
        if gains_north or gains_scale:
            inverse = Similarity(1 / transform.restrict_factor(rotates=gains_north, scales=gains_scale), 0)
            added = inverse.transform_all(added | base.positions)
            base = Cluster(
                self.observations, base.is_oriented | gains_north, base.is_scaled | gains_scale, self.located
            )
        base.add(added)
        extend_cluster(base)
        return base
