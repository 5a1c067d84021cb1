"""A sensor's orientation against a reference sensor that felt the same motion."""
