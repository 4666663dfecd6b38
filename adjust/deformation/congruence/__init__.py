"""Congruence analysis: the stable-group search, and the test and displacements of two epochs."""
