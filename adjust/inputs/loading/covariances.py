"""Collection of covariance blocks, and parsing of the key `covariances`: blocks over any labelled rows of one file."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
lazy from scipy import sparse

from adjust.core.arrays import FloatArray, IndexArray, SparseMatrix, concatenate_ranges, group_indices
from adjust.inputs.cells.parser import CellParser
from adjust.inputs.edits import markers
from adjust.inputs.reductions.fieldwork.row_conversion import ConvertedRows
from adjust.model.observations import kinds
from adjust.model.observations.kinds import MEASURES
from adjust.model.observations.table import Observations
from adjust.model.project.covariances import MAX_DENSE_BLOCK_SIZE, BandedCovariance, Covariances
from adjust.model.project.keys.settings import COVARIANCE_KEYS
from adjust.model.project.nodes import ArrayNode, ErrorCollector, MappingNode, SequenceNode, suggest_choice
from adjust.model.project.notation.units import get_unit_size, normalize_unit_name, parse_number
from adjust.solver.banded import has_narrow_band, is_positive_definite
from adjust.solver.spanning_tree import label_components

_MAX_ALWAYS_DENSE_SIZE = 200  # observations; a block up to this size is fastest as a dense matrix
_MAX_BANDED_DENSITY = 0.25  # fraction of nonzero terms; a denser block is not stored as a band
_SYMMETRY_TOLERANCE = 1e-6  # relative
_MIN_CORRELATION_EIGENVALUE = 1e-12  # below it, a correlation matrix is singular within rounding
_EXAMPLE = "{of: [a, b], units: {length: mm}, upper: [[4, 1], [4]]}"
_NOT_POSITIVE_DEFINITE_MESSAGE = (
    "this covariance is not positive definite: check the order of the terms and of the rows"
)


class _Member(NamedTuple):
    observation: int
    kind: int
    sign: float


class LabelIndex:
    """Maps row labels to observations, for one file and the files that it includes."""

    def __init__(self) -> None:
        self.members: dict[str, list[list[_Member]]] = {}

    def add(self, cells: CellParser, rows: ConvertedRows, offset: int) -> None:
        observations = rows.observations
        for row, label in cells.get_texts("label").items():
            indices = range(*np.searchsorted(observations.row, np.array([row, row + 1], observations.row.dtype)))
            members = [
                _Member(index + offset, int(observations.kind[index]), float(rows.sign[index])) for index in indices
            ]
            self.members.setdefault(label, []).append(members)

    def update(self, other: LabelIndex) -> None:
        for label, rows in other.members.items():
            self.members.setdefault(label, []).extend(rows)

    def find(self, entry: Any) -> list[_Member]:
        label, measure = _parse_member_entry(entry)
        rows = self.members.get(label, [])
        if len(rows) != 1:
            raise ValueError(f"{len(rows) or 'no'} rows have label: {label}; give that label to exactly one row")
        members = _filter_by_measure(rows[0], measure) if measure else rows[0]
        if not members:
            raise ValueError(f"the row labelled {label} has no {measure or 'measure'}: name one that it holds")
        return members


def _parse_member_entry(entry: Any) -> tuple[str, str]:
    """Return the label and measure of one entry of `of`. An empty measure means all that the row holds."""
    label = entry
    measure = ""
    if isinstance(entry, MappingNode) and entry.keys() <= {"label", "measure"}:
        label = entry.get("label")
        measure = entry.get("measure", "")
    if not (isinstance(label, str) and isinstance(measure, str)):
        raise ValueError("each entry of `of` is a row's label, or {label: NAME, measure: KEY}")
    return label, measure


def _filter_by_measure(members: list[_Member], measure: str) -> list[_Member]:
    if measure not in MEASURES:
        raise ValueError(f"'{measure}' is not a measure: {suggest_choice(measure, MEASURES)}")
    return [member for member in members if member.kind in MEASURES[measure]]


class CovarianceCollector:
    """Accumulates the covariance blocks of successive documents. An observation belongs to at most one."""

    def __init__(self) -> None:
        self._blocks: list[Covariances] = []
        self._members: set[int] = set()
        # For each edited document: the index of its first observation, its sigma factors, and its explicit sigmas.
        self._sigma_edits: list[tuple[int, FloatArray, FloatArray]] = []

    def add_blocks(self, covariances: list[Covariances], first_index: int) -> None:
        """Add the `covariances` of a document's own rows, whose first observation has `first_index` in the survey."""
        for blocks in covariances:
            blocks.members += first_index
            self._members.update(blocks.members.ravel().tolist())
        self._blocks += covariances

    def read_blocks(self, settings: MappingNode, labels: LabelIndex, errors: ErrorCollector) -> None:
        """Add the blocks under `covariances` in `settings`, which name their rows by `labels`."""
        for values in errors.get_mappings(settings, "covariances", _EXAMPLE):
            if not errors.check_keys(values, COVARIANCE_KEYS):
                continue
            try:
                self._blocks += _read_covariance(values, labels, self._members, errors)
            except ValueError as error:
                errors.add(values.line, f"covariances: {error}")

    def record_sigma_edits(self, cells: CellParser, observations: Observations, first_index: int) -> None:
        """Record how edits changed the sigmas of a document's `observations`, for any block that covers them."""
        factors = markers.get_sigma_factors(cells, observations)
        self._sigma_edits.append((first_index, factors, markers.get_explicit_sigmas(cells, observations)))

    def build(self, observation_count: int) -> tuple[Covariances, ...]:
        """Return all blocks, with the dense ones of each size stacked, and with the sigmas that edits gave them."""
        bands = [blocks for blocks in self._blocks if isinstance(blocks, BandedCovariance)]
        dense = [blocks for blocks in self._blocks if not isinstance(blocks, BandedCovariance)]
        sizes = np.array([blocks.members.shape[1] for blocks in dense], int)
        stacks = [
            Covariances(
                np.concatenate([dense[index].members for index in same_size]),
                np.concatenate([dense[index].matrices for index in same_size]),
            )
            for _, same_size in group_indices(sizes)
        ]
        covariances = (*stacks, *bands)
        return self._apply_sigma_edits(covariances, observation_count) if self._sigma_edits else covariances

    def _apply_sigma_edits(
        self, covariances: tuple[Covariances, ...], observation_count: int
    ) -> tuple[Covariances, ...]:
        """Return `covariances` with the sigmas that edits scaled or set. The correlations are unchanged."""
        factors = np.ones(observation_count)
        explicit_sigmas = np.full(observation_count, np.nan)
        for first_index, document_factors, document_sigmas in self._sigma_edits:
            span = slice(first_index, first_index + len(document_factors))
            factors[span], explicit_sigmas[span] = document_factors, document_sigmas
        for blocks in covariances:
            ratios = explicit_sigmas[blocks.members] / blocks.sigmas
            factors[blocks.members] = np.where(np.isnan(ratios), factors[blocks.members], ratios)
        return tuple(blocks.scale_sigmas(factors) for blocks in covariances)


