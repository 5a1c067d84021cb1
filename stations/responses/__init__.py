"""Instrument responses: their units, their stages, and their value at any frequency."""
