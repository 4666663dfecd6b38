"""Acceptance of a result: the tolerance tests and the verdict."""
