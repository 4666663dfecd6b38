"""Nikon RAW files, including those of the Trimble M3 and of Ruide."""
