"""Covariances of a solution, and the limits on precision that they are compared with."""
