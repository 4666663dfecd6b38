"""Estimation of additional parameters: of the distances, of refraction, of a gyro, and of a group of vectors."""

from dataclasses import replace

import numpy as np

from adjust.adjustment.estimation.optimizer import Optimizer
from adjust.adjustment.estimation.problem import LeastSquaresProblem
from adjust.adjustment.estimation.progress import ProgressCallback
from adjust.adjustment.estimation.reliability import Reliability
from adjust.adjustment.estimation.solution import Solution
from adjust.adjustment.network.builder import Network
from adjust.core.arrays import FloatArray, create_mask
from adjust.core.codes.adjustment import GYRO_CONSTANT_NOT_ESTIMATED, PARAMETER_NOT_ESTIMATED
from adjust.core.i18n.messages import format_message
from adjust.geodesy.ellipsoid import compute_enu_axes
from adjust.model.observations import kinds
from adjust.model.observations.kinds.angles import GYRO
from adjust.model.observations.table import Observations
from adjust.model.parameters import AdditionalParameter, ParameterLayout

_MIN_REDUNDANCY = 1e-6  # the fraction of a parameter's effect that must reach the residuals
# The same for a group's parameter. With less, the Earth's curvature would seem to give the tilt of a wide network.
_MIN_GROUP_REDUNDANCY = 1e-3


def estimate_additional_parameters(reliability: Reliability, progress: ProgressCallback) -> Solution:
    """Solve the network of `reliability` again, with those requested additional parameters that it can determine."""
    solution = reliability.solution
    layout = _extend_layout(solution)
    names = layout.additional_names
    values = np.append(solution.values, np.zeros(len(names)))
    network = solution.network.extend_parameters(layout, values, np.zeros(len(names), bool))
    indices = np.array([layout.get_index(name) for name in names])
    _, effects = solution.equations.linearize(network.create_model(values), create_mask(layout.size, indices))
    norms = np.sqrt((effects.T @ (solution.weights @ effects)).diagonal())
    reduced_normal = reliability.build_bias_equations(effects)[1] / np.maximum(np.outer(norms, norms), 1e-300)
    estimable: list[int] = []
    for index, name in enumerate(names):
        parameter = kinds.get_additional_parameter(name)
        if parameter.key not in network.survey.settings.estimate:
            continue
        candidates = [*estimable, index]
        limit = _MIN_GROUP_REDUNDANCY if parameter.by_group else _MIN_REDUNDANCY
        if (
            np.linalg.eigvalsh(reduced_normal[np.ix_(candidates, candidates)])[0] > _MIN_REDUNDANCY
            and _compute_last_redundancy(reduced_normal, candidates) > limit
        ):
            estimable = candidates
        elif (warning := _prefix_group_name(parameter.undetermined_message, name)) not in network.warnings:
            diagnostic_type = GYRO_CONSTANT_NOT_ESTIMATED if parameter is GYRO else PARAMETER_NOT_ESTIMATED
            network.diagnostics.append(diagnostic_type.create(warning))
    network.selection.active[indices[estimable]] = True
    return Optimizer(LeastSquaresProblem(network), progress).solve()


def _compute_last_redundancy(reduced_normal: FloatArray, candidates: list[int]) -> float:
    """Return the fraction of the last candidate's effect that the other unknowns cannot absorb."""
    return 1 / float(np.linalg.inv(reduced_normal[np.ix_(candidates, candidates)])[-1, -1])


def _prefix_group_name(warning: str, name: str) -> str:
    group = name.partition(":")[2]
    return format_message("{file}: {text}", file=group, text=warning) if group else warning


def copy_additional_parameters(network: Network, source: Network) -> Network:
    """Return `network` with the additional parameters of `source` at zero, if both have as many other parameters."""
    size = network.layout.size
    if not source.layout.additional_names or len(source.layout.remove_additional(source.selection.active)) != size:
        return network
    values = np.pad(network.start.values, (0, source.layout.size - size))
    return network.extend_parameters(source.layout, values, source.selection.active[size:])


def _extend_layout(solution: Solution) -> ParameterLayout:
    """Return the layout of `solution` with every network-wide parameter, and the requested ones of each group."""
    survey = solution.network.survey
    layout = solution.network.layout
    parameters = kinds.ADDITIONAL_PARAMETERS
    blocks = [parameter.create_block() for parameter in parameters.values() if not parameter.by_group]
    group_blocks = [
        parameters[key].create_block(survey.groups[group])
        for key in dict.fromkeys(survey.settings.estimate)
        if parameters[key].by_group
        for group in _find_affected_groups(parameters[key], solution.equations.rows)
    ]
    if group_blocks:
        layout = replace(layout, groups=survey.groups, group_axes=_compute_group_axes(solution))
    return layout.add_blocks(*blocks, *group_blocks)


def _find_affected_groups(parameter: AdditionalParameter, rows: Observations) -> list[int]:
    """Return the groups that `parameter` acts on, or else the unnamed one, so that it is reported as undetermined."""
    is_affected_kind = kinds.create_mask(*(kind for kind in kinds.ALL if parameter in kind.additional_parameters))
    is_affected = is_affected_kind[rows.kind] & (rows.group >= 0)
    return np.unique(rows.group[is_affected]).tolist() or [0]


def _compute_group_axes(solution: Solution) -> FloatArray | None:
    """Return the horizon axes at each group's centre, about which plan control and height control act separately."""
    rows = solution.equations.rows
    rows = rows[(rows.kind == kinds.BASELINE_X) & (rows.group >= 0)]
    geography = solution.network.create_model(solution.values).geometry.compute_geodetic_quantities()
    if geography is None or not len(rows):
        return None
    up = compute_enu_axes(geography.latitude, geography.longitude)[2].T
    mean_vertical = np.zeros((len(solution.network.survey.groups), 3))
    np.add.at(mean_vertical, rows.group, up[rows.at] + up[rows.to])
    x, y, z = mean_vertical.T
    return compute_enu_axes(np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)).transpose(2, 0, 1)


def ensure_additional_parameters(solution: Solution, progress: ProgressCallback) -> Solution:
    """Return `solution`, or a new one with the additional parameters if the project requests some and it has none."""
    network = solution.network
    if network.layout.additional_names or not network.survey.settings.estimate:
        return solution
    return estimate_additional_parameters(Reliability(solution), progress)


def compute_reliability(solution: Solution, progress: ProgressCallback) -> Reliability:
    """Return the reliability of `solution`, after estimating any additional parameters that the project requests."""
    return Reliability(ensure_additional_parameters(solution, progress))
