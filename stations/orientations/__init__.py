"""Which way each sensor's channels point at a given time: as published, as surveyed and as corrected."""
