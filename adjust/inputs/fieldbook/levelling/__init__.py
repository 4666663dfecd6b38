"""Spirit levelling: a level's readings (`level_book`), the names that join its lines (`benchmarks`), and their runs.

`runs` also reduces the levelling books that are typed as tables.
"""
