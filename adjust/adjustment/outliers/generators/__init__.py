"""Propose hypotheses, with one generator for each kind of error and evidence."""
