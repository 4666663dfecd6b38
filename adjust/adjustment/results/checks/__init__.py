"""Checks of a converged solution, each of which yields diagnostics."""
