"""Interpretation of the settings that need files or PROJ, and of those that included files inherit."""
