"""The REST API of this app: review, and the questions that span all three."""
