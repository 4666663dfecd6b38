"""Test the sparse solver against dense linear algebra."""

from itertools import product

import numpy as np
import pytest
from scipy import linalg, sparse

from adjust.solver import ordering
from adjust.solver.cholesky import CholeskyFactor
from adjust.solver.free_datum import InnerConstraints
from adjust.solver.normal_equations import NormalEquations, find_undetermined_unknowns
from adjust.solver.symbolic import SymbolicFactorization
from tests.support.sampling import sample_cases

SHAPES = ("mesh", "chain", "star", "tree", "islands", "tangle")


@pytest.fixture(autouse=True)
def small_leaves(monkeypatch):
    monkeypatch.setattr(ordering, "MAX_LEAF_WEIGHT", 12)


def generate_edges(shape, count, rng):
    nodes = np.arange(1, count)
    if shape == "mesh":
        return np.tile(nodes, 3), np.maximum(np.concatenate([nodes - 1, nodes - 12, nodes - 13]), 0)
    if shape == "islands":
        return nodes[nodes % 17 > 0], nodes[nodes % 17 > 0] - 1
    if shape == "tangle":
        return np.tile(nodes, 2), rng.integers(0, np.tile(nodes, 2))
    return nodes, {"chain": nodes - 1, "star": 0 * nodes, "tree": rng.integers(0, nodes)}[shape]


def generate_design(shape, seed, count=150):
    rng = np.random.default_rng(seed)
    node = np.repeat(np.arange(count), rng.integers(1, 4, count))
    rows = [
        np.isin(node, pair) * rng.normal(size=len(node))
        for pair in zip(*generate_edges(shape, count, rng), strict=True)
    ]
    return sparse.csr_array(np.vstack([*rows, 0.3 * np.eye(len(node))])), node, rng


@pytest.mark.parametrize(("shape", "seed"), sample_cases(product(SHAPES, range(3)), 2))
def test_solution_and_selected_inverse_match_dense_inverse(shape, seed):
    design, node, rng = generate_design(shape, seed)
    symbolic = SymbolicFactorization(design, node, rng.normal(size=(node.max() + 1, 2)) if seed else None)
    normal = design.T @ design
    factor, inverse = CholeskyFactor(symbolic, normal), np.linalg.inv(normal.toarray())
    right_hand_side = rng.normal(size=(len(node), 2))
    rows, columns = normal.nonzero()
    assert len(symbolic.fronts) > 10
    assert np.abs(factor.solve(right_hand_side) - inverse @ right_hand_side).max() <= 1e-9
    assert np.abs(factor.compute_selected_inverse().get_entries(rows, columns) - inverse[rows, columns]).max() <= 1e-9


@pytest.mark.parametrize("shape", SHAPES)
def test_singular_unknowns_are_listed_and_do_not_affect_the_others(shape):
    design, node, rng = generate_design(shape, 1)
    is_observed = np.arange(len(node)) % 40 > 0
    observed_design = design @ sparse.diags_array(1.0 * is_observed)
    normal = sparse.csr_array(observed_design.T @ observed_design)
    right_hand_side = rng.normal(size=len(node))
    factor = CholeskyFactor(SymbolicFactorization(design, node), normal)
    expected = np.linalg.solve(normal[is_observed][:, is_observed].toarray(), right_hand_side[is_observed])
    assert (sorted(factor.singular_unknowns), factor.min_relative_pivot) == (list(range(0, len(node), 40)), 0)
    assert factor.solve(right_hand_side)[is_observed] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("shape", ["chain", "star", "tree"])
def test_fronts_of_a_tree_stay_small(shape):
    start, end = generate_edges(shape, 5000, np.random.default_rng(0))
    identity = sparse.eye_array(5000, format="csr")
    assert (
        max(front.size for front in SymbolicFactorization(identity[start] - identity[end], np.arange(5000)).fronts) < 60
    )


def test_constraints_match_lagrange_multipliers():
    design, node, rng = generate_design("mesh", 5)
    constraints, size = design[[3, 40, 77]], len(node)
    normal, right_hand_side, constraint_misclosure = design.T @ design, rng.normal(size=size), rng.normal(size=3)
    bordered = np.linalg.inv(
        np.block([[normal.toarray(), constraints.T.toarray()], [constraints.toarray(), np.zeros((3, 3))]])
    )
    equations = NormalEquations(SymbolicFactorization(design, node), normal, constraints)
    cofactors = bordered[:size, :size]
    assert equations.solve(right_hand_side, constraint_misclosure, 0) == pytest.approx(
        bordered[:size] @ np.append(right_hand_side, constraint_misclosure), abs=1e-9
    )
    assert equations.compute_cofactors(np.arange(size), np.arange(size)) == pytest.approx(
        cofactors.diagonal(), abs=1e-9
    )
    assert equations.propagate_variances(design)[0] == pytest.approx(
        (design @ cofactors @ design.T).diagonal(), abs=1e-9
    )


def test_free_datum_is_the_pseudoinverse():
    rng, all_unknowns, no_unknowns = np.random.default_rng(2), np.arange(90), np.zeros(0, int)
    start, end = generate_edges("mesh", 90, rng)
    identity = sparse.eye_array(90, format="csr")
    design = identity[start] - identity[end]
    normal, right_hand_side = design.T @ design, design.T @ rng.normal(size=len(start))
    constraints = InnerConstraints(np.array([7]), all_unknowns, 0, no_unknowns, all_unknowns)
    equations = NormalEquations(SymbolicFactorization(design, all_unknowns), normal, inner_constraints=[constraints])
    inverse = linalg.pinvh(normal.toarray(), rtol=1e-10)
    assert equations.solve(right_hand_side, np.zeros(0), np.zeros(90)) == pytest.approx(
        inverse @ right_hand_side, abs=1e-9
    )
    assert equations.compute_cofactors(start, end) == pytest.approx(inverse[start, end], abs=1e-9)
    assert equations.apply_cofactors(np.eye(90)) == pytest.approx(inverse, abs=1e-9)


def test_undetermined_unknowns_span_null_space():
    identity = sparse.eye_array(60, format="csr")
    start = np.delete(np.arange(59), 44)
    design = identity[start] - identity[start + 1]
    is_undetermined = find_undetermined_unknowns(SymbolicFactorization(design, np.arange(60)), design, np.array([0]))
    assert np.flatnonzero(is_undetermined).tolist() == list(range(45, 60))
