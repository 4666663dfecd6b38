"""Astronomic sights to the stars and the Sun: parsed from the rows, and reduced once the stations are known."""