def _read_covariance(
    values: MappingNode, labels: LabelIndex, assigned: set[int], errors: ErrorCollector
) -> Iterable[Covariances]:
    """Return the blocks of one entry, and add their observations to `assigned`. Raise ValueError if it is invalid."""
    members = [member for _, entry in errors.get_items(values, "of") for member in labels.find(entry)]
    if not members:
        raise ValueError("say which rows this block covers, by their labels: of: [a, b]")
    index, kind, sign = (np.array(column) for column in zip(*members, strict=True))
    if len(set(index)) < len(index) or assigned.intersection(index.tolist()):
        raise ValueError("an observation is listed twice, here or in another covariance: keep it in one")
    assigned.update(index.tolist())
    scale = sign * [_get_unit_factor(values, bool(angular)) for angular in kinds.ANGULAR[kind]]
    return _split_into_blocks(index, kind, _read_upper_triangle(values, len(index)), scale)


def _get_unit_factor(values: MappingNode, angular: bool) -> float:
    units = values.get("units")
    name = units.get("angle" if angular else "length") if isinstance(units, MappingNode) else None
    if not name or not isinstance(name, str):
        raise ValueError("give the units whose products the terms are in, such as units: {length: mm, angle: cc}")
    return get_unit_size(normalize_unit_name(name), angular)


def _read_upper_triangle(values: MappingNode, size: int) -> SparseMatrix:
    """Return the upper triangle of the matrix in `values`, with the diagonal."""
    if ("matrix" in values) == ("upper" in values):
        raise ValueError("give either `matrix` (whole rows) or `upper` (each row from the diagonal on)")
    is_full = "matrix" in values
    rows = values["matrix" if is_full else "upper"]
    matrix = rows.values if isinstance(rows, ArrayNode) else _parse_matrix_rows(rows, size, is_full)
    if is_full:
        matrix = matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
        if not np.allclose(matrix, matrix.T, rtol=_SYMMETRY_TOLERANCE, atol=0):
            raise ValueError("the matrix is not symmetric: check the terms on each side of the diagonal")
    return np.triu(matrix) if isinstance(matrix, np.ndarray) else sparse.triu(matrix, format="csr")


