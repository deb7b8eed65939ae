"""The hand-written kernels. `textbook` is the paper's, and stands alone.

The others work on `Sufficient` statistics, so a step costs the same at any length.
Each is a compiled function ``run(u, tau, data, hyper, rng, us, taus)``. It starts from `u` and
`tau`, fills the rows of `us` and `taus`, and returns for each step whether the proposal was accepted.
"""
