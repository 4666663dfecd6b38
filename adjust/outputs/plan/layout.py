"""Lay out the network plan on a sheet that is 1000 units wide."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np
lazy from scipy.sparse import csgraph

from adjust.adjustment.results.adjustment_result import AdjustmentResult
from adjust.adjustment.results.columns import EAST, PLAN, Ellipses
from adjust.core.arrays import BoolMask, FloatArray, IndexArray, compute_line_keys, create_mask

# In sheet units.
SHEET_WIDTH = 1000
_MAX_HEIGHT = 780  # with the legend, it fits under a short verdict on the first page
_MAX_FULL_PAGE_HEIGHT = 1200
_MIN_HEIGHT = 300
MARGIN = 60
LABEL_HEIGHT = 15
CHARACTER_WIDTH = 7.6
_THINNING_CELL_SIZE = 20  # a thinned plan draws one station per cell
_MIN_MEDIAN_SEMI_AXIS = 9
_MAX_MEDIAN_SEMI_AXIS = 32

PRINTED_WIDTH = 0.18  # metres
_ROUND_SCALES = np.array([1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 7.5, 10])
_MIN_EXTENT = 1e-3  # metres; keeps the scale of a straight line finite
_GROSS_DISPLACEMENT_RATIO = 50  # to the median; a larger displacement is truncated, and does not set the scale
_MIN_SEMI_AXIS = 1e-7  # metres; a smaller ellipse is rounding error

# With more, a printed plan is illegible.
MAX_PRINTED_STATION_COUNT = 3000
MAX_PRINTED_LINE_COUNT = 12_000

_FULL_PAGE_STATION_COUNT = 50  # a plan with more stations gets a page of its own
_LABEL_CELL_SIZE = 24  # sheet units; about the size of a label
_MAX_LABELLED_SIDE_SHOT_COUNT = 60
_MAX_SCHEMATIC_STATION_COUNT = 400  # the schematic layout uses dense matrices


@dataclass
class PlanNetwork:
    """The stations and lines to draw. Arrays are by station, except `lines` and `flagged`."""

    names: list[str]
    positions: FloatArray  # east and north in metres; NaN for a station that is not drawn
    control: BoolMask
    detail: BoolMask
    lines: IndexArray  # station indices, shape (line_count, 2)
    flagged: BoolMask  # by line
    ellipses: Ellipses
    vectors: FloatArray | None = None  # displacements in metres, drawn at the scale of the ellipses
    moved: IndexArray = field(default_factory=lambda: np.zeros(0, int))
    height_changes: FloatArray | None = None  # vertical displacements in metres, at the same scale
    annotations: dict[int, str] = field(default_factory=dict)  # by station index: text that follows its name

    def format_label(self, station: int) -> str:
        return (
            f"{self.names[station]}: {self.annotations[station]}"
            if station in self.annotations
            else self.names[station]
        )

    @property
    def to_side_shot(self) -> BoolMask:
        """Whether each line ends at a side shot."""
        return self.detail[self.lines[:, 0]] | self.detail[self.lines[:, 1]]


@dataclass
class Plan:
    """A network on the sheet, whose y axis points down. `scale` is in sheet units per metre; 0 if schematic."""

    network: PlanNetwork  # with only the lines whose ends both have a position
    positioned: IndexArray  # indices of the stations that have a position, the most important first
    drawn: IndexArray  # the subset of `positioned` that remains after thinning
    points: FloatArray  # x and y in sheet units, shape (station_count, 2)
    ellipse_scale: float
    scale: float
    height: int


def round_down(value: float, steps: tuple[float, ...] = (1, 2, 5)) -> float:
    """Return the largest of `steps` times a power of ten that does not exceed the positive `value`."""
    power = 10 ** math.floor(math.log10(value))
    return power * max(step for step in steps if step <= value / power * (1 + 1e-9))


def get_flagged_lines(result: AdjustmentResult) -> tuple[IndexArray, BoolMask]:
    """Return the observed lines as station indices, shape (line_count, 2), and which have a flagged observation."""
    start = result.observed_lines.start
    end = result.observed_lines.end
    flagged_rows = result.survey.observations[result.observations.flagged]
    keys = compute_line_keys(np.tile(flagged_rows.at, 2), np.append(flagged_rows.to, flagged_rows.back))
    return np.column_stack([start, end]), np.isin(compute_line_keys(start, end), keys)


def build_network_plan(result: AdjustmentResult) -> Plan | None:
    """Return the plan of `result`: to scale if most stations have positions, else schematic; None if it is empty."""
    network = build_adjusted_network(result, *get_flagged_lines(result))
    return build_plan(network) if can_draw_to_scale(network, result) else build_schematic_plan(network)


def build_adjusted_network(result: AdjustmentResult, lines: IndexArray, flagged: BoolMask) -> PlanNetwork:
    """Return the stations of `result` at the ends of `lines`, shape (line_count, 2); `flagged` is by line."""
    stations = result.stations
    names = result.survey.stations.names
    positions = mask_unobserved_positions(stations.plane_coordinates[:, PLAN], lines)
    ellipses = stations.ellipse.scale(result.summary.confidence_factor).rotate(stations.north)
    return PlanNetwork(names, positions, stations.control, stations.detail, lines, flagged, ellipses)


def mask_unobserved_positions(positions: FloatArray, lines: IndexArray) -> FloatArray:
    """Return `positions`, shape (station_count, 2), with NaN for the stations that are on none of `lines`."""
    return np.where(create_mask(len(positions), lines.ravel())[:, None], positions, np.nan)


def can_draw_to_scale(network: PlanNetwork, result: AdjustmentResult | None) -> bool:
    """Return whether most observed stations of `network` have a position, or `result` adjusts any position."""
    observed_count = create_mask(len(network.names), network.lines.ravel()).sum()
    has_positions = (~np.isnan(network.positions[:, EAST])).sum() > max(1, observed_count / 2)
    return bool(has_positions or (result and result.stations.adjusted[:, EAST].any()))


def build_schematic_plan(network: PlanNetwork) -> Plan | None:
    """Return a plan that is not to scale, for stations without horizontal coordinates; None if there are too many."""
    observed = create_mask(len(network.names), network.lines.ravel())
    points = compute_schematic_positions(observed, network.lines)
    plan = None if points is None else build_plan(replace(network, positions=points))
    return plan and replace(plan, scale=0)


def compute_schematic_positions(observed: BoolMask, lines: IndexArray) -> FloatArray | None:
    """Return positions, shape (station_count, 2), for the `observed` stations; None for too few or too many."""
    return _minimize_stress(observed, lines) if 2 <= observed.sum() <= _MAX_SCHEMATIC_STATION_COUNT else None


def build_plan(network: PlanNetwork) -> Plan | None:
    """Return `network` laid out at a round map scale; None if fewer than two stations have a position."""
    has_position = ~np.isnan(network.positions[:, EAST])
    if has_position.sum() < 2:
        return None
    visible = has_position[network.lines].all(axis=1)
    network = replace(network, lines=network.lines[visible], flagged=network.flagged[visible])
    low = network.positions[has_position].min(axis=0)
    high = network.positions[has_position].max(axis=0)
    _, extent_north = high - low
    is_large = (has_position & ~network.detail).sum() > _FULL_PAGE_STATION_COUNT
    scale = _choose_map_scale(high - low, _MAX_FULL_PAGE_HEIGHT if is_large else _MAX_HEIGHT)
    height = max(_MIN_HEIGHT, math.ceil(extent_north * scale) + 2 * MARGIN)
    points = (network.positions - (low + high) / 2) * [scale, -scale] + [SHEET_WIDTH / 2, height / 2]
    positioned = _sort_by_importance(np.flatnonzero(has_position), network)
    drawn = (
        positioned
        if len(positioned) <= MAX_PRINTED_STATION_COUNT
        else select_first_per_cell(positioned, points, _THINNING_CELL_SIZE)
    )
    with_ellipses = drawn[~network.detail[drawn]]
    sizes = network.ellipses.a[with_ellipses]
    if network.vectors is not None and network.height_changes is not None:
        # An arrow may extend past neighbouring stations, so only half of its length counts.
        displacements = np.fmax(
            np.hypot(*network.vectors[with_ellipses].T) / 2, np.abs(network.height_changes[with_ellipses])
        )
        median_size = np.median(np.nan_to_num(np.fmax(sizes, displacements)))
        sizes = np.fmax(
            sizes,
            np.where(
                (displacements > _GROSS_DISPLACEMENT_RATIO * median_size) & (median_size > 0), np.nan, displacements
            ),
        )
    return Plan(network, positioned, drawn, points, _choose_ellipse_scale(points[with_ellipses], sizes), scale, height)


def _choose_map_scale(extent: FloatArray, max_height: int) -> float:
    """Return sheet units per metre at a round map scale, so that the printed plan can be measured."""
    available = np.array([SHEET_WIDTH, max_height]) - 2 * MARGIN
    full_size = SHEET_WIDTH / PRINTED_WIDTH
    min_denominator = full_size / (available / np.maximum(extent, _MIN_EXTENT)).min()
    denominators = _ROUND_SCALES * round_down(min_denominator, (1,))
    return full_size / denominators[denominators >= min_denominator * (1 - 1e-9)][0]


def _sort_by_importance(stations: IndexArray, network: PlanNetwork) -> IndexArray:
    """Sort `stations`: ends of flagged lines and moved stations, then control, then by descending number of lines."""
    count = len(network.names)
    line_counts = np.bincount(network.lines.ravel(), minlength=count)
    suspect = create_mask(count, network.lines[network.flagged].ravel(), network.moved)
    return stations[np.lexsort((-line_counts[stations], ~network.control[stations], ~suspect[stations]))]


def select_first_per_cell(stations: IndexArray, points: FloatArray, cell_size: float) -> IndexArray:
    """Return the first of `stations` in each grid cell. `points` (by station) and `cell_size` are in sheet units."""
    cells = (points[stations] // cell_size) @ [1, SHEET_WIDTH]
    return stations[np.sort(np.unique(cells, return_index=True)[1])]


def _choose_ellipse_scale(points: FloatArray, sizes: FloatArray) -> float:
    """Return sheet units per metre such that a median ellipse fits between stations, and the largest in the margin."""
    sizes = sizes[sizes > _MIN_SEMI_AXIS]
    if not len(sizes):
        return 0.0
    sample = points[:: len(points) // 200 + 1]
    squared_distances = (sample[:, :1] - points[:, 0]) ** 2 + (sample[:, 1:] - points[:, 1]) ** 2
    spacing = np.median(np.sqrt(squared_distances.min(axis=1, where=squared_distances > 0, initial=np.inf)))
    return float(
        min(
            np.clip(spacing / 3, _MIN_MEDIAN_SEMI_AXIS, _MAX_MEDIAN_SEMI_AXIS) / np.median(sizes),
            (MARGIN - 5) / sizes.max(),
        )
    )


def _minimize_stress(observed: BoolMask, lines: IndexArray) -> FloatArray:
    """Return positions in which each line has about unit length, by stress majorisation."""
    compact_index = np.cumsum(observed) - 1
    count = int(observed.sum())
    start, end = compact_index[lines].T
    adjacent = np.zeros((count, count))
    adjacent[start, end] = 1
    hops = csgraph.shortest_path(adjacent, directed=False)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    centring = np.eye(count) - 1 / count
    eigenvalues, eigenvectors = np.linalg.eigh(-centring @ hops**2 @ centring / 2)
    points = eigenvectors[:, :-3:-1] * np.sqrt(np.abs(eigenvalues[:-3:-1])) + np.random.default_rng(0).normal(
        0, 0.01, (count, 2)
    )
    weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights)
    for _ in range(100):
        coefficients = weights * hops / np.maximum(np.hypot(*(points[:, None] - points).transpose(2, 0, 1)), 1e-9)
        points = inverse @ (coefficients.sum(axis=1)[:, None] * points - coefficients @ points)
    positions = np.full((len(observed), 2), np.nan)
    positions[observed] = points * [1.4, 0.8]
    return positions


def compute_label_offsets(plan: Plan) -> dict[int, tuple[float, float]]:
    """Return, by station, the offset of its label's left end. A label with no free corner is dropped."""
    detail = plan.network.detail[plan.drawn]
    labelled = plan.drawn if detail.sum() <= _MAX_LABELLED_SIDE_SHOT_COUNT else plan.drawn[~detail]
    points = plan.points[labelled].tolist()
    occupied = _BoxIndex()
    for x, y in points:
        occupied.add_box(x - 4, y - 4, x + 4, y + 4)
    offsets: dict[int, tuple[float, float]] = {}
    for station, (x, y) in zip(labelled.tolist(), points, strict=True):
        width = CHARACTER_WIDTH * len(plan.network.format_label(station))
        for dx, dy in ((7, -5), (7, LABEL_HEIGHT), (-7 - width, -5), (-7 - width, LABEL_HEIGHT)):
            box = x + dx, y + dy - LABEL_HEIGHT + 3, x + dx + width, y + dy + 2
            if x + dx >= 0 and x + dx + width <= SHEET_WIDTH and occupied.is_free(*box):
                offsets[station] = dx, dy
                occupied.add_box(*box)
                break
    return offsets


