"""What only the runoff model offers."""
