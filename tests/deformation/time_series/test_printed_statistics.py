"""The numbers that a monitoring report prints, against an independent dense adjustment and scipy's quantiles."""

import csv
import json
import math
import re

import numpy as np
import pytest
from scipy import stats

import adjust
from tests.support.free_network import compute_quadratic_forms, extract_station_blocks, solve_free_network
from tests.support.printed import BOTH_UNITS, PrintedOutputs, Unit, matches_printed, write_project
from tests.support.series import get_epoch_date, simulate_epoch

EPOCH_COUNT = 4
STATION_COUNT = 8
YEARS = np.arange(EPOCH_COUNT) * 91 / 365.25
STABLE_NAMES = ["R1", "R3", "R4", "R5"]
GROUP_NAMES = ["R2", "R4", "R5", "P1"]
ALONG = math.radians(30)
FALSE_ALARM_RATE = 0.05 * 0.15  # the part of 1 - confidence that velocities get, and displacements too
GON = 200 / math.pi


class Case:
    """A series' output, with the expected vectors, shape (..., station_count, 3), and their covariances."""

    def __init__(self, directory, units):
        projects = [
            simulate_epoch(index, 1, "space", self.compute_true_displacements(index), points=3)
            for index in range(EPOCH_COUNT)
        ]
        paths = [write_project(directory / f"{index}.yaml", project, units) for index, project in enumerate(projects)]
        alarms = {"warning": "25 mm", "alarm": "70 mm/year"}
        monitoring = adjust.monitor(paths, along="30 deg", groups={"slab": GROUP_NAMES}, alarms=alarms, keep=False)
        monitoring.write(directory / "out")
        assert list(monitoring.stable) == STABLE_NAMES
        self.output_directory = directory / "out"
        self.output = PrintedOutputs(self.output_directory, "monitoring")
        self.units = units
        self.solutions = list(map(solve_free_network, projects))
        self.names = self.solutions[0].names
        self.dof = sum(solution.dof for solution in self.solutions)
        self.variance_factor = sum(solution.vtpv for solution in self.solutions) / self.dof
        self.interval_factor = stats.t.ppf(0.975, self.dof)
        offsets, cofactors = map(np.array, zip(*(s.transform_datum(STABLE_NAMES) for s in self.solutions), strict=True))
        self.displacements = (offsets[1:] - offsets[0]).reshape(EPOCH_COUNT - 1, -1, 3)
        self.covariances = self.variance_factor * (cofactors[1:] + cofactors[0])
        self.blocks = np.array(list(map(extract_station_blocks, self.covariances)))
        coefficients = (YEARS - YEARS.mean()) / ((YEARS - YEARS.mean()) ** 2).sum()
        self.velocities = (coefficients @ offsets).reshape(-1, 3)
        self.velocity_blocks = extract_station_blocks(
            self.variance_factor * np.tensordot(coefficients**2, cofactors, 1)
        )

    @staticmethod
    def compute_true_displacements(index):
        return {"P1": np.multiply((0.01, -0.005, -0.02), index), "R2": np.multiply((0.03, 0.02, 0.02), index >= 2)}

    def compute_limit(self, test_count):
        """Return Bonferroni's limit on a quadratic form of rank 3, of which each station has `test_count`."""
        return 3 * stats.f.isf(FALSE_ALARM_RATE / STATION_COUNT / test_count, 3, self.dof)

    def assert_intervals(self, cells, values, sigmas, unit):
        for cell, value, sigma in zip(cells, values, sigmas, strict=True):
            value_text, limit_text = cell.rstrip("*").split("\xa0±")
            assert matches_printed(value_text, value / unit.size), cell
            assert matches_printed(limit_text, self.interval_factor * sigma / unit.size), cell

    def assert_vectors(self, section, prefix, csv_name, vectors, blocks, test_count):
        """Check the vectors in the report's table and in the CSV file, without the first epoch's rows."""
        table = self.output.read_table(section)
        with (self.output_directory / csv_name).open(encoding="utf-8") as stream:
            rows = [row for row in csv.DictReader(stream) if row.get("date") != str(get_epoch_date(0))]
        unit = self.units.small_length
        csv_unit = unit.name + ("/year" if prefix == "v" else "")
        bearings = np.arctan2(vectors[:, 0], vectors[:, 1])
        directions = {
            (f"{prefix}E", "e"): (1, 0, 0),
            (f"{prefix}N", "n"): (0, 1, 0),
            (f"{prefix}H", "h"): (0, 0, 1),
            ("Length", "length"): np.column_stack([np.sin(bearings), np.cos(bearings), np.zeros(len(bearings))]),
            ("Along", "along"): (math.sin(ALONG), math.cos(ALONG), 0),
            ("Across", "across"): (math.cos(ALONG), -math.sin(ALONG), 0),
        }
        for (heading, key), direction in directions.items():
            gradients = np.broadcast_to(direction, vectors.shape)
            values = (gradients * vectors).sum(axis=1)
            sigmas = np.sqrt(np.einsum("si,sij,sj->s", gradients, blocks, gradients))
            self.assert_intervals(table[heading], values, sigmas, unit)
            for column, expected in {"": values, "sigma_": sigmas, "limit_": self.interval_factor * sigmas}.items():
                actual = [float(row[f"{column}{key} [{csv_unit}]"]) * unit.size for row in rows]
                assert actual == pytest.approx(expected, abs=5e-6)
        is_long = np.hypot(vectors[:, 0], vectors[:, 1]) > 0.003  # a shorter vector's bearing is ill-conditioned
        angle_unit = self.units.decimal_angle
        printed_bearings = np.array(table[f"Bearing [{angle_unit.name}]"], float) * angle_unit.size
        assert printed_bearings[is_long] == pytest.approx(bearings[is_long] * GON % 400, abs=0.1)
        table.assert_column("Test", np.sqrt(compute_quadratic_forms(vectors, blocks) / self.compute_limit(test_count)))
        return table


