"""LandXML survey data, with the additions of Leica's HeXML."""
