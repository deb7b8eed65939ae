"""The shapes that a table can have. Each reader returns None for a table of another shape."""
