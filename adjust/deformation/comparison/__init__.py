"""Comparison of two adjustments, or of two epochs of one network."""
