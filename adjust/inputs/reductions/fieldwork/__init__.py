"""Reduction of field books and rounds to observations."""
