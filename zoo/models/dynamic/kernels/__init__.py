"""The hand-written Gibbs samplers `level` and `regression`, which move on `marginal` by `metropolis`."""
