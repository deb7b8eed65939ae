"""The curves of a region, and their checks."""
