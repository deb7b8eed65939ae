"""A table of times by sites: its data, its fit and its outlooks."""
