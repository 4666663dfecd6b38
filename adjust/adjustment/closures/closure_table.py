"""Compute and test the misclosures of levelling loops, triangles, traverses and GNSS figures."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from adjust.adjustment.closures.levelling import compute_levelling_misclosures
from adjust.adjustment.closures.misclosures import KINDS, TRAVERSE_ANGULAR, TRIANGLE, Misclosures
from adjust.adjustment.closures.raw_observations import RawObservations
from adjust.adjustment.closures.routes import Routes
from adjust.adjustment.closures.traverses import compute_traverse_misclosures
from adjust.adjustment.closures.triangles import compute_triangle_misclosures
from adjust.adjustment.closures.vectors import compute_gnss_misclosures
from adjust.adjustment.network.builder import Network
from adjust.core.arrays import BoolMask, FloatArray, IndexArray
from adjust.model.project.survey import Survey
from adjust.solver.statistics import CLOSURE_LEVEL_FRACTION, compute_test_level, compute_w_limit

_LIMIT_ROUNDING_TOLERANCE = 1e-9  # so that a misclosure exactly at its tolerance passes
_MIN_LIMIT = 1e-12  # stands in for the limit of a closure whose observations are all held exactly


@dataclass(frozen=True, slots=True)
class Closure:
    """The misclosure of the raw observations around one figure, before any adjustment.

    `misclosure`, `sigma` and `limit` are in decimal degrees for the kinds `triangle` and `traverse_angular`, and
    otherwise in metres.

    Attributes:
        kind: `levelling`, `triangle`, `traverse_angular`, `traverse_linear`, `vector_loop`, `vector_repeat` or
            `position_repeat`.
        stations: The names of the stations along the route, in order.
        misclosure: Observed minus required. For `traverse_linear` and GNSS, the length of the misclosure vector.
        sigma: The standard deviation of the misclosure, from the stated sigmas; for a vector, along its direction.
        limit: The largest misclosure that passes.
        by_tolerance: Whether `limit` is the project's tolerance; otherwise it is derived from `sigma`.
        passed: Whether the misclosure is within the limit.
        length: The length of the levelled route, the traverse or the vectors, in metres; None if it is unknown.
        excess: A triangle's spherical excess in decimal degrees, which `misclosure` allows for; otherwise None.
        east: The east component of a GNSS misclosure in metres (for a repeat, later minus first); otherwise None.
        north: The north component, likewise.
        up: The vertical component, likewise.
    """

    kind: str
    stations: tuple[str, ...]
    misclosure: float
    sigma: float
    limit: float
    by_tolerance: bool
    passed: bool
    length: float | None = None
    excess: float | None = None
    east: float | None = None
    north: float | None = None
    up: float | None = None


@dataclass(frozen=True, eq=False)
class Closures:
    """The fields of `Closure` as columns, in the same units, with NaN for None. Iteration yields `Closure` records."""

    names: Sequence[str] = field(repr=False)  # station names, indexed by the entries of `routes`
    routes: Routes
    kind: IndexArray  # indices into KINDS
    misclosure: FloatArray
    sigma: FloatArray
    limit: FloatArray
    by_tolerance: BoolMask
    passed: BoolMask
    length: FloatArray
    excess: FloatArray
    east: FloatArray
    north: FloatArray
    up: FloatArray

    def __len__(self) -> int:
        return len(self.kind)

    def __iter__(self) -> Iterator[Closure]:
        return map(Closure, *map(_to_list, self.to_columns().values()), strict=True)

    def to_columns(self) -> dict[str, Any]:
        """Return the columns by `Closure` field: a list for `kind` and `stations`, otherwise an array."""
        text_columns = {"kind": [KINDS[kind] for kind in self.kind.tolist()], "stations": self.list_routes()}
        names = [closure_field.name for closure_field in fields(Closure)]
        return {name: text_columns[name] if name in text_columns else getattr(self, name) for name in names}

    def list_routes(self) -> list[tuple[str, ...]]:
        """Return the station names along each closure's route."""
        return self.routes.split(list(map(self.names.__getitem__, self.routes.stations.tolist())))

    def select(self, selection: BoolMask | IndexArray) -> Closures:
        """Return the closures in `selection`, a boolean mask or an array of indices."""
        index = np.flatnonzero(selection) if selection.dtype == bool else selection
        columns: dict[str, Any] = {
            name: value[index] for name, value in vars(self).items() if isinstance(value, np.ndarray)
        }
        return replace(self, routes=self.routes.select(index), **columns)

    def select_kind(self, kind: str) -> Closures:
        """Return the closures of `kind`, one of KINDS."""
        return self.select(self.kind == KINDS.index(kind))

    def get_route(self, index: int) -> tuple[str, ...]:
        """Return the station names along the route of the closure at `index`."""
        return self.select(np.array([index])).list_routes()[0]

    @property
    def ratio_to_limit(self) -> FloatArray:
        """By closure: the absolute misclosure divided by its limit."""
        return np.abs(self.misclosure) / np.where(self.limit > 0, self.limit, _MIN_LIMIT)


