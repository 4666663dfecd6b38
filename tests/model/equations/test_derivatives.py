"""Test the derivatives of every kind of observation against central differences."""

import numpy as np
import pytest

from adjust.geodesy.crs.graticule import Graticule
from adjust.geodesy.crs.grid import open_grid
from adjust.geodesy.frames.surface import Surface
from adjust.model.equations.system import ObservationEquations
from adjust.model.observations import kinds
from adjust.model.observations.table import Observations
from adjust.model.parameters import ModelState, ParameterLayout
from tests.support.sampling import sample_cases

SURFACES = {
    "cartesian": (0, 0),
    "local": (0, 0),
    "EPSG:3003": (1_740_000, 4_850_000),
    "EPSG:3035": (5_900_000, 1_900_000),
    "EPSG:27572": (700_000, 2_200_000),
    "+proj=sinu +ellps=bessel +lon_0=12": (400_000, 4_900_000),
}
GEOREFERENCED = kinds.BASELINE | kinds.GLOBAL_COORDINATE
CASES = [(crs, kind) for kind in kinds.ALL for crs in SURFACES if not GEOREFERENCED[kind] or SURFACES[crs][0]]


@pytest.mark.parametrize(("crs", "kind"), sample_cases(CASES, 7), ids=lambda value: getattr(value, "key", value))
def test_derivatives_match_central_differences(crs, kind):
    rng = np.random.default_rng(kind)
    layout = ParameterLayout.create(4, np.array([0]), np.array([3]), np.array([0]))
    coordinates = rng.uniform(-1, 1, (4, 3)) * [3000, 3000, 600] + [*SURFACES[crs], 900]
    values = np.append(coordinates, rng.uniform(0, 6, 2))
    grid = open_grid(crs) if SURFACES[crs][0] else None
    surface = Surface(grid, crs != "cartesian", rng.uniform(40, 50, 4), rng.normal(0, 4e-5, (4, 2)))
    rows = Observations.create_blank(3)
    rows.kind[:], rows.hi[:], rows.ht[:], rows.orientation[:] = kind, 1.5, 2.1, 0
    rows.at[:], rows.to[:], rows.back[:] = [0, 1, 0], [1, 2, 3 if kinds.HORIZONTAL_ANGLE[kind] else 2], [2, 0, 1]
    rows.value[:] = 0
    equations = ObservationEquations(rows, np.ones(3, bool))
    design = equations.linearize(ModelState(layout, values, surface, 0.13), np.ones(layout.size, bool))[1].toarray()

    def compute_central_difference(parameter):
        step = np.zeros(layout.size)
        step[parameter] = size = 0.5 if parameter < 12 else 1e-3
        low, high = (
            equations.compute_misclosure(ModelState(layout, values + sign * step, surface, 0.13)) for sign in (-1, 1)
        )
        return (low - high) / (2 * size)

    numerical = np.column_stack([compute_central_difference(parameter) for parameter in range(layout.size)])
    typical = np.abs(numerical[:2, :12]).max()
    assert design[:, :12] == pytest.approx(numerical[:, :12], abs=1e-5 * typical)
    assert design[:, 12:] == pytest.approx(numerical[:, 12:], abs=1e-5)


@pytest.mark.parametrize("latitude", sample_cases([-37.0, 80.0], 2))
@pytest.mark.parametrize(
    "kind", sample_cases([kind for kind in kinds.ALL if kind not in (kinds.BEARING, kinds.GRID_DISTANCE)], 2), ids=repr
)
def test_geodetic_derivatives_match_central_differences(kind, latitude):
    """A step transports each circle with its station, so its orientation changes by the rotation of north."""
    rng = np.random.default_rng(kind)
    layout = ParameterLayout.create(3, np.array([0]), np.zeros(0, int), np.zeros(0, int))
    origins = np.tile([np.pi, np.radians(latitude), 900], (3, 1))
    surface = Surface(Graticule("EPSG:4326"), True, np.full(3, 45.0), rng.normal(0, 4e-6, (3, 2)), None, origins)
    is_short = kind in (kinds.DELTA_E, kinds.DELTA_N, kinds.OBSERVED_E, kinds.OBSERVED_N)
    positions = surface.frame.apply_steps(origins, rng.uniform(-1, 1, (3, 3)) * (3 if is_short else [3000, 3000, 600]))
    rows = Observations.create_blank(1)
    rows.kind[:], rows.hi[:], rows.ht[:], rows.orientation[:], rows.value[:] = kind, 1.5, 2.1, 0, 0.1
    rows.at[:], rows.to[:], rows.back[:] = 0, 1, 2
    equations = ObservationEquations(rows, np.ones(1, bool))

    def create_model(step):
        moved = surface.frame.apply_steps(positions, step.reshape(3, 3))
        return ModelState(
            layout, np.append(moved, surface.frame.compute_bearing_change(positions, moved)[0]), surface, 0.13
        )

    design = equations.linearize(create_model(np.zeros(9)), np.ones(layout.size, bool))[1].toarray()[0, :9]
    numerical = np.array(
        [
            equations.compute_misclosure(create_model(-step))[0] - equations.compute_misclosure(create_model(step))[0]
            for step in np.eye(9) / 2
        ]
    )
    assert design == pytest.approx(numerical, abs=2e-5 * np.abs(numerical).max())
