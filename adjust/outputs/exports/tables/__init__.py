"""The tables of stations and observations, and their encoding as CSV."""
