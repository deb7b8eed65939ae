"""The hand-written sampler."""
