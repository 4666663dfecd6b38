"""Computes the missing coordinates of stations, on a frame that has a grid."""

from dataclasses import dataclass, replace

import numpy as np

from adjust.adjustment.network.initial_values import heights, station_groups
from adjust.adjustment.network.initial_values.alignments import convert_to_polar
from adjust.adjustment.network.initial_values.approximations import (
    Approximation,
    label_horizontal_components,
    split_input_coordinates,
)
from adjust.adjustment.network.initial_values.line_constraints import LineConstraints
from adjust.adjustment.network.initial_values.plane_observations import PlaneObservations, pair_slopes_with_zeniths
from adjust.adjustment.network.initial_values.sketch import Sketch
from adjust.adjustment.network.initial_values.thresholds import INLIER_RESIDUAL, NOISE_SIGMA_FACTOR
from adjust.adjustment.network.selection import DISABLED, REPLACED_BY_PLUMB_TIE, Selection
from adjust.core.arrays import BoolMask, FloatArray, IndexArray, compute_line_keys, group_indices
from adjust.geodesy.frames.plane import Plane
from adjust.geodesy.frames.rectangular import RectangularFrame
from adjust.model.observations import kinds
from adjust.model.observations.table import Observations
from adjust.model.parameters import get_coordinate_index
from adjust.model.project.survey import Survey
from adjust.model.stochastic.sigmas import compute_sigmas
from adjust.solver.spanning_tree import label_components
lazy from adjust.adjustment.network.initial_values.locator import StationLocator

ARBITRARY_ORIGIN = 1000.0  # metres; e and n of the first station of a free network with no coordinates
ARBITRARY_HEIGHT = 100.0  # metres; likewise, its height
_MIN_NOISE_LEVEL = 2e-4  # the error of the plane approximation itself
_MAX_NOISE_LEVEL = INLIER_RESIDUAL  # however large the sigmas, a larger residual is not noise
_MIN_LENGTH = 1e-3  # metres; keeps the relative sigma of a vertical line finite


@dataclass(frozen=True)
class KnownCoordinates:
    """The control and the input coordinates, as rows of e, n and h on `frame`; NaN where unknown."""

    frame: RectangularFrame
    control: FloatArray
    input_coordinates: FloatArray


def compute_grid_approximation(
    survey: Survey, selection: Selection, known: KnownCoordinates, trust_input: bool, resolved: dict[int, FloatArray]
) -> Approximation:
    """Return approximate coordinates on a grid. The arguments are as for `compute_approximation`."""

    def run_approximator(rows: Observations, choices: dict[int, FloatArray]) -> Approximation:
        approximator = _Approximator(survey, selection, known, trust_input)
        for station, position in choices.items():
            approximator.hints[station, :2] = position
        return approximator.run(rows)

    # The zenith angle of a vertical sight is not adjusted, but it distinguishes up from down.
    informative = selection.used | ((selection.reason == REPLACED_BY_PLUMB_TIE) & (selection.rows.kind == kinds.ZENITH))
    rows = convert_to_polar(selection.rows if informative.all() else selection.rows[informative])
    approximation = run_approximator(rows, resolved)
    if not approximation.ambiguous_stations or not len(auxiliary := _find_auxiliary_distances(selection)):
        return approximation
    assisted = run_approximator(Observations.concatenate([rows, auxiliary]), resolved)
    return run_approximator(
        rows, resolved | {station: assisted.coordinates[station, :2] for station in approximation.ambiguous_stations}
    )


def _find_auxiliary_distances(selection: Selection) -> Observations:
    """Return the horizontal distances of sights that are disabled for a missing height. They can resolve mirrors."""
    rows = selection.rows
    slopes, zenith = pair_slopes_with_zeniths(rows[selection.reason == DISABLED])
    has_height = selection.layout.get_coordinates(selection.active)[:, 2]
    pointings = rows[selection.used & kinds.HORIZONTAL_ANGLE[rows.kind]]
    is_useful = (
        ~np.isnan(zenith)
        & ~(has_height[slopes.at] & has_height[slopes.to])
        & np.isin(compute_line_keys(slopes.at, slopes.to), compute_line_keys(pointings.at, pointings.to))
    )
    distances = replace(slopes, kind=np.full_like(slopes.kind, kinds.DISTANCE), value=slopes.value * np.sin(zenith))
    return distances[is_useful]


