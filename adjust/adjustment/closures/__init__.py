"""Compute the misclosures of loops, triangles and traverses from the raw observations, before any adjustment."""
