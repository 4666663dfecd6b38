"""The parameters of a network, as blocks of one vector, and the network's geometry at their current values.

A `ParameterBlock` holds all parameters of one type, such as the coordinates of every station. It says how a step
updates them, and how they change when the whole network is shifted, rotated or scaled. The iteration, the ordering and
the search for datum defects use nothing else, so a new type of parameter is one more block in the `ParameterLayout`.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple, Self

import numpy as np

from adjust.core.arrays import BoolMask, FloatArray, IndexArray
from adjust.geodesy.frames.frame import Frame
from adjust.geodesy.frames.surface import Surface

COORDINATES = "coordinates"
ORIENTATIONS = "orientations"
MARK_BEARINGS = "mark_bearings"
NO_STATION = -1  # the owner of a parameter of the whole network
NO_AXIS = 3  # the axis of a parameter that is not one of the coordinates e (0), n (1) and h (2)
MARK_PROXY_DISTANCE = 10.0  # metres; too near for an arc-to-chord correction, and too far for rounding to matter
_AXIS_COUNT = 3


class Quantity(Enum):
    """What a value measures, and so its unit."""

    LENGTH = auto()  # metres
    ANGLE = auto()  # radians
    SCALE = auto()  # a fraction, shown in ppm
    NUMBER = auto()


class StationMove(NamedTuple):
    """The move of the stations in one step, as the update of a block sees it.

    Attributes:
        frame: The frame of the positions.
        origins: The position of every station before the step, shape (station_count, 3).
        positions: The same after the step, for every block that follows the coordinates.
        owner: The station of each element of the block.
    """

    frame: Frame
    origins: FloatArray
    positions: FloatArray
    owner: IndexArray

    def compute_bearing_change(self) -> FloatArray:
        """Return by element the angle in radians that a bearing gains because north turns as its station moves."""
        return self.frame.compute_bearing_change(self.origins[self.owner], self.positions[self.owner])


class DatumMotion(NamedTuple):
    """The effect of one generator of a similarity at the station of each element, along its east, north and up.

    Attributes:
        displacement: In metres, shape (element_count, 3).
        rotation: A right-handed rotation vector in radians, shape (element_count, 3).
        scale: The relative change of lengths.
    """

    displacement: FloatArray
    rotation: FloatArray
    scale: float


type Update = Callable[[FloatArray, FloatArray, StationMove], FloatArray]
type DatumAction = Callable[[FloatArray, DatumMotion], FloatArray]


def add_step(values: FloatArray, step: FloatArray, move: StationMove) -> FloatArray:
    """Return `values` plus `step`: the update of parameters that form a vector space."""
    return values + step


def ignore_datum(values: FloatArray, motion: DatumMotion) -> FloatArray:
    """Return a step of zero: the datum action on parameters that no similarity changes."""
    return np.zeros(values.shape)


@dataclass(frozen=True, eq=False)
class ParameterBlock:
    """All parameters of one type: an element of `size` parameters for each entry of `owner`.

    Values and steps have shape (element_count, size). Observation equations are differentiated by the step, which need
    not be the difference of two values.

    Attributes:
        name: The block's key in its layout.
        size: The number of parameters in each element.
        owner: The station of each element, or NO_STATION. The solver eliminates an element with its station.
        unit: The quantity of a step.
        update: Returns the values after a step. It must be a module-level function, so that results pickle.
        datum_action: Returns the step that a `DatumMotion` causes at the given values. The same holds for it.
        convergence_scale: The metres that one unit of a step counts as in the test for convergence. It is 0 for
            parameters in which the equations are linear, since those converge with the others.
    """

    name: str
    size: int
    owner: IndexArray
    unit: Quantity
    update: Update = add_step
    datum_action: DatumAction = ignore_datum
    convergence_scale: float = 0.0


def _update_positions(positions: FloatArray, step: FloatArray, move: StationMove) -> FloatArray:
    return move.frame.apply_steps(positions, step)


def _displace_positions(positions: FloatArray, motion: DatumMotion) -> FloatArray:
    return motion.displacement


def _update_bearings(bearings: FloatArray, step: FloatArray, move: StationMove) -> FloatArray:
    """Return the bearings after `step`. A circle moves with its station, and keeps its direction as north turns."""
    return bearings + (step + move.compute_bearing_change()[:, None])


def _rotate_bearings(bearings: FloatArray, motion: DatumMotion) -> FloatArray:
    return -motion.rotation[:, 2:]  # a bearing is clockwise


@dataclass(frozen=True)
class AdditionalParameter:
    """An unknown of the whole network, or of each group of rows, that is estimated if `estimate` lists its `key`."""

    key: str
    label: str
    quantity: Quantity
    undetermined_message: str  # the warning, if the network cannot determine it
    by_group: bool = False

    def format_name(self, group: str) -> str:
        """Return the parameter's name in `group`, which is its key for the unnamed group."""
        return f"{self.key}:{group}" if group else self.key

    def create_block(self, group: str = "") -> ParameterBlock:
        """Return the block of this one parameter in `group`."""
        return ParameterBlock(self.format_name(group), 1, np.array([NO_STATION]), self.quantity)


