"""The floods of many gauges in one hierarchical model, which also serves a site with no gauge."""
