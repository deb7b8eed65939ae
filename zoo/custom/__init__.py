"""A user's own PyMC block, as a specification with the whole workflow."""
