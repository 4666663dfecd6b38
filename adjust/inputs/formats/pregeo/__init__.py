"""Pregeo, the Italian cadastre's field book, and its list of fiducial points."""
