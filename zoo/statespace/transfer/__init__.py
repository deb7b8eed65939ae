"""The Numba recursions of a transfer function from rain to log flow, as a dynamic linear model."""
