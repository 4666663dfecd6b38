"""The two reductions of a line from the ellipsoid to a map grid. Metres and radians.

Each is computed from its definition, so it holds on any projection and at any length. The classical series for a
transverse Mercator grid are quoted for comparison: x is the grid distance east of the central meridian, k₀ that
meridian's scale, and rho and nu the radii of curvature. Within 150 km of the meridian, on lines of up to 15 km, they
agree with these functions to 0.002″ and 0.02 ppm.
"""

import numpy as np

from adjust.core.arrays import FloatArray, wrap_angle


def compute_arc_to_chord(grid_bearing: FloatArray, geodesic_azimuth: FloatArray, convergence: FloatArray) -> FloatArray:
    """Return the arc-to-chord correction (t - T), from the projected geodesic at its start to the straight grid line.

    It is grid bearing - (geodesic azimuth - convergence), about -(2 x₁ + x₂)(n₂ - n₁) / (6 rho nu k₀²).
    A line that runs 16 km north, 100 km east of the central meridian, has -4″.
    """
    return wrap_angle(grid_bearing - geodesic_azimuth + convergence)


def compute_line_scale(grid_length: FloatArray, geodesic_length: FloatArray) -> FloatArray:
    """Return the line scale factor, `grid_length` over `geodesic_length`; NaN for a zero-length line.

    It is about k₀ (1 + (x₁² + x₁ x₂ + x₂²) / (6 rho nu k₀²)).
    """
    return grid_length / np.where(geodesic_length > 0, geodesic_length, np.nan)
