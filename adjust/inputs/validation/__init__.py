"""Checks on loaded input: errors, implausible values, duplicates, and values that have no effect."""
