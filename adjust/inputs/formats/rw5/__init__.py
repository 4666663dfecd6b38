"""Carlson and TDS raw data, known as RW5."""
