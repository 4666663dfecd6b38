"""STAR*NET data and project files. Private."""
