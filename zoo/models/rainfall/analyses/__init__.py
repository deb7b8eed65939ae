"""What only the rainfall model offers."""
