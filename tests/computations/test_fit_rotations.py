"""Fits with rotations of any size, against scipy's rotations, PROJ's Helmert and simulated scatter."""

import numpy as np
import pyproj
import pytest
from scipy.spatial.transform import Rotation

import adjust
from tests.computations.test_computations import write_table
from tests.support.sampling import sample_cases

SOURCE = np.random.default_rng(5).uniform(-50, 50, (7, 3)) + [300, -200, 40]
TRANSLATION = np.array([1000.0, -2000.0, 30.0])
SIGMA = 0.002
ANGLES_DEG = [
    (0.03, -0.02, 0.01),
    (10, 20, 30),
    (170, -60, -120),
    (180, 0, 0),
    (0, 180, 0),
    (0, 0, 180),
    (25, 90, 40),
    (25, -90, 40),
    (25, 89.999999, 40),
]


def transform_points(points, angles_deg, scale=1.0002):
    """Apply a coordinate frame rotation, which is the rotation of the vectors by the opposite angles."""
    return TRANSLATION + scale * Rotation.from_euler("xyz", np.negative(angles_deg), degrees=True).apply(points)


def fit_points(write, source, target, model="helmert"):
    header = "id,x,y,z" if model == "helmert" else "id,e,n"
    return adjust.fit(write_table(write, "a.csv", header, source), write_table(write, "b.csv", header, target), model)


def get_codes(fit):
    return {diagnostic.code for diagnostic in fit.diagnostics}


@pytest.mark.parametrize("angles_deg", ANGLES_DEG)
@pytest.mark.parametrize("common_count", [3, 6])
def test_points_and_parameters_reproduce_any_rotation(write, angles_deg, common_count):
    expected = transform_points(SOURCE, angles_deg)
    fit = fit_points(write, SOURCE, expected[:common_count])
    assert np.array([point.coordinates for point in fit.points]) == pytest.approx(expected, abs=1e-7)
    printed = [line.split()[1] for line in fit.describe().splitlines() if line.endswith((" m", "arcsec", "ppm"))][-7:]
    keys = "x", "y", "z", "rx", "ry", "rz", "s"
    terms = " ".join(f"+{key}={value}" for key, value in zip(keys, printed, strict=True))
    helmert = pyproj.Transformer.from_pipeline(f"+proj=helmert {terms} +exact +convention=coordinate_frame")
    assert np.transpose(helmert.transform(*SOURCE.T)) == pytest.approx(expected, abs=1e-6)
    assert "fit-exact-rotation" in get_codes(fit)


@pytest.mark.parametrize("angles_deg", sample_cases([((170, -60, -120),), ((0, 0, 180),), ((25, 90, 40),)], 5))
def test_sigmas_match_simulated_scatter(write, angles_deg):
    random = np.random.default_rng(2)
    target = transform_points(SOURCE[:6], angles_deg)
    fits = [fit_points(write, SOURCE, target + random.normal(0, SIGMA, target.shape)) for _ in range(120)]
    is_locked = angles_deg[1] == 90
    for name in ("tx", "ty", "tz", "scale", *(() if is_locked else ("rx", "ry", "rz"))):
        values = np.unwrap([fit.parameters[name].value for fit in fits], period=360 * 3600)
        reported = np.sqrt(np.mean([fit.parameters[name].sigma ** 2 for fit in fits]))
        assert reported == pytest.approx(np.std(values), rel=0.22), name  # three standard errors of 120 trials
    reported = np.sqrt(np.mean([np.square(fit.points[6].sigma) for fit in fits], axis=0))
    assert reported == pytest.approx(np.std([fit.points[6].coordinates for fit in fits], axis=0), rel=0.22)
    assert all((fit.parameters["rx"].sigma is None) == is_locked for fit in fits)
    assert all(("fit-gimbal-lock" in get_codes(fit)) == is_locked for fit in fits)


@pytest.mark.parametrize("model", ["rigid", "similarity", "affine", "homography"])
@pytest.mark.parametrize("angle_deg", [90, 180, -179.99999])
def test_plane_models_accept_any_rotation(write, model, angle_deg):
    expected = transform_points(SOURCE, (0, 0, angle_deg), scale=1)[:, :2]
    fit = fit_points(write, SOURCE[:, :2], expected[:6], model)
    assert fit.points[6].coordinates == pytest.approx(expected[6], abs=1e-7)


@pytest.mark.parametrize("model", ["rigid", "similarity"])
def test_rotation_sigma_is_continuous_at_180_degrees(write, model):
    square = np.array([[100.0, 0], [0, 100], [-100, 0], [0, -100]])
    fit = fit_points(write, square, -square * [1.0001, 0.9999], model)
    assert abs(fit.parameters["rotation"].value) == pytest.approx(180)
    assert fit.parameters["rotation"].sigma == pytest.approx(np.degrees(fit.sigma0 / 200), rel=1e-6)


def test_convert_applies_large_helmert_rotations_exactly(write):
    source = np.array([[4.54e6, 0.847e6, 4.38e6]])
    expected = transform_points(source, (2, -3, 170), scale=1)[0]
    helmert = [*TRANSLATION, 2 * 3600, -3 * 3600, 170 * 3600, 0]
    (point,) = adjust.convert(
        write_table(write, "a.csv", "id,x,y,z", source), "EPSG:4978", "EPSG:4978", helmert=helmert
    ).points
    assert (point.x, point.y, point.z) == pytest.approx(expected, abs=1e-4)
