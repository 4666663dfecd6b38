"""Build the sections on observations: residuals, orientations and unused observations."""

import numpy as np

from adjust.adjustment.network.selection import REASON_TEXTS
from adjust.adjustment.results.adjustment_result import AdjustmentResult
from adjust.core.arrays import FloatArray, IndexArray
from adjust.core.i18n.messages import format_message, join_messages
from adjust.geodesy.crs.graticule import open_crs
from adjust.model.observations import kinds
from adjust.outputs.report.model import Block, Column, Notes, Section, Table
from adjust.outputs.report.notation import Notation, format_dms, format_numbers
from adjust.outputs.report.sections.flag_rule import describe_flag_rule
from adjust.outputs.report.tables import (
    append_unit,
    build_name_column,
    build_observation_routes,
    build_routes,
    drop_side_shot_rows,
    join_sentences,
    select_worst_rows,
)

_MIN_SIGMA = 1e-12  # replaces the zero sigma of an exact constraint in a division


def build_observation_id_columns(result: AdjustmentResult, index: IndexArray) -> list[Column]:
    """Return the columns that identify the observations `index`: their kind and their stations."""
    survey = result.survey
    rows = survey.observations[index]
    columns = [Column(format_message("Kind"), [kinds.ALL[kind].label for kind in rows.kind.tolist()], False)]
    if (rows.back >= 0).any():
        return [
            *columns,
            build_name_column(format_message("At"), survey, rows.at),
            build_name_column(format_message("From"), survey, rows.back),
            build_name_column(format_message("To"), survey, rows.to),
        ]
    return [
        *columns,
        build_name_column(format_message("From"), survey, rows.at),
        build_name_column(format_message("To"), survey, rows.to),
    ]


def build_source_column(result: AdjustmentResult, index: IndexArray) -> Column:
    return Column(format_message("Source"), result.survey.format_sources(index), False)


def _describe_columns(result: AdjustmentResult) -> list[str]:
    explanations: list[str] = [
        format_message(
            "σ is a priori, and r is the redundancy number. MDB is the minimal detectable bias, at a power of 80 "
            "%. External reliability is the largest shift that the MDB would cause in a coordinate of the "
            "observation's stations."
        )
    ]
    if not result.stations.has_grid and (result.survey.observations.kind == kinds.OBSERVED_E).any():
        explanations.append(format_message("A weighted station's E and N count from its given position."))
    if not result.planned:
        explanations.append(format_message("Residual is adjusted minus observed, and w is the standardised residual."))
    if not np.isnan(result.observations.w).all():
        explanations.append(describe_flag_rule(result))
    return explanations


def build_observations_section(result: AdjustmentResult, notation: Notation) -> Section:
    """Return the section with the residuals and the reliability of the used observations."""
    blocks: list[Block] = [
        Notes(_describe_columns(result)),
        _build_residuals_table(result, notation, format_message("Angular observations"), angular=True),
        _build_residuals_table(result, notation, format_message("Linear observations"), angular=False),
        _build_geographic_table(result, notation),
        _build_gnss_table(result, notation),
    ]
    return Section("observations", format_message("Observations"), blocks)


