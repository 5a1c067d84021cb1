"""The list of stations, the page of one station, and its field sheet."""
