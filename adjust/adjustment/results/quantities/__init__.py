"""Quantities derived from an `Analysis`: relative precision, derived and cadastral values, and other systems."""
