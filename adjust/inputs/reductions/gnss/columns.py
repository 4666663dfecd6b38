"""Conversion of a table's columns of vector components and precisions to the keys of a project's row."""

import re

import numpy as np

from adjust.core.arrays import BoolMask, FloatArray
from adjust.core.codes import loading as codes
from adjust.core.i18n.messages import format_list, format_message
from adjust.inputs.cells.parser import CellParser
from adjust.inputs.documents.document import VECTOR_FACTORS, Column, Document, Table
from adjust.inputs.formats.tables.gnss_columns import (
    COMPONENTS,
    CORRELATIONS,
    COVARIANCES,
    LOCAL_SIGMAS,
    RMS,
    SIGMAS,
    VECTOR_COLUMNS,
)
from adjust.model.project.notation.precision import suggest_sigma_units
from adjust.model.project.notation.units import LENGTHS, Units, parse_length, parse_number, split_quantity

_UPPER_TRIANGLE = np.triu_indices(3)
_OFF_DIAGONAL_TERMS = [1, 2, 4]  # among the six terms
_FIXED_SOLUTION = re.compile(r"(rtk|l1|network)?(fix(ed)?|fiss[ao])(rtk|solution)?|narrowint|phasefixed")
_UNFIXED_SOLUTION = re.compile(
    r".*(float|flottante|single|singol|dgps|dgnss|autonom|standalone|sbas|waas|code|nofix).*"
)


def join_vector_columns(document: Document, cells: CellParser) -> None:
    """Replace the component and precision columns of the row `cells` of `document` by `baseline` and `covariance`."""
    table = cells.table
    is_split = require_all(cells, COMPONENTS)
    cells.report_rows(is_split & cells.has("baseline"), "dx", "this row has both baseline and dx, dy, dz: keep one")
    in_metres = CellParser(table, Units(), cells.errors)
    set_numeric_cells(
        table, "baseline", is_split, np.column_stack([in_metres.parse_lengths(key) for key in COMPONENTS])
    )
    if is_split.any() and cells.units.metres != 1 and not all(map(cells.get_unit, COMPONENTS)):
        document.add_diagnostic(
            codes.GNSS_COLUMNS_INTERPRETED, None, format_message("dX, dY and dZ with no unit are read in metres")
        )
    is_vector = cells.has("baseline")
    has_no_vector = cells.has_any(VECTOR_COLUMNS) & ~cells.has_any(COMPONENTS) & ~is_vector
    cells.report_rows(has_no_vector, "", "this row has a vector's precision, and no vector: give dx, dy and dz")
    set_covariances(cells, table, is_vector)
    disable_unfixed_solutions(cells, table, document)
    for key in VECTOR_COLUMNS:
        table.columns.pop(key, None)


def require_all(cells: CellParser, keys: tuple[str, ...]) -> BoolMask:
    """Return the mask of the rows with all of `keys`, and report those with only some."""
    has_all = np.logical_and.reduce([cells.has(key) for key in keys])
    cells.report_rows(cells.has_any(keys) & ~has_all, keys[0], f"these go together: give all of {', '.join(keys)}")
    return has_all


def set_numeric_cells(table: Table, key: str, rows: BoolMask, values: FloatArray) -> None:
    """Write `values` under `key` in the mask `rows`. A cached document shares the old column, so it is copied."""
    if rows.any():
        old = table.columns.get(key, Column())
        cells = values[rows].tolist() if values.ndim == 1 else map(tuple, values[rows].tolist())
        numbers = old.numbers | dict(zip(np.flatnonzero(rows).tolist(), cells, strict=True))
        table.columns[key] = Column(old.rows, old.texts, old.unit, numbers)


def set_covariances(cells: CellParser, table: Table, rows: BoolMask) -> None:
    """Write the covariances of the geocentric `rows`. Local sigmas are factors on 1 m until the horizon is known."""
    terms = _parse_geocentric_covariances(cells)
    local = parse_local_sigmas(cells)
    is_geocentric = rows & ~np.isnan(terms).any(axis=1)
    is_local = rows & ~is_geocentric & ~np.isnan(local).all(axis=1)
    cells.report_rows(is_local & np.isnan(local).any(axis=1), "", "give the precision both in plan and in height")
    cells.report_rows(
        (is_geocentric | is_local) & cells.has("covariance"), "covariance", "give the precision in one way"
    )
    terms[is_local] = np.eye(3)[_UPPER_TRIANGLE]
    set_numeric_cells(table, "covariance", is_geocentric | is_local, terms)
    set_numeric_cells(table, VECTOR_FACTORS, is_local, local)


