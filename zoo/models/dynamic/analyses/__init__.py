"""What only the dynamic models offer: the exact recursions, the rivals and the choice of a window."""
