"""Corrections that are applied to the parsed input, and never to its files. A row keeps its file and line."""
