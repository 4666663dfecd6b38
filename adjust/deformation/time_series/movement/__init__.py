"""Movements on the common datum: their detection, time models, group motion and alarms."""
