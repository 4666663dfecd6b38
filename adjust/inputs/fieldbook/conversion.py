"""Conversion of a complete field book to a document: its checks, rows, stations and settings."""

from functools import partial
from typing import Any

from adjust.core.codes import instruments as codes
from adjust.core.i18n.messages import format_message
from adjust.geodesy.frames.surface import SITE_FRAMES
from adjust.inputs.documents.document import Document
from adjust.inputs.fieldbook.checks.approximate_positions import ApproximatePositions
from adjust.inputs.fieldbook.checks.carried_heights import find_carried_heights
from adjust.inputs.fieldbook.checks.check_shots import find_check_shots, suggest_renames
from adjust.inputs.fieldbook.checks.coordinates import CoordinateCheck
from adjust.inputs.fieldbook.checks.derived_values import check_derived_values
from adjust.inputs.fieldbook.checks.misplaced_sights import find_misplaced_sights
from adjust.inputs.fieldbook.circle import normalize_circle
from adjust.inputs.fieldbook.field_book import FieldBook
from adjust.inputs.fieldbook.finding import Finding, NameConflict, create_reused_name_finding
from adjust.inputs.fieldbook.gnss.base_positions import locate_bases_from_control
from adjust.inputs.fieldbook.gnss.undulations import apply_undulations, report_missing_geoid
from adjust.inputs.fieldbook.gnss.vector_rows import add_vector_rows, get_first_base_station
from adjust.inputs.fieldbook.precisions import InstrumentProfiles
from adjust.inputs.fieldbook.setups import HeightEntry
from adjust.inputs.fieldbook.sight_rows import add_sight_rows
from adjust.inputs.fieldbook.summary import summarize_book
from adjust.model.project.nodes import create_mapping


def convert_to_document(book: FieldBook) -> Document:
    """Check the records of `book`, and return its document with their rows. Call it once, after the last record."""
    document = book.document
    _normalize_setups(book)
    conflicts = _check_sights(book)
    settings = _write_sights(book)
    is_located_by_control, undulations = _write_vectors(book)
    book.levelling.write_runs()
    if book.uses_coordinates:
        book.points.write_stations(document, book.control, book.holds_control, book.log.skipped)
        book.points.add_orientation_point(document, book.setups)
    if not is_located_by_control:
        _write_base_station(book)
    settings |= _build_direct_run_settings(book) | _build_geoid_settings(book, undulations)
    document.settings = create_mapping(1, settings)
    if book.unqualified_foot.is_used:
        book.unqualified_foot.add_diagnostic(document, _compute_max_length(book))
    book.log.report_skipped()
    document.raw_file = summarize_book(book, conflicts)
    return document


def _normalize_setups(book: FieldBook) -> None:
    inserted_backsight_count = sum(map(normalize_circle, book.setups))
    if inserted_backsight_count:
        message = format_message("where a backsight has no sight, the circle's setting is taken as its direction")
        book.log.report_convention(message)
    if (count := book.points.drop_default_coordinates(book.setups)) and book.uses_coordinates:
        book.log.skipped[format_message("default coordinates, shared by several stations")] += count


def _check_sights(book: FieldBook) -> list[NameConflict]:
    """Run the checks, which may move sights to another set-up, and return the names used for two points."""
    _check_computed_values(book)
    positions = ApproximatePositions(book.setups, book.points.positions)
    if shots := find_check_shots(book.setups, positions, book.points.codes):
        book.document.check_after_edits = partial(suggest_renames, shots)
    if book.reports_reused_names:
        _report_reused_names(book, positions.conflicts)
    _add_findings(book, list(find_carried_heights(book.setups)))
    return positions.conflicts


def _check_computed_values(book: FieldBook) -> None:
    """Compare the readings with the coordinates and reduced values that the instrument computed from them."""
    check = CoordinateCheck(book.setups, book.points.positions)
    findings = [*check.iter_findings(), *check_derived_values(book.setups)]
    if not book.sights_name_station:
        for misplaced in find_misplaced_sights(book.setups, book.points.positions, check.origins):
            findings.append(misplaced.to_finding())
            if misplaced.is_certain:
                misplaced.move(book.setups)
    _add_findings(book, sorted(findings, key=lambda finding: (finding.measurements[0].line, finding.message)))
    for setup in check.setups_missing_hi:
        for sight in setup.sights:
            sight.hi = sight.hi or HeightEntry(0.0)  # explicit, so that the loader does not report it again


