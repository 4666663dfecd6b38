"""Coordinate reference systems through PROJ: map grids, datum transformations and geoid grids. Private."""
