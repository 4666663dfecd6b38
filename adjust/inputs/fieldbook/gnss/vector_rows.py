"""Conversion of a raw file's GNSS vectors to rows, with their diagnostics."""

from collections.abc import Iterator, Mapping

from adjust.core.codes import instruments as codes
from adjust.core.i18n.messages import format_list, format_message
from adjust.inputs.documents.context import ReaderContext
from adjust.inputs.documents.document import Document
from adjust.inputs.fieldbook.finding import MAX_LISTED_LINE_COUNT, Finding
from adjust.inputs.fieldbook.gnss.coordinate_check import check_vectors
from adjust.inputs.fieldbook.gnss.undulations import find_undulations
from adjust.inputs.fieldbook.gnss.vectors import GnssVector, ReducedVectors, is_on_earth
from adjust.inputs.fieldbook.setups import Position
from adjust.inputs.fieldbook.severity import select_severity
from adjust.model.project.notation.precision import Precision, parse_precision

_DEFAULT_RTK_SIGMAS = {"horizontal": "10 mm + 1 ppm", "vertical": "20 mm + 1 ppm"}


def add_vector_rows(
    vectors: list[GnssVector], points: Mapping[str, Position], document: Document, context: ReaderContext
) -> dict[str, float]:
    """Add `vectors` to `document`, and return the undulations that the stored coordinates `points` imply, by name."""
    vectors = list(_iter_usable_vectors(vectors, context))
    if not vectors:
        return {}
    horizontal, vertical = (
        parse_precision(context.resolver.resolve_default(f"vectors.{key}", text), angular=False)
        for key, text in _DEFAULT_RTK_SIGMAS.items()
    )
    reduced = ReducedVectors(vectors, (horizontal, vertical))
    for vector, delta, covariance in zip(vectors, reduced.deltas.tolist(), reduced.covariances.tolist(), strict=True):
        ends = {"from": vector.base, "to": vector.rover, "code": vector.code, "note": vector.note}
        document.rows.add_row(vector.line, {**ends, "baseline": tuple(delta), "covariance": tuple(covariance)})
    _report_conventions(vectors, document)
    _check_precisions(vectors, horizontal, vertical, document)
    for finding in check_vectors(vectors, reduced, points):
        finding.add_to_document(document)
    return find_undulations(vectors, reduced, points)


def _report_conventions(vectors: list[GnssVector], document: Document) -> None:
    if any(vector.base_height or vector.rover_height for vector in vectors):
        message = format_message("vectors run between the antennas' phase centres, and were reduced to the marks")
        document.add_diagnostic(codes.RAW_CONVENTION, None, message)
    if any(vector.covariance is None and vector.has_precision for vector in vectors):
        message = format_message("where a vector has no covariance, its horizontal and vertical precisions give one")
        document.add_diagnostic(codes.RAW_PRECISION_USED, None, message)


def _check_precisions(
    vectors: list[GnssVector], horizontal: Precision, vertical: Precision, document: Document
) -> None:
    if unstated := [vector for vector in vectors if not vector.has_precision]:
        message = format_message(
            "no precision is recorded for some vectors, so {horizontal} horizontally and {vertical} vertically were "
            "assumed (lines: {lines})",
            horizontal=horizontal.text,
            vertical=vertical.text,
            lines=_format_lines(unstated),
        )
        lines = [vector.line for vector in unstated]
        stations = dict.fromkeys(vector.rover for vector in unstated)
        document.add_diagnostic(codes.VECTOR_PRECISION_ASSUMED, lines[0], message, stations=stations, lines=lines)
    if unfixed := [vector for vector in vectors if not vector.is_fixed]:
        message = format_message(
            "some vectors are float or code solutions, and may be worse than their precisions say (lines: {lines})",
            lines=_format_lines(unfixed),
        )
        fixed_rovers = {vector.rover for vector in vectors if vector.is_fixed}
        is_unchecked = any(vector.rover not in fixed_rovers for vector in unfixed)
        Finding(
            select_severity(codes.VECTOR_NOT_FIXED, is_critical=is_unchecked), unfixed, message, ()
        ).add_to_document(document)


def _format_lines(vectors: list[GnssVector]) -> str:
    return format_list([str(vector.line) for vector in vectors], MAX_LISTED_LINE_COUNT)


def _iter_usable_vectors(vectors: list[GnssVector], context: ReaderContext) -> Iterator[GnssVector]:
    rejected_bases = set()
    for vector in vectors:
        if not is_on_earth(vector.base_position):
            vector.base_position = None
        if vector.base_position or not vector.needs_position:
            yield vector
        elif vector.base not in rejected_bases:
            rejected_bases.add(vector.base)
            context.errors.add(
                vector.line,
                f"the position of the base {vector.base} is missing, so its vertical is unknown: fix the base in the "
                "project, export the job with its position, or set vectors: false (beside file:, or with --set)",
            )


def get_first_base_station(vectors: list[GnssVector]) -> tuple[int, dict[str, str | float]] | None:
    """Return the line and station cells of the first base with a geocentric position, or None."""
    first = next((vector for vector in vectors if vector.base_position), None)
    if first is None or first.base_position is None:
        return None
    return first.line, {"id": first.base, **dict(zip("xyz", first.base_position, strict=True))}
