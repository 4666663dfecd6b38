"""Locates one station by intersecting the rays, circles, arcs and lines that located stations give it."""

import math
from cmath import phase
from dataclasses import dataclass, field
from itertools import combinations, pairwise
from operator import attrgetter
from typing import NamedTuple

from adjust.adjustment.network.initial_values.thresholds import (
    DECISIVE_COST_RATIO,
    GROSS_RESIDUAL,
    INLIER_RESIDUAL,
    MAX_CONSISTENT_COST,
)

_MAX_CURVE_COUNT = 6  # curves that are intersected in pairs; more only repeat the same points
_STRAIGHT_ARC_TOLERANCE = 1e-6  # radians; an arc whose angle is this near to 0 or 180° is a line
_ANCHOR_TOLERANCE = 1e-6  # relative to the anchors' spread; arcs intersect at their end points, which are no solutions
_DUPLICATE_TOLERANCE = 1e-3  # relative to the shortest line; closer intersections are one solution
_BLUNDER_COST_RATIO = 1.2  # replaces DECISIVE_COST_RATIO if the best point fits badly too: a blunder adds to both costs
_MIN_BARRIER_RATIO = 1.05  # between two distinct solutions, the cost rises by at least this factor
_MIN_REFINEMENT_STRENGTH = 0.01  # below this, a Gauss-Newton step would diverge along the loci
_EPSILON = 1e-9


class Line(NamedTuple):
    origin: complex
    heading: complex


class LineConstraint(NamedTuple):
    """An infinite straight line. Distances from it are divided by `reference_length`, to be comparable with angles."""

    origin: complex
    heading: complex
    reference_length: float


class Circle(NamedTuple):
    centre: complex
    radius: float


class Arc(NamedTuple):
    """The points from which `second` is seen clockwise of `first` by `angle`, a unit complex number."""

    first: complex
    second: complex
    angle: complex

    def to_curve(self) -> Line | Circle:
        double_angle = self.angle**2
        if abs(double_angle - 1) < _STRAIGHT_ARC_TOLERANCE:
            return Line(self.first, (self.second - self.first) / abs(self.second - self.first))
        centre = (self.first * double_angle - self.second) / (double_angle - 1)
        return Circle(centre, abs(self.first - centre))


class PointSolution(NamedTuple):
    position: complex
    cost: float
    strength: float  # 1 where loci intersect at right angles, 0 where they are tangent
    alternative: complex | None  # a second position that fits as well


class _ScoredPoint(NamedTuple):
    cost: float
    point: complex


_COST_KEY = attrgetter("cost")


