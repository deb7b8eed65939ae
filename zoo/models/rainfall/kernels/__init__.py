"""The hybrid Gibbs sampler."""
