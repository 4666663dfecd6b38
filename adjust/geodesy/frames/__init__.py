"""The frames in which lines between stations are computed: `frame.Frame` is the interface. Private.

A position is a row of the frame's coordinates: e, n and h, or on a geographic CRS longitude, latitude (radians) and h.
The stations' input coordinates, the solver's parameters and the adjusted coordinates are all positions. Never add to a
position or subtract two: use the frame's `apply_steps`, `compute_steps` or `compute_grid_vector`, which are in metres,
or `project_to_plane` for a drawing.
"""
