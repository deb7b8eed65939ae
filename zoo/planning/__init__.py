"""What paths of flow mean for a reservoir, whichever model drew them."""
