"""Test that a large banded covariance block gives the same result as its dense form."""

import numpy as np
import pytest
from scipy import sparse

import adjust
from adjust.inputs.loading import covariances
from adjust.model.project.covariances import BandedCovariance
from adjust.solver.banded import invert_banded
from tests.support.sampling import sample_cases
from tests.support.simulation import simulate_lattice


def build_project(upper, disabled=()):
    field = simulate_lattice(8, "distance dh")
    for index, row in enumerate(field.rows):
        row |= {"label": f"r{index}", "use": index not in disabled}
    members = [{"label": row["label"], "measure": "distance"} for row in field.rows]
    rows = [upper[: len(members) - index] for index in range(len(members))]
    block = {"of": members, "units": {"length": "mm"}, "upper": rows}
    return field.build_project("0_0 7_7 0_7", " ".join(field.truth), covariances=[block])


@pytest.mark.parametrize("seed", range(3))
def test_banded_inverse_matches_dense_inverse(seed):
    rng = np.random.default_rng(seed)
    off_diagonals = [rng.uniform(-0.2, 0.2, 300 - offset) for offset in (1, 3)]
    upper = sparse.diags_array(off_diagonals, offsets=[1, 3])
    order = rng.permutation(300)
    matrix = sparse.csr_array(sparse.eye_array(300) + upper + upper.T)[order][:, order]
    inverse = invert_banded(matrix)
    assert inverse.nnz < 300**2 / 2
    assert np.abs(inverse.toarray() - np.linalg.inv(matrix.toarray())).max() < 1e-10


@pytest.mark.parametrize(
    ("upper", "is_banded"), sample_cases([([4, 1], True), ([4, -1, 0.5], True), ([4, -2], False)], 2)
)
def test_banded_block_adjusts_like_dense_block(monkeypatch, upper, is_banded):
    """The last case is the covariance of differences, whose inverse does not decay."""
    monkeypatch.setattr("adjust.solver.banded._MAX_BANDWIDTH", 64)
    banded = adjust.run(adjust.build(build_project(upper, disabled=(5, 90))))
    assert isinstance(banded._data.survey.covariances[0], BandedCovariance) == is_banded
    monkeypatch.setattr(covariances, "_MAX_ALWAYS_DENSE_SIZE", 10**6)
    full = adjust.run(adjust.build(build_project(upper, disabled=(5, 90))))
    assert banded.summary.vtpv == pytest.approx(full.summary.vtpv, rel=1e-8)
    for actual, expected in zip(banded.observations, full.observations, strict=True):
        assert (actual.residual, actual.redundancy, actual.w) == pytest.approx(
            (expected.residual, expected.redundancy, expected.w), abs=2e-5
        )
    assert banded.stations["4_4"].ellipse.a == pytest.approx(full.stations["4_4"].ellipse.a, abs=2e-9)


@pytest.mark.parametrize(("upper", "message"), [([4, 3], "not positive definite"), ([4, -2], "the limit is 250")])
def test_unusable_band_raises_input_error(monkeypatch, upper, message):
    monkeypatch.setattr("adjust.solver.banded._MAX_BANDWIDTH", 64)
    monkeypatch.setattr(covariances, "MAX_DENSE_BLOCK_SIZE", 250)
    with pytest.raises(adjust.InputError, match=message):
        adjust.build(build_project(upper))


def test_wide_sparse_block_is_rejected_before_factorization(monkeypatch):
    monkeypatch.setattr(covariances, "MAX_DENSE_BLOCK_SIZE", 250)
    monkeypatch.delattr(covariances, "is_positive_definite")
    arrow = build_project([4, 1])
    size = len(arrow["covariances"][0]["upper"])
    arrow["covariances"][0]["upper"] = [[4] + [0.01] * (size - 1), *[[4]] * (size - 1)]
    with pytest.raises(adjust.InputError, match="the limit is 250"):
        adjust.build(arrow)
