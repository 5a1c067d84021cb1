class Refused(Exception):
    """Input that cannot be used. The message names the place and the cause; the caller adds the file's name."""
