"""Reports, exports and archives of a result."""
