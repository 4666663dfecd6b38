"""Run an adjustment or a pre-analysis from end to end, from a survey to its result."""
