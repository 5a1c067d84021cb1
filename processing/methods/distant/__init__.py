"""A lone sensor's azimuth against true north, from the P, Rayleigh and Love waves of a distant earthquake."""