@pytest.fixture(scope="module", **BOTH_UNITS)
def case(request, tmp_path_factory):
    return Case(tmp_path_factory.mktemp("series"), request.param)


def test_velocities_match_linear_regression(case):
    table = case.assert_vectors("Velocities", "v", "velocities.csv", case.velocities, case.velocity_blocks, 1)
    table.assert_column("Station", case.names)
    largest_sigmas = np.sqrt(np.linalg.eigvalsh(case.blocks[0])[:, -1])
    noncentrality = math.sqrt(case.compute_limit(EPOCH_COUNT - 1)) + stats.norm.ppf(0.8)
    table.assert_column("MDB of a step", noncentrality * largest_sigmas, case.units.small_length)


def test_displacements_match_dense_adjustment(case):
    vectors = case.displacements.swapaxes(0, 1).reshape(-1, 3)
    blocks = case.blocks.swapaxes(0, 1).reshape(-1, 3, 3)
    table = case.assert_vectors("Displacements", "Δ", "series.csv", vectors, blocks, EPOCH_COUNT - 1)
    table.assert_column("Date", [str(get_epoch_date(index)) for index in range(1, EPOCH_COUNT)] * STATION_COUNT)


def test_sigma0_matches_dense_adjustment(case):
    table = case.output.read_table("Epochs")
    table.assert_column("Degrees of freedom", [solution.dof for solution in case.solutions])
    table.assert_column("σ₀", [math.sqrt(solution.vtpv / solution.dof) for solution in case.solutions])
    case.output.assert_contains("the σ₀ that the epochs share, {}", math.sqrt(case.variance_factor))


