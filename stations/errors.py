class Refused(Exception):
    """Input that cannot be used. The message names the place and the cause; the caller adds the file's name."""


class Conflict(Refused):
    """What was to be changed is no longer as the person saw it."""
