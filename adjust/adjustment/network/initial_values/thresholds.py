"""Thresholds for residuals of approximate coordinates, in radians or as a fraction of the line's length."""

GROSS_RESIDUAL = 0.05  # a larger residual means a blunder, or the wrong solution
INLIER_RESIDUAL = GROSS_RESIDUAL / 5  # a locus that passes this near a point confirms it
MAX_CONSISTENT_COST = GROSS_RESIDUAL / 2  # the residuals of all a point's loci add up to less, if none is a blunder
DECISIVE_COST_RATIO = 5  # a solution is rejected if its cost, beyond noise, is this many times that of another
NOISE_SIGMA_FACTOR = 8  # approximations accumulate errors, so a residual of this many sigmas still counts as noise
