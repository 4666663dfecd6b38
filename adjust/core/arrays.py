"""Array type aliases, and vectorised helpers that several packages use."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

# The aliases document the element type, which numpy's stubs lose through most operations.
FloatArray = NDArray[Any]
IndexArray = NDArray[Any]
BoolMask = NDArray[Any]
ComplexArray = NDArray[Any]  # plane points, as complex numbers
SparseMatrix = Any  # scipy.sparse has no type stubs


def wrap_angle(angle: Any) -> Any:
    """Return `angle` (radians; a number or an array) reduced to the interval [-π, π]."""
    return angle - math.tau * np.rint(angle / math.tau)


def group_indices(labels: IndexArray) -> Iterator[tuple[int, IndexArray]]:
    """Yield each distinct value of `labels`, shape (n,), with the indices that hold it, both in ascending order."""
    if len(labels) == 0:
        return
    order = np.argsort(labels, kind="stable")
    for indices in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
        yield int(labels[indices[0]]), indices


def select_items(choices: Sequence[Any], indices: IndexArray) -> list[Any]:
    """Return `choices[i]` for each i of `indices`. It is faster than a comprehension for few choices and many rows."""
    items: list[Any] = np.array(choices, object).take(indices).tolist()
    return items


def create_mask(size: int, *indices: IndexArray) -> BoolMask:
    """Return a mask of shape (size,) that is true at all the `indices`; an index of -1 is ignored."""
    mask = np.zeros(size + 1, bool)
    for index in indices:
        mask[index] = True
    return mask[:size]


def has_any_per_row(mask: BoolMask) -> BoolMask:
    """Return whether each row of `mask`, shape (n, m), has a true element."""
    return np.asarray(mask.any(axis=1))


def find_median_indices(keys: IndexArray, values: FloatArray, circular: bool = False) -> IndexArray:
    """Return the index of the median value of each distinct key, in ascending order of key.

    Args:
        keys: The group of each value, shape (n,).
        values: Shape (n,). The lower median is taken, so one blunder among three values has no effect.
        circular: Whether `values` are angles in radians, to be compared modulo a full turn.
    """
    _, first, key_index, counts = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
    if len(first) == len(keys):
        return first
    offsets = wrap_angle(values - values[first][key_index]) if circular else values
    return np.lexsort((offsets, key_index))[np.cumsum(counts) - counts + (counts - 1) // 2]


def combine_labels(*columns: FloatArray) -> IndexArray:
    """Return labels from 0, shape (n,), that are equal exactly where all the `columns`, each of shape (n,), are."""
    labels = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        if len(column) and (column != column[0]).any():
            column_labels = np.unique(column, return_inverse=True)[1]
            labels = np.unique(labels * len(labels) + column_labels, return_inverse=True)[1]
    return labels


def compute_medians(labels: IndexArray, values: FloatArray, label_count: int, min_size: int = 1) -> FloatArray:
    """Return the median of `values` for each label; NaN for a label with fewer than `min_size` values.

    `labels` and `values` have shape (n,), and each label is below `label_count`, the length of the result.
    """
    ordered = np.append(values[np.lexsort((values, labels))], np.nan)
    sizes = np.bincount(labels, minlength=label_count)
    starts = np.cumsum(sizes) - sizes
    median = (ordered[starts + (sizes - 1) // 2] + ordered[starts + sizes // 2]) / 2
    return np.where(sizes >= min_size, median, np.nan)


def compute_line_keys(start: IndexArray, end: IndexArray) -> IndexArray:
    """Return an integer key for each pair of station indices in `start` and `end`, the same for both directions."""
    return (np.minimum(start, end).astype(np.int64) << 32) + np.maximum(start, end)


def concatenate_ranges(starts: IndexArray, lengths: IndexArray) -> IndexArray:
    """Return `arange(start, start + length)` for each element of `starts` and `lengths`, concatenated."""
    ends = np.cumsum(lengths)
    return np.arange(ends[-1] if len(ends) else 0) + np.repeat(starts - (ends - lengths), lengths)


class KeyIndex:
    """A sorted index of integer keys, for vectorised look-up. `order` is the permutation that sorts them."""

    def __init__(self, keys: IndexArray) -> None:
        self.order = np.argsort(keys, kind="stable")
        self._sorted_keys = keys[self.order]

    def find(self, keys: IndexArray) -> IndexArray:
        """Return the index of the first occurrence of each of `keys`, or -1 for a key that is absent."""
        if not len(self.order):
            return np.full(len(keys), -1)
        position = np.minimum(np.searchsorted(self._sorted_keys, keys), len(self.order) - 1)
        return np.where(self._sorted_keys[position] == keys, self.order[position], -1)

    def find_spans(self, keys: IndexArray) -> tuple[IndexArray, IndexArray]:
        """Return the start in `order` and the count of the occurrences of each of `keys`."""
        starts = np.searchsorted(self._sorted_keys, keys)
        return starts, np.searchsorted(self._sorted_keys, keys, "right") - starts
