"""Reduction of what was recorded in the field to observations between marks, in the project's frame."""
