"""From files to a `Survey`: readers, edits, reductions and validation."""
