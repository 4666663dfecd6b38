"""The `adjust` command, which uses only the public API."""
