"""A forest of conditional inference trees whose leaves bend one shared smooth curve."""
