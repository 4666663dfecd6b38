"""The adjustment of a survey: its network, estimation, outlier tests and results."""
