"""Orientation of a sensor against a reference sensor that felt the same motion. Start at `correlation`."""
