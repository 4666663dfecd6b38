"""Translatable messages and their gettext catalogues."""
