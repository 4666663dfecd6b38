"""The wizard that creates a project from raw files."""
