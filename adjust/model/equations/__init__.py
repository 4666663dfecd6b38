"""The functional model: the linearized observation equations. Private.

Textbooks adjust on the Gauss plane: they first reduce each observation to the grid, and then use plane equations.

    direction + orientation - convergence + arc-to-chord correction = atan2(Δe, Δn)
    horizontal distance / (1 + h / R) · line scale                  = √(Δe² + Δn²)

Here an observation stays as it was measured, and the frame computes it in space from the stations' e, n and h. The two
are one model. The arc-to-chord correction and the line scale are *defined* as the relation between the geodesic and the
grid line (see `geodesy.frames`), so moving them to the right-hand side gives

    direction + orientation = the geodesic's azimuth
    horizontal distance     = the geodesic's length · (1 + h / R)

with the same misclosures, and so the same solution. A set's orientation absorbs the convergence in the first form, and
refers to true north in the second. Computing in space adds only what the textbooks apply as further small corrections
to a direction: the deflection of the vertical, the height of the target, and the angle from the normal section to the
geodesic. Textbooks treat the reductions as constants when they differentiate. The derivatives here include them, so the
reductions need no separate iteration, no series, and no conformal projection.

Each kind's equation is in `model.observations.kinds`, and `system` assembles them into the design matrix. The weights
are in `model.stochastic`, and `solver.normal_equations` solves the system.
"""
