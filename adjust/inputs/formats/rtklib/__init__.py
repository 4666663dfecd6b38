"""RTKLIB solutions (.pos)."""
