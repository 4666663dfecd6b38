"""Searches that continue a stalled cluster: backtracking over mirror positions, and sweeping along a single locus."""

import cmath
import math
from collections.abc import Callable, Iterable, Sequence
from itertools import islice

from adjust.adjustment.network.initial_values.cluster import Cluster
from adjust.adjustment.network.initial_values.loci import Circle, Loci
from adjust.adjustment.network.initial_values.thresholds import DECISIVE_COST_RATIO, GROSS_RESIDUAL, MAX_CONSISTENT_COST

_MAX_SEARCH_DEPTH = 6  # mirror choices; enough to close a ring of triangles about one station
_LOOK_AHEAD_COUNT = 8  # stations located on trial after each mirror choice; a contradiction shows within a few
_SAMPLE_COUNT = 180  # along a locus: every 2° of a circle
_MAX_SWEEP_DEPTH = 2  # mirror choices; each doubles the cost of a sample
_REFINEMENT_FACTOR = 20  # oversampling within two steps of a solution, where a second one could be missed
_PROBE_FRACTIONS = (0.13, 0.41, 0.67, 0.89)  # unevenly spaced, so that no symmetry gives them equal costs
_MAX_MINIMUM_COUNT = 8  # local minima of the samples that are refined
_GOLDEN_SECTION_ITERATIONS = 24  # these narrow an interval 100,000 times
# Each sample locates the dependent stations again, so these two bound the time spent on an undetermined network.
_MAX_SWEEP_COUNT = 12
_MAX_SWEEP_STATIONS = 150
_DEFAULT_EXTENT = 1000.0  # metres; the assumed size of a network with one located station
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2


def filter_best_options[Option](options: Sequence[Option], costs: Sequence[float], noise_level: float) -> list[Option]:
    """Return the `options` whose `costs` the observations cannot distinguish from the lowest."""
    limit = DECISIVE_COST_RATIO * min(costs) + 3 * noise_level
    return [option for option, cost in zip(options, costs, strict=True) if cost <= limit]


def extend_cluster(cluster: Cluster) -> None:
    """Grow `cluster`, and resolve each mirror ambiguity in which a further station contradicts one position."""
    cluster.grow()
    while any(_resolve_mirrors(cluster, depth) for depth in (0, 1, 3, _MAX_SEARCH_DEPTH)):
        cluster.grow()


def _resolve_mirrors(cluster: Cluster, depth: int) -> bool:
    is_resolved = False
    for station in list(cluster.ambiguous):
        if (
            station not in cluster.ambiguous
            or cluster.observations.find_neighbours(station) <= cluster.positions.keys()
        ):
            continue
        options = cluster.ambiguous[station]
        costs = [_search_min_cost(cluster, station, point, depth, {}) for point in options]
        if len(best := filter_best_options(options, costs, cluster.observations.noise_level)) == 1:
            cluster.add({station: best[0]})
            cluster.grow()
            is_resolved = True
    return is_resolved


def _search_min_cost(
    cluster: Cluster, station: int, point: complex, depth: int, pending: dict[int, tuple[complex, complex]]
) -> float:
    with cluster.open_trial():
        cost = cluster.try_position(station, point, max_count=_LOOK_AHEAD_COUNT)
        pending = {
            other: options
            for other, options in (pending | cluster.ambiguous).items()
            if other not in cluster.positions and not _is_leaf_detail_point(cluster, other)
        }
        if depth and pending and cost < GROSS_RESIDUAL:
            # The station with the most links to other ambiguous stations closes a loop soonest.
            next_station = max(
                pending, key=lambda other: len(cluster.observations.find_neighbours(other) & pending.keys())
            )
            cost += min(
                _search_min_cost(cluster, next_station, option, depth - 1, pending) for option in pending[next_station]
            )
        return cost


def _is_leaf_detail_point(cluster: Cluster, station: int) -> bool:
    """Return whether `station` is a taped detail point whose position affects no unlocated station."""
    observations = cluster.observations
    is_detail = any(map(observations.is_distance_hub, observations.lengths[station]))
    return is_detail and observations.find_neighbours(station) <= cluster.positions.keys()


def search_single_locus(cluster: Cluster, unlocated: Iterable[int]) -> bool:
    """Locate a station that has one locus, if exactly one point on it is consistent with the dependent stations."""
    visited: set[int] = set()
    sweep_count = 0
    for station in unlocated:
        possible_loci = cluster.observations.count_possible_loci(station) + (station in cluster.line_constraints)
        if station in visited or possible_loci < 2 or len(loci := cluster.compute_loci(station)) != 1:
            continue
        if not cluster.observations.find_neighbours(station).isdisjoint(cluster.ambiguous):
            # Both positions of that neighbour proved consistent. Samples along a locus may find only one of two close
            # solutions.
            continue
        points = _find_consistent_points(cluster, station, _build_locus_function(loci, cluster), visited)
        if len(points) == 1:
            cluster.add({station: points[0]})
            return True
        if points:
            cluster.ambiguous[station] = points[0], points[1]
        if (sweep_count := sweep_count + 1) == _MAX_SWEEP_COUNT:
            break
    return False


