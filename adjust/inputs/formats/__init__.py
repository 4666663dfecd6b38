"""The readers, which convert files to documents: one module or package for each format. Private."""
