"""Transformation of positions and vectors between reference frames and epochs."""
