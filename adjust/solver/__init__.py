"""Sparse least squares and statistical limits, with no knowledge of surveying. Private."""
