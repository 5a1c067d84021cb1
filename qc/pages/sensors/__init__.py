"""The list of sensors, and the page of one sensor."""
