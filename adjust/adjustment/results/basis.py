"""The basis of an adjustment: its surface, its datum, the assumptions of its reductions, and its sigmas' sources."""

from dataclasses import dataclass

import numpy as np

from adjust.adjustment.estimation.solution import Solution
from adjust.adjustment.network.builder import Network
from adjust.adjustment.network.initial_values.start import get_mean_height
from adjust.adjustment.results.columns import EAST, HEIGHT
from adjust.adjustment.results.stations import find_weighted_stations
from adjust.core.arrays import has_any_per_row
from adjust.core.i18n.messages import format_list, format_message, join_messages
from adjust.model.observations import kinds

# The source of an observation's sigma, if it is not an instrument profile.
HELD_EXACTLY = -2
ROW_SIGMA = -1
_MAX_CRS_NAME_LENGTH = 160  # characters; a longer name is a full definition, which a report omits


@dataclass(frozen=True)
class SigmaGroup:
    """The used observations of one kind whose sigmas have one source."""

    source: int  # a profile's index, HELD_EXACTLY or ROW_SIGMA
    kind: int
    count: int


@dataclass(frozen=True, kw_only=True)
class ReductionAssumptions:
    """The project's values that the reductions used. An unused one has its default."""

    refraction: tuple[float, ...] = ()
    has_station_undulations: bool = False
    geoid_file: str | None = None  # the grid that gives the other stations' undulations
    undulation: float | None = None  # their constant undulation in metres, if there is no grid
    mean_height: float | None = None  # metres
    deflection_count: int = 0  # stations with a deflection of the vertical


@dataclass(frozen=True, kw_only=True)
class Basis:
    """The facts that a report lists as the basis of the adjustment."""

    surface: str
    grid_name: str | None
    datum: str
    assumptions: ReductionAssumptions
    sigma_groups: tuple[SigmaGroup, ...]
    correlated_block_count: int


def describe_basis(solution: Solution) -> Basis:
    network = solution.network
    grid = network.surface.grid
    return Basis(
        surface=describe_surface(network),
        grid_name=grid.name if grid else None,
        datum=describe_datum(network),
        assumptions=_collect_assumptions(network),
        sigma_groups=_count_sigma_groups(solution),
        correlated_block_count=sum(len(block_group.members) for block_group in solution.covariance_blocks),
    )


def describe_surface(network: Network) -> str:
    """Return the name of the grid or frame on which `network` is adjusted."""
    crs = network.survey.crs_name
    if grid := network.surface.grid:
        return f"{grid.name} ({crs})" if len(crs) < _MAX_CRS_NAME_LENGTH else grid.name
    return network.surface.frame.title


def describe_datum(network: Network) -> str:
    """Return a translatable list of the fixed, weighted and free-datum stations of `network`."""
    stations = network.survey.stations
    selection = network.selection
    fixed = has_any_per_row(selection.fixed & selection.layout.get_coordinates(selection.active))
    weighted = find_weighted_stations(network)
    parts = []
    if fixed.any():
        parts.append(format_message("fixed: {names}", names=format_list(stations.get_names(fixed))))
    if weighted.any():
        parts.append(format_message("weighted: {names}", names=format_list(stations.get_names(weighted))))
    if network.inner_constraints:
        datum_names = format_list(stations.get_names(has_any_per_row(network.datum_coordinates)))
        parts.append(
            format_message("free (defect {defect}), defined by {names}", defect=network.defect, names=datum_names)
        )
    return join_messages(parts, "; ")


def _collect_assumptions(network: Network) -> ReductionAssumptions:
    settings = network.survey.settings
    stations = network.survey.stations
    rows = network.selection.rows
    reached = network.layout.get_coordinates(network.selection.active)
    if not (network.surface.curved and reached[:, EAST].any()):
        return ReductionAssumptions()
    coefficients = np.nan_to_num(rows.refraction[rows.kind == kinds.ZENITH], nan=settings.refraction)
    refraction = tuple(np.unique(coefficients).tolist())
    deflection_count = int(has_any_per_row(stations.deflection).sum())
    if not network.surface.grid:
        return ReductionAssumptions(refraction=refraction, deflection_count=deflection_count)
    uses_project_geoid = np.isnan(stations.geoid)
    geoid_file = settings.geoid_grid.name if settings.geoid_grid else None
    has_no_height = reached[:, EAST] & ~reached[:, HEIGHT] & np.isnan(stations.input_coordinates[:, HEIGHT])
    return ReductionAssumptions(
        refraction=refraction,
        has_station_undulations=not uses_project_geoid.all(),
        geoid_file=geoid_file if uses_project_geoid.any() else None,
        undulation=(settings.geoid or 0.0) if uses_project_geoid.any() and not geoid_file else None,
        mean_height=get_mean_height(network.survey) if has_no_height.any() else None,
        deflection_count=deflection_count,
    )


def _count_sigma_groups(solution: Solution) -> tuple[SigmaGroup, ...]:
    rows = solution.equations.rows
    source = np.where(np.isnan(rows.sigma), rows.profile, np.where(rows.sigma > 0, ROW_SIGMA, HELD_EXACTLY))
    counts = np.bincount((source - HELD_EXACTLY) * kinds.COUNT + rows.kind)
    return tuple(
        SigmaGroup(label // kinds.COUNT + HELD_EXACTLY, label % kinds.COUNT, int(counts[label]))
        for label in np.flatnonzero(counts).tolist()
    )