@dataclass
class Loci:
    """The curves on which one station must lie."""

    rays: list[Line] = field(default_factory=list)
    circles: list[Circle] = field(default_factory=list)
    arcs: list[Arc] = field(default_factory=list)
    line_constraints: list[LineConstraint] = field(default_factory=list)
    direct_points: list[complex] = field(default_factory=list)  # polar or free-station points, with no mirror image

    def __len__(self) -> int:
        return len(self.rays) + len(self.circles) + len(self.arcs) + len(self.line_constraints)

    def list_curves(self) -> list[Line | Circle]:
        lines = [Line(constraint.origin, constraint.heading) for constraint in self.line_constraints] + self.rays[:3]
        return [*lines, *self.circles[:4], *(arc.to_curve() for arc in self.arcs[:4])][:_MAX_CURVE_COUNT]

    def list_anchors(self) -> list[complex]:
        """Return the positions of the located stations that define the loci."""
        origins = [ray.origin for ray in self.rays]
        targets = [end for arc in self.arcs for end in (arc.first, arc.second)]
        return origins + targets + [circle.centre for circle in self.circles]

    def compute_residuals(self, point: complex) -> list[float]:
        """Return the residual of `point` from each locus, in radians or as a fraction of the distance."""
        return (
            [phase((point - origin) / heading) for origin, heading in self.rays]
            + [abs(point - centre) / radius - 1 for centre, radius in self.circles]
            + [phase((second - point) * ((first - point) * angle).conjugate()) for first, second, angle in self.arcs]
            + [
                ((point - origin) / heading).imag / reference_length
                for origin, heading, reference_length in self.line_constraints
            ]
        )

    def compute_gradients(self, point: complex) -> list[complex]:
        def compute_bearing_gradient(origin: complex) -> complex:
            return 1j / ((point - origin).conjugate() or _EPSILON)

        return (
            [compute_bearing_gradient(origin) for origin, _ in self.rays]
            + [(point - centre) / (radius * abs(point - centre) or _EPSILON) for centre, radius in self.circles]
            + [compute_bearing_gradient(second) - compute_bearing_gradient(first) for first, second, _ in self.arcs]
            + [1j * heading / reference_length for _, heading, reference_length in self.line_constraints]
        )

    def compute_cost(self, point: complex) -> float:
        """Return the sum of absolute residuals. Gross ones count logarithmically, so two good loci outweigh one."""
        sizes = map(abs, self.compute_residuals(point))
        return sum(
            size if size < GROSS_RESIDUAL else GROSS_RESIDUAL * (1 + math.log(size / GROSS_RESIDUAL) / 4)
            for size in sizes
        )

    def count_inliers(self, point: complex) -> int:
        return sum(abs(residual) < INLIER_RESIDUAL for residual in self.compute_residuals(point))

    def locate(self, noise_level: float) -> PointSolution | None:
        """Return the point that best fits the loci, with any alternative within `noise_level`, or None."""
        if len(self) < 2:
            return None
        scored = self._sort_by_cost(self.direct_points[:3])
        if scored and scored[0].cost < MAX_CONSISTENT_COST:
            point, _ = self._refine_point(scored[0].point)
            return PointSolution(point, self.compute_cost(point), 1.0, None)
        scored = sorted(scored + self._sort_by_cost(self._find_intersections()), key=_COST_KEY)
        if not scored:
            return None
        point, strength = self._refine_point(scored[0].point)
        if (alternative := self._find_alternative(scored, noise_level)) is not None:
            return PointSolution(point, scored[0].cost, strength, self._refine_point(alternative)[0])
        return PointSolution(point, self.compute_cost(point), strength, None)

    def _sort_by_cost(self, points: list[complex]) -> list[_ScoredPoint]:
        return sorted([_ScoredPoint(self.compute_cost(point), point) for point in points], key=_COST_KEY)

    def _find_intersections(self) -> list[complex]:
        anchors = self.list_anchors()
        min_distance = _ANCHOR_TOLERANCE * max(abs(anchor - anchors[0]) for anchor in anchors)
        intersections = [point for pair in combinations(self.list_curves(), 2) for point in _intersect_curves(*pair)]
        return [point for point in intersections if all(abs(point - anchor) > min_distance for anchor in anchors)]

    def _find_alternative(self, scored: list[_ScoredPoint], noise_level: float) -> complex | None:
        """Return a second solution that fits about as well as the first of `scored`, or None."""
        if not self._can_have_mirror():
            return None
        best_cost, best = scored[0]
        min_separation = _DUPLICATE_TOLERANCE * min(abs(best - anchor) for anchor in self.list_anchors())
        limit = noise_level + best_cost * (DECISIVE_COST_RATIO if best_cost < 3 * noise_level else _BLUNDER_COST_RATIO)
        for cost, other in scored[1:]:
            if cost > limit:
                break
            # A cost barrier between the two shows a distinct solution, not a less accurate copy of the first.
            if (
                abs(other - best) > min_separation
                and self.compute_cost((other + best) / 2) > _MIN_BARRIER_RATIO * cost + _EPSILON
            ):
                return other
        return None

    def _can_have_mirror(self) -> bool:
        """Return False if a polar point, two rays or a resection fix the point, so that it is unique."""
        if self.direct_points or len({ray.origin for ray in self.rays}) > 1:
            return False
        # Two arcs through one target meet at exactly one other point, however small the angle.
        is_resection = any(first.second == second.first for first, second in pairwise(self.arcs))
        return bool(self.rays or self.circles) or not is_resection

    def _refine_point(self, point: complex) -> tuple[complex, float]:
        """Return `point` after one Gauss-Newton step over the inlying loci, and the strength of their intersection."""
        # The 2 by 2 normal equations in complex form: `total` is the trace, and `skew` the rest of the matrix.
        total = 0.0
        skew = right_hand_side = spread = 0j
        count = 0
        for residual, gradient in zip(self.compute_residuals(point), self.compute_gradients(point), strict=True):
            if abs(residual) < GROSS_RESIDUAL and gradient:
                total += abs(gradient) ** 2
                skew += gradient**2
                right_hand_side += gradient * residual
                spread += (gradient / abs(gradient)) ** 2
                count += 1
        strength = math.sqrt(max(count - abs(spread), 0) / (count + abs(spread))) if count > 1 else 0.0
        determinant = total**2 - abs(skew) ** 2
        if strength < _MIN_REFINEMENT_STRENGTH or determinant <= 1e-12 * total**2:
            return point, strength
        refined = point - 2 * (total * right_hand_side - skew * right_hand_side.conjugate()) / determinant
        return (refined if self.compute_cost(refined) <= 2 * self.compute_cost(point) else point), strength


def _intersect_curves(first: Line | Circle, second: Line | Circle) -> list[complex]:
    """Return the intersections of two curves. Curves that just miss each other give their nearest point."""
    if isinstance(first, Circle) and isinstance(second, Circle):
        span = abs(second.centre - first.centre)
        if span < _EPSILON:
            return []
        along = (span**2 + first.radius**2 - second.radius**2) / (2 * span)
        across = math.sqrt(max(first.radius**2 - along**2, 0))
        return [
            first.centre + complex(along, side * across) * (second.centre - first.centre) / span for side in (1, -1)
        ]
    if isinstance(first, Circle):
        return _intersect_curves(second, first)
    if isinstance(second, Circle):
        centre = (second.centre - first.origin) / first.heading
        half = math.sqrt(max(second.radius**2 - centre.imag**2, 0))
        return [first.origin + first.heading * (centre.real + side * half) for side in (1, -1)]
    sine = (first.heading / second.heading).imag
    if abs(sine) < _EPSILON:
        return []
    return [first.origin + first.heading * ((second.origin - first.origin) / second.heading).imag / sine]
