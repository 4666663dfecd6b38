"""Checks of a raw file's sights against each other, and against the values that the instrument computed."""
