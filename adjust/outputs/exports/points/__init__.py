"""The final points as lists and drawings: CSV, GSI, LandXML, DXF and GeoJSON."""
