"""Iterative least-squares estimation, reliability and variance components. Private."""
