"""The samplers. Each driver takes a model or a kernel and `Settings`, and returns `Draws`."""

from zoo.compiling import caches as caches  # Every model loads this package before it compiles anything.