def _split_into_blocks(
    index: IndexArray, kind: IndexArray, upper: SparseMatrix, scale: FloatArray
) -> list[Covariances]:
    if len(index) <= _MAX_ALWAYS_DENSE_SIZE:
        upper = upper if isinstance(upper, np.ndarray) else upper.toarray()
        matrix = (upper + np.triu(upper, 1).T) * np.outer(scale, scale)
        return [
            _create_dense_block(index[members], matrix[np.ix_(members, members)])
            for members in _find_uncorrelated_groups(matrix, kind)
        ]
    factors = sparse.diags_array(scale)
    terms = sparse.csr_array(factors @ (sparse.csr_array(upper) + sparse.triu(sparse.csr_array(upper), 1).T) @ factors)
    terms.eliminate_zeros()
    return [
        _create_block(index[members], terms[members][:, members]) for members in _find_uncorrelated_groups(terms, kind)
    ]


def _find_uncorrelated_groups(matrix: SparseMatrix, kind: IndexArray) -> list[IndexArray]:
    """Return the mutually uncorrelated groups, so that the solver stays sparse. A vector is never split."""
    if len(kind) <= _MAX_ALWAYS_DENSE_SIZE and not kinds.GEOCENTRIC[kind].all():
        return [np.arange(len(kind))]
    start, end = matrix.nonzero()
    trailing_components = np.flatnonzero(kinds.GEOCENTRIC[kind] & ~np.isin(kind, (kinds.BASELINE_X, kinds.POSITION_X)))
    return [
        members
        for _, members in group_indices(
            label_components(len(kind), np.append(start, trailing_components), np.append(end, trailing_components - 1))
        )
    ]


def _create_block(index: IndexArray, matrix: SparseMatrix) -> Covariances:
    size = len(index)
    if size > _MAX_ALWAYS_DENSE_SIZE and matrix.nnz < _MAX_BANDED_DENSITY * size**2 and has_narrow_band(matrix):
        band = BandedCovariance(index[None], matrix)
        if (matrix.diagonal() <= 0).any() or not is_positive_definite(band.correlations):
            raise ValueError(_NOT_POSITIVE_DEFINITE_MESSAGE)
        if band.inverse_band is not None:
            return band
    _check_block_size(size)
    return _create_dense_block(index, matrix.toarray())


def _check_block_size(size: int) -> None:
    if size > MAX_DENSE_BLOCK_SIZE:
        raise ValueError(
            f"this block ties {size} observations to each other, and the limit is {MAX_DENSE_BLOCK_SIZE}: "
            "split it into blocks, or omit the weak correlations"
        )


def _create_dense_block(index: IndexArray, matrix: FloatArray) -> Covariances:
    sigmas = np.sqrt(np.maximum(matrix.diagonal(), 0))
    if not sigmas.all() or np.linalg.eigvalsh(matrix / np.outer(sigmas, sigmas))[0] < _MIN_CORRELATION_EIGENVALUE:
        raise ValueError(_NOT_POSITIVE_DEFINITE_MESSAGE)
    return Covariances(index[None], matrix[None])


def _parse_matrix_rows(rows: Any, size: int, is_full: bool) -> SparseMatrix:
    if not (
        isinstance(rows, SequenceNode) and len(rows) == size and all(isinstance(row, SequenceNode) for row in rows)
    ):
        raise ValueError(f"the block covers {size} observations, so give {size} rows, each in square brackets")
    lengths = np.array(list(map(len, rows)))
    if lengths.sum() > MAX_DENSE_BLOCK_SIZE**2 / 2:  # before the terms are parsed, which would take minutes
        _check_block_size(size)
    first_columns = np.zeros(size, int) if is_full else np.arange(size)
    for row_index in np.flatnonzero((lengths > size - first_columns) | (is_full & (lengths < size)))[:1].tolist():
        expected = size - first_columns[row_index]
        raise ValueError(f"row {row_index + 1} has {lengths[row_index]} terms: give {expected}, with decimal points")
    terms = [parse_number(str(term)) for row in rows for term in row]
    return sparse.csr_array(
        (terms, concatenate_ranges(first_columns, lengths), np.append(0, np.cumsum(lengths))), shape=(size, size)
    )