def get_coordinate_index(station: IndexArray, axis: int | IndexArray) -> IndexArray:
    """Return the index of e (`axis` 0), n (1) or h (2) of each `station`, which is the same in every layout."""
    return _AXIS_COUNT * station + axis


@dataclass(frozen=True, eq=False)
class ParameterLayout:
    """The blocks of a parameter vector, in order. The coordinates are first, and additional parameters last.

    Attributes:
        blocks: The blocks.
        marks: The station of each reference mark, which has a bearing in place of a position.
        groups: The names of the groups of rows, if some have additional parameters.
        group_axes: By group: east, north and up in X, Y and Z, about which its vectors rotate; shape (count, 3, 3).
    """

    blocks: tuple[ParameterBlock, ...]
    marks: IndexArray
    groups: tuple[str, ...] = ()
    group_axes: FloatArray | None = None

    def __post_init__(self) -> None:
        if len(self._entries) < len(self.blocks):
            raise ValueError(f"block names must be unique: {[block.name for block in self.blocks]}")

    @classmethod
    def create(cls, station_count: int, set_stations: IndexArray, marks: IndexArray, mark_origins: IndexArray) -> Self:
        """Return the layout of the coordinates, the orientations and the bearings of reference marks.

        Args:
            station_count: The number of stations.
            set_stations: The station of each direction set.
            marks: The stations that are reference marks.
            mark_origins: The station that sights each of them.
        """
        stations = np.arange(station_count)
        blocks = (
            ParameterBlock(
                COORDINATES, _AXIS_COUNT, stations, Quantity.LENGTH, _update_positions, _displace_positions, 1.0
            ),
            ParameterBlock(ORIENTATIONS, 1, set_stations, Quantity.ANGLE, _update_bearings, _rotate_bearings),
            ParameterBlock(MARK_BEARINGS, 1, mark_origins, Quantity.ANGLE, _update_bearings, _rotate_bearings),
        )
        return cls(blocks, marks)

    def add_blocks(self, *blocks: ParameterBlock) -> Self:
        """Return the layout with `blocks` appended, in which all other parameters keep their indices."""
        return replace(self, blocks=(*self.blocks, *blocks))

    @cached_property
    def _entries(self) -> dict[str, tuple[ParameterBlock, slice]]:
        bounds = list(accumulate((block.size * len(block.owner) for block in self.blocks), initial=0))
        return {block.name: (block, slice(*bounds[index : index + 2])) for index, block in enumerate(self.blocks)}

    def __contains__(self, name: str) -> bool:
        return name in self._entries

    def __getitem__(self, name: str) -> ParameterBlock:
        return self._entries[name][0]

    @property
    def size(self) -> int:
        """The number of parameters."""
        return int(self._entries[self.blocks[-1].name][1].stop)

    @property
    def station_count(self) -> int:
        return len(self[COORDINATES].owner)

    @property
    def mark_origins(self) -> IndexArray:
        """The station that sights each reference mark."""
        return self[MARK_BEARINGS].owner

    @cached_property
    def additional_names(self) -> tuple[str, ...]:
        """The names of the blocks that belong to no station."""
        return tuple(block.name for block in self.blocks if (block.owner == NO_STATION).any())

    def get_values(self, name: str, values: np.ndarray) -> np.ndarray:
        """Return a view of block `name` in `values`, an array by parameter, with shape (element_count, size)."""
        block, span = self._entries[name]
        return values[span].reshape(-1, block.size)

    def get_coordinates(self, values: np.ndarray) -> np.ndarray:
        """Return a view of the coordinates in `values`, an array by parameter, with shape (station_count, 3)."""
        return self.get_values(COORDINATES, values)

    def get_indices(self, name: str) -> IndexArray:
        """Return the index of each parameter of block `name`, with shape (element_count, size)."""
        block, span = self._entries[name]
        return np.arange(span.start, span.stop, dtype=np.int32).reshape(-1, block.size)

    def get_index(self, name: str) -> int:
        """Return the index of the one parameter of block `name`."""
        return int(self.get_indices(name).item())

    def group_by_block(
        self, parameters: IndexArray
    ) -> Iterator[tuple[ParameterBlock, IndexArray, IndexArray, IndexArray]]:
        """Yield each block among the ascending indices `parameters`, with three arrays for those that lie in it.

        They are the position in `parameters`, the element of the block, and the position within that element.
        """
        for block, span in self._entries.values():
            members = np.arange(*np.searchsorted(parameters, [span.start, span.stop]))
            if len(members):
                element, slot = np.divmod(parameters[members] - span.start, block.size)
                yield block, members, element, slot

    def remove_additional(self, values: np.ndarray) -> np.ndarray:
        """Return `values`, an array by parameter, without the additional parameters."""
        return values[: self._entries[self.additional_names[0]][1].start] if self.additional_names else values

    @cached_property
    def orientation_index(self) -> IndexArray:
        """By direction set: the index of its orientation."""
        return self.get_indices(ORIENTATIONS)[:, 0]

    @cached_property
    def mark_bearing_index(self) -> IndexArray:
        """By station: the index of its bearing, or -1 if it is not a reference mark."""
        index = np.full(self.station_count, -1, np.int32)
        index[self.marks] = self.get_indices(MARK_BEARINGS)[:, 0]
        return index

    @property
    def owners(self) -> IndexArray:
        """By parameter: its station, or NO_STATION."""
        return np.concatenate([np.repeat(block.owner, block.size) for block in self.blocks], dtype=np.int32)

    @property
    def axes(self) -> IndexArray:
        """By parameter: 0, 1 and 2 for e, n and h, and NO_AXIS for any other."""
        axes = np.full(self.size, NO_AXIS, np.int8)
        self.get_coordinates(axes)[:] = np.arange(_AXIS_COUNT)
        return axes

    @property
    def is_angle(self) -> BoolMask:
        """By parameter: whether its step is in radians."""
        return self._expand_by_block([block.unit is Quantity.ANGLE for block in self.blocks])

    @property
    def convergence_scales(self) -> FloatArray:
        """By parameter: the `convergence_scale` of its block."""
        return self._expand_by_block([block.convergence_scale for block in self.blocks])

    def _expand_by_block(self, block_values: list[bool] | list[float]) -> np.ndarray:
        return np.repeat(block_values, [block.size * len(block.owner) for block in self.blocks])

    def apply_step(self, values: FloatArray, step: FloatArray, frame: Frame) -> FloatArray:
        """Return `values` after `step`, both by parameter, through the `update` of each block."""
        updated = values.copy()
        for block in self.blocks:
            move = StationMove(frame, self.get_coordinates(values), self.get_coordinates(updated), block.owner)
            block_values, block_step = (self.get_values(block.name, array) for array in (values, step))
            self.get_values(block.name, updated)[:] = block.update(block_values, block_step, move)
        return updated


class ModelState:
    """A network at one set of parameter values, which is all that an observation equation reads.

    Attributes:
        layout: The blocks of `values`.
        values: The parameters, in metres and radians, except that positions are those of the frame.
        refraction: The project's coefficient of refraction.
        coordinates: The position of each station, shape (station_count, 3).
        geometry: The frame at those positions. A reference mark has none, so it gets a proxy point on its line.
    """

    def __init__(self, layout: ParameterLayout, values: FloatArray, surface: Surface, refraction: float) -> None:
        self.layout = layout
        self.values = values
        self.refraction = refraction
        self.coordinates = layout.get_coordinates(values).copy()
        positions = self.coordinates
        if len(layout.marks):
            bearing = layout.get_values(MARK_BEARINGS, values)[:, 0]
            offset = MARK_PROXY_DISTANCE * np.column_stack([np.sin(bearing), np.cos(bearing), np.zeros_like(bearing)])
            positions = positions.copy()
            positions[layout.marks, :2] = surface.frame.apply_steps(positions[layout.mark_origins], offset)[:, :2]
        self.geometry = surface.create_frame(positions)
