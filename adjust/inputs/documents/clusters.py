"""Add mutually correlated vectors or positions to a document, as rows and covariance blocks."""

from collections.abc import Mapping, Sequence

import numpy as np
lazy from scipy import sparse

from adjust.core.arrays import FloatArray, SparseMatrix, group_indices
from adjust.inputs.documents.document import Document, Number
from adjust.model.project.nodes import ArrayNode, MappingNode, SequenceNode, create_mapping
from adjust.solver.spanning_tree import label_components

Cells = Mapping[str, str | Number | None]

_UPPER = np.triu_indices(3)


def add_cluster(
    document: Document,
    rows: Sequence[tuple[int, Cells]],
    covariance: FloatArray | SparseMatrix,
    measures: Sequence[str] = (),
) -> None:
    """Append `rows` to `document`, with their covariance.

    Rows that `covariance` does not connect go into separate blocks, so a sparse matrix stays sparse.

    Args:
        document: The document to extend.
        rows: The line number and the cells of each row. A row holds three observations: a `baseline`, a `position`, or
            the three `measures`.
        covariance: Symmetric, shape (3 * row count, 3 * row count), in metres and radians.
        measures: The keys of the three observations, if they are separate cells.
    """
    matrix = sparse.csr_array(covariance)
    first, second = matrix.nonzero()
    component = label_components(len(rows), first // 3, second // 3)
    is_uncorrelated = (np.bincount(component)[component] == 1) & (not measures)
    diagonal_blocks = np.zeros((len(rows), 3, 3))
    is_diagonal = first // 3 == second // 3
    diagonal_blocks[first[is_diagonal] // 3, first[is_diagonal] % 3, second[is_diagonal] % 3] = (
        matrix[first[is_diagonal], second[is_diagonal]] if is_diagonal.any() else 0
    )
    labels = [f"row {len(document.rows) + number + 1}" for number in range(len(rows))]
    for (line, cells), label, uncorrelated, terms in zip(
        rows, labels, is_uncorrelated, diagonal_blocks[:, *_UPPER].tolist(), strict=True
    ):
        document.rows.add_row(
            line, {**cells, "covariance": tuple(terms)} if uncorrelated else {**cells, "label": label}
        )
    correlated = np.flatnonzero(~is_uncorrelated)
    for _, members in group_indices(component[correlated]):
        row_indices = correlated[members]
        index = (3 * row_indices[:, None] + np.arange(3)).ravel()
        member_labels = [labels[number] for number in row_indices.tolist()]
        values = {
            "of": [{"label": label, "measure": measure} for label in member_labels for measure in measures]
            or member_labels,
            "units": {"length": "m", "angle": "rad"},
            "upper": ArrayNode(matrix[index][:, index].toarray()),
        }
        _add_block(document.settings, create_mapping(rows[row_indices[0]][0], values))


def _add_block(settings: MappingNode, values: MappingNode) -> None:
    if "covariances" not in settings:
        settings["covariances"] = SequenceNode()
        settings["covariances"].lines = []
    settings["covariances"].append(values)
    settings["covariances"].lines.append(values.line)
