"""The transformations that can be fitted. Each is a function of its parameters that gives a projective matrix."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from adjust.core.arrays import FloatArray
from adjust.geodesy.similarity import fit_similarity, fit_spatial_similarity

_DEGREE = math.pi / 180
_ARCSECOND = math.pi / 648000
_MIN_DENOMINATOR = 1e-30  # keeps a division finite where points coincide, which the rank test then rejects
# Datum parameters are published for the small-angle matrix. Up to this angle it distorts by less than 0.05 ppm.
_MAX_SMALL_ANGLE = 60 * _ARCSECOND
_GIMBAL_LOCK_COSINE = 1e-12  # below this cos(ry), rx is rounding error, and is set to 0


@dataclass(frozen=True)
class FitModel:
    """A transformation model. `parameters` maps names to units, and `read_parameters` extracts them from a matrix.

    Where `angle_jacobian` is set, arguments 3 to 5 of `build_matrix` are increments to a large rotation, and it maps
    them to increments of the reported angles. Otherwise `read_parameters` is the inverse of `build_matrix`.
    """

    parameters: dict[str, str]
    build_matrix: Callable[..., list]
    read_parameters: Callable[[FloatArray], list]
    dimensions: int = 2
    angle_jacobian: FloatArray | None = None


def _build_similarity_matrix(east: float, north: float, rotation: float = 0.0, scale: float = 1.0) -> list:
    cos = scale * np.cos(rotation * _DEGREE)
    sin = scale * np.sin(rotation * _DEGREE)
    return [[cos, sin, east], [-sin, cos, north], [0, 0, 1]]


def _read_similarity(matrix: FloatArray) -> list:
    cos = (matrix[0, 0] + matrix[1, 1]) / 2
    sin = (matrix[0, 1] - matrix[1, 0]) / 2
    return [matrix[0, 2], matrix[1, 2], math.atan2(sin, cos) / _DEGREE, math.hypot(cos, sin)]


def _build_helmert_matrix(*parameters: float) -> list:
    """Return the small-angle matrix in the coordinate frame convention."""
    tx, ty, tz, rx, ry, rz, ppm = parameters
    scale = 1 + ppm * 1e-6
    x, y, z = (scale * _ARCSECOND * angle for angle in (rx, ry, rz))
    return [[scale, z, -y, tx], [-z, scale, x, ty], [y, -x, scale, tz], [0, 0, 0, 1]]


def _read_helmert(matrix: FloatArray) -> list:
    scale = matrix[0, 0]
    return [
        *matrix[:3, 3],
        *(matrix[cell] / scale / _ARCSECOND for cell in ((1, 2), (2, 0), (0, 1))),
        (scale - 1) * 1e6,
    ]


_TRANSLATION = {"te": "m", "tn": "m"}
_AFFINE = {"a": "", "b": "", "te": "m", "c": "", "d": "", "tn": "m"}
MODELS = {
    "translation": FitModel(_TRANSLATION, _build_similarity_matrix, lambda matrix: _read_similarity(matrix)[:2]),
    "rigid": FitModel(
        _TRANSLATION | {"rotation": "deg"}, _build_similarity_matrix, lambda matrix: _read_similarity(matrix)[:3]
    ),
    "similarity": FitModel(_TRANSLATION | {"rotation": "deg", "scale": ""}, _build_similarity_matrix, _read_similarity),
    "affine": FitModel(
        _AFFINE, lambda *terms: [terms[:3], terms[3:], [0, 0, 1]], lambda matrix: list(matrix[:2].ravel())
    ),
    "homography": FitModel(
        _AFFINE | {"p": "1/m", "q": "1/m"},
        lambda *terms: [terms[:3], terms[3:6], [*terms[6:], 1]],
        lambda matrix: list(matrix.ravel()[:8] / matrix[2, 2]),
    ),
    "helmert": FitModel(
        dict.fromkeys(("tx", "ty", "tz"), "m") | dict.fromkeys(("rx", "ry", "rz"), "arcsec") | {"scale": "ppm"},
        _build_helmert_matrix,
        _read_helmert,
        3,
    ),
}


def initialize_model(name: str, source: FloatArray, target: FloatArray) -> tuple[FitModel, FloatArray]:
    """Return the model and closed-form initial values, for common points that are centred on their centroids."""
    model = MODELS[name]
    if name == "helmert":
        return _initialize_helmert(source, target)
    if name == "homography":
        # A homography's equations are linear once they are multiplied out.
        homogeneous = np.column_stack([source, np.ones(len(source))])
        zeros = np.zeros((len(source), 3))
        rows = np.block([[homogeneous, zeros, -target[:, :1] * source], [zeros, homogeneous, -target[:, 1:] * source]])
        norms = np.maximum(np.linalg.norm(rows, axis=0), _MIN_DENOMINATOR)
        return model, np.linalg.lstsq(rows / norms, target.T.ravel())[0] / norms
    matrix = np.eye(3)
    if "rotation" in model.parameters:
        # A zero scale makes the design matrix singular, so the rank test rejects points that determine no rotation.
        factor = fit_similarity(source @ [1, 1j], target @ [1, 1j], default_factor=0).factor
        matrix[:2, :2] = [[factor.real, -factor.imag], [factor.imag, factor.real]]
    return model, np.array(model.read_parameters(matrix), float)


def _initialize_helmert(source: FloatArray, target: FloatArray) -> tuple[FitModel, FloatArray]:
    """Return the model linearised about the closed-form rotation, where it has no singularity, and initial values."""
    rotation, scale = fit_spatial_similarity(source, target)
    initial_values = np.array([0, 0, 0, 0, 0, 0, (scale - 1) * 1e6])
    angles = _decompose_rotation(rotation)
    if np.abs(angles).max() <= _MAX_SMALL_ANGLE:
        return MODELS["helmert"], initial_values
    homogeneous = np.eye(4)
    homogeneous[:3, :3] = rotation

    def build_matrix(*values: float) -> list:
        return list(np.array(_build_helmert_matrix(*values)) @ homogeneous)

    def read_parameters(matrix: FloatArray) -> list:
        matrix_scale = np.linalg.norm(matrix[:3, :3]) / math.sqrt(3)
        return [*matrix[:3, 3], *angles / _ARCSECOND, (matrix_scale - 1) * 1e6]

    jacobian = _compute_angle_jacobian(*angles[1:])
    model = replace(
        MODELS["helmert"], build_matrix=build_matrix, read_parameters=read_parameters, angle_jacobian=jacobian
    )
    return model, initial_values


def _decompose_rotation(rotation: FloatArray) -> FloatArray:
    """Return rx, ry and rz in radians, such that `rotation` is R3(rz) R2(ry) R1(rx) in the coordinate frame convention.

    rz is derived from rx, so that the three reproduce the matrix even where rx alone is ill-conditioned.
    """
    cos_ry = math.hypot(rotation[2, 1], rotation[2, 2])
    rx = math.atan2(-rotation[2, 1], rotation[2, 2]) if cos_ry > _GIMBAL_LOCK_COSINE else 0.0
    sin_rz, cos_rz = rotation[:2, 1] * math.cos(rx) + rotation[:2, 2] * math.sin(rx)
    return np.array([rx, math.atan2(rotation[2, 0], cos_ry), math.atan2(sin_rz, cos_rz)])


def _compute_angle_jacobian(ry: float, rz: float) -> FloatArray:
    """Return the derivatives of rx, ry and rz (rows) by small rotations about the target's axes (columns).

    Those of rx and rz are NaN at gimbal lock.
    """
    cos_ry = math.cos(ry) if math.cos(ry) > _GIMBAL_LOCK_COSINE else math.nan
    rx_row = np.array([math.cos(rz), -math.sin(rz), 0]) / cos_ry
    return np.array([rx_row, [math.sin(rz), math.cos(rz), 0], [0, 0, 1] - math.sin(ry) * rx_row])
