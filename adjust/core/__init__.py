"""Arrays, errors, diagnostics, translation, atomic files and concurrency, with no knowledge of surveying."""
