"""The steps of the event pipeline. Each turns a loaded site into unsaved rows."""
