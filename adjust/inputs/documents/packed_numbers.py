"""A mapping from row index to number, in a fifth of the memory of a dictionary."""

from array import array
from bisect import bisect_left
from collections.abc import Iterator, Mapping
from typing import Any


class PackedNumbers(Mapping[int, float]):
    """Two parallel arrays. Rows must be inserted in ascending order."""

    def __init__(self) -> None:
        self._rows = array("i")
        self._values = array("d")

    def __setitem__(self, row: int, value: float) -> None:
        self._rows.append(row)
        self._values.append(value)

    def __getitem__(self, row: int) -> float:
        index = bisect_left(self._rows, row)
        if index == len(self._rows) or self._rows[index] != row:
            raise KeyError(row)
        return self._values[index]

    def __iter__(self) -> Iterator[int]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def __ror__(self, other: dict[int, Any]) -> dict[int, Any]:
        return other | dict(self.items())

    # The inherited methods would do a binary search for each row.
    def values(self) -> Any:
        return self._values

    def items(self) -> Any:
        return zip(self._rows, self._values, strict=True)
