"""Monitoring of a series of dated epochs: the stable stations, the movements and their patterns, and the alarms."""
