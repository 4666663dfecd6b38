"""The figures of a report: the network plan as SVG and as JSON, its legend, and the histogram of residuals."""
