"""A textbook free adjustment of a simulated spatial epoch, and its S-transformation. It uses no product code."""

import math
from dataclasses import dataclass

import numpy as np

_GON = math.pi / 200
_SIGMAS = (5e-4 * _GON, 1e-3 * _GON, 2e-3)  # direction and zenith angle in radians, slope distance in metres
_DIFFERENCE_STEP = 1e-3  # metres or radians
_DATUM_DEFECT = 4  # three translations, and the rotation about the vertical


@dataclass(frozen=True)
class FreeSolution:
    """`offsets` from the input coordinates, shape (3 * station_count,) in metres, with their cofactors in m²."""

    names: list[str]
    input_coordinates: np.ndarray
    offsets: np.ndarray
    cofactors: np.ndarray
    vtpv: float
    dof: int

    def transform_datum(self, datum_names):
        """Return the offsets and their cofactors, with inner constraints on the stations `datum_names`."""
        generators = np.vstack(
            [[[1, 0, 0, north], [0, 1, 0, -east], [0, 0, 1, 0]] for east, north, _ in self.input_coordinates]
        )
        constraints = generators.T * np.repeat(np.isin(self.names, datum_names), 3)
        transformation = np.eye(len(generators)) - generators @ np.linalg.solve(constraints @ generators, constraints)
        return transformation @ self.offsets, transformation @ self.cofactors @ transformation.T


def solve_free_network(project):
    """Adjust the directions, zenith angles and slope distances of a Cartesian `project`, in gon and metres."""
    names = list(project["stations"])
    coordinates = np.array([[station[axis] for axis in "enh"] for station in project["stations"].values()], float)
    rows = project["observations"]
    start, end = (np.array([names.index(row[key]) for row in rows]) for key in ("at", "to"))
    _, first_rows, setup = np.unique(start, return_index=True, return_inverse=True)
    observed = np.array([[row["direction"] * _GON, row["zenith"] * _GON, row["slope"]] for row in rows])
    size = coordinates.size

    def compute_residuals(unknowns):
        points = coordinates + unknowns[:size].reshape(-1, 3)
        east, north, up = (points[end] - points[start]).T
        direction = np.arctan2(east, north) - unknowns[size:][setup]
        horizontal = np.hypot(east, north)
        residuals = np.column_stack([direction, np.arctan2(horizontal, up), np.hypot(horizontal, up)]) - observed
        residuals[:, 0] = (residuals[:, 0] + math.pi) % math.tau - math.pi
        return (residuals / _SIGMAS).ravel()

    unknowns = np.zeros(size + len(first_rows))
    unknowns[size:] = compute_residuals(unknowns)[3 * first_rows] * _SIGMAS[0]
    for _ in range(3):
        steps = _DIFFERENCE_STEP * np.eye(len(unknowns))
        differences = [compute_residuals(unknowns + step) - compute_residuals(unknowns - step) for step in steps]
        inverse = np.linalg.pinv(np.column_stack(differences) / (2 * _DIFFERENCE_STEP), rtol=1e-8)
        unknowns -= inverse @ compute_residuals(unknowns)
    residuals = compute_residuals(unknowns)
    dof = len(residuals) - len(unknowns) + _DATUM_DEFECT
    cofactors = (inverse @ inverse.T)[:size, :size]
    return FreeSolution(names, coordinates, unknowns[:size], cofactors, float(residuals @ residuals), dof)


def extract_station_blocks(covariance):
    """Return the 3 × 3 diagonal blocks of `covariance`."""
    return np.array([covariance[row : row + 3, row : row + 3] for row in range(0, len(covariance), 3)])


def compute_quadratic_forms(vectors, covariances):
    """Return vᵀC⁻¹v for each of the `vectors`."""
    return np.einsum("si,sij,sj->s", vectors, np.linalg.inv(covariances), vectors)
