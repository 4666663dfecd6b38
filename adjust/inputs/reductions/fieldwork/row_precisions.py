"""Parsing of the sigmas and covariances that a row states for itself."""

import numpy as np

from adjust.core.arrays import BoolMask, FloatArray, create_mask
from adjust.geodesy.ellipsoid import GRS80
from adjust.inputs.cells.parser import CellParser, parse_number_list
from adjust.model.observations import kinds
from adjust.model.observations.kinds import MEASURES
from adjust.model.observations.table import Observations
from adjust.model.project.covariances import Covariances
from adjust.model.project.notation.precision import FIXED, parse_precision
from adjust.model.project.notation.units import LENGTHS

_UPPER_TRIANGLE = np.triu_indices(3)
_MIN_EIGENVALUE_RATIO = 1e-12  # below it, a covariance is singular within rounding


def parse_row_sigmas(
    cells: CellParser,
    measure: str,
    rows: BoolMask,
    has_one_measure: BoolMask,
    values: FloatArray,
    levelled_length: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """Return each row's explicit sigma or NaN, and for a planned row the rate at which it grows per metre.

    Args:
        cells: The rows.
        measure: The measure whose sigma is parsed, in metres or radians.
        rows: The mask of the rows that hold it, to which `sigma_MEASURE` applies.
        has_one_measure: The mask of those that hold no other, to which `sigma` applies too.
        values: Its value by row, in metres for a sigma that grows with the distance.
        levelled_length: The length of each levelled line, in metres, or NaN.
    """
    kind = MEASURES[measure][0]
    length = levelled_length if kind == kinds.DH else np.linalg.norm(values.reshape(cells.row_count, -1), axis=1)
    sigma = np.full(cells.row_count, np.nan)
    planned_rate = np.zeros(cells.row_count)
    for key in ("sigma", f"sigma_{measure}"):
        if key not in cells.table.columns:
            continue

        def parse(text: str, key: str = key) -> tuple[float, float, float, bool]:
            if kinds.GEOGRAPHIC[kind] and _has_length_unit(text := cells.append_unit(key, text)):
                return parse_precision(text, angular=False).constant, 0.0, 1.0, False
            is_fixed = text.lower() == "fixed"
            precision = FIXED if is_fixed else parse_precision(cells.append_unit(key, text), bool(kinds.ANGULAR[kind]))
            return precision.constant, precision.rate, precision.power, precision.in_quadrature

        sigma_cells = cells.select_cells(key, has_one_measure if key == "sigma" else rows)
        constant, rate, power, in_quadrature = sigma_cells.parse_texts(key, parse, [np.nan] * 4).T
        constant = np.fmax(constant, sigma_cells.get_numeric_cells(key))
        if kind == kinds.DH:
            message = "a sigma per km needs the line's length: add one with its unit, such as length: 0.6 km"
            cells.report_rows((rate > 0) & ~cells.has("length"), key, message)
        planned = (rate > 0) & np.isnan(length) & cells.has("measures") & (kind != kinds.DH)
        is_nonlinear = (power != 1) | (in_quadrature == 1)
        cells.report_rows(planned & is_nonlinear, key, "a planned row's own sigma can grow by ppm only: write it so")
        if kinds.GLOBAL_COORDINATE[kind]:
            cells.report_rows(rate > 0, key, "a position has no length for its sigma to grow with: give a constant")
        growth = np.where((rate > 0) & ~planned, rate * (length / 1000) ** power, 0)
        key_sigma = np.where(in_quadrature == 1, np.hypot(constant, growth), constant + growth)
        sigma = np.where(np.isnan(key_sigma), sigma, key_sigma)
        planned_rate = np.where(planned, rate / 1000, planned_rate)
    return sigma, planned_rate


def _has_length_unit(text: str) -> bool:
    return text.lstrip("0123456789.+-eE ").lower() in LENGTHS


def convert_geographic_sigmas(
    cells: CellParser, measure: str, sigma: FloatArray, values: dict[str, FloatArray]
) -> FloatArray:
    """Return `sigma` in radians. That of a latitude or a longitude may be given as a length on the ground."""
    is_length = np.zeros(cells.row_count, bool)
    for key in ("sigma", f"sigma_{measure}"):
        for row, text in cells.get_texts(key).items():
            is_length[row] = _has_length_unit(cells.append_unit(key, text))
    latitude = values.get(measure.replace("_lon", "_lat"), np.full(cells.row_count, np.nan))
    if kinds.LATITUDE[MEASURES[measure][0]]:
        return np.where(is_length, sigma / GRS80.compute_meridian_radius(np.nan_to_num(latitude)), sigma)
    message = "a longitude's sigma can be a length only beside the latitude: give that too, or the sigma in arcsec"
    cells.report_rows(is_length & ~np.isnan(sigma) & np.isnan(latitude), measure, message)
    return np.where(is_length, sigma / (GRS80.compute_prime_vertical_radius(latitude) * np.cos(latitude)), sigma)


def parse_vector_covariances(cells: CellParser, observations: Observations) -> Covariances:
    """Return the 3 × 3 blocks, in m², in the column `covariance` of `cells`, from which `observations` come."""
    order = "xx, xy, xz, yy, yz, zz"
    terms = cells.parse_column("covariance", lambda text: parse_number_list(text, 6, order), [np.nan] * 6)
    has_covariance = cells.has("covariance")
    is_vector = create_mask(cells.row_count, observations.row[kinds.GEOCENTRIC[observations.kind]])
    cells.report_rows(
        has_covariance & ~is_vector,
        "covariance",
        "covariance belongs to a baseline or a position: for other rows use `covariances`",
    )
    cells.report_rows(
        has_covariance & (cells.has("sigma") | cells.has("sigma_baseline") | cells.has("sigma_position")),
        "covariance",
        "give covariance or sigma, not both",
    )
    is_valid = is_vector & ~np.isnan(terms[:, 0])
    matrices = np.tile(np.eye(3), (cells.row_count, 1, 1))
    matrices[np.flatnonzero(is_valid)[:, None], _UPPER_TRIANGLE[0], _UPPER_TRIANGLE[1]] = terms[is_valid]
    matrices[np.flatnonzero(is_valid)[:, None], _UPPER_TRIANGLE[1], _UPPER_TRIANGLE[0]] = terms[is_valid]
    eigenvalues = np.linalg.eigvalsh(matrices)
    cells.report_rows(
        eigenvalues[:, 0] <= _MIN_EIGENVALUE_RATIO * eigenvalues[:, 2],
        "covariance",
        f"this covariance is not positive definite: the order is [{order}], in m²",
    )
    first = np.flatnonzero(
        np.isin(observations.kind, (kinds.BASELINE_X, kinds.POSITION_X))
        & (has_covariance & is_vector)[observations.row]
    )
    return Covariances(first[:, None] + np.arange(3), matrices[observations.row[first]])
