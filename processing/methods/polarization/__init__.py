"""The polarization of three-component motion: its ellipsoid over time, and filters that are based on it."""
