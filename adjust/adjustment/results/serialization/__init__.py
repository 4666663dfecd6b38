"""The writer and the reader of result.json."""
