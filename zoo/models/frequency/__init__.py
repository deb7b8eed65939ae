"""The frequency of floods and of low flows, from annual extremes and any history."""
