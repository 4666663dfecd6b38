"""Convert chainages and offsets for GNU Gama, which has neither: each pair becomes an angle and a distance."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from adjust.core.arrays import FloatArray, group_indices
from adjust.model.equations.system import ObservationEquations
from adjust.model.observations import kinds
from adjust.model.parameters import ModelState

_UNOBSERVED_SIGMA = 1.0  # metres, for the unmeasured half of a pair; more would cost the other half its digits
_MIN_DISTANCE = 1e-3  # metres; keeps the angle's sigma finite at the line's start


@dataclass(frozen=True)
class PolarPair:
    """`covariance` is that of the angle and the distance, in radians and metres."""

    at: int
    back: int
    to: int
    angle: float
    distance: float
    covariance: FloatArray
    is_complete: bool


def convert_to_polar(system: ObservationEquations, sigma: FloatArray, model: ModelState) -> Iterator[PolarPair]:
    """Yield a pair for each row of `system`, in the plane of the coordinates of `model`, with the same misclosures.

    `sigma` is that of each observation, in metres.
    """
    rows = system.rows
    misclosure = system.compute_misclosure(model)
    points = model.coordinates[:, 1] + 1j * model.coordinates[:, 0]
    for _, members in group_indices(rows.row):
        at, back, to = (int(end[members[0]]) for end in (rows.at, rows.back, rows.to))
        axis = (rows.kind[members] == kinds.OFFSET).astype(int)
        sigmas = np.full(2, _UNOBSERVED_SIGMA)
        sigmas[axis] = sigma[members]
        misclosures = np.zeros(2)
        misclosures[axis] = misclosure[members]
        computed_angle = np.angle((points[to] - points[at]) * np.conj(points[back] - points[at]))
        length = max(abs(points[to] - points[at]), _MIN_DISTANCE)
        jacobian = np.array(
            [
                [-np.sin(computed_angle) / length, np.cos(computed_angle) / length],
                [np.cos(computed_angle), np.sin(computed_angle)],
            ]
        )
        angle, distance = np.array([computed_angle, length]) + jacobian @ misclosures
        yield PolarPair(at, back, to, angle, distance, jacobian * sigmas**2 @ jacobian.T, is_complete=len(members) == 2)
