"""The misclosures and the sparse design matrix of a set of observations."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from adjust.core.arrays import BoolMask, FloatArray, IndexArray, SparseMatrix, wrap_angle
from adjust.model.equations.eccentric import compute_centre_reductions
from adjust.model.observations import kinds
from adjust.model.observations.linearization import Linearization
from adjust.model.observations.table import Observations
from adjust.model.parameters import ModelState

_CHUNK_SIZE = 32_768  # rows at a time, so that the temporaries stay in the processor's cache


class ObservationEquations:
    """The equations of the `selected` ones among `observations`.

    Attributes:
        rows: The selected observations, sorted by kind.
        index: The index of each of them in `observations`.
    """

    def __init__(self, observations: Observations, selected: BoolMask) -> None:
        index = np.flatnonzero(selected)
        self.index = index[np.argsort(observations.kind[index], kind="stable")]
        self.rows = observations[self.index]

    def __len__(self) -> int:
        return len(self.index)

    def _iter_linearizations(self, model: ModelState) -> Iterator[Linearization]:
        last = 0
        for kind, count in enumerate(np.bincount(self.rows.kind).tolist()):
            first = last
            last = first + count
            for start in range(first, last, _CHUNK_SIZE):
                yield kinds.ALL[kind].equation(model, self.rows[start : min(start + _CHUNK_SIZE, last)])

    def _subtract_computed(self, computed: list[FloatArray], model: ModelState) -> FloatArray:
        misclosure = self.rows.value - np.concatenate([np.zeros(0), *computed])
        if self.rows.eccentric.shape[1]:
            misclosure += compute_centre_reductions(model, self.rows)
        return np.where(kinds.ANGULAR[self.rows.kind], wrap_angle(misclosure), misclosure)

    def compute_misclosure(self, model: ModelState) -> FloatArray:
        """Return observed minus computed for each row, at the values of `model`, in metres or radians."""
        return self._subtract_computed(
            [linearization.value for linearization in self._iter_linearizations(model)], model
        )

    def linearize(self, model: ModelState, unknown: BoolMask) -> tuple[FloatArray, SparseMatrix]:
        """Return the misclosures and the design matrix at the values of `model`. The pattern does not depend on them.

        Args:
            model: The parameters' values and the geometry.
            unknown: A mask over the parameters, true for each one that gets a column.
        """
        column = np.append(np.where(unknown, np.cumsum(unknown) - 1, -1), -1).astype(np.int32)
        computed: list[FloatArray] = []
        data: list[FloatArray] = [np.zeros(0)]
        indices: list[IndexArray] = [np.zeros(0, np.int32)]
        widths: list[IndexArray] = [np.zeros(1, np.int32)]
        for value, terms in self._iter_linearizations(model):
            columns = np.column_stack([column.take(parameter) for parameter, _ in terms])
            is_present = columns >= 0
            computed.append(value)
            data.append(np.column_stack([derivative for _, derivative in terms])[is_present])
            indices.append(columns[is_present])
            widths.append(np.einsum("rc->r", is_present, dtype=np.int32))  # faster than a sum along short rows
        pointers = np.cumsum(np.concatenate(widths), dtype=np.int32)
        shape = len(self), int(unknown.sum())
        design = sparse.csr_array((np.concatenate(data), np.concatenate(indices), pointers), shape=shape)
        design.sum_duplicates()
        return self._subtract_computed(computed, model), design
