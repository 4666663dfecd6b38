"""Ellipsoids, coordinate reference systems (`crs`) and computation frames (`frames`), on arrays. Private."""
