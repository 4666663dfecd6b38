"""Sokkia's SDR33 and SDR20 files."""
