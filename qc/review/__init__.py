"""Flags, and the decisions that a person takes on them."""
