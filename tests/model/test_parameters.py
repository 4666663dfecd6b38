"""Test the parameter layout, and that a new type of parameter needs only a new block."""

import pickle
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from adjust.adjustment.estimation.optimizer import Optimizer
from adjust.adjustment.estimation.problem import LeastSquaresProblem
from adjust.adjustment.estimation.progress import ignore_progress
from adjust.adjustment.estimation.steps import GaussNewton
from adjust.adjustment.network.builder import build_network
from adjust.adjustment.network.datum.defects import find_datum_defects
from adjust.adjustment.network.datum.flat_model import FlatModel
from adjust.geodesy.datum_generators import GeneratorType
from adjust.geodesy.frames.surface import CARTESIAN_SURFACE
from adjust.inputs.loading.loader import load_mapping
from adjust.model.observations import kinds
from adjust.model.observations.linearization import Linearization
from adjust.model.parameters import (
    NO_AXIS,
    NO_STATION,
    ORIENTATIONS,
    AdditionalParameter,
    ParameterBlock,
    ParameterLayout,
    Quantity,
    add_step,
    get_coordinate_index,
    ignore_datum,
)

SCANNER = np.array([3.0, 4.0, 1.5])
TARGETS = {"A": (20, 5, 0), "B": (-10, 25, 8), "C": (-15, -20, 2), "D": (12, -18, 14)}
ATTITUDE = Rotation.from_rotvec([0.5, -0.4, 0.9])  # 63°: from the scanner's axes to east, north and up


def create_layout():
    """Return the layout of three stations, two direction sets, one reference mark and one additional parameter."""
    layout = ParameterLayout.create(3, np.array([1, 0]), np.array([2]), np.array([1]))
    return layout.add_blocks(AdditionalParameter("gyro", "", Quantity.ANGLE, "").create_block("day 2"))


def test_layout_indexes_its_blocks():
    layout = create_layout()
    assert layout.size == 13
    assert layout.orientation_index.tolist() == [9, 10]
    assert layout.mark_bearing_index.tolist() == [-1, -1, 11]
    assert (layout.additional_names, layout.get_index("gyro:day 2")) == (("gyro:day 2",), 12)
    assert layout.owners.tolist() == [0, 0, 0, 1, 1, 1, 2, 2, 2, 1, 0, 1, NO_STATION]
    assert layout.axes.tolist() == [0, 1, 2] * 3 + [NO_AXIS] * 4
    assert layout.remove_additional(np.arange(13)).tolist() == list(range(12))


def test_layout_rejects_duplicate_block_name():
    layout = create_layout()
    with pytest.raises(ValueError, match="orientations"):
        layout.add_blocks(layout[ORIENTATIONS])


def test_pickled_layout_applies_steps():
    layout = pickle.loads(pickle.dumps(create_layout()))
    values = np.arange(13.0)
    assert layout.apply_step(values, np.full(13, 0.5), CARTESIAN_SURFACE.frame) == pytest.approx(np.arange(13) + 0.5)
    assert values.tolist() == list(range(13))


def update_attitudes(rotation_vectors, step, move):
    return (Rotation.from_rotvec(step) * Rotation.from_rotvec(rotation_vectors)).as_rotvec()


def rotate_attitudes(rotation_vectors, motion):
    return motion.rotation


def linearize_scan(model, rows, axis):
    """Linearize the target's coordinate along one axis of the scanner, which is Rᵀ (target - station)."""
    scanner_axis = Rotation.from_rotvec(model.layout.get_values("attitudes", model.values)[0]).as_matrix()[:, axis]
    offsets = model.coordinates[rows.to] - model.coordinates[rows.at]
    by_rotation = np.cross(scanner_axis, offsets)
    ones = np.ones(len(rows), int)
    terms = []
    for component, parameter in enumerate(model.layout.get_indices("attitudes")[0]):
        terms.append((get_coordinate_index(rows.to, component), scanner_axis[component] * ones))
        terms.append((get_coordinate_index(rows.at, component), -scanner_axis[component] * ones))
        terms.append((parameter * ones, by_rotation[:, component]))
    return Linearization(offsets @ scanner_axis, terms)


def build_scan_network(monkeypatch, fixed, initial_attitude=(0, 0, 0), **block_changes):
    """Return a network whose coordinate differences are along the axes of a scanner of unknown attitude."""
    stations = {
        name: dict(zip("enh", map(float, position), strict=True), **({"fix": "enh"} if name in fixed else {}))
        for name, position in {"S": SCANNER, **TARGETS}.items()
    }
    rows = [
        {"at": "S", "to": name, f"delta_{letter}": value, "sigma": "1 mm"}
        for name, position in TARGETS.items()
        for letter, value in zip("enh", ATTITUDE.inv().apply(position - SCANNER).tolist(), strict=True)
    ]
    project = {"crs": "cartesian", "datum": "fixed" if fixed else "free", "stations": stations, "observations": rows}
    network = build_network(load_mapping(project, Path()))
    scanner = np.array([network.survey.stations.names.index("S")])
    block = ParameterBlock("attitudes", 3, scanner, Quantity.ANGLE, update_attitudes, rotate_attitudes, 30.0)
    for axis, kind in enumerate((kinds.DELTA_E, kinds.DELTA_N, kinds.DELTA_H)):
        monkeypatch.setattr(kind, "equation", partial(linearize_scan, axis=axis))
    layout = network.layout.add_blocks(replace(block, **block_changes))
    values = np.append(network.survey.stations.input_coordinates, initial_attitude)
    return network.extend_parameters(layout, values, np.ones(3, bool))


@pytest.mark.parametrize("fixed", ["ABCD", "ABCDS"])
def test_rotation_block_is_estimated(monkeypatch, fixed):
    """With every station fixed, only the block's own `convergence_scale` keeps the iteration going."""
    network = build_scan_network(monkeypatch, fixed)
    solution = Optimizer(LeastSquaresProblem(network), ignore_progress).solve()
    assert network.layout.get_values("attitudes", solution.values)[0] == pytest.approx(ATTITUDE.as_rotvec(), abs=1e-9)
    assert solution.values[:15] == pytest.approx(network.start.values[:15], abs=1e-8)
    assert solution.dof == 12 - 3 - 3 * ("S" not in fixed)


def test_update_of_block_gives_quadratic_convergence(monkeypatch):
    def count_iterations(**block_changes):
        with monkeypatch.context() as patch:
            network = build_scan_network(patch, "ABCD", **block_changes)
            optimizer = Optimizer(LeastSquaresProblem(network), ignore_progress)
            return len(optimizer.minimize(network.start.values, GaussNewton()).step_sizes)

    assert count_iterations() <= 6 and count_iterations(update=add_step) >= 12


@pytest.mark.parametrize(
    ("datum_action", "defect_size", "turning_types"),
    [(rotate_attitudes, 6, {GeneratorType.ROTATION, GeneratorType.TILT}), (ignore_datum, 3, set())],
)
def test_datum_action_of_block_reveals_free_rotations(monkeypatch, datum_action, defect_size, turning_types):
    network = build_scan_network(monkeypatch, "", ATTITUDE.as_rotvec(), datum_action=datum_action)
    flat_model = FlatModel(network.selection, network.start.values, network.surface.frame)
    (defect,) = find_datum_defects(flat_model)
    assert defect.null_space.shape[1] == defect_size
    assert defect.generator_types == {GeneratorType.SHIFT, GeneratorType.HEIGHT_SHIFT} | turning_types
    assert flat_model.design[:, defect.unknowns] @ defect.null_space == pytest.approx(0, abs=1e-12)