class _Approximator:
    def __init__(self, survey: Survey, selection: Selection, known: KnownCoordinates, trust_input: bool) -> None:
        self.survey = survey
        self.frame = known.frame
        self.sketch = Sketch(selection)
        self.is_free_datum = survey.settings.datum != "fixed"
        self.reached = selection.layout.get_coordinates(selection.active)
        self.hints, self.known = split_input_coordinates(
            known.control, known.input_coordinates, self.reached, trust_input
        )
        self.horizontal_control = known.control[:, :2].copy()
        self.is_control = ~np.isnan(self.horizontal_control).any(axis=1)
        self.approximation = Approximation(self.known.copy())

    def find_missing(self, axis: int) -> BoolMask:
        return self.reached[:, axis] & np.isnan(self.approximation.coordinates[:, axis])

    def run(self, rows: Observations) -> Approximation:
        if not (self.find_missing(0) | self.find_missing(2)).any():
            return self.approximation
        self.rows = rows
        self.noise_level = _estimate_noise_level(self.survey, rows)
        self.line_constraints = LineConstraints(rows, self.horizontal_control, self.noise_level)
        coordinates = self.approximation.coordinates
        self.propagate_heights()
        if kinds.BASELINE[rows.kind].any():
            coordinates[:, :2] = heights.propagate_baselines(rows, coordinates, self.frame)
        while True:
            self.locate_all()
            if not self.solve_slope_distances() and not self.choose_heights():
                return self.approximation

    def locate_all(self) -> None:
        """Compute positions and then heights, and repeat while new stations may give others a line constraint."""
        while True:
            missing_count = self.find_missing(0).sum()
            if missing_count and self.line_constraints.has_any:
                self.intersect_line_constraints()
            if self.find_missing(0).any():
                self.locate_horizontally(self.group_stations(station_groups.MAX_PLUMB_TIE))
            if self.find_missing(0).any():
                self.locate_across_ties()
            self.propagate_heights()
            if not (self.line_constraints.has_any and 0 < self.find_missing(0).sum() < missing_count):
                return

    def intersect_line_constraints(self) -> None:
        positions = self.approximation.coordinates[:, :2]
        new = self.find_missing(0)
        positions[new] = self.line_constraints.intersect_lines(self.get_located_positions())[new]
        unhinted = new & np.isnan(self.hints[:, 0])
        self.hints[unhinted, :2] = positions[unhinted]  # on a map grid, the plane is centred on the hints

    def get_located_positions(self) -> FloatArray:
        return np.where(self.reached[:, :2], self.approximation.coordinates[:, :2], np.nan)

    def propagate_heights(self) -> None:
        coordinates = self.approximation.coordinates
        if self.reached[:, 2].any():
            self.height_differences = heights.compute_height_differences(self.rows, coordinates[:, :2], self.frame)
            coordinates[:, 2] = heights.propagate_heights(self.known[:, 2], self.hints[:, 2], self.height_differences)

    def solve_slope_distances(self) -> bool:
        coordinates = self.approximation.coordinates
        if not (self.find_missing(0) | self.find_missing(2)).any():
            return False
        solved_heights, self.approximation.mirror_heights = heights.solve_heights_from_slopes(
            self.rows, coordinates, self.noise_level
        )
        self.known[list(solved_heights), 2] = list(solved_heights.values())
        points, mirrored = heights.intersect_spheres(self.rows, coordinates, self.noise_level)
        for station, point in points.items():
            coordinates[station] = self.known[station] = point
        self.approximation.mirrors = dict.fromkeys(mirrored) | self.approximation.mirrors
        return bool(solved_heights or points)

    def choose_heights(self) -> bool:
        """Assign an arbitrary height to each levelled component that has none. The datum check examines it later."""
        missing = self.find_missing(2)
        if not missing.any():
            return False
        component = label_components(len(missing), self.height_differences.start, self.height_differences.end)
        names = self.survey.stations.names
        # A component that slope distances connect to known heights is not free: it has two solutions.
        tied = set(component[self.approximation.mirror_heights].tolist())
        stations = np.flatnonzero(missing)
        roots = [
            min(stations[members].tolist(), key=names.__getitem__)
            for label, members in group_indices(component[stations])
            if len(members) > 1 and label not in tied
        ]
        mean_height = self.survey.settings.mean_height
        self.known[roots, 2] = ARBITRARY_HEIGHT if mean_height is None else mean_height
        self.approximation.anchors += get_coordinate_index(np.array(roots, int), 2).tolist()
        return bool(roots)

    def group_stations(self, max_length: float) -> station_groups.StationGroups:
        """Return the groups of tied stations, each represented by a located station, or else by one with a hint."""
        rank = self.find_missing(0).astype(int) + np.isnan(self.hints[:, 0])
        return station_groups.StationGroups.from_ties(max_length, self.rows, rank, is_located=~self.find_missing(0))

    def locate_across_ties(self) -> None:
        """Merge eccentric stations and retry, since a cluster with no orientation cannot use the direction of a tie."""
        eccentric_groups = self.group_stations(station_groups.MAX_ECCENTRIC_TIE)
        if len(eccentric_groups.dependents) > len(self.group_stations(station_groups.MAX_PLUMB_TIE).dependents):
            self.locate_horizontally(eccentric_groups)

    def locate_horizontally(self, groups: station_groups.StationGroups) -> None:
        coordinates = self.approximation.coordinates
        hinted = np.flatnonzero(~np.isnan(self.hints[:, 0]) & self.reached[:, 0])
        if self.frame.georeferenced and not len(hinted):
            return
        centre = self.hints[hinted, :2].mean(axis=0) if len(hinted) else np.zeros(2)
        plane = self.frame.create_plane(centre)

        def to_plane_points(stations: IndexArray, source: FloatArray) -> dict[int, complex]:
            return dict(zip(stations.tolist(), plane.from_grid(source[stations]).tolist(), strict=True))

        rows = groups.map_to_representatives(self.rows, coordinates[:, 2])
        dependents = groups.dependents[self.find_missing(0)[groups.dependents]]
        locator = StationLocator(
            PlaneObservations(rows, coordinates[:, 2], plane, self.noise_level, self.survey.settings.robust),
            np.setdiff1d(np.flatnonzero(self.find_missing(0)), dependents).tolist(),
            to_plane_points(np.flatnonzero(self.reached[:, 0] & ~self.find_missing(0)), coordinates),
            to_plane_points(hinted, self.hints),
            self.line_constraints.project_to_plane(self.get_located_positions(), plane)
            if self.line_constraints.has_any
            else {},
            self.sketch,
        )
        locator.run()
        if self.is_free_datum and locator.list_unlocated():
            self.choose_frames(locator, plane)
        self.store_positions(locator, plane)
        coordinates[dependents, :2] = coordinates[groups.representative[dependents], :2] + groups.offset[dependents]
        self.store_ambiguities(locator, plane)

    def choose_frames(self, locator: StationLocator, plane: Plane) -> None:
        origin = None
        if not self.frame.georeferenced:
            origin = complex(plane.from_grid(np.full((1, 2), ARBITRARY_ORIGIN))[0])
        component = label_horizontal_components(self.rows, self.reached[:, 0] & ~self.is_control)
        locator.choose_frames(component, self.survey.stations.names, origin)
        anchors = np.array(locator.anchors, int)[:, None]
        self.approximation.anchors += get_coordinate_index(anchors, np.arange(2)).ravel().tolist()

    def store_positions(self, locator: StationLocator, plane: Plane) -> None:
        positions = locator.control_cluster.positions
        new = [station for station in np.flatnonzero(self.find_missing(0)).tolist() if station in positions]
        self.approximation.coordinates[new, :2] = plane.to_grid(
            np.array([positions[station] for station in new], complex)
        )

    def store_ambiguities(self, locator: StationLocator, plane: Plane) -> None:
        approximation = self.approximation
        control_cluster = locator.control_cluster
        approximation.mirrors = {}
        for cluster in locator.clusters.list_largest_first():
            if cluster.is_mirrorable and len(cluster.positions.keys() & control_cluster.positions.keys()) > 1:
                approximation.mirrors |= dict.fromkeys(cluster.positions)
        for station, options in control_cluster.ambiguous.items():
            approximation.mirrors[station] = plane.to_grid(np.array(options))
        approximation.arbitrary_handedness |= locator.arbitrary_handedness
        approximation.marginal_mirrors += locator.marginal_mirrors
        approximation.evaluation_count += control_cluster.observations.evaluation_count


def _estimate_noise_level(survey: Survey, rows: Observations) -> float:
    """Return the relative residual that random errors can explain, from the median relative sigma."""
    sigma = compute_sigmas(survey, rows, None)
    angles = kinds.HORIZONTAL_ANGLE[rows.kind]
    lengths = kinds.ANY_DISTANCE[rows.kind]
    relative = [sigma[angles], sigma[lengths] / np.maximum(rows.value[lengths], _MIN_LENGTH)]
    typical = max((float(np.median(sigmas_of_type)) for sigmas_of_type in relative if len(sigmas_of_type)), default=0.0)
    return min(max(_MIN_NOISE_LEVEL, NOISE_SIGMA_FACTOR * typical), _MAX_NOISE_LEVEL)
