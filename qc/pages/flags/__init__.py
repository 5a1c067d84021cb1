"""The queue of flags, the page of one flag, and the forms that decide it."""