class _BoxIndex:
    """A spatial hash of the occupied boxes, so that a label is tested only against its neighbours."""

    def __init__(self) -> None:
        self._boxes: dict[tuple[int, int], list[tuple[float, float, float, float]]] = defaultdict(list)

    @staticmethod
    def _iterate_cells(left: float, top: float, right: float, bottom: float) -> Iterator[tuple[int, int]]:
        columns = range(int(left // _LABEL_CELL_SIZE), int(right // _LABEL_CELL_SIZE) + 1)
        return product(columns, range(int(top // _LABEL_CELL_SIZE), int(bottom // _LABEL_CELL_SIZE) + 1))

    def add_box(self, left: float, top: float, right: float, bottom: float) -> None:
        for cell in self._iterate_cells(left, top, right, bottom):
            self._boxes[cell].append((left, top, right, bottom))

    def is_free(self, left: float, top: float, right: float, bottom: float) -> bool:
        for cell in self._iterate_cells(left, top, right, bottom):
            for other_left, other_top, other_right, other_bottom in self._boxes[cell]:
                if other_left < right and other_right > left and other_top < bottom and other_bottom > top:
                    return False
        return True


def choose_ellipse_magnification(result: AdjustmentResult) -> float:
    """Return a round factor at which the standard ellipses of `result` are visible in a CAD or GIS export."""
    plan = build_network_plan(result)
    if plan and plan.scale and not plan.ellipse_scale:  # only side shots have ellipses
        plan = build_plan(replace(plan.network, detail=np.zeros_like(plan.network.detail)))
    if not (plan and plan.scale and plan.ellipse_scale):
        return 1.0
    return float(round_down(max(result.summary.confidence_factor * plan.ellipse_scale / plan.scale, 1)))
