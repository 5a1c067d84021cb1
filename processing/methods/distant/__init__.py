"""A lone sensor's azimuth against true north, from the waves of a distant earthquake."""