def _parse_geocentric_covariances(cells: CellParser) -> FloatArray:
    """Return the six terms of the upper triangle by row, in m², or NaN."""
    sigmas = np.column_stack([_parse_sigmas(cells, key) for key in SIGMAS])
    correlations = np.column_stack([_parse_unitless_numbers(cells, key) for key in CORRELATIONS])
    covariances = np.column_stack(
        [_parse_unitless_numbers(cells, key) * _get_squared_unit_factor(cells, key) for key in COVARIANCES]
    )
    has_sigmas = require_all(cells, SIGMAS)
    has_correlations = require_all(cells, CORRELATIONS)
    cross_keys = tuple(COVARIANCES[term] for term in _OFF_DIAGONAL_TERMS)
    has_variances = require_all(cells, ("cov_xx", "cov_yy", "cov_zz"))
    has_cross_terms = require_all(cells, cross_keys)
    is_duplicated = (has_sigmas & has_variances) | (has_correlations & has_cross_terms)
    cells.report_rows(is_duplicated, "", "the precision is given twice: map one set of its columns to ignore")
    has_no_sigmas = (has_correlations & ~has_sigmas) | (has_cross_terms & ~has_sigmas & ~has_variances)
    cells.report_rows(has_no_sigmas, "", "correlations need their sigmas: give sigma_x, sigma_y and sigma_z")
    is_out_of_range = (np.abs(correlations) >= 1).any(axis=1)
    cells.report_rows(
        is_out_of_range, "corr_xy", "a correlation lies between -1 and 1: for covariances, name the columns cov_xy..."
    )
    terms = np.where(
        has_variances[:, None],
        np.nan_to_num(covariances),
        sigmas[:, _UPPER_TRIANGLE[0]] * sigmas[:, _UPPER_TRIANGLE[1]],
    )
    by_correlation = terms[:, _OFF_DIAGONAL_TERMS] * np.nan_to_num(correlations) * ~is_out_of_range[:, None]
    terms[:, _OFF_DIAGONAL_TERMS] = np.where(
        has_cross_terms[:, None], covariances[:, _OFF_DIAGONAL_TERMS], by_correlation
    )
    return terms


def parse_local_sigmas(cells: CellParser) -> FloatArray:
    """Return the sigmas east, north and up by row, in metres, or NaN. `hrms` is the hypotenuse of the first two."""
    by_axis = np.column_stack([_parse_sigmas(cells, key) for key in LOCAL_SIGMAS])
    horizontal, vertical = (_parse_sigmas(cells, key) for key in RMS)
    return np.where(
        np.isnan(by_axis), np.column_stack([horizontal / np.sqrt(2), horizontal / np.sqrt(2), vertical]), by_axis
    )


def _parse_sigmas(cells: CellParser, key: str) -> FloatArray:
    def parse(text: str) -> float:
        text = cells.append_unit(key, text)
        value, unit = split_quantity(text)
        if not unit:
            raise ValueError(
                f"the sigma '{text}' needs its unit, such as {suggest_sigma_units(value, angular=False)}: write it in "
                f"the header, as {key} [m], or in `columns`"
            )
        if value <= 0:
            raise ValueError("a sigma must be above zero: export it with more decimals")
        return parse_length(text, None)

    return cells.parse_column(key, parse, np.nan)


def _parse_unitless_numbers(cells: CellParser, key: str) -> FloatArray:
    if key in CORRELATIONS and cells.get_unit(key) not in (None, "-"):
        cells.errors.add(1, f"{key} is a plain number between -1 and 1: remove its unit")
    return cells.parse_numbers(key, lambda text: parse_number(cells.normalize_number(text)), 1.0, np.nan)


def _get_squared_unit_factor(cells: CellParser, key: str) -> float:
    match = re.fullmatch(r"(.+?)\s*\^?[2²]", cells.get_unit(key) or "m2")
    if match and match[1] in LENGTHS:
        return LENGTHS[match[1]] ** 2
    cells.errors.add(1, f"{key} is a covariance, so its unit is a square: write m2, cm2 or mm2")
    return np.nan


def _is_fixed(text: str) -> bool:
    word = re.sub(r"[\W_]", "", text.lower())
    if not (_FIXED_SOLUTION.fullmatch(word) or _UNFIXED_SOLUTION.fullmatch(word)):
        raise ValueError(f"'{text}' is not known, and makers number them differently: write fixed, float or single")
    return not _UNFIXED_SOLUTION.fullmatch(word)


def disable_unfixed_solutions(cells: CellParser, table: Table, document: Document) -> BoolMask:
    """Disable the float and code solutions in `table` that have no `use`, and return their mask.

    Their sigmas are unreliable.
    """
    is_unfixed = ~cells.parse_column("solution", _is_fixed, True)
    rows = np.flatnonzero(is_unfixed & ~cells.has("use")).tolist()
    if rows:
        table.set_texts("use", dict.fromkeys(rows, "false"))
        lines = [cells.table.lines[row] for row in rows]
        text = format_message(
            "solutions that are not fixed are disabled (lines: {lines}): an edit with use: true enables one",
            lines=format_list(list(map(str, lines))),
        )
        document.add_resolvable_diagnostic(codes.GNSS_SOLUTION_NOT_FIXED, lines[0], text, lines=lines, keys=("use",))
    return is_unfixed
