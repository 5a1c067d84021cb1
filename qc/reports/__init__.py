"""What is known of each sensor, gathered for the report, the pages and the API."""
