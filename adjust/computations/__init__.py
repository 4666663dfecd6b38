"""Computations besides the adjustment: conversions, single lines, fitted transformations. Private."""
