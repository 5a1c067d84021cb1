"""Seismology as functions on arrays. No Django, no I/O, no ObsPy objects."""
