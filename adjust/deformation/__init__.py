"""Deformation analysis: comparison of two jobs, congruence tests and time series of epochs."""