def _to_list(column: Any) -> list[Any]:
    """Return `column` as a list, with None for NaN."""
    return column if isinstance(column, list) else [None if value != value else value for value in column.tolist()]


def create_empty_closures(survey: Survey) -> Closures:
    """Return a table with no closures, for the stations of `survey`."""
    return _test_misclosures(survey, Misclosures.join([]))


def find_closures(network: Network, values: FloatArray) -> Closures:
    """Return the tested misclosures of every figure in `network`.

    Args:
        network: The network whose observations in use are closed.
        values: Parameter vector in the network's layout, in metres and radians. It is used only for the reductions
            to the grid, so approximate values give the same closures as adjusted ones.
    """
    raw = RawObservations(network, values)
    parts = [
        compute_traverse_misclosures(raw),
        compute_levelling_misclosures(raw),
        compute_triangle_misclosures(raw),
        compute_gnss_misclosures(network, raw),
    ]
    return _test_misclosures(network.survey, Misclosures.join(parts))


def _test_misclosures(survey: Survey, misclosures: Misclosures) -> Closures:
    """Compare each misclosure with the project's tolerance, or else with a limit derived from its sigma."""
    settings = survey.settings
    significance_fraction = CLOSURE_LEVEL_FRACTION if survey.shares_significance else 1.0
    level = settings.significance or compute_test_level(
        settings.confidence, len(misclosures.kind), significance_fraction
    )
    sigma = np.sqrt(misclosures.variance)
    specified_limit = np.full(len(sigma), np.nan)
    for kind_index, kind in enumerate(KINDS):
        if tolerance := settings.tolerances.get(kind):
            selected = misclosures.kind == kind_index
            specified_limit[selected] = tolerance.evaluate(misclosures.size[selected])
    w_limits = np.array([compute_w_limit(level, dimensions) for dimensions in (1, 2, 3)])
    limit = np.where(np.isnan(specified_limit), w_limits[misclosures.dimensions - 1] * sigma, specified_limit)
    unit = np.where(np.isin(misclosures.kind, (TRIANGLE, TRAVERSE_ANGULAR)), np.degrees(1), 1)
    return Closures(
        names=survey.stations.names,
        routes=misclosures.routes,
        kind=misclosures.kind,
        misclosure=unit * misclosures.misclosure,
        sigma=unit * sigma,
        limit=unit * limit,
        by_tolerance=~np.isnan(specified_limit),
        passed=np.abs(misclosures.misclosure) <= limit + _LIMIT_ROUNDING_TOLERANCE,
        length=misclosures.length,
        excess=np.degrees(misclosures.excess),
        east=misclosures.east,
        north=misclosures.north,
        up=misclosures.up,
    )
