"""A periodic autoregression about a level that drifts, with a noise scale that adapts."""
