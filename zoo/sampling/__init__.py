"""The samplers. Each driver takes a model or a kernel and `Settings`, and returns `Draws`."""
