"""Monthly flows at many sites, each of which learns from its neighbours."""
