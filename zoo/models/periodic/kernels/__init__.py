"""The hand-written kernels. The seasons are independent given the record, so each function sees only one.

`textbook` is plain NumPy, and stands alone.
Each other is a compiled function ``run(b, tau, season, rng, bs, taus)``. It starts from the coefficients `b`
and the precision `tau`, fills the rows of `bs` and `taus`, and returns the acceptance of each (step, move).
"""
