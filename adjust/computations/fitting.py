"""Fits a transformation to common points by least squares."""

import math
from collections.abc import Mapping
from itertools import compress
from pathlib import Path

import numpy as np

from adjust.computations.fit_diagnostics import check_common_points, check_extrapolation, describe_rotation
from adjust.computations.fit_models import MODELS, FitModel
from adjust.computations.fit_results import Fit, FittedPoint
from adjust.computations.fit_solver import fit_common_points, flag_outliers
from adjust.computations.points import Columns, PointTable, read_points
from adjust.core.arrays import FloatArray
from adjust.core.diagnostic import get_warnings
from adjust.core.errors import convert_value_errors, create_input_error
from adjust.core.files import AnyPath
from adjust.core.records import attach_private
from adjust.model.project.notation.precision import parse_precision
from adjust.solver.statistics import compute_sigma0


def fit(
    source: AnyPath,
    target: AnyPath,
    model: str = "similarity",
    *,
    sigma: float | str | None = None,
    columns: Columns | None = None,
    target_columns: Columns | None = None,
    encoding: str | None = None,
    target_encoding: str | None = None,
) -> Fit:
    """Fit a transformation between two tables of points, on the ids that they share.

    Args:
        source: The table of points to transform, in metres.
        target: The table with the common points' coordinates in the other system, in metres.
        model: translation, rigid, similarity, affine or homography on the columns `e` and `n`; or helmert on `x`, `y`
            and `z`.
        sigma: The a priori standard deviation of one coordinate, in metres or as text with its unit.
        columns: A mapping from the tables' headers to those keys, or the keys of tables that have no header.
        target_columns: Overrides `columns` for the target.
        encoding: The tables' code page, such as cp1251.
        target_encoding: Overrides `encoding` for the target.

    Raises:
        InputError: A table is invalid, or the common points do not determine the model.

    >>> from pathlib import Path
    >>> _ = Path("site.csv").write_text("id,e,n\\nA,0,0\\nB,100,0\\nC,0,100\\nP,40,30\\n")
    >>> _ = Path("grid.csv").write_text("id,e,n\\nA,500,800\\nB,500,700\\nC,600,800\\n")
    >>> result = adjust.fit("site.csv", "grid.csv")
    >>> round(result.parameters["rotation"].value, 6), result.parameters["rotation"].unit
    (90.0, 'deg')
    >>> [round(value, 3) for value in result.points[-1].coordinates]
    [530.0, 760.0]
    """
    sigma = _parse_sigma(sigma)
    if model not in MODELS or (sigma is not None and not sigma > 0):
        raise create_input_error("fit", 0, f"the model is one of {', '.join(MODELS)}, and a sigma is above zero")
    fit_model = MODELS[model]
    table = _read_table(source, fit_model, columns, encoding)
    sources = _index_by_name(table, fit_model)
    targets = _index_by_name(
        _read_table(target, fit_model, target_columns or columns, target_encoding or encoding), fit_model
    )
    common, source_points, target_points = _find_common_points(sources, targets)
    solution = fit_common_points(model, source_points, target_points, str(target))

    residuals = solution.compute_residuals(source_points, target_points)
    sum_of_squares = float((residuals**2).sum())
    dof = target_points.size - len(fit_model.parameters)
    coordinate_sigma = compute_sigma0(sum_of_squares, dof) if dof else sigma or np.nan
    flagged = flag_outliers(residuals, solution.design @ solution.cofactor_root, sigma, sum_of_squares, dof)
    points = np.array(list(sources.values()))
    gains = solution.compute_gains(points)
    only_in_target = tuple(sorted(targets.keys() - sources.keys()))
    parameters = solution.compute_parameters(coordinate_sigma)
    diagnostics = (
        *check_common_points(only_in_target, dof),
        *check_extrapolation(model, list(sources), source_points - solution.source_centre, gains, coordinate_sigma),
        *describe_rotation(solution.model, parameters),
    )
    record = Fit(
        model=model,
        dof=dof,
        sigma0=coordinate_sigma / (sigma or 1) if dof else None,
        parameters=frozendict(parameters),
        points=_create_fitted_points(
            list(sources),
            solution.transform_points(points),
            None if np.isnan(coordinate_sigma) else np.linalg.norm(gains, axis=2) * coordinate_sigma,
            dict(zip(common, map(tuple, residuals.tolist()), strict=True)),
            set(compress(common, flagged)),
        ),
        only_in_target=only_in_target,
        warnings=get_warnings(diagnostics),
        diagnostics=diagnostics,
    )
    return attach_private(
        record,
        _is_weighted=sigma is not None,
        _inputs=(Path(source), Path(target)),
        _passthrough=_collect_passthrough_cells(table, fit_model),
    )


def _parse_sigma(sigma: float | str | None) -> float | None:
    if not isinstance(sigma, str):
        return sigma
    with convert_value_errors("--sigma"):
        return parse_precision(sigma, angular=False).constant


def _find_common_points(
    sources: Mapping[str, FloatArray], targets: Mapping[str, FloatArray]
) -> tuple[list[str], FloatArray, FloatArray]:
    """Return the names of the common points, and their coordinates in the source and in the target."""
    common = [name for name in sources if name in targets]
    return common, np.array([sources[name] for name in common]), np.array([targets[name] for name in common])


def _read_table(path: AnyPath, fit_model: FitModel, columns: Columns | None, encoding: str | None) -> PointTable:
    return read_points(
        Path(path), "geocentric" if fit_model.dimensions == 3 else "plane", columns=columns, encoding=encoding
    )


def _collect_passthrough_cells(table: PointTable, fit_model: FitModel) -> dict[str, dict[str, str]]:
    """Return each point's code and height. The height is not called h, since it is not on the target's datum."""
    passthrough: dict[str, dict[str, str]] = {name: {} for name in table.names}
    for row, name in enumerate(table.names):
        height = table.coordinates[row, 2]
        if fit_model.dimensions == 2 and not math.isnan(height):
            passthrough[name]["source_h"] = f"{height:z.6f}"
        if row in table.codes:
            passthrough[name]["code"] = table.codes[row]
    return passthrough


def _index_by_name(table: PointTable, fit_model: FitModel) -> dict[str, FloatArray]:
    return dict(zip(table.names, table.coordinates[:, : fit_model.dimensions], strict=True))


def _create_fitted_points(
    names: list[str],
    points: FloatArray,
    sigmas: FloatArray | None,
    residuals: dict[str, tuple[float, ...]],
    flagged: set[str],
) -> tuple[FittedPoint, ...]:
    return tuple(
        FittedPoint(
            id=name,
            coordinates=tuple(points[row].tolist()),
            residual=residuals.get(name),
            flagged=name in flagged,
            sigma=None if sigmas is None else tuple(sigmas[row].tolist()),
        )
        for row, name in enumerate(names)
    )
