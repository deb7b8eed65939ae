"""A block over a table of sites. Its series have an entry for each cell of the table that is modelled."""