def test_moved_stations_and_alarms_match_dense_adjustment(case):
    creeping, stepping = case.names.index("P1"), case.names.index("R2")
    unit = case.units.small_length
    speed = np.linalg.norm(case.velocities[creeping])
    positions = np.vstack([np.zeros(3), case.displacements[:, stepping]])
    table = case.output.read_table("What moved")
    table.assert_column("Station", ["P1", "R2"])
    for axis, letter in enumerate("ENH"):
        table.assert_column(f"Δ{letter}", case.displacements[-1, [creeping, stepping], axis], unit)
    table.assert_column("Step", [None, np.linalg.norm(positions[2:].mean(axis=0) - positions[:2].mean(axis=0))], unit)
    table.assert_column("Latest rate", [speed, None], Unit(f"{unit.name}/year", unit.size))
    case.output.assert_contains("P1 moves at {}/year, against a limit of {}/year", (speed, unit), (0.07, unit))
    largest = np.linalg.norm(positions, axis=1).max()
    template = f"R2 has moved up to {{}}, and passed its limit of {{}} on {get_epoch_date(2)}"
    case.output.assert_contains(template, (largest, unit), (0.025, unit))


def test_group_motion_matches_least_squares_fit(case):
    stations = [case.names.index(name) for name in GROUP_NAMES]
    points = case.solutions[0].input_coordinates[stations]
    # Columns: three shifts, clockwise rotation, tilts down to the east and north, strains ee and nn, and shear.
    design = np.vstack(
        [
            [[1, 0, 0, n, h, 0, e, 0, n], [0, 1, 0, -e, 0, h, 0, n, e], [0, 0, 1, 0, -e, -n, 0, 0, 0]]
            for e, n, h in points - points.mean(axis=0)
        ]
    )
    selection = np.kron(np.eye(STATION_COUNT)[stations], np.eye(3))
    estimator = np.linalg.pinv(design) @ selection
    estimates = case.displacements.reshape(EPOCH_COUNT - 1, -1) @ estimator.T
    covariances = estimator @ case.covariances @ estimator.T
    table = case.output.read_table("Groups", "slab")

    def assert_column(heading, unit, gradients):
        gradients = np.broadcast_to(gradients, estimates.shape)
        sigmas = np.sqrt(np.einsum("ki,kij,kj->k", gradients, covariances, gradients))
        case.assert_intervals(table[f"{heading} [{unit.name}]"], (gradients * estimates).sum(axis=1), sigmas, unit)

    for axis, letter in enumerate("ENH"):
        assert_column(f"Δ{letter}", case.units.small_length, np.eye(9)[axis])
    assert_column("Rotation", case.units.small_angle, GON * np.eye(9)[3])
    tilts = estimates[:, 4:6]
    assert_column("Tilt", Unit("mm/m", 1e-3), tilts / np.linalg.norm(tilts, axis=1, keepdims=True) @ np.eye(9)[4:6])
    strains, axes = np.linalg.eigh(estimates[:, [[6, 8], [8, 7]]])
    east, north = axes[np.arange(len(axes)), :, np.abs(strains).argmax(axis=1)].T
    assert_column("Strain", Unit("ppm", 1e-6), np.column_stack([east**2, north**2, 2 * east * north]) @ np.eye(9)[6:])


def test_plan_draws_confidence_ellipses_and_displacements_to_one_scale(case):
    plan = json.loads(re.search('id="plan-data">(.*?)</script>', case.output.page)[1])["stations"]
    rows = [case.names.index(name) for name in plan["name"]]
    vectors = case.displacements[-1, rows]
    moved_index = plan["name"].index("P1")
    scale = plan["movedUp"][moved_index] / vectors[moved_index, 2]
    variances = np.linalg.eigvalsh(case.blocks[-1, rows, :2, :2])
    semi_axes = scale * np.sqrt(variances * 2 * stats.f.ppf(0.95, 2, case.dof))
    assert np.column_stack([plan["b"], plan["a"]]) == pytest.approx(semi_axes, rel=0.01)
    assert np.column_stack([plan["movedEast"], plan["movedNorth"]]) == pytest.approx(scale * vectors[:, :2], abs=0.15)
