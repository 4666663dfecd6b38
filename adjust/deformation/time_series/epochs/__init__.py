"""The epochs of a series: their discovery, dates, adjustment and disk cache."""
