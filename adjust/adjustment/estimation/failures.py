"""The errors that explain a failed iteration to the surveyor."""

import numpy as np

from adjust.adjustment.estimation.convergence import ConvergenceReport, SolverOptions, Termination
from adjust.adjustment.estimation.problem import LeastSquaresProblem
from adjust.adjustment.estimation.solution import NoConvergenceError
from adjust.adjustment.network.builder import Network
from adjust.adjustment.network.diagnosis import DANGER_CIRCLE, is_tied_by_resection
from adjust.adjustment.network.initial_values.start import compute_relative_misclosures
from adjust.core.arrays import FloatArray, IndexArray, create_mask
from adjust.core.errors import AdjustmentError
from adjust.core.i18n.messages import format_list
from adjust.geodesy.ellipsoid import EARTH_RADIUS
from adjust.model.observations import kinds
from adjust.model.parameters import ModelState

_MAX_CONSTRAINT_LINE_COUNT = 10
_MAX_MISCLOSURE_LINE_COUNT = 5
_MOVING_RATIO = 10  # a station is named as moving if the largest step is at most this many times its own


def check_geoid_coverage(network: Network, model: ModelState) -> None:
    """Raise AdjustmentError if the geoid grid of `network` gives no height for some of its stations in `model`."""
    is_outside = np.isnan(model.geometry.height) & network.layout.get_coordinates(network.selection.active)[:, 0]
    if network.surface.geoid and is_outside.any():
        names = format_list(network.survey.stations.get_names(is_outside))
        raise AdjustmentError(f"the geoid grid does not reach {names}: give a larger grid, or their own geoid values")


def check_constraints(problem: LeastSquaresProblem, residual: FloatArray, model: ModelState, tolerance: float) -> None:
    """Raise AdjustmentError if the `residual` of an exact constraint amounts to more than `tolerance` metres."""
    rows = problem.equations.rows[problem.constraint_rows]
    line_length = np.hypot(*model.geometry.compute_grid_vector(rows.at, rows.to))
    metres_per_unit = np.where(kinds.ANGULAR[rows.kind], line_length, 1)
    metres_per_unit[kinds.GEOGRAPHIC[rows.kind]] = EARTH_RADIUS
    violated = problem.constraint_rows[np.abs(residual[problem.constraint_rows]) * metres_per_unit > tolerance]
    if len(violated):
        lines = (_describe_misclosure(problem, row, -residual[row]) for row in violated[:_MAX_CONSTRAINT_LINE_COUNT])
        raise AdjustmentError(
            "these observations are held fixed, but contradict each other or the fixed stations; give one a sigma:\n"
            + "\n".join(lines)
        )


def has_small_misclosures(problem: LeastSquaresProblem, values: FloatArray, limit: float) -> bool:
    """Return whether every misclosure at the parameter `values` is below the fraction `limit` of its line."""
    return bool(_compute_misclosures(problem, values)[1].max(initial=0) < limit)


def create_convergence_error(
    problem: LeastSquaresProblem, report: ConvergenceReport, options: SolverOptions
) -> NoConvergenceError:
    """Return the error that names the stations and the likely cause of the failure in `report`."""
    if report.termination is Termination.SINGULAR:
        names = _format_station_names(problem, np.array(report.singular_unknowns))
        return NoConvergenceError(
            f"the geometry at {names} is too weak to fix a position, or the sigmas there differ a millionfold: "
            "observe lines that cross, and write sigma: fixed for a tiny sigma"
        )
    shifts = np.nan_to_num(problem.measure_step(report.last_direction), nan=np.inf, posinf=np.inf)
    max_shift = shifts.max(initial=0)
    moving = np.argsort(-shifts, kind="stable")[: int((shifts >= max_shift / _MOVING_RATIO).sum())]
    misclosure, relative_misclosure = _compute_misclosures(problem, problem.network.start.values)
    worst_rows = np.argsort(-relative_misclosure, kind="stable")[:_MAX_MISCLOSURE_LINE_COUNT]
    if has_small_misclosures(problem, report.values, options.newton_misclosure_limit):
        advice = f"The observations nearly fit, so the geometry is too weak. {_describe_geometry(problem, moving)}."
    else:
        settings = problem.network.survey.settings
        hint = "" if settings.robust or settings.snoop else "; --robust may get past it"
        advice = f"Look for a wrong station name, unit or value, or for lines that intersect at a small angle{hint}."
    return NoConvergenceError(
        f"the adjustment does not converge: the last step moved {_format_station_names(problem, moving)} "
        f"by up to {max_shift:.3g} m.\n"
        f"{advice} The worst misclosures at the start were:\n"
        + "\n".join(_describe_misclosure(problem, row, misclosure[row]) for row in worst_rows)
    )


def _compute_misclosures(problem: LeastSquaresProblem, values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return each row's misclosure at the parameter `values`, and its size relative to the row's line."""
    with np.errstate(all="ignore"):
        model = problem.network.create_model(values)
        misclosure = problem.equations.compute_misclosure(model)
        relative = compute_relative_misclosures(problem.equations, misclosure, model)
    return misclosure, np.nan_to_num(relative, nan=np.inf)


def _format_station_names(problem: LeastSquaresProblem, unknowns: IndexArray) -> str:
    """Return the list of the stations of `unknowns`, which may include nuisance parameters."""
    stations = np.concatenate([problem.station, problem.stochastic_model.nuisance_station])[unknowns]
    distinct = np.array(list(dict.fromkeys(np.maximum(stations, 0))), int)
    return format_list(problem.network.survey.stations.get_names(distinct))


def _describe_geometry(problem: LeastSquaresProblem, unknowns: IndexArray) -> str:
    rows = problem.equations.rows[kinds.DETERMINES_PLAN[problem.equations.rows.kind]]
    if is_tied_by_resection(rows, create_mask(len(problem.network.survey.stations), problem.station[unknowns])):
        return DANGER_CIRCLE.text.capitalize()
    return "The lines there intersect at too small an angle: observe one that crosses them"


def _describe_misclosure(problem: LeastSquaresProblem, row: int, misclosure: float) -> str:
    survey = problem.network.survey
    index = problem.equations.index[row]
    kind = survey.observations.kind[index]
    units = survey.settings.units
    if kinds.ANGULAR[kind]:
        size = f"{misclosure * 200 / np.pi:.4f} gon" if units.angle == "gon" else f"{np.degrees(misclosure):.4f}°"
    else:
        size = f"{misclosure / units.metres:.4f} {units.length}"
    return f"  {survey.format_source(index)}: {kinds.KEYS[kind]} {survey.format_ends(index)} is off by {size}"
