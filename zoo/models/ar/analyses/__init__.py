"""What only the autoregressions offer."""
