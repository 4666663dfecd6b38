"""The seven generators of a small similarity (Helmert) transformation, which a datum may have to fix.

Vectors are along east, north and up. On a curved surface, the generators hold to the order of the network's size over
the Earth's radius.
"""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from adjust.core.arrays import FloatArray

type Vector = tuple[float, float, float]


class GeneratorType(Enum):
    """What a generator does to a network."""

    SHIFT = auto()  # in plan
    ROTATION = auto()  # about the vertical
    SCALE = auto()
    HEIGHT_SHIFT = auto()
    TILT = auto()


class DatumGenerator(NamedTuple):
    """The derivative of the transformation x + t + ω × x + s x by one of its parameters.

    Attributes:
        type: What it does to a network.
        translation: t.
        rotation: ω, a right-handed rotation vector.
        scale: s.
    """

    type: GeneratorType
    translation: Vector = (0.0, 0.0, 0.0)
    rotation: Vector = (0.0, 0.0, 0.0)
    scale: float = 0.0

    def compute_displacements(self, offsets: FloatArray) -> FloatArray:
        """Return the displacement of points at `offsets` from the centre. Both have shape (point_count, 3)."""
        linear_part = np.cross(self.rotation, np.eye(3)) + self.scale * np.eye(3)
        return offsets @ linear_part + self.translation


SHIFT_EAST = DatumGenerator(GeneratorType.SHIFT, translation=(1.0, 0.0, 0.0))
SHIFT_NORTH = DatumGenerator(GeneratorType.SHIFT, translation=(0.0, 1.0, 0.0))
SHIFT_UP = DatumGenerator(GeneratorType.HEIGHT_SHIFT, translation=(0.0, 0.0, 1.0))
ROTATION = DatumGenerator(GeneratorType.ROTATION, rotation=(0.0, 0.0, -1.0))  # clockwise, like a bearing
SCALE = DatumGenerator(GeneratorType.SCALE, scale=1.0)
TILT_EAST = DatumGenerator(GeneratorType.TILT, rotation=(0.0, 1.0, 0.0))  # the vertical leans to the east
TILT_NORTH = DatumGenerator(GeneratorType.TILT, rotation=(-1.0, 0.0, 0.0))

SHIFTS = (SHIFT_EAST, SHIFT_NORTH, SHIFT_UP)
PLAN_GENERATORS = (SHIFT_EAST, SHIFT_NORTH, ROTATION, SCALE)
HEIGHT_GENERATORS = (SHIFT_UP,)
SPATIAL_GENERATORS = (*PLAN_GENERATORS, *HEIGHT_GENERATORS, TILT_EAST, TILT_NORTH)
