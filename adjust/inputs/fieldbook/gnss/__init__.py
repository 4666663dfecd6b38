"""A controller's GNSS vectors: their reduction to the marks, their checks, and the geoid that they imply."""
