"""The output files: tables, point lists, drawings and other programs' input. Private."""
