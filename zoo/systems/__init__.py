"""A table of rivers: their fits and backtests, and scenarios that keep the dependence between them."""
