"""Topcon's raw formats: GTS-6 is a stream of tagged fields, and GTS-7 has one keyword record on each line."""
