"""A season's volume of water, from the snow, the rain and the earlier flow."""
