"""The table of observations, and the declaration and equation of each kind. Private."""
