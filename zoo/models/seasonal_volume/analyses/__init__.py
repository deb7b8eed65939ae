"""What a fit of a season's volume works out from its draws."""
