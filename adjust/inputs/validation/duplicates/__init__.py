"""Observations that reach the project twice: `detection` finds the copies, and `removal` disables them."""
