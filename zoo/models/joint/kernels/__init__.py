"""The sampler of the cut."""
