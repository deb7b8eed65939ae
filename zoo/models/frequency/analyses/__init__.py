"""What only a frequency analysis offers."""
