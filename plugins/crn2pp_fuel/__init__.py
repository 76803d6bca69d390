"""Fuel in excess, for `--tolerance`: about one state a species, in place of one a pair."""
