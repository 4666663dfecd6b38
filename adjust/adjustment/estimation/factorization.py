"""Ordering and factorization of the normal equations of one linearization."""

from collections.abc import Sequence

import numpy as np

from adjust.adjustment.network.datum.flat_model import assign_nodes
from adjust.adjustment.network.selection import Selection
from adjust.core.arrays import FloatArray, IndexArray, SparseMatrix
from adjust.model.equations.system import ObservationEquations
from adjust.model.parameters import ModelState
from adjust.model.project.surface import build_survey_surface
from adjust.model.project.survey import Survey
from adjust.model.stochastic.sigmas import compute_sigmas
from adjust.model.stochastic.stochastic_model import StochasticModel, WeightMatrix
from adjust.solver.free_datum import InnerConstraints
from adjust.solver.normal_equations import NormalEquations
from adjust.solver.symbolic import SymbolicFactorization


def analyze_pattern(
    design: SparseMatrix, weights: WeightMatrix, station: IndexArray, axis: IndexArray, model: ModelState
) -> SymbolicFactorization:
    """Return the symbolic factorization. `station` and `axis` are those of each column of `design`."""
    node, node_station = assign_nodes(station, axis)
    # Each set-up's nuisance parameters form a node at its station.
    stochastic_model = weights.stochastic_model
    _, first, setup_node = np.unique(stochastic_model.nuisance_setup, return_index=True, return_inverse=True)
    node = np.concatenate([node, len(node_station) + setup_node])
    node_station = np.concatenate([node_station, stochastic_model.nuisance_station[first]])
    positions = None
    if (axis == 0).any():
        positions = model.geometry.project_to_plane(model.coordinates).coordinates[node_station, :2]
    return SymbolicFactorization(weights.build_couplings(design), node, positions)


def factorize_normal_equations(
    symbolic: SymbolicFactorization,
    design: SparseMatrix,
    weights: WeightMatrix,
    inner_constraints: Sequence[InnerConstraints],
) -> NormalEquations:
    """Return the factored normal equations, in which the rows with a sigma of zero are exact constraints.

    `design` has shape (row_count, unknown_count), `symbolic` is the analysis of its pattern, and `inner_constraints`
    has the datum of each free part.
    """
    constraints = design[np.flatnonzero(weights.stochastic_model.rows.sigma == 0)]
    nuisance_count = weights.nuisance_design.shape[1]
    return NormalEquations(
        symbolic, weights.build_normal_matrix(design), constraints, inner_constraints, nuisance_count
    )


def rebuild_normal_equations(
    survey: Survey, selection: Selection, inner_constraints: Sequence[InnerConstraints], values: FloatArray
) -> NormalEquations:
    """Return the normal equations of a finished adjustment, which was linearized at the parameter `values`."""
    unknown = selection.unknown
    equations = ObservationEquations(selection.rows, selection.used)
    model = ModelState(selection.layout, values, build_survey_surface(survey), survey.settings.refraction)
    _, design = equations.linearize(model, unknown)
    stochastic_model = StochasticModel(survey, selection.rows, equations)
    weights = stochastic_model.compute_weights(compute_sigmas(survey, equations.rows, model), model)
    symbolic = analyze_pattern(design, weights, selection.layout.owners[unknown], selection.layout.axes[unknown], model)
    return factorize_normal_equations(symbolic, design, weights, inner_constraints)
