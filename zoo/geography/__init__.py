"""Where things are: the sphere, networks of gauges, the outlines of basins and Thiessen's polygons."""
