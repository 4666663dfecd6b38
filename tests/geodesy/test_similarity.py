"""The closed-form similarity fits, against general-purpose least-squares solvers on real coordinates."""

import cmath

import numpy as np
import pytest
from scipy import optimize
from scipy.spatial.transform import Rotation

from adjust.geodesy.similarity import Similarity, fit_similarity, fit_spatial_similarity, locate_free_station

FACTOR = cmath.rect(1.02, 2.4)
SHIFT = 500 - 300j


def simulate_points(point_count=9):
    """Return source points, their noisy images and unequal weights."""
    generator = np.random.default_rng(point_count)
    source = generator.uniform(-100, 300, (point_count, 2)) @ [1, 1j]
    noise = generator.normal(0, 0.5, (point_count, 2)) @ [1, 1j]
    return source, FACTOR * source + SHIFT + noise, generator.uniform(0.1, 5, point_count)


def solve_linear_system(source, target, weights, *, mirrored=False, shift=None):
    """Solve X = a x - b y + c and Y = b x + a y + d, and return a + ib and c + id."""
    x, y = source.real, -source.imag if mirrored else source.imag
    ones, zeros = np.ones(len(x)), np.zeros(len(x))
    design = np.vstack([np.column_stack([x, -y, ones, zeros]), np.column_stack([y, x, zeros, ones])])
    if shift is not None:
        design, target = design[:, :2], target - shift
    root = np.sqrt(np.tile(weights, 2))
    a, b, *translation = np.linalg.lstsq(design * root[:, None], np.append(target.real, target.imag) * root)[0]
    return complex(a, b), complex(*translation) if shift is None else shift


@pytest.mark.parametrize("point_count", [2, 9])
@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize("options", [{}, {"mirrored": True}, {"shift": 498 - 301j}, {"shift": 0j}])
def test_fit_matches_linear_least_squares(point_count, is_weighted, options):
    source, target, weights = simulate_points(point_count)
    fit = fit_similarity(source, target, weights if is_weighted else None, **options)
    expected = solve_linear_system(source, target, weights if is_weighted else np.ones(point_count), **options)
    assert (fit.factor, fit.shift) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("max_scale_error", [0, 0.0015, 0.5])
def test_limited_scale_matches_bounded_minimiser(max_scale_error, sign):
    source, target, weights = simulate_points()
    source = source * (1 if sign > 0 else 1.04)  # the free scale is then 1.02 or 0.98

    def compute_residuals(values):
        scale, angle, real, imaginary = values
        residuals = np.sqrt(weights) * (cmath.rect(scale, angle) * source + complex(real, imaginary) - target)
        return np.append(residuals.real, residuals.imag)

    margin = np.array([max_scale_error + 1e-10, np.inf, np.inf, np.inf])
    scale, angle, *shift = optimize.least_squares(
        compute_residuals, [1, 2, 500, -300], bounds=(1 - margin, 1 + margin), xtol=1e-15, ftol=1e-15, gtol=None
    ).x
    fit = fit_similarity(source, target, weights, max_scale_error=max_scale_error)
    assert fit(source) == pytest.approx(cmath.rect(scale, angle) * source + complex(*shift), abs=1e-5)


def test_mirrored_fit_keeps_precision_at_map_grid_coordinates():
    source = simulate_points()[0] + 4.8e6 + 1.6e6j
    target = FACTOR * source.conj() + SHIFT
    fit = fit_similarity(source, target, mirrored=True)
    assert fit(source) == pytest.approx(target, abs=1e-8, rel=0)
    assert fit.transform_all({"A": complex(source[0])}) == pytest.approx({"A": target[0]}, abs=1e-8, rel=0)


@pytest.mark.parametrize(("source", "target"), [([3j], [5]), ([3j, 3j], [4, 6]), ([2j, 4j], [5, 5])])
def test_coincident_points_give_pure_translation(source, target):
    assert fit_similarity(np.array(source, complex), np.array(target, complex)) == Similarity(1, 5 - 3j)


@pytest.mark.parametrize(
    ("rotates", "scales", "expected"),
    [(True, True, 3 + 4j), (True, False, 0.6 + 0.8j), (False, True, 5), (False, False, 1)],
)
def test_restrict_factor_keeps_requested_parts(rotates, scales, expected):
    assert Similarity(3 + 4j, 7).restrict_factor(rotates=rotates, scales=scales) == pytest.approx(expected)


def test_free_station_is_shift_of_two_point_fit():
    offsets, targets, _ = simulate_points(2)
    _, expected = solve_linear_system(offsets, targets, np.ones(2))
    assert locate_free_station(tuple(offsets), tuple(targets)) == pytest.approx(expected, abs=1e-9)


def test_unscaled_free_station_keeps_first_distance():
    assert locate_free_station((3 + 4j, 13 + 4j), (100, 100 + 20j), scales=False) == pytest.approx(104 - 3j)


@pytest.mark.parametrize("handedness", [1, -1])
def test_spatial_fit_matches_general_minimiser(handedness):
    """A mirror image must still give a proper rotation."""
    generator = np.random.default_rng(3)
    source = generator.uniform(-50, 50, (8, 3)) * [1, 1, 0.2]
    rotation_vector = [2.0, -1.0, 0.5]
    target = 1.3 * Rotation.from_rotvec(rotation_vector).apply(source * [1, 1, handedness])
    target += generator.normal(0, 0.3, target.shape)
    source, target = source - source.mean(axis=0), target - target.mean(axis=0)
    expected = optimize.least_squares(
        lambda values: (values[3] * Rotation.from_rotvec(values[:3]).apply(source) - target).ravel(),
        [*rotation_vector, 1],
        xtol=1e-14,
        ftol=1e-14,
    ).x
    rotation, scale = fit_spatial_similarity(source, target)
    assert rotation == pytest.approx(Rotation.from_rotvec(expected[:3]).as_matrix(), abs=1e-6)
    assert scale == pytest.approx(expected[3], abs=1e-7)