def _build_residuals_table(result: AdjustmentResult, notation: Notation, title: str, angular: bool) -> Table:
    adjusted = result.observations
    rows = result.survey.observations
    index = np.flatnonzero(adjusted.used & (kinds.ANGULAR[rows.kind] == angular) & ~kinds.GEOGRAPHIC[rows.kind])
    # The two faces of a side shot can still disagree, and be flagged.
    index, side_shot_note = drop_side_shot_rows(result, index, (adjusted.detail & ~adjusted.flagged)[index])
    severity = -adjusted.redundancy[index] if result.planned else np.abs(adjusted.w[index])
    index, note = select_worst_rows(index, severity, "observations.csv")
    format_full = notation.format_angles if angular else notation.format_lengths
    format_small = notation.format_small_angles if angular else notation.format_small_lengths
    unit = notation.angle_unit if angular else notation.length_unit
    small_unit = notation.small_angle_unit if angular else notation.small_unit
    flagged = adjusted.flagged[index].tolist()
    columns = [
        *build_observation_id_columns(result, index),
        Column(append_unit(format_message("Observed"), unit), [] if result.planned else format_full(rows.value[index])),
        Column(append_unit(format_message("Residual"), small_unit), format_small(adjusted.residual[index], "+")),
        Column(append_unit("σ", small_unit), format_small(adjusted.sigma[index])),
        Column("r", format_numbers(adjusted.redundancy[index], 2)),
        Column("w", format_numbers(adjusted.w[index], 2, "+")),
        Column("*", ["*" * is_flagged for is_flagged in flagged], False),
        Column(append_unit(format_message("MDB"), small_unit), format_small(adjusted.detectable_bias[index])),
        Column(
            append_unit(format_message("External reliability"), notation.small_unit),
            notation.format_small_lengths(adjusted.effect[index]),
        ),
        build_source_column(result, index),
    ]
    return Table(
        columns,
        title,
        join_sentences(side_shot_note, note),
        flagged,
        build_observation_routes(rows[index]),
        index.tolist(),
    )


def _build_geographic_table(result: AdjustmentResult, notation: Notation) -> Table:
    """Return the table of observed latitudes and longitudes. Residuals are lengths, since 1 mm is only 0.00003"."""
    adjusted = result.observations
    index = np.flatnonzero(adjusted.used & kinds.GEOGRAPHIC[result.survey.observations.kind])
    if not (len(index) and result.on_grid):
        return Table([])
    index, note = select_worst_rows(
        index, -adjusted.redundancy[index] if result.planned else np.abs(adjusted.w[index]), "observations.csv"
    )
    rows = result.survey.observations[index]
    latitude = result.on_grid.latitude[rows.at]
    ellipsoid = open_crs(result.survey.settings.crs).ellipsoid
    parallel_radius = ellipsoid.compute_prime_vertical_radius(latitude) * np.cos(latitude)
    radius = np.where(kinds.LATITUDE[rows.kind], ellipsoid.compute_meridian_radius(latitude), parallel_radius)

    def build_arc_length_column(heading: str, angles: FloatArray, sign: str = "") -> Column:
        return Column(
            append_unit(heading, notation.small_unit), notation.format_small_lengths(radius * angles[index], sign)
        )

    flagged = adjusted.flagged[index].tolist()
    columns = [
        Column(format_message("Kind"), [kinds.ALL[kind].label for kind in rows.kind.tolist()], False),
        build_name_column(format_message("Station"), result.survey, rows.at),
        Column(format_message("Observed"), [] if result.planned else format_dms(rows.value, 5)),
        build_arc_length_column(format_message("Residual"), adjusted.residual, "+"),
        build_arc_length_column("σ", adjusted.sigma),
        Column("r", format_numbers(adjusted.redundancy[index], 2)),
        Column("w", format_numbers(adjusted.w[index], 2, "+")),
        Column("*", ["*" * is_flagged for is_flagged in flagged], False),
        build_arc_length_column(format_message("MDB"), adjusted.detectable_bias),
        build_source_column(result, index),
    ]
    return Table(
        columns,
        format_message("Observed latitudes and longitudes"),
        note,
        flagged,
        build_observation_routes(rows),
        index.tolist(),
    )


