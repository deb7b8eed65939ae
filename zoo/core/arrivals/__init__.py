"""The checks of data that arrive after a fit: newer values, and the drivers of a forecast."""
