"""Conversion between the text of a project file and numbers: units, sigmas and YAML."""
