"""The rank defects that the observations leave, and the datum that removes them. Private."""
