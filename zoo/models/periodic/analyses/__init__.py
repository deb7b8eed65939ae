"""What only the periodic family offers, one job a file."""
