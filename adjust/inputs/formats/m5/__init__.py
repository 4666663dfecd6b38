"""Zeiss and Trimble M5."""
