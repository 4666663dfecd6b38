"""Hold misclosures as columns, before they are tested against their limits."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from adjust.adjustment.closures.routes import Routes
from adjust.core.arrays import FloatArray, IndexArray

KINDS = (
    "traverse_angular",
    "traverse_linear",
    "levelling",
    "triangle",
    "vector_repeat",
    "vector_loop",
    "position_repeat",
)
TRAVERSE_ANGULAR, TRAVERSE_LINEAR, LEVELLING, TRIANGLE, VECTOR_REPEAT, VECTOR_LOOP, POSITION_REPEAT = range(7)
SIZE_PER_ANGLE = 1000  # metres; a tolerance is stated per kilometre, so each angle counts as one kilometre


class Misclosures(NamedTuple):
    """One entry per figure, in metres and radians; NaN where a value does not exist."""

    routes: Routes
    kind: IndexArray
    misclosure: FloatArray
    variance: FloatArray
    size: FloatArray  # the argument of the tolerance formula: metres, or SIZE_PER_ANGLE for each angle
    length: FloatArray
    excess: FloatArray
    dimensions: IndexArray
    east: FloatArray  # the components of a GNSS misclosure
    north: FloatArray
    up: FloatArray

    @classmethod
    def from_table(
        cls,
        kind: int,
        table: IndexArray,
        misclosure: FloatArray,
        variance: FloatArray,
        size: FloatArray | float,
        length: FloatArray | float = np.nan,
        excess: FloatArray | float = np.nan,
        dimensions: IndexArray | int = 1,
        local: FloatArray | None = None,
    ) -> Misclosures:
        """Return the misclosures of figures of one `kind`. `table` holds their station indices, one row per figure."""
        columns = (
            kind,
            misclosure,
            variance,
            size,
            length,
            excess,
            dimensions,
            *([np.nan] * 3 if local is None else local.T),
        )
        return cls(Routes.from_table(table), *(np.broadcast_to(column, len(table)) for column in columns))

    @classmethod
    def join(cls, parts: Sequence[Misclosures]) -> Misclosures:
        empty = cls.from_table(0, np.zeros((0, 1), int), np.zeros(0), np.zeros(0), 0.0)
        routes, *columns = zip(empty, *parts, strict=True)
        return cls(Routes.join(routes), *map(np.concatenate, columns))

    @classmethod
    def join_sorted(cls, parts: Sequence[tuple[IndexArray, Misclosures]]) -> Misclosures:
        """Join `parts`, each of which pairs the sort keys of some figures with their misclosures."""
        sort_keys = np.concatenate([np.zeros(0, int), *(sort_keys for sort_keys, _ in parts)])
        return cls.join([misclosures for _, misclosures in parts]).select(np.argsort(sort_keys, kind="stable"))

    def select(self, index: IndexArray) -> Misclosures:
        return Misclosures(self.routes.select(index), *(column[index] for column in self[1:]))
