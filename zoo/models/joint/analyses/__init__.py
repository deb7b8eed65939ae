"""What only the joint model offers."""
