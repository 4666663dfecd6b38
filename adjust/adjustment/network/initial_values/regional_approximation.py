"""Approximate positions on a frame with no grid: each region of the network is computed on its own projection."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from adjust.adjustment.network.initial_values.approximations import (
    Approximation,
    label_incidence_graph,
    split_input_coordinates,
)
from adjust.adjustment.network.initial_values.grid_approximation import KnownCoordinates, compute_grid_approximation
from adjust.adjustment.network.initial_values.plane_observations import collect_vectors
from adjust.adjustment.network.selection import STATION_UNDETERMINED, Selection
from adjust.core.arrays import BoolMask, FloatArray, create_mask, group_indices, has_any_per_row
from adjust.geodesy.frames.geodetic import GeodeticFrame
from adjust.geodesy.frames.regional import RegionalFrame
from adjust.geodesy.frames.surface import Surface
from adjust.model.observations import kinds
from adjust.model.observations.table import Observations
from adjust.model.project.survey import Survey
from adjust.solver.spanning_tree import label_components, propagate_differences

_REGION_SIZE = 200_000.0  # metres; at the edge of a region, the projection's scale errs by 60 ppm


class RegionalApproximator:
    """Computes approximate coordinates on a geographic CRS. The arguments are as for `compute_approximation`."""

    def __init__(
        self,
        survey: Survey,
        selection: Selection,
        surface: Surface,
        frame: GeodeticFrame,
        trust_input: bool,
        resolved: dict[int, FloatArray],
    ) -> None:
        self.survey = survey
        self.selection = selection
        self.surface = surface
        self.frame = frame
        self.trust_input = trust_input
        self.resolved = resolved
        self.reached = selection.layout.get_coordinates(selection.active)

    def run(self, control: FloatArray) -> Approximation:
        hints, accepted = split_input_coordinates(
            control, self.survey.stations.input_coordinates, self.reached, self.trust_input
        )
        approximation = Approximation(accepted)
        points = self.frame.to_cartesian(np.column_stack([hints[:, :2], np.zeros(len(hints))]))
        rows = self.selection.rows[self.selection.used]
        horizontal_points = points[self.reached[:, 0] & ~np.isnan(points[:, 0])]
        if not kinds.BASELINE[rows.kind].any() and (
            not len(horizontal_points) or np.ptp(horizontal_points, axis=0).max() < _REGION_SIZE
        ):
            self._locate_region(self.selection, control, hints, approximation)
            return approximation
        self._propagate_baselines(rows, approximation.coordinates, hints)
        for region in self._iter_regions(rows, self._find_missing(approximation), approximation.coordinates, hints):
            known = np.where(np.isnan(approximation.coordinates), control, approximation.coordinates)
            self._locate_region(self._select_region(region), known, hints, approximation)
        return approximation

    def _find_missing(self, approximation: Approximation) -> BoolMask:
        return has_any_per_row(self.reached & np.isnan(approximation.coordinates))

    def _propagate_baselines(self, rows: Observations, positions: FloatArray, hints: FloatArray) -> None:
        """Fill in `positions` along the baselines in geocentric space, which is exact at any length."""
        baselines, steps = collect_vectors(rows, kinds.BASELINE_X, kinds.BASELINE_Y, kinds.BASELINE_Z)
        if not len(baselines):
            return
        all_stations = np.arange(len(positions))
        component = label_components(len(positions), baselines.at, baselines.to)
        is_joined = create_mask(len(positions), baselines.at, baselines.to)
        if self.survey.settings.datum != "fixed":
            # A component with no control starts from one of its hints.
            is_unanchored = np.bincount(component, ~np.isnan(positions[:, 0]))[component] == 0
            hinted = np.flatnonzero(is_joined & is_unanchored & ~np.isnan(hints[:, 0]))
            roots = hinted[np.unique(component[hinted], return_index=True)[1]]
            positions[roots, :2] = hints[roots, :2]
            roots = roots[np.bincount(component, ~np.isnan(positions[:, 2]))[component[roots]] == 0]
            positions[roots, 2] = hints[roots, 2]
        approximate_heights = np.nan_to_num(np.where(np.isnan(positions[:, 2]), hints[:, 2], positions[:, 2]))
        approximate_heights += np.nan_to_num(self.surface.compute_undulations(all_stations, positions))
        points = self.frame.to_cartesian(np.column_stack([positions[:, :2], approximate_heights]))
        points = propagate_differences(points, baselines.at, baselines.to, steps)
        new = np.isnan(positions[:, 0]) & ~np.isnan(points[:, 0])
        positions[new, :2] = self.frame.from_cartesian(points[new])

        # The height difference of a long baseline is that of its ends' ellipsoidal heights.
        is_located = ~np.isnan(points[baselines.at, 0])
        start = baselines.at[is_located]
        end = baselines.to[is_located]
        start_height, end_height = (
            self.frame.ellipsoid.to_geographic(end_points.T)[2]
            for end_points in (points[start], points[start] + steps[is_located])
        )
        undulation = np.nan_to_num(self.surface.compute_undulations(all_stations, positions))
        height_difference = end_height - start_height - (undulation[end] - undulation[start])
        positions[:, 2] = propagate_differences(positions[:, 2:], start, end, height_difference[:, None])[:, 0]

    def _iter_regions(
        self, rows: Observations, missing: BoolMask, positions: FloatArray, hints: FloatArray
    ) -> Iterator[BoolMask]:
        """Yield a mask of the missing stations of each region: whole connected components that lie near each other."""
        count = len(missing)
        component, nodes, ends = label_incidence_graph(rows, missing)
        horizontal = np.where(np.isnan(positions), hints, positions)[:, :2]
        points = np.vstack(
            [self.frame.to_cartesian(np.column_stack([horizontal, np.zeros(count)])), np.full(3, np.nan)]
        )
        has_position = ~np.isnan(points[ends, 0])
        reference_points = np.zeros((len(component), 3))
        reference_points[component[nodes[has_position]]] = points[ends[has_position]]
        stations = np.flatnonzero(missing)
        cell = np.unique(reference_points[component[stations]] // _REGION_SIZE, axis=0, return_inverse=True)[1].ravel()
        return (create_mask(count, stations[members]) for _, members in group_indices(cell))

    def _select_region(self, region: BoolMask) -> Selection:
        """Return the observations of the stations in `region`, with every direction set that reaches one of them."""
        selection = self.selection
        rows = selection.rows
        padded = np.append(region, False)
        is_incident = padded[rows.at] | padded[rows.to] | padded[rows.back]
        is_incident |= kinds.HORIZONTAL_ANGLE[rows.kind] & create_mask(len(region), rows.at[is_incident])[rows.at]
        near = create_mask(len(region), rows.at[is_incident], rows.to[is_incident], rows.back[is_incident])
        reached = selection.active.copy()
        selection.layout.get_coordinates(reached)[~near] = False
        return replace(selection, reason=np.where(is_incident, selection.reason, STATION_UNDETERMINED), active=reached)

    def _locate_region(
        self, selection: Selection, control: FloatArray, hints: FloatArray, approximation: Approximation
    ) -> None:
        """Add the coordinates that `selection` determines to `approximation`."""
        reached = selection.layout.get_coordinates(selection.active)
        near = np.where(reached[:, :1], np.where(np.isnan(control), hints, control), np.nan)
        projection = self.frame.create_projection(near)
        projected = self.frame.project_with(projection, near)
        input_coordinates = np.column_stack([projected.coordinates[:, :2], hints[:, 2]])
        known = KnownCoordinates(
            RegionalFrame(projection), np.where(np.isnan(control), np.nan, input_coordinates), input_coordinates
        )
        known.control[:, 2] = control[:, 2]
        resolved = {station: projection.project(horizontal[None])[0] for station, horizontal in self.resolved.items()}
        selection = replace(selection, rows=_rotate_azimuths(selection.rows, projected.north))
        regional = compute_grid_approximation(self.survey, selection, known, self.trust_input, resolved)

        positions = projection.unproject(regional.coordinates)
        positions = np.where(np.isnan(control) | np.isnan(positions), positions, control)  # keeps fixed values exact
        new = reached & np.isnan(approximation.coordinates)
        approximation.coordinates[new] = positions[new]
        approximation.mirrors |= {
            station: None if pair is None else projection.unproject(pair) for station, pair in regional.mirrors.items()
        }
        approximation.mirror_heights += regional.mirror_heights
        approximation.anchors += regional.anchors
        approximation.arbitrary_handedness |= regional.arbitrary_handedness
        approximation.marginal_mirrors += regional.marginal_mirrors
        approximation.evaluation_count += regional.evaluation_count


def _rotate_azimuths(rows: Observations, north: FloatArray) -> Observations:
    """Return `rows` with azimuths from the projection's north. `north` is the bearing of true north, NaN if unknown."""
    rotation = np.nan_to_num(np.where(np.isnan(north[rows.at]), north[rows.to], north[rows.at]))
    return replace(rows, value=np.where(kinds.ORIENTING[rows.kind], rows.value + rotation, rows.value))