def _build_locus_function(loci: Loci, cluster: Cluster) -> Callable[[float], complex]:
    """Return a function from a fraction between 0 and 1 to a point on the single locus."""
    curve = loci.list_curves()[0]
    if isinstance(curve, Circle):
        return lambda fraction: curve.centre + cmath.rect(curve.radius, 2 * math.pi * fraction)
    extent = max((abs(curve.origin - point) for point in cluster.positions.values()), default=0) or _DEFAULT_EXTENT
    # Steps grow with the distance: from a three-thousandth of the network's size on a ray, to thirty times that size.
    if loci.line_constraints:
        return lambda fraction: curve.origin + curve.heading * extent * math.sinh(16 * (fraction - 0.5)) / 50
    return lambda fraction: curve.origin + curve.heading * extent * 10 ** (5 * fraction - 3.5)


def _find_consistent_points(
    cluster: Cluster, station: int, compute_point: Callable[[float], complex], visited: set[int]
) -> list[complex]:
    """Return the points of the locus at which the dependent stations fit, and add those stations to `visited`."""
    noise_level = cluster.observations.noise_level

    def evaluate_fraction(fraction: float) -> tuple[float, int]:
        return _evaluate_position(cluster, station, compute_point(fraction), _MAX_SWEEP_DEPTH, visited)

    probes = [evaluate_fraction(fraction)[0] for fraction in _PROBE_FRACTIONS]
    if max(probes) - min(probes) < noise_level:
        return []
    samples = [evaluate_fraction(step / _SAMPLE_COUNT) for step in range(-1, _SAMPLE_COUNT + 1)]
    max_located_count = max(located_count for _, located_count in samples)

    def compute_cost(fraction: float) -> float:
        cost, located_count = evaluate_fraction(fraction)
        return cost + GROSS_RESIDUAL * max(max_located_count - located_count, 0)

    costs = [cost + GROSS_RESIDUAL * (max_located_count - located_count) for cost, located_count in samples]
    minima = _refine_minima(compute_cost, costs)
    if not minima or minima[0][0] > MAX_CONSISTENT_COST:
        return []
    best = _filter_best_fractions(minima, noise_level)
    if len(best) == 1:
        best = _filter_best_fractions(
            sorted([minima[0], *_find_adjacent_minima(compute_cost, best[0], noise_level)]), noise_level
        )
    return [compute_point(fraction) for fraction in best]


def _evaluate_position(
    cluster: Cluster, station: int, point: complex, depth: int, visited: set[int]
) -> tuple[float, int]:
    """Return the cost with `station` at `point`, and how many stations are then located.

    Where growth stops at a mirror ambiguity, the better position continues, or a solution beyond it would be missed.
    """
    initial_count = len(cluster.positions)
    with cluster.open_trial():
        cost = cluster.try_position(station, point, _MAX_SWEEP_STATIONS, side_shots=visited)
        visited.update(islice(reversed(cluster.positions), len(cluster.positions) - initial_count))
        if not (depth and cluster.ambiguous and cost < GROSS_RESIDUAL):
            return cost, len(cluster.positions)
        next_station, options = next(iter(cluster.ambiguous.items()))
        results = [_evaluate_position(cluster, next_station, option, depth - 1, set()) for option in options]
        further_cost, located_count = min(results, key=lambda result: result[0] - GROSS_RESIDUAL * result[1])
        return cost + further_cost, located_count


def _filter_best_fractions(minima: list[tuple[float, float]], noise_level: float) -> list[float]:
    return filter_best_options([fraction for _, fraction in minima], [cost for cost, _ in minima], noise_level)


def _find_adjacent_minima(
    compute_cost: Callable[[float], float], centre: float, noise_level: float
) -> list[tuple[float, float]]:
    """Return (cost, fraction) of other minima so near to `centre` that the coarse samples did not separate them."""
    fractions = [
        centre + step / (_SAMPLE_COUNT * _REFINEMENT_FACTOR)
        for step in range(-2 * _REFINEMENT_FACTOR, 2 * _REFINEMENT_FACTOR + 1)
    ]
    costs = [compute_cost(fraction) for fraction in fractions]
    minima = []
    for step in range(1, len(fractions) - 1):
        first, last = sorted((step, 2 * _REFINEMENT_FACTOR))
        has_barrier = max(costs[first : last + 1]) > max(costs[first], costs[last]) + noise_level
        if has_barrier and costs[step - 1] > costs[step] <= costs[step + 1]:
            minimizer = _find_minimum(compute_cost, fractions[step - 1], fractions[step + 1])
            minima.append((compute_cost(minimizer), minimizer))
    return minima


def _refine_minima(compute_cost: Callable[[float], float], sampled: list[float]) -> list[tuple[float, float]]:
    """Return (cost, fraction) of each local minimum, lowest first. `sampled` starts one step before fraction 0."""
    minima = [step for step in range(_SAMPLE_COUNT) if sampled[step] > sampled[step + 1] <= sampled[step + 2]]
    minima.sort(key=lambda step: sampled[step + 1])
    fractions = [
        _find_minimum(compute_cost, (step - 1) / _SAMPLE_COUNT, (step + 1) / _SAMPLE_COUNT)
        for step in minima[:_MAX_MINIMUM_COUNT]
    ]
    return sorted((compute_cost(fraction), fraction) for fraction in fractions)


def _find_minimum(compute_cost: Callable[[float], float], low: float, high: float) -> float:
    """Minimise by golden-section search; scipy.optimize would take longer to import than most adjustments to run."""
    for _ in range(_GOLDEN_SECTION_ITERATIONS):
        left = high - _GOLDEN_RATIO * (high - low)
        right = low + _GOLDEN_RATIO * (high - low)
        low, high = (low, right) if compute_cost(left) < compute_cost(right) else (left, high)
    return (low + high) / 2