def _build_gnss_table(result: AdjustmentResult, notation: Notation) -> Table:
    adjusted = result.observations
    rows = result.survey.observations
    if adjusted.local_residual is None:
        return Table([])
    is_listed = adjusted.used & ~np.isnan(adjusted.local_residual).all(axis=1) & ~adjusted.detail
    members = np.flatnonzero(is_listed)
    if kinds.STATION_COORDINATE[rows.kind[members]].all() and len(set(rows.row[members])) == len(set(rows.at[members])):
        return Table([])  # only weighted control, whose residuals in the other tables are already along these axes
    _, first, vector_index = np.unique(rows.row[members], return_index=True, return_inverse=True)
    is_flagged = np.bincount(vector_index, adjusted.flagged[members]) > 0
    size = np.linalg.norm(np.nan_to_num(adjusted.local_residual[members[first]]), axis=1)
    listed, note = select_worst_rows(np.arange(len(first)), np.where(is_flagged, np.inf, size), "observations.csv")
    index = members[first[listed]]
    flagged = is_flagged[listed].tolist()
    residuals = zip(("E", "N", "U"), adjusted.local_residual[index].T, strict=True)
    columns = [
        build_name_column(
            format_message("From") if (rows.to[index] >= 0).any() else format_message("Station"),
            result.survey,
            rows.at[index],
        ),
        build_name_column(format_message("To"), result.survey, rows.to[index]),
        *(
            Column(append_unit(axis, notation.small_unit), notation.format_small_lengths(component, "+"))
            for axis, component in residuals
        ),
        Column("*", ["*" * is_row_flagged for is_row_flagged in flagged], False),
        build_source_column(result, index),
    ]
    title = format_message("Residuals of vectors and positions: east, north and up")
    return Table(columns, title, note, flagged, build_observation_routes(rows[index]), index.tolist())


def build_orientations_section(result: AdjustmentResult, notation: Notation) -> Section:
    """Return the section with the orientation of each direction set, and the bearings to reference marks."""
    survey = result.survey

    def build_angle_columns(heading: str, values: FloatArray, sigmas: FloatArray) -> list[Column]:
        return [
            Column(append_unit(heading, notation.angle_unit), notation.format_angles(values)),
            Column(append_unit("σ", notation.small_angle_unit), notation.format_small_angles(sigmas)),
        ]

    sets = result.orientations
    index, note = select_worst_rows(np.arange(len(sets.station)), sets.rms_residual)
    columns = [
        build_name_column(format_message("Station"), survey, sets.station[index]),
        Column(format_message("Directions"), [str(count) for count in sets.directions[index]]),
        *build_angle_columns(format_message("Orientation"), sets.value[index], sets.sigma[index]),
        build_source_column(result, sets.first_direction[index]),
    ]
    explanation = (
        format_message("An orientation is the azimuth of the circle's zero, from true north.")
        if result.on_grid
        else format_message("An orientation is the bearing of the circle's zero.")
    )
    marks = result.reference_marks
    mark_columns = [
        build_name_column(format_message("Mark"), survey, marks.mark),
        build_name_column(format_message("From"), survey, marks.station),
        *build_angle_columns(format_message("Bearing"), marks.bearing, marks.sigma),
    ]
    orientations = Table(
        columns, note=join_messages([explanation, note], " "), stations=build_routes(sets.station[index])
    )
    return Section(
        "orientations",
        format_message("Orientations"),
        [orientations, Table(mark_columns, format_message("Reference marks"))],
    )


def build_unused_table(result: AdjustmentResult, notation: Notation) -> Table:
    """Return the table of the unused observations, with their misclosures and the reasons."""
    adjusted = result.observations
    index: IndexArray = np.flatnonzero(~adjusted.used)
    index, note = select_worst_rows(
        index, np.abs(adjusted.residual[index]) / np.maximum(adjusted.sigma[index], _MIN_SIGMA), "observations.csv"
    )
    rows = result.survey.observations[index]
    angular = kinds.ANGULAR[rows.kind]
    columns = [
        *build_observation_id_columns(result, index),
        Column(format_message("Observed"), notation.format_measurements(rows.value, angular)),
        Column(format_message("Misclosure"), notation.format_small_quantities(adjusted.residual[index], angular, "+")),
        Column(format_message("Reason"), [REASON_TEXTS[reason] for reason in adjusted.reason[index]], False),
        build_source_column(result, index),
    ]
    return Table(
        columns,
        format_message("Unused observations"),
        note,
        stations=build_observation_routes(rows),
        observations=index.tolist(),
    )
