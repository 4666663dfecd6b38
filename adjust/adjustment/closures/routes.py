"""Store station lists of varying length in two arrays."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from adjust.core.arrays import IndexArray, concatenate_ranges, group_indices


@dataclass(frozen=True, eq=False)
class Routes:
    """Route number i is `stations[starts[i] : starts[i + 1]]`."""

    stations: IndexArray
    starts: IndexArray

    @classmethod
    def from_table(cls, table: IndexArray) -> Routes:
        """Return the rows of `table`, shape (route_count, route_length), as routes."""
        count, length = table.shape
        return cls(table.ravel().astype(np.int32), length * np.arange(count + 1))

    @classmethod
    def join(cls, parts: Sequence[Routes]) -> Routes:
        stations = np.concatenate([np.zeros(0, np.int32), *(part.stations for part in parts)])
        return cls(stations, np.cumsum(np.concatenate([[0], *(part.sizes for part in parts)])))

    def __len__(self) -> int:
        return len(self.starts) - 1

    @property
    def sizes(self) -> IndexArray:
        return np.diff(self.starts)

    def select(self, index: IndexArray) -> Routes:
        sizes = self.starts[index + 1] - self.starts[index]
        return Routes(self.stations[concatenate_ranges(self.starts[index], sizes)], np.append(0, np.cumsum(sizes)))

    def group_by_length(self) -> Iterator[tuple[IndexArray, IndexArray]]:
        """Yield for each length the indices of the routes that have it, and their stations with one row per route."""
        for size, index in group_indices(self.sizes):
            yield index, self.stations[self.starts[index, None] + np.arange(size)]

    def split(self, values: list) -> list[tuple]:
        """Split `values`, which has one item per entry of `stations`, into one tuple per route."""
        starts = self.starts.tolist()
        return [tuple(values[first:last]) for first, last in zip(starts, starts[1:], strict=False)]
