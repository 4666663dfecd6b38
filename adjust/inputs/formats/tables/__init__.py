"""CSV tables and xlsx workbooks. Private."""
