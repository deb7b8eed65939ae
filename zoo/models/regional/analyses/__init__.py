"""What only this family offers."""
