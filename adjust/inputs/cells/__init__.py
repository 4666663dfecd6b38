"""Parsing of table cells into arrays, and the row keys that each measure uses."""
