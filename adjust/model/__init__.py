"""The functional and stochastic models, and the survey to which they apply."""
