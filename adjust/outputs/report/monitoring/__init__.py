"""The report on a time series of epochs."""