def _report_reused_names(book: FieldBook, conflicts: list[NameConflict]) -> None:
    """Report the `conflicts` that no other check has. A station's misclosure is left to the outlier search."""
    stations = {setup.station for setup in book.setups}
    reported_lines = {line for diagnostic in book.document.resolvable_diagnostics for line in diagnostic.lines}
    unreported = [
        conflict
        for conflict in conflicts
        if conflict.measurement.target not in stations
        and reported_lines.isdisjoint((conflict.measurement.line, conflict.earlier.line))
    ]
    if unreported:
        _add_findings(book, [create_reused_name_finding(unreported, {"suffix": "b"})])


def _add_findings(book: FieldBook, findings: list[Finding]) -> None:
    if findings:
        all_lines = [sight.line for sight in book.list_sights()] + [vector.line for vector in book.vectors]
        for finding in findings:
            finding.add_to_document(book.document, all_lines)


def _write_sights(book: FieldBook) -> dict[str, Any]:
    """Add the rows of the sights, and return the settings with the precisions of their instruments."""
    rows, log = book.document.rows, book.log
    log.skipped[format_message("instrument and target heights that no sight needed")] += book.count_unused_heights()
    profiles = InstrumentProfiles(book.context)
    for index, setup in enumerate(book.setups):
        instrument = profiles.get_profile_name(setup.instrument) if setup.sights else ""
        add_sight_rows(rows, setup, index, instrument, book.context.scope.sigma)
    if "ppm" in rows.columns or "prism" in rows.columns:
        message = format_message("the file's ppm and prism constants are applied to the distances that lack them")
        log.report_convention(message)
    elif "zenith" in rows.columns:
        message = format_message(
            "vertical readings are zenith angles, and distances already include ppm and prism constant"
        )
        log.report_convention(message)
    if "dh" in rows.columns:
        log.report_convention(format_message("a height difference recorded with no zenith angle is mark to mark"))
    profiles.add_diagnostics(book.document)
    return profiles.build_settings()


def _is_georeferenced(book: FieldBook) -> bool:
    scope = book.context.scope
    return scope.crs not in SITE_FRAMES or bool(book.crs and not scope.depth)


def _write_vectors(book: FieldBook) -> tuple[bool, dict[str, float]]:
    """Add the rows of the vectors. Return whether control located a base, and the controller's undulations by name."""
    if book.vectors and not _is_georeferenced(book):
        book.log.add_error(
            book.vectors[0].line,
            f"crs is '{book.context.scope.crs}', but GNSS vectors need a map grid: set crs to the job's (in the "
            "project, or with --set crs=EPSG:...), or disable them with vectors: false",
        )
        return False, {}
    is_located_by_control = locate_bases_from_control(book.vectors, book.context)
    undulations = add_vector_rows(book.vectors, book.points.positions, book.document, book.context)
    return is_located_by_control, {} if is_located_by_control else undulations


def _write_base_station(book: FieldBook) -> None:
    """Add the first base with its geocentric position, if no end of a vector has grid coordinates."""
    has_coordinates = book.uses_coordinates and not book.collect_vector_ends().isdisjoint(book.points.positions)
    if _is_georeferenced(book) and not has_coordinates and (station := get_first_base_station(book.vectors)):
        book.document.stations.add_row(*station)


def _build_direct_run_settings(book: FieldBook) -> dict[str, Any]:
    """Return the datum, units and CRS of a file that no project includes."""
    if book.context.scope.depth:
        return {}
    if len(book.document.rows) and not (book.holds_control and book.control):
        message = format_message("an instrument file has no control, so the datum is free")
        book.document.add_diagnostic(codes.RAW_DATUM_FREE, None, message)
    units = {"angle": book.angle_unit} | ({"length": book.length_unit} if book.length_unit else {})
    return {"datum": "free", "units": units} | ({"crs": book.crs} if book.crs else {})


def _build_geoid_settings(book: FieldBook, undulations: dict[str, float]) -> dict[str, str]:
    """Return the controller's geoid for a file that is run directly. In a project with no geoid, only report it."""
    scope = book.context.scope
    if not undulations or scope.has_geoid or not book.uses_coordinates:
        return {}
    if scope.depth:
        report_missing_geoid(undulations, book.vectors[0].line, book.document)
        return {}
    return apply_undulations(undulations, book.document)


def _compute_max_length(book: FieldBook) -> float:
    """Return the largest distance, or coordinate that may position the result, in metres."""
    lengths = [sight.slope or sight.distance or 0.0 for sight in book.list_sights()]
    names = book.collect_sighted_names() | book.collect_vector_ends()
    # Where the project holds an observed point, the file's coordinates are approximations, or are tested.
    if book.uses_coordinates and names.isdisjoint(book.context.control.get_coordinates()):
        lengths += [abs(position.plan or 0) for position in book.points.positions.values()]
    return max(lengths, default=0.0)
