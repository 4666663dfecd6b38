"""The network of a survey: the observations in use, the unknowns that they determine, and the datum. Private."""
