"""The common datum of a series: alignment, pooled variance, the stable group and the S-transformation."""
