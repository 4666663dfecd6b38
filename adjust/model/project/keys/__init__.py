"""The keys of a project file: each is declared once, with its type, default, description and parser."""
