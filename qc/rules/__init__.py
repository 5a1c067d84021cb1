"""Rules that turn solutions and measurements into findings."""
