"""A family's model as a person has edited it. All its results come from the edited PyMC model alone."""
