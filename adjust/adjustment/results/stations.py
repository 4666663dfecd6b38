"""The adjusted stations, with their precisions."""

from dataclasses import dataclass

import numpy as np

from adjust.adjustment.estimation.solution import Solution
from adjust.adjustment.network import diagnosis
from adjust.adjustment.network.builder import Network
from adjust.adjustment.results.columns import EAST, HEIGHT, PLAN, Ellipses, FrozenColumns
from adjust.adjustment.results.precision.covariance import NO_COLUMN
from adjust.adjustment.results.precision.limits import PrecisionLimits
from adjust.adjustment.results.precision.solution_precision import SolutionPrecision
from adjust.adjustment.results.records import Summary
from adjust.core.arrays import BoolMask, FloatArray, create_mask, has_any_per_row
from adjust.model.observations import kinds


@dataclass(frozen=True, eq=False, kw_only=True)
class StationResults(FrozenColumns):
    """One row for each station of the survey, in metres; NaN where a value does not exist."""

    listed: BoolMask  # adjusted or fixed
    control: BoolMask  # fixed or weighted
    detail: BoolMask  # a side shot
    has_grid: bool  # if not, `coordinates` holds longitude and latitude in radians, and no e and n
    plane_coordinates: FloatArray  # e, n and h in metres; on a geographic CRS, on a map of the network for drawing
    north: FloatArray  # the bearing on that plane of the north to which each station's sigmas and ellipse refer
    shift: FloatArray  # from the input position: east, north and up
    coordinates: FloatArray  # the frame's positions; this and the next four are by station and axis
    adjusted: BoolMask
    fixed: BoolMask
    datum: BoolMask  # defines a free datum
    sigma: FloatArray
    covariance: FloatArray  # (stations, 3, 3); zero for what is not adjusted
    ellipse: Ellipses
    beyond_tolerance: BoolMask  # its confidence ellipse, or its height's interval, exceeds what the project requires

    @property
    def grid_coordinates(self) -> FloatArray:
        """e, n and h as published: NaN for e and n without a grid."""
        return self.coordinates if self.has_grid else self.coordinates * [np.nan, np.nan, 1]

    @property
    def has_position(self) -> BoolMask:
        """The mask of the listed stations with a horizontal position."""
        return self.listed & ~np.isnan(self.coordinates[:, EAST])


def compute_station_results(
    solution: Solution, summary: Summary, precision: SolutionPrecision, detail: BoolMask
) -> StationResults:
    """Return the coordinates and precisions of all stations. `detail` is the mask of the side shots."""
    network = solution.network
    fixed = network.selection.fixed
    adjusted = precision.coordinate_column != NO_COLUMN
    covariance = compute_station_covariances(precision)
    variance = np.maximum(np.einsum("sii->si", covariance), 0)
    sigma = np.where(adjusted | fixed, np.sqrt(variance), np.nan)
    ellipse = Ellipses.from_covariances(covariance, has_any_per_row(adjusted[:, PLAN]))
    beyond_tolerance = PrecisionLimits(network.survey.settings, summary).find_exceeding_stations(
        ellipse, sigma[:, HEIGHT]
    )
    coordinates = np.where(adjusted, network.layout.get_coordinates(solution.values), _get_input_coordinates(network))
    frame = network.surface.frame
    projected = frame.project_to_plane(coordinates)
    return StationResults(
        listed=has_any_per_row(adjusted | network.survey.stations.fixed),
        control=has_any_per_row(fixed) | find_weighted_stations(network),
        detail=detail,
        has_grid=frame.has_grid,
        plane_coordinates=projected.coordinates,
        north=projected.north,
        shift=frame.compute_steps(network.survey.stations.input_coordinates, coordinates),
        coordinates=coordinates,
        adjusted=adjusted,
        fixed=fixed,
        datum=network.datum_coordinates,
        sigma=sigma,
        covariance=covariance,
        ellipse=ellipse,
        beyond_tolerance=beyond_tolerance,
    )


def find_weighted_stations(network: Network) -> BoolMask:
    """Return the mask of the stations of `network` that have a used coordinate observation."""
    rows = network.selection.rows
    return create_mask(len(network.survey.stations), rows.at[network.selection.used & kinds.COORDINATE[rows.kind]])


def compute_station_covariances(precision: SolutionPrecision) -> FloatArray:
    """Return each station's covariance block in m², shape (station_count, 3, 3); zero where not adjusted."""
    column = precision.coordinate_column
    blocks = np.zeros((len(column), 3, 3))
    for first, second in zip(*np.triu_indices(3), strict=True):
        blocks[:, first, second] = blocks[:, second, first] = precision.get_covariances(
            column[:, first], column[:, second]
        )
    return blocks


def _get_input_coordinates(network: Network) -> FloatArray:
    """Return the input coordinates, with NaN for the approximations of undetermined stations."""
    undetermined = network.undetermined[:, [diagnosis.PLAN, diagnosis.PLAN, diagnosis.HEIGHT]]
    return np.where(undetermined & ~network.selection.fixed, np.nan, network.survey.stations.input_coordinates)
