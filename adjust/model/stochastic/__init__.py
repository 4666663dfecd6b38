"""The stochastic model: a priori sigmas, the errors that observations share, and the weight matrix. Private."""
