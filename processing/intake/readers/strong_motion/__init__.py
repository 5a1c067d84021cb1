"""The text formats in which strong-motion agencies publish their records."""
