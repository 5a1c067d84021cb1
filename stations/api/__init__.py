"""The REST API of this app, and what the other apps build theirs from."""
