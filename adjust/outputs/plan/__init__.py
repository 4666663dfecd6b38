"""The geometry of the network plan, which the reports, the CAD and GIS exports and the workbench share."""
