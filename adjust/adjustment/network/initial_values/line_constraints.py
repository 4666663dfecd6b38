"""Stations with one known horizontal coordinate, each of which is constrained to a straight line.

The coordinate is fixed or observed, or a delta_e or a delta_n propagates it from a station that has it. An unpaired
chainage or offset gives a line constraint too.
"""

import numpy as np

from adjust.adjustment.network.initial_values.alignments import UnpairedAlignments
from adjust.adjustment.network.initial_values.loci import LineConstraint
from adjust.adjustment.network.initial_values.thresholds import NOISE_SIGMA_FACTOR
from adjust.core.arrays import FloatArray, compute_line_keys
from adjust.geodesy.frames.plane import Plane
from adjust.model.observations import kinds
from adjust.model.observations.table import Observations
from adjust.solver.spanning_tree import propagate_differences

_TIES = (kinds.DELTA_E, kinds.DELTA_N)  # by axis
_OBSERVED = (kinds.OBSERVED_E, kinds.OBSERVED_N)
_MIN_REFERENCE_LENGTH = 100.0  # metres; an ordinary sight, so that an exact tie does not outweigh all the other loci


class LineConstraints:
    """The line constraints of `rows`. `control` has each station's fixed or observed e and n; NaN if unknown."""

    def __init__(self, rows: Observations, control: FloatArray, noise_level: float) -> None:
        self._control = control
        self._ties = [rows[rows.kind == kind] for kind in _TIES]
        eastward, northward = (compute_line_keys(ties.at, ties.to) for ties in self._ties)
        has_unpaired_tie = len(np.setxor1d(eastward, northward)) > 0
        has_half_control = (np.isnan(control).sum(axis=1) == 1).any()
        self._alignments = UnpairedAlignments(rows)
        self.has_any = bool(has_unpaired_tie or has_half_control or len(self._alignments.rows))
        max_sigma = np.nanmax(rows.sigma[np.isin(rows.kind, _TIES + _OBSERVED)], initial=0)
        self._reference_length = max(_MIN_REFERENCE_LENGTH, NOISE_SIGMA_FACTOR * float(max_sigma) / noise_level)

    def intersect_lines(self, positions: FloatArray) -> FloatArray:
        """Return `positions`, with the stations added that have two intersecting constraints."""
        propagated = np.column_stack(
            [self._propagate_coordinate(positions, axis, np.zeros(2))[:, 0] for axis in range(2)]
        )
        return self._alignments.intersect_lines(
            np.where(np.isnan(propagated).any(axis=1)[:, None], positions, propagated)
        )

    def project_to_plane(self, positions: FloatArray, plane: Plane) -> dict[int, LineConstraint]:
        """Return the constraint in `plane` of each station that has one, and is NaN in `positions`."""
        constraints = {}
        for station, ((point, heading), *_) in self._alignments.compute_lines(positions).items():
            origin, ahead = plane.from_grid(np.array([[end.real, end.imag] for end in (point, point + heading)]))
            constraints[station] = LineConstraint(
                complex(origin), complex((ahead - origin) / abs(ahead - origin)), self._reference_length
            )
        for axis in range(2):
            known, other = self._propagate_coordinate(positions, axis, plane.centre).T
            stations = np.flatnonzero(np.isnan(positions[:, 0]) & ~np.isnan(known))
            if not len(stations):
                continue
            points = np.column_stack([known, other] if axis == 0 else [other, known])[stations]
            origins = plane.from_grid(points)
            along = plane.from_grid(points + np.eye(2)[1 - axis]) - origins
            for station, origin, step in zip(stations.tolist(), origins.tolist(), along.tolist(), strict=True):
                constraints[station] = LineConstraint(origin, step / abs(step), self._reference_length)
        return constraints

    def _propagate_coordinate(self, positions: FloatArray, axis: int, centre: FloatArray) -> FloatArray:
        """Return two columns: the coordinate along `axis`, and the other coordinate of the station from which it came.

        A grid line is curved in the plane, so the second column tells where to take its tangent.
        """
        is_located = ~np.isnan(positions[:, 0])
        known = np.where(is_located, positions[:, axis], self._control[:, axis])
        other = np.where(is_located, positions[:, 1 - axis], centre[1 - axis])
        ties = self._ties[axis]
        steps = np.column_stack([ties.value, np.zeros(len(ties))])
        return propagate_differences(np.column_stack([known, other]), ties.at, ties.to, steps)
