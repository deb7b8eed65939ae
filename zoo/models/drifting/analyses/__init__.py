"""What only the drifting model needs."""
