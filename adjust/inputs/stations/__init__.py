"""Station entries: their parsing, their conversion to the project's CRS, and their merging across files."""
