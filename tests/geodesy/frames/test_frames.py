"""The contract of every frame, and that the iteration applies its steps through the frame."""

import numpy as np
import pytest

from adjust.geodesy.crs.grid import open_grid
from adjust.geodesy.datum_generators import SCALE, SPATIAL_GENERATORS
from adjust.geodesy.frames.cartesian import CartesianFrame
from adjust.geodesy.frames.frame import LinearizedValue
from adjust.geodesy.frames.surface import Surface
from tests.support.simulation import simulate_lattice

ORIGINS = {"cartesian": (0, 0), "local": (0, 0), "EPSG:3003": (1.7e6, 4.9e6)}
START, END, NO_HEIGHTS = np.array([0, 1, 2]), np.array([1, 2, 0]), np.zeros(3)


def create_triangle(crs):
    grid = open_grid(crs) if crs.startswith("EPSG") else None
    surface = Surface(grid, crs != "cartesian", np.zeros(3), np.zeros((3, 2)))
    return surface, np.array([[0, 0, 100], [300, 50, 130], [120, 260, 80]], float) + [*ORIGINS[crs], 0]


@pytest.mark.parametrize("crs", ORIGINS)
def test_cartesian_and_plane_conversions_round_trip(crs):
    surface, positions = create_triangle(crs)
    frame = surface.frame
    plane = frame.create_plane(positions[0, :2])
    assert frame.from_cartesian(frame.to_cartesian(positions)) == pytest.approx(positions[:, :2], abs=1e-6)
    assert plane.to_grid(plane.from_grid(positions)) == pytest.approx(positions[:, :2], abs=1e-6)
    raised = frame.apply_steps(positions, np.tile([0, 0, 1.0], (3, 1)))
    assert frame.to_cartesian(raised) - frame.to_cartesian(positions) == pytest.approx(
        frame.compute_verticals(positions), abs=1e-7
    )


@pytest.mark.parametrize("crs", ORIGINS)
def test_only_scale_generator_changes_slope_distances(crs):
    surface, positions = create_triangle(crs)

    def compute_slope_distances(at):
        return np.linalg.norm(surface.create_frame(at).compute_sight(START, END, NO_HEIGHTS, NO_HEIGHTS)[:3], axis=0)

    assert len(SPATIAL_GENERATORS) == 7
    for generator in SPATIAL_GENERATORS:
        step = 1e-5 * generator.compute_displacements(positions - positions.mean(axis=0))
        growth = (
            compute_slope_distances(surface.frame.apply_steps(positions, step)) / compute_slope_distances(positions) - 1
        )
        assert growth == pytest.approx(np.full(3, 1e-5 * (generator is SCALE)), abs=1e-8)


class RotatedFrame(CartesianFrame):
    """Flat space whose steps are not differences of its coordinates: its east is the grid's south."""

    def apply_steps(self, positions, steps):
        east, north, up = steps.T
        return positions + np.column_stack([north, -east, up])

    def compute_bearing(self, start, end):
        return self._to_step_partials(super().compute_bearing(start, end))

    def compute_grid_distance(self, start, end):
        return self._to_step_partials(super().compute_grid_distance(start, end))

    @staticmethod
    def _to_step_partials(linearized):
        return LinearizedValue(linearized.value, *((-d_north, d_east) for d_east, d_north in linearized[1:]))


def test_solver_supports_frame_with_rotated_steps(monkeypatch):
    field = simulate_lattice(3, "direction distance")
    expected = field.adjust("0_0 2_2")
    # The datum is judged in flat space whatever the frame, so only the network's own surface changes.
    original = Surface.create_frame
    monkeypatch.setattr(
        Surface, "create_frame", lambda self, at: RotatedFrame(at) if self.curved else original(self, at)
    )
    rotated = field.adjust("0_0 2_2", crs="local")
    for name, station in expected.stations.items():
        other = rotated.stations[name]
        assert (other.e, other.n) == pytest.approx((station.e, station.n), abs=1e-7)
        assert (other.sigma_e, other.sigma_n) == pytest.approx((station.sigma_n, station.sigma_e), abs=1e-8)
