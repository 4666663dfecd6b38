"""Published tolerances."""

import numpy as np
import pytest

from adjust.model.project.keys.tolerance_presets import compute_cadastral_tolerance


@pytest.mark.parametrize(
    ("terrain", "limits"),
    [("urban", [0.18, 0.44, 0.45]), ("flat", [0.21, 0.53, 0.55]), ("difficult", [0.30, 0.70, 0.70])],
)
def test_cadastral_tolerance_is_constant_beyond_300_m(terrain, limits):
    assert compute_cadastral_tolerance(np.array([100, 300, 2000]), terrain) == pytest.approx(limits)
    assert isinstance(compute_cadastral_tolerance(100.0, terrain), float)
