"""What a field crew does to a sensor: service visits, and the responses of new instruments."""
