"""Angles read off a sketch. They are not adjusted, and only determine on which side of a line a point lies."""

from cmath import phase, rect
from collections.abc import Mapping, Sequence

import numpy as np

from adjust.adjustment.network.selection import DISABLED, Selection
from adjust.core.arrays import BoolMask
from adjust.model.observations import kinds
from adjust.model.project.notation.units import ANGLES
lazy from adjust.adjustment.network.initial_values.cluster import Cluster

# A disabled angle may be a blunder. With a sigma this large, it was never meant as a measurement.
MIN_SKETCH_SIGMA = 5 * ANGLES["gon"]
_MIN_RESIDUAL_DIFFERENCE = 10 * ANGLES["gon"]  # a sketch cannot distinguish two options that differ by less
_SIGMA_TOLERANCE = 1e-9


def find_sketch_angles(selection: Selection) -> BoolMask:
    rows = selection.rows
    is_coarse = rows.sigma >= MIN_SKETCH_SIGMA - _SIGMA_TOLERANCE
    return (selection.reason == DISABLED) & (rows.kind == kinds.ANGLE) & is_coarse


class Sketch:
    def __init__(self, selection: Selection) -> None:
        rows = selection.rows[np.flatnonzero(find_sketch_angles(selection))]
        columns = rows.at.tolist(), rows.back.tolist(), rows.to.tolist(), rows.value.tolist()
        self.first_lines = list(zip(rows.at.tolist(), rows.back.tolist(), strict=True))  # in the order of the rows
        self.angles: dict[int, list[tuple[int, int, int, float]]] = {}  # under each of their three stations
        for angle in zip(*columns, strict=True):
            for station in angle[:3]:
                self.angles.setdefault(station, []).append(angle)

    def resolve_mirror(self, cluster: Cluster) -> bool:
        """Locate one ambiguous station of `cluster`, and return whether the sketch could resolve any."""
        for station in sorted(self.angles.keys() & cluster.ambiguous.keys()):
            options = [{station: point} for point in cluster.ambiguous[station]]
            if (option_index := self.choose_option(options, cluster.positions)) is not None:
                cluster.add(options[option_index])
                return True
        return False

    def choose_option(self, options: Sequence[Mapping[int, complex]], located: Mapping[int, complex]) -> int | None:
        """Return the index of the one of two `options` that matches the sketch; None if both match alike."""
        angles = {angle for station in self.angles.keys() & options[0].keys() for angle in self.angles[station]}
        first, second = (
            sum(_compute_residual(angle, option, located) for angle in sorted(angles)) for option in options
        )
        return None if abs(first - second) < _MIN_RESIDUAL_DIFFERENCE else int(second < first)


def _compute_residual(
    angle: tuple[int, int, int, float], option: Mapping[int, complex], located: Mapping[int, complex]
) -> float:
    """Return the absolute residual of `angle` in radians; zero if one of its stations has no position."""
    *stations, value = angle
    at, back, to = (located.get(station, option.get(station)) for station in stations)
    if at is None or back is None or to is None:
        return 0.0
    return abs(phase((to - at) * ((back - at) * rect(1, value)).conjugate()))
